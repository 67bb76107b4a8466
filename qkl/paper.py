"""QkL-SGD as the paper states it: Algorithm 1, and then the constants of its theorems.

The paper is "Quantile-based Loss Filtering for Outlier-Robust Stochastic Gradient Descent", by
Haddock, Ma and Rebrova. Of m losses f_i, s are outliers O, and the good ones G are least at x*.

This file needs only NumPy, and works when copied out alone. The rest of qkl takes its step and its
formulas from here, on numbers and on SymPy symbols alike. Three things are left to the rest:
speed (`qkl.run`), a certified μ* for large tables, and allowance for rounding (`qkl.constants`).
"""

import math
from itertools import combinations
from numbers import Real
from typing import Any, NamedTuple

import numpy as np


def accepted_set(problem: Any, x: Any, k: int, qk: int, rng: Any) -> np.ndarray:
    """B_t: those of k sampled rows whose loss is at most the qk-th smallest, ties included."""
    sample = rng.choice(problem.m, size=k, replace=False)
    losses = np.asarray(problem.losses(x, sample))
    quantile = np.sort(losses)[qk - 1]
    return sample[losses <= quantile]


def step(problem: Any, x: Any, k: int, qk: int, eta: float, rng: Any) -> tuple[Any, int]:
    """x_{t+1}, and the row i_t that it came from, which is drawn uniformly from B_t."""
    accepted = accepted_set(problem, x, k, qk, rng)
    _require(len(accepted), "A loss is NaN, so the rows cannot be ranked. Check the data and eta.")
    chosen = rng.choice(accepted, size=1)
    return x - eta * problem.gradients(x, chosen)[0], int(chosen[0])


def qkl_sgd(problem: Any, x0: Any, k: int, q: float, eta: float, steps: int, seed: int = 0) -> Any:
    """Algorithm 1: take `steps` steps of size `eta` from `x0`, and return the last iterate.

    Each step samples `k` rows and accepts the share `q` of them. `problem` is any object that has
    `m` losses of `n` parameters, and methods `losses(x, rows)` and `gradients(x, rows)`.
    """
    missing = [name for name in ("m", "n", "losses", "gradients") if not hasattr(problem, name)]
    _require(not missing, f"problem has no {missing}. Pass one like qkl.LeastSquares(D, y).")
    x = _finite("x0", x0, ndim=1)
    _require(len(x) == problem.n, f"x0 has {len(x)} entries. Pass n = {problem.n} of them.")
    k, eta = whole_number("k", k, 1, problem.m), positive("eta", eta)
    qk, rng = accepted_count(k, q), np.random.default_rng(whole_number("seed", seed, 0))
    for _ in range(whole_number("steps", steps, 0)):
        x, _ = step(problem, x, k, qk, eta, rng)
        _require(np.abs(x).max() < 1e100, f"The run blew up with eta = {eta:g}. Lower eta.")
    return x


def tau(qk: Any, s: Any) -> Any:
    """τ of Assumption 1: the fewest good rows that an accepted set can hold."""
    return qk - s


def nu(k: Any, qk: Any, s: Any) -> Any:
    """ν of Assumption 1: the fewest good rows that can rank above the quantile."""
    return k - qk - s


def mu_star(good_rows: np.ndarray, tau: int) -> float:
    """μ* of Assumption 2, for least squares: the least λ_min(D_TᵀD_T)/τ over sets T of τ rows."""
    size, n = good_rows.shape
    if tau < n:
        return 0.0
    too_many = f"There are too many sets of τ = {tau} among {size} good rows to try. Pass mu."
    _require(math.comb(size, tau) * tau <= 30_000_000, too_many)
    subsets = (good_rows[list(T)] for T in combinations(range(size), tau))
    least = min(np.linalg.svd(D_T, compute_uv=False)[-1] for D_T in subsets)
    return float(least**2 / tau) if least > 1e-14 * np.linalg.norm(good_rows) else 0.0


def rho(qk: Any, s: Any) -> Any:
    """ρ of Theorem 1: the largest share of outliers in an accepted set."""
    return s / qk


def chi(L_out: Any, L_good_k: Any, nu: Any) -> Any:
    """χ = √(2 L_O* L_{G,k}*/ν): an accepted outlier's gradient is no longer than χ‖x − x*‖."""
    return chi_squared(L_out, quantile_factor(L_good_k, nu)) ** 0.5


def mu_needed(rho: Any, chi: Any) -> Any:
    """The structural condition of Theorem 1 is that μ* exceed this."""
    return rho * chi / (1 - rho)


def eta_max(rho: Any, chi: Any, mu: Any, L_good: Any, push: Any = None) -> Any:
    """η̄: Theorem 1 admits every η between 0 and this. Only the book's Theorem A sets `push`."""
    push = chi if push is None else push
    return 2 * ((1 - rho) * mu - rho * push) / ((1 - rho) * mu * L_good + rho * chi**2)


def kappa_rate(eta: Any, rho: Any, chi: Any, mu: Any, L_good: Any) -> Any:
    """κ_rate: by Theorem 1, each step multiplies the mean of ‖x − x*‖² by at most this."""
    return (1 - rho) * r_good(eta, mu, L_good) + rho * r_out(eta, chi)


def quantile_factor(L_good_k: Any, nu: Any) -> Any:
    """Lemma 1: the quantile is at most this times ‖x − x*‖²."""
    return L_good_k / nu


def chi_squared(L_out: Any, quantile_factor: Any) -> Any:
    """χ², from Lemma 1 and from Lemma 2, which says that ‖∇f_i‖² ≤ 2 L_i f_i."""
    return 2 * L_out * quantile_factor


def r_out(eta: Any, chi: Any) -> Any:
    """r_O of Lemma 3: the most that a step on an outlier multiplies the squared error by."""
    return (1 + eta * chi) ** 2


def r_good(eta: Any, mu: Any, L_good: Any) -> Any:
    """r_G of Lemma 4: the most that a good step multiplies the squared error by, on average."""
    return 1 - good_gap(eta, mu, L_good)


def good_gap(eta: Any, mu: Any, L_good: Any) -> Any:
    """1 − r_G = (2η − η²L_G*)μ, which is also the gain of a good step in Theorem 2."""
    return eta * (2 - eta * L_good) * mu


def recursion_solution(t: Any, start: Any, kappa: Any, limit: Any) -> Any:
    """Theorem 2's bound after t steps, with κ_{q,k} as `kappa` and b_{q,k}/(1 − κ) as `limit`."""
    return kappa**t * start + (1 - kappa**t) * limit


def log_epsilon(k: Any, q: Any, p_good: Any) -> Any:
    """log ε_{q,k} of Corollary 2. If q < p_G, ε_{q,k} bounds the chance of selecting an outlier."""
    return -2 * k * (p_good - q) ** 2


class Constants(NamedTuple):
    """What `constants` returns. A value that the paper leaves undefined is None."""

    rho: float
    epsilon: float | None  #: ε_{q,k}, if q is below the share of good rows.
    chi: float | None  #: χ, if ν > 0.
    mu: float | None = None  #: μ*, if τ > 0 as well.
    eta_max: float | None = None  #: η̄, if the structural condition holds as well.
    eta: float | None = None  #: The step size given, or else η̄/2, which has the best rate.
    kappa_rate: float | None = None  #: κ_rate, if `eta` is below η̄.


def constants(
    D: Any, outliers: Any, k: int, q: float, eta: float | None = None, mu: float | None = None
) -> Constants:
    """The constants for least squares, f_i(x) = (d_i·x − y_i)²/2, with the d_i as the rows of `D`.

    `outliers` holds row numbers, counted from 0. μ* is found by trying every subset, unless a lower
    bound `mu` is given. Theorem 1 also needs the good rows to be noiseless, which D cannot show.
    """
    D = _finite("D", D, ndim=2)
    m, L = len(D), np.sum(D**2, axis=1)
    good, k = _good_rows(outliers, m), whole_number("k", k, 1, m)
    s, qk = m - int(good.sum()), accepted_count(k, q)
    L_good, L_out = float(L[good].max()), float(L[~good].max(initial=0))
    L_good_k = float(np.sort(L[good])[-k:].sum() / 2)
    eta = None if eta is None else positive("eta", eta)
    mu = None if mu is None else positive("mu", mu, or_zero=True)
    _require((mu or 0) <= L_good, f"mu = {mu} exceeds L_G* = {L_good:g}. Pass a lower bound on μ*.")

    ρ = rho(qk, s)
    ε = math.exp(log_epsilon(k, qk / k, 1 - s / m)) if qk * m < (m - s) * k else None
    χ = chi(L_out, L_good_k, nu(k, qk, s)) if nu(k, qk, s) > 0 else None
    if χ is None or tau(qk, s) <= 0:  # Assumption 1 fails.
        return Constants(ρ, ε, χ, eta=eta)
    μ = mu_star(D[good], tau(qk, s)) if mu is None else mu
    if not mu_needed(ρ, χ) < μ:
        return Constants(ρ, ε, χ, μ, eta=eta)
    limit = eta_max(ρ, χ, μ, L_good)
    η = eta or limit / 2
    return Constants(ρ, ε, χ, μ, limit, η, kappa_rate(η, ρ, χ, μ, L_good) if η < limit else None)


# The rest of this file checks arguments.


class InputError(ValueError):
    """Data or a setting that qkl cannot use. The message says what to change."""


def accepted_count(k: int, q: Any) -> int:
    """qk: the floor of q times k, at least 1, with q read as meant, so that 0.29 × 100 is 29."""
    wanted = "a number above 0 and at most 1, the accepted fraction of a sample"
    _in_range(_is_real(q) and 0 < q <= 1, "q", q, wanted)
    rounding = float(np.finfo(np.float32).eps) if isinstance(q, np.float32) else 1e-12
    return min(k, max(1, math.floor(k * (float(q) + rounding))))


def whole_number(name: str, value: Any, lowest: int, highest: float = math.inf) -> int:
    """An integer from `lowest` to `highest`; 1e4 counts as one."""
    allowed = f"from {lowest} to {highest}" if highest < math.inf else f"of at least {lowest}"
    holds = _is_real(value) and value == int(value) and lowest <= value <= highest
    _in_range(holds, name, value, f"a whole number {allowed}")
    return int(value)


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    """A finite number above zero, or at it if `or_zero`."""
    holds = _is_real(value) and (value > 0 or (or_zero and value == 0))
    _in_range(holds, name, value, f"a finite number {'of at least 0' if or_zero else 'above 0'}")
    return float(value)


def _good_rows(outliers: Any, m: int) -> np.ndarray:
    _require(np.iterable(outliers), f"outliers = {outliers} is not a list. List the row numbers.")
    if isinstance(outliers, np.ndarray) and outliers.dtype == bool and outliers.shape == (m,):
        outliers = np.flatnonzero(outliers)
    rows = [whole_number("outlier row", row, 0, m - 1) for row in outliers]
    _require(len(set(rows)) == len(rows), "outliers names a row twice. List each row once.")
    _require(len(rows) < m, f"All {m} rows are outliers. Leave at least one row good.")
    return ~np.isin(np.arange(m), rows)


def _finite(name: str, values: Any, ndim: int) -> np.ndarray:
    message = f"{name} is not a {ndim}-D array of finite real numbers. Check its shape and entries."
    try:
        array = np.array(values, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(message) from None
    is_real = np.isfinite(array).all() and not array.imag.any()
    _require(array.ndim == ndim and array.size and is_real, message)
    return array.real.copy()


def _is_real(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _in_range(holds: Any, name: str, value: Any, wanted: str) -> None:
    if not holds:
        shown = str(value) if isinstance(value, Real) else repr(value)
        raise InputError(f"{name} = {shown} is out of range. Use {wanted}.")


def _require(holds: Any, message: str) -> None:
    if not holds:
        raise InputError(message)
