"""The first screen, the page and the file of flags."""

import csv
import html
import re
import textwrap
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import qkl
from qkl import datasets
from qkl.report.proofs.findings import assess
from qkl.report.render import figures
from qkl.report.render.verdict import proved
from qkl.theory.verdicts import Guarantee

FEATURE, TARGET = "$\\bad{x_i}</div>价格", "it's_y"
NAMES = ["=cmd|' /C calc'!A0", "+1+1", " @SUM(A1)", 'a,"b"\rc', "Größe", "-x", "L_i"]
NAMES += [f"plot {letter}" for letter in "abcdefghijklmnopqrstuvw"]


@pytest.fixture(scope="module")
def plots(tmp_path_factory):
    """A title, a blank line and a header; then 30 named rows, of which row 2 has no value."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"plot": NAMES, FEATURE: rng.uniform(100, 200, 30)})
    frame[TARGET] = 50 + 3 * frame[FEATURE] + rng.standard_normal(30)
    frame.loc[[0, 6], TARGET] += 300
    frame.loc[2, TARGET] = np.nan
    path = tmp_path_factory.mktemp("f") / "it's.csv"
    text = frame.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    path.write_text("Yields\n\n" + text.replace("\r", " "), encoding="utf-8")
    return qkl.check_file(path, TARGET, features=[FEATURE], accuracy=0.02, seed=3), frame


def words(report):
    return " ".join(str(report).split())


def printed_code(text):
    return textwrap.dedent(re.search(r" +import qkl\n(    .*\n)+", text)[0])


@pytest.mark.parametrize("encoding", [None, "ascii"])
def test_the_printed_python_stands_alone_and_repeats_the_run(plots, encoding, capsys):
    report, names = plots[0], {}
    exec(printed_code(report.to_text(encoding)), names)
    assert names["report"].to_dict() == report.to_dict()
    np.testing.assert_array_equal(names["coefficients"], report.in_file_units(report.advice.run(0)))
    assert capsys.readouterr().out == f"{names['coefficients']}\n"


def test_the_printed_python_for_arrays_begins_at_the_start_that_was_given():
    names = {"report": qkl.check(datasets.polynomial(), k=200, q=0.95, x0=[30, -20, 10, 5])}
    exec(printed_code(str(names["report"])), names)
    assert names["advice"].whitened
    assert names["advice"].transform @ names["run"].iterates[0] == pytest.approx([30, -20, 10, 5])
    np.testing.assert_array_equal(names["x"], names["advice"].run(0))


def test_the_gap_and_the_noise_are_in_the_responses_units(plots):
    report, frame = plots
    good = frame.drop([0, 2, 6])
    fitted = np.polyval(np.polyfit(good[FEATURE], good[TARGET], 1), good[FEATURE])
    start = np.sqrt(np.mean((fitted - frame[TARGET].median()) ** 2))
    noise = np.sqrt(np.mean((fitted - good[TARGET]) ** 2))
    advice = report.to_dict()["advice"]
    expected = [start, start * 0.02**0.5, noise]
    assert [advice[key] for key in ("starting_gap", "gap", "noise")] == pytest.approx(expected)
    assert all(f"{value:.3g}" in str(report) for value in expected)


@pytest.mark.parametrize(("name", "target"), [("engel", "foodexp"), ("stackloss", "stackloss")])
def test_the_first_screen_is_short_and_in_order(name, target):
    report = qkl.check_file(datasets.table_path(name), target)
    text, full = str(report), report.to_text(full=True)
    assert len(text.splitlines()) <= 42
    assert re.search(r"(?s)The fit.*Measured.*Proved.*Advice.*ρ +χ +κ_rate +ε_\{q,k\} +adm", text)
    assert f"table_path('{name}')" in text
    assert (report.advised_traps.k, report.traps.k) == (report.advice.k, report.data.m) or (
        report.advice.q == 1
    )
    assert full.count("noiseless good rows") == 1 and "Theorem D" in full
    assert not re.search("mean squared error|–|book", full + report.to_html().split("<img")[0])


@pytest.mark.parametrize(
    ("kappa", "radius", "opening"),
    [
        (0.5, None, "Proved. Theorem Z (qkl's) applies"),
        (1 - 1e-9, None, "Not proved in practice."),
        (0.5, 1e-3, "Not proved from this start."),
    ],
)
def test_a_guarantee_that_is_out_of_reach_does_not_lead_as_applies(plots, kappa, radius, opening):
    report = plots[0]
    fields = {"eta": 0.1, "floor": 0.0, "radius": radius, "bound": lambda t, D: kappa**t * D}
    best = assess(
        Guarantee("Theorem Z", "book", 5, 0.8, True, "", **fields), report.data, np.zeros(2), 0.01
    )
    text = proved(type(report)(best, [best], report.constants, None, 0, [], report.survey))
    assert text.startswith(opening) and ("applies" in text) == ("applies" in opening)


def test_a_bound_that_meets_the_accuracy_only_in_the_coefficients_is_called_partial():
    data = qkl.Dataset(qkl.LeastSquares([[4, 0], [0, 1]], [0, 1]))
    fields = {"eta": 0.1, "floor": 1e-4, "bound": lambda t, D: 0.5**t * D + 1e-4}
    best = assess(Guarantee("Theorem Z", "book", 2, 1, True, "", **fields), data, np.zeros(2), 0.01)
    survey = qkl.report.proofs.survey.Survey(data, np.zeros(2), 0.01)
    assert not best.limited
    assert proved(qkl.Report(best, [best], None, None, 0, [], survey)).startswith("Proved in part")


def test_a_partial_proof_quotes_the_floor_that_more_steps_lead_to():
    report = qkl.check_file(datasets.table_path("stackloss"), "stackloss")
    quoted = float(re.search(r"down to (\S+), and no further", report.verdict)[1])
    assert 1 <= quoted / report.best.bound(10**9) ** 0.5 < 1.01


def test_a_bound_on_the_coefficients_is_turned_into_the_largest_gap_that_it_allows():
    data = qkl.Dataset(qkl.LeastSquares([[3, 0], [0, 1], [99, 99]], [3, 1, 0]), [2])
    gaps = qkl.report.distance.PredictionGap(data, np.zeros(2))
    assert gaps.at_most(4.0) == pytest.approx(gaps(data.x_star + np.array([2, 0]))) == 18**0.5


def test_flagged_rows_are_given_by_line_and_name(plots):
    assert f"lines 4 ({NAMES[0]!r}) and 10 ('L_i')" in " ".join(str(plots[0]).split())
    assert any("line 6, or, counted from 0, data row 2." in note for note in plots[0].notes)
    assert plots[0].to_dict()["table"]["outlier_lines"] == [4, 10]


def test_the_page_has_subscripts_and_folds_and_leaves_the_users_text_alone(plots):
    page = re.sub('src="[^"]*"', "", plots[0].to_html())
    axes = [html.unescape(name) for name in re.findall(r'class="(?:up|across)">(.*)</div>', page)]
    assert axes[:2] == [TARGET, FEATURE] and FEATURE not in page
    assert "κ<sub>rate</sub>" in page and "ε<sub>q,k</sub>" in page and "&#39;L_i&#39;" in page
    assert "book" not in page
    assert page.index("Advice") < page.index("<details>") < page.index("Every theorem")


def test_the_flags_match_the_file_and_hold_no_formula(plots, tmp_path):
    report, frame = plots
    report.save_flags(tmp_path / "flags.csv")
    flags, used = pd.read_csv(tmp_path / "flags.csv"), frame.drop(2)
    assert flags.row.tolist() == used.index.tolist() == (flags.line - 4).tolist()
    assert flags.row[flags.flagged == 1].tolist() == [0, 6]
    predicted = np.polyval(report.coefficients[::-1], used[FEATURE])
    assert flags.prediction.to_numpy() == pytest.approx(predicted)
    assert flags.residual.to_numpy() == pytest.approx(used[TARGET].to_numpy() - predicted)
    assert flags.identifier[:5].tolist() == [f"'{NAMES[0]}", "'+1+1", 'a,"b" c', "Größe", "'-x"]


def test_a_classifiers_flags_give_labels_as_text(tmp_path):
    data = datasets.logistic(m=40)
    labels = np.where(data.problem.y > 0, "=yes", "-1")
    report = qkl.check(qkl.Dataset(qkl.Logistic(data.problem.D, labels), data.outliers), 40, 0.9)
    report.save_flags(tmp_path / "flags.csv")
    flags = pd.read_csv(tmp_path / "flags.csv")
    assert set(flags.observed) == set(flags.prediction) == {"'=yes", "-1"}
    assert (flags.observed != flags.prediction).tolist() == data.is_outlier.tolist()
    chance = 1 / (1 + np.exp(-data.problem.D @ data.x_star))
    assert flags.residual.to_numpy() == pytest.approx((data.problem.y > 0) - chance)


def test_the_ordinary_fit_stands_beside_the_robust_one(plots):
    report, frame = plots[0], plots[1].dropna()
    ordinary = np.polyfit(frame[FEATURE], frame[TARGET], 1)[::-1]
    assert report.to_dict()["ordinary_coefficients"] == pytest.approx(ordinary)
    assert re.search(rf"{report.coefficients[1]:.6g} +{ordinary[1]:.6g}\n", str(report))


def test_coefficients_that_runs_leave_loose_get_a_warning_with_their_range(plots):
    rng = np.random.default_rng(0)
    first, noise, other = rng.standard_normal((3, 200))
    frame = pd.DataFrame({"a": first, "b": first + 0.1 * other})
    report = qkl.check(qkl.LeastSquares(frame, 5 * frame.a + 0.3 * frame.b + noise / 3), 1, 1)
    found = re.search(r"'b' between (\S+) and (\S+) \(fit", words(report))
    ends = np.array([report.advice.run(seed)[1] for seed in range(100)])
    assert 0.75 < np.mean((float(found[1]) < ends) & (ends < float(found[2]))) < 1
    assert "can differ" not in words(plots[0])


def drawn(monkeypatch, draw, report):
    """A picture's caption, and the points of each of its labelled lines."""
    monkeypatch.setattr(figures, "_picture", lambda axes, *texts: (axes, texts[2]))
    axes, caption = draw(report)
    return caption, {line.get_label(): line.get_xydata() for line in axes.lines}


def test_a_wild_row_is_drawn_at_the_edge(plots, monkeypatch):
    data = qkl.Dataset(qkl.LeastSquares([[0], [1], [2], [1]], [0, 1, 2, 1e200]), [3])
    report = replace(plots[0], survey=replace(plots[0].survey, data=data), source=None)
    caption, lines = drawn(monkeypatch, figures._fit, report)
    assert lines["outliers"].ravel() == pytest.approx([1, 6]) and "at the edge" in caption
    assert "at the edge" not in drawn(monkeypatch, figures._fit, plots[0])[0]


def test_a_proof_for_plain_sgd_is_marked_at_every_k(monkeypatch):
    report = qkl.check_file(datasets.table_path("engel"), "foodexp")
    lines = drawn(monkeypatch, figures._map, report)[1]
    at_q_1 = {label: np.sum(points[:, 1] == 1) for label, points in lines.items()}
    assert at_q_1["proved from any start"] > 5 and not at_q_1.get("no useful proof")


def test_a_frames_flagged_rows_carry_its_own_index(plots, tmp_path):
    frame = plots[1].dropna().assign(one=1.0)
    report = qkl.check(qkl.LeastSquares(frame[["one", FEATURE]], frame[TARGET]), 29, 0.9)
    report.save_flags(tmp_path / "flags.csv")
    flags = pd.read_csv(tmp_path / "flags.csv")
    assert "rows 0 (index 0) and 5 (index 6)" in words(report)
    assert flags.identifier[flags.flagged == 1].tolist() == [0, 6]
    assert report.to_dict()["terms"] == ["one", FEATURE]
