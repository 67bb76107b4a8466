"""The contraction from any start that Theorems 1, A and B share, and the verdict on it.

Theorem A has a case for each number h of accepted good rows, in which `chi` is χ_h and `push` is
χ_h^∥, its part along x − x*. Theorem 1 is a single case, with `push` = `chi`. The formulas take
floats, arrays and SymPy symbols alike.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import numpy as np
from scipy.optimize import minimize_scalar

from qkl import paper
from qkl._inputs import Array
from qkl._linalg import top_eigenvalue
from qkl._rounding import slack, up
from qkl.datasets import Dataset
from qkl.problems import has_squared_loss
from qkl.theory.bounds.at_solution import at_solution
from qkl.theory.bounds.gradient_noise import Noise, good_noise
from qkl.theory.cache import per_dataset
from qkl.theory.curvature.profile import interval_for, profile_for
from qkl.theory.verdicts import Refusal

#: "lower" gives what is proved, and "upper" the most that could be true.
End = Literal["lower", "upper"]


def gap(eta: Any, rho: Any, push: Any, chi: Any, mu: Any, L_good: Any) -> Any:
    """1 − κ in one case. Only `push` of an outlier's χ can point away from x*."""
    outliers = eta * (2 * push + eta * chi * chi)
    return (1 - rho) * paper.good_gap(eta, mu, L_good) - rho * outliers


def with_outliers(good: Noise, rho: Any, chi: Any, omega_push: Any, omega: Any) -> Noise:
    """Add what noise lets through the filter: a share ρ of outliers that hide under the quantile.

    `omega` = √L̄_O ξ_max bounds their gradients, and `omega_push` = √A_O ξ_max the outward part.
    """
    return Noise(
        good.bias + rho * omega_push,
        good.variance + rho * omega * omega,
        good.coupling + rho * chi * omega,
    )


@dataclass(frozen=True)
class Cases:
    """The constants of each case that a step can fall in. The rate is that of the worst."""

    rho: Array
    push: Array
    chi: Array
    mu: Array
    L_good: float

    def rounded(self, data: Dataset, end: End) -> "Cases":
        """With every constant moved past its rounding error, towards that end."""
        harm = 1 + slack(data.m + data.n) * (1 if end == "lower" else -1)
        push, chi, L_good = self.push * harm, self.chi * harm, self.L_good * harm
        return type(self)(self.rho, push, chi, self.mu / harm, L_good)

    @property
    def margins(self) -> Array:
        """μ over what the structural condition needs it to exceed."""
        needed = paper.mu_needed(self.rho, self.push)
        with np.errstate(over="ignore"):
            unopposed = np.where(self.mu > 0, np.inf, 0)
            return np.divide(self.mu, needed, out=unopposed, where=needed > 0)

    @property
    def eta_max(self) -> float | None:
        """The end of the admissible interval; None if the structural condition fails."""
        if not self.margins.min() > 1:
            return None
        end = float(self._ends().min())
        return end if 0 < end < math.inf else None

    @property
    def eta_best(self) -> float | None:
        """The step size with the largest `gap`."""
        if (end := self.eta_max) is None:
            return None
        if len(self.mu) == 1:
            return end / 2
        share = minimize_scalar(
            lambda share: -self.gap(share * end), bounds=(0, 1), options={"xatol": 1e-9}
        ).x
        # Unless two cases cross there, the best step is the vertex of one case's parabola.
        vertex = float(self._ends()[self._gaps(share * end).argmin()]) / 2
        return vertex if self.gap(vertex) >= self.gap(share * end) * (1 - 1e-13) else share * end

    def gap(self, eta: float) -> float:
        """1 − κ in the worst case."""
        return min(float(self._gaps(eta).min()), 1.0)

    def _gaps(self, eta: float) -> Array:
        return gap(eta, self.rho, self.push, self.chi, self.mu, self.L_good)

    def _ends(self) -> Array:
        with np.errstate(all="ignore"):
            return paper.eta_max(self.rho, self.chi, self.mu, self.L_good, self.push)


class PaperCase(Cases):
    """Theorem 1's single case, whose rate is the paper's κ_rate."""

    def _gaps(self, eta: float) -> Array:
        # In exact fractions, since 1 − κ_rate would lose its digits at a small η.
        constants = eta, self.rho[0], self.chi[0], self.mu[0], self.L_good
        return np.array([float(1 - paper.kappa_rate(*map(Fraction, constants)))])


def check_contraction(cases: Callable[[End], Cases], eta: float | None) -> Refusal | None:
    """The answer if the structural condition, or the step size, is not proved to be admissible."""
    proved = cases("lower")
    end = proved.eta_max
    if end is not None and eta is not None and eta < end and proved.gap(eta) > 0:
        return None
    hoped, nearness = cases("upper"), min(float(proved.margins.min()), 1.0)
    if hoped.margins.min() <= 1:
        remedy = "It takes fewer outliers, another k or q, or rows that are more evenly spread."
        return Refusal(False, structural_condition(hoped, "at most"), remedy, nearness)
    if end is None or eta is None:
        remedy = "Raise `effort`; for a loss of your own, define `curvature`."
        return Refusal(None, structural_condition(proved, "only proved to be"), remedy, nearness)
    applies = False if eta >= (hoped.eta_max or math.inf) else None
    reason = f"η = {eta:.3g} is not below the proved limit of {end:.3g}"
    return Refusal(applies, reason, f"Use η = {proved.eta_best:.3g}.", min(end / eta, 1.0))


def structural_condition(cases: Cases, known_to_be: str) -> str:
    """The structural condition, in the case that comes nearest to failing it."""
    worst = cases.margins.argmin()
    needed = paper.mu_needed(cases.rho[worst], cases.push[worst])
    return f"the curvature is {known_to_be} {cases.mu[worst]:.3g}, and must exceed {needed:.3g}"


@per_dataset
def sharp_cases(data: Dataset, k: int, qk: int, effort: float, end: End) -> Cases:
    """Theorem A's cases: one for each number h of accepted good rows."""
    tau = paper.tau(qk, data.s)
    accepted = np.arange(tau, max(tau + 1, qk))
    above = k - data.s - np.minimum(accepted, qk - 1)
    return cases_at(data, accepted, above, profile_at(data, tau, effort, end)).rounded(data, end)


def profile_at(data: Dataset, h: int, effort: float, end: End) -> Array:
    """One end of μ(·) at every size, sharpened by the interval for μ(h)."""
    profile, mu = getattr(profile_for(data, effort), end).copy(), interval_for(data, h, effort)
    if end == "lower":
        profile[h:] = np.maximum(profile[h:], mu.lower)
    else:
        profile[: h + 1] = np.minimum(profile[: h + 1], mu.upper)
    return profile


def cases_at(data: Dataset, accepted: Any, above: Any, profile: Array) -> Cases:
    """The cases with `accepted` good rows in B_t, and `above` at or above the quantile."""
    sizes, height = _sizes(data), np.sqrt(quantile_bound(data, above, profile))
    return Cases(
        rho=paper.rho(accepted + data.s, data.s),
        push=math.sqrt(sizes.outlier_alignment) * height,
        chi=math.sqrt(sizes.outlier_mean) * height,
        mu=profile[accepted],
        L_good=float(sizes.good[0]),
    )


def quantile_bound(data: Dataset, r: Any, profile: Array) -> Any:
    """Λ(j) at the rank j = `r`: the j-th largest good loss is at most Λ(j)‖x − x*‖²/2."""
    sizes = _sizes(data)
    if sizes.good_total is None:
        return sizes.good[r - 1]
    rest = len(data.good) - r
    return np.clip((sizes.good_total - rest * profile[rest]) / r, 0, sizes.good[r - 1])


def accepted_noise(data: Dataset, qk: int, cases: Cases) -> Noise:
    """Theorem B's noise, over any accepted set. On noiseless data it is what rounding leaves."""
    sizes, w = _sizes(data), float(at_solution(data).scores[1][data.good].max())
    return with_outliers(
        good_noise(data, paper.tau(qk, data.s)),
        paper.rho(qk, data.s),
        float(cases.chi.max()),
        math.sqrt(sizes.outlier_alignment) * w,
        math.sqrt(sizes.outlier_mean) * w,
    ).rounded_up(data.m + data.n)


@dataclass(frozen=True)
class _Sizes:
    #: The good L_i, largest first.
    good: Array
    #: λ_max(D_GᵀD_G), for least squares.
    good_total: float | None
    #: L̄_O.
    outlier_mean: float
    #: A_O: λ_max(D_OᵀD_O)/s for least squares, and otherwise `outlier_mean`.
    outlier_alignment: float


@per_dataset
def _sizes(data: Dataset) -> _Sizes:
    problem, L = data.problem, np.asarray(data.problem.L, dtype=float)
    largest = float(L[data.outliers].max(initial=0))
    alignment = mean = min(float(L[data.outliers].sum()) / max(data.s, 1), largest)
    total = None
    if has_squared_loss(problem):
        total = up(top_eigenvalue(problem.D[data.good]), 0)
        alignment = min(mean, top_eigenvalue(problem.D[data.outliers]) / max(data.s, 1))
    return _Sizes(np.sort(L[data.good])[::-1], total, mean, alignment)
