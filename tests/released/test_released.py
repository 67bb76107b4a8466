"""Programs written against a release keep working, and its JSON and seeds keep their meaning."""

import json
import lzma
import pickle
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from qkl.cli import main

HERE = Path(__file__).parent
RELEASES = [json.loads(path.read_text(encoding="utf-8")) for path in sorted(HERE.glob("*.json"))]
pins = SimpleNamespace(**runpy.run_path(str(HERE / "pins.py")))
pickles = SimpleNamespace(**runpy.run_path(str(HERE / "pickles.py")))
POSITIONAL = "POSITIONAL_OR_KEYWORD"
# The one default that has changed. With q = 0.75, a table with more than a quarter of its rows
# corrupted got a wrong fit and no warning, so the share is now found unless q is given.
FINDS_THE_SHARE = {"qkl:fit", "qkl.estimators:QkLRegressor", "qkl.estimators:QkLClassifier"}


def pinned(section):
    """Each name and value that any release has in this section."""
    return [item for release in RELEASES for item in release[section].items()]


def accepts_every_call(new, old):
    """Whether each call that suited the `old` arguments means the same under the `new`."""
    positional = [argument for argument in old if argument[1] == POSITIONAL]
    defaults = {name: default for name, _, default in new}
    added = [argument for argument in new if argument[0] not in {name for name, *_ in old}]
    return (
        [argument[:2] for argument in new[: len(positional)]] == [a[:2] for a in positional]
        and all(name in defaults and default in (None, defaults[name]) for name, _, default in old)
        and all(default is not None for *_, default in added)
    )


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        (lambda a, b=1, c=2, d=3: 0, True),
        (lambda b, a=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_the_comparison_of_arguments_sees_a_break(new, accepted):
    old = pins.arguments(lambda a, b=1, *, c=2: 0)
    assert accepts_every_call(pins.arguments(new), old) is accepted


def test_every_name_resolves_and_takes_its_arguments():
    for name, old in pinned("arguments"):
        thing = pins.resolve(name)
        if name in FINDS_THE_SHARE:
            old = [[arg, kind, "None" if arg == "q" else default] for arg, kind, default in old]
        assert old is None or accepts_every_call(pins.arguments(thing), old), name


def test_every_class_keeps_its_members():
    for name, old in pinned("members"):
        assert set(old) <= set(pins.members(pins.resolve(name))), name


@pytest.mark.parametrize("order", [list, reversed])
def test_the_imports_work_in_a_fresh_process_and_leave_the_functions_in_place(order):
    pairs = sorted({tuple(name.split(":")) for name, _ in pinned("arguments")})
    lines = [f"from {module} import {name.split('.')[0]}" for module, name in order(pairs)]
    lines += ["import qkl.check, qkl.fit, qkl.sweep"]
    lines += ["assert all(map(callable, [qkl.check, qkl.fit, qkl.sweep]))"]
    subprocess.run([sys.executable, "-c", "\n".join(lines)], check=True)


def test_a_module_is_an_attribute_after_import_qkl_alone():
    paths = "theory.noise.theorem_b theory.constants.Constants sgd.Run report.report.Report"
    paths += " preconditioning.theorem_e measure.mean_error theory.small_sample.corollary_2"
    code = "import qkl; " + "; ".join(f"qkl.{path}" for path in paths.split())
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_command_keeps_its_flags(capsys):
    with pytest.raises(SystemExit):
        main(["check", "--help"])
    flags = "target loss outliers features k q eta accuracy seed json html encoding decimal sheet"
    flags += " full flags"
    assert {f"--{flag}" for flag in flags.split()} <= set(capsys.readouterr().out.split())


def test_the_json_keeps_its_fields():
    records = pins.records()
    for name, old in pinned("fields"):
        assert records[name]["format_version"] == 1
        assert set(old) <= set(pins.json_fields(records[name]))


def test_a_seed_gives_the_same_run():
    runs = pins.seeded_runs()
    for name, (x, indices) in pinned("runs"):
        # The datasets come from BLAS and libm, whose last bits depend on the processor.
        assert runs[name][0] == pytest.approx(x, rel=1e-11), name
        assert runs[name][1] == indices, name


def test_results_that_the_release_pickled_still_open():
    """Five responses of 2 and an outlier of 9, at η = 0.5, which quarters the error each step."""
    data, run, *local, constants, sweep = pickle.loads((HERE / "b7e2e77.pickle").read_bytes())
    assert data.x_star == pytest.approx(2) and constants.rho == pytest.approx(1 / 3)
    assert [run.error[-1], sweep.error.item()] == pytest.approx([4 / 64] * 2)
    for guarantee in local:
        assert (guarantee.bound(3, 4.0), guarantee.leave(3, 4.0)) == pytest.approx((4 / 64, 0))


def test_a_report_that_was_pickled_before_there_was_advice_still_opens(tmp_path):
    report = pickle.loads((HERE / "6aa9058.pickle").read_bytes())
    assert report.advice is None and report.to_dict()["outliers"] == [0, 2, 3, 20]
    assert "rows 0, 2, 3 and 20" in report.to_text(full=True) and "<img" in report.to_html()
    report.save_flags(tmp_path / "flags.csv")
    assert (tmp_path / "flags.csv").read_text().count(",1\n") == 4


@pytest.fixture(params=sorted(HERE.glob("*.pickle.xz")), ids=lambda path: path.name[:7])
def stored(request, monkeypatch):
    monkeypatch.setattr("__main__.OwnLoss", pickles.OwnLoss, raising=False)
    return pickle.loads(lzma.decompress(request.param.read_bytes()))


def agrees(new, old):
    """Whether a record still has every value of an older one. Its verdict may be reworded."""
    if isinstance(old, dict):
        return all(agrees(new[key], old[key]) for key in old.keys() - {"verdict"})
    if isinstance(old, list):
        return len(new) == len(old) and all(map(agrees, new, old))
    return new == (pytest.approx(old, rel=1e-6, abs=1e-12) if isinstance(old, float) else old)


def test_a_pickled_report_says_all_that_it_said(stored, tmp_path):
    for name, (report, record, flags, bounds) in stored["reports"].items():
        assert agrees(report.to_dict(), record), name
        assert pickles.bounds(report) == pytest.approx(bounds), name
        assert "Every theorem" in report.to_text(full=True) and "<img" in report.to_html()
        written = pickles.flags(report, tmp_path)
        assert written.count(",1\n") == len(record["outliers"]), name
        assert flags is None or written.partition("\n")[0] == flags.partition("\n")[0], name
        if report.advice:
            assert report.gaps(report.advice.run()) < report.gaps.start, name


def test_pickled_fits_and_estimators_give_what_they_gave(stored):
    fit, x, outliers = stored["fit"]
    assert (fit.x.tolist(), fit.outliers.tolist()) == (x, outliers)
    for estimator, predictions in stored["estimators"]:
        assert agrees(estimator.predict(pickles.INPUTS).tolist(), predictions)
    new, point = stored["preconditioned"]
    assert new.to_original([1, 2]) == pytest.approx(point)
