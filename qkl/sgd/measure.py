"""The mean error over many runs, to set beside a bound."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qkl._inputs import Array, Indices, whole_number
from qkl.datasets import Dataset
from qkl.sgd.loop import Run, repeat
from qkl.sgd.plan import make_plan, starting_point


@dataclass(frozen=True)
class MeanError:
    """‖x_t − x*‖² over independent runs. A run counts as 0 once it has left the ball."""

    t: Indices
    #: One row for each run, one column for each entry of `t`.
    errors: Array
    #: The share of runs that left the ball.
    left: float

    @property
    def mean(self) -> Array:
        """The mean over runs at each recorded step."""
        return self.errors.mean(axis=0)

    def band(self, level: float = 0.95) -> tuple[Array, Array]:
        """A pointwise bootstrap interval for the mean. It cannot see events that no run met.

        Args:
            level: The confidence of the interval at each step.

        Returns:
            The lower and the upper ends, each with one entry for each entry of `t`.
        """
        trials = len(self.errors)
        weights = np.random.default_rng(0).multinomial(trials, [1 / trials] * trials, size=1000)
        means = weights @ self.errors / trials
        low, high = np.quantile(means, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return low, high


def mean_error(
    data: Dataset,
    k: int,
    q: float,
    eta: float,
    steps: int,
    *,
    trials: int = 100,
    x0: ArrayLike | None = None,
    radius: float | None = None,
    points: int = 50,
    seed: int = 0,
    error: Callable[[Array], Array] | None = None,
) -> MeanError:
    """Run `trials` times from x0, recording the error at about `points` evenly spaced steps.

    Args:
        data: The dataset, whose x* the errors are measured from.
        k: The number of rows that each step samples.
        q: The quantile.
        eta: The step size.
        steps: The number of steps in each run.
        trials: The number of independent runs.
        x0: The starting point, or None for zero.
        radius: End a run on reaching this distance from x*.
        points: About how many steps to record.
        seed: Fixes the seeds of all the runs.
        error: Gives the error of each row of an array of iterates, in place of `data.error`.

    Returns:
        Each run's error at the recorded steps, and the share of runs that left the ball.

    Raises:
        InputError: A setting is out of range.
        Diverged: A run blew up.

    >>> import qkl
    >>> runs = mean_error(qkl.datasets.unit_rows(), k=2000, q=0.8, eta=0.5, steps=20, trials=10)
    >>> bool(runs.mean[-1] < runs.mean[0])
    True
    """
    steps, trials = whole_number("steps", steps, 0), whole_number("trials", trials, 1)
    plan = make_plan(data, k, q, eta, record_every=max(1, steps // points), radius=radius)
    seeds = np.random.default_rng(seed).integers(2**63, size=trials).tolist()

    def errors(run: Run) -> Array:
        return (error(run.iterates) if error else run.error)[:, None]

    runs = repeat(plan, data, starting_point(data, x0), steps, seeds, errors, 1)
    inside = np.nan_to_num(runs.values[:, :, 0], nan=0.0, posinf=np.inf)
    return MeanError(runs.t, inside, float(runs.left.mean()))
