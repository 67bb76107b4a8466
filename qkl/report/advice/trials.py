"""Batches of runs on the problem, as given or whitened, and what they cost."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qkl._inputs import Array, Indices, InputError
from qkl._text import rounded_up
from qkl.datasets import Dataset
from qkl.problems import has_squared_loss
from qkl.report.distance import PredictionGap
from qkl.sgd.loop import Run, is_compiled, repeat
from qkl.sgd.plan import make_plan
from qkl.theory.coordinates import Rewritten, features, whitened, whitened_once

#: About how many steps of a run are recorded.
_POINTS = 64


class Candidate(NamedTuple):
    """A setting that the search tries."""

    whitened: bool
    k: int
    qk: int
    eta: float


class Batch(NamedTuple):
    """Independent runs at one setting."""

    t: Indices
    #: The share of the starting error, for each run and each step of `t`; ∞ if the run diverged.
    shares: Array
    #: Each run's point at those steps, in the original coordinates.
    points: Array


class Runner:
    """Runs candidates on one dataset, from one start."""

    def __init__(self, data: Dataset, x0: Array, may_whiten: bool) -> None:
        self.data, self.x0, self.gap = data, x0, PredictionGap(data, x0)
        #: The problem in each of the coordinates on offer, keyed by whether they are whitened.
        self.forms = {False: Rewritten(data, np.eye(data.n))}
        if may_whiten and (white := _whitened(data, x0)):
            self.forms = {True: white} | self.forms

    def start(self, whitened: bool) -> Array:
        """The start, in those coordinates."""
        return self.forms[True].from_original(self.x0) if whitened else self.x0

    def work(self, candidate: Candidate, steps: int) -> float:
        """The effort of one run, in multiplications, with each overhead counted as so many."""
        k, m, n = candidate.k, self.data.m, self.data.n
        if not is_compiled(self.forms[candidate.whitened].problem):
            return 3e5 + steps * (8e4 + 5 * k * n)
        per_row = (n + 2) / 6 if k == m else n + 8
        overhead = max(2.5e5, 25 * n**2)  # Wide iterates are slow to map back and measure.
        return overhead + steps * (30 + n + k * per_row)

    def first_step(self, whitened: bool) -> float:
        """The η that gains most at the start on a random good row: mean g·(x − x*)/mean ‖g‖²."""
        form, start = self.forms[whitened], self.start(whitened)
        gradients = np.asarray(form.problem.gradients(start, self.data.good), float)
        change = start - form.data.x_star
        with np.errstate(all="ignore"):
            square = np.mean(np.sum(gradients**2, axis=1))
            least = 0.01 * np.linalg.norm(change) / np.sqrt(square)
            eta = max(np.mean(gradients @ change) / square, least)
        return rounded_up(float(eta)) if 1e-300 < eta < 1e300 else 1.0

    def batch(self, candidate: Candidate, steps: int, seeds: list[int]) -> Batch:
        """Run once for each seed. A run that blows up, or leaves a loss's domain, has failed."""
        whitened, k, qk, eta = candidate
        form, start = self.forms[whitened], self.start(whitened)
        plan = make_plan(form.problem, k, qk / k, eta, record_every=max(1, steps // _POINTS))

        def points(run: Run) -> Array:
            return run.iterates @ form.transform.T

        runs = repeat(
            plan, form.problem, start, steps, seeds, points, len(start), survives=InputError
        )
        with np.errstate(over="ignore"):
            shares = (self.gap(runs.values) / self.gap.start) ** 2
        return Batch(runs.t, np.nan_to_num(shares, nan=np.inf, posinf=np.inf), runs.values)


def _whitened(data: Dataset, x0: Array) -> Rewritten | None:
    """The problem on whitened columns, if they exist and leave the start of a size to run from."""
    new = None
    if has_squared_loss(data.problem):
        with suppress(InputError):
            new = whitened_once(data)
    elif (D := features(data.problem)) is not None:
        new = whitened(data, D[data.good])
    else:  # Any loss of one score has its gradients along its rows, so they can stand in for them.
        new = whitened(data, np.asarray(data.problem.gradients(x0, data.good), float))
    return new if new and np.abs(new.from_original(x0)).max() < 1e50 else None
