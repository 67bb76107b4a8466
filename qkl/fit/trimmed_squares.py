"""Least trimmed squares, and the coordinates in which it is well conditioned."""

from functools import cached_property

import numpy as np
from scipy import linalg, special

from qkl._inputs import Array, Indices, InputError
from qkl._linalg import Scaling, capped, spread
from qkl.fit.forward_search import ForwardSearch
from qkl.fit.trimming import LARGEST, Mask, refuse_overflow
from qkl.problems import LeastSquares

#: Past this many rows, ZᵀZ is updated, and leverages up to the second are only bounded. Budget.
_MANY_ROWS, _SMALL_LEVERAGE = 10_000, 0.02
#: Longer rows are shrunk to this length. Derived: its square leaves the others 6 digits in ZᵀZ.
_LONGEST_ROW = 1e5
#: Cholesky is trusted down to this ratio of pivots. Derived: its square costs half the digits.
_LEAST_PIVOT = 1e-4
#: Relative sizes under which a singular value of Z, or an eigenvalue of ZᵀZ, is rounding. Guards.
_LEAST_SINGULAR, _LEAST_EIGENVALUE = 1e-13, 1e-12
#: Standardised responses are clipped to this size, so that sums of squares stay finite. Guard.
_LARGEST_RESPONSE = 1e100


class TrimmedSquares(ForwardSearch):
    """Least trimmed squares on columns that are well conditioned."""

    def __init__(self, Z: Array, y: Array, h: int) -> None:
        self.Z, self.y, self.h = Z, y, h
        self.m, self.n = Z.shape
        self._last_x, self._last_residuals = b"", y
        self._rows, self._last_gram = np.zeros(len(y), dtype=bool), np.zeros((Z.shape[1],) * 2)

    @cached_property
    def _squared_lengths(self) -> Array:
        return np.einsum("ij,ij->i", self.Z, self.Z)

    def residuals(self, x: Array) -> Array:
        """y − Zx. The last result is kept, since most callers ask about the same x."""
        if self._last_x != (key := x.tobytes()):
            self._last_x, self._last_residuals = key, self.y - self.Z @ x
        return self._last_residuals

    def losses(self, x: Array) -> Array:
        return self.residuals(x) ** 2 / 2

    def abs_residuals(self, x: Array) -> Array:
        return np.abs(self.residuals(x))

    def sign_test(self, x: Array, rows: Mask) -> float:
        above, count = int(np.sum(self.residuals(x)[rows] > 0)), int(rows.sum())
        return min(2 * float(special.bdtr(min(above, count - above), count, 0.5)), 1)

    def leverages(self, kept: Mask) -> Array:
        inverse = self.inverse_gram(kept)
        if self.m <= _MANY_ROWS:
            return np.einsum("ij,ij->i", self.Z @ inverse, self.Z)
        # In a long table most leverages are too small to matter, so the bound ‖z_i‖²‖inverse‖ does.
        leverages = self._squared_lengths * np.linalg.norm(inverse, 2)
        Z = self.Z[large := leverages > _SMALL_LEVERAGE]
        leverages[large] = np.einsum("ij,ij->i", Z @ inverse, Z)
        return leverages

    def refit(self, rows: Mask, x: Array) -> Array:
        """Least squares on `rows`. In a direction that they do not determine, x stays as it is."""
        residuals = np.where(rows, self.residuals(x), 0)
        factor, change, failed = linalg.lapack.dposv(self._gram(rows), residuals @ self.Z)
        if failed or factor.diagonal().min() < _LEAST_PIVOT * factor.diagonal().max():
            change = np.linalg.lstsq(self.Z[rows], residuals[rows], rcond=_LEAST_SINGULAR)[0]
        return x + change

    def inverse_gram(self, rows: Mask) -> Array:
        """The inverse of ZᵀZ over `rows`, made huge in any direction that they do not determine."""
        values, vectors = np.linalg.eigh(self._gram(rows))
        return vectors / np.maximum(values, _LEAST_EIGENVALUE * max(values[-1], 1)) @ vectors.T

    def _gram(self, rows: Mask) -> Array:
        """ZᵀZ over `rows`. On a long table, it is updated from the last call's rows."""
        if np.array_equal(rows, self._rows):
            return self._last_gram
        gram = None
        if len(rows) > _MANY_ROWS and self._rows.any():
            new, old = self.Z[rows & ~self._rows], self.Z[self._rows & ~rows]
            if np.sum(old**2) < np.trace(self._last_gram) / 2:  # else digits would cancel
                gram = self._last_gram + new.T @ new - old.T @ old
        if gram is None:
            Z = self.Z.compress(rows, axis=0)
            gram = Z.T @ Z
        self._rows, self._last_gram = rows, gram
        return gram


class Coordinates:
    """The problem as (Z, y), with its independent columns robustly standardised and whitened.

    The whitening is triangular, so column j of Z mixes only the first j independent columns.
    `median_splits` starts from the columns of Z, so any other whitening would change the fits.
    """

    def __init__(self, problem: LeastSquares, pilot: Indices) -> None:
        refuse_overflow(problem)
        D, sample = problem.D, problem.D[pilot]
        scaling = Scaling(D, sample)
        self.dependent = scaling.dependencies(sample, tolerance=_LEAST_SINGULAR)
        if self.dependent and len(sample) < len(D):  # the pilot may have missed a rare column
            sample, scaling = D, Scaling(D, D)
            self.dependent = scaling.dependencies(D, tolerance=_LEAST_SINGULAR)
        self.columns = [j for j in range(problem.n) if j not in self.dependent]
        if not self.columns:
            raise InputError("Every entry of D is 0, so there is nothing to fit. Add a column.")
        scaled = scaling.apply(sample)
        R = np.linalg.qr(capped(scaled[:, self.columns]), mode="r") / np.sqrt(len(sample))
        whiten = np.zeros((problem.n, len(R)))
        whiten[self.columns] = linalg.solve_triangular(R, np.eye(len(R)))
        self.Z, self._T = scaling.apply(D) @ whiten, scaling.T @ whiten
        #: For each column that is mostly constant, the direction that changes its coefficient.
        self.rare = {
            j: R[:, i] for i, j in enumerate(self.columns) if np.mean(scaled[:, j] != 0) < 0.5
        }

        self._origin, y = np.zeros(problem.n), problem.y
        if (j := scaling.intercept) is not None:
            level = np.quantile(y[pilot], 0.5, method="lower")
            self._origin[j], y = level / D[0, j], y - level
        self.unit = float(spread(y[pilot, None])[0])
        self.y = y / self.unit
        lengths = np.sqrt(np.einsum("ij,ij->i", self.Z, self.Z))
        #: The rows that were too long, and were shrunk together with their responses.
        self.shrunk = np.flatnonzero(lengths > _LONGEST_ROW)
        #: A row's residual in these coordinates is its own residual times this factor.
        self.factors = np.full(problem.m, 1 / self.unit)
        shrink = _LONGEST_ROW / np.minimum(lengths[self.shrunk], LARGEST**2)
        self.Z[self.shrunk] *= shrink[:, None]
        self.y[self.shrunk] *= shrink
        self.factors[self.shrunk] *= shrink
        self.y = np.clip(self.y, -_LARGEST_RESPONSE, _LARGEST_RESPONSE)

    def to_problem(self, z: Array) -> Array:
        return self._origin + self._T @ z * self.unit
