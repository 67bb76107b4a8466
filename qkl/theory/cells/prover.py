"""Proving one claim: cells that cover every point, and the work that they may take."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qkl._inputs import Array
from qkl.theory.cells import kernel, shells
from qkl.theory.cells.frame import RANGE, SQUARED, Claim, Frame, Terms

#: Python regains control, and so can hear Ctrl-C, after about this much work.
_STRETCH = 1e7
#: A shell is not split once it is thinner than this share of its outer edge, or this deep.
_THIN, _DEPTH = 1 / 16, 64


@dataclass
class Prover:
    """Proves claims on one frame, and counts the work. A unit of work is about one row's bound."""

    frame: Frame
    spent: float = 0.0
    #: The shells and boxes tried for the latest claim.
    shells: int = 0
    boxes: int = 0

    @property
    def box_work(self) -> float:
        """The work of one box."""
        n, m = self.frame.a.shape
        from_memory = 1.6 if m * (n + 13) > 1.5e6 else 1.0  # such rows overflow the cache
        return (m + 30 + 8 * n) * (1 + n * n / 160) * from_memory

    @property
    def shell_work(self) -> float:
        """The work of one shell."""
        n, m = self.frame.a.shape
        return shells.PRICES * (3000 + (m + 10 * n) * (0.3 + n / 16 + n * n / 500))

    def prove(self, claim: Claim, work: float, refuted: Callable[[Array], bool]) -> bool | None:
        """True if the claim is proved, False if it is stuck at a point, and otherwise None.

        `refuted` is shown points v at which the boxes are in trouble, and can end the search.
        """
        self.shells = self.boxes = 0
        frame, end = self.frame, self.spent + work
        if frame.loss != SQUARED:
            if not claim.eta * frame.ridge < 0.5:
                return None
            claim = claim._replace(radius=min(claim.radius, shells.far_radius(frame, claim)))
            if not claim.radius < RANGE:
                return None
        terms, rows = frame.terms(claim), kernel.workspace(len(frame.b))
        if not terms.damping.max() < RANGE:
            return None
        if self._by_shells(terms, rows, claim, end):
            return True
        return self._by_boxes(terms, rows, self.roots(claim), end, refuted)

    def _edges(self, claim: Claim) -> list[float]:
        """Powers of 2 that cut t into ranges, from infinity at t = 0 to near the claim's floor."""
        depth = math.frexp(np.linalg.norm(self.frame.P, 2) / math.sqrt(claim.floor))[1] - 4
        return [0.0, *(2.0**power for power in range(0, depth, 10)), 2.0 ** max(depth, 0)]

    def _by_shells(self, terms: Terms, rows: kernel.Rows, claim: Claim, end: float) -> bool:
        one, edges = (1.0, 1.0), self._edges(claim)
        outer = [(one, t, 0) for t in pairwise(edges)]
        todo = [((0.0, 1 / edges[-1]), one, 0), *outer]
        if claim.radius < math.inf:
            todo = [((0.0, claim.radius * self.frame.stretch), one, 0)]
        while todo and self.spent + self.shell_work <= end:
            r, t, level = todo.pop()
            self.spent, self.shells = self.spent + self.shell_work, self.shells + 1
            if shells.shell_bound(terms, rows, r, t) >= 0:
                continue
            low, high = t if r == one else r
            if high - low < _THIN * high or level > _DEPTH:
                return False
            for half in ((low, (low + high) / 2), ((low + high) / 2, high)):
                todo.append((one, half, level + 1) if r == one else (half, one, level + 1))
        return not todo

    def roots(self, claim: Claim) -> Array:
        """Boxes, each a centre above its half-widths, that hold a multiple of every (v, 1)."""
        n = len(self.frame.P)
        inner = np.array([[[0.0] * n + [1.0], [1.0] * n + [0.0]]])
        if self.frame.loss != SQUARED:
            inner[0, 1] *= _power_of_two(claim.radius * self.frame.stretch)
            return inner
        edges = self._edges(claim)
        inner[0, 0, n] = edges[-1]
        faces = np.zeros((len(edges) - 1, 2 * n, 2, n + 1))
        faces[:, :, 0, :n] = np.vstack([np.eye(n), -np.eye(n)])
        faces[:, :, 1, :n] = 1 - np.abs(faces[:, :, 0, :n])
        for layer, (low, high) in zip(faces, pairwise(edges), strict=True):
            layer[:, :, n] = (high + low) / 2, (high - low) / 2
        return np.vstack([*faces, inner])

    def _by_boxes(
        self,
        terms: Terms,
        rows: kernel.Rows,
        roots: Array,
        end: float,
        refuted: Callable[[Array], bool],
    ) -> bool | None:
        height, _, d = roots.shape
        if 2 * height * self.box_work > end - self.spent:
            return None
        stack = np.vstack([roots, np.zeros((48 * d + 200, 2, d))])
        room, y = np.zeros((4, d, d)), np.zeros(d)
        while height and (budget := int(min(_STRETCH, end - self.spent) / self.box_work)) > 0:
            height, tried = kernel.search(terms, rows, stack, height, budget, room, y)
            self.spent, self.boxes = self.spent + tried * self.box_work, self.boxes + tried
            if height:
                *v, t = stack[height - 1, 0]
                if refuted(np.array(v) / t) or tried < budget:
                    return False
        return None if height else True


def _power_of_two(value: float) -> float:
    """A power of 2 above `value`. Boxes with such sides can be halved without rounding."""
    return 2.0 ** math.frexp(1.01 * value)[1]
