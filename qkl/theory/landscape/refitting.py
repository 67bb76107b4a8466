"""The minimiser of a weighted mean of losses, sought from a given point with bounded work."""

import numpy as np

from qkl import _solvers
from qkl._inputs import Array, Indices
from qkl.problems import Classifier, Logistic, Problem, built_in, has_squared_loss

#: The hinge solver first sees only this many rows: those nearest to the margin.
_NEAR_MARGIN = 2000


def weighted_minimiser(
    problem: Problem, rows: Indices, weights: Array, x: Array, roughly: bool
) -> tuple[Array, float]:
    """A minimiser near x, and its cost as a number of least-squares fits. `weights` sum to 1."""
    if has_squared_loss(problem):
        root = np.sqrt(weights)
        D, y = root[:, None] * problem.D[rows], root * problem.y[rows]
        return x + _least_squares(D, y - D @ x), 1
    if (kind := built_in(problem)) and isinstance(problem, Classifier):
        signed = problem.y[rows, None] * problem.D[rows]
        if kind is Logistic:
            return _solvers.logistic_minimiser(signed, problem.ridge, x, weights), 5
        return _hinge(signed, problem.ridge, weights, x, finest=1e-2 if roughly else 1e-9)
    return _quasi_newton(problem, rows, weights, x, roughly)


def _least_squares(D: Array, y: Array) -> Array:
    """By the normal equations where they are safe, since they are several times faster."""
    gram = D.T @ D
    if not (np.isfinite(gram).all() and np.isfinite(y).all()):
        return np.full(len(gram), np.nan)
    if (size := np.sqrt(np.diag(gram))).all():
        values, axes = np.linalg.eigh(gram / size / size[:, None])
        if values[0] > 1e-5:
            return axes @ (y @ D / size @ axes / values) / size
    return _solvers.least_squares(D, y)


def _hinge(
    signed: Array, ridge: float, weights: Array, x: Array, finest: float
) -> tuple[Array, float]:
    """The hinge minimiser, with the rows far from the margin pooled into one row for each side.

    The loss is linear on either side, so pooling is exact unless a pooled row changes sides. If
    one does, the search is repeated with four times as many rows kept apart.
    """
    gaps, size, cost = 1 - signed @ x, _NEAR_MARGIN, -3 * np.log10(finest)
    while size < len(gaps) / 2:
        far = np.abs(gaps) > np.partition(np.abs(gaps), size)[size]
        sides = np.array([weights * side for side in (far & (gaps > 0), far & (gaps < 0))])
        sides = sides[sides.any(axis=1)]
        pooled = np.vstack([signed[~far], sides @ signed / sides.sum(axis=1, keepdims=True)])
        shares = np.append(weights[~far], sides.sum(axis=1))
        found = _solvers.hinge_minimiser(pooled, ridge, x, finest, shares)
        if np.all((1 - signed @ found)[far] * gaps[far] > 0):
            return found, 1 + cost * size / len(gaps)
        size *= 4
    return _solvers.hinge_minimiser(signed, ridge, x, finest, weights), cost


def _quasi_newton(
    problem: Problem, rows: Indices, weights: Array, x: Array, roughly: bool
) -> tuple[Array, float]:
    """BFGS, until the predicted gain is tiny beside the mean absolute deviation of the losses.

    Adding a constant to the losses does not change that rule. Its line search accepts any step
    across which the slope has risen, and so it can cross kinks.
    """
    losses, slopes = problem.losses(x, rows), problem.gradients(x, rows)
    first = value = weights @ losses
    gradient, moment, n = weights @ slopes, (slopes.T * weights) @ slopes, len(x)
    size = np.sqrt(np.where(np.diag(moment) > 0, np.diag(moment), 1))
    if not np.isfinite(moment).all():
        return x * np.nan, 1
    # For least squares, the gradients' second moment is about the Hessian times twice the spread.
    inverse = np.linalg.inv(moment / size / size[:, None] + 1e-9 * np.eye(n)) / size / size[:, None]
    inverse *= 2 * weights @ np.abs(losses - value) or 1.0
    evaluations, start = 0, x
    while evaluations < 100 * (n + 2):
        step = -inverse @ gradient
        spread = weights @ np.abs(losses - value)
        enough = 1e-6 * (spread + first - value) if roughly else 1e-24 * spread
        if not (gain := float(-gradient @ step)) > max(float(enough), 0):
            break
        low, high, t = 0.0, np.inf, 1.0
        for _ in range(40):
            evaluations += 1
            new_value = weights @ (losses := problem.losses(x + t * step, rows))
            if not new_value <= value - 1e-4 * t * gain + 1e-14 * abs(value):
                high = t
            elif (new := weights @ problem.gradients(x + t * step, rows)) @ step < -0.9 * gain:
                low = t
            else:
                break
            t = 4 * t if high == np.inf else (low + high) / 2 if low else t / 4
        else:
            break
        if x is start:  # The first step corrects the guess at the scale.
            inverse *= t
        step, change = t * step, new - gradient
        turn = np.eye(n) - np.outer(step, change) / (step @ change)
        inverse = turn @ inverse @ turn.T + np.outer(step, step) / (step @ change)
        x, value, gradient = x + step, new_value, new
    return x, 1 + evaluations / 3
