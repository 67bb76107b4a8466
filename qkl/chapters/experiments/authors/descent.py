"""Algorithm 1 as the authors' notebooks run it, on draws that are given."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qkl._compiled import cached
from qkl._inputs import Array, Indices, InputError, positive
from qkl.chapters.experiments.authors.julia import Draws, below
from qkl.problems import Hinge, LeastSquares, Logistic

_SQUARED, _LOGISTIC, _HINGE = range(3)
_KINDS: dict[type, int] = {LeastSquares: _SQUARED, Logistic: _LOGISTIC, Hinge: _HINGE}
#: A run that reaches a coordinate this large has diverged.
_LARGEST = 1e100


def quantile_rank(k: int, q: float) -> int:
    """How many of k distinct losses are at or below their interpolated q-quantile.

    That quantile lies at position 1 + (k − 1)q of the sorted losses.

    >>> quantile_rank(200, 0.95), quantile_rank(200, 1 / 200), quantile_rank(2, 2 / 2)
    (190, 1, 2)
    """
    return math.floor(1 + (k - 1) * q)


def descend(
    problem: Any, draws: Draws, q: float, eta: float, x0: ArrayLike, t: ArrayLike
) -> tuple[Array, Indices]:
    """The iterates after each of the increasing numbers of steps `t`, and every selected row."""
    rank = quantile_rank(draws.samples.shape[1], q)
    columns, ridge = np.array(problem.D.T, order="C"), float(getattr(problem, "ridge", 0))
    x, recorded = np.array(x0, float), np.array(t, np.intp)
    kind = _KINDS[type(problem)]
    y, eta = np.array(problem.y), positive("eta", eta)
    iterates, selected = _descend(kind, columns, y, ridge, *draws, rank, eta, x, recorded)
    if not np.abs(x).max() < _LARGEST:
        raise InputError(f"The run diverged at eta = {eta}. Use a smaller step size.")
    return iterates, selected


@cached(nogil=True)
def _descend(
    kind: int,
    columns: Array,
    y: Array,
    ridge: float,
    samples: Any,
    picks: Any,
    rank: int,
    eta: float,
    x: Array,
    t: Indices,
) -> tuple[Array, Indices]:
    (n, m), k = columns.shape, samples.shape[1]
    iterates, selected = np.empty((len(t), n)), np.empty(t[-1], np.intp)
    products, scores, sampled = np.empty(m), np.empty(m), np.empty(k)
    start, quantile = 0, 0.0
    for record, stop in enumerate(t):
        for step in range(start, stop):
            products[:] = 0
            for j in range(n):
                for i in range(m):
                    products[i] += columns[j, i] * x[j]
            for i in range(m):
                scores[i] = _score(kind, products[i], y[i])
            for place in range(k):
                sampled[place] = scores[samples[step, place]]

            quantile, accepted = _order_statistic(sampled, rank, quantile)
            row = samples[step, _nth_accepted(sampled, quantile, below(picks[step], accepted))]

            slope = _slope(kind, products[row], y[row])
            for j in range(n):
                x[j] -= eta * (slope * columns[j, row] + ridge * x[j])
            selected[step] = row
            if not abs(slope) < _LARGEST:  # Stop before a NaN, which has no rank.
                x[:] = np.inf
                return iterates, selected
        iterates[record], start = x, stop
    return iterates, selected


@cached(nogil=True)
def _score(kind: int, product: float, y: float) -> float:
    """A number that orders the rows as their losses do, and ties where those tie."""
    if kind == _SQUARED:
        return abs(product - y)
    return -y * product if kind == _LOGISTIC else max(-y * product, -1.0)


@cached(nogil=True)
def _slope(kind: int, product: float, y: float) -> float:
    """The derivative of a row's loss with respect to d_i·x."""
    if kind == _SQUARED:
        return product - y
    if kind == _LOGISTIC:
        return -y / (1 + math.exp(y * product))
    return -y if y * product < 1 else 0.0


# These two flags let the search for a least and a greatest value run on vectors. Neither rounds.
@cached(nogil=True, fastmath={"nnan", "nsz"})
def _order_statistic(values: Array, rank: int, guess: float) -> tuple[float, int]:
    """The value of this rank, and how many are at or below it.

    It walks there from the guess, one value at a time. The last step's answer is seldom far off.
    """
    for _ in range(len(values) + 1):
        under, at_most, previous, following = 0, 0, -np.inf, np.inf
        for i in range(len(values)):
            value = values[i]
            under += value < guess
            at_most += value <= guess
            previous = max(previous, value if value < guess else -np.inf)
            following = min(following, value if value > guess else np.inf)
        if under < rank <= at_most:
            break
        guess = following if at_most < rank else previous
    return guess, at_most


@cached(nogil=True)
def _nth_accepted(values: Array, quantile: float, skipped: int) -> int:
    """The place of the first value at or below the quantile, after `skipped` such values."""
    seen = 0
    for place in range(len(values)):
        seen += values[place] <= quantile
        if seen > skipped:
            break
    return place
