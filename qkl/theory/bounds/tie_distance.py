"""For least squares: how far x can move from x* before two rows' losses are equal.

Two rows' losses are equal on the two hyperplanes where their residuals are equal or opposite.
Distances to them are rounded down, and the nearest few are then settled in exact arithmetic.
"""

import math
from fractions import Fraction

import numpy as np
from scipy.spatial.distance import cdist

from qkl._inputs import Array, Indices
from qkl._rounding import EPS, down
from qkl.theory.bounds.at_solution import SquaredLoss

#: The most (upper, lower) pairs that may be compared, and how many at a time.
_PAIR_BUDGET, _PAIR_BLOCK = 20_000_000, 500_000
#: Pairs within this factor of the nearest are settled exactly, if that takes few enough products.
_NEAR, _EXACT_WORK = 1 + 1e-9, 2000


def nearest_crossing(at: SquaredLoss, upper: Indices, lower: Indices) -> tuple[float, bool]:
    """A distance within which every `upper` loss stays above every `lower` one, as it is at x*.

    The flag says that no larger distance will do, rounding aside.
    """
    D, (low, high) = at.problem.D, at.scores
    upper, lower = _distinct(at, upper), _distinct(at, lower)
    best, block = math.inf, max(1, _PAIR_BLOCK // len(lower))
    with np.errstate(divide="ignore", over="ignore"):  # Rows of zeros never cross.
        closing = at.slopes[upper] + at.slopes[lower].max()
        at_least = down(np.maximum(low[upper] - high[lower].max(), 0) / closing, 0)
    order = np.argsort(at_least)
    for start in range(0, len(upper), block):
        nearest_left = float(at_least[order[start]])
        if nearest_left >= best:
            break
        if start * len(lower) > _PAIR_BUDGET:
            return nearest_left, False
        some = upper[order[start : start + block], None]
        for sign in (1, -1):
            apart = cdist(D[some[:, 0]], sign * D[lower])
            best = min(best, _least_distance(at, some, lower, sign, apart))
    return best, True


def tie_free_radius(at: SquaredLoss, rows: Indices) -> float:
    """A distance within which no two of these rows tie, provided that none of them fits exactly."""
    rows = rows[np.argsort(at.losses[rows])]
    if np.any(np.diff(at.losses[rows]) <= at.blur[rows[1:]] + at.blur[rows[:-1]]):
        return 0.0
    first, second, best = rows[1:], rows[:-1], math.inf
    for sign in (1, -1):
        apart = np.linalg.norm(at.problem.D[first] - sign * at.problem.D[second], axis=1)
        best = min(best, _least_distance(at, first, second, sign, apart))
    return best


def _distinct(at: SquaredLoss, rows: Indices) -> Indices:
    """One of each set of repeated rows, where there are few enough to look."""
    if len(rows) * len(at.x) > 100_000:
        return rows
    table = np.column_stack([at.problem.D[rows], at.problem.y[rows]])
    return rows[np.unique(table, axis=0, return_index=True)[1]]


def _least_distance(at: SquaredLoss, i: Indices, j: Indices, sign: int, apart: Array) -> float:
    """The least distance to where residual i is sign × residual j, given ‖d_i − sign × d_j‖."""
    errors = at.residual_errors + EPS * np.abs(at.residuals)
    gaps = np.abs(at.residuals[i] - sign * at.residuals[j]) - (errors[i] + errors[j])
    with np.errstate(all="ignore"):  # Parallel residuals never cross.
        distances = down(np.where(gaps > 0, gaps / apart, 0), len(at.x))
    least = float(distances.min(initial=math.inf))
    near = distances <= _NEAR * least
    if not 0 < least < math.inf or np.count_nonzero(near) * len(at.x) > _EXACT_WORK:
        return least
    pairs = zip(*(np.broadcast_to(rows, near.shape)[near] for rows in (i, j)), strict=True)
    return min(_NEAR * least, *(_exact_distance(at, a, b, sign) for a, b in pairs))


def _exact_distance(at: SquaredLoss, i: int, j: int, sign: int) -> float:
    """The largest float that is not above the distance to where residual i is sign × residual j."""
    D, y = at.problem.D, at.problem.y
    normal = [Fraction(a) - sign * Fraction(b) for a, b in zip(D[i], D[j], strict=True)]
    gap = sum(a * Fraction(x) for a, x in zip(normal, at.x, strict=True))
    square = (gap - Fraction(y[i]) + sign * Fraction(y[j])) ** 2 / sum(a * a for a in normal)
    if not 1e-300 < square < 1e300:
        return 1e150 if square > 1 else 0.0
    distance = math.nextafter(math.sqrt(square), math.inf)
    while Fraction(distance) ** 2 > square:
        distance = math.nextafter(distance, 0)
    return distance
