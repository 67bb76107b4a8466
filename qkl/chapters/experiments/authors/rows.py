"""The replay of whole rows of panels, as results to draw and judge, or as plotted curves."""

from typing import Any, NamedTuple

import numpy as np
from tqdm.auto import tqdm

from qkl import Dataset
from qkl._inputs import Array, Indices, InputError
from qkl.chapters.experiments.authors import playing, stored
from qkl.chapters.experiments.authors.blocks import blocks_of, draw_data, setting_of
from qkl.chapters.experiments.figures import AVERAGED_FIGURES, ROWS, changed, figure_of, rows_of
from qkl.chapters.experiments.results import Curves, Finals, Result
from qkl.chapters.experiments.runs import BETAS, GRID, PAPER_FRACTIONS

#: The settings that can change while the draws stay the authors'.
_FREE = ("eta", "lam", "noise", "smallest")


class Plotted(NamedTuple):
    """One curve of the authors' plots. Both measures are relative to their values at x_0."""

    #: The record's number, which is 1 more than the steps taken; or q; or α.
    x: Array | Indices
    loss: Array
    error: Array
    #: In a sweep, the least and the greatest of the trials, with the axes (end, x).
    loss_band: Array | None = None
    error_band: Array | None = None


def replay(row: str, *, progress: bool = False) -> dict[str, Plotted]:
    """Repeat the authors' own runs for one row of panels, draw for draw, and return its curves.

    A row of single runs takes a second or two. A sweep takes up to a few minutes, on all cores.

    Args:
        row: The paper's name for the row, such as "2" or "9a".
        progress: Show a progress bar during a sweep.

    Returns:
        Each curve of the row, by its name, with the arrays `x`, `loss` and `error`.

    Raises:
        InputError: The paper has no such row.

    >>> curve = replay("9a")["QkL-SGD, k=180"]
    >>> curve.x[:3], curve.error[:3].round(2)
    (array([  1, 101, 201]), array([1.  , 0.9 , 0.84]))
    """
    row = _known(row)
    if figure_of(row) not in AVERAGED_FIGURES:
        return plotted(row, results(row)[row])
    blocks = blocks_of(row)
    total = playing.TRIALS * sum(map(playing.runs_per_trial, blocks))
    with tqdm(total=total, unit="run", leave=False, disable=not progress) as bar:
        parts = [playing.play_sweep(block, [row], bar.update)[0][row] for block in blocks]
    return plotted(row, as_finals(row, np.concatenate(parts)))


def results(figure: int | str, **changes: Any) -> dict[str, Any]:
    """The authors' own runs behind a figure, or behind one row, in the form that `measure` gives.

    Single runs are replayed now, and `changes` can give them another `eta`, `lam`, `noise` or
    `smallest` on the same draws. A sweep is read from the file that `make replay` verifies.
    """
    found: dict[str, Result] = {}
    for row in rows_of(figure):
        setting, is_sweep = changed(setting_of(row), changes), figure_of(row) in AVERAGED_FIGURES
        if fixed := changes.keys() - set(() if is_sweep else _FREE):
            raise InputError(
                f"The replay of Figure {row} cannot change {min(fixed)}. Single runs can change "
                f"{', '.join(_FREE)}. For anything else, use `measure`, which draws afresh."
            )
        if is_sweep:
            found[row] = as_finals(row, stored.sweep(row))
        else:
            found[row] = playing.play_single_runs(row, setting, blocks_of(row)[0].generator())
    return found


def dataset(row: str, beta: float | None = None) -> Dataset:
    """The authors' own data for a row, with their reference point. A sweep of q needs a β.

    >>> dataset("1b"), dataset("6", beta=0.4)
    (Dataset(LeastSquares(m=200, n=4), s=19), Dataset(Logistic(m=200, n=3), s=53))
    """
    row = _known(row)
    blocks = {block.beta: block for block in blocks_of(row)}
    if beta not in blocks:
        remedy = "Leave beta out" if None in blocks else f"Choose beta from {BETAS}"
        raise InputError(f"Figure {row} has no dataset for beta = {beta}. {remedy}.")
    return draw_data(row, setting_of(row, beta), blocks[beta].generator())


def as_finals(row: str, values: Array) -> Finals:
    """A sweep's result, from values with the axes (curve, loss or error, x, trial)."""
    keys: Any = ("MkL-SGD", "QkL-SGD") if figure_of(row) == 10 else BETAS
    grid = np.array(PAPER_FRACTIONS) if figure_of(row) == 10 else GRID.copy()
    return Finals(setting_of(row), grid, dict(zip(keys, values, strict=True)))


def plotted(row: str, result: Result) -> dict[str, Plotted]:
    """What the authors' plots show of a result, under the names that their points have."""
    curves = {}
    if isinstance(result, Curves):
        for curve in result.curves.values():
            name = f"{curve.method}, k={curve.k}" if figure_of(row) >= 9 else curve.method
            t = playing.plotted_steps(int(curve.t[-1]))
            curves[name] = Plotted(t + 1, *curve.values[:, np.searchsorted(curve.t, t)])
    else:
        for key, values in result.values.items():
            name = key if isinstance(key, str) else f"QkL-SGD, beta={key}"
            bands = np.stack([values.min(axis=-1), values.max(axis=-1)], axis=1)
            curves[name] = Plotted(result.grid, *result.mean(key), *bands)
    return curves


def _known(row: object) -> str:
    if str(row) not in ROWS:
        raise InputError(f"The paper has no row of panels {row!r}. Use one of {', '.join(ROWS)}.")
    return str(row)
