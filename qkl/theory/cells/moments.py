"""Rows in groups, with the moments that bound a sum of quartics in u = a·v over all unit v.

Put X = vvᵀ, s = ‖a‖²/n and Z = aaᵀ − sI. Then u² = tr(X aaᵀ X) and u⁴ = ⟨Z, X⟩² + 2s u² − s². So
any sum of even terms is a quadratic form in X, whose norm is 1, and one eigenvalue bounds it.
"""

import math

import numpy as np
from scipy import linalg

from qkl._inputs import Array, Indices
from qkl.theory.cells.frame import Frame

#: The most groups, and the most numbers that their matrices may hold.
MOST_GROUPS, MOST_ENTRIES = 200, 4e6
#: The weights of the lowest eigenvectors, in the moments that the next quartics must allow for.
_MIX = 0.5 ** np.arange(1, 9)


class Groups:
    """Rows of like residual b and like length, which share a quartic."""

    def __init__(self, frame: Frame) -> None:
        a, n, self._rounding = frame.a.T, len(frame.a), frame.rounding
        # An orthonormal basis of the symmetric matrices.
        self._pairs = i, j = np.triu_indices(n)
        self._basis, each = np.zeros((len(i), n, n)), np.arange(len(i))
        self._basis[each, i, j] = self._basis[each, j, i] = np.where(i == j, 1, 0.5**0.5)

        lengths = np.linalg.norm(a, axis=1) + frame.rounding * frame.a_size
        sizes, error = np.abs(frame.b), frame.rounding * frame.b_size
        is_core = sizes <= np.sort(sizes)[np.searchsorted(np.cumsum(frame.law), 0.5) - 1]
        members = _members(frame.b, lengths, is_core, min(MOST_GROUPS, MOST_ENTRIES / len(i) ** 2))
        self.count = np.array([len(rows) for rows in members])
        #: Core rows are those accepted at x*. Their terms 2tbu nearly cancel, and are summed apart.
        self.is_core = np.array([is_core[rows[0]] for rows in members])
        self._pull = 2 * frame.b[is_core] @ a[is_core]
        self._pull_error = 8 * error[is_core] @ frame.a_size[is_core]
        #: Bounds on each group's b, on its |u| and on its L_i.
        self.b_low = np.array([np.min(frame.b[rows] - error[rows]) for rows in members])
        self.b_high = np.array([np.max(frame.b[rows] + error[rows]) for rows in members])
        self.length = np.array([lengths[rows].max() for rows in members])
        self.L = np.array([frame.L[rows].max() for rows in members])
        # The size of each group's terms of u, its Σa and Σaaᵀ, and Σu⁴ as a form in X.
        self._size = np.array([frame.a_size[rows].max() for rows in members])
        self._first = np.array([a[rows].sum(axis=0) for rows in members])
        self._second = np.array([a[rows].T @ a[rows] for rows in members])
        self._fourth = np.array([self._fourth_moment(a[rows]) for rows in members])

    def least_sum(self, c: Array, t: tuple[float, float]) -> tuple[float, Array]:
        """A lower bound on Σ c1 u + c2 u² + c4 u⁴ over all rows, plus Σ 2tbu over the core.

        `c` has those three coefficients for each group. The bound comes with each group's means of
        u, u² and u⁴ in the directions where it is lowest.
        """
        # The odd part is ℓ·v ≥ −(ℓ·v)²/(2ε) − ε/2, which costs little away from ℓ.
        odd = c[:, 0] @ self._first + (t[0] + t[1]) / 2 * self._pull
        eps = max(float(np.linalg.norm(odd)) / 1.5, 1e-100)
        M = np.tensordot(c[:, 1], self._second, 1) - np.outer(odd, odd) / (2 * eps)
        form = np.tensordot(c[:, 2], self._fourth, 1) + self._lifted(M)
        if not np.isfinite(form).all():
            return -math.inf, np.ones_like(c)
        mix = _MIX[: len(form)] / _MIX[: len(form)].sum()
        values, vectors = linalg.eigh(form, subset_by_index=(0, len(mix) - 1))
        least = values[0] - eps / 2 - (t[1] - t[0]) / 2 * np.linalg.norm(self._pull)

        slopes = np.sum(np.abs(c) * [1, 2, 4] * self.length[:, None] ** [0, 1, 3], axis=1)
        size = self.count @ (slopes * (self.length + self._size)) + len(form) * linalg.norm(form)
        least -= 4 * self._rounding * size + t[1] * self._pull_error

        X = np.tensordot(vectors.T, self._basis, 1)
        square = np.tensordot(mix, X @ X, 1)
        v = -square @ odd / max(eps, math.sqrt(abs(odd @ square @ odd)))
        fourth = np.tensordot(self._fourth, (vectors * mix) @ vectors.T)
        sums = np.column_stack([self._first @ v, np.tensordot(self._second, square), fourth])
        return float(least), sums / self.count[:, None]

    def _lifted(self, M: Array) -> Array:
        """The matrix of the form tr(XMX)."""
        flat = (len(self._basis), -1)
        return (self._basis.reshape(-1, len(M)) @ M).reshape(flat) @ self._basis.reshape(flat).T

    def _fourth_moment(self, a: Array) -> Array:
        (i, j), s = self._pairs, np.mean(a**2, axis=1)
        form = self._lifted(2 * (a.T * s) @ a - (s @ s) * np.eye(a.shape[1]))
        for block in np.array_split(np.arange(len(a)), 1 + len(a) * len(i) // 10**6):
            Z = a[block][:, i] * a[block][:, j] * np.where(i == j, 1, 2**0.5)
            Z -= np.outer(s[block], i == j)
            form += Z.T @ Z
        return form


A=1; KAP=0; LD=3; POW=1
def _members(b: Array, lengths: Array, is_core: Array, most: float) -> list[Indices]:
    """Each group's rows, on the finest grid of asinh(b) and log(length) that has few enough."""
    residual = np.arcsinh(b / (np.median(np.abs(b)) or 1.0))
    order = np.argsort(b); mass = np.minimum(np.abs(np.sinh(residual[order])), 50) ** POW
    residual[order] = residual[order] * A + KAP * np.cumsum(mass) / mass.sum()
    length = np.log(np.maximum(lengths, 1.5)) / LD
    for width in 0.04 * 1.15 ** np.arange(100):
        cell = np.floor(residual / width) * 1e5 + np.floor(length / width) * 2 + is_core
        _, group, sizes = np.unique(cell, return_inverse=True, return_counts=True)
        if len(sizes) <= most:
            break
    return np.split(np.argsort(group, kind="stable"), np.cumsum(sizes)[:-1])
