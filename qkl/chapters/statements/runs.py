"""The check of a multi-step bound against the mean of many runs."""

import numpy as np
from scipy.special import ndtri

from qkl._inputs import InputError
from qkl.chapters.statements.outcome import Outcome
from qkl.sgd.measure import MeanError
from qkl.theory.verdicts import Guarantee

#: The chance of failing a bound that is attained exactly, shared among the recorded steps.
_FALSE_ALARM = 1e-3


def against_runs(result: Guarantee, runs: MeanError) -> Outcome:
    """A guarantee's bound beside the mean error, at the step where the runs press it hardest.

    It fails if the mean exceeds the bound by more than a 99.9% normal margin that holds for all
    steps at once. A mean over runs misses events too rare for any of them to meet, so passing is
    weaker evidence than an exact check.
    """
    if result.bound is None:
        raise InputError(f"{result.name} has no bound to check: {result.reason}. {result.remedy}")
    if len(runs.t) < 2:
        raise InputError("The runs took no step. Use steps of at least 1.")
    bound = result.bound(runs.t, runs.mean[0])
    standard_error = runs.errors.std(axis=0) / np.sqrt(len(runs.errors))
    low = runs.mean + ndtri(_FALSE_ALARM / len(runs.t)) * standard_error
    at = 1 + int(np.argmax(low[1:] / np.maximum(bound[1:], np.finfo(float).tiny)))
    return Outcome(
        f"{result.name}, over many steps",
        result.source,
        f"mean of {len(runs.errors)} runs, at the tightest recorded step",
        float(bound[at]),
        float(runs.mean[at]),
        float(runs.mean[at] - low[at]),
    )
