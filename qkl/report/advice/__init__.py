"""Settings that work, chosen on some runs and confirmed on others."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from qkl._inputs import Array, Indices, accepted_count, short_quantile
from qkl._text import rounded_up
from qkl.problems import Problem
from qkl.report.advice.search import MOST_LEFT, Score, Search
from qkl.report.advice.trials import Runner
from qkl.report.proofs.findings import Setting
from qkl.report.proofs.survey import Survey
from qkl.sgd import run

#: The confidence of `Advice.chance`.
CONFIDENCE = 0.95
_FEWEST_RUNS, _MOST_RUNS = 20, 300


@dataclass(frozen=True, eq=False)
class Advice:
    """Settings that take the start near to x*. They are measured by runs, and are not proved.

    The error of a point is the mean, over the good rows, of the squared gap between its
    predictions and those of x*. For a loss of your own that has no array `D`, it is ‖x − x*‖².
    """

    k: int
    q: float
    #: The step size, for `problem`.
    eta: float
    steps: int
    #: The share of the starting error that is left. It is the accuracy asked for, or else the
    #: least that the search reached.
    reach: float
    #: An exact binomial lower bound, at 95% confidence, on the share of runs that get there.
    chance: float
    #: How many of the `trials` got there. No seed of theirs had a part in choosing the settings.
    successes: int
    trials: int
    #: Whether `problem` has whitened columns. If not, it is the problem that was checked.
    whitened: bool
    #: The problem to pass to `qkl.run`.
    problem: Problem = field(repr=False)
    #: The start, as a point of `problem`.
    start: Array = field(repr=False)
    #: A point z of `problem` is the point `transform @ z` of the problem that was checked.
    transform: Array = field(repr=False)

    def run(self, seed: int = 0) -> Array:
        """Make one run at these settings.

        Args:
            seed: Fixes the run.

        Returns:
            Its last iterate, in the coordinates of the problem that was checked.
        """
        settings = self.k, self.q, self.eta, self.steps
        return self.transform @ run(self.problem, *settings, self.start, seed, keep_indices=False).x


class LongRun(NamedTuple):
    """Where runs go when they are given many more steps."""

    #: The median gap of the runs over their last quarter.
    gap: float
    is_gaining: bool
    #: The point at which a typical run stays, unless it only jumps about.
    centre: Array | None


@dataclass(frozen=True, eq=False)
class Measurement:
    """What the search for advice saw, whether or not its best setting works."""

    best: Advice
    #: Whether most runs of `best` halve the error, or reach the accuracy that was asked for.
    works: bool
    #: The recorded steps of the confirming runs, and each run's share of the starting error there.
    t: Indices
    shares: Array
    #: Where longer runs go, if the accuracy was missed and they do not blow up.
    long_run: LongRun | None
    #: The least share of the starting error that each k and qk left in the search.
    tried: dict[Setting, float]
    #: The last iterate of each confirming run.
    ends: Array | None = None

    @property
    def advised(self) -> Setting | None:
        """The k and qk of `best`, if it works."""
        return (self.best.k, accepted_count(self.best.k, self.best.q)) if self.works else None


def measure(survey: Survey, seed: int) -> Measurement:
    """Search for the best setting, and then put it to the test once, on fresh seeds."""
    seeds = np.random.default_rng([seed, 1]).integers(2**63, size=2 * _MOST_RUNS).tolist()
    runner = Runner(survey.data, survey.x0, may_whiten=not survey.eta)
    search, fresh = Search(survey, runner, seeds[:_MOST_RUNS]), seeds[_MOST_RUNS:]
    chosen = search.best()
    whitened, k, qk, eta = candidate = chosen.candidate
    steps = int(rounded_up(chosen.steps))
    reach = chosen.reach if chosen.reach == survey.accuracy else rounded_up(min(chosen.reach, 1))

    trials = int(np.clip(search.unit / 2 / runner.work(candidate, steps), _FEWEST_RUNS, _MOST_RUNS))
    t, shares, points = runner.batch(candidate, steps, fresh[:trials])
    successes = int(np.sum(shares[:, -1] <= reach))
    q, chance = survey.q or short_quantile(k, qk), lower_bound(successes, trials)
    form = runner.forms[whitened]
    problem = whitened, form.problem, runner.start(whitened), form.transform
    advice = Advice(k, float(q), eta, steps, reach, chance, successes, trials, *problem)

    works = reach <= max(MOST_LEFT, survey.accuracy) and 2 * successes >= trials
    long_run = None if works and reach <= survey.accuracy else _long_run(search, chosen, fresh)
    worst_first = sorted(search.scores.values(), key=lambda score: -score.reach)
    tried = {(s.candidate.k, s.candidate.qk): s.reach for s in worst_first}
    return Measurement(
        advice, works, t, shares, long_run, tried | {(k, qk): reach}, points[:, -1].copy()
    )


def _long_run(search: Search, chosen: Score, seeds: list[int]) -> LongRun | None:
    """Where a few much longer runs of the chosen setting go; None if they blow up."""
    candidate, runner, gaps = chosen.candidate, search.runner, search.runner.gap
    natural = runner.first_step(candidate.whitened)
    if chosen.reach > MOST_LEFT and not search.survey.eta:  # Its step hardly moves at all.
        candidate = candidate._replace(eta=natural / 30)
    affordable = 1000 * search.unit / 8 / runner.work(candidate, 1000)
    steps = max(4 * chosen.steps, int(min(1000 + 100 * natural / candidate.eta, affordable)))
    t, shares, points = runner.batch(candidate, steps, seeds[: search.few | 1])
    ends = points[:, t >= 0.75 * steps].mean(axis=1)
    _, earlier, _, later = (float(np.median(part)) for part in np.array_split(shares, 4, axis=1))
    if not later < 1e12:
        return None
    gap, centre = gaps.of_share(later), ends[np.argsort(gaps(ends))[len(ends) // 2]]
    is_gaining = later < 0.7 * min(earlier, 1)
    return LongRun(gap, is_gaining, centre if 0.8 < gaps(centre) / (gap or 1) < 1.25 else None)


def lower_bound(successes: int, trials: int) -> float:
    """Clopper and Pearson's: at any lower chance, so many successes would be a rare event.

    >>> round(lower_bound(59, 59), 3)
    0.95
    """
    if not successes:
        return 0.0
    return float(special.betaincinv(successes, trials - successes + 1, 1 - CONFIDENCE))
