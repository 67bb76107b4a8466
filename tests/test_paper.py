"""`qkl.paper` stands alone, says what the paper prints, and holds the rest of the package to it."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import qkl
from qkl import paper

ROWS = qkl.datasets.unit_rows(m=20, s=1)


class InNumPy(qkl.LeastSquares):
    pass


def test_it_is_short_and_works_when_copied_out_alone(tmp_path):
    assert len(Path(paper.__file__).read_text(encoding="utf-8").splitlines()) < 250
    shutil.copy(paper.__file__, tmp_path)
    code = """
import sys, numpy as np
before = set(sys.modules)
import paper

class Location:
    m, n, y = 4, 1, np.array([2, 2, 2, 50])
    def losses(self, x, rows): return (x - self.y[rows]) ** 2 / 2
    def gradients(self, x, rows): return (x - self.y[rows])[:, None]

print(paper.qkl_sgd(Location(), [0], 4, 0.75, 0.5, 3), paper.constants([[1]] * 9, [0], 9, 2 / 3).mu)
print({name.split(".")[0] for name in set(sys.modules) - before} & {"qkl", "scipy", "numba"})"""
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    last, mu, imported = printed.split()
    assert (last, float(mu), imported) == ("[1.75]", pytest.approx(1), "set()")


def test_constants_worked_by_hand():
    """Ten rows of 2 and an outlier of 1: μ* = L_G* = 4, L_O* = 1, L_{G,k}* = 20, τ = 7, ν = 2."""
    found = paper.constants([[2]] * 10 + [[1]], [10], k=11, q=8 / 11, eta=0.1)
    chi = 20**0.5
    assert found == pytest.approx(
        paper.Constants(
            rho=1 / 8,
            epsilon=np.exp(-8 / 11),
            chi=chi,
            mu=4,
            eta_max=2 * (3.5 - chi / 8) / (14 + 2.5),
            eta=0.1,
            kappa_rate=7 / 8 * (1 - 0.8 + 0.16) + (1 + chi / 10) ** 2 / 8,
        )
    )


@pytest.mark.parametrize("eta", [None, 0.02, 5.0])
def test_the_certified_constants_agree_with_it(eta):
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(60):
        m, n, s = rng.integers(9, 15), rng.integers(1, 3), rng.integers(3)
        D = rng.choice([-1, 1], (m, n)) * rng.uniform(0.7, 1.3, (m, n))
        D[:s] *= rng.choice([0.1, 1])
        k = rng.integers(4, m + 1)
        q = rng.integers(1, k + 1) / k
        plain = paper.constants(D, range(s), k, q, eta)
        data = qkl.Dataset(qkl.LeastSquares(D, D.sum(axis=1) + 9 * (np.arange(m) < s)), range(s))
        certified = qkl.constants(data, k, q, eta)
        for name in ("rho", "chi", "epsilon", "eta_max", "eta", "kappa_rate"):
            value = getattr(plain, name)
            assert getattr(certified, name) == (value and pytest.approx(value, rel=1e-6)), name
        if plain.mu is not None:
            assert certified.mu.lower <= plain.mu * (1 + 1e-12) <= certified.mu.upper * (1 + 1e-9)
        outcomes.add((plain.chi is None, plain.eta_max is None))
    assert len(outcomes) == 3


def test_a_given_curvature_replaces_the_enumeration():
    large = qkl.datasets.unit_rows()
    certified = qkl.constants(large, 2000, 0.8)
    found = paper.constants(large.problem.D, large.is_outlier, 2000, 0.8, mu=certified.mu.lower)
    assert found.kappa_rate == pytest.approx(certified.kappa_rate, rel=1e-9)


def test_dependent_rows_have_no_curvature():
    found = paper.constants([[0.1, 0.3], [0.2, 0.6], [0.7, 2.1], [1, 0]], [], k=4, q=0.75)
    assert (found.mu, found.eta_max, found.kappa_rate) == (0, None, None)


def test_the_numpy_engine_makes_the_same_run():
    problem = InNumPy(ROWS.problem.D, ROWS.problem.y)
    run = qkl.run(problem, 7, 0.6, 0.3, 40, [3, -1], seed=5)
    assert paper.qkl_sgd(problem, [3, -1], 7, 0.6, 0.3, 40, seed=5).tolist() == run.x.tolist()


@pytest.mark.parametrize("loss", [qkl.LeastSquares, qkl.Logistic, qkl.Hinge])
@pytest.mark.parametrize(("k", "q"), [(3, 0.7), (6, 0.5)])
def test_the_compiled_engine_takes_the_same_steps_as_often(loss, k, q):
    """Two steps on six rows, of which two tie. Both engines must reach each end equally often."""
    problem = loss([[1, 2], [1, 2], [1, -1], [2, 1], [-1, 3], [1, 0.5]], [1, 1, -1, 1, -1, -1])
    settings, start, trials = (k, q, 0.25, 2), [0.3, 0.4], 1000
    plain = [paper.qkl_sgd(problem, start, *settings, seed) for seed in range(trials)]
    compiled = qkl.sweep(problem, *settings, start, trials=trials, progress=False).x
    ends = np.unique(np.round([*plain, *compiled], 9) + 0.0, axis=0, return_inverse=True)[1]
    counts = [np.bincount(half, minlength=ends.max() + 1) for half in ends.reshape(2, -1)]
    assert ends.max() > 0 and stats.chi2_contingency(counts).pvalue > 1e-4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"k": 21}, "k = 21 is out of range.* from 1 to 20"),
        ({"k": 2.5}, "k = 2.5"),
        ({"q": 0}, "q = 0 is out of range"),
        ({"q": "0.5"}, "q = '0.5'"),
        ({"eta": -1}, "eta = -1"),
        ({"eta": np.nan}, "eta = nan"),
        ({"eta": 50}, "blew up with eta = 50"),
        ({"steps": -1}, "steps = -1"),
        ({"seed": None}, "seed = None"),
        ({"x0": [0]}, "x0 has 1 entries. Pass n = 2"),
        ({"x0": [0, np.inf]}, "x0 is not a 1-D array of finite"),
        ({"problem": ROWS}, "problem has no .*losses"),
    ],
)
def test_a_bad_argument_of_a_run_is_named(change, message):
    arguments = {"problem": ROWS.problem, "x0": [0, 0], "k": 9, "q": 0.5, "eta": 1, "steps": 900}
    with pytest.raises(qkl.InputError, match=message):
        paper.qkl_sgd(**arguments | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"D": [1, 2]}, "D is not a 2-D array"),
        ({"D": [[1], [2, 3]]}, "D is not a 2-D array"),
        ({"D": [[1j]] * 20}, "real numbers"),
        ({"outliers": 3}, "outliers = 3 is not a list"),
        ({"outliers": [20]}, "outlier row = 20"),
        ({"outliers": [-1]}, "outlier row = -1"),
        ({"outliers": [4, 4]}, "twice"),
        ({"outliers": range(20)}, "All 20 rows"),
        ({"mu": -1}, "mu = -1"),
        ({"mu": 2}, "mu = 2.0 exceeds"),
        ({"eta": 0}, "eta = 0"),
        ({"D": np.ones((90, 2)), "k": 90}, "too many sets of τ = 44 among 89 .* Pass mu"),
    ],
)
def test_a_bad_argument_of_the_constants_is_named(change, message):
    with pytest.raises(qkl.InputError, match=message):
        paper.constants(**{"D": ROWS.problem.D, "outliers": [0], "k": 20, "q": 0.5} | change)
