"""What every theorem is asked, and the one shape in which it answers, whether yes or no."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

from qkl._inputs import accepted_count, positive, sample_size
from qkl.datasets import Dataset
from qkl.problems import Problem
from qkl.theory.cache import current


@dataclass(frozen=True)
class Guarantee:
    """What one theorem promises on one dataset, at one k, q and η.

    A result with a `radius` is local: it needs a start within that distance of x*, and bounds
    the mean squared error with a run counted as 0 from the step at which it leaves that ball.

    Everything is for the method in exact arithmetic, on the data and x* as they are stored.
    """

    name: str
    source: Literal["paper", "book"]
    k: int
    q: float
    #: True if proved; False if a hypothesis fails; None if the evidence cannot tell.
    applies: bool | None
    #: A clause with the evidence, to follow "applies, because" or "does not apply, because".
    reason: str
    #: Where it does not apply, a sentence on what would mend that.
    remedy: str = ""
    #: Where it does not apply, what the failed condition has over what it needs, from 0 to 1.
    nearness: float = 0.0
    eta: float | None = None
    #: The factor by which the bound's decaying part shrinks at each step. Within 1e-16 of 1 it
    #: has no digits left, and only `bound` is exact.
    kappa: float | None = None
    #: The limit of the bound on the mean of ‖x_t − x*‖². It is given as 0 if all that is left
    #: is a `rounding` below the last digits of x*.
    floor: float | None = None
    radius: float | None = None
    #: The result's own constants, by name.
    details: dict[str, float | None] = field(default_factory=dict)
    #: (t, ‖x_0 − x*‖²) ↦ the bound on the mean of ‖x_t − x*‖²; t may be an array.
    bound: Callable[[Any, float], Any] | None = field(default=None, repr=False)
    #: (t, ‖x_0 − x*‖²) ↦ a bound on the chance of leaving the ball within t steps.
    leave: Callable[[int, float], float] | None = field(default=None, repr=False)
    #: On noiseless data, the distance from x* that rounding in the data adds to `bound`.
    rounding: float = 0.0
    #: Whether the bound is for runs on `precondition(data)`, mapped back.
    preconditioned: bool = False


class Refusal(NamedTuple):
    """Why a theorem gives no bound. These are the fields of a `Guarantee` from `applies` on."""

    #: False if a hypothesis is shown to fail, and None if the evidence cannot tell.
    applies: bool | None
    reason: str
    remedy: str
    nearness: float = 0.0


def step_too_long(eta: float, proved: float, possible: float) -> Refusal:
    """The answer for a step that is not proved to contract.

    Steps below `proved` do, rounding aside. The hypothesis is known to fail from `possible` on.
    """
    reason = f"η = {eta:.3g} is not proved to contract; that needs 0 < η < {proved:.3g}"
    remedy = f"Use η = {proved / 2:.3g} or less."
    return Refusal(False if eta >= possible else None, reason, remedy, min(proved / eta, 1.0))


@dataclass(frozen=True)
class Request:
    """A question put to one theorem."""

    name: str
    source: Literal["paper", "book"]
    data: Dataset
    k: int
    qk: int
    eta: float | None
    effort: float
    radius: float | None

    @classmethod
    def read(
        cls,
        name: str,
        source: Literal["paper", "book"],
        data: Dataset | Problem,
        k: Any,
        q: Any,
        eta: Any,
        effort: Any,
        radius: Any,
    ) -> Self:
        """Check what the user passed."""
        data = current(data)
        k = sample_size(k, data.m)
        return cls(
            *(name, source, data, k, accepted_count(k, q)),
            eta=None if eta is None else positive("eta", eta),
            effort=positive("effort", effort, or_zero=True),
            radius=None if radius is None else positive("radius", radius),
        )

    def refuse(self, refusal: Refusal, **fields: Any) -> Guarantee:
        """The answer where the theorem is not proved to apply."""
        fields = {"eta": self.eta} | fields
        return Guarantee(self.name, self.source, self.k, self.qk / self.k, *refusal, **fields)

    def grant(self, reason: str, **fields: Any) -> Guarantee:
        """The answer where it is. `fields` are those of a `Guarantee`, from `eta` on."""
        if not math.isfinite(fields["floor"]):
            reason = "its floor is too large for floating-point numbers"
            return self.refuse(Refusal(None, reason, "Rescale the data."))
        return Guarantee(self.name, self.source, self.k, self.qk / self.k, True, reason, **fields)
