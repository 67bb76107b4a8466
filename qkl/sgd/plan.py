"""What the loop hands to either engine, the NumPy reference or the compiled kernel."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from qkl._inputs import (
    Array,
    Indices,
    InputError,
    accepted_count,
    point,
    positive,
    sample_size,
    whole_number,
)
from qkl.datasets import Dataset, as_dataset
from qkl.problems import Problem, check_sizes
from qkl.sgd.faults import LARGEST_NORM

#: Python regains control, and so can hear Ctrl-C, after about this many multiplications.
STRETCH_WORK = 2**24
_NEVER = 2**53


class Plan(NamedTuple):
    """Checked settings of a run."""

    k: int
    qk: int
    eta: float
    momentum: float
    average: bool
    early_stop: bool
    #: Steps that are multiples of this are recorded.
    stride: int
    #: The run halts once ‖x − centre‖² is not below `limit`.
    centre: Array
    limit: float

    @property
    def stretch(self) -> int:
        """How many steps fit in a stretch, if each scores its whole sample."""
        return max(1, STRETCH_WORK // (self.k * (len(self.centre) + 4) + 64))

    def recorded_steps(self, last: int) -> Indices:
        """The steps recorded by a run that ends at `last`."""
        return np.minimum(self.stride * np.arange(-(-last // self.stride) + 1), last)


class Record(NamedTuple):
    """Room for what one stretch of steps records, filled from the front."""

    #: Empty if they are not wanted.
    indices: Indices
    iterates: Array
    evaluations: Indices


class Engine(Protocol):
    """A run in progress."""

    x: Array

    def prepare(self) -> int:
        """Make ready for the next stretch, and say how many steps it may hold."""

    def advance(self, start: int, stop: int, record: Record) -> tuple[int, int, bool]:
        """Step from x_start towards x_stop: the step reached, losses so far, and if halted."""


def make_plan(
    source: Problem | Dataset,
    k: Any,
    q: Any,
    eta: Any,
    momentum: Any = 0.0,
    average: bool = False,
    early_stop: bool = False,
    record_every: Any = None,
    radius: Any = None,
) -> Plan:
    """Check the settings that `run` was given."""
    if not isinstance(source, Dataset):
        check_sizes(source)
    k = sample_size(k, source.m)
    if positive("momentum", momentum, or_zero=True) >= 1:
        raise InputError(f"momentum = {momentum} never dies away. Use a number from 0 to below 1.")
    if average and early_stop:
        raise InputError(
            "average needs every sampled loss, and early_stop skips some. Use one of the two."
        )
    centre, limit = np.zeros(source.n), LARGEST_NORM
    if radius is not None and radius != math.inf:
        limit = min(limit, positive("radius", radius, or_zero=True))
        centre = as_dataset(source).x_star
    stride = _NEVER if record_every is None else whole_number("record_every", record_every, 1)
    return Plan(
        k=k,
        qk=accepted_count(k, q),
        eta=positive("eta", eta),
        momentum=float(momentum),
        average=bool(average),
        early_stop=bool(early_stop),
        stride=min(stride, _NEVER),
        centre=centre,
        limit=limit**2,
    )


def starting_point(source: Problem | Dataset, x0: Any) -> Array:
    """`x0`, checked, or else zero."""
    problem = source.problem if isinstance(source, Dataset) else source
    x = np.zeros(source.n) if x0 is None else point("x0", x0, source.n, problem.column_names)
    if (norm := math.hypot(*x.tolist())) >= LARGEST_NORM:
        raise InputError(
            f"x0 has norm {norm:.3g}, where a run counts as diverged. "
            f"Start below {LARGEST_NORM:g}, or rescale the data."
        )
    return x
