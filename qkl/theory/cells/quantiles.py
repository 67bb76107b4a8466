"""Proving a shell by quartics: the range of the quantile is halved until every part passes."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from qkl._inputs import Array, Indices
from qkl.theory.cells import quartics
from qkl.theory.cells.frame import Frame, Range
from qkl.theory.cells.moments import MOST_ENTRIES, MOST_GROUPS, Groups
from qkl.theory.cells.quartics import Choice

#: One set of quartics bounds every cut at once, so the ranges of cuts can be many.
_LEVELS = special.expit(np.sinh(np.linspace(-3.4, 2.6, 18)))
#: The most rounds in which one cell's quartics are improved. They stop sooner, once a round gains
#: less than `_STALLED` of what is still missing.
_ROUNDS, _STALLED = 10, 0.25
#: A range of quantiles is not halved once it is this narrow, relative to 1 + its size/2, or is
#: narrower than the range of t blurs it.
_THIN = 0.06
#: At k < m, one range of cuts is not improved beyond this much over what their mean needs.
_SPARE = 1.5


class Cell(NamedTuple):
    """A range of quantiles, with what is proved there."""

    quantile: Range
    #: Whether `quantile` is in units of t, which suits points near x*.
    is_near: bool
    #: For each range of cuts, a lower bound on the mean of J_i over the accepted rows.
    bounds: Array
    #: For some of those ranges, the quartics and the moments that the last search ended with.
    searches: dict[int, tuple[Choice, Array]]
    #: The ranges for which a search has been made on this very cell.
    tried: frozenset[int] = frozenset()

    def narrowed(self, low: float, high: float) -> "Cell":
        """A part of the cell, on which its bounds still hold."""
        return self._replace(quantile=(low, high), tried=frozenset())


def setup_work(m: int, n: int) -> float:
    """The work of grouping the rows; ∞ if a dozen groups' matrices would not fit."""
    size = n * (n + 1) / 2
    if 12 * size**2 > MOST_ENTRIES:
        return math.inf
    return 1e6 + m * (40 + size / 3 + size**2 / 300) + min(MOST_GROUPS * size**2, MOST_ENTRIES) * 3


class QuantileSearch:
    """The search on one frame, which counts its work."""

    def __init__(self, frame: Frame) -> None:
        self.frame, self.groups, self.cuts = frame, Groups(frame), frame.ranges(_LEVELS)
        count, size = len(self.groups.count), len(frame.a) * (len(frame.a) + 1) / 2
        self.spent, self._round_work = 0.0, 2e4 + 380 * count + count * size**2 / 20 + size**3 / 80
        #: The quantile at x*, for each range of cuts.
        self._typical = np.sort(np.abs(frame.b))[(self.cuts.first + self.cuts.last) // 2 - 1]
        c = np.array([0, 1, 0, 0]) - np.outer(0.5 / self.groups.length**2, [0, 0, 0, 1])
        self._start = {-1: (Choice(c, math.inf), self.groups.least_sum(c, (0, 0))[1])}

    def prove(
        self, eta: float, t: Range, needed: float, cells: list[Cell], work: float
    ) -> tuple[bool, list[Cell]]:
        """Whether the mean of J_i is at least `needed`, and the cells that cover the quantiles.

        It starts from `cells`, which are those of a wider shell, or none. Each turn goes to the
        lowest cell of the range of cuts that most lowers the mean, and improves or halves it.
        """
        chance, end, is_near = self.cuts.chance, self.spent + work, t[0] > 0.99
        if not (cells and cells[0].is_near == is_near):
            cells = [Cell((0, math.inf), is_near, np.full(len(chance), -np.inf), self._start)]
        unit = t if is_near else (1.0, 1.0)
        lowest, highest = self._limits(t, unit)
        cells = [
            cell.narrowed(cell.quantile[0], min(cell.quantile[1], highest[-1]))
            for cell in cells
            if cell.quantile[0] <= highest[-1]
        ]
        goal = needed + _SPARE if len(chance) > 1 else needed
        is_stuck, turns = np.zeros(len(chance), bool), np.ones(len(chance))
        while self.spent < end:
            self.spent += 3000 + 50 * len(cells)
            bottom, top = np.array([cell.quantile for cell in cells]).T[:, :, None]
            cannot_occur = (top < lowest) | (bottom > highest)
            bounds = np.where(cannot_occur, np.inf, [cell.bounds for cell in cells])
            least = bounds.min(axis=0)
            if chance @ (least - self.frame.rounding * np.abs(least)) >= needed:
                return True, cells
            to_gain = np.where(is_stuck, 0, np.maximum(goal - least, 0))
            if not (to_gain.any() and chance @ np.where(to_gain > 0, goal, least) >= needed):
                break
            cut = int(np.argmax(chance * to_gain / turns))
            cell = cells[place := int(bounds[:, cut].argmin())]
            if cut not in cell.tried:
                cells[place] = self._improved(cell, eta, t, unit, cut, goal)
                turns[cut] += 1
                continue
            low, high = (level * unit[0] for level in cell.quantile)
            blur = (t[1] - t[0]) * (2 / t[0] if is_near else self._typical[cut])
            is_stuck[cut] = high - low < _THIN * (1 + low / 2) + blur
            middle = math.sinh((math.asinh(low) + math.asinh(high)) / 2) / unit[0]
            if not is_stuck[cut]:
                cells[place] = cell.narrowed(cell.quantile[0], middle)
                cells.append(cell.narrowed(middle, cell.quantile[1]))
        return False, cells

    def _limits(self, t: Range, unit: Range) -> tuple[Array, Array]:
        """For each range of cuts j, bounds on the j-th lowest score over `unit`."""
        groups, up = self.groups, 1 + self.frame.rounding

        def ranked(scores: Array, j: Indices) -> Array:
            order = np.argsort(scores)
            return scores[order][np.searchsorted(np.cumsum(groups.count[order]), j)]

        reach = groups.length / unit[0] * up
        low = t[0] / unit[0] * np.maximum(groups.b_low, -groups.b_high) / up - reach
        high = t[1] / unit[1] * np.maximum(-groups.b_low, groups.b_high) * up + reach
        return ranked(low, self.cuts.first), ranked(high, self.cuts.last)

    def _improved(
        self, cell: Cell, eta: float, t: Range, unit: Range, cut: int, goal: float
    ) -> Cell:
        """Fictitious play: answer the worst moments with the best quartics, and average both."""
        frame, groups, j = self.frame, self.groups, int(self.cuts.first[cut])
        terms = quartics.row_terms(groups, eta, t, cell.quantile, unit, frame.rounding)
        # A price is about the term of a row at the quantile, which is its residual times its u.
        residual = min(cell.quantile[1] * unit[1], 3 + t[1] * self._typical[cut])
        scale = max(residual * min(residual, 3), 2)
        nearest = min(cell.searches, key=lambda other: abs(other - cut) if other >= 0 else math.inf)
        mean, moments = cell.searches[nearest]
        price = min(max(mean.price, -4 * scale), 4 * scale) if nearest >= 0 else scale
        first = 2 if nearest == cut and price == mean.price else 0  # Earlier rounds count as two.
        bounds, best, mean = cell.bounds, -math.inf, mean._replace(price=price)
        for round_ in range(first, first + _ROUNDS):
            self.spent += self._round_work
            choice, ceiling = quartics.choose(groups, terms, j, moments, mean.price, scale, goal)
            if ceiling < goal and len(bounds) == 1:
                break
            mean = mean.towards(choice, 2 / (round_ + 2))
            proved, worst = quartics.mean_bounds(frame, groups, self.cuts, terms, t, mean)
            bounds, moments = (
                np.fmax(bounds, proved),
                moments + (worst - moments) * 2 / (round_ + 4),
            )
            gain, best = proved[cut] - best, max(best, proved[cut])
            if bounds[cut] >= goal or 0 <= gain < _STALLED * (goal - best):
                break
        searches = cell.searches | {cut: (mean, moments)}
        return cell._replace(bounds=bounds, searches=searches, tried=cell.tried | {cut})
