"""Bounds on what the gradients g_i = ∇f_i(x*) of any large set of good rows add up to."""

import math
from typing import Any, NamedTuple

import numpy as np

from qkl._inputs import Array
from qkl._linalg import top_eigenvalue
from qkl._rounding import slack, up
from qkl.datasets import Dataset
from qkl.theory.bounds.at_solution import at_solution
from qkl.theory.bounds.recursion import Drift, Residue
from qkl.theory.cache import per_dataset


class Noise(NamedTuple):
    """Bounds over every set of rows that can be accepted."""

    #: g_bias: the length of the mean of the g_i.
    bias: Any
    #: g_rms²: the mean of ‖g_i‖².
    variance: Any
    #: g_cross: the mean of ⟨∇f_i(x) − g_i, g_i⟩, over ‖x − x*‖.
    coupling: Any

    def drift(self, eta: Any, gap: Any) -> Drift:
        """The one-step bound, given the contraction `gap` that the step has without noise."""
        return Drift(gap, eta * self.bias + eta * eta * self.coupling, eta * eta * self.variance)

    def residue(self, eta: float) -> Residue:
        """The same terms, where all the noise is rounding."""
        drift = self.drift(eta, 0.0)
        return Residue(drift.pull, drift.kick)

    def rounded_up(self, terms: int) -> "Noise":
        return Noise(*(float(up(value, terms)) for value in self))


def good_noise(data: Dataset, tau: int) -> Noise:
    """The noise in any set of τ or more good rows.

    >>> import qkl
    >>> data = qkl.Dataset(qkl.LeastSquares([[1], [1], [1], [1]], [-1, -1, 1, 1]), x_star=[0])
    >>> round(good_noise(data, tau=2).bias, 12), round(good_noise(data, tau=4).bias, 12)
    (1.0, 0.0)
    """
    sums, left_out = _sums(data), len(data.good) - tau
    shift = min(
        math.sqrt(sums.spread * left_out * tau), sums.deviations[left_out], sums.deviations[tau]
    )
    bias = sums.mean + (shift + sums.errors[tau] + left_out * sums.mean_error) / tau
    noise = Noise(bias, sums.squares[tau] / tau, sums.couplings[tau] / tau)
    return noise.rounded_up(data.m + data.n)


def good_step_residue(data: Dataset, eta: float) -> tuple[Residue, float]:
    """What rounding adds to a step of η ≤ 2/L_G* on any good row, and how far out it can lead."""
    at, good = at_solution(data), data.good
    L_good, w = float(at.L[good].max()), float(at.scores[1][good].max())
    gradient = up(max(float(at.norms[good].max()), w * math.sqrt(L_good)), data.n)
    return Residue(3 * eta * gradient, 2 * eta * gradient * gradient / L_good), eta * gradient


def standard_error(data: Dataset, mu: float) -> float:
    """About how far noise moves x*, if F_G has curvature μ. It guides defaults, and no proof."""
    return float(np.linalg.norm(at_solution(data).norms[data.good])) / len(data.good) / mu


def running_top(values: Array) -> Array:
    """The sum of the h largest values, for h = 0, 1, …."""
    return np.append(0.0, np.cumsum(np.sort(values)[::-1]))


class _Sums(NamedTuple):
    """Of the computed good g_i: their mean's length, their largest variance, and running sums."""

    mean: float
    mean_error: float
    spread: float
    deviations: Array
    errors: Array
    squares: Array
    couplings: Array


@per_dataset
def _sums(data: Dataset) -> _Sums:
    at, size = at_solution(data), len(data.good)
    gradients, norms = at.gradients[data.good], at.norms[data.good]
    mean = gradients.mean(axis=0)
    centred, length = gradients - mean, at.sum_length(data.good, np.full(size, 1 / size))
    return _Sums(
        length,
        slack(size) * float(norms.mean()),
        top_eigenvalue(centred) / size,
        running_top(np.linalg.norm(centred, axis=1)),
        running_top(at.errors[data.good]),
        running_top(norms**2),
        running_top(norms * at.L[data.good]),
    )
