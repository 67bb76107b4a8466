"""Runs at a finding's setting, to set beside its bound."""

from functools import partial
from typing import Any

from qkl._inputs import Array, InputError
from qkl.datasets import Dataset
from qkl.problems import LinearModel
from qkl.report.proofs.findings import Finding
from qkl.sgd.measure import MeanError, mean_error
from qkl.theory.coordinates import Rewritten, whitened_once
from qkl.theory.preconditioning import precondition

#: The fewest and the most runs. Among 20, one that is stuck at the start is already 5% of the
#: starting error, far above a typical bound, so more are made where they are cheap.
_FEWEST, _MOST = 20, 200
#: The runs get about this many multiplications in all: a second or two.
_BUDGET = 2 * 10**9


def runs_for(finding: Finding, seed: int, original: Dataset | None = None) -> MeanError | None:
    """As many of the finding's steps as the budget allows; None if it has no bound.

    For a whitened finding, `original` is the dataset in whose coordinates to measure the errors.
    """
    g, data, x0 = finding.guarantee, finding.data, finding.x0
    if x0 is None or g.eta is None:
        return None
    error = None
    if finding.preconditioned:
        new = precondition(data)
        data, x0, error = new.data, new.from_original(x0), partial(_original_error, data, new)
    elif original:
        error = partial(_original_error, original, whitened_once(original))
    overhead = 100 if isinstance(data.problem, LinearModel) else 100_000
    affordable = _BUDGET // (g.k * data.n + overhead)
    steps = min(finding.steps or 1000, max(10, affordable // _FEWEST))
    trials = min(max(affordable // steps, _FEWEST), _MOST)
    try:
        options: dict[str, Any] = {"x0": x0, "radius": g.radius, "seed": seed, "error": error}
        return mean_error(data, g.k, g.q, g.eta, steps, trials=trials, **options)
    except InputError:  # The numbers are too large to run, which a note says.
        return None


def _original_error(original: Dataset, new: Rewritten, z: Array) -> Array:
    return original.error(new.to_original(z))
