"""What a guarantee is worth from a given start, and which of several is the strongest."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum

from numpy.typing import ArrayLike

from qkl._inputs import Array, accepted_count
from qkl._rounding import resolution
from qkl.datasets import Dataset
from qkl.theory.verdicts import Guarantee

Setting = tuple[int, int]  # k and qk

#: A true bound is called useless if it needs more steps, or allows a larger chance of leaving.
MOST_STEPS, MOST_RISK = 10**10, 0.5
#: A bound that needs more steps than this is of no use in practice, and never leads as one.
SLOW = 10**8
#: A local bound is preferred if its chance of leaving is at most this.
LOW_RISK = 0.05
#: A result for a rewritten problem, or short of the accuracy asked for, must be this much cheaper.
_HANDICAP = 4


class Status(StrEnum):
    """From best to worst."""

    APPLIES = "applies"
    USELESS = "is true but useless"
    UNDECIDED = "is undecided"
    FAILS = "does not apply"


@dataclass(frozen=True)
class Finding:
    """One theorem at one setting. The numbers are None where it gives no bound."""

    guarantee: Guarantee
    status: Status
    reason: str
    remedy: str
    #: The dataset that the guarantee speaks of, in whose coordinates `x0` and all distances are.
    data: Dataset = field(repr=False)
    #: The start that the numbers refer to. For a local result it is a point inside its ball.
    x0: Array | None = field(default=None, repr=False)
    #: The share of the starting error that is left after `steps`. It is the accuracy that was asked
    #: for, or twice the floor if that is larger.
    reach: float | None = None
    steps: int | None = None
    #: A bound on the chance of leaving the ball within `steps`.
    leave: float | None = None
    #: Whether the floor, and not the accuracy asked for, set `reach`.
    limited: bool = False
    #: The distance from x* of the start that was asked for, if `x0` had to be a nearer one.
    too_far: float | None = None
    #: Whether `data` is the whitened form of the checked dataset. See `qkl.theory.whiten`.
    whitened: bool = False

    @property
    def setting(self) -> Setting:
        """k and qk."""
        return self.guarantee.k, accepted_count(self.guarantee.k, self.guarantee.q)

    @property
    def evaluations(self) -> int | None:
        """The losses that `steps` steps evaluate."""
        return None if self.steps is None else self.steps * self.guarantee.k

    def bound(self, t: ArrayLike) -> Array:
        """The bound from `x0`, for a finding that has one.

        Args:
            t: A number of steps, or an array of them.

        Returns:
            The bound on the mean of ‖x_t − x*‖².
        """
        assert self.guarantee.bound is not None and self.x0 is not None
        return self.guarantee.bound(t, float(self.data.error(self.x0)))

    @property
    def warm(self) -> bool:
        """Whether it needs a start nearer to x* than the one that was asked for."""
        return self.too_far is not None

    @property
    def preconditioned(self) -> bool:
        """Whether the bound is for runs on `precondition(data)`."""
        return self.guarantee.preconditioned

    @property
    def is_slow(self) -> bool:
        """Whether it needs more steps than anyone would take."""
        return (self.steps or 0) > SLOW

    @property
    def covers_the_start(self) -> bool:
        """Whether it gives a useful bound from the start asked for, and is not slow."""
        return self.status == Status.APPLIES and not (self.warm or self.is_slow)

    @property
    def rank(self) -> tuple[int, bool, bool, bool, bool]:
        """Lower is stronger, by status, the start asked for, speed, any start, and then risk."""
        local, risky = self.guarantee.radius is not None, (self.leave or 0) > LOW_RISK
        return list(Status).index(self.status), self.warm, self.is_slow, local, risky


def is_same_method(one: Setting, other: Setting) -> bool:
    """Whether two settings make the same steps. At q = 1, every k is plain SGD."""
    return one == other or (one[0] == one[1] and other[0] == other[1])


def assess(guarantee: Guarantee, data: Dataset, x0: Array, accuracy: float) -> Finding:
    """Turn a guarantee into the steps needed to cut the error at x0 by the factor `accuracy`."""
    if not guarantee.applies or guarantee.bound is None or guarantee.floor is None:
        status = Status.FAILS if guarantee.applies is False else Status.UNDECIDED
        return Finding(guarantee, status, guarantee.reason, guarantee.remedy, data)

    distance, radius = math.sqrt(data.error(x0)), guarantee.radius
    if radius is None or distance <= radius / 2:
        return _from_start(guarantee, data, x0, accuracy)
    if distance < radius and (finding := _from_start(guarantee, data, x0, accuracy)).steps:
        return finding
    nearer = data.x_star + (x0 - data.x_star) * (radius / 2 / distance)
    return replace(_from_start(guarantee, data, nearer, accuracy), too_far=distance)


def _from_start(guarantee: Guarantee, data: Dataset, x0: Array, accuracy: float) -> Finding:
    bound, floor, radius = guarantee.bound, guarantee.floor, guarantee.radius
    assert bound is not None and floor is not None
    start = float(data.error(x0))

    def useless(reason: str, remedy: str) -> Finding:
        return Finding(guarantee, Status.USELESS, reason, remedy, data, x0)

    if radius is not None and radius <= resolution(data.n) * math.hypot(*data.x_star):
        return useless(
            f"its ball, of radius {radius:.3g}, is lost in the last digits of x*",
            "Rescale the rows that are far longer than the rest, or centre the response.",
        )
    if 2 * floor >= start:
        return useless(
            f"its floor is {floor:.3g}, against a starting error of {start:.3g}",
            "Less noise, fewer outliers or less correlated columns would lower the floor.",
        )
    # A floor aimed at half the accuracy has been rounded up, and must not count as a miss.
    reach = accuracy if 2 * floor <= (1 + 1e-9) * accuracy * start else 2 * floor / start
    steps = bisect_left(range(MOST_STEPS), True, key=lambda t: bound(t, start) <= reach * start)
    if steps == MOST_STEPS:
        return useless(
            f"it asks for more than {MOST_STEPS:,} steps",
            "A larger η, or less correlated columns, would raise the rate.",
        )
    leave = None if guarantee.leave is None else guarantee.leave(steps, start)
    if leave is not None and leave > MOST_RISK:
        return useless(
            f"its bound on the chance of leaving the ball is {leave:.0%}",
            "A smaller η or a larger k would make leaving rarer.",
        )
    promise = reach, steps, leave, reach > accuracy
    return Finding(guarantee, Status.APPLIES, guarantee.reason, "", data, x0, *promise)


def has_far_witness(finding: Finding, x0: Array) -> bool:
    """Whether a step is proved to raise an error so large that no floor can halve that of x0."""
    return bool(2 * (finding.guarantee.details.get("witness") or 0.0) >= finding.data.error(x0))


def strongest(findings: Iterable[Finding]) -> Finding:
    """The best-ranked finding; among those that get about as far as any, the cheapest.

    Where none applies it is the nearest miss. Ties go to the first.
    """
    candidates = list(findings)
    best = min(finding.rank for finding in candidates)
    candidates = [finding for finding in candidates if finding.rank == best]
    if candidates[0].status != Status.APPLIES:
        return max(candidates, key=lambda finding: round(finding.guarantee.nearness, 6))
    allowed = 2 * min(finding.reach or 0 for finding in candidates)
    near = [finding for finding in candidates if (finding.reach or 0) <= allowed]
    return min(near, key=_cost)


def _cost(finding: Finding) -> int:
    drawbacks = finding.limited + (finding.preconditioned or finding.whitened)
    return (finding.evaluations or 0) * _HANDICAP**drawbacks
