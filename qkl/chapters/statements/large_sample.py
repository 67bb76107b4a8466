"""Checks of the paper's large-sample statements: Assumptions 1 and 2 up to Theorem 1.

Each check evaluates the paper's bound whether or not its hypotheses hold, so it also shows what
breaks without them.
"""

import numpy as np

from qkl import paper
from qkl._inputs import Array, InputError, accepted_count, positive, sample_size, whole_number
from qkl.chapters.statements import exact
from qkl.chapters.statements.outcome import AtLeast, Outcome
from qkl.chapters.statements.search import adversary_for, worst_case
from qkl.datasets import Dataset
from qkl.problems import ALL
from qkl.theory.selection import expected_error, selection_probabilities
from qkl.theory.theorems.theorem_1 import Constants, constants

_ADVERSARIAL = "searched over x and adversarial outliers"


def assumption_1(data: Dataset, k: int, q: float) -> Outcome:
    """Assumption 1 on this data: the smaller of τ and ν is at least 1.

    >>> import qkl
    >>> assumption_1(qkl.datasets.polynomial(0.05), k=200, q=0.95).holds
    False
    """
    qk = accepted_count(sample_size(k, data.m), q)
    margin = min(paper.tau(qk, data.s), paper.nu(k, qk, data.s))
    return AtLeast("Assumption 1", "paper", "counting", 1, margin)


def assumption_2(data: Dataset, k: int, q: float, *, effort: float = 1.0) -> Outcome:
    """Assumption 2 as the proofs use it: any τ good rows pull towards x* with strength μ*."""
    c = _constants(data, k, q, effort)

    def weakest(data: Dataset, x: Array) -> float:
        return -float(np.mean(np.sort(exact.curvatures(data, x)[data.good])[: c.tau]))

    method = "weakest τ good rows, searched over x"
    return AtLeast("Assumption 2", "paper", method, c.mu.lower, -worst_case(weakest, data).value)


def rule_for_k(s: int, r_sc: int, q: float) -> Outcome:
    """The rule for k: every k beyond max{(s + r_sc)/q, s/(1 − q)} gives τ ≥ r_sc and ν > 0.

    The measured value is the largest k that fails.

    >>> outcome = rule_for_k(s=10, r_sc=4, q=0.75)
    >>> outcome.bound, outcome.measured
    (40.0, 40)
    """
    s, r_sc = whole_number("s", s, 0), whole_number("r_sc", r_sc, 1)
    if positive("q", q) >= 1:
        raise InputError(f"q = {q} rejects no row, so no k is large enough. Use a q below 1.")

    def fails(k: int) -> bool:
        qk = accepted_count(k, q)
        return bool(paper.tau(qk, s) < r_sc or paper.nu(k, qk, s) <= 0)

    rule = k_needed(s, r_sc, q)
    last = max(filter(fails, range(1, 4 * int(rule) + 4)), default=0)
    return Outcome(
        "Rule for k", "paper", "counting, for each k up to four times the rule", rule, last
    )


def k_needed(s: int, r_sc: int, q: float) -> float:
    """The paper's rule of thumb for the sample size."""
    return max((s + r_sc) / q, s / (1 - q))


def lemma_1(data: Dataset, k: int, q: float) -> Outcome:
    """Lemma 1: in every sample, the quantile is at most L_{G,k}*/ν times ‖x − x*‖²."""
    c = _constants(data, k, q, effort=0)
    worst = worst_case(lambda data, x: exact.highest_quantile(data, x, k, q) / data.error(x), data)
    bound = paper.quantile_factor(c.L_good_k, c.nu)
    return Outcome("Lemma 1", "paper", "worst sample, searched over x", bound, worst.value)


def lemma_2(data: Dataset) -> Outcome:
    """Lemma 2: 2 L_i f_i(x) / ‖∇f_i(x)‖² is at least 1 for every row."""
    L = data.problem.L
    if L is None:
        raise InputError("Lemma 2 needs the constants L_i. Use a smooth loss, with `L` set.")

    def least_room(data: Dataset, x: Array) -> float:
        sizes = np.sum(data.problem.gradients(x, ALL) ** 2, axis=1)
        allowed = paper.chi_squared(L, data.problem.losses(x, ALL))
        return -float(np.min(allowed[sizes > 0] / sizes[sizes > 0], initial=np.inf))

    least = -worst_case(least_room, data, radius=10).value
    return AtLeast("Lemma 2", "paper", "worst row, searched over x", 1.0, least)


def lemma_3(data: Dataset, k: int, q: float, eta: float) -> Outcome:
    """Lemma 3: a step on any outlier that can be accepted multiplies the error by at most r_O."""
    c = _constants(data, k, q, effort=0)

    def most_harm(data: Dataset, x: Array) -> float:
        acceptable = data.problem.losses(x, ALL) <= exact.highest_quantile(data, x, k, q)
        return np.max(exact.step_factors(data, x, eta)[acceptable & data.is_outlier], initial=0)

    bound = paper.r_out(positive("eta", eta), c.chi)
    worst = worst_case(most_harm, data, adversary=adversary_for(data, k, q, hidden=1))
    return Outcome("Lemma 3", "paper", f"worst outlier, {_ADVERSARIAL}", bound, worst.value)


def lemma_4(data: Dataset, k: int, q: float, eta: float, *, effort: float = 1.0) -> Outcome:
    """Lemma 4: a good step multiplies the error by at most r_G, on average."""
    c = _constants(data, k, q, effort)

    def good_step(data: Dataset, x: Array) -> float:
        law = selection_probabilities(data, x, k, q)
        return exact.mean_given(exact.step_factors(data, x, eta), law, data.good) or 0.0

    bound = paper.r_good(positive("eta", eta), c.mu.lower, c.L_good)
    worst = worst_case(good_step, data, adversary=adversary_for(data, k, q))
    return Outcome("Lemma 4", "paper", f"exact expectation, {_ADVERSARIAL}", bound, worst.value)


def theorem_1(data: Dataset, k: int, q: float, eta: float, *, effort: float = 1.0) -> Outcome:
    """Theorem 1: one step multiplies the error by at most κ_rate, on average, from every x.

    >>> import qkl
    >>> theorem_1(qkl.datasets.unit_rows(m=100, s=2), k=100, q=0.8, eta=0.5, effort=0).holds
    True
    """
    c = _constants(data, k, q, effort)
    bound = paper.kappa_rate(positive("eta", eta), c.rho, c.chi, c.mu.lower, c.L_good)
    worst = worst_case(
        lambda data, x: expected_error(data, x, k, q, eta) / data.error(x),
        data,
        adversary=adversary_for(data, k, q),
    )
    return Outcome("Theorem 1", "paper", f"exact expectation, {_ADVERSARIAL}", bound, worst.value)


def _constants(data: Dataset, k: int, q: float, effort: float) -> Constants:
    c = constants(data, k, q, effort=effort)
    if min(c.tau, c.nu) <= 0 or data.problem.L is None:
        raise InputError(
            f"The bound is undefined at τ = {c.tau}, ν = {c.nu}, or without constants L_i. "
            "Use a smooth loss, and k and q that make both counts positive."
        )
    return c
