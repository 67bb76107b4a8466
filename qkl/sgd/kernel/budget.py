"""Deciding when a snapshot is worth its cost. This changes a run's speed, and never the run.

The rule: take a snapshot once the work that earlier ones saved, plus a twentieth of the work of
plain steps so far, covers its price. So snapshots that save nothing slow a run by about 5% at most.

Work is counted in units of roughly one multiplication and addition. The prices are cautious: low
for a plain step, which scores its whole sample, and high for all that a snapshot needs.
"""

import math

import numpy as np

from qkl.sgd.faults import LARGEST_NORM
from qkl.sgd.kernel.state import DENSE_ENTRIES, SNAPSHOT_RATIO, Model
from qkl.sgd.plan import Plan

#: The places in a ledger. DOUBT is the work spent on rows in doubt, which grows as the snapshot
#: ages, and ALLOWED is its limit. ROUTINE is all other work. The last three are the prices of
#: scoring a candidate, of searching the keys, and of scoring a row in doubt.
DOUBT, ALLOWED, ROUTINE, CANDIDATE, SEARCH, ROW = range(6)
#: The price of asking whether a row is in the sample.
FLAG = 3.0

# Snapshots that save nothing may add this share to the work of a run.
_STAKE = 1 / 20
# The price of coming back to Python for a snapshot.
_CALLS = 150_000
# A smaller table is scored whole in about the time that it takes to consult a snapshot.
_FEWEST_ENTRIES = 2000


def open_budget(model: Model, plan: Plan, steps: int) -> "Budget | None":
    """An account for a run, or None if no snapshot could pay."""
    m, n = model.D.shape
    if not 1 < plan.qk < plan.k or m > SNAPSHOT_RATIO * plan.k:
        return None
    if m * n < _FEWEST_ENTRIES or _STAKE * steps * m * n < _CALLS:
        return None
    budget = Budget(model, plan, steps)
    return budget if budget.is_promising else None


class Budget:
    """The credit for snapshots: the work that they saved, plus `_STAKE`, less what they cost."""

    def __init__(self, model: Model, plan: Plan, steps: int) -> None:
        (m, n), k = model.D.shape, plan.k
        dense, far = len(model.offsets) > 0, m * n > DENSE_ENTRIES
        row = 2 * n + 40 if far else n + 10
        candidate = 6 * n + 200 if far else 2 * n + 60
        sampling = 0 if k == m else min(m, 8 * (m - k)) if dense else 6 * k
        self._plain = sampling + (m * (n + 3) / 6 if dense else k * (n + 4))
        self._settled = sampling + 6 * n + 60
        self._snapshot = m * (n + 36) + _CALLS
        self.ledger = np.array([0, self._snapshot, 0, candidate, 60 * m.bit_length(), row], float)
        least = self._settled + candidate * k / plan.qk
        self.is_promising = least < self._plain / 1.5
        #: The most steps that a stretch on a snapshot can hold, for each unit of work.
        self.pace = 1 / least

        self._steps, self._now, self._staked, self._charged = steps, 0, 0, 0.0
        self._credit = -m * (n + 10.0) - 2 * _CALLS  # The rows must first be grouped by length.
        if _will_last(model, plan):
            self._stake(min(steps, 2 * self.steps_to_wait()))

    def steps_to_wait(self) -> int:
        """How many steps must score their whole sample before the next snapshot."""
        left = self._steps - self._now
        if left * self._plain < 2 * self._snapshot:
            return left
        if self._credit >= self._snapshot:
            return 0
        owed = self._snapshot - self._credit
        return self._staked - self._now + math.ceil(owed / (_STAKE * self._plain))

    def pay_for_snapshot(self) -> None:
        self._credit -= self._snapshot
        self.ledger[DOUBT] = self.ledger[ROUTINE] = self._charged = 0.0

    def book(self, now: int, settled: bool) -> None:
        """Enter the steps up to `now`, which were `settled` from a snapshot or else were not."""
        if settled:
            charged = float(self.ledger[DOUBT] + self.ledger[ROUTINE])
            saved = (now - self._now) * (self._plain - self._settled) - (charged - self._charged)
            # Old savings lapse, or they would pay for snapshots long after those stopped helping.
            self._credit, self._charged = min(self._credit + saved, 4 * self._snapshot), charged
        self._now = now
        self._stake(now)

    def _stake(self, steps: int) -> None:
        self._credit += _STAKE * self._plain * max(0, steps - self._staked)
        self._staked = max(steps, self._staked)


def _will_last(model: Model, plan: Plan) -> bool:
    """Whether a run is unlikely to end early: it has no radius, and η × mean L_i < 1 − momentum.

    Such a run may spend the stake of its future steps on a first snapshot.
    """
    rows = model.D[:: len(model.D) // 32 + 1]
    curvature = float(np.einsum("ij,ij->", rows, rows)) / len(rows) + model.ridge
    return plan.limit == LARGEST_NORM**2 and plan.eta * curvature < 1 - plan.momentum
