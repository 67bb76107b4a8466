"""One look for every figure: colours, panels, light images, and a bound beside runs."""

import inspect
import io
from collections.abc import Iterable, Mapping
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image

from qkl.sgd.measure import MeanError

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY, BLACK = "#CC79A7", "#56B4E9", "#8C8C8C", "#222222"

#: A role has the same colour in every figure.
COLOURS = {
    "QkL-SGD": BLUE,
    "SGD": ORANGE,
    "MkL-SGD": GREEN,
    "clean": BLACK,
    "good": GREY,
    "outlier": RED,
    "paper's bound": BLACK,
    "book's bound": PURPLE,
}

_PAGE_WIDTH = 8.0  # inches; at _DPI, a little more than the book's text column
_DPI = 120


def panels(rows: int = 1, columns: int = 1, *, height: float = 3.0, **options: Any) -> Any:
    """A page-wide figure and its axes, as `plt.subplots` gives; `height` is for each row."""
    figure = Figure(figsize=(_PAGE_WIDTH, height * rows), dpi=_DPI, layout="constrained")
    style: Any = {
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.color": "#EBEBEB",
        "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY]),
    }
    with matplotlib.rc_context(style):
        return figure, figure.subplots(rows, columns, **options)


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend below the panels, with each label once."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    place: Any = "outside lower center" if figure.get_layout_engine() else "lower center"
    figure.legend(entries.values(), entries.keys(), loc=place, ncols=columns, frameon=False)


def bound_and_runs(axes: Axes, runs: MeanError, bounds: Mapping[str, ArrayLike]) -> None:
    """The mean error with its band, under bounds evaluated at `runs.t` and keyed by label."""
    axes.fill_between(runs.t, *runs.band(), color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(runs.t, runs.mean, color=BLUE, label=f"mean of {len(runs.errors)} runs, 95% band")
    for label, values in bounds.items():
        axes.plot(runs.t, values, "--", color=COLOURS.get(label, BLACK), label=label)
    axes.set(yscale="log", xlabel="step $t$", ylabel=r"$\|x_t - x^*\|^2$")


def png(figure: Figure, dpi: float = _DPI) -> bytes:
    """The figure as a palette PNG, about a third of the usual size."""
    full, light = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=dpi, pil_kwargs={"compress_level": 0})
    image = Image.open(full).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=1)
    image.save(light, format="png")
    return light.getvalue()


def show(
    figure: Figure,
    alt: str,
    numbers: Mapping[str, float],
    digits: int = 3,
    *,
    caption: str | None = None,
) -> None:
    """Show a figure in a notebook, above its caption in Markdown.

    nbval compares text and ignores images. So a few `numbers` are stored as the image's plain-text
    form, where they expose a stale figure and no reader sees them.
    """
    from IPython.display import display

    text = "\n".join(f"{name}: {value:.{digits}g}" for name, value in numbers.items())
    forms = {"image/png": png(figure), "text/plain": text}
    display(forms, metadata={"image/png": {"alt": alt}}, raw=True)
    if caption:
        display({"text/markdown": caption}, raw=True)


def source(*functions: Any) -> Any:
    """The functions' own code, as a block for a notebook."""
    from IPython.display import Markdown

    code = "\n\n".join(map(inspect.getsource, functions))
    return Markdown(f"```python\n{code}```")


def table(header: Iterable[str], rows: Iterable[Iterable[Any]], digits: int = 3) -> Any:
    """A Markdown table for a notebook, with floats rounded and None shown as a dash."""
    from IPython.display import Markdown

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.{digits}g}"
        return "–" if value is None else str(value)

    names = list(header)
    lines = [names, ["---"] * len(names), *rows]
    return Markdown("\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines))
