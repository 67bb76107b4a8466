import itertools

import numpy as np
import pytest

import qkl
from qkl.chapters.statements.beyond import one_step
from qkl.chapters.statements.runs import against_runs
from qkl.sgd.measure import mean_error
from qkl.theory import theorem_1, theorem_b
from qkl.theory.bounds.gradient_noise import good_noise


@pytest.mark.parametrize("eta", [None, 0.1])
def test_zero_noise_gives_theorem_a(eta):
    data = qkl.datasets.unit_rows(m=200, s=6)
    ours, noiseless = theorem_b(data, 200, 0.9, eta), theorem_1(data, 200, 0.9, eta, sharp=True)
    assert ours.floor == 0
    assert (ours.eta, ours.kappa) == pytest.approx((noiseless.eta, noiseless.kappa))
    assert ours.bound(30, 2.0) == pytest.approx(noiseless.bound(30, 2.0))


def test_the_horizon_is_proportional_to_the_noise_and_shrinks_with_the_step():
    def floor(noise, eta):
        return theorem_b(
            qkl.datasets.unit_rows(200, s=6, noise=noise), 200, 0.9, eta, effort=0
        ).floor

    assert floor(0.2, 0.1) == pytest.approx(4 * floor(0.1, 0.1))
    assert floor(0.1, 0.001) < floor(0.1, 0.1) < floor(0.1, 0.5)


def test_plain_sgd_has_a_floor_proportional_to_the_step():
    data = qkl.datasets.unit_rows(100, s=0, noise=0.1)
    floors = [theorem_b(data, 100, 1, eta, effort=0).floor for eta in (1e-6, 1e-8)]
    assert floors[0] / floors[1] == pytest.approx(100, rel=0.01)


@pytest.mark.parametrize("tau", range(1, 10))
def test_good_noise_bounds_every_subset(tau):
    data = qkl.datasets.polynomial(beta=0.1, noise=1.0, m=10, seed=tau)
    g, L = data.problem.gradients(data.x_star), data.problem.L
    noise, norms = good_noise(data, tau), np.linalg.norm(g, axis=1)
    sets = [list(T) for h in range(tau, 10) for T in itertools.combinations(data.good, h)]
    assert max(np.linalg.norm(g[T].mean(axis=0)) for T in sets) <= noise.bias + 1e-12
    assert max(np.mean(norms[T] ** 2) for T in sets) == pytest.approx(noise.variance)
    assert max(np.mean((L * norms)[T]) for T in sets) == pytest.approx(noise.coupling)


@pytest.mark.parametrize("seed", range(8))
def test_one_step_bound_on_random_regressions(seed):
    rng = np.random.default_rng(seed)
    n, k = 1 + seed % 2, int(rng.integers(38, 41))
    D = qkl.datasets.unit_rows(40, n, 0, seed=seed).problem.D * rng.uniform(0.8, 1.2, (40, 1))
    y = rng.standard_exponential(40)
    # Rounding makes ties, and the x* of odd seeds is not the minimiser.
    problem = qkl.LeastSquares(D.round(seed % 3), y.round())
    data = qkl.Dataset(problem, [0], np.zeros(n) if seed % 2 else None)
    q = (k - rng.integers(1, 5)) / k
    eta = theorem_b(data, k, q, effort=0).details["eta_max"] * rng.uniform(0.01, 0.99)
    assert one_step(theorem_b, data, k, q, eta, tries=24).holds


def test_logistic_loss_with_a_strong_ridge():
    data = qkl.datasets.logistic(beta=0.02, lam=100)
    result = theorem_b(data, 200, 0.95)
    assert result.floor < data.error(np.zeros(3))
    assert one_step(theorem_b, data, 200, 0.95, tries=40).holds
    assert against_runs(result, mean_error(data, 200, 0.95, result.eta, 500, trials=20)).holds


def test_the_filter_has_a_bias_that_no_step_size_removes():
    y = np.repeat([-1.0, 9.0], [18, 2])
    data = qkl.Dataset(qkl.LeastSquares(np.ones((20, 1)), y))
    # The two large responses are always rejected, so the run settles at −1 and x* is 0.
    assert qkl.run(data, 20, 0.9, 0.05, 1000).x == pytest.approx(-1)
    assert theorem_b(data, 20, 0.9, 1e-12).floor == pytest.approx(1, rel=1e-6)


def test_refusals_name_the_cause():
    noisy = qkl.datasets.unit_rows(100, s=4, noise=0.1)
    assert "s < qk ≤ k − s" in theorem_b(noisy, 100, 0.98).reason
    assert "from 5 to 96" in theorem_b(noisy, 100, 0.98).remedy
    assert "at least k = 9" in theorem_b(noisy, 8, 0.5).remedy
    assert "η = 5" in theorem_b(noisy, 100, 0.9, 5.0, effort=0).reason
    weak_ridge = theorem_b(qkl.datasets.logistic(), 200, 0.8)
    assert weak_ridge.applies is False
    assert 0 < weak_ridge.nearness < 0.1


def test_constants_by_hand():
    # Nine good rows of length 1 with residuals up to 2, and an outlier row of length 3.
    problem = qkl.LeastSquares([[1]] * 9 + [[3]], [-2, -1, -1, 0, 0, 0, 1, 1, 2, 50])
    eta, rho, details = 0.1, 1 / 9, theorem_b(qkl.Dataset(problem, [9]), 10, 0.9, 0.1).details
    assert details["gap"] == pytest.approx(
        (1 - rho) * (2 * eta - eta**2) - rho * (6 * eta + 9 * eta**2)
    )
    assert details["bias"] == pytest.approx(2 / 8 + rho * 3 * 2)
    assert details["variance"] == pytest.approx(12 / 8 + rho * 9 * 4)
    assert details["coupling"] == pytest.approx(8 / 8 + rho * 9 * 2)
