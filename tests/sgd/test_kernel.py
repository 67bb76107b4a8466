"""The compiled step against enumeration, the exact law and the NumPy reference."""

import itertools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import qkl
from qkl.sgd.kernel.state import DENSE_ENTRIES

# A step this small leaves x as it is, so one run gives independent draws from one law.
FROZEN = 1e-300
LEVEL = 1e-5  # of each of about 200 seeded tests of fit
LOSSES = [qkl.LeastSquares, qkl.Logistic, qkl.Hinge]


def in_numpy(problem):
    """The same losses as a subclass, which the reference runs."""
    return type("Own", (type(problem),), {})(problem.D, problem.y)


def random_problem(loss, m, n, ties=False):
    rng = np.random.default_rng([m, n])
    D = rng.integers(-1, 2, (m, n)) if ties else rng.standard_normal((m, n))
    return loss(D, np.arange(m) % 2), np.resize([1.0, -0.5], n)


def assert_follows(indices, law):
    counts, expected = np.bincount(indices, minlength=len(law)), len(indices) * np.asarray(law)
    assert not counts[expected == 0].any()
    rare = expected < 10
    assert stats.poisson.sf(counts[rare].sum() - 1, expected[rare].sum()) > LEVEL
    statistic = np.sum((counts[~rare] - expected[~rare]) ** 2 / expected[~rare])
    assert stats.chi2.sf(statistic, max(1, np.sum(~rare) - 1)) > LEVEL


@pytest.mark.parametrize("early_stop", [False, True])
@pytest.mark.parametrize("compiled", [False, True])
def test_both_engines_match_enumeration_under_ties(compiled, early_stop):
    residuals = np.array([2, 0, -2, 0, 5, 1, 0])
    law = np.zeros(7)
    for sample in map(np.array, itertools.combinations(range(7), 4)):
        sizes = abs(residuals[sample])
        accepted = sample[sizes <= sorted(sizes)[1]]
        law[accepted] += 1 / len(accepted) / 35
    problem = qkl.LeastSquares(np.ones((7, 1)), 1 - residuals)
    problem, steps = (problem, 500_000) if compiled else (in_numpy(problem), 2500)
    assert_follows(qkl.run(problem, 4, 0.5, FROZEN, steps, [1], early_stop=early_stop).indices, law)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("k", [1, 5, 9, 35, 55, 60, 61])
def test_every_way_of_sampling_follows_the_exact_law(loss, ties, k):
    problem, x = random_problem(loss, 61, 3 if k % 2 else 6, ties)
    for seed, (q, early_stop) in enumerate(
        [(1 / k, False), (0.4, False), (0.9, False), (1, False), (0.4, True)]
    ):
        result = qkl.run(problem, k, q, FROZEN, 20_000, x, seed, early_stop=early_stop)
        assert_follows(result.indices, qkl.selection_probabilities(problem, x, k, q))


@pytest.mark.parametrize("k", [50, 100])
def test_a_table_too_large_to_transpose_follows_the_law(k):
    problem, x = random_problem(qkl.LeastSquares, 100, DENSE_ENTRIES // 99)
    indices = qkl.run(problem, k, 0.1, FROZEN, 1000, x).indices
    assert_follows(indices, qkl.selection_probabilities(problem, x, k, 0.1))


@pytest.mark.parametrize("k", [2, 3, 9, 16])
def test_samples_are_uniform_subsets(k):
    """At q = 1 an averaged step on the identity's rows moves just the sampled coordinates."""
    m = 18
    problem = qkl.LeastSquares(np.eye(m), np.ones(m))
    path = qkl.run(problem, k, 1, 1e-9, 20_000, record_every=1, average=True).iterates
    sampled = np.diff(path, axis=0) > 0
    assert (sampled.sum(axis=1) == k).all()
    together = sampled.T.astype(int) @ sampled
    chance = np.where(np.eye(m), k / m, k * (k - 1) / (m * (m - 1)))
    assert abs(stats.norm.ppf(stats.binom.cdf(together, 20_000, chance))).max() < 5


@pytest.mark.parametrize("early_stop", [False, True])
@pytest.mark.parametrize("k", [2, 9, 20])
def test_successive_draws_are_independent(k, early_stop):
    problem, x = random_problem(qkl.LeastSquares, 20, 2)
    i = qkl.run(problem, k, 0.5, FROZEN, 200_000, x, early_stop=early_stop).indices
    law = qkl.selection_probabilities(problem, x, k, 0.5)
    assert_follows(20 * i[::2] + i[1::2], np.outer(law, law).ravel())


def test_neighbouring_seeds_are_independent():
    problem, x = random_problem(qkl.LeastSquares, 5, 2)
    i = np.array([qkl.run(problem, 5, 1, FROZEN, 1, x, seed).indices[0] for seed in range(1000)])
    assert_follows(5 * i[::2] + i[1::2], np.full(25, 1 / 25))


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("n", [1, 4, 5, 9])
@pytest.mark.parametrize("momentum", [0, 0.7])
def test_each_step_is_a_gradient_step_on_an_accepted_row(loss, n, momentum):
    problem, x = random_problem(loss, 30, n)
    result = qkl.run(problem, 30, 0.6, 0.05, 60, x, record_every=1, momentum=momentum)
    previous = x
    for i, following in zip(result.indices, result.iterates[1:], strict=True):
        losses = problem.losses(x)
        assert losses[i] <= np.sort(losses)[17]
        expected = x - 0.05 * problem.gradients(x, [i])[0] + momentum * (x - previous)
        np.testing.assert_allclose(following, expected, atol=1e-13)
        previous, x = x, following


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("q", [1 / 40, 0.7, 1])
def test_full_sample_averaging_is_the_same_run_in_both_engines(loss, q):
    problem, _ = random_problem(loss, 40, 5)  # At x = 0 many losses tie.
    compiled, reference = (
        qkl.run(p, 40, q, 0.03, 20, record_every=1, average=True, momentum=0.5).iterates
        for p in (problem, in_numpy(problem))
    )
    np.testing.assert_allclose(compiled, reference, atol=1e-12)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("options", [{}, {"early_stop": True}, {"average": True, "momentum": 0.5}])
def test_whole_runs_agree_with_the_reference_in_distribution(loss, options):
    problem, _ = random_problem(loss, 24, 2)
    compiled, reference = (
        [qkl.run(p, 6, 0.5, 0.3, 4, seed=seed, **options) for seed in range(trials)]
        for p, trials in ((problem, 400), (in_numpy(problem), 200))
    )
    for measure in (lambda r: r.x.sum(), lambda r: r.evaluations[-1]):
        first, second = (np.round(list(map(measure, runs)), 9) for runs in (compiled, reference))
        assert stats.ks_2samp(first, second).pvalue > LEVEL


def test_early_stopping_evaluates_the_expected_number_of_losses():
    """With qk = k − 1, any higher loss accepts the first row; the highest needs all k."""
    k = 6
    total = sum(
        next((seen for seen, loss in enumerate(order, 1) if loss > order[0]), k)
        for order in itertools.permutations(range(k))
    )
    problem = qkl.LeastSquares(np.ones((k, 1)), np.arange(k))
    result = qkl.run(problem, k, 5 / 6, FROZEN, 200_000, [-1], early_stop=True)
    assert result.evaluations[-1] / 200_000 == pytest.approx(total / 720, abs=0.02)


@pytest.mark.parametrize("options", [{}, {"early_stop": True}, {"average": True}])
@pytest.mark.parametrize("q", [0.25, 0.5])
def test_overflowing_scores_end_the_run(q, options):
    problem = qkl.LeastSquares([[1e150, -1e150]] * 4, np.zeros(4))
    problem.D = problem.D * 1e150
    for x0 in ([1e50, 1e50], [1e50, 0]):  # NaN scores, then infinite ones
        with pytest.raises(qkl.Diverged):
            qkl.run(problem, 4, q, 0.1, 10, x0, **options)


SCRIPT = """
import json, qkl
rows = [[i % 7 / 3, i % 5 / 7, 1, i / 50, i % 3 / 9][:n] for n in (3, 5) for i in range(50)]
problems = [
    loss(D, [i % 2 for i in range(50)])
    for D in (rows[:50], rows[50:]) for loss in (qkl.LeastSquares, qkl.Hinge)
]
last = [qkl.run(p, k, 0.8, 0.01, 999).x.tolist() for p in problems for k in (5, 30, 50)]
"""


def test_a_plain_processor_with_nowhere_to_cache_gives_the_same_bits(tmp_path):
    shutil.copytree(
        Path(qkl.__file__).parent, tmp_path / "qkl", ignore=shutil.ignore_patterns("__pycache__")
    )
    blocked = tmp_path / "qkl" / "__pycache__"
    blocked.touch()  # No folder can be made at or under a file, even by root.
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "cache"))
    output = subprocess.run(
        [sys.executable, "-c", SCRIPT + "print(json.dumps([qkl.__file__, last]))"],
        cwd=tmp_path,
        env=os.environ | folders | {"NUMBA_CPU_NAME": "generic", "PYTHONPATH": str(tmp_path)},
        stdout=subprocess.PIPE,
        check=True,
    )
    exec(SCRIPT, here := {})
    assert json.loads(output.stdout) == [str(tmp_path / "qkl" / "__init__.py"), here["last"]]


EVERY_PATH = """
import itertools, json, warnings, numpy as np, qkl
warnings.filterwarnings("ignore", "The run has blown up")
rng, runs = np.random.default_rng(0), []
for loss, (m, n), scale in itertools.product(
    [qkl.LeastSquares, qkl.Logistic, qkl.Hinge], [(27, 3), (301, 5)], [1, 1e3, 1e160]
):
    problem = loss(scale * rng.integers(-2, 3, (m, n)), np.arange(m) % 2)
    for k, q, options in itertools.product(
        [3, m // 2, m - 1, m], [1e-9, 0.6, 1], [{}, {"early_stop": True}, {"average": True}]
    ):
        try:
            run = qkl.run(problem, k, q, 0.01, 4, record_every=3, momentum=0.5, **options)
            runs.append([a.tolist() for a in (run.iterates, run.indices, run.evaluations)])
        except qkl.Diverged as error:
            runs.append(error.step)

from qkl.sgd.kernel import budget, engine
from unittest.mock import patch
with patch.object(engine, "open_budget", budget.Budget), patch.object(
    budget.Budget, "steps_to_wait", lambda self: 0
):
    for loss, entries in itertools.product([qkl.LeastSquares, qkl.Logistic, qkl.Hinge], [0, 10**6]):
        problem = loss(rng.standard_cauchy((101, 11)), np.arange(101) % 2)
        with patch("qkl.sgd.kernel.state.DENSE_ENTRIES", entries):
            runs += [qkl.run(problem, k, 0.6, 1e-3, 40).indices.tolist() for k in (60, 99, 101)]
"""


def test_every_path_gives_the_same_run_uncompiled():
    output = subprocess.run(
        [sys.executable, "-W", "error", "-c", EVERY_PATH + "print(json.dumps(runs))"],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        stdout=subprocess.PIPE,
        check=True,
        timeout=300,
    )
    exec(EVERY_PATH, here := {})
    assert json.loads(output.stdout) == here["runs"]
