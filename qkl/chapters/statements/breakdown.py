"""How many outliers a theorem certifies at k = m, and how many it takes to trap the method."""

from bisect import bisect_left
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qkl import paper
from qkl._inputs import Array, InputError, accepted_count
from qkl.datasets import Dataset, unit_rows
from qkl.problems import LeastSquares, has_squared_loss
from qkl.theory.bounds.contraction import cases_at
from qkl.theory.curvature import curvature_profile, subset_curvature


def certified_q(data: Dataset, profile: Array, *, sharp: bool) -> float | None:
    """The q at which the structural condition holds most easily with k = m, if it does at any.

    `profile` is μ(h) for h = 0, …, |G|. The data is least squares, with at least one outlier.
    """
    m, s, g = data.m, data.s, len(data.good)
    if g < s + 2:
        return None
    if sharp:
        accepted = np.arange(1, g)
        by_case = cases_at(data, accepted, g - accepted, profile).margins
        margins = sliding_window_view(by_case, s).min(axis=1)
    else:
        L, qk = _least_squares(data).L, np.arange(s + 1, g)
        height = paper.quantile_factor(L[data.good].sum() / 2, paper.nu(m, qk, s))
        chi = np.sqrt(paper.chi_squared(L[data.outliers].max(), height))
        margins = profile[paper.tau(qk, s)] / paper.mu_needed(paper.rho(qk, s), chi)
    return float(s + 1 + margins.argmax()) / m if margins.max() > 1 else None


class Trap(NamedTuple):
    """Data with rebuilt outliers, and a point other than x* at which the mean step is zero."""

    data: Dataset
    x: Array


def trap(data: Dataset, q: float, *, move_rows: bool) -> Trap | None:
    """Outlier responses that hold QkL-SGD with k = m away from x*, if the search finds any.

    At the trap every outlier's residual has size 1, which is under the quantile, and together
    they cancel the pull of the accepted good rows. With `move_rows` the outlier rows are first
    turned to face one way, keeping their lengths. To find the traps of data as it is, use
    `qkl.theory.traps`.
    """
    problem, tau = _least_squares(data), paper.tau(accepted_count(data.m, q), data.s)
    if not (data.s > 0 and data.n <= tau < len(data.good)):
        raise InputError(
            f"A trap needs an outlier, and from n to |G| − 1 accepted good rows; here s = {data.s} "
            f"and τ = {tau}. Choose another q."
        )
    D, good = problem.D.copy(), problem.D[data.good]
    flattest = np.linalg.svd(D[subset_curvature(data, tau, 0.02).witness], False)[2][-1]
    if move_rows:
        D[data.outliers] = np.sqrt(problem.L[data.outliers, None]) * flattest
    hostile = D[data.outliers]
    for start in [flattest, *np.linalg.svd(hostile, False)[2][: 0 if move_rows else 3]]:
        away = _equilibrium(good, hostile, tau, start)
        if away is not None and np.sort(np.abs(good @ away))[tau] > 1 + 1e-9:
            x, y = data.x_star + away, problem.y.copy()
            y[data.outliers] = hostile @ x + np.sign(hostile @ away)
            return Trap(Dataset(LeastSquares(D, y), data.is_outlier, data.x_star), x)
    return None


def _equilibrium(good: Array, hostile: Array, tau: int, away: Array) -> Array | None:
    """The x − x* at which unit residuals on `hostile` balance the τ best-fitted good rows."""
    for _ in range(300):
        kept = good[np.sort(np.argpartition(np.abs(good @ away), tau - 1)[:tau])]
        before, push = away, np.sign(hostile @ away) @ hostile
        away = np.asarray(np.linalg.lstsq(kept.T @ kept, push)[0], dtype=np.float64)
        if np.array_equal(away, before):
            return away
    return None


def _least_squares(data: Dataset) -> LeastSquares:
    if not has_squared_loss(data.problem):
        raise InputError(f"The loss is {type(data.problem).__name__}. Pass least-squares data.")
    return data.problem


class Breakdown(NamedTuple):
    """Counts of outliers. `any_rows` lets an adversary choose their rows as well as responses."""

    #: Certified by Theorem 1, and the most it could certify if μ* were at its upper bound.
    paper: int
    paper_at_most: int
    #: Certified by Theorem A.
    sharp: int
    sharp_any_rows: int
    #: Enough for `trap` to succeed at q = 1 − s/m.
    trapped: int
    trapped_any_rows: int


def breakdown(m: int, n: int, *, effort: float = 0.2, seed: int = 0) -> Breakdown:
    """The counts for m random unit rows in n dimensions, each found by bisection on s.

    >>> counts = breakdown(m=100, n=2)
    >>> counts.paper < counts.sharp < counts.trapped
    True
    """

    @cache
    def dataset(s: int) -> Dataset:
        return unit_rows(m, n, s, seed=seed)

    def certifies(s: int, sharp: bool, end: str = "lower", aligned: bool = False) -> bool:
        data = dataset(s)
        profile = getattr(curvature_profile(data, effort), end)
        if aligned:  # The certificate is at its weakest when all outliers share one row.
            D = _least_squares(data).D.copy()
            D[data.outliers] = D[data.outliers[0]]
            data = Dataset(LeastSquares(D, np.zeros(m)), data.is_outlier)
        return certified_q(data, profile, sharp=sharp) is not None

    counts = range(1, (m - n) // 2 + 1)
    failures = [
        lambda s: not certifies(s, sharp=False),
        lambda s: not certifies(s, sharp=False, end="upper"),
        lambda s: not certifies(s, sharp=True),
        lambda s: not certifies(s, sharp=True, aligned=True),
        lambda s: trap(dataset(s), 1 - s / m, move_rows=False) is not None,
        lambda s: trap(dataset(s), 1 - s / m, move_rows=True) is not None,
    ]
    *certified, trapped, trapped_any_rows = (bisect_left(counts, True, key=f) for f in failures)
    return Breakdown._make([*certified, trapped + 1, trapped_any_rows + 1])
