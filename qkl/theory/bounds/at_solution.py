"""The losses at and near x*, with bounds on their rounding. Each kind of loss tells what it can."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from qkl._inputs import Array, Indices, InputError, finite_array
from qkl._linalg import top_eigenvalue
from qkl._rounding import EPS, down, residuals, resolution, up
from qkl.datasets import Dataset
from qkl.problems import ALL, LeastSquares, Logistic, built_in
from qkl.theory.cache import per_dataset


class AnyLoss:
    """What a loss's values and gradients say. They are taken as exact."""

    def __init__(self, data: Dataset) -> None:
        self.problem, self.x = data.problem, data.x_star
        #: f_i(x*) and g_i = ∇f_i(x*), and a bound on the length of each gradient's error.
        with np.errstate(over="ignore", invalid="ignore"):  # A wild row's loss may be infinite.
            self.losses, self.gradients, self.errors = self._evaluate()

    def _evaluate(self) -> tuple[Array, Array, Array]:
        losses = np.asarray(self.problem.losses(self.x, ALL), dtype=float)
        gradients = np.asarray(self.problem.gradients(self.x, ALL), dtype=float)
        return losses, gradients, np.zeros(len(losses))

    @cached_property
    @np.errstate(over="ignore")
    def norms(self) -> Array:
        """Upper bounds on ‖g_i‖."""
        return up(np.hypot.reduce(self.gradients, axis=1, initial=0), len(self.x)) + self.errors

    @cached_property
    def L(self) -> Array:
        """Upper bounds on L_i, for a problem that has them."""
        return up(np.asarray(self.problem.L, dtype=float), len(self.x))

    @cached_property
    @np.errstate(over="ignore", invalid="ignore")
    def blur(self) -> Array:
        """How far the last digits of x* can move each loss. Losses that near count as equal."""
        moved = np.abs(self.gradients) @ np.abs(self.x)
        blur = resolution(len(self.x)) * (np.abs(self.losses) + moved)
        return np.where(np.isfinite(self.losses), blur, 0.0)

    @cached_property
    def scores(self) -> tuple[Array, Array]:
        """Bounds from below and above on numbers that rank the rows as their losses do."""
        roots = np.sqrt(2 * np.maximum(self.losses, 0))
        return down(roots, 0), up(roots, 0)

    @cached_property
    def slopes(self) -> Array:
        """The most that each score changes for each unit that x moves."""
        return np.sqrt(self.L)

    def sum_length(self, rows: Indices, weights: Array) -> float:
        """An upper bound on ‖Σ weight × g_i‖ over these rows, for nonnegative weights."""
        rounding = (len(rows) + 2 * len(self.x) + 2) * EPS * self.norms[rows] + self.errors[rows]
        return float(np.linalg.norm(weights @ self.gradients[rows]) + weights @ rounding)

    def coupling(self, rows: Indices) -> float:
        """An upper bound on Σ⟨∇f_i(x) − g_i, g_i⟩/‖x − x*‖ over exactly these rows."""
        return float(self.L[rows] @ self.norms[rows])

    def gradient_sizes(self, rows: Indices, radius: float) -> tuple[Array, float]:
        """Bounds within `radius` on each gradient's length, and on their root sum of squares."""
        longest = self.norms[rows] + radius * self.L[rows]
        return longest, float(np.linalg.norm(longest))

    def hessian_floor(self, rows: Indices, radius: float) -> tuple[Array, float] | None:
        """Vectors w_i and a ridge λ with ∇²f_i ⪰ w_i w_iᵀ + λI within `radius`, if known."""
        return None


class SquaredLoss(AnyLoss):
    """The score of a row is the size of its residual."""

    problem: LeastSquares

    def _evaluate(self) -> tuple[Array, Array, Array]:
        D = self.problem.D
        #: d_i·x* − y_i, and a bound on the error in each.
        self.residuals, self.residual_errors = residuals(D, self.problem.y, self.x)
        errors = (self.residual_errors + EPS * np.abs(self.residuals)) * self.slopes
        return self.residuals**2 / 2, self.residuals[:, None] * D, errors

    @cached_property
    def scores(self) -> tuple[Array, Array]:
        sizes = np.abs(self.residuals)
        return down(sizes, 0) - self.residual_errors, up(sizes, 0) + self.residual_errors

    def coupling(self, rows: Indices) -> float:
        # A subclass may declare a larger L_i, and this identity needs ‖d_i‖² itself.
        return self.sum_length(rows, np.sum(self.problem.D[rows] ** 2, axis=1))

    def gradient_sizes(self, rows: Indices, radius: float) -> tuple[Array, float]:
        longest, total = super().gradient_sizes(rows, radius)
        growth = math.sqrt(top_eigenvalue(self.slopes[rows, None] * self.problem.D[rows]))
        return longest, min(total, float(np.linalg.norm(self.norms[rows])) + radius * growth)

    def hessian_floor(self, rows: Indices, radius: float) -> tuple[Array, float]:
        return self.problem.D[rows], 0.0


class LogisticLoss(AnyLoss):
    """The score of a row is minus its margin."""

    problem: Logistic

    def _evaluate(self) -> tuple[Array, Array, Array]:
        losses, gradients, _ = super()._evaluate()
        # A gradient is ℓ'(score) d_i, up to its sign, plus the ridge term.
        low, high = special.expit(self.scores)
        parts = high * self.slopes + self.problem.ridge * np.linalg.norm(self.x)
        return losses, gradients, (high - low) * self.slopes + resolution(0) * parts

    @cached_property
    def scores(self) -> tuple[Array, Array]:
        margins = self.problem.margins(self.x)
        errors = resolution(len(self.x)) * (np.abs(self.problem.D) @ np.abs(self.x))
        return -margins - errors, -margins + errors

    @cached_property
    def slopes(self) -> Array:
        return up(np.linalg.norm(self.problem.D, axis=1), len(self.x))

    def gradient_sizes(self, rows: Indices, radius: float) -> tuple[Array, float]:
        from_margin = (special.expit(self.scores[1] + radius * self.slopes) * self.slopes)[rows]
        from_ridge = self.problem.ridge * (np.linalg.norm(self.x) + radius)
        longest = np.minimum(super().gradient_sizes(rows, radius)[0], from_margin + from_ridge)
        return longest, float(np.linalg.norm(longest))

    def hessian_floor(self, rows: Indices, radius: float) -> tuple[Array, float]:
        margins = (np.max(np.abs(self.scores), axis=0) + radius * self.slopes)[rows]
        bends = special.expit(margins) * special.expit(-margins)
        return np.sqrt(bends)[:, None] * self.problem.D[rows], self.problem.ridge


@per_dataset
def at_solution(data: Dataset) -> AnyLoss:
    """The dataset's losses at x*."""
    kinds: dict[type | None, type[AnyLoss]] = {LeastSquares: SquaredLoss, Logistic: LogisticLoss}
    return kinds.get(built_in(data.problem), AnyLoss)(data)


def smoothness_constants(data: Dataset) -> Array | None:
    """L_i for every row, checked if a user set them; None if there are none."""
    if data.problem.L is None:
        return None
    L = finite_array("L", data.problem.L, ndim=1)
    if len(L) != data.m or L.min() < 0:
        raise InputError(
            f"L has {len(L)} entries, the smallest {L.min():.3g}. Give each of the m = {data.m} "
            "losses a Lipschitz constant of at least 0, or leave L as None."
        )
    return L
