"""A report as plain values, for JSON. Keys may be added; none may change its meaning."""

import math
from typing import Any

import numpy as np

from qkl.report.proofs.bound_runs import runs_for
from qkl.report.proofs.findings import Finding
from qkl.report.proofs.traps import TrapSearch
from qkl.report.render.verdict import verdict
from qkl.report.render.wording import terms
from qkl.report.results import Results
from qkl.theory.bounds.recursion import floor_with
from qkl.theory.coordinates import way_back, whitened_once

FORMAT_VERSION = 1

_CONSTANTS = (
    *("k", "q", "qk", "s", "tau", "nu", "rho", "chi", "L_good", "L_out", "L_good_k"),
    *("eta", "eta_max", "eta_best", "kappa_rate", "epsilon", "applies"),
)
_GUARANTEE = ("name", "source", "applies", "k", "q", "eta", "kappa", "floor", "radius", "details")
_ADVICE = ("k", "q", "eta", "steps", "reach", "chance", "successes", "trials", "whitened")
_FINDING = ("reason", "remedy", "reach", "steps", "evaluations", "leave", "warm")


def as_record(report: Results) -> dict[str, Any]:
    c, ordinary = report.constants, report.ordinary_fit
    return _plain(
        {
            "format_version": FORMAT_VERSION,
            "seed": report.seed,
            "verdict": verdict(report),
            "best": report.best.guarantee.name,
            "accuracy": report.survey.accuracy,
            "m": report.data.m,
            "n": report.data.n,
            "terms": terms(report),
            "coefficients": report.coefficients,
            "ordinary_coefficients": None if ordinary is None else report.in_file_units(ordinary),
            "doubt": report.doubt,
            "outliers": report.outliers,
            "estimated": report.data.estimated,
            "table": _table(report),
            "assumptions": [assumption._asdict() for assumption in c.assumptions],
            "constants": _fields(c, _CONSTANTS) | {"mu": _fields(c.mu, ("lower", "upper"))},
            "theorems": [_theorem(report, finding) for finding in report.theorems],
            "runs": _runs(report),
            "traps": _traps(report, report.traps),
            "advised_traps": _traps(report, report.advised_traps),
            "advice": _advice(report),
            "settled": _settled(report),
            "notes": report.notes,
        }
    )


def _theorem(report: Results, finding: Finding) -> dict[str, Any]:
    status = {"status": finding.status.name.lower()}
    fields = _fields(finding.guarantee, _GUARANTEE) | status | _fields(finding, _FINDING)
    if finding.whitened:
        fields |= _mapped_back(report, finding, fields)
    return fields | _scope(finding)


def _mapped_back(report: Results, finding: Finding, own: dict[str, Any]) -> dict[str, Any]:
    """What a whitened result implies for ‖x − x*‖², which is what the format's fields measure."""
    white, data = whitened_once(report.data), report.data
    back = way_back(data, white)
    measures = {key: own[key] for key in ("floor", "radius", "reach", "leave")}
    mapped: dict[str, Any] = {"in_predictions": measures}
    if own["floor"] is not None:
        horizon, rounding = math.sqrt(own["floor"]), back.distance(finding.guarantee.rounding)
        mapped["floor"] = floor_with(back.stretch * horizon, rounding, data.x_star)
    if finding.x0 is not None and own["reach"] is not None:
        left = back.distance(math.sqrt(own["reach"] * finding.data.error(finding.x0)))
        mapped["reach"] = left**2 / data.error(white.to_original(finding.x0))
    if own["radius"] is not None:  # The largest ball in its ellipsoid, which is left more easily.
        return mapped | {"radius": back.radius(own["radius"]), "leave": None}
    return mapped


def _scope(finding: Finding) -> dict[str, str]:
    """The problem that is run, and what the errors and distances measure."""
    problem = "preconditioned" if finding.preconditioned else "as given"
    return {"problem": "whitened" if finding.whitened else problem, "norm": "coefficients"}


def _advice(report: Results) -> dict[str, Any] | None:
    if (advice := report.advice) is None:
        return None
    gaps = report.gaps
    return _fields(advice, _ADVICE) | {
        "norm": "predictions" if gaps.of_predictions else "coefficients",
        "starting_gap": gaps.start,
        "gap": gaps.of_share(advice.reach),
        "noise": report.noise,
    }


def _settled(report: Results) -> dict[str, Any] | None:
    """Where runs stop gaining, if they fall short of the accuracy."""
    end = report.measurement and report.measurement.long_run
    if not end or end.is_gaining or end.centre is None:
        return None
    return {"coefficients": report.in_file_units(end.centre), "gap": end.gap}


def _traps(report: Results, search: TrapSearch | None) -> dict[str, Any] | None:
    if search is None:
        return None
    found = [
        {
            "name": f"Trap {number}",
            "coefficients": report.in_file_units(trap.x),
            "rejected": report.file_rows(trap.rejected),
        }
        | _fields(trap, ("distance", "loss", "stable"))
        for number, trap in enumerate(search.found, 1)
    ]
    groups = [
        {"columns": [terms(report)[j] for j in columns], "rows": report.file_rows(rows)}
        for columns, rows, _ in search.groups
    ]
    setting = {"k": search.k, "q": search.qk / search.k}
    return setting | _fields(search, ("loss", "count")) | {"found": found, "groups": groups}


def _table(report: Results) -> dict[str, Any] | None:
    if (source := report.source) is None:
        return None
    lines = source.table.lines
    return _fields(source.table, ("target", "features", "left_out", "identifier")) | {
        "outlier_lines": None if lines is None else lines[report.data.outliers],
        "loss": source.loss,
        "lam": getattr(source.problem, "lam", None),
        "classes": getattr(source.problem, "classes", None),
        "centres": source.scaling.centre[1:],
        "scales": source.scaling.scale[1:],
        "target_centre": source.offset,
    }


def _runs(report: Results) -> dict[str, Any] | None:
    if (runs := report.runs) is None:
        return None
    bound = report.best.bound(runs.t)
    if report.best.whitened:
        bound = way_back(report.data, whitened_once(report.data)).distance(np.sqrt(bound)) ** 2
        runs = runs_for(report.best, report.seed, report.data) or runs
    measured = _fields(runs, ("t", "mean", "left"))
    return measured | {"bound": bound, "trials": len(runs.errors)} | _scope(report.best)


def _fields(source: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
