from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import rgb_to_hsv, to_rgb

import qkl
from qkl import plots
from qkl.chapters import experiments
from qkl.chapters.experiments.claims import claims_about
from qkl.chapters.experiments.figures import ROWS
from qkl.chapters.experiments.setting import NOISY

PANELS = {1: 6, 2: 2, 3: 6, 4: 2, 5: 9, 6: 2, 7: 9, 8: 2, 9: 8, 10: 8, 11: 8}


@pytest.fixture(scope="module")
def short():
    return {figure: experiments.measure(figure, trials=2, steps=100) for figure in PANELS}


def test_there_are_62_labelled_panels_with_data(short):
    figures = {number: experiments.draw(results) for number, results in short.items()}
    assert {number: len(figure.axes) for number, figure in figures.items()} == PANELS
    panels = [panel for figure in figures.values() for panel in figure.axes]
    assert len(panels) == 62
    assert all(panel.get_xlabel() and panel.get_ylabel() and panel.lines for panel in panels)
    for line in (line for panel in panels for line in panel.lines):
        if line.get_label() in ("SGD", "MkL-SGD", "QkL-SGD"):
            assert line.get_color() == plots.COLOURS[line.get_label()]


@pytest.mark.parametrize(("figure", "row"), [(2, "2"), (9, "9a"), (11, "11a")])
def test_curves_differ_in_hue_or_dashes_and_not_in_shade_alone(short, figure, row):
    panel = experiments.draw({row: short[figure][row]}).axes[0]
    curves = [line for line in panel.lines if line.get_linestyle() != "None"]
    assert len(curves) >= 4
    for one, other in combinations(curves, 2):
        first, second = (rgb_to_hsv(to_rgb(line.get_color())) for line in (one, other))
        is_grey = first[1] < 0.1, second[1] < 0.1
        hue_differs = is_grey[0] != is_grey[1] or abs(first[0] - second[0]) > 0.08
        assert hue_differs or one.get_linestyle() != other.get_linestyle()


def test_a_drawn_boundary_is_where_the_score_is_zero(short):
    result = short[5]["5b"]
    panel = experiments.draw({"5b": result}).axes[2]
    (line,) = (line for line in panel.lines if line.get_label() == "SGD")
    x = result["SGD"].iterates[-1]
    assert np.array([line.get_xy1(), line.get_xy2()]) @ x[1:] + x[0] == pytest.approx([0, 0])


def test_every_row_has_claims_and_each_can_be_measured(short):
    findings = [found for results in short.values() for found in experiments.judge(results)]
    assert {found.row for found in findings} == set(ROWS)
    assert len(findings) == sum(len(claims_about(row)) for row in ROWS)
    assert not np.isnan([found.values for found in findings]).any()


def test_the_defaults_are_the_papers_scale(short):
    assert {setting.steps for _, setting in ROWS.values()} == {10_000}
    quantile, fraction = experiments.measure(2, steps=1)["2"], short[10]["10a"]
    assert {beta: values.shape for beta, values in quantile.values.items()} == dict.fromkeys(
        [0.1, 0.2, 0.3, 0.4], (2, 20, 100)
    )
    assert quantile.grid == pytest.approx(np.linspace(0.05, 1, 20))
    assert fraction.grid == pytest.approx(np.linspace(0.05, 1, 20))


def test_curves_are_the_relative_good_loss_and_error(short):
    result = short[3]["3a"]
    D, y, good = result.data.problem.D, result.data.problem.y, result.data.good
    curve, cubic = result["QkL-SGD"], np.array([1, 0.5, -0.2, 0.05])
    x = curve.iterates[-1]
    loss = np.sum((D @ x - y)[good] ** 2) / np.sum(y[good] ** 2)
    assert curve.values[:, -1] == pytest.approx([loss, np.sum((x - cubic) ** 2) / (cubic @ cubic)])


def test_sweeps_are_indexed_by_beta_and_q(short):
    data = replace(NOISY, beta=0.3).dataset()
    direct = qkl.sweep(data, 200, 0.35, 0.001, 100, seed=1, trials=2, progress=False)
    assert short[4]["4"].mean(0.3)[:, 6] == pytest.approx(
        [direct.summary(of, relative=True)[0] for of in ("good_loss", "error")]
    )


def test_sweeps_are_indexed_by_method_and_alpha(short):
    for method, q in [("QkL-SGD", 0.95), ("MkL-SGD", 1 / 30)]:
        direct = qkl.sweep(NOISY.dataset(), 30, q, 0.001, 100, seed=1, trials=2, progress=False)
        assert short[10]["10b"].mean(method)[1, 2] == pytest.approx(
            direct.summary(relative=True)[0]
        )


def test_hinge_min_k_loss_only_shrinks(short):
    result = short[7]["7b"]
    curve = result["MkL-SGD"]
    assert curve.iterates == pytest.approx(np.outer((1 - 1e-4) ** curve.t, result.setting.x0))


def test_figure_11_gives_equal_budgets_or_equal_steps(short):
    assert {curve.evaluations[-1] for curve in short[11]["11a"].curves.values()} == {20_000}
    result = experiments.measure("11a", steps=100, equal_budget=False)["11a"]
    assert [curve.evaluations[-1] for curve in result.curves.values()] == [200, 500, 1000, 20_000]


def test_long_runs_are_thinned_but_keep_step_10000():
    for curve in experiments.measure("11a")["11a"].curves.values():
        assert {0, 10_000, 2_000_000 // curve.k} <= set(curve.t)
        assert len(curve.t) < 1100


def test_accepting_two_of_two_selects_outliers_as_sgd_does():
    one, two = (
        experiments.measure("11a", steps=1000, smallest=count)["11a"]["MkL-SGD, k = 2"]
        for count in (1, 2)
    )
    assert two.outlier_share == pytest.approx(0.05, abs=0.005)
    assert one.outlier_share < 0.02


@pytest.mark.parametrize(
    ("figure", "changes", "message"),
    [
        (12, {}, "no Figure 12"),
        ("2a", {}, "no Figure 2a"),
        (1, {"rate": 1}, "no setting rate"),
        (1, {"seed": -1}, "seed"),
        (1, {"steps": 0}, "steps"),
        (1, {"smallest": 0}, "smallest"),
        (2, {"beta": 0.2}, "its own values of β"),
        (1, {"x0": (1, 0.5, -0.2, 0.05)}, "x0"),
    ],
)
def test_bad_requests_are_explained(figure, changes, message):
    with pytest.raises(qkl.InputError, match=message):
        experiments.measure(figure, **changes)
