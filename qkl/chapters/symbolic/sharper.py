"""The algebra of Theorems A and E."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from qkl import paper
from qkl.chapters.symbolic.signs import (
    L,
    chance,
    eta,
    gap,
    is_nonnegative,
    is_positive,
    is_zero,
    mu,
    u,
)
from qkl.chapters.symbolic.signs import safe_eta as safe
from qkl.theory.bounds import contraction

push, extra, s = sp.symbols("alpha extra s", nonnegative=True)


def _structural() -> tuple[Any, ...]:
    """(ρ_h, χ_h^∥, χ_h, μ(h), L_G*) in general position under the structural condition."""
    return chance, push, push + extra, paper.mu_needed(chance, push) + gap, L


def _kappa(*constants: Any) -> Any:
    return 1 - contraction.gap(*constants)


def case_rate() -> bool:
    r"""Theorem A: summing over $h$ good rows and $s$ outliers gives $\kappa_h$."""
    chi = push + extra
    change = -u * mu * (2 * eta - eta**2 * L) + s * (2 * eta * push + eta**2 * chi**2)
    return is_zero(1 + change / (u + s) - _kappa(eta, paper.rho(u + s, s), push, chi, mu, L))


def case_contracts() -> bool:
    r"""Theorem A: $\kappa_h < 1$ exactly for $0<\eta<\bar\eta_h$, and $\bar\eta_h\le 2/L_G^*$."""
    constants = _structural()
    rho, alpha, chi, curvature, _ = constants
    limit = paper.eta_max(rho, chi, curvature, L, alpha)
    return (
        is_positive(limit)
        and is_positive(1 - _kappa(limit * u / (1 + u), *constants))
        and is_zero(1 - _kappa(limit, *constants))
        and is_positive(_kappa(limit * (1 + u), *constants) - 1)
        and is_nonnegative(2 / L - limit)
    )


def never_worse() -> bool:
    r"""Theorem A: $\kappa_h$ is monotone in its constants; Theorem 1's give Theorem 1's rate."""
    rho, chi = sp.symbols("rho chi", nonnegative=True)
    rate = _kappa(safe, rho, push, chi, mu, L)
    slopes = [sp.diff(rate, rho), sp.diff(rate, push), sp.diff(rate, chi), -sp.diff(rate, mu)]
    return all(is_nonnegative(slope.subs(rho, chance)) for slope in slopes) and is_zero(
        _kappa(eta, rho, chi, chi, mu, L) - paper.kappa_rate(eta, rho, chi, mu, L)
    )


def blind_rate() -> bool:
    r"""Theorem E: with unit rows, the best step and its rate are those in the statement."""
    tau, total = u, s + gap
    constants = paper.rho(tau + s, s), 1, total / tau, 1
    step = paper.eta_max(*constants) / 2
    return is_zero(step - (total - s) / (total + s)) and is_zero(
        paper.kappa_rate(step, *constants) - 1 + (total - s) ** 2 / ((total + s) * (tau + s))
    )


#: Each returns whether SymPy proved the claim in its docstring.
THEOREM_A: tuple[Callable[[], bool], ...] = (case_rate, case_contracts, never_worse)
THEOREM_E: tuple[Callable[[], bool], ...] = (blind_rate,)
