"""Reading what a user passes in, with errors that name the value, the cause and the remedy."""

import math
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np
from numpy.typing import NDArray

# `qkl.paper` must work alone, so the checks that it needs are written there.
from qkl.paper import InputError as InputError
from qkl.paper import accepted_count as accepted_count
from qkl.paper import positive as positive
from qkl.paper import whole_number as whole_number

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

#: A larger sparse matrix is not made dense unasked.
_MOST_DENSE_CELLS = 25_000_000


def finite_array(name: str, values: Any, ndim: int) -> Array:
    """A read-only float copy of `values`, which must have `ndim` axes and finite entries."""
    refuse_masked(name, values)
    values = dense(name, values)
    try:
        if np.iscomplexobj(values):
            raise TypeError("it holds complex numbers")
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} is not a rectangular array of real numbers ({error}). "
            "Convert or remove the other entries."
        ) from None
    if array.ndim != ndim or array.size == 0:
        wanted = "a list of numbers" if ndim == 1 else "a table, one row for each data point"
        raise InputError(f"{name} has shape {array.shape}. Pass {wanted}, with at least one entry.")
    if not np.isfinite(array).all():
        place = tuple(np.argwhere(~np.isfinite(array))[0])
        raise InputError(
            f"{name}[{', '.join(map(str, place))}] is {array[place]}, and every entry must be "
            "finite. Fill it in or drop it."
        )
    array.flags.writeable = False
    return array


def refuse_masked(name: str, values: Any) -> None:
    """A masked entry is a missing one, whatever number lies beneath the mask."""
    if isinstance(values, list | tuple) and any(isinstance(v, np.ma.MaskedArray) for v in values):
        masks = [np.ma.getmaskarray(row) for row in values]
        places = [(i, *place) for i, mask in enumerate(masks) for place in np.argwhere(mask)]
    else:
        places = list(np.argwhere(values.mask)[:1]) if np.ma.isMaskedArray(values) else []
    if places:
        raise InputError(
            f"{name}[{', '.join(map(str, places[0]))}] is masked, which means missing, and every "
            "entry must have a value. Fill it in or drop its row."
        )


def dense(name: str, values: Any) -> Any:
    """A sparse matrix as an ordinary array, and anything else as it is."""
    if not (hasattr(values, "toarray") and hasattr(values, "nnz")):
        return values
    if (cells := math.prod(values.shape)) > _MOST_DENSE_CELLS:
        raise InputError(
            f"{name} is sparse with shape {values.shape}, and qkl works on dense arrays, which "
            f"would take {8e-9 * cells:,.1f} GB. If that fits in memory, pass {name}.toarray(); "
            "otherwise pass fewer rows or columns."
        )
    return values.toarray()


def freeze(*arrays: Any) -> None:
    """Make read-only those that are arrays, so that nothing worked out from them goes stale."""
    for array in arrays:
        if isinstance(array, np.ndarray):
            array.flags.writeable = False


def point(name: str, values: Any, n: int) -> Array:
    """A finite vector of n parameters."""
    x = finite_array(name, values, ndim=1)
    if len(x) != n:
        raise InputError(f"{name} has {len(x)} entries, but the problem has n = {n}. Pass {n}.")
    return x


def sample_size(k: Any, m: int) -> int:
    """A sample size that m rows can supply without replacement."""
    try:
        return whole_number("k", k, 1, m)
    except InputError as error:
        raise InputError(f"{error} The sample is drawn from m = {m} rows.") from None


def short_quantile(k: int, qk: int) -> float:
    """A short decimal q for which `accepted_count` is qk.

    >>> short_quantile(21, 17), short_quantile(3, 1)
    (0.81, 0.334)
    """
    decimals = (float(Context(digits, ROUND_CEILING).divide(qk, k)) for digits in range(3, 17))
    return next(q for q in decimals if accepted_count(k, q) == qk)
