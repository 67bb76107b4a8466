"""The formulas of Theorem 2 and its corollaries, for floats, arrays and SymPy symbols alike.

`delta` is the δ of Young's inequality 2ηG_O√D_t ≤ δD_t + η²G_O²/δ. The paper takes δ = 1.
"""

from typing import Any

from qkl import paper


def gap(eta: Any, pi: Any, mu: Any, L_good: Any, delta: Any = 1) -> Any:
    """1 − κ_{q,k}, in a form that keeps its digits at small η."""
    return (1 - pi) * paper.good_gap(eta, mu, L_good) - pi * delta


def kappa(eta: Any, pi: Any, mu: Any, L_good: Any, delta: Any = 1) -> Any:
    """κ_{q,k}: the factor on the squared error in Theorem 2's one-step bound."""
    return 1 - gap(eta, pi, mu, L_good, delta)


def offset(eta: Any, pi: Any, G_out: Any, delta: Any = 1) -> Any:
    """b_{q,k}: the additive term in Theorem 2's one-step bound."""
    return pi * (1 + delta) * (eta * G_out) * (eta * G_out) / delta


def mu_needed(pi: Any, L_good: Any, delta: Any = 1) -> Any:
    """Some step size gives κ_{q,k} < 1 exactly when μ_{q,k} exceeds this."""
    return pi * delta * L_good / (1 - pi)


def contracting_steps(pi: Any, mu: Any, L_good: Any, delta: Any = 1) -> tuple[Any, Any]:
    """κ_{q,k} < 1 for the step sizes strictly between these two, if μ exceeds `mu_needed`."""
    shortfall = mu_needed(pi, L_good, delta) / mu
    far = 1 + (1 - shortfall) ** 0.5
    return shortfall / (far * L_good), far / L_good


def floor(kappa: Any, b: Any) -> Any:
    """b/(1 − κ): where Theorem 2's bound settles, for κ < 1."""
    return b / (1 - kappa)


def mu_separated(profile: Any, tail: Any) -> Any:
    """Corollary 1's μ_{q,k}, from the profile at qk and a bound on P(H < qk)."""
    return profile * (1 - tail)
