"""Where the search for a regression begins: its starts, and the runs of QkL-SGD from them."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, spatial

from qkl._inputs import Array, Indices
from qkl.fit.trimmed_squares import TrimmedSquares
from qkl.fit.trimming import Mask, smallest, trial_run
from qkl.problems import LeastSquares

#: Each run's k, and its length. Budget.
_SAMPLE_SIZE, _STEPS_PER_PARAMETER = 50, 10
#: There are 40n random starts, but at most 400 and 10⁶/(mn), and at least 20. Budget.
_STARTS_PER_PARAMETER, _MOST_STARTS, _MOST_CELLS, _FEWEST_STARTS = 40, 400, 10**6, 20
#: The step size is 1 over this quantile of the rows' smoothness constants L_i. Chosen.
_SMOOTHNESS_QUANTILE = 0.75
#: Responses and starts are clipped to this size, or a run would take them for divergence. Guard.
_CLIP = 1e30
#: The most splits, the rounds that move each, and how many of their sides become starts. Budget.
_MOST_SPLITS, _SPLIT_ROUNDS, _BEST_SIDES = 50, 8, 4
#: A side must have over one in this many rows, and n more. Chosen.
_SIDE_ONE_IN = 3
#: Relative sizes under which a singular value, or the change in a fitted value, is 0. Guards.
_LEAST_SINGULAR, _LEAST_CHANGE = 1e-10, 1e-7

# The search along rare directions. All are chosen.
#: A row is missed if its residual is over this many times the largest of the h smallest.
_MISSED = 4
#: A missed row with more leverage than this gives a direction to search.
_HIGH_LEVERAGE = 0.99
#: The shifts tried in each direction, and the fall in cost that a move needs: half a missed row.
_SHIFTS, _LEAST_GAIN = 25, 0.5


def sgd_runs(
    trimmed: TrimmedSquares, starts: list[Array], rng: np.random.Generator
) -> Iterator[Array]:
    """The last iterate of a short QkL-SGD run from each start, or the start if it is better.

    Beside `starts`, it runs from zero, and from exact fits to n random rows as FAST-LTS does.
    """
    Z, y = trimmed.Z, trimmed.y
    m, n = Z.shape
    # Shrinking the longest rows bounds every L_i by 1/η, so that no step overshoots.
    L = np.einsum("ij,ij->i", Z, Z)
    bound = np.quantile(L[L > 0], _SMOOTHNESS_QUANTILE) if L.any() else 1.0
    shrink = np.sqrt(bound / np.maximum(L, bound))
    problem = LeastSquares(Z * shrink[:, None], np.clip(y * shrink, -_CLIP, _CLIP))
    count = min(_STARTS_PER_PARAMETER * n, _MOST_STARTS, _MOST_CELLS // (m * n))
    draws = (rng.permutation(m)[:n] for _ in range(max(_FEWEST_STARTS, count)))
    for x0 in [np.zeros(n), *starts, *(np.linalg.lstsq(Z[rows], y[rows])[0] for rows in draws)]:
        steps, k = _STEPS_PER_PARAMETER * n, min(m, _SAMPLE_SIZE)
        x0 = np.clip(np.nan_to_num(x0), -_CLIP, _CLIP)
        x = trial_run(problem, k, trimmed.h / m, 1 / bound, steps, x0, rng).x
        # With outliers near half, many samples hold too few good rows, and spoil a good start.
        yield min(x, x0, key=lambda x: trimmed.evaluate(x)[0])


def deterministic_starts(trimmed: TrimmedSquares) -> Iterator[Array]:
    """Fits to the half of least ‖z_i‖² + y_i², to the half of least ‖z_i‖², and to split groups.

    The second ignores the responses, so it may pass between the good ones and a shifted group. It
    is therefore moved, by as near a constant as the columns allow, to the median of the shortest
    interval that holds half the residuals.
    """
    Z, m, n, zero = trimmed.Z, trimmed.m, trimmed.n, np.zeros(trimmed.n)
    lengths = np.einsum("ij,ij->i", Z, Z)
    yield trimmed.refit(smallest(lengths + trimmed.y**2, trimmed.half), zero)
    central = smallest(lengths, trimmed.half)
    x = trimmed.refit(central, zero)
    ordered, count = np.sort(trimmed.residuals(x)), m // 2
    shift = ordered[np.argmin(ordered[count:] - ordered[: m - count]) + count // 2]
    yield x + shift * TrimmedSquares(Z, np.ones(m), trimmed.h).refit(central, zero)
    # If the leverage points lie together, some split has a clean side.
    sides = {rows.tobytes(): rows for side in median_splits(Z)[0].T for rows in (side, ~side)}
    large = (rows for rows in sides.values() if rows.sum() > m / _SIDE_ONE_IN + n)
    fits = [trimmed.fit_subset(rows, zero) for rows in large]
    fits.sort(key=lambda fit: fit.rss / (fit.size - n))
    yield from (fit.x for fit in fits[:_BEST_SIDES])


def uncrowded_start(trimmed: TrimmedSquares) -> Array:
    """The fit to the half of the rows whose features lie furthest from their nearest neighbour's.

    With few rows for each column, a tight cluster is neither far from the centre nor split off.
    """
    distances = spatial.KDTree(trimmed.Z).query(trimmed.Z, [2])[0][:, 0]
    return trimmed.refit(smallest(-distances, trimmed.half), np.zeros(trimmed.n))


def median_splits(Z: Array) -> tuple[Mask, Array]:
    """A split of the rows for each column, as 0/1 labels, and the labels' residuals on Z.

    Each starts at the column's median. Then, much as in two-means clustering, the labels are
    regressed on Z, and each row takes the label that is nearer to its fitted value.
    """
    basis = linalg.orth(np.column_stack([np.ones(len(Z)), Z]), _LEAST_SINGULAR)
    sides = (np.median(Z, axis=0) < Z)[:, :_MOST_SPLITS]
    for _ in range(_SPLIT_ROUNDS):
        sides = basis @ (basis.T @ sides) > 0.5
    return sides, sides - basis @ (basis.T @ sides)


def search_rare_directions(trimmed: TrimmedSquares, x: Array, rare: list[Array]) -> Array:
    """Improve x by a line search along each direction that changes few rows' fitted values.

    Trimming can drop all the rows of a rare category, or keep only its outlier, and no refit
    undoes either. The search lowers Σ min(|r_i|/limit, 1)², so it follows most of those rows.
    """
    Z, residuals = trimmed.Z, trimmed.residuals(x)
    best = smallest(np.abs(residuals), trimmed.h)
    limit = _MISSED * np.abs(residuals[best]).max() + np.median(trimmed.allowance)

    def cost(residuals: Array) -> float:
        return np.sum(np.minimum(np.abs(residuals) / limit, 1) ** 2)

    # A missed row z_i of high leverage shows such a direction too: (ZᵀZ)⁻¹z_i, over the other rows.
    missed = np.abs(residuals) > limit
    leverage = trimmed.leverages(~missed)[missed]
    count = min(len(x), np.sum(leverage > _HIGH_LEVERAGE))
    lone = np.flatnonzero(missed)[np.argsort(-leverage)[:count]]
    for direction in [*rare, *(Z[lone] @ trimmed.inverse_gram(~missed) if len(lone) else [])]:
        change = Z @ direction
        rows = changed_rows(change)
        if not 0 < len(rows) <= len(Z) / 2:
            continue
        levels = np.linspace(0, 1, _SHIFTS)
        shifts = np.append(0, np.quantile(residuals[rows] / change[rows], levels, method="nearest"))
        shift = min(shifts, key=lambda shift: cost(residuals[rows] - shift * change[rows]))
        if cost(residuals - shift * change) < cost(residuals) - _LEAST_GAIN:
            x, residuals = x + shift * direction, residuals - shift * change
    return x


def changed_rows(change: Array) -> Indices:
    return np.flatnonzero(np.abs(change) > _LEAST_CHANGE * np.abs(change).max())
