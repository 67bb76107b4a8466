"""The replay, against the points of the authors' plots and the states of their generator."""

from dataclasses import replace

import numpy as np
import pytest

import qkl
from qkl.chapters import experiments
from qkl.chapters.experiments import authors
from qkl.chapters.experiments.authors import __main__ as command
from qkl.chapters.experiments.authors import blocks, display, playing, stored
from qkl.chapters.experiments.authors.rows import plotted
from qkl.chapters.experiments.figures import AVERAGED_FIGURES, ROWS, figure_of

SWEEPS = [row for row in ROWS if figure_of(row) in AVERAGED_FIGURES]


@pytest.fixture(scope="module")
def single_runs():
    """What the single runs give, and the faults in their states, from the seed onwards."""
    results, faults = {}, []
    for notebook in (blocks.CUBICS, blocks.CLOUDS):
        singles = tuple(block for block in notebook if not block.is_sweep)
        found, more = command.play_notebook(singles, lambda: None)
        results, faults = results | found, faults + more
    return results, faults


def test_each_block_of_single_runs_begins_where_the_last_one_ended(single_runs):
    assert single_runs[1] == []


@pytest.mark.parametrize("row", ROWS)
def test_every_row_meets_the_authors_points(single_runs, row):
    results = authors.results(row) if row in SWEEPS else {row: single_runs[0][row]}
    assert len(stored.points(row)) >= 6
    assert authors.worst_gap(results) < authors.TOLERANCE


@pytest.mark.parametrize(
    ("row", "changes"), [("1a", {"eta": 0.00101}), ("9a", {"smallest": 1}), ("5b", {"lam": 1})]
)
def test_another_setting_misses_their_points(row, changes):
    assert authors.worst_gap(authors.results(row, **changes)) > 10 * authors.TOLERANCE


@pytest.mark.parametrize("row", SWEEPS)
def test_a_sweep_is_run_and_its_first_trial_is_the_stored_one(monkeypatch, row):
    kept = stored.sweep(row)
    monkeypatch.setattr(playing, "TRIALS", 1)
    monkeypatch.setattr(stored, "SWEEPS", None)
    monkeypatch.setattr(stored, "points", None)
    curves = experiments.replay(row).values()
    assert kept.shape[-1] == 100
    assert [[c.loss, c.error] for c in curves] == pytest.approx(kept[..., 0], rel=1e-6)


def test_the_curves_hold_all_that_the_plots_show(single_runs):
    curves = plotted("11c", single_runs[0]["11c"])
    assert {name: (*curve.x[[0, 1, -1]], len(curve.error)) for name, curve in curves.items()} == {
        "QkL-SGD, k=200": (1, 101, 9901, 100),
        "MkL-SGD, k=2": (1, 10_001, 990_001, 100),
        "MkL-SGD, k=5": (1, 1001, 399_001, 400),
        "MkL-SGD, k=10": (1, 1001, 199_001, 200),
    }
    assert all(curve.loss[0] == curve.error[0] == 1 for curve in curves.values())
    result = authors.results("10a")["10a"]
    curve, errors = plotted("10a", result)["QkL-SGD"], result.values["QkL-SGD"][1]
    assert curve.x.tolist() == [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1]
    assert np.array_equal(curve.error_band, [errors.min(axis=1), errors.max(axis=1)])


def test_repeated_draws_leave_fewer_outliers():
    counts = {row: [authors.dataset(row, b).s for b in (0.1, 0.2, 0.3, 0.4)] for row in "2468"}
    assert counts["2"] == counts["4"] == [19, 37, 50, 63]
    assert counts["6"] == counts["8"] == [18, 37, 46, 53]


@pytest.mark.parametrize("row", ["1a", "6", "9c", "10d", "11a"])
def test_every_cross_lies_on_a_drawn_curve(single_runs, row):
    results = authors.results(row) if row in SWEEPS else {row: single_runs[0][row]}
    on_a_curve = []
    for panel in display.draw(results).axes[:2]:
        crosses, *curves = (line.get_xydata() for line in panel.lines)
        drawn = np.vstack(curves)
        on_a_curve += [np.isclose(drawn, cross, 1e-3, 0).all(axis=1).any() for cross in crosses]
    assert len(on_a_curve) > 5 and all(on_a_curve)


def test_a_wrong_state_is_reported(monkeypatch):
    states = stored.states() | {"1a 3a": (1, 2, 3, 4)}
    monkeypatch.setattr(stored, "states", lambda: states)
    _, (fault,) = command.play_notebook(blocks.CUBICS[:2], lambda: None)
    assert "1a 3a" in fault and "0x8f43a0ee2c5c1dbd" in fault


@pytest.mark.parametrize(
    ("factor", "flags", "status", "words"),
    [
        (1, [], 0, "All is verified"),
        (1.0001, [], 1, "not the stored ones"),
        (1.01, ["--store"], 1, "Figure 2 misses a point"),
    ],
)
def test_the_command_fails_on_a_gap(single_runs, monkeypatch, capsys, factor, flags, status, words):
    results = single_runs[0] | {row: authors.results(row)[row] for row in SWEEPS}
    scaled = {beta: factor * values for beta, values in results["2"].values.items()}
    results["2"] = replace(results["2"], values=scaled)
    monkeypatch.setattr(command, "play_all", lambda: (results, []))
    monkeypatch.setattr(np, "savez_compressed", None)
    assert command.main(flags) == status
    assert words in capsys.readouterr().out


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: experiments.replay("12"), "no row of panels '12'. Use one of 1a, 1b, 2,"),
        (lambda: experiments.replay(9), "no row of panels 9"),
        (lambda: experiments.replay(["9a"]), "no row of panels"),
        (lambda: authors.dataset("2"), "Choose beta from"),
        (lambda: authors.dataset("1a", 0.2), "Leave beta out"),
        (lambda: authors.results("1a", beta=0.2), "cannot change beta"),
        (lambda: authors.results(2, eta=0.002), "cannot change eta"),
        (lambda: authors.results("1a", rate=1), "no setting rate"),
        (lambda: authors.results("1a", eta=-1), "eta = -1"),
        (lambda: authors.results("1a", eta=1), "diverged"),
    ],
)
def test_bad_requests_are_explained(call, message):
    with pytest.raises(qkl.InputError, match=message):
        call()
