"""What a check found, as plain data. The renderers take this, and nothing else."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qkl._inputs import Array, Indices, InputError
from qkl.datasets import Dataset
from qkl.problems import ALL, has_squared_loss
from qkl.report.advice import Advice, Measurement
from qkl.report.distance import PredictionGap
from qkl.report.proofs.findings import Finding, Setting, is_same_method
from qkl.report.proofs.survey import Survey
from qkl.report.proofs.traps import TrapSearch
from qkl.report.source import Source
from qkl.sgd.measure import MeanError
from qkl.theory.theorems.theorem_1 import Constants


@dataclass(frozen=True, repr=False, eq=False)
class Results:
    """The fields of a `Report`."""

    #: The strongest guarantee at the advised k and q, or else at any, or else the nearest miss.
    best: Finding
    #: Every theorem, each at its own best setting.
    theorems: list[Finding]
    #: The paper's constants and assumptions, at Theorem 1's setting.
    constants: Constants
    #: Runs at the setting of `best`; None where it gives no bound.
    runs: MeanError | None
    seed: int
    #: Sentences on what was left out or assumed.
    notes: list[str]
    survey: Survey
    source: Source | None = None
    #: Other fits at which the method can settle, at k = m and the good share, unless given.
    traps: TrapSearch | None = None
    measurement: Measurement | None = None
    #: The same at the advised k and q.
    advised_traps: TrapSearch | None = None
    #: Why the fit should not be trusted, if there is a reason. The report then claims no success.
    doubt: str | None = None

    @property
    def advice(self) -> Advice | None:
        """Settings that were measured to work, or None if none that was tried halves the error."""
        return self.measurement.best if self.measurement and self.measurement.works else None

    @property
    def trap_searches(self) -> list[TrapSearch]:
        """The distinct searches for traps, with the one at the advised setting first."""
        other = None if self.traps is self.advised_traps else self.traps
        return [search for search in (self.advised_traps, other) if search]

    def is_advised(self, setting: Setting) -> bool:
        """Whether this k and qk are those of the advice, or there is no advice."""
        advised = self.measurement and self.measurement.advised
        return not advised or is_same_method(setting, advised)

    @cached_property
    def ordinary_fit(self) -> Array | None:
        """The minimiser of the mean loss of all the rows, outliers included, if there is one."""
        with np.errstate(all="ignore"), suppress(InputError):
            x = self.data.problem.minimiser(ALL) if self.data.s else self.data.x_star
            return x if np.isfinite(x).all() else None
        return None

    @cached_property
    def gaps(self) -> PredictionGap:
        return PredictionGap(self.data, self.survey.x0)

    @property
    def noise(self) -> float | None:
        """The root mean square of the good rows' residuals, for least squares."""
        if not (has_squared_loss(self.data.problem) and self.gaps.of_predictions):
            return None
        noise = math.sqrt(2 * self.data.good_loss(self.data.x_star))
        return noise if noise > 1e-12 * self.gaps.start else 0.0

    def gap_of_bound(self, bound: Any) -> Any:
        if self.best.whitened and self.gaps.of_predictions:
            return bound**0.5
        return self.gaps.at_most(bound)

    @property
    def data(self) -> Dataset:
        """The dataset that was checked. A file's has its intercept and scaling."""
        return self.survey.data

    @property
    def coefficients(self) -> Array:
        """x*. For a file it is the intercept, then the features, in the file's own units."""
        return self.in_file_units(self.data.x_star)

    @property
    def outliers(self) -> Indices:
        """The outliers' rows, from 0. For a file, rows with missing values are counted too."""
        return self.file_rows(self.data.outliers)

    def in_file_units(self, x: Array) -> Array:
        """A point of `data`, such as the end of a run, in the form of `coefficients`.

        Args:
            x: The point.

        Returns:
            For a file, the intercept and the features' coefficients in its own units. Otherwise x.
        """
        return self.source.in_file_units(x) if self.source else x

    def file_rows(self, rows: Indices) -> Indices:
        """Rows of `data`, such as those that a trap rejects, numbered as `outliers` are.

        Args:
            rows: Row numbers in `data`.

        Returns:
            For a file, their numbers with the rows that were left out counted too.
        """
        return self.source.table.rows[rows] if self.source else rows
