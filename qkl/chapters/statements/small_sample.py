"""Checks of the paper's Assumption 3, Theorem 2, Proposition 1 and Remarks 1 and 2.

Each check searches the ball of the given radius round x*, and evaluates the paper's bound
whether or not its hypotheses hold.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from qkl import paper, theory
from qkl._inputs import Array, InputError, accepted_count, positive, sample_size
from qkl.chapters.statements import exact
from qkl.chapters.statements.outcome import AtLeast, Outcome
from qkl.chapters.statements.search import worst_case
from qkl.datasets import Dataset
from qkl.theory.curvature import subset_curvature
from qkl.theory.selection import expected_error
from qkl.theory.verdicts import Guarantee

EXACT = "exact expectation, searched over x"


def assumption_3(data: Dataset, k: int, q: float, radius: float) -> Outcome:
    """Assumption 3 with the π, μ and G_O that qkl certifies.

    The measured value is the largest of true π over certified π, certified μ over true μ, and
    true G_O over certified G_O. Parts II to IV hold where it is at most 1.
    """
    claimed = constants_of(theory.theorem_2(data, k, q, radius=radius))

    def over(needed: float, available: float) -> float:
        return needed / available if available > 0 else np.inf if needed > available else 0.0

    def strain(data: Dataset, x: Array) -> float:
        truth = exact.selection_at(data, x, k, q)
        return max(
            over(truth.pi, claimed["pi"]),
            0 if truth.mu is None else over(claimed["mu"], truth.mu),
            over(truth.G_out or 0, claimed["G_O"]),
        )

    method = "exact selection law, searched over x"
    return Outcome("Assumption 3", "paper", method, 1.0, worst_case(strain, data, radius).value)


def theorem_2(data: Dataset, k: int, q: float, eta: float, radius: float) -> Outcome:
    """Theorem 2: on the ball, the mean next squared error is at most κ_{q,k}‖x − x*‖² + b_{q,k}.

    >>> from qkl.chapters.statements.examples import two_clusters
    >>> theorem_2(two_clusters(), k=10, q=0.3, eta=0.1, radius=0.5).holds
    True
    """
    return one_step(data, theory.theorem_2(data, k, q, eta, radius=radius), eta, radius)


def one_step(data: Dataset, result: Guarantee, eta: float, radius: float) -> Outcome:
    """The mean next squared error divided by the one-step bound κ‖x − x*‖² + b of `result`."""
    c = constants_of(result)

    def share(data: Dataset, x: Array) -> float:
        bound = c["kappa"] * data.error(x) + c["b"]
        return expected_error(data, x, result.k, result.q, eta) / bound

    return Outcome(result.name, "paper", EXACT, 1.0, worst_case(share, data, radius).value)


def constants_of(result: Guarantee) -> dict[str, Any]:
    """The constants of Theorem 2 or Corollary 2, which exist even where some hypotheses fail."""
    if "kappa" not in result.details:
        raise InputError(f"{result.name} has no bound to check: {result.reason}. {result.remedy}")
    return result.details


def remark_1(
    data: Dataset, k: int, q: float, eta: float, radius: float, *, pi: float, slope: float
) -> Outcome:
    """Remark 1: if outlier gradients are at most `slope`·‖x − x*‖, the bound has no floor.

    The rate is Theorem 1's formula with the outlier probability `pi` for ρ, `slope` for χ, and the
    curvature of single rows for μ*.
    """
    if data.problem.L is None:
        raise InputError("Remark 1 needs the constants L_i. Use a smooth loss, with `L` set.")
    mu, L_good = subset_curvature(data, 1).lower, float(data.problem.L[data.good].max())
    bound = paper.kappa_rate(positive("eta", eta), pi, slope, mu, L_good)
    worst = worst_case(
        lambda data, x: expected_error(data, x, k, q, eta) / data.error(x), data, radius
    )
    return Outcome("Remark 1", "paper", EXACT, bound, worst.value)


def profile_mean(data: Dataset, k: int, q: float) -> Callable[[Array], float]:
    """x ↦ the mean of the profile at |G_t| given i_t ∈ G, whose infimum is Proposition 1's μ."""
    sizes = range(1, min(sample_size(k, data.m), len(data.good)) + 1)
    profile = np.array([0, *(subset_curvature(data, h).lower for h in sizes)])

    def at(x: Array) -> float:
        law = exact.accepted_good_law(data, x, k, q)[: len(profile)]
        return float(law @ profile / law.sum()) if law.any() else np.inf

    return at


def proposition_1(data: Dataset, k: int, q: float, radius: float) -> Outcome:
    """Proposition 1: at each x, the good-step curvature is at least the mean of the profile."""
    claimed = profile_mean(data, k, q)

    def excess(data: Dataset, x: Array) -> float:
        truth = exact.selection_at(data, x, k, q).mu
        return -np.inf if truth is None else claimed(x) - truth

    worst = worst_case(excess, data, radius)
    bound = claimed(worst.x)
    method = "every sample listed, searched over x"
    return AtLeast("Proposition 1", "paper", method, bound, bound - worst.value)


def remark_2(data: Dataset, k: int, q: float, radius: float) -> Outcome:
    """Remark 2: when τ > 0, Proposition 1's μ_{q,k} is at least μ*."""
    tau = paper.tau(accepted_count(sample_size(k, data.m), q), data.s)
    if tau <= 0:
        raise InputError(f"μ* is undefined at τ = {tau}. Raise k or q until qk exceeds s.")
    claimed = profile_mean(data, k, q)
    least = -worst_case(lambda _, x: -claimed(x), data, radius).value
    method = "every sample listed, searched over x"
    return AtLeast("Remark 2", "paper", method, subset_curvature(data, tau).lower, least)
