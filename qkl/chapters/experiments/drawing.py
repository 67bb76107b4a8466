"""The paper's figures, drawn from what `measure` or `authors.results` returns."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from qkl import plots
from qkl.chapters.experiments import runs
from qkl.chapters.experiments.claims.quantities import WINDOW
from qkl.chapters.experiments.figures import ROWS, Experiment
from qkl.chapters.experiments.results import ERROR, Curves, Finals, Result
from qkl.plots import COLOURS

_QUANTITIES = ("relative loss", "relative squared error")


def draw(
    results: Mapping[str, Result], *, overlay: Callable[[Any, str], None] | None = None
) -> Figure:
    """One figure, with a row of panels for each result. `overlay` adds to each row's axes."""
    experiment = ROWS[next(iter(results))][0]
    draw_row, columns, height, legend_columns = _LAYOUTS[experiment]
    figure, grid = plots.panels(len(results), columns, height=height, squeeze=False)
    figure.set_figheight(height * len(results) + 0.6)
    for axes, (row, result) in zip(grid, results.items(), strict=True):
        if overlay:
            overlay(axes, row)
        draw_row(axes, result)
        heading = axes[0].annotate(
            _title(row, result), (0, 1), (0, 8), "axes fraction", "offset points", weight="bold"
        )
        heading.set_in_layout(False)  # It may be wider than its panel.
        axes[0].set_title(" ")
        for panel, quantity in zip(axes, _QUANTITIES, strict=False):
            _log_scale(panel, quantity)
    plots.legend(figure, legend_columns)
    return figure


def show(results: Mapping[str, Result], alt: str, *, caption: str | None = None) -> None:
    """Draw a figure in a notebook, with a few of its numbers for nbval to compare."""
    plots.show(draw(results), alt, key_numbers(results), digits=2, caption=caption)


def key_numbers(results: Mapping[str, Result]) -> dict[str, float]:
    """A few numbers that change if the figure does."""
    numbers: dict[str, float] = {}
    for row, result in results.items():
        if isinstance(result, Curves):
            first, *_, last = result.curves
            numbers |= {
                f"{row}, {key}, final error": result[key].final[ERROR] for key in (first, last)
            }
        else:
            for key in result.values:
                name = key if isinstance(key, str) else f"β = {key}"
                numbers[f"{row}, {name}, least mean error"] = result.mean(key)[ERROR].min()
    return numbers


def _title(row: str, result: Result) -> str:
    setting = result.setting
    title = f"{row}. {setting.model.capitalize()}"
    if isinstance(result, Finals):
        return title
    if setting.loss == "squared":
        return f"{title}, {result.data.s} outliers"
    classes = "the positive class" if setting.one_class else "both classes"
    return f"{title}, {result.data.s} flips in {classes}"


def _log_scale(panel: Axes, label: str) -> None:
    """A log axis, marked at 1, 2 and 5 where it spans too few powers of ten."""
    panel.set(yscale="log", ylabel=label)
    low, high = panel.get_ylim()
    if high / low < 300:
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=20))
        panel.yaxis.set_major_formatter("{x:g}")
    panel.yaxis.set_minor_locator(NullLocator())


def _curves(axes: Any, result: Curves, styles: list[dict[str, Any]]) -> None:
    for (label, curve), style in zip(result.curves.items(), styles, strict=True):
        for panel, values in zip(axes, curve.values, strict=False):
            panel.plot(curve.t, values, label=label, **style)
            panel.set_xlabel("step $t$")
            panel.xaxis.set_major_formatter("{x:,.0f}")


def _methods(axes: Any, result: Curves) -> None:
    _curves(axes, result, [{"color": COLOURS[method], "lw": 1.3} for method in result.curves])
    for panel in axes[:2]:
        panel.set_xticks(np.linspace(0, result.setting.steps, 3))
    (_polynomials if result.setting.loss == "squared" else _boundaries)(axes[2], result)


def _last_iterates(result: Curves) -> list[tuple[Any, dict[str, Any]]]:
    """Each method's last iterate with its style, and x*_clean to be drawn on top."""
    fits = [
        (curve.iterates[-1], {"color": COLOURS[method], "linewidth": 2, "label": method})
        for method, curve in result.curves.items()
    ]
    clean = {"color": COLOURS["clean"], "linestyle": "--", "linewidth": 1.1, "label": "clean"}
    return [*fits, (result.data.x_star, clean)]


def _polynomials(panel: Axes, result: Curves) -> None:
    problem: Any = result.data.problem
    inputs, good, bad = problem.D[:, 1], result.data.good, result.data.outliers
    panel.plot(inputs[good], problem.y[good], "o", color="#C4C4C4", ms=3.5, mew=0, label="good")
    for x, style in _last_iterates(result):
        panel.plot(inputs, problem.D @ x, **style)
    # An outlier beyond the axis is drawn on its edge, so that the fits stay large.
    limit = 6
    shown, beyond = np.clip(problem.y[bad], -limit, limit), np.abs(problem.y[bad]) > limit
    outlier: Any = {"color": COLOURS["outlier"], "linestyle": "", "marker": "s", "ms": 4}
    panel.plot(inputs[bad][~beyond], shown[~beyond], label="outlier", **outlier)
    panel.plot(inputs[bad][beyond], shown[beyond], mfc="white", label="off the scale", **outlier)
    panel.set(xlabel="input", ylabel="response", ylim=(-limit - 0.4, limit + 0.4))


def _boundaries(panel: Axes, result: Curves) -> None:
    problem: Any = result.data.problem
    points, bad = problem.D[:, 1:], result.data.is_outlier
    for sign, name in ((1, "positive"), (-1, "negative")):
        rows = ~bad & (problem.y == sign)
        face = COLOURS["good"] if sign > 0 else "white"
        style: Any = {"color": COLOURS["good"], "mfc": face, "ms": 3, "mew": 0.6}
        panel.plot(*points[rows].T, "o", label=f"good, {name}", **style)
    panel.plot(*points[bad].T, "s", color=COLOURS["outlier"], ms=3.5, zorder=3, label="flipped")
    for x, style in _last_iterates(result):
        normal = x[1:] / (x[1:] @ x[1:])
        nearest = -x[0] * normal
        panel.axline(tuple(nearest), tuple(nearest + normal[::-1] * [-1, 1]), **style)
    window = (-WINDOW, WINDOW)
    panel.set(xlabel="first feature", ylabel="second feature", xlim=window, ylim=window)


def _quantile(axes: Any, result: Finals) -> None:
    hues = (plots.BLUE, plots.RED, plots.PURPLE, plots.GREY)
    for beta, colour, marker in zip(result.values, hues, "os^D", strict=True):
        oracle = np.abs(result.grid - 1 + float(beta)).argmin()
        for panel, means in zip(axes, result.mean(beta), strict=True):
            panel.plot(result.grid, means, marker=marker, ms=3.5, color=colour, label=f"β = {beta}")
            ring: Any = {"ms": 11, "mfc": "none", "color": plots.BLACK, "zorder": 3}
            label = "q = 1 − β" if beta == runs.BETAS[-1] else None
            panel.plot(result.grid[oracle], means[oracle], "o", label=label, **ring)
            panel.set_xlabel("quantile $q$")


def _fractions(axes: Any, result: Curves) -> None:
    # A hue for each α. MkL-SGD's curves often coincide, so each has dashes of its own.
    hues, dashes = (plots.RED, plots.SKY, plots.GREY), [(6, 2), (3, 1.5), (1, 1.5)]
    mkl = [{"color": hue, "lw": 2, "dashes": dash} for hue, dash in zip(hues, dashes, strict=True)]
    _curves(axes, result, mkl + [{"color": hue, "lw": 1.1} for hue in hues])


def _ribbons(axes: Any, result: Finals) -> None:
    for method, values in result.values.items():
        colour, trials = COLOURS[str(method)], values.shape[-1]
        for panel, finals in zip(axes, values, strict=True):
            label = f"{method}, mean of {trials} trials"
            panel.plot(result.grid, finals.mean(1), ".-", color=colour, label=label)
            ribbon: Any = {"color": colour, "alpha": 0.2, "lw": 0, "label": f"{method}, min to max"}
            panel.fill_between(result.grid, finals.min(1), finals.max(1), **ribbon)
            panel.set_xlabel(r"sample fraction $\alpha = k/m$")


def _costs(axes: Any, result: Curves) -> None:
    hues = (COLOURS["MkL-SGD"], plots.PURPLE, plots.GREY, COLOURS["QkL-SGD"])
    for colour, (label, curve) in zip(hues, result.curves.items(), strict=True):
        width = 2.2 if label == "QkL-SGD" else 1.1
        for panel, values in zip(axes, curve.values, strict=True):
            panel.plot(curve.evaluations / 1e6, values, color=colour, lw=width, label=label)
            panel.set_xlabel("millions of loss evaluations")


#: For each kind of experiment: what draws a row, its panels, its height, the legend's columns.
_LAYOUTS: dict[Experiment, tuple[Callable[[Any, Any], None], int, float, int]] = {
    runs.compare_methods: (_methods, 3, 2.6, 4),
    runs.sweep_quantile: (_quantile, 2, 3.2, 3),
    runs.compare_fractions: (_fractions, 2, 2.4, 2),
    runs.sweep_fraction: (_ribbons, 2, 2.4, 3),
    runs.compare_costs: (_costs, 2, 2.4, 3),
}
