"""The counts and the figure of the census of real tables, from its stored results."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qkl import plots

Table = dict[str, Any]
_MARKS = {"proved": ("o", plots.BLUE), "trap": ("x", plots.RED), "undecided": ("s", plots.GREY)}


def counts(tables: list[Table]) -> tuple[int | str, ...]:
    """How many tables there are, how many have each verdict, and the share that is decided.

    >>> counts([{"verdict": verdict} for verdict in ("proved", "trap", "trap", "undecided")])
    (4, 1, 2, 1, '75%')
    """
    each = [sum(table["verdict"] == verdict for table in tables) for verdict in _MARKS]
    return len(tables), *each, f"{1 - each[-1] / len(tables):.0%}"


def verdicts(flagged: list[Table], trimmed: list[Table]) -> Figure:
    """Each table's verdict, with its flagged rows rejected and with a tenth rejected."""
    figure, (left, right) = plots.panels(1, 2, height=3.4, sharex=True)
    for verdict, (marker, colour) in _MARKS.items():
        style = {"marker": marker, "color": colour, "label": verdict, "ls": "", "alpha": 0.8}
        some = [table for table in flagged if table["verdict"] == verdict]
        left.plot([t["n"] for t in some], [100 * t["s"] / t["m"] for t in some], **style)
        some = [table for table in trimmed if table["verdict"] == verdict]
        right.semilogy([t["n"] for t in some], [t["m"] for t in some], **style)
    left.set(title="the flagged rows rejected", xlabel="parameters $n$", ylabel="rows flagged, %")
    right.set(title="a tenth rejected", xlabel="parameters $n$", ylabel="rows $m$")
    left.xaxis.set_major_locator(MaxNLocator(integer=True))
    plots.legend(figure)
    return figure
