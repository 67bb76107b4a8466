"""The allowances for rounding at x*, against arithmetic with sixty digits."""

import mpmath
import numpy as np
import pytest

import qkl
from qkl.theory.bounds.at_solution import at_solution
from qkl.theory.bounds.gradient_noise import good_noise

precise = np.vectorize(mpmath.mpf, otypes=[object])


def length(vector):
    return mpmath.sqrt(sum(vector**2))


@pytest.fixture(autouse=True)
def sixty_digits():
    with mpmath.workdps(60):
        yield


def cancelling(seed, loss):
    """Rows whose terms are far larger than their sum, with the true scores and gradients."""
    rng = np.random.default_rng(seed)
    unit, size = 10.0 ** rng.integers(-6, 7), 10.0 ** (seed % 4 * 3)
    D = rng.standard_normal((12, 3))
    D[:, 1] = -D[:, 0] + rng.standard_normal(12) / size
    D, x = D * unit, np.array([size, size, 1]) * rng.uniform(0.5, 1) / unit
    products = precise(D) @ precise(x)
    if loss == "squared":
        problem = qkl.LeastSquares(D, D @ x + seed % 3 * rng.standard_normal(12))
        residuals = products - precise(problem.y)
        return qkl.Dataset(problem, (), x), abs(residuals), residuals[:, None] * precise(D)
    problem = qkl.Logistic(D, np.arange(12) % 2, lam=seed % 3 * 10.0 ** rng.integers(-3, 9))
    margins = precise(problem.y) * products
    slopes = -precise(problem.y) / (1 + np.vectorize(mpmath.exp)(margins))
    gradients = slopes[:, None] * precise(D) + precise(x) * mpmath.mpf(problem.ridge)
    return qkl.Dataset(problem, (), x), -margins, gradients


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("seed", range(36))
def test_scores_and_gradients_are_within_their_bounds(loss, seed):
    data, scores, gradients = cancelling(seed, loss)
    at = at_solution(data)
    assert np.all((at.scores[0] <= scores) & (scores <= at.scores[1]))
    for true, computed, error, norm in zip(
        gradients, at.gradients, at.errors, at.norms, strict=True
    ):
        assert length(true - precise(computed)) <= error and length(true) <= norm


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("seed", range(0, 36, 5))
def test_a_mean_gradient_that_cancels_is_not_understated(loss, seed):
    data, _, gradients = cancelling(seed, loss)
    assert length(gradients.sum(axis=0)) / 12 <= good_noise(data, 12).bias


def test_small_gradients_are_not_lost_between_large_ones():
    y = np.repeat([1e19, 1.0, -1e19], 64)
    data = qkl.Dataset(qkl.LeastSquares(np.ones((192, 1)), y), x_star=[0])
    assert at_solution(data).sum_length(data.good, np.ones(192)) >= 64
