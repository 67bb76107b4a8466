"""Reading what a user passes in, with errors that name the value, the cause and the remedy.

Data frames are known by their methods, so that neither pandas nor polars is a dependency.
"""

import math
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from decimal import ROUND_CEILING, Context
from numbers import Number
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
#: How Python, NumPy and pandas print a missing value.
_MISSING = ("None", "nan", "NaN", "NaT", "<NA>")


def finite_array(name: str, values: Any, ndim: int) -> Array:
    """A read-only float copy of `values`, which must have `ndim` axes and finite entries."""
    if column_names(values) is None:
        array = _floats(name, values, read_cells(name, values))
    else:  # Converting a whole frame at once would turn its dates into numbers.
        array = np.empty(values.shape)
        for j, column in enumerate(_columns(values)):
            array[:, j] = _floats(name, values, np.asarray(column), j)
    if array.ndim != ndim or array.size == 0:
        wanted = "a list of numbers" if ndim == 1 else "a table, one row for each data point"
        raise InputError(f"{name} has shape {array.shape}. Pass {wanted}, with at least one entry.")
    array.flags.writeable = False
    return array


def read_cells(name: str, values: Any) -> np.ndarray:
    """`values` as a dense array of whatever they are, numbers or not, with none missing."""
    if hasattr(values, "collect"):
        raise InputError(f"{name} is a lazy frame, with no values yet. Pass {name}.collect().")
    rows = _dense(name, values)
    masked = isinstance(rows, list | tuple) and any(map(np.ma.isMaskedArray, rows))
    try:
        cells: Any = np.ma.array(rows) if masked else np.asanyarray(rows)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not a rectangular array ({error}). Mend its rows.") from None
    if np.ma.is_masked(cells):  # It is missing, whatever number lies beneath the mask.
        raise InputError(
            f"{_cell_name(name, values, np.argwhere(cells.mask)[0])} is masked, which means "
            "missing. Fill it in or drop its row."
        )
    _refuse_missing(name, values, np.asarray(cells))
    return np.asarray(cells)


def _refuse_missing(name: str, values: Any, cells: np.ndarray, *column: int) -> None:
    if cells.dtype == object:
        missing = np.array([not isinstance(c, str) and str(c) in _MISSING for c in cells.flat])
    else:
        missing = cells != cells
    if missing.any():
        place = np.unravel_index(missing.argmax(), cells.shape)
        raise InputError(
            f"{_cell_name(name, values, (*place, *column))} is {cells[place]}, which means "
            "missing. Fill it in with a finite value, not NaN, or drop its row."
        )


def _floats(name: str, values: Any, cells: np.ndarray, *column: int) -> Array:
    """The `cells` of `values`, or of that one column of it, as finite numbers."""
    if column:
        _refuse_missing(name, values, cells, *column)
    has_dates = cells.dtype == object and np.datetime64 in map(type, cells.flat)
    if cells.dtype.kind not in "Mc" and not has_dates:  # NumPy would turn these into real numbers.
        with suppress(TypeError, ValueError, OverflowError):
            if np.isfinite(array := np.array(cells, dtype=np.float64, order="C")).all():
                return array
    for place, cell in np.ndenumerate(cells):
        if fault := _fault(cell):
            raise InputError(f"{_cell_name(name, values, (*place, *column))} is {fault}")
    raise InputError(f"{name} is not a rectangular array of real numbers. Pass one.")


def _fault(cell: Any) -> str:
    """Why a cell is no finite number, and the remedy. Nothing, if it is one."""
    if isinstance(cell, date | np.datetime64):
        return f"a date, {cell}. Turn dates into numbers, such as days since the first."
    with suppress(TypeError, ValueError, OverflowError):
        if not np.iscomplexobj(cell) and math.isfinite(float(cell)):
            return ""
    if isinstance(cell, str):
        return (
            f"text, {str(cell)[:60]!r}. Correct it, leave its column out, or turn its categories "
            "into 0/1 columns, as pandas.get_dummies does."
        )
    kind = "real, not complex" if np.iscomplexobj(cell) else "a finite number"
    if not isinstance(cell, Number):
        return (
            f"{cell!s:.60}, of type {type(cell).__name__}, and every entry must be a number. "
            "Turn its column into numbers, or leave the column out."
        )
    return f"{cell!s:.60}, and every entry must be {kind}. Convert it or drop its row."


def reading_notes(name: str, values: Any) -> list[str]:
    """Warn of each column that was read as numbers but may not mean them. Return the warnings."""
    notes = []
    for column in _columns(values):
        cells, title = np.asarray(column), getattr(column, "name", None)
        place = name if title in (None, "") else f"Column {str(title)!r} of {name}"
        is_text = cells.dtype.kind in "OU" and any(isinstance(cell, str) for cell in cells.flat)
        is_category = str(getattr(column, "dtype", "")) == "category"
        if cells.dtype.kind == "m":
            notes.append(
                f"{place} holds durations, which are read as counts of their unit, {cells.dtype}. "
                "To choose the unit, divide them by one, such as np.timedelta64(1, 'h')."
            )
        elif (is_text or is_category) and not np.isin(cells.astype(float), (0, 1)).all():
            notes.append(
                f"{place} holds {'categories' if is_category else 'text'}, read as numbers. If "
                "they are amounts, convert them to floats. If they are codes, leave them out or "
                "turn them into 0/1 columns, as pandas.get_dummies does."
            )
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return notes


def _cell_name(name: str, values: Any, place: Any) -> str:
    """As in "D[7, 1]", and for a frame "D[7, 1] (index 'Oslo', column 'age')"."""
    labels, names, known_as = row_labels(values), column_names(values), []
    if labels is not None and str(label := labels[place[0]]) != str(place[0]):
        known_as.append(f"index {str(label)!r}")
    if names:
        known_as.append(f"column {names[place[1]]!r}")
    elif isinstance(getattr(values, "name", None), str) and values.name:
        known_as.append(f"column {values.name!r}")
    cell = f"{name}[{', '.join(map(str, place))}]".removesuffix("[]")
    return f"{cell} ({', '.join(known_as)})" if known_as else cell


def column_names(values: Any) -> list[str] | None:
    """The names of the columns of a pandas or polars frame, and None for anything else."""
    is_frame = hasattr(values, "get_columns") or (hasattr(values, "iloc") and values.ndim == 2)
    return list(map(str, values.columns)) if is_frame else None


def _columns(values: Any) -> list[Any]:
    """The columns of a frame. Anything else has one type throughout, and counts as one column."""
    if (names := column_names(values)) is None:
        return [values]
    return [getattr(values, "iloc", values)[:, j] for j in range(len(names))]


def column_types(values: Any) -> list[np.dtype]:
    """The NumPy type of each column of a frame, or the one type of anything else."""
    return [np.asarray(column).dtype for column in _columns(values)]


def as_series(values: Any) -> Any:
    """A frame of one column as that column, and anything else as it is."""
    return columns[0] if len(columns := _columns(values)) == 1 else values


def row_labels(values: Any) -> np.ndarray | None:
    """The index of a pandas frame or series, and None for anything else."""
    if not hasattr(values, "iloc"):
        return None
    labels = np.array(values.index)
    return np.frompyfunc(_plain, 1, 1)(labels) if labels.dtype == object else labels


def _plain(label: Any) -> Any:
    """The label with pandas' own types as text, so that its pickle opens without pandas."""
    if isinstance(label, tuple):
        return tuple(map(_plain, label))
    return str(label) if type(label).__module__.startswith("pandas") else label


def check_pairing(name: str, labels: Any, other: str, expected: Any) -> list[str]:
    """Check that two indexes agree, where both exist, before their entries are paired by position.

    The same labels in another order are an error. Other labels may be meant, as when one side is
    lagged or numbered afresh, so they get a warning, which is also returned as a note.
    """
    if labels is None or expected is None or len(labels) != len(expected):
        return []
    index = sys.modules["pandas"].Index  # Unlike NumPy, it takes two missing labels as equal.
    if index(labels).equals(index(expected)):
        return []
    found, wanted = list(map(str, labels)), list(map(str, expected))
    if found == wanted:
        return []
    at = next(i for i, label in enumerate(found) if label != wanted[i])
    clash = f"At position {at}, {name} has the label {found[at]!r} and {other} has {wanted[at]!r}."
    remedy = f"Put them in one order with .loc, or pass {name}.to_numpy() to pair them by position."
    if set(found) == set(wanted):
        raise InputError(f"{clash} The indexes are in different orders. {remedy}")
    note = f"{clash} The indexes differ, and were ignored. {remedy}"
    warnings.warn(note, stacklevel=3)
    return [note]


def _dense(name: str, values: Any) -> Any:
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


def point(name: str, values: Any, n: int, names: Sequence[str] | None = None) -> Array:
    """A finite vector of n parameters. A series that names them must follow the order `names`."""
    x = finite_array(name, values, ndim=1)
    if len(x) != n:
        raise InputError(f"{name} has {len(x)} entries, but the problem has n = {n}. Pass {n}.")
    if (labels := row_labels(values)) is not None and labels.tolist() != list(range(n)):
        check_pairing(name, labels, "the problem", names)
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
