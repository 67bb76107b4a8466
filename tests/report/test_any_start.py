"""Theorem F and the traps in a report, against runs and against the file's own numbers."""

import html
import json
import re

import numpy as np
import pytest

import qkl
from qkl import datasets
from qkl.report.render.full_report import details

NAME = "<b>t</b>"


def section(report, title):
    return next(part for part in details(report) if part.title == title)


def run_the_printed_code(report, seed):
    names = {"qkl": qkl, "report": report}
    code = "\n".join(section(report, "The strongest guarantee").blocks[-1].lines)
    exec(code.replace("steps=", f"seed={seed}, steps="), names)
    return names


def write(path, header, columns, blank_at):
    lines = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    lines.insert(blank_at, "," * (len(columns) - 1) + "1")
    path.write_text("\n".join([header, *lines]), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def correlated(tmp_path_factory):
    """A file whose two features are nearly the same, with its D and y."""
    rng = np.random.default_rng(0)
    first = rng.normal(1000, 50, 120)
    second = first / 100 + 0.02 * rng.standard_normal(120)
    y = 7 + 2 * first - 150 * second + rng.standard_normal(120) + 60 * (np.arange(120) < 4)
    path = write(tmp_path_factory.mktemp("f") / "t.csv", "a,b,y", [first, second, y], 120)
    return qkl.check_file(path, "y"), np.column_stack([np.ones(120), first, second])


@pytest.fixture(scope="module")
def two_lines(tmp_path_factory):
    """A file with a second fit through its outliers, and a row that is left out at number 2."""
    rng = np.random.default_rng(0)
    t = np.append(rng.uniform(-1, 1, 32), rng.uniform(2, 3, 8))
    y = np.append(1 + t[:32], np.full(8, -0.5)) + 0.15 * rng.standard_normal(40)
    t, y = 500 + 20 * t, 100 * y
    path = write(tmp_path_factory.mktemp("f") / "t.csv", f"{NAME},y", [t, y], 2)
    return qkl.check_file(path, "y"), np.insert(t, 2, np.nan), np.insert(y, 2, np.nan)


def test_a_whitened_guarantee_is_kept_in_the_files_own_predictions(correlated):
    report, D = correlated
    best, good = report.best, np.delete(D, report.outliers, axis=0)
    assert best.whitened and "from any start" in report.verdict and "whitened" in report.verdict

    def gap(coefficients):
        return np.mean((good @ (coefficients - report.coefficients)) ** 2)

    start = gap(report.in_file_units(np.zeros(3)))
    assert report.runs.mean[0] == pytest.approx(start) == best.bound(0)
    assert np.all(report.runs.mean[1:] <= best.bound(report.runs.t[1:]))
    ends = [gap(run_the_printed_code(report, seed)["coefficients"]) for seed in range(50)]
    assert np.mean(ends) <= best.reach * start <= 0.2 * start
    text = " ".join(str(report).split())
    assert f"It starts at {start**0.5:.3g}," in text
    promised = float(re.search(r"the gap is at most ([\d.]+),", text)[1])
    assert np.mean(ends) <= promised**2 == pytest.approx(best.reach * start, rel=0.2)


def test_the_json_measures_a_whitened_result_between_coefficients_as_format_1_does(correlated):
    report = correlated[0]
    record = json.loads(report.to_json())
    (entry,) = [t for t in record["theorems"] if t["name"] == record["best"]]
    assert entry["problem"] == record["runs"]["problem"] == "whitened"
    assert entry["in_predictions"]["floor"] == report.best.guarantee.floor
    assert record["runs"]["mean"][0] == pytest.approx(np.sum(report.data.x_star**2))
    assert np.all(np.array(record["runs"]["mean"]) <= record["runs"]["bound"])
    # The flattest direction of the good rows hides the most error behind a given gap.
    good = report.data.problem.D[report.data.good]
    stretch = 1 / np.linalg.eigvalsh(good.T @ good / len(good))[0]
    assert entry["floor"] == pytest.approx(stretch * report.best.guarantee.floor)
    assert entry["reach"] * record["runs"]["mean"][0] == pytest.approx(
        report.best.reach * record["runs"]["bound"][0]
    )


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        (datasets.logistic(), {}),
        (datasets.hinge(), {}),
        (datasets.polynomial(), {"k": 199, "x0": [30, -20, 10, 5]}),
        (datasets.polynomial(noise=0.3), {"x0": [30, -20, 10, 5]}),
    ],
    ids=["logistic", "hinge", "preconditioned", "whitened"],
)
def test_the_printed_code_keeps_the_promise_from_the_start_that_was_given(data, settings):
    report = qkl.check(data, **settings)
    best, start = report.best, np.array(settings.get("x0", np.zeros(data.n)))
    assert "from any start" in report.verdict
    rows = data.problem.D[data.good] if best.whitened else np.eye(data.n)

    def error(x):
        return np.sum((rows @ (x - data.x_star)) ** 2)

    ends = [error(run_the_printed_code(report, seed)["x"]) for seed in range(10)]
    assert np.mean(ends) <= best.reach * error(start)


def test_only_a_result_from_a_warm_start_is_called_circular(correlated, two_lines):
    def words(report):
        return " ".join(report.to_text(full=True).split())

    assert "is not circular" in words(correlated[0])
    assert two_lines[0].best.warm and "is partly circular" in words(two_lines[0])
    assert "circular" not in words(qkl.check(datasets.logistic(m=40)))


def test_a_trap_is_the_fit_to_the_rows_that_it_keeps_in_the_files_units_and_numbering(two_lines):
    report, t, y = two_lines
    found = json.loads(report.to_json())["traps"]["found"]
    assert found and found[0]["distance"] == max(trap["distance"] for trap in found) > 0.5
    good = np.delete(np.arange(41), [2, *report.outliers])
    fitted = np.polyval(report.coefficients[::-1], t[good])
    for trap in found:
        kept = np.delete(np.arange(41), [2, *trap["rejected"]])
        assert np.polyfit(t[kept], y[kept], 1)[::-1] == pytest.approx(trap["coefficients"])
        predicted = np.polyval(trap["coefficients"][::-1], t)
        misses = np.abs(predicted - y)
        assert misses[kept].max() < misses[trap["rejected"]].min()
        assert trap["loss"] == pytest.approx(np.mean(misses[kept] ** 2) / 2)
        gaps = predicted[good] - fitted, np.nanmedian(y) - fitted
        assert trap["distance"] == pytest.approx(np.divide(*np.linalg.norm(gaps, axis=1)))


def test_a_trap_is_shown_in_the_text_and_on_the_page(two_lines):
    report = two_lines[0]
    first = report.to_dict()["advised_traps"]["found"][0]
    text, page = " ".join(report.to_text(full=True).split()), report.to_html()
    for shown in (text, page):
        assert "can stay long at another fit" in shown
        lines = re.search(r"rejects lines (.*?)\.", shown)[1]
        assert [int(line) - 2 for line in re.findall(r"\d+", lines)] == first["rejected"]
        assert f"{first['coefficients'][1]:.6g}" in shown
    assert NAME in text and NAME not in page and html.escape(NAME) in page


def test_no_floor_from_any_start_is_below_a_trap(two_lines):
    report = two_lines[0]
    white = report.theorems[-1]
    farthest = report.traps.found[0].distance ** 2 * white.data.error(np.zeros(2))
    assert white.whitened and white.guarantee.radius is None
    assert white.guarantee.applies and white.guarantee.floor >= farthest
    assert re.search("no floor is lower.*another q", white.remedy)


def test_finding_no_trap_is_not_called_a_proof(correlated):
    assert "does not prove" in section(correlated[0], "Traps").blocks[0]
    assert correlated[0].to_dict()["traps"]["found"] == []


def test_a_step_that_is_too_long_is_named_as_the_cause():
    report = qkl.check(datasets.unit_rows(m=40, s=8, noise=0.1), eta=5)
    assert re.search("η = 5 leads away from the fit.*a smaller η", report.verdict)


def test_a_step_size_that_was_given_is_not_credited_to_the_whitened_problem():
    report = qkl.check(datasets.polynomial(noise=0.3), eta=0.01)
    assert report.theorems[-1].whitened and report.theorems[-1].steps
    assert not report.best.whitened and "whitened" not in str(report)
