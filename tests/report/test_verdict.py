"""Each claim of a report, against what runs and exact arithmetic say."""

import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import qkl
from qkl import datasets
from qkl.report.proofs import traps as trap_report
from qkl.report.proofs.findings import assess
from qkl.report.proofs.survey import Survey
from qkl.report.proofs.traps import search_for_traps
from qkl.report.render.verdict import proved
from qkl.theory.coordinates import WayBack, way_back, whiten
from qkl.theory.landscape.small_groups import small_groups
from qkl.theory.landscape.trap_search import stability
from qkl.theory.verdicts import Guarantee


def words(report):
    return " ".join(str(report).split())


def share_held(data, x, k, qk, eta, time=40):
    """The share of runs from x that are still nearer to it than to x*."""
    ends = [qkl.run(data, k, qk / k, eta, int(time / eta), x, seed).x for seed in range(8)]
    return np.mean(np.linalg.norm(ends - x, axis=1) < np.sqrt(data.error(x)) / 4)


def test_a_tie_that_every_run_leaves_refutes_nothing():
    data = qkl.Dataset(qkl.LeastSquares([[3], [1], [1], [1]], [3, 2, 2, 2]), outliers=[0])
    report = qkl.check(data, k=4, q=0.75)
    (trap,) = report.traps.found
    assert trap.x == pytest.approx([1.25]) and share_held(data, trap.x, 4, 3, 1e-3) == 0
    assert not trap.stable and "Refuted" not in report.verdict
    (trap,) = [t for t in search_for_traps(data, np.zeros(1), 2, 1).found if t.stable]
    assert trap.x == pytest.approx([1.1]) and share_held(data, trap.x, 2, 1, 1e-3) == 1


@pytest.mark.parametrize(
    ("columns", "y", "lam", "qk", "x"),
    [
        (
            [[2, 2, 1, -2, 1, 1, 2, -2, 0], [-2, 2, 0, 1, -2, 2, 1, 1, -1]],
            [1, -1, -1, 1, -1, 1, 1, 1, -1],
            0.1,
            6,
            [-1, -1],
        ),
        (
            [[0, -2, -2, 0, 0, 2, -1, -1, -2, -2], [-2, 1, 0, 2, -1, 1, -1, 2, -1, -2]],
            [1, -1, 1, -1, -1, 1, 1, 1, 1, -1],
            0.5,
            4,
            [-1, 4e-9],
        ),
    ],
    ids=["a saddle on the margin", "a tie within the solver's error"],
)
def test_a_hinge_point_that_runs_leave_is_not_called_stable(columns, y, lam, qk, x):
    data, x = qkl.Dataset(qkl.Hinge(np.transpose(columns), y, lam)), np.array(x, float)
    assert share_held(data, x, 9, qk, 1e-3) == 0 and not stability(data, 9, qk)(x)


def test_a_kink_where_no_accepted_row_pulls_does_not_end_the_search():
    data = qkl.Dataset(qkl.Hinge([[2, 0], [0, -2], [1, 1], [1, 2], [0, 2]], [1, -1, 1, 1, -1], 0.1))
    assert search_for_traps(data, np.zeros(2), 5, 1).refutation is None


def test_a_hinge_trap_on_a_kink_can_be_stable():
    data = qkl.Dataset(qkl.Hinge([[1]] * 5, [1, 1, 1, -1, -1], lam=0.1), outliers=[3, 4])
    trap = search_for_traps(data, np.zeros(1), 5, 2).refutation
    assert trap.x == pytest.approx([-1]) and share_held(data, trap.x, 5, 2, 1e-3) == 1


def test_a_witness_is_said_to_rule_out_low_floors_only():
    data = qkl.Dataset(qkl.LeastSquares([[1]] * 7, [0.9, 1, 1.1, 1.2, 9, 10, 11]), [4, 5, 6])
    report = qkl.check(data, k=7, q=1)
    assert report.best.guarantee.applies and "cannot cover" not in report.verdict
    assert "cannot fall to half" in report.verdict


def test_a_local_bound_names_its_ball_and_the_chance_of_leaving_by_the_printed_step():
    data = qkl.Dataset(qkl.LeastSquares([[1]], [1]))
    fields = {"eta": 0.1, "floor": 0.0, "radius": 5.0, "leave": lambda t, start: t / 1e5}
    fields["bound"] = lambda t, start: 0.99545**t * start
    best = assess(Guarantee("Theorem Z", "book", 1, 1, True, "", **fields), data, np.zeros(1), 0.01)
    text = proved(qkl.Report(best, [best], None, None, 0, [], Survey(data, np.zeros(1), 0.01)))
    assert best.steps == 1010 and "in a ball round the fit" in text and "any start" not in text
    assert re.search("after 1,100 steps.*leaves the ball counts as 0.*at most 0.01[12]", text)


def test_a_whitened_floor_keeps_the_rounding_that_the_way_back_magnifies():
    D = np.array([[1, 1], [1, 1 + 1e-9]] * 3)
    data = qkl.Dataset(qkl.LeastSquares(D, D @ [1, 1]), x_star=[1 + 1e-6, 1 - 1e-6])
    white, exact = whiten(data), np.vectorize(Fraction, otypes=[object])
    ((a, b), (c, d)), (y0, y1) = exact(white.problem.D[:2]), exact(white.problem.y[:2])
    limit = exact(white.transform) @ [y0 * d - b * y1, a * y1 - c * y0] / (a * d - b * c)
    entry = qkl.check(data, k=6, q=1).to_dict()["theorems"][-1]
    assert entry["in_predictions"]["floor"] == 0
    assert 0 < np.sum((limit - exact(data.x_star)) ** 2) <= entry["floor"] < 1e-8


def test_a_whitened_radius_maps_to_the_largest_ball_inside_it():
    rng = np.random.default_rng(0)
    D = rng.standard_normal((60, 3)) * [1e12, 1e-12, 1e-9]
    data = qkl.Dataset(qkl.LeastSquares(D, rng.standard_normal(60)))
    largest = 5 / np.linalg.norm(D / 60**0.5, 2)
    assert 0.999 * largest < way_back(data, whiten(data)).radius(5) <= largest
    assert WayBack(1, np.inf, 0, np.inf).radius(5) == 0


def test_plain_sgd_is_said_to_need_no_filter_unless_it_was_asked_for():
    data = datasets.unit_rows(m=40, s=0, noise=0.1)
    assert "the filter was not needed" in words(qkl.check(data))
    assert "not needed" not in words(qkl.check(data, q=1))


def rare_category(dropped):
    """Three categories, of 100, 95 and 5 rows, as dummies without one of them; 20 outliers."""
    rng = np.random.default_rng(0)
    kinds = pd.get_dummies(np.repeat(["a", "b", "rare"], [100, 95, 5])).drop(columns=dropped)
    frame = kinds.astype(float).assign(one=1.0, t=rng.standard_normal(200))
    y = frame.sum(axis=1) + 0.3 * rng.standard_normal(200) + 9 * (np.arange(200) < 20)
    return qkl.Dataset(qkl.LeastSquares(frame, y), range(20))


@pytest.mark.parametrize(("dropped", "columns"), [("a", [1]), ("rare", [0, 1])])
def test_a_small_group_is_found_and_holds_a_run_for_ever(dropped, columns):
    data = rare_category(dropped)
    (group,) = small_groups(data, 200, 180)
    assert group.columns == columns and group.rows.tolist() == list(range(195, 200))
    assert not small_groups(data, 200, 196)
    end = qkl.run(data, 200, 0.9, 0.02, 20_000, data.x_star + 99 * group.direction).x
    assert np.all(np.abs(data.problem.residuals(end, group.rows)) > 50)
    assert set(group.rows) <= set(search_for_traps(data, np.zeros(4), 200, 180).refutation.rejected)


@pytest.mark.parametrize(("k", "qk", "is_shut_out"), [(10, 7, True), (40, 39, False)])
def test_a_small_sample_shuts_a_group_out_by_its_share_and_not_its_size(k, qk, is_shut_out):
    data = rare_category("a")
    start = data.x_star + np.array([0, 99, 0, 0])
    end = qkl.run(data, k, qk / k, 0.02, 30_000, start).x
    assert bool(small_groups(data, k, qk)) == (end[1] > 90) == is_shut_out


def test_a_baseline_is_found_among_scattered_dummies_and_for_a_classifier():
    data = rare_category("rare")
    problem = qkl.Logistic(data.problem.D[:, [0, 3, 2, 1]], data.problem.y > 2)
    assert [group.columns for group in small_groups(qkl.Dataset(problem), 200, 180)] == [[0, 3]]


def test_a_small_group_beyond_gross_outliers_is_found_as_a_trap():
    problem = rare_category("a").problem
    data = qkl.Dataset(
        qkl.LeastSquares(problem.D, problem.y + 1e3 * (np.arange(200) < 20)), range(20)
    )
    found = qkl.theory.traps(data, 200, 0.9, effort=0.1)
    laws = [qkl.selection_probabilities(data, x, 200, 0.9) for x in found]
    assert any(not law[195:].any() for law in laws)


def test_the_report_names_a_small_group_and_what_helps():
    text = words(qkl.check(rare_category("a"), k=200, q=0.9, eta=0.05))
    assert re.search("Refuted.*the 5 rows that 'rare' sets apart.*merge", text)


def test_a_wide_table_gets_a_smaller_search_for_traps(monkeypatch):
    efforts = []
    monkeypatch.setattr(trap_report, "traps", lambda *_, effort: efforts.append(effort) or [])
    for n in (10, 50):
        search_for_traps(datasets.unit_rows(200, n, 5), np.zeros(n), 200, 190)
    assert efforts == [1, 0.25]


def test_a_fit_in_doubt_gets_no_claim_of_success():
    rng = np.random.default_rng(0)
    D = np.column_stack([np.ones(200), rng.standard_normal(200)])
    report = qkl.check(qkl.LeastSquares(D, D[:, 1] + rng.logistic(size=200) > 4))
    assert report.doubt and report.to_dict()["doubt"] in report.notes
    assert re.search("Measured|Proved|Advice", str(replace(report, doubt=None)))
    assert not re.search("Measured|Proved|Advice", report.to_text(full=True) + report.verdict)
    assert not re.search("advised|Theorem", report.to_text(full=True) + report.to_html())
