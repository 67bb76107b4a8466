"""The exact law of the selected index i_t, and the one-step expectation that follows from it."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import binom

from qkl._inputs import Array, InputError, accepted_count, point, positive, sample_size
from qkl.datasets import Dataset, as_dataset
from qkl.problems import Problem, ranking
from qkl.theory.cache import current


def selection_probabilities(problem: Problem | Dataset, x: ArrayLike, k: int, q: float) -> Array:
    """P(i_t = i | x_t = x) for every row i, exactly, ties included.

    Args:
        problem: A problem, or a dataset.
        x: The current iterate.
        k: The sample size.
        q: The accepted share of the sample.

    Returns:
        The m probabilities, which sum to 1.

    >>> import qkl
    >>> problem = qkl.LeastSquares([[1], [1], [1], [1]], [0, 1, 2, 3])
    >>> qkl.selection_probabilities(problem, [0], k=2, q=0.5) * 6
    array([3., 2., 1., 0.])
    """
    problem = as_dataset(problem).problem
    k = sample_size(k, problem.m)
    losses = ranking(problem, point("x", x, problem.n))
    if np.isnan(losses).any():
        raise InputError(
            f"The loss of row {np.isnan(losses).argmax()} is NaN at this x, so the rows cannot "
            "be ranked. Choose an x at which every loss is defined."
        )
    return selection_law(losses, k, accepted_count(k, q))


def expected_error(data: Dataset | Problem, x: ArrayLike, k: int, q: float, eta: float) -> float:
    """E[‖x_{t+1} − x*‖² | x_t = x], exactly: a sum over rows with no sampling.

    Args:
        data: A dataset, or a problem with no outliers.
        x: The current iterate.
        k: The sample size.
        q: The accepted share of the sample.
        eta: The step size.

    Returns:
        The mean squared distance from x* after one step.

    >>> import qkl
    >>> data = qkl.Dataset(qkl.LeastSquares([[1], [1], [1]], [0, 0, 9]), outliers=[2])
    >>> round(qkl.expected_error(data, [2], k=3, q=2 / 3, eta=0.5), 12)
    1.0
    """
    data = current(data)
    x = point("x", x, data.n)
    law = selection_probabilities(data, x, k, q)
    rows = np.flatnonzero(law)
    moved = x - data.x_star - positive("eta", eta) * data.problem.gradients(x, rows)
    return float(law[rows] @ np.sum(moved**2, axis=1))


def selection_law(losses: ArrayLike, k: int, qk: int) -> Array:
    """The law of i_t when k of these losses are sampled and the qk-th smallest is the quantile."""
    _, group, sizes = np.unique(losses, return_inverse=True, return_counts=True)
    return _law_by_group(sizes.astype(np.int64).tobytes(), k, qk)[group]


@lru_cache(maxsize=16)
def _law_by_group(packed_sizes: bytes, k: int, qk: int) -> Array:
    """The probability of one row of each group of equal losses, in increasing order of loss.

    Condition on the group that holds the quantile and on the number `count` of sampled rows at or
    below it. Those rows are the accepted set, so i_t is uniform on all the rows at or below the
    group, subject to fewer than qk of the accepted lying strictly below it.
    """
    sizes = np.frombuffer(packed_sizes, dtype=np.int64)
    ends = np.cumsum(sizes)
    within, below = np.zeros((2, len(sizes)))
    for size in np.unique(sizes):
        groups = sizes == size
        end = ends[groups, None]
        lower = end - size
        count = qk + np.arange(size)
        weight = hypergeometric(count, ends[-1], end, k) / end
        within[groups] = np.sum(weight * _at_most(qk - 1, lower, size - 1), axis=1)
        if qk > 1:
            below[groups] = np.sum(weight * _at_most(qk - 2, lower - 1, size)[:, 1:], axis=1)
    from_higher_groups = np.append(np.cumsum(below[:0:-1])[::-1], 0)
    return within + from_higher_groups


def _at_most(limit: int, marked: Any, unmarked: int) -> Array:
    """P(at most `limit` marked rows among d drawn), for d = limit, …, limit + unmarked.

    It sums over the draw that brings the first marked row too many. Every term is positive, so
    tiny probabilities keep their digits and impossible events get exactly 0.
    """
    enough = np.maximum(marked, limit + 1)
    total, drawn = enough + unmarked, limit + np.arange(unmarked + 1)
    next_exceeds = hypergeometric(limit, total, enough, drawn) * (enough - limit) / (total - drawn)
    return np.where(marked > limit, np.cumsum(next_exceeds[:, ::-1], axis=1)[:, ::-1], 1.0)


def pool_law(m: int, s: int, k: int, qk: int) -> Array:
    """P(H_pool = h and H ≥ qk) for h = 0, …, |G|, under hard separation.

    H_pool counts the good rows, sampled or not, that rank below the first sampled row to be
    rejected. Given H_pool, the accepted rows are a uniform draw from that many lowest. With
    s = 0 this is the law of the cut in Theorem F.

    >>> pool_law(m=3, s=0, k=2, qk=1) * 3
    array([0., 1., 2., 0.])
    """
    sizes = np.arange(m - s + 1)
    law = np.zeros(len(sizes))
    law[qk:] = hypergeometric(qk, m, sizes[qk:], k)
    law[:-1] *= (k - qk) / (m - sizes[:-1])
    return law


def hypergeometric(hits: Any, total: Any, marked: Any, drawn: Any) -> Array:
    """P(exactly `hits` marked rows among `drawn` of `total`).

    This ratio of binomials is as accurate as SciPy's own law, and far faster at large `total`.
    """
    p = drawn / total
    joint = binom.pmf(hits, marked, p) * binom.pmf(drawn - hits, total - marked, p)
    return joint / binom.pmf(drawn, total, p)
