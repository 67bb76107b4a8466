"""Rows in groups, with the moments that bound a sum of quartics in u = a·v over all unit v.

Put X = vvᵀ, s = ‖a‖²/n and Z = aaᵀ − sI. Then u² = ⟨Z, X⟩ + s = tr(X aaᵀ X), so that
u³ = u⟨Z, X⟩ + su and u⁴ = ⟨Z, X⟩² + 2s u² − s². The even terms add up to a quadratic form in X,
whose norm is 1. The odd terms are bounded by another, and one eigenvalue bounds them all.
"""

import math

import numpy as np
from scipy import linalg

from qkl._inputs import Array, Indices
from qkl.theory.cells.frame import RANGE, Frame, Range

#: The most groups, and the most numbers that their matrices may hold.
MOST_GROUPS, MOST_ENTRIES = 200, 4e6
#: The weights of the lowest eigenvectors, in the moments that the next quartics must allow for.
_MIX = 0.5 ** np.arange(1, 9)
#: The ε of an odd term, as a share of the largest size that the term can have.
_ODD = 2 / 3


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
        # The size of each group's terms of u, and its moments.
        self._size = np.array([frame.a_size[rows].max() for rows in members])
        self._first = np.array([a[rows].sum(axis=0) for rows in members])
        self._second = np.array([a[rows].T @ a[rows] for rows in members])
        higher = zip(*(self._higher_moments(a[rows]) for rows in members), strict=True)
        self._weighted, self._third, self._fourth = map(np.array, higher)

    def least_sum(self, c: Array, t: Range) -> tuple[float, Array]:
        """A lower bound on Σ c1 u + … + c4 u⁴ over all the rows, plus Σ 2tbu over the core.

        `c` has those four coefficients for each group. With the bound come its slopes in them,
        which act as each group's means of u, …, u⁴ in the worst directions.
        """
        c1, c2, c3, c4 = c.T
        # The odd terms are ℓ·v + v·CX. Each factor z of them is at least −z²/(2ε) − ε/2.
        linear = c1 @ self._first + c3 @ self._weighted + (t[0] + t[1]) / 2 * self._pull
        C = np.tensordot(c3, self._third, 1)
        if not np.abs([linear.sum(), C.sum(), c.sum()]).max() < RANGE**2:
            return -math.inf, np.ones_like(c)
        left, (stretch, *_), right = np.linalg.svd(C, full_matrices=False)
        eps, delta = (max(_ODD * size, 1e-100) for size in (np.linalg.norm(linear), stretch))
        M = np.tensordot(c2, self._second, 1) - np.outer(linear, linear) / (2 * eps)
        form = np.tensordot(c4, self._fourth, 1) + self._lifted(M) - C.T @ C / (2 * delta)
        mix = _MIX[: len(form)] / _MIX[: len(form)].sum()
        values, vectors = linalg.eigh(form, subset_by_index=(0, len(mix) - 1))
        least = values[0] - (eps + delta) / 2 - (t[1] - t[0]) / 2 * np.linalg.norm(self._pull)

        slopes = np.sum(np.abs(c) * [1, 2, 3, 4] * self.length[:, None] ** [0, 1, 2, 3], axis=1)
        size = self.count @ (slopes * (self.length + self._size)) + len(form) * linalg.norm(form)
        least -= 4 * self._rounding * size + t[1] * self._pull_error

        X, Y = np.tensordot(vectors.T, self._basis, 1), (vectors * mix) @ vectors.T
        square = np.tensordot(mix, X @ X, 1)
        by_linear = _ODD**2 / 2 * (linear @ square @ linear / eps**2 - 1) * linear - square @ linear
        by_cubic = _ODD / 2 * (np.sum(C @ Y * C) / delta**2 - 1) * np.outer(left[:, 0], right[0])
        sums = [
            self._first @ by_linear / eps,
            np.tensordot(self._second, square),
            self._weighted @ by_linear / eps + np.tensordot(self._third, by_cubic - C @ Y / delta),
            np.tensordot(self._fourth, Y),
        ]
        return float(least), np.transpose(sums) / self.count[:, None]

    def _lifted(self, M: Array) -> Array:
        """The matrix of the form tr(XMX)."""
        flat = (len(self._basis), -1)
        return (self._basis.reshape(-1, len(M)) @ M).reshape(flat) @ self._basis.reshape(flat).T

    def _higher_moments(self, a: Array) -> tuple[Array, Array, Array]:
        """Σsa and ΣaZᵀ, which give Σu³; and the matrix of Σu⁴ as a form in X."""
        (i, j), s = self._pairs, np.mean(a**2, axis=1)
        third = np.zeros((a.shape[1], len(i)))
        fourth = self._lifted(2 * (a.T * s) @ a - (s @ s) * np.eye(a.shape[1]))
        for block in np.array_split(np.arange(len(a)), 1 + len(a) * len(i) // 10**6):
            Z = a[block][:, i] * a[block][:, j] * np.where(i == j, 1, 2**0.5)
            Z -= np.outer(s[block], i == j)
            third += a[block].T @ Z
            fourth += Z.T @ Z
        return s @ a, third, fourth


def _members(b: Array, lengths: Array, is_core: Array, most: float) -> list[Indices]:
    """Each group's rows, on the finest grid of residuals and lengths that has few enough groups.

    A bound loses most on a group with a large share of Σb², so the grid is even in that share,
    with b capped. A little of asinh(b) keeps residuals of very different sizes apart.
    """
    order, scaled = np.argsort(b), np.sort(b) / (np.median(np.abs(b)) or 1.0)
    squares, residual = np.minimum(np.abs(scaled), 50) ** 2, np.empty(len(b))
    residual[order] = 8 * np.cumsum(squares) / (squares.sum() or 1.0) + 0.3 * np.arcsinh(scaled)
    length = np.log(np.maximum(lengths, 1.5)) / 3
    for width in 0.06 * 1.15 ** np.arange(100):
        cell = np.floor(residual / width) * 1e5 + np.floor(length / width) * 2 + is_core
        _, group, sizes = np.unique(cell, return_inverse=True, return_counts=True)
        if len(sizes) <= most:
            break
    return np.split(np.argsort(group, kind="stable"), np.cumsum(sizes)[:-1])
