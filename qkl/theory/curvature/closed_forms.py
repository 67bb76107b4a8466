"""Lower bounds on μ(h) that hold in any dimension. Each gives h = 1, …, g at once."""

import numpy as np
from scipy.optimize import minimize_scalar

from qkl._inputs import Array
from qkl.theory.curvature.rows import WhitenedRows

#: The multiplications that the covariance of the a_i a_iᵀ may take; n = 20, g = 10⁶ fits.
_COVARIANCE_WORK = 5e10


def closed_form_bound(rows: WhitenedRows) -> Array:
    """The best of the bounds below, on the rows as they are and with the longest shortened.

    Shortening a row lowers every (d_i·v)², so a bound for shortened rows holds for the originals.
    It is the better one where a few rows have most of the leverage.
    """
    bound = np.zeros(rows.g)
    for version in [rows] if (shorter := _shortened(rows)) is rows else [rows, shorter]:
        if version.well_posed:
            bound = np.max([bound, leverage_bound(version), moment_bound(version)], axis=0)
    return bound


def _shortened(rows: WhitenedRows) -> WhitenedRows:
    """The rows, with those of high leverage scaled down until none stands far above the rest."""
    for _ in range(4):
        if not rows.well_posed:
            break
        leverage = np.sum(rows.A**2, axis=1)
        # A row's leverage against the others alone, which unlike its own grows with its length.
        size = leverage / np.maximum(1 - leverage, rows.allowance)
        cap = 1.5 * np.median(size[size > 0])
        if size.max() <= 2 * cap:
            break
        rows = WhitenedRows(rows.D * np.sqrt(cap / np.maximum(size, cap))[:, None])
    return rows


def leverage_bound(rows: WhitenedRows) -> Array:
    """Removing a row takes at most its leverage ‖a_i‖² from the total of 1 in any direction."""
    leverage = np.sort(np.sum(rows.A**2, axis=1))[::-1]
    removed = np.append(np.cumsum(leverage)[-2::-1], 0.0)
    return _from_share(rows, 1 - removed)


def moment_bound(rows: WhitenedRows) -> Array:
    """Of g numbers with mean 1 and variance V, any h sum to at least h − √(V h (g − h))."""
    h = np.arange(1, rows.g + 1)
    return _from_share(rows, (h - np.sqrt(_variance_bound(rows) * h * (rows.g - h))) / rows.g)


def _from_share(rows: WhitenedRows, share: Array) -> Array:
    """μ(h), from the share of Σ(a_i·w)² that any h rows keep."""
    return np.maximum(share - 2 * rows.allowance, 0) / (rows.stretch * np.arange(1, rows.g + 1))


def _variance_bound(rows: WhitenedRows) -> float:
    """A bound, for every unit w, on the variance over i of z_i = g (a_i·w)²."""
    A, g, n = rows.A * np.sqrt(rows.g), rows.g, rows.n
    # (a·w)⁴ ≤ ‖a‖²(a·w)² gives a first bound, at the cost of one n × n matrix.
    second_moment = np.linalg.eigvalsh((A.T * np.sum(A**2, axis=1)) @ A / g)[-1]
    variance = second_moment - 1
    left, right = np.triu_indices(n)
    if len(left) ** 2 * (g + 20 * len(left)) <= _COVARIANCE_WORK:
        # z_i − 1 is the inner product of a_i a_iᵀ − I with wwᵀ, which has norm 1 and trace 1.
        identity = (left == right).astype(float)
        covariance = np.zeros((len(left), len(left)))
        for block in np.array_split(A, 1 + g * len(left) // 1_000_000):
            lifted = block[:, left] * block[:, right] * np.sqrt(2 - identity) - identity
            covariance += lifted.T @ lifted / g
        trace = np.outer(identity, identity)
        shifted = minimize_scalar(
            lambda t: np.linalg.eigvalsh(covariance + t * trace)[-1] - t,
            bounds=(-second_moment, second_moment / n),
            options={"maxiter": 12},
        )
        variance = min(variance, shifted.fun)
    return float(max(variance, 0) + 4 * n * second_moment * rows.allowance)
