"""Theorem F's answers, against the exact step."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

import qkl
from qkl.theory import theorem_f, whiten


def excess(data, result, points):
    """The most by which the exact step exceeds the bound at these points, over the mean fall."""
    a, c = result.details["a"], result.details["c"]
    errors = data.error(points)
    inside = errors <= (result.radius or np.inf) ** 2
    after = [qkl.expected_error(data, x, result.k, result.q, result.eta) for x in points[inside]]
    return np.max((after - (1 - a) * errors[inside] - c) / (a * errors[inside] + c))


def cloud(data, count=600, seed=0):
    """Points at every distance from x*, half of them spread evenly in predictions."""
    rng = np.random.default_rng(seed)
    ways = rng.standard_normal((count, data.n))
    ways[::2] = ways[::2] @ np.linalg.inv(np.linalg.qr(data.problem.D, mode="r")).T
    ways *= np.linalg.norm(data.x_star) / np.linalg.norm(ways, axis=1, keepdims=True)
    return data.x_star + ways * 10 ** rng.normal(-0.3, 1, (count, 1))


def tied(seed=0):
    """Whole numbers, with every row there twice."""
    rng = np.random.default_rng(seed)
    D = np.column_stack([np.ones(30), rng.integers(-2, 3, 30)])
    y = D @ [3, 2] + rng.integers(-1, 2, 30) + 20 * (np.arange(30) < 2)
    return qkl.Dataset(qkl.LeastSquares(np.tile(D, (2, 1)), np.tile(y, 2)), [0, 1, 30, 31])


def far_trap():
    """Six rows of twenty say 40 where the rest say about 2, and only six are accepted."""
    y = np.append(2 + np.linspace(-0.1, 0.1, 14) ** 3, 40 + np.linspace(-0.1, 0.1, 6))
    return qkl.Dataset(qkl.LeastSquares(np.ones((20, 1)), y), range(14, 20))


CASES = {
    "noiseless": (qkl.datasets.polynomial(0.1), 0.9, 0.001),
    "noiseless, fewer accepted": (qkl.datasets.polynomial(0.05), 0.9, None),
    "noisy": (qkl.datasets.polynomial(0.1, noise=0.3), 0.9, 0.001),
    "logistic": (qkl.datasets.logistic(0.1), 0.9, 0.01),
    "logistic, own step": (qkl.datasets.logistic(0.05, seed=1), 0.9, None),
    "hinge": (qkl.datasets.hinge(0.05, seed=2), 0.95, None),
    "hinge, ties at the quantile": (qkl.datasets.hinge(0.05, lam=20), 0.6, 0.01),
    "duplicate rows": (tied(), 55 / 60, None),
    "every row accepted": (qkl.Dataset(tied().problem), 1, None),
    "many columns": (qkl.datasets.unit_rows(3000, 20, 15, noise=0.1), 0.995, None),
    "ball": (far_trap(), 0.3, None),
}


@pytest.mark.parametrize("name", CASES)
def test_the_exact_step_obeys_the_bound(name):
    data, q, eta = CASES[name]
    result = theorem_f(data, data.m, q, eta)
    assert result.applies and (result.radius is not None) == (name == "ball")
    assert excess(data, result, cloud(data)) <= 0
    assert result.details["witness"] <= result.details["c"] / result.details["a"]


@pytest.mark.parametrize(
    ("name", "k", "qk"),
    [
        ("noisy", 50, 42),
        ("logistic, own step", 150, 135),
        ("hinge, ties at the quantile", 100, 60),
        ("duplicate rows", 10, 8),
        ("duplicate rows", 2, 1),
        ("every row accepted", 1, 1),
        ("ball", 19, 6),
    ],
)
def test_the_exact_step_obeys_the_bound_on_a_sample(name, k, qk):
    data, _, eta = CASES[name]
    result = theorem_f(data, k, qk / k, eta, effort=0.2)
    assert result.applies and excess(data, result, cloud(data)) <= 0
    assert result.details["witness"] <= result.details["c"] / result.details["a"]


@pytest.mark.parametrize(("k", "qk"), [(2000, 1800), (1000, 890)])
def test_quartics_prove_a_wide_table_with_a_tenth_of_outliers(k, qk):
    rng = np.random.default_rng(0)
    D = rng.standard_normal((2000, 8))
    y = D.sum(axis=1) + rng.standard_normal(2000) * np.where(np.arange(2000) < 200, 10, 1)
    data = qkl.Dataset(qkl.LeastSquares(D, y), range(200))
    result = theorem_f(data, k, qk / k, effort=0.2)
    assert result.details["quartics"] > 0 == result.details["boxes"] and result.radius is None
    assert result.floor < 0.1 * data.error(np.zeros(8))
    assert excess(data, result, cloud(data, 300)) <= 0


@pytest.mark.parametrize("name", ["noiseless", "noiseless, fewer accepted"])
def test_without_noise_only_rounding_is_left(name):
    data, q, eta = CASES[name]
    result = theorem_f(data, data.m, q, eta)
    assert result.floor == 0 < result.rounding < 1e-14
    assert result.bound(10**12, 1.0) == pytest.approx(result.rounding**2, abs=0)


def test_the_default_step_is_of_use_from_zero():
    data = whiten(qkl.datasets.polynomial(0.05, noise=0.3)).data
    result, start = theorem_f(data, 200, 0.95), data.error(np.zeros(4))
    assert result.bound(10**4, start) < start / 100


def test_many_columns_need_no_boxes():
    data, q, _ = CASES["many columns"]
    assert theorem_f(data, data.m, q).details["boxes"] == 0


def test_the_bound_is_nearly_exact_for_a_mean():
    # SGD on (x − y_i)²/2 has a = 2η − η² and c = η² var(y).
    y, eta = 5 + np.linspace(-1, 1, 11), 0.1
    result = theorem_f(qkl.LeastSquares(np.ones((11, 1)), y), 11, 1, eta)
    a, c = 2 * eta - eta**2, eta**2 * y.var()
    assert 0.8 * a < result.details["a"] <= a and c / a <= result.floor < 2 * c / a


def test_x_star_need_not_minimise_anything():
    problem = qkl.datasets.polynomial(0.05, noise=0.3).problem
    data = qkl.Dataset(problem, x_star=[1.2, 0.4, -0.2, 0.05])
    result = theorem_f(data, 200, 0.95, 0.001)
    assert result.floor > 0.04 and excess(data, result, cloud(data)) <= 0


def test_a_far_trap_leaves_the_largest_ball():
    result = theorem_f(far_trap(), 20, 0.3)
    assert (
        0.85 * 19 < result.radius < 19
    )  # half way to the other cluster, the quantile changes sides
    assert result.leave(10**4, 4.0) < 0.05


def test_a_radius_gives_a_classifier_a_faster_rate():
    data = qkl.datasets.logistic(0.1)
    near, anywhere = theorem_f(data, 200, 0.9, 0.01, radius=1), theorem_f(data, 200, 0.9, 0.01)
    assert near.radius == 1 and near.details["a"] > anywhere.details["a"]
    assert excess(data, near, cloud(data)) <= 0


def test_with_no_ridge_the_result_is_on_a_ball():
    rng = np.random.default_rng(0)
    D = rng.standard_normal((100, 2))
    data = qkl.Dataset(qkl.Logistic(D, D @ [1, 1] + rng.logistic(size=100) > 0, lam=0))
    result = theorem_f(data, 100, 1)
    assert result.radius > np.linalg.norm(data.x_star) and excess(data, result, cloud(data)) <= 0


@pytest.mark.parametrize("rows", [1e-12, 1, 1e12])
@pytest.mark.parametrize("responses", [1e-12, 1, 1e12])
def test_units_do_not_matter(rows, responses):
    plain = tied()
    problem = qkl.LeastSquares(plain.problem.D * rows, plain.problem.y * responses)
    data = qkl.Dataset(problem, plain.outliers)
    result, usual = theorem_f(data, 60, 56 / 60), theorem_f(plain, 60, 56 / 60)
    assert result.floor == pytest.approx(usual.floor * (responses / rows) ** 2, rel=0.01, abs=0)
    assert result.details["a"] == pytest.approx(usual.details["a"], rel=0.3)
    assert excess(data, result, cloud(data, 300)) <= 0


@pytest.mark.parametrize("size", [1e6, 1e12, 1e40])
def test_an_outlier_may_be_enormous(size):
    plain = tied()
    problem = qkl.LeastSquares(plain.problem.D, plain.problem.y + size * plain.is_outlier)
    data = qkl.Dataset(problem, plain.outliers)
    result = theorem_f(data, 60, 56 / 60)
    assert result.applies and result.radius is None
    far = data.x_star + size * np.random.default_rng(0).standard_normal((300, 2))
    assert excess(data, result, np.vstack([far, cloud(data, 300)])) <= 0


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_numbers_beyond_floating_point_are_undecided(scale):
    problem = qkl.LeastSquares(tied().problem.D, tied().problem.y * scale)
    assert theorem_f(qkl.Dataset(problem, x_star=[3 * scale, 2 * scale]), 60, 0.9).applies is None


@pytest.mark.parametrize("setting", [{"radius": 1e-200}, {"radius": 1e200}, {"eta": 5e-324}])
def test_a_setting_beyond_floating_point_is_undecided(setting):
    assert theorem_f(tied(), 60, 56 / 60, **setting).applies is None


def test_a_step_that_diverges_is_refuted_with_a_witness():
    data = qkl.datasets.polynomial(0.05)
    result = theorem_f(data, 200, 0.95, eta=0.5)
    assert result.applies is None and result.details["witness"] > data.error(np.zeros(4))
    assert "smaller η" in result.remedy


def test_a_far_witness_does_not_refute_what_more_effort_proves_on_a_ball():
    rng = np.random.default_rng(1)
    D = rng.standard_normal((100, 6))
    y = D.sum(axis=1) + 0.1 * rng.standard_normal(100)
    D[:8], y[:8] = 12 * np.eye(6)[0], -60
    data = qkl.Dataset(qkl.LeastSquares(D, y), outliers=range(8))
    assert theorem_f(data, 100, 0.92, effort=0).applies is not False
    assert theorem_f(data, 100, 0.92, effort=0.2).applies


def test_dependent_columns_are_never_proved():
    D = tied().problem.D
    assert not theorem_f(qkl.LeastSquares(np.hstack([D, D]), tied().problem.y), 60, 0.9).applies


def test_without_effort_it_is_undecided_and_not_refuted():
    data = whiten(qkl.datasets.unit_rows(150, 12, 15, noise=0.1)).data
    result = theorem_f(data, 150, 0.9, effort=0)
    assert result.applies is None and "effort" in result.remedy


def test_it_needs_a_loss_that_it_knows():
    class Quartic(qkl.LeastSquares):
        def losses(self, x, rows=slice(None)):
            return self.residuals(x, rows) ** 4

    data = qkl.Dataset(Quartic(tied().problem.D, tied().problem.y), x_star=[3, 2])
    assert theorem_f(data, 60, 0.9).applies is None


@pytest.mark.parametrize("name", ["noiseless", "ball"])
def test_a_result_can_be_pickled(name):
    data, q, eta = CASES[name]
    result = theorem_f(data, data.m, q, eta)
    assert pickle.loads(pickle.dumps(result)).bound(10, 1.0) == result.bound(10, 1.0)


def test_importing_it_does_not_load_numba():
    code = "import sys; from qkl.theory import theorem_f; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
