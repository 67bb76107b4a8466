"""A problem in coordinates where the distance between two fits is that of their predictions."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qkl._inputs import Array, InputError, finite_array
from qkl._linalg import is_rank_deficient, mean_square_whitening
from qkl._rounding import EPS, down, residuals, up
from qkl.datasets import Dataset, as_dataset
from qkl.problems import Classifier, LeastSquares, Problem, Rows, built_in, has_squared_loss
from qkl.theory.bounds.noiseless import KnownNoiseless, noiseless
from qkl.theory.cache import per_dataset


@dataclass(frozen=True)
class Rewritten:
    """A problem in new coordinates x̃, where x = P x̃ and P is `transform`."""

    #: The new problem, with the outliers and the solution that were passed in, if any.
    data: Dataset
    transform: Array = field(repr=False)

    @property
    def problem(self) -> Any:
        """The new problem, to pass to `qkl.run`."""
        return self.data.problem

    def to_original(self, z: ArrayLike) -> Array:
        """Map back from the new problem.

        Args:
            z: A point of the new problem, or an array with one in each row.

        Returns:
            The same, in the original coordinates.
        """
        return self._points("z", z) @ self.transform.T

    def from_original(self, x: ArrayLike) -> Array:
        """Map to the new problem.

        Args:
            x: A point such as a start x_0, or an array with one in each row.

        Returns:
            The same, in the new coordinates.
        """
        return np.asarray(np.linalg.solve(self.transform, self._points("x", x).T).T, np.float64)

    def _points(self, name: str, values: ArrayLike) -> Array:
        try:
            points = finite_array(name, values, ndim=1)
        except InputError:
            if np.array(values, dtype=object).ndim < 2:
                raise
            points = finite_array(name, values, ndim=2)
        if points.shape[-1] != self.data.n:
            raise InputError(
                f"{name} has shape {points.shape}, but the problem has n = {self.data.n}. "
                f"Pass {self.data.n} numbers for each point."
            )
        return points


def whiten(data: Problem | Dataset) -> Rewritten:
    """Rewrite least squares so that its columns are orthogonal, with mean square 1, on good rows.

    This is a plain change of coordinates. No row is reweighted, so every fit keeps its losses,
    its accepted rows and its predictions. The squared error of the new problem is the mean, over
    the good rows, of the squared gap between the predictions of x and those of x*.

    Args:
        data: A least-squares dataset, or a bare problem, all of whose rows then count as good.

    Returns:
        The new dataset, and the maps between its coordinates and the original ones.

    >>> import qkl
    >>> new = qkl.theory.whiten(qkl.datasets.polynomial(beta=0.05))
    >>> z = qkl.run(new.problem, k=200, q=0.95, eta=0.1, steps=1000).x
    >>> new.to_original(z).round(6)
    array([ 1.  ,  0.5 , -0.2 ,  0.05])
    """
    data = as_dataset(data)
    problem = data.problem
    if not has_squared_loss(problem):
        raise InputError(
            f"Cannot whiten a {type(problem).__name__} problem, because only least squares is "
            "known to keep its losses in new coordinates. Pass a qkl.LeastSquares problem."
        )
    if (new := whitened(data, problem.D[data.good])) is None:
        raise InputError(
            "Cannot whiten, because the columns of D are linearly dependent on the good rows. "
            "Drop the redundant columns."
        )
    return new


@per_dataset
def whitened_once(data: Dataset) -> Rewritten:
    """`whiten`, shared by the parts of a report."""
    return whiten(data)


def whitened(data: Dataset, rows: Array) -> Rewritten | None:
    """Any loss, in the coordinates that whiten `rows`; None if their columns are dependent.

    A built-in loss stays built in, and so a classifier's ridge term acts on the new coordinates.
    """
    if not np.isfinite(rows).all() or is_rank_deficient(rows):
        return None
    old, transform = data.problem, mean_square_whitening(rows)
    problem: Problem = _Transformed(old, transform)
    if has_squared_loss(old):
        problem = LeastSquares(new_rows(old.D, transform), old.y)
    elif isinstance(old, Classifier) and (loss := built_in(old)):
        problem = loss(new_rows(old.D, transform), old.y, old.lam)
    kind = KnownNoiseless if has_squared_loss(old) and noiseless(data)[0] else Dataset
    z_star = np.linalg.solve(transform, data.x_star)
    return Rewritten(kind(problem, data.is_outlier, z_star, estimated=data.estimated), transform)


class WayBack(NamedTuple):
    """Upper bounds on ‖P‖, on ‖P⁻¹‖, and on ‖P x̃* − x*‖ for the x̃* that is stored."""

    stretch: float
    shrink: float
    shift: float
    #: The same as `shift`, in the new coordinates: a bound on ‖x̃* − P⁻¹x*‖.
    lag: float = math.inf

    def radius(self, in_z: float) -> float:
        """The radius of a ball round x* in which ‖x̃ − x̃*‖ is at most `in_z`."""
        return float(down((in_z - self.lag) / self.shrink, 0)) if in_z > self.lag else 0.0

    def distance(self, in_z: Any) -> Any:
        """The most that ‖x − x*‖ can be, given ‖x̃ − x̃*‖."""
        return self.stretch * in_z + self.shift

    def bound(self, in_z: Callable[[Any, float], Any], t: Any, start: float) -> Any:
        """The bound on the mean of ‖x_t − x*‖², from the one on the mean of ‖x̃_t − x̃*‖²."""
        distance = self.shrink * (math.sqrt(start) + self.shift)
        return self.distance(np.sqrt(in_z(t, distance * distance))) ** 2


def way_back(data: Dataset, new: Rewritten) -> WayBack:
    """How distances in the new coordinates bound those in the coordinates of `data`."""
    T, inverse, n, norm = new.transform, np.linalg.inv(new.transform), data.n, np.linalg.norm
    # If `inverse` times P is within `miss` of the identity, then ‖P⁻¹‖ ≤ ‖inverse‖/(1 − miss).
    miss = norm(inverse @ T - np.eye(n)) + n * EPS * norm(np.abs(inverse) @ np.abs(T))
    shrink = norm(inverse, 2) / (1 - miss) if miss < 0.5 else math.inf
    shifts, errors = residuals(T, data.x_star, new.data.x_star)
    shifts = abs(shifts) + errors
    lag = 2 * norm(np.abs(inverse) @ shifts) if miss < 0.5 else math.inf
    sizes = norm(T, 2), shrink, norm(shifts), lag
    return WayBack(*(float(up(size, n * n)) for size in sizes))


def new_rows(D: Array, transform: Array) -> Array:
    """DP. Unlike a matrix product, einsum rounds equal rows alike, so duplicates still tie."""
    return np.einsum("ij,jk->ik", D, transform)


def features(problem: Problem) -> Array | None:
    """The rows d_i of a problem that predicts d_i·x. A loss of your own may keep them in `D`."""
    D = getattr(problem, "D", None)
    if isinstance(D, np.ndarray) and D.shape == (problem.m, problem.n) and D.dtype.kind in "fiub":
        return np.asarray(D, float)
    return None


@per_dataset
def prediction_factor(data: Dataset) -> Array | None:
    """R such that ‖R(x − z)‖ is the root mean square of d_i·x − d_i·z over the good rows."""
    D = features(data.problem)
    return None if D is None else np.linalg.qr(D[data.good], "r") / np.sqrt(len(data.good))


class _Transformed(Problem):
    """A user's losses as functions of z, where x = `transform` @ z."""

    def __init__(self, problem: Problem, transform: Array) -> None:
        self._problem, self._transform = problem, transform
        self.m, self.n = problem.m, problem.n

    def losses(self, x: Array, rows: Rows) -> Array:
        return self._problem.losses(self._transform @ x, rows)

    def gradients(self, x: Array, rows: Rows) -> Array:
        return self._problem.gradients(self._transform @ x, rows) @ self._transform
