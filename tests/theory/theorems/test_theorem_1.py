import dataclasses
import math

import numpy as np
import pytest

import qkl
from qkl.theory import theorem_1
from qkl.theory.bounds.assumptions import assumptions
from qkl.theory.bounds.noiseless import noiseless

BLOCK = [(1, 0), (0, 1), (0.6, 0.8), (0.8, -0.6), (0.8, 0.6), (-0.6, 0.8)]


def blocks():
    D = np.tile(BLOCK, (4, 1))
    return qkl.Dataset(qkl.LeastSquares(D, D @ [1, 2] + 5 * (np.arange(24) == 0)), [0])


class Bowls(qkl.Problem):
    """Nine losses (x − 0.3)²/2 and an outlier, declaring as much or as little as is asked."""

    m, n = 10, 1

    def __init__(self, L=None, mu=0.0, noise=0.0, outlier_height=0.0):
        self.L, self.mu = L, mu
        self.centre = np.append(0.3 + noise * np.arange(9), 7.0)
        self.height = np.append(np.zeros(9), outlier_height)

    def losses(self, x, rows):
        return (x[0] - self.centre[rows]) ** 2 / 2 + self.height[rows]

    def gradients(self, x, rows):
        return (x[0] - self.centre[rows])[:, None]

    def curvature(self, h):
        return self.mu


def verdicts(data, k, q):
    return [check.holds for check in assumptions(data, k, q, effort=0)]


@pytest.mark.parametrize(
    ("k", "qk", "expected"),
    [
        (24, 20, (19, 3, 0.05, 2.76887462, 0.38456994, 0.60613157, 0.96210721, 0.47236655)),
        (20, 15, (14, 4, 1 / 15, 2.23606798, 0.21656624, 0.19817396, 0.99474316, 0.17620431)),
    ],
)
def test_reference_values(k, qk, expected):
    c = qkl.constants(blocks(), k, qk / k, eta=0.1)
    found = (c.tau, c.nu, c.rho, c.chi, c.mu.lower, c.eta_max, c.kappa_rate, c.epsilon)
    assert found == pytest.approx(expected, abs=1e-8)
    assert c.mu.upper == pytest.approx(c.mu.lower, rel=1e-9)
    assert (c.s, c.qk, c.L_good_k, c.applies) == (1, qk, pytest.approx(min(k, 23) / 2), True)


def test_default_step_is_the_best_and_the_guarantee_repeats_it():
    data = blocks()
    best, result = qkl.constants(data, 24, 0.84), theorem_1(data, 24, 0.84)
    assert (best.q, best.eta) == (20 / 24, best.eta_max / 2)
    for factor in (0.99, 1.01):
        assert qkl.constants(data, 24, 0.84, factor * best.eta).kappa_rate > best.kappa_rate
    assert result.bound(np.array([0, 3]), 2.0) == pytest.approx([2, 2 * best.kappa_rate**3])
    assert (result.source, result.floor, result.eta) == ("paper", 0, best.eta)


def test_a_step_outside_the_interval_gets_no_rate():
    c, result = qkl.constants(blocks(), 24, 20 / 24, eta=0.7), theorem_1(blocks(), 24, 20 / 24, 0.7)
    assert (c.applies, c.kappa_rate, c.eta, result.bound) == (False, None, 0.7, None)
    assert "0.606" in result.reason
    assert "0.303" in result.remedy


def test_verdicts_between_the_bounds_are_undecided():
    data = qkl.datasets.unit_rows(2000, 3, 90)
    rough, fine = (qkl.constants(data, 2000, 0.72, effort=effort) for effort in (0, 1))
    assert rough.mu.lower < rough.rho * rough.chi / (1 - rough.rho) < fine.mu.lower
    assert (rough.applies, rough.kappa_rate, fine.applies) == (None, None, True)
    assert (
        qkl.constants(qkl.datasets.unit_rows(2000, 3, 150), 2000, 0.72, effort=0).applies is False
    )

    data = qkl.datasets.unit_rows(2000, 3, 20)
    limit = qkl.constants(data, 2000, 0.72, effort=0).eta_max
    assert qkl.constants(data, 2000, 0.72, 1.0001 * limit, effort=0).applies is None


def test_without_outliers_only_the_sharper_theorem_covers_sgd():
    data = qkl.datasets.unit_rows(50, 2, 0)
    mu = np.linalg.eigvalsh(data.problem.D.T @ data.problem.D / 50)[0]
    paper, sharp = (qkl.constants(data, 50, 1, sharp=sharp) for sharp in (False, True))
    assert (paper.applies, paper.chi, paper.epsilon) == (False, None, None)
    assert (sharp.applies, sharp.chi, sharp.L_out) == (True, 0, 0)
    assert (sharp.eta, sharp.kappa_rate) == pytest.approx((1, 1 - mu))
    assert qkl.constants(data.problem, 50, 0.9).eta_max == pytest.approx(2)


def test_each_failed_assumption_is_named_with_its_size():
    data = qkl.datasets.polynomial(beta=0.05)
    assert verdicts(data, 200, 0.9) == [True] * 5
    assert verdicts(data, 200, 0.065) == [True, True, True, True, False]
    assert "τ = qk − s = -5, which is 6 short" in qkl.constants(data, 200, 0.025).reason
    assert "from 11 to 189" in theorem_1(data, 200, 1, effort=0).remedy
    assert "k = 22" in theorem_1(data, 10, 0.5, effort=0).remedy
    assert verdicts(qkl.datasets.logistic(), 200, 0.8) == [True, False, True, True, True]
    assert verdicts(qkl.datasets.hinge(), 200, 0.8) == [True, False, True, False, True]


def test_r_sc_settles_strong_convexity_where_the_lower_bound_is_zero():
    c = qkl.constants(qkl.datasets.polynomial(m=60), 60, 8 / 60, effort=0.01)
    assert (c.mu.lower, c.assumptions[4].holds, c.applies) == (0, True, False)


@pytest.mark.parametrize("sharp", [False, True])
def test_no_setting_raises_or_gives_nan(sharp):
    flat = qkl.Dataset(qkl.LeastSquares(np.zeros((10, 2)), np.zeros(10)), [0])
    datasets = [flat, qkl.datasets.unit_rows(10, 12, 1), qkl.datasets.unit_rows(10, 1, 9)]
    datasets += [model(0.1, m=10) for model in (qkl.datasets.logistic, qkl.datasets.hinge)]
    datasets += [qkl.Dataset(Bowls(L), [9]) for L in (None, np.ones(10))]
    datasets += [qkl.datasets.unit_rows(10, 1, 0), qkl.datasets.unit_rows(10, 2, 1, noise=1)]
    for data in datasets:
        for k, q, eta in [
            (1, 1, None),
            (10, 0.1, None),
            (10, 0.8, 9.0),
            (10, 1, 0.1),
            (7, 0.7, None),
        ]:
            c = qkl.constants(data, k, q, eta, sharp, effort=0.01)
            values = [getattr(c, field.name) for field in dataclasses.fields(c)]
            assert all(math.isfinite(value) for value in values if isinstance(value, float))
            assert (c.kappa_rate is not None) == (c.applies is True)
            assert c.reason


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
@pytest.mark.parametrize("columns", [(1, 1, 1), (1e-4, 1, 1e4)])
def test_noiseless_means_rounding_level_in_any_units(unit, columns):
    rng = np.random.default_rng(0)
    D = rng.standard_normal((500, 3))
    for noise in (0, 1e-12):
        y = unit * (D @ [1, 0, -3] + noise * rng.standard_normal(500))
        assert noiseless(qkl.Dataset(qkl.LeastSquares(D * columns, y)))[0] is (noise == 0)


def test_noise_cannot_hide_behind_a_long_row_or_a_wrong_solution():
    assert not noiseless(qkl.Dataset(qkl.LeastSquares([[1e16], [1], [1]], [1e16, 1, 1.5])))[0]
    assert not noiseless(qkl.Dataset(qkl.LeastSquares([[1], [0]], [1, 1e-20])))[0]
    assert not noiseless(qkl.Dataset(qkl.LeastSquares([[1], [2]], [1, 2]), x_star=[1 + 1e-11]))[0]


@pytest.mark.parametrize(
    ("declared", "applies"),
    [
        ({}, None),
        ({"mu": 1.0}, None),
        ({"L": np.ones(10)}, None),
        ({"L": np.ones(10), "mu": 0.01}, None),
        ({"L": np.ones(10), "mu": 1.0}, True),
        ({"L": np.ones(10), "mu": 1.0, "noise": 1e-6}, False),
        ({"noise": 0.1}, False),
        ({"L": np.ones(10), "mu": 1.0, "outlier_height": -100}, False),
    ],
)
def test_a_users_loss_is_undecided_until_it_declares_enough(declared, applies):
    c = qkl.constants(qkl.Dataset(Bowls(**declared), [9]), 10, 0.7)
    assert c.applies is applies
    assert c.mu.lower <= 1 <= c.mu.upper < 1.001


def test_a_users_loss_gets_the_constants_of_its_built_in_twin():
    own = Bowls(np.ones(10), 1.0)
    twins = own, qkl.LeastSquares(np.ones((10, 1)), own.centre)
    first, second = (qkl.constants(qkl.Dataset(problem, [9]), 10, 0.7) for problem in twins)
    assert (first.chi, first.kappa_rate) == pytest.approx((second.chi, second.kappa_rate))


@pytest.mark.parametrize(
    ("declared", "message"),
    [({"mu": 2.0}, "too large"), ({"mu": -1}, "curvature"), ({"L": [1, 1]}, "L has 2 entries")],
)
def test_a_wrong_declaration_is_refused(declared, message):
    with pytest.raises(qkl.InputError, match=message):
        qkl.constants(qkl.Dataset(Bowls(**declared), [9]), 10, 0.7)


@pytest.mark.parametrize("settings", [(25, 0.5), (24, 0), (24, 1.1), (24, 0.5, 0), (24, 0.5, "a")])
def test_bad_settings_are_refused(settings):
    with pytest.raises(qkl.InputError, match="out of range"):
        qkl.constants(blocks(), *settings)
