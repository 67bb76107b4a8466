from functools import partial

import numpy as np
import pytest

import qkl
from qkl.chapters.statements.beyond import chance_of_leaving, crossings, one_step
from qkl.chapters.statements.runs import against_runs
from qkl.sgd.measure import mean_error
from qkl.theory import theorem_d
from qkl.theory.bounds.ball import ball, separated_radius
from qkl.theory.bounds.separation import separation_radius


def flagged_table(m, n, seed=0):
    """Gaussian columns and an intercept, with gross errors and the noise's own tails flagged."""
    rng = np.random.default_rng(seed)
    D, errors = (
        np.column_stack([np.ones(m), rng.standard_normal((m, n - 1))]),
        rng.normal(0, 0.1, m),
    )
    errors[: m // 5] += 10
    return qkl.Dataset(qkl.LeastSquares(D, D.sum(axis=1) + errors), np.abs(errors) > 0.25)


def at_oracle(data, eta=None, **options):
    return theorem_d(data, data.m, len(data.good) / data.m, eta, **options)


@pytest.mark.parametrize("beta", [0.05, 0.1])
def test_the_rate_in_figure_1_is_within_a_tenth_of_the_true_one(beta):
    data, eta = qkl.datasets.polynomial(beta), 0.001
    result = at_oracle(data, eta)
    steps = [np.eye(4) - eta * np.outer(d, d) for d in data.problem.D[data.good]]
    true = 1 - np.linalg.eigvalsh(np.mean([np.kron(P, P) for P in steps], axis=0))[-1]
    assert 0.9 * true <= 1 - result.kappa <= true
    assert result.radius == separation_radius(data)
    assert (result.floor, result.leave(10**9, 0.99 * result.radius**2)) == (0, 0)


def test_the_floor_is_exact_for_a_noisy_mean():
    y = np.append(np.tile([-1.0, 1.0], 10), 50)
    data = qkl.Dataset(qkl.LeastSquares(np.ones((21, 1)), y), [20])
    assert at_oracle(data, 0.2).floor == pytest.approx(0.2 / (2 - 0.2))


@pytest.mark.parametrize("seed", range(12))
def test_exact_checks_on_random_balls(seed):
    rng = np.random.default_rng(seed)
    if seed % 3 == 0:
        data, radius = qkl.datasets.logistic(0.1, m=40, seed=seed), rng.uniform(0.1, 2)
    else:
        data, radius = flagged_table(60, 1 + seed % 2, seed), 10 ** rng.uniform(-2, 0)
    q, eta = len(data.good) / data.m, rng.uniform(0, 2) / data.problem.L.max()
    theorem = partial(theorem_d, radius=radius)
    assert crossings(theorem(data, data.m, q, eta), data).holds
    assert one_step(theorem, data, data.m, q, eta, tries=30).holds


@pytest.mark.parametrize("data", [flagged_table(60, 3), qkl.datasets.logistic(m=40)])
@pytest.mark.parametrize("radius", [0.05, 0.8])
def test_gradient_sizes_hold_on_the_edge(data, radius):
    region, q = ball(data, radius), len(data.good) / data.m
    for direction in np.random.default_rng(0).standard_normal((40, data.n)):
        x = data.x_star + direction * 0.999 * radius / np.linalg.norm(direction)
        law = qkl.selection_probabilities(data, x, data.m, q)
        squares = np.sum(data.problem.gradients(x) ** 2, axis=1)
        assert law @ squares <= region.gradient_square
        assert squares[law > 0].max() <= region.gradient_max**2


def test_ties_that_let_in_extra_outliers_are_covered():
    y = np.array([-1.0] * 6 + [1.0] * 6 + [1.0] * 3)
    data = qkl.Dataset(qkl.LeastSquares(np.ones((15, 1)), y), [12, 13, 14])
    assert one_step(partial(theorem_d, radius=3.0), data, 15, 0.8, 0.1).holds


def test_margins_give_logistic_loss_a_wider_separation_radius():
    data = qkl.datasets.logistic()
    assert separated_radius(data) >= separation_radius(data) > 0
    result = at_oracle(data)
    assert result.details["crossings"] == 0
    assert crossings(result, data).holds
    assert result.floor < result.radius**2 / 100


def test_a_flagged_table_gets_a_ball_far_wider_than_its_separation():
    data = flagged_table(2000, 5)
    result = at_oracle(data)
    assert separation_radius(data) < 0.001
    assert result.radius > 0.5
    assert result.floor < result.radius**2 / 50
    x0, steps = data.x_star + result.radius / 2 / 5**0.5, round(5 / (1 - result.kappa))
    runs = mean_error(
        data, 2000, result.q, result.eta, steps, trials=8, x0=x0, radius=result.radius
    )
    assert against_runs(result, runs).holds
    assert chance_of_leaving(result, runs).holds
    assert result.leave(steps, data.error(x0)) < 0.05


def test_refusals_name_the_cause():
    data = qkl.datasets.polynomial()
    assert theorem_d(data, 200, 0.9).remedy == "Use k = 200 and q = 190/200."
    assert "η = 0.01" in at_oracle(data, 0.01).reason
    unseparated = qkl.datasets.polynomial(beta=0.3, noise=3.0)
    assert "no wider ball" in at_oracle(unseparated).reason
