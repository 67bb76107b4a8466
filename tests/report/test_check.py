import json
import math
import re
import subprocess
import sys

import numpy as np
import pytest

import qkl
from qkl import datasets
from qkl.report.proofs.findings import Status, assess, strongest
from qkl.theory.verdicts import Guarantee

LINE = qkl.Dataset(qkl.LeastSquares([[1]], [0]))


def finding(kappa=0.5, floor=0.0, k=10, **fields):
    """A made-up guarantee, assessed from an error of 1 for an accuracy of 1/100."""
    defaults = {"name": "T", "source": "book", "q": 0.5, "applies": True, "reason": "r"}
    guarantee = Guarantee(
        k=k,
        floor=floor,
        bound=lambda t, start: kappa**t * start + (1 - kappa**t) * floor,
        **defaults | fields,
    )
    return assess(guarantee, LINE, np.ones(1), accuracy=0.01)


def test_the_steps_are_the_fewest_that_reach_the_accuracy():
    assert (finding().steps, finding().evaluations) == (7, 70)
    assert not finding(floor=0.005 * (1 + 1e-14)).limited and finding(floor=0.0051).limited
    assert (finding(floor=0.1).reach, finding(floor=0.1).steps) == (0.2, 4)


@pytest.mark.parametrize(
    "fields", [{"floor": 1.5}, {"kappa": 1 - 1e-13}, {"radius": 9, "leave": lambda t, start: 0.9}]
)
def test_a_true_but_useless_bound_is_called_that(fields):
    assert finding(**fields).status == Status.USELESS


def test_the_order_of_strength():
    ordered = [
        finding(kappa=0.9, k=1),
        finding(kappa=0.5, k=10),
        finding(kappa=0.1, k=1, floor=0.1),
        finding(kappa=0.1, k=1, radius=1.5, leave=lambda t, start: 0.3),
        finding(kappa=1 - 1e-9, k=1),
        finding(kappa=0.1, k=1, radius=1, leave=lambda t, start: 0.0),
        finding(kappa=0.01, k=1, radius=1, leave=lambda t, start: 0.3),
        finding(floor=2),
        finding(applies=None),
        finding(applies=False, nearness=0.9),
        finding(applies=False, nearness=0.1),
    ]
    for i, expected in enumerate(ordered):
        assert strongest(ordered[i:][::-1]) is expected


def test_a_ball_that_holds_the_start_is_judged_from_there_unless_it_is_likely_to_be_left():
    held = finding(radius=1.5, leave=lambda t, start: 0.01)
    assert (held.x0, held.warm) == (1, False)
    risky = finding(radius=1.5, leave=lambda t, start: start)
    assert risky.x0 == 0.75 and risky.too_far == 1


@pytest.mark.parametrize("noise", [0, 0.01])
def test_the_proved_settings_deliver_when_typed_back_in(noise):
    data = datasets.unit_rows(m=301, s=7, noise=noise)
    report = qkl.check(data)
    assert "from any start" in report.verdict
    pattern = r"after (\S+) steps at k = (\S+), q = (\S+), η = (\S+),"
    steps, k, q, eta = (
        float(n.replace(",", "")) for n in re.search(pattern, report.verdict).groups()
    )
    assert math.floor(q * k + 1e-9) == report.best.setting[1]
    assert (k, q) == (report.advice.k, report.advice.q) and "another setting" not in report.verdict
    data = qkl.theory.whiten(data).data if report.best.whitened else data
    errors = [qkl.run(data, k, q, eta, steps, seed=seed).error[-1] for seed in range(300)]
    assert np.mean(errors) / data.error(np.zeros(2)) <= report.best.reach < 0.2


def test_given_settings_are_kept_and_the_constants_are_the_papers():
    data = datasets.unit_rows(m=200, s=3)
    report = qkl.check(data, k=150, q=0.8, eta=0.2)
    assert {(f.guarantee.k, f.guarantee.q) for f in report.theorems} == {(150, 0.8)}
    assert report.best.guarantee.eta == 0.2
    assert report.constants.kappa_rate == qkl.constants(data, 150, 0.8, 0.2).kappa_rate < 1


def test_the_papers_cubic_is_certified_after_preconditioning_in_its_own_coordinates():
    data = datasets.polynomial()
    report = qkl.check(data, k=199)
    assert report.best.guarantee.name == "Theorem E"
    assert report.runs.mean[0] == pytest.approx(np.sum(data.x_star**2))
    assert report.runs.mean[-1] <= 0.01 * report.runs.mean[0]


def test_where_nothing_holds_the_nearest_miss_and_its_remedy_are_named():
    report = qkl.check(datasets.unit_rows(m=20, s=9, noise=0.3), k=20, q=1)
    assert re.search("^Not proved.*Try another q", report.verdict)


def test_a_bare_problem_has_its_outliers_estimated_and_marked():
    data = datasets.unit_rows(m=100, s=5)
    report = qkl.check(data.problem)
    np.testing.assert_array_equal(report.outliers, data.outliers)
    assert "are estimated" in str(report)
    assert "estimated" not in str(qkl.check(data, k=100, q=0.8))


class Location(qkl.Problem):
    m, n = 4, 1
    y = np.array([2.0, 2.0, 2.0, 50.0])

    def losses(self, x, rows):
        return (x[0] - self.y[rows]) ** 2 / 2

    def gradients(self, x, rows):
        return (x[0] - self.y[rows])[:, None]


@pytest.mark.parametrize(
    "data",
    [
        qkl.Dataset(Location(), [3]),
        qkl.Dataset(qkl.LeastSquares([[2]], [4])),
        qkl.Dataset(qkl.LeastSquares(np.ones((6, 2)), np.zeros(6)), [0]),
        qkl.Dataset(qkl.LeastSquares(np.zeros((3, 1)), [0, 0, 1]), [2]),
        qkl.Dataset(qkl.LeastSquares(np.eye(3, 5), [1, 2, 3])),
        datasets.unit_rows(m=12, s=9),
        datasets.logistic(m=30),
    ],
    ids=repr,
)
def test_odd_datasets_get_a_report_in_every_form(data):
    report = qkl.check(data)
    assert json.loads(report.to_json(), parse_constant=pytest.fail)["m"] == data.m
    assert not re.search(r"\b(nan|inf|None)\b|–", report.to_text(full=True))
    assert report.to_html().count("<img") >= 2


@pytest.mark.parametrize("save", ["save_html", "save_flags"])
def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch, save):
    def disk_full(_descriptor):
        raise OSError(28, "No space left on device")

    page = tmp_path / "report.html"
    page.write_text("old")
    report = qkl.check(LINE)
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(qkl.InputError, match="No space"):
        getattr(report, save)(page)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("scale", "settings", "note"),
    [
        (1e120, {}, "too large for any run"),
        (1e-120, {}, "The start is at the fit"),
        (1, {"k": 2, "q": 0.9}, "acts as q = 0.5"),
    ],
)
def test_a_note_says_when_the_report_is_not_about_what_was_asked(scale, settings, note):
    problem = datasets.unit_rows(m=20, s=0, noise=0.01).problem
    report = qkl.check(qkl.Dataset(qkl.LeastSquares(problem.D, scale * problem.y)), **settings)
    assert any(note in text for text in report.notes)
    assert json.loads(report.to_json())["m"] == 20 and "<img" in report.to_html()


def test_importing_qkl_loads_nothing_heavy():
    heavy = "{'matplotlib', 'sympy', 'pandas', 'ipywidgets', 'sklearn'}"
    code = f"import qkl, sys; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_enough_runs_are_made_that_one_slow_run_does_not_swamp_their_mean():
    """Only the last row moves the first coefficient, and now and then a run never draws it."""
    D, y = [[1, 0]] * 10 + [[0, 1]] * 10 + [[1e14, 0]], [1] * 10 + [0.5, 1.5] * 5 + [1e14]
    report = qkl.check(qkl.Dataset(qkl.LeastSquares(D, y)))
    assert report.runs.mean[0] / len(report.runs.errors) < report.best.bound(report.runs.t[-1])
