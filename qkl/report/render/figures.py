"""A report's figures. The page names their axes in text, so that any column name will do."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from qkl import _html, plots
from qkl._inputs import Array
from qkl.problems import ALL, Classifier, LeastSquares
from qkl.report.proofs.findings import Finding, Setting, Status, is_same_method
from qkl.report.proofs.survey import THEOREMS
from qkl.report.render import full_report, wording
from qkl.report.results import Results

#: The most good rows, and the most outliers, that are drawn.
_MOST_POINTS = 2000
#: A wilder value is drawn at this size, since the arithmetic of an axis would overflow.
_LARGEST_DRAWN = 1e150


class Picture(NamedTuple):
    source: str
    across: str
    up: str
    caption: str


def pictures(report: Results) -> dict[str, list[Picture]]:
    """The pictures, under the title of the section that they belong to."""
    has_fit = isinstance(report.data.problem, LeastSquares | Classifier)
    runs = [_advised_runs, _map] if report.measurement else [_map]
    drawn = {
        "Pictures": [_fit if has_fit else _losses, *([] if report.doubt else runs)],
        full_report.COEFFICIENTS: [_losses] if has_fit else [],
        full_report.RUNS: [_bound] if report.runs and not report.doubt else [],
    }
    return {title: [draw(report) for draw in some] for title, some in drawn.items()}


def _axes(height: float = 2.9) -> Axes:
    figure, axes = plots.panels(height=height)
    figure.set_figwidth(6.6)
    return axes


def _picture(axes: Axes, across: str, up: str, caption: str, columns: int = 3) -> Picture:
    figure = axes.figure
    assert isinstance(figure, Figure)
    figure.legend(loc="outside upper center", ncols=columns, frameon=False, fontsize=9)
    axes.set(xlabel="", ylabel="")
    return Picture(_html.embedded(plots.png(figure)), across, up, caption)


def _fit(report: Results) -> Picture:
    problem, source, axes = report.data.problem, report.source, _axes()
    assert isinstance(problem, LeastSquares | Classifier)
    scores = problem.D @ report.data.x_star
    target = source.table.target if source else "label" if isinstance(problem, Classifier) else "y"
    if isinstance(problem, Classifier):
        spread = np.random.default_rng(0).uniform(-0.3, 0.3, problem.m)
        _scatter(axes, report, scores, problem.y + spread)
        axes.axvline(0, color=plots.BLUE, label="the fit's boundary")
        axes.set(yticks=[])
        low, high = problem.classes.tolist()
        caption = (
            "Each row's label against its score. The fit predicts the upper label on the right."
        )
        return _picture(axes, "score", f"{target}: {low} below, {high} above", caption)
    offset = source.offset if source else 0.0
    across, name = scores + offset, f"predicted {target}"
    if source and len(source.table.features) == 1:
        across, name = source.table.X[:, 0], source.table.features[0]
    drawn = [_in_view(values, report) for values in (across, problem.y + offset)]
    _scatter(axes, report, *drawn)
    inside = np.flatnonzero((drawn[0] == across) & (_in_view(scores, report) == scores))
    ends = inside[[across[inside].argmin(), across[inside].argmax()]]
    line = np.clip([across[ends], scores[ends] + offset], -_LARGEST_DRAWN, _LARGEST_DRAWN)
    axes.plot(*line, color=plots.BLUE, label="the fit")
    caption = "Each row's response. Its height above or below the line is its residual."
    if not np.array_equal(drawn, [across, problem.y + offset]):
        caption += " Outliers that lie very far out are drawn at the edge."
    return _picture(axes, name, target, caption + _thinning(report))


def _in_view(values: Array, report: Results) -> Array:
    """No further out than twice the good rows' range, so that a wild row does not flatten them."""
    low, high = values[report.data.good].min(), values[report.data.good].max()
    return (
        np.clip(values, low - 2 * (high - low), high + 2 * (high - low)) if high > low else values
    )


def _losses(report: Results) -> Picture:
    data, axes = report.data, _axes()
    with np.errstate(over="ignore"):
        losses = np.minimum(data.problem.losses(data.x_star, ALL), _LARGEST_DRAWN)
    smallest = 1e-12 * max(losses.max(), 1e-200)
    ranks = np.argsort(np.argsort(losses, kind="stable")).astype(float) + 1
    _scatter(axes, report, ranks, np.maximum(losses, smallest))
    axes.set(yscale="log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    caption = "The rows' losses at the fit, in order."
    if data.s:
        worst_good, best_outlier = losses[data.good].max(), losses[data.outliers].min()
        if worst_good < best_outlier:
            band = max(worst_good, smallest), max(best_outlier, smallest)
            axes.axhspan(*band, color=plots.SKY, alpha=0.3, linewidth=0)
            caption += " The shaded band parts every good row from every outlier."
        else:
            caption += " Good rows and outliers overlap."
    return _picture(axes, "rank of the row", "loss", caption + _thinning(report))


def _scatter(axes: Axes, report: Results, across: Array, up: Array) -> None:
    data = report.data
    across, up = np.clip([across, up], -_LARGEST_DRAWN, _LARGEST_DRAWN)
    flagged = "flagged rows" if data.estimated else "outliers"
    kinds = [(data.good, "good", "o", "good rows"), (data.outliers, "outlier", "s", flagged)]
    for rows, role, marker, label in kinds:
        if len(rows := rows[:: 1 + len(rows) // _MOST_POINTS]):
            axes.plot(across[rows], up[rows], marker, c=plots.COLOURS[role], ms=3.5, label=label)


def _thinning(report: Results) -> str:
    is_thinned = max(report.data.s, len(report.data.good)) > _MOST_POINTS
    return f" At most {_MOST_POINTS:,} rows of each kind are drawn." if is_thinned else ""


def _advised_runs(report: Results) -> Picture:
    measurement, gaps, best, axes = report.measurement, report.gaps, report.best, _axes(3.2)
    assert measurement
    t, aim = measurement.t, gaps.of_share(report.survey.accuracy)
    each = gaps.start * np.sqrt(np.clip(measurement.shares, 1e-40, 1e6))
    low, middle, high = np.quantile(each, [0.05, 0.5, 0.95], axis=0)
    which = "advised" if report.advice else "best"
    axes.fill_between(t, low, high, color=plots.BLUE, alpha=0.25, linewidth=0)
    axes.plot(t, middle, color=plots.BLUE, label=f"{which} runs")
    axes.axhline(aim, color=plots.BLACK, lw=1, ls=":", label="asked for")
    if report.noise and report.noise > aim / 30:
        axes.axhline(report.noise, color=plots.GREY, lw=1, label="noise level")
    caption = f"The median of the {len(each)} {which} runs, in a band that holds nine in ten."
    if best.steps and not best.warm:
        steps = np.unique(np.geomspace(1, max(best.steps, t[-1]), 200).round().astype(int))
        steps = np.append(0, steps)
        bound = report.gap_of_bound(best.bound(steps))
        axes.plot(steps, bound, "--", color=plots.PURPLE, label="bound, at its own setting")
        caption += (
            f" The dashed line bounds the root mean square over runs, by {wording.theorem(best)}, "
            f"at {wording.setting(best)}. The runs that are drawn have the advised settings, and "
            "so may lie above it."
        )
        if best.steps > 10 * t[-1]:
            axes.set_xscale("symlog", linthresh=max(t[1], 1))
    axes.set(yscale="log", xlim=(0, None), ylim=(max(low.min(), aim / 100) / 1.5, None))
    bottom, top = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if top < 300 * bottom else (1,)))
    axes.yaxis.set_major_formatter(lambda value, _: wording.number(value))
    axes.minorticks_off()
    unit = f" in {report.source.table.target}" if report.source and report.noise is not None else ""
    return _picture(axes, "step", gaps.name + unit, caption, columns=4)


_PROVED = {
    "proved from any start": ("o", plots.BLUE),
    "proved in part, or nearby": ("^", plots.PURPLE),
    "no useful proof": ("x", plots.GREY),
}


def _map(report: Results) -> Picture:
    axes = _axes(3.5)

    def draw(settings: list[Setting], marker: str, label: str, **style: object) -> None:
        if settings:
            k, qk = np.array(settings).T
            axes.plot(k, qk / k, marker, label=label, **style)  # type: ignore[arg-type]

    if measurement := report.measurement:
        tried, accuracy = measurement.tried, report.survey.accuracy
        arrived = [at for at in tried if tried[at] <= accuracy]
        draw(arrived, "s", "measured: got there", ms=9, color=plots.GREEN, alpha=0.55)
        short = [at for at in tried if at not in arrived]
        draw(short, "s", "measured: fell short", ms=8, mfc="none", color=plots.ORANGE)
    if advice := report.advice:
        axes.plot(advice.k, advice.q, "o", ms=16, mfc="none", color=plots.BLACK, label="advised")

    everywhere = replace(report.survey, k=None, q=None, eta=None)
    scanned = [finding for theorem in THEOREMS for finding in everywhere.scan(theorem).values()]
    marks: dict[Setting, str] = {}
    for finding in sorted([*scanned, *report.theorems], key=lambda f: (f.rank, f.limited)):
        same = (mark for at, mark in marks.items() if is_same_method(at, finding.setting))
        marks[finding.setting] = next(same, _proved(finding))
    for label, (marker, colour) in reversed(_PROVED.items()):
        draw([at for at in marks if marks[at] == label], marker, label, ms=4.5, color=colour)

    axes.set(xscale="log", ylim=(0, 1.08))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if report.data.m < 3000 else (1,)))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.minorticks_off()
    caption = (
        "What was measured and what was proved at each k and q. A setting that fell short had only "
        "a few runs, and may get there in longer ones. The proofs here use quick bounds, and "
        "Theorem F is tried at two settings at most, so a check at a chosen k and q may prove more."
    )
    return _picture(axes, "sample size k", "quantile q", caption)


def _proved(finding: Finding) -> str:
    is_partial = finding.limited or finding.guarantee.radius is not None
    is_useful = finding.status == Status.APPLIES and not finding.is_slow
    return list(_PROVED)[is_partial if is_useful else 2]


def _bound(report: Results) -> Picture:
    assert report.runs is not None
    axes = _axes()
    plots.bound_and_runs(axes, report.runs, {"bound": report.best.bound(report.runs.t)})
    up = "squared gap" if report.best.whitened else "‖x − x*‖²"
    return _picture(axes, "step", up, "The bound, dashed, beside the mean of the runs.")
