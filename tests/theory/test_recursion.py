import numpy as np
import pytest

from qkl.theory.bounds.recursion import (
    Confinement,
    Drift,
    confining_step,
    rate_below_one,
    settling_step,
)


@pytest.mark.parametrize("seed", range(20))
def test_both_bounds_lie_above_the_iterated_one_step_bound(seed):
    rng = np.random.default_rng(seed)
    drift = Drift(*10 ** rng.uniform(-3, 0, 3))
    errors = [drift.horizon**2 * 10 ** rng.uniform(-2, 4)]
    for _ in range(300):
        errors.append(drift.next_error(errors[-1]))
    for bound in (drift.bound, drift.root_bound):
        assert np.all(errors <= bound(np.arange(301), errors[0]) * (1 + 1e-12))
        assert bound(1e9, errors[0]) == pytest.approx(drift.horizon**2)


def test_without_noise_both_bounds_are_geometric():
    drift = Drift(0.25, 0.0, 0.0)
    assert drift.bound(3, 8.0) == pytest.approx(8 * 0.75**3)
    assert drift.root_bound(3, 8.0) == pytest.approx(8 * 0.75**3)


def test_extreme_gaps_keep_their_meaning():
    assert Drift(1e-20, 0.0, 0.0).bound(1e20, 1.0) == pytest.approx(np.exp(-1))
    assert Drift(1.0, 0.0, 0.0).bound([0, 1], 1.0) == pytest.approx([1, 0])
    assert rate_below_one(1e-20) < 1


def urn(size):
    """Ehrenfest's walk on the integers: a step of 1, inwards with probability (1 + |x|/size)/2."""
    return Drift(2 / size, 0.0, 1.0)


@pytest.mark.parametrize(("radius", "start"), [(12, 0), (25, 5), (35, 10), (35, 30)])
def test_chance_of_leaving_bounds_the_exact_chance_for_ehrenfests_walk(radius, start):
    size, steps = 50, 2000
    x = np.arange(1 - radius, radius)
    moves = np.diag((1 - x[:-1] / size) / 2, 1) + np.diag((1 + x[1:] / size) / 2, -1)
    exact = 1 - np.linalg.matrix_power(moves, steps)[x == start].sum()
    assert exact <= Confinement(urn(size), radius, 1.0, 1.0).leave(steps, start**2) <= 1


def test_chance_of_leaving_falls_exponentially_with_the_radius():
    assert Confinement(urn(50), 50, 1.0, 1.0).leave(2000, 0.0) < 1e-4


@pytest.mark.parametrize("theta", [1e-4, 1e-3, 1e-2, 0.05])
def test_moment_terms_bound_the_exact_exponential_moment(theta):
    x = np.arange(30)
    outwards = (1 - x / 50) / 2
    exact = outwards * np.exp(theta * (2 * x + 1)) + (1 - outwards) * np.exp(theta * (1 - 2 * x))
    gamma, alpha = Confinement(urn(50), 30, 1.0, 1.0).moment_terms(theta)
    assert np.all(exact <= 1 + gamma - alpha * x**2)


def test_a_start_outside_has_left_and_inward_steps_never_leave():
    ball = Confinement(Drift(0.1, 0.0, 0.0), 1.0, 0.5, 0.25, outward=0.0)
    assert (ball.leave(5, 1.0), ball.leave(10**9, 0.99)) == (1.0, 0.0)


def test_settling_step_is_the_largest_with_the_horizon_asked_for():
    def drift_at(eta):
        return Drift(eta, 0.0, eta**2)

    assert 0.01 / 2**0.5 < settling_step(drift_at, 1.0, horizon=0.1) <= 0.01
    assert settling_step(drift_at, 1.0, horizon=2.0) == 1.0


def test_confining_step_keeps_the_risk_low():
    def ball_at(eta):
        return Confinement(Drift(eta, 0.0, eta**2), 1.0, 30 * eta, eta**2)

    ball = ball_at(confining_step(ball_at, 1.0))
    assert ball.drift.horizon <= 0.1
    assert ball.leave(10 / ball.drift.slack, 0.25) <= 0.05
