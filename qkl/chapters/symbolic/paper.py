"""The algebra of the paper's proofs."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from qkl import paper
from qkl.chapters.symbolic.signs import (
    D,
    G,
    L,
    chance,
    chi,
    delta,
    eta,
    gap,
    is_nonnegative,
    is_positive,
    is_zero,
    mu,
    rooted,
    safe_eta,
    spare,
    u,
    v,
    w,
)
from qkl.theory.bounds import small_sample as small


def _structural() -> tuple[Any, Any, Any, Any]:
    """(ρ, χ, μ*, L_G*) in general position under Theorem 1's structural condition."""
    return chance, chi, paper.mu_needed(chance, chi) + gap, L


def rate_below_one() -> bool:
    r"""Theorem 1: $\kappa_{\mathrm{rate}} < 1$ exactly for $0 < \eta < \bar\eta$."""
    constants = _structural()
    limit = paper.eta_max(*constants)

    def excess(step: Any) -> Any:
        return paper.kappa_rate(step, *constants) - 1

    return (
        is_positive(limit)
        and is_positive(-excess(limit * u / (1 + u)))
        and is_zero(excess(limit))
        and is_positive(excess(limit * (1 + u)))
    )


def structural_condition_needed() -> bool:
    r"""Theorem 1: if $\mu^* \le \rho\chi/(1-\rho)$, no step size gives a rate below 1."""
    rho = u / (1 + u)
    too_flat = paper.mu_needed(rho, v) / (1 + spare)
    return is_positive(paper.kappa_rate(eta, rho, v, too_flat, L) - 1)


def step_bound_is_safe() -> bool:
    r"""Theorem 1: $\bar\eta \le 2/L_G^*$, so Lemma 4 applies to every admissible step."""
    return is_nonnegative(2 / L - paper.eta_max(*_structural()))


def best_step() -> bool:
    r"""Theorem 1: $\eta = \bar\eta/2$ gives the smallest $\kappa_{\mathrm{rate}}$."""
    constants = _structural()
    best = paper.eta_max(*constants) / 2
    loss = paper.kappa_rate(u * best, *constants) - paper.kappa_rate(best, *constants)
    return is_positive(loss / (u - 1) ** 2)


def rates_are_nonnegative() -> bool:
    r"""Both theorems: $r_G \ge 0$ since $\mu \le L_G^*$, so a one-step bound can be iterated."""
    return is_nonnegative(
        paper.r_good(eta, mu, mu + spare) - mu * (eta * (mu + spare) - 1) ** 2 / (mu + spare)
    )


def monotone_in_outlier_probability() -> bool:
    r"""Both theorems: for $\eta \le 2/L_G^*$ the bound grows with the outlier probability."""
    p = sp.Symbol("p")
    first = paper.kappa_rate(safe_eta, p, chi, mu, L)
    second = small.kappa(safe_eta, p, mu, L) * D + small.offset(safe_eta, p, G)
    return is_nonnegative(sp.diff(first, p)) and is_positive(sp.diff(second, p))


def young_step() -> bool:
    r"""Theorem 2: $(\sqrt{D_t} + \eta G_O)^2 \le 2D_t + 2\eta^2G_O^2$, for a step on an outlier."""
    bound = small.kappa(eta, 1, mu, L, delta) * u**2 + small.offset(eta, 1, G, delta)
    return is_nonnegative(bound - (u + eta * G) ** 2)


def contracting_steps() -> bool:
    r"""Theorem 2: $\kappa_{q,k} < 1$ exactly between two step sizes, and is least at $1/L_G^*$."""
    curvature = small.mu_needed(u / (1 + u), L) / (1 - 1 / (1 + w) ** 2)

    def kappa(step: Any) -> Any:
        return small.kappa(step, u / (1 + u), curvature, L)

    ends = small.contracting_steps(u / (1 + u), curvature, L)
    low, high = map(rooted, ends)
    return is_positive((kappa(eta) - 1) / ((eta - low) * (eta - high))) and is_zero(
        low + high - 2 / L
    )


def recursion_closed_form() -> bool:
    r"""Theorem 2: the bound on $\mathbb{E}D_t$ solves its recursion and tends to the floor."""
    t, kappa, b = sp.Symbol("t", integer=True), 1 / (1 + u), spare
    limit = small.floor(kappa, b)

    def solution(step: Any) -> Any:
        return paper.recursion_solution(step, D, kappa, limit)

    return (
        is_zero(solution(0) - D)
        and is_zero(sp.expand(solution(t + 1) - kappa * solution(t) - b))
        and is_zero(solution(t).subs(kappa**t, 0) - limit)
    )


def corollary_2_from_theorem_2() -> bool:
    r"""Corollary 2: Theorem 2 and Corollary 1 give its $\bar\kappa_{q,k}$, $\bar b_{q,k}$."""
    epsilon = sp.Symbol("epsilon")
    printed_rate = 1 + epsilon - (1 - epsilon) ** 2 * (2 * eta - eta**2 * L) * mu
    rate = small.kappa(eta, epsilon, small.mu_separated(mu, epsilon), L)
    return is_zero(rate - printed_rate) and is_zero(
        small.offset(eta, epsilon, G) - 2 * eta**2 * G**2 * epsilon
    )


def effects_of_k_and_q() -> bool:
    r"""Effects of $k$ and $q$: each partial derivative has the sign that the argument needs."""
    k, q, epsilon = sp.symbols("k q epsilon", positive=True)
    exponent = paper.log_epsilon(k, q, v)
    rate = small.kappa(safe_eta, epsilon, small.mu_separated(mu, epsilon), L)
    floor = small.floor(q, w)
    return (
        is_positive(-sp.diff(exponent, k).subs(v, q + gap))
        and is_positive(sp.diff(exponent, q).subs(v, q + gap))
        and is_positive(sp.diff(rate, epsilon).subs(epsilon, chance))
        and is_nonnegative(-sp.diff(rate, mu))
        and is_positive(sp.diff(small.offset(eta, epsilon, G), epsilon))
        and is_positive(sp.diff(floor, q).subs(q, chance))
        and is_positive(sp.diff(floor, w).subs(q, chance))
    )


#: Every derivation. Each returns whether SymPy proved the claim in its docstring.
DERIVATIONS: tuple[Callable[[], bool], ...] = (
    rate_below_one,
    structural_condition_needed,
    step_bound_is_safe,
    best_step,
    rates_are_nonnegative,
    monotone_in_outlier_probability,
    young_step,
    contracting_steps,
    recursion_closed_form,
    corollary_2_from_theorem_2,
    effects_of_k_and_q,
)
