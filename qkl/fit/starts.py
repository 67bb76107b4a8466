"""Where the search for a regression begins, and the runs of QkL-SGD from there."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from qkl._inputs import Array
from qkl.fit.trimmed_squares import TrimmedSquares
from qkl.fit.trimming import Mask, new_seed, smallest
from qkl.problems import LeastSquares
from qkl.sgd import run

_SAMPLE_SIZE, _STEPS_PER_PARAMETER, _MOST_SPLITS = 50, 10, 50
#: Standardised values are cut to this size for the runs, which would count more as divergence.
_WILD = 1e30


def runs(
    trimmed: TrimmedSquares, planned: list[Array], rng: np.random.Generator
) -> Iterator[Array]:
    """The last iterate of a short QkL-SGD run from each start, or the start if it is better.

    The starts are zero, the planned ones, and exact fits to n random rows.
    """
    Z, y = trimmed.Z, trimmed.y
    m, n = Z.shape
    # Shrinking the longest rows bounds every L_i by 1/η, so that no step overshoots.
    L = np.einsum("ij,ij->i", Z, Z)
    bound = np.quantile(L[L > 0], 0.75) if L.any() else 1.0
    shrink = np.sqrt(bound / np.maximum(L, bound))
    problem = LeastSquares(Z * shrink[:, None], np.clip(y * shrink, -_WILD, _WILD))
    draws = (rng.permutation(m)[:n] for _ in range(max(20, min(40 * n, 400, 10**6 // (m * n)))))
    for x0 in [np.zeros(n), *planned, *(np.linalg.lstsq(Z[rows], y[rows])[0] for rows in draws)]:
        steps, k = _STEPS_PER_PARAMETER * n, min(m, _SAMPLE_SIZE)
        x0 = np.clip(np.nan_to_num(x0), -_WILD, _WILD)
        x = run(problem, k, trimmed.h / m, 1 / bound, steps, x0, new_seed(rng)).x
        # With outliers near half, many samples hold too few good rows, and spoil a good start.
        yield min(x, x0, key=lambda x: trimmed.evaluate(x)[0])


def planned_starts(trimmed: TrimmedSquares) -> Iterator[Array]:
    """Fits to the rows that are central with their response, or in their features, and to groups.

    A fit that ignores the size of the responses may pass between the good ones and a shifted
    group. So it is moved by a constant, as far as the columns allow, to the middle of the densest
    half of the residuals.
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
    sides = {rows.tobytes(): rows for side in splits(Z)[0].T for rows in (side, ~side)}
    fits = [trimmed.stop_at(rows, zero) for rows in sides.values() if m / 3 + n < rows.sum()]
    yield from [fit.x for fit in sorted(fits, key=lambda fit: fit.squares / (fit.size - n))[:4]]


def splits(Z: Array) -> tuple[Mask, Array]:
    """Ways to part the rows by a plane, one a column, and what a linear fit to each misses.

    Each starts at a column's median, and moves as two-means clustering does.
    """
    basis = linalg.orth(np.column_stack([np.ones(len(Z)), Z]), 1e-10)
    sides = (np.median(Z, axis=0) < Z)[:, :_MOST_SPLITS]
    for _ in range(8):
        sides = basis @ (basis.T @ sides) > 0.5
    return sides, sides - basis @ (basis.T @ sides)
