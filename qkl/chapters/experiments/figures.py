"""Which experiment each row of the paper's eleven figures is, and how to run it."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

from qkl._inputs import InputError, whole_number
from qkl.chapters.experiments import runs
from qkl.chapters.experiments.results import Result
from qkl.chapters.experiments.setting import HINGE, LOGISTIC, MODELS, NOISELESS, NOISY, Setting

Experiment = Callable[..., Result]


def _each_model(number: int, experiment: Experiment) -> dict[str, tuple[Experiment, Setting]]:
    rows = zip("abcd", MODELS, strict=True)
    return {f"{number}{letter}": (experiment, setting) for letter, setting in rows}


#: Every row of panels, under the paper's number and letter.
ROWS: dict[str, tuple[Experiment, Setting]] = {
    "1a": (runs.compare_methods, NOISELESS),
    "1b": (runs.compare_methods, replace(NOISELESS, beta=0.1)),
    "2": (runs.sweep_quantile, NOISELESS),
    "3a": (runs.compare_methods, NOISY),
    "3b": (runs.compare_methods, replace(NOISY, beta=0.1)),
    "4": (runs.sweep_quantile, NOISY),
    "5a": (runs.compare_methods, replace(LOGISTIC, beta=0.01, one_class=True)),
    "5b": (runs.compare_methods, replace(LOGISTIC, beta=0.1)),
    "5c": (runs.compare_methods, replace(LOGISTIC, beta=0.1, one_class=True)),
    "6": (runs.sweep_quantile, LOGISTIC),
    "7a": (runs.compare_methods, replace(HINGE, beta=0.01, one_class=True)),
    "7b": (runs.compare_methods, HINGE),
    "7c": (runs.compare_methods, replace(HINGE, one_class=True)),
    "8": (runs.sweep_quantile, HINGE),
    **_each_model(9, runs.compare_fractions),
    **_each_model(10, runs.sweep_fraction),
    **_each_model(11, runs.compare_costs),
}
#: The figures that show means over trials. The others show single runs.
AVERAGED_FIGURES = (2, 4, 6, 8, 10)


def rows_of(figure: int | str) -> list[str]:
    """The rows of a figure, or the one row named.

    >>> rows_of(1), rows_of(2), rows_of("10c")
    (['1a', '1b'], ['2'], ['10c'])
    """
    if rows := [row for row in ROWS if str(figure) in (row, row.rstrip("abcd"))]:
        return rows
    raise InputError(f"The paper has no Figure {figure}. Use 1 to 11, or a row such as '5b'.")


def figure_of(row: str) -> int:
    """The number of the figure that holds a row."""
    return int(row.rstrip("abcd"))


def changed(setting: Setting, changes: dict[str, Any]) -> Setting:
    """The setting with new values for some of its fields."""
    known = [field.name for field in fields(Setting)]
    if unknown := changes.keys() - set(known):
        raise InputError(f"An experiment has no setting {min(unknown)}. Choose from {known}.")
    return replace(setting, **changes)


def measure(
    figure: int | str, seed: int = 0, *, trials: int = 100, **changes: Any
) -> dict[str, Any]:
    """Run a figure, or one row such as "5b", on fresh data drawn as the paper's text describes.

    The results are keyed by row, and the defaults are the paper's full scale. `seed` picks the
    dataset, `trials` matters only where the figure averages, and `changes` replace fields of the
    `Setting`, such as `eta` or `x0`.

    >>> result = measure("1a", beta=0.2)["1a"]
    >>> result.data.s, list(result.curves)
    (40, ['SGD', 'MkL-SGD', 'QkL-SGD'])
    """
    seed, results = whole_number("seed", seed, 0), {}
    for row in rows_of(figure):
        experiment = ROWS[row][0]
        if experiment is runs.sweep_quantile and "beta" in changes:
            raise InputError(f"Figure {row} has its own values of β, {runs.BETAS}. Leave beta out.")
        averaged = [trials] if figure_of(row) in AVERAGED_FIGURES else []
        results[row] = experiment(changed(ROWS[row][1], changes), seed, *averaged)
    return results
