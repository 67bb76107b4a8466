"""Two comparisons: the replay with the authors' points, and qkl's own engine with their sweeps."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qkl._inputs import Array
from qkl.chapters.experiments import runs
from qkl.chapters.experiments.authors import stored
from qkl.chapters.experiments.authors.rows import dataset, plotted
from qkl.chapters.experiments.figures import changed, figure_of
from qkl.chapters.experiments.results import Finals, Result

#: The replay must meet every stored point to this relative error.
TOLERANCE = 1e-3
#: The chance, at most, that a correct engine fails one comparison with a figure.
LEVEL = 1e-3
#: The replayed sweeps are kept in single precision, so a smaller relative gap is rounding.
ROUNDING = 1e-6


def worst_gap(results: Mapping[str, Result]) -> float:
    """The largest relative error of some replayed rows, over all of the authors' points."""
    gaps = []
    for row, result in results.items():
        curves = plotted(row, result)
        for point in stored.points(row):
            curve = curves[point.curve]
            (value,) = getattr(curve, point.quantity)[curve.x == point.x]
            gaps.append(abs(value / point.value - 1))
    return float(np.max(gaps))


class Agreement(NamedTuple):
    """Whether two sets of trials differ, in the mean at any point, by more than sampling error.

    At each point, subtract the trials in pairs, and let z = Σd/√(Σd²) over the differences d.
    That is about the gap between the means, in standard errors. If both sets have one law, each
    d is as likely positive as negative, whatever its size. By Hoeffding's inequality, |z| then
    exceeds c with probability at most 2 exp(−c²/2), however skewed the law. `limit` is the c at
    which these chances add up to `LEVEL` over all the points.
    """

    z: Array

    @classmethod
    def between(cls, ours: Array, theirs: Array) -> "Agreement":
        """Compare two arrays of positive values, whose last axis is the trial."""
        gaps = ours - theirs
        gaps[np.abs(gaps) < ROUNDING * np.minimum(ours, theirs)] = 0
        lengths = np.linalg.norm(gaps, axis=-1)
        return cls(gaps.sum(axis=-1) / np.where(lengths == 0, 1, lengths))

    def __str__(self) -> str:
        return (
            f"Over {self.z.size} means, qkl's engine differs from the authors' trials by at most "
            f"{self.worst:.1f} standard errors.\nThe limit is {self.limit:.1f}."
        )

    @property
    def worst(self) -> float:
        return float(np.abs(self.z).max())

    @property
    def limit(self) -> float:
        return math.sqrt(2 * math.log(2 * self.z.size / LEVEL))

    @property
    def holds(self) -> bool:
        return self.worst <= self.limit


def engine_agreement(results: Mapping[str, Finals], **changes: Any) -> Agreement:
    """Run some of the authors' sweeps on their data with `qkl.sweep`, and compare with theirs.

    The draws are qkl's own, from its default seed. `changes` alter how the runs are made, as
    `eta=0.0011` does, and so show what the comparison can detect.
    """
    scores = []
    for row, theirs in results.items():
        # Their last record comes before their last step.
        setting = changed(replace(theirs.setting, steps=theirs.setting.steps - 1), changes)
        trials = next(iter(theirs.values.values())).shape[-1]
        if figure_of(row) == 10:
            ours = runs.fraction_finals(setting, dataset(row), theirs.grid, 0, trials)
        else:
            data = {beta: dataset(row, beta) for beta in map(float, theirs.values)}
            ours = runs.quantile_finals(setting, data, 0, trials)
        scores += [Agreement.between(ours.values[k], theirs.values[k]).z for k in theirs.values]
    return Agreement(np.array(scores))
