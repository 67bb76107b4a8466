"""The advice, against runs that the search never saw and errors that are worked out here."""

import re

import numpy as np
import pytest
from scipy import stats

import qkl
from qkl import datasets
from qkl.report.advice import lower_bound, measure
from qkl.report.advice.search import Search
from qkl.report.advice.trials import Runner
from qkl.report.proofs.survey import Survey


def advise(data, x0=None, accuracy=0.01, **fixed):
    x0 = np.zeros(data.n) if x0 is None else np.array(x0, float)
    return measure(Survey(data, x0, accuracy, **fixed), seed=0).best


def assert_delivers(advice, data, rows, x0=0, runs=100):
    """At a true chance of `advice.chance`, so few successes would happen once in 1,000 times."""

    def error(x):
        return np.mean((rows @ (x - data.x_star)) ** 2)

    successes = sum(error(advice.run(seed)) <= advice.reach * error(x0) for seed in range(runs))
    assert advice.chance > 0.7
    assert stats.binom.cdf(successes, runs, advice.chance) > 1e-3


class Huber(qkl.Problem):
    """A user's loss, on columns of very different sizes."""

    def __init__(self, name):
        source = datasets.unit_rows(m=60, s=4, noise=0.02)
        self.rows, self.y = source.problem.D * [1, 50], source.problem.y
        self.m, self.n, self.outliers = 60, 2, source.outliers
        setattr(self, name, self.rows)

    def losses(self, x, rows):
        r = np.abs(self.rows[rows] @ x - self.y[rows])
        return np.where(r < 1, r**2 / 2, r - 0.5)

    def gradients(self, x, rows):
        return np.clip(self.rows[rows] @ x - self.y[rows], -1, 1)[:, None] * self.rows[rows]


@pytest.mark.parametrize(
    ("data", "x0"),
    [
        (datasets.unit_rows(), None),
        (datasets.polynomial(noise=0.3), [30, -20, 10, 5]),
        (datasets.polynomial(beta=0.3), None),
        (datasets.logistic(), None),
        (datasets.hinge(), None),
    ],
    ids=["unit rows", "given start", "many outliers", "logistic", "hinge"],
)
def test_the_advice_delivers_on_other_seeds(data, x0):
    advice = advise(data, x0)
    assert advice.reach <= 0.02
    assert_delivers(advice, data, data.problem.D[data.good], np.array(x0 or 0))


@pytest.mark.parametrize("name", ["D", "hidden"])
def test_a_loss_of_your_own_is_whitened_and_measured_by_its_rows_if_it_shows_them(name):
    problem = Huber(name)
    data = qkl.Dataset(problem, problem.outliers)
    advice = advise(data)
    assert advice.whitened and advice.reach == 0.01
    assert_delivers(advice, data, problem.rows[data.good] if name == "D" else np.eye(2), runs=30)


def test_the_cost_is_near_the_least_where_that_has_a_closed_form():
    """On equal rows without noise, one step of size 1/L is exact."""
    advice = advise(qkl.Dataset(qkl.LeastSquares(np.full((50, 1), 2.0), np.full(50, 6.0))))
    assert (advice.k, advice.q, advice.whitened) == (1, 1, False)
    assert advice.steps <= 2 and advice.run(0) == pytest.approx(3, rel=0.1)


def test_whitening_is_advised_where_it_helps():
    assert advise(datasets.polynomial()).whitened
    assert not advise(datasets.unit_rows(m=200, s=0)).whitened


@pytest.mark.parametrize(
    "fixed", [{"k": 37}, {"q": 0.77}, {"eta": 0.0123456}, {"k": 50, "q": 0.75, "eta": 0.05}]
)
def test_what_the_user_fixed_is_kept(fixed):
    data = datasets.unit_rows(m=100, s=10, noise=0.05)
    advice = advise(data, **fixed)
    assert {name: getattr(advice, name) for name in fixed} == fixed
    assert int(advice.q * advice.k) / advice.k == pytest.approx(advice.q, abs=0.05)
    assert "eta" not in fixed or advice.problem is data.problem
    assert_delivers(advice, data, data.problem.D[data.good])


def test_the_seeds_that_confirm_took_no_part_in_the_choice(monkeypatch):
    used, batch = [], Runner.batch

    def recording(self, candidate, steps, seeds):
        used.append(set(seeds))
        return batch(self, candidate, steps, seeds)

    monkeypatch.setattr(Runner, "batch", recording)
    advice = advise(datasets.unit_rows(m=50, s=3))
    *choosing, confirming = used
    assert len(confirming) == advice.trials
    assert choosing and not set.union(*choosing) & confirming


@pytest.mark.parametrize(("successes", "trials"), [(0, 20), (1, 20), (20, 20), (287, 300)])
def test_the_chance_is_the_exact_binomial_bound(successes, trials):
    interval = stats.binomtest(successes, trials, alternative="greater").proportion_ci(0.95)
    assert lower_bound(successes, trials) == pytest.approx(interval.low)


def test_where_the_accuracy_is_out_of_reach_the_report_says_where_the_runs_settle():
    """Plain SGD heads for the mean of all the values, 13, where the good ones have 10."""
    data = qkl.Dataset(qkl.LeastSquares(np.ones((10, 1)), [9, 11] * 4 + [10, 40]), [9])
    report = qkl.check(data, q=1)
    assert 0.01 < report.advice.reach < 0.3
    assert report.to_dict()["settled"]["coefficients"] == pytest.approx([13], abs=0.5)
    text = " ".join(str(report).split())
    assert re.search(r"Measured: partly.*settle at a gap of about (3|2\.9).*leaving out q", text)


def test_with_no_advice_the_report_still_says_where_the_runs_settle():
    """The mean of all the values lies on the other side of the start."""
    data = qkl.Dataset(qkl.LeastSquares(np.ones((10, 1)), [9, 11] * 3 + [-90] * 4), range(6, 10))
    record = qkl.check(data, q=1).to_dict()
    assert record["advice"] is None
    assert record["settled"]["coefficients"] == pytest.approx([-30], abs=3)


def test_runs_that_only_jump_about_are_not_said_to_settle():
    """At η = 1 each step lands on one of the values, which lie 30 from their mean."""
    report = qkl.check(qkl.Dataset(qkl.LeastSquares(np.ones((4, 1)), [-20, 40] * 2)), eta=1)
    assert report.to_dict()["settled"] is None
    assert "wander at a gap of about 30, which is further" in " ".join(str(report).split())


def test_an_aim_above_the_noise_and_sgd_among_outliers_are_pointed_out():
    y = 1e6 + np.array([-1, 1] * 10 + [500])
    report = qkl.check(qkl.Dataset(qkl.LeastSquares(np.ones((21, 1)), y), [20]))
    text = " ".join(str(report).split())
    assert re.search("an accuracy of 1e-1[23] would go below.*rejects no outlier", text)


def test_there_is_no_advice_where_nothing_works():
    report = qkl.check(datasets.unit_rows(m=40, s=4), eta=50)
    assert report.advice is None and report.to_dict()["advice"] is None
    assert re.search("Measured: no.*blow up.*leaving out η", " ".join(str(report).split()))


def test_a_step_that_only_lucky_runs_confirmed_is_tried_again_at_half_its_size(monkeypatch):
    """More runs are made to fail at the step that a few runs chose, and only at that one."""
    data = datasets.unit_rows(s=0)
    survey = Survey(data, np.zeros(2), 0.01, k=1, q=1)
    search = Search(survey, Runner(data, survey.x0, may_whiten=False), range(99))
    score, lucky = Search._score, []

    def fails_on_more_runs(self, candidate, steps, runs):
        found = score(self, candidate, steps, runs)
        if runs > self.few and not lucky:
            lucky.append(candidate)
            return found._replace(reach=0.5)
        return found

    monkeypatch.setattr(Search, "_score", fails_on_more_runs)
    first = search._race()[0]
    assert first.candidate.eta == pytest.approx(lucky[0].eta / 2, rel=0.1) and first.reach == 0.01
