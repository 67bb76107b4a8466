"""How many rows are good, and which: the rule for residuals, whatever the loss.

A set of rows grows by taking in every row that the fit to it predicts well enough. Where no
other row comes near, the growth stops. Such a stop is believed if its rows fit far better than
the luckiest set of that size would in a clean table.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from qkl._inputs import Array
from qkl.fit.trimming import Mask, Trimmed, smallest

#: A row this many standard deviations from a fit is never tried in it.
_HOPELESS = 3e4
#: In clean tables, the row nearest to a stop seldom has a smaller p-value than this.
_LUCKY_GAP = 3e-4
#: Nor do the rows outside it often fall to one side with a smaller chance than this.
_LUCKY_SIDES = 0.1
#: A stop whose evidence falls short by less than this is worth a note.
_NEAR_MISS = 2.0
#: The mean of √|z| for a standard Gaussian z.
_MEAN_ROOT = 0.8222


class Stop(NamedTuple):
    """Some rows, the fit to them, and its sum of squared residuals."""

    x: Array
    kept: Mask
    squares: float
    #: The chance that a good row lies as far out as the other rows do, bar their nearest 5%.
    gap: float = 1.0

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.kept))

    def is_within(self, other: "Stop") -> bool:
        """Whether it keeps fewer rows than `other`, and takes back at most half of its flags."""
        taken_back = np.count_nonzero(self.kept & ~other.kept)
        return self.size < other.size and bool(2 * taken_back <= len(self.kept) - other.size)


class Residuals(Trimmed):
    """A trimmed objective whose m rows each have a residual, after a fit of n parameters."""

    m: int
    n: int
    #: The size of residual that rounding or ties can give each row.
    allowance: Array | float = 0.0
    #: The rows that say something about the size of the noise.
    informative: Mask | bool = True

    @abstractmethod
    def sizes(self, x: Array) -> Array:
        """The size of each row's residual."""

    def leverages(self, kept: Mask) -> Array:
        """The variance of the fit to `kept` at each row, as a share of the noise's."""
        return np.full(self.m, self.n / np.count_nonzero(kept))

    def chance_of_sides(self, x: Array, rows: Mask) -> float:
        """The chance that so many of `rows` lie on one side of the fit, or 1 if it has no sides."""
        return 1.0

    @property
    def half(self) -> int:
        """The fewest rows that outvote the others, given that any n rows can be fitted."""
        return min(self.m, (self.m + self.n + 1) // 2)

    def distances(self, x: Array, kept: Mask) -> Array:
        """Each row's residual, in its own standard deviations. x fits `kept`."""
        sizes, witnesses = self.sizes(x), kept & self.informative
        if np.count_nonzero(witnesses) <= self.n:
            return np.zeros(self.m)
        leverages = self.leverages(kept)
        spreads = np.sqrt(np.where(kept, np.maximum(1 - leverages, 1e-6), 1 + leverages))
        # Outliers just inside the cutoff inflate a mean of roots far less than a mean of squares.
        # A tight cluster must not pass for small noise: weighted by leverage, it counts as one row.
        roots, units = np.sqrt(sizes[witnesses]), _MEAN_ROOT * np.sqrt(spreads[witnesses])
        weights = np.minimum(leverages[witnesses], 0.5)
        noise = max(roots.sum() / units.sum(), weights @ roots / (weights @ units)) ** 2
        excess = np.fmin(sizes - self.allowance, 1e150)  # A loss that is NaN counts as huge.
        return np.where(excess > 0, excess / (spreads * noise), 0)

    def freedom(self, kept: Mask) -> int:
        return max(int(np.count_nonzero(kept & self.informative)) - self.n, 1)

    def cutoff(self, kept: Mask) -> float:
        """About three standard deviations, or as few as make 1 flag in 40 a false one.

        The more rows are corrupted, the more of them lie near enough to lead the fit to the rest.
        """
        chance = max(0.0027, float(np.mean(~kept)) / 40)
        return float(special.stdtrit(self.freedom(kept), 1 - chance / 2))

    def stop_at(self, kept: Mask, x: Array) -> Stop:
        """The fit to `kept`, sought from x."""
        x = self.refit(kept, x)
        sizes = np.maximum(self.sizes(x), self.allowance / 4)
        return Stop(x, kept, float(np.sum(sizes[kept] ** 2)))

    def settle(self, stop: Stop, fewest: int) -> Stop:
        """Flag by the cutoff and refit until nothing changes, then unflag the rows within 3."""
        for _ in range(20):
            distances = self.distances(stop.x, stop.kept)
            kept = distances <= self.cutoff(stop.kept)
            if np.count_nonzero(kept) < fewest:
                kept = smallest(distances, fewest)
            if np.count_nonzero(kept != stop.kept) <= 2e-4 * self.m:
                break
            stop = self.stop_at(kept, stop.x)
        return self.stop_at(kept | (distances <= 3), stop.x)

    def has_tail(self, stop: Stop) -> bool:
        """Whether many flags begin at the edge of the kept rows and soon thin out, as tails do."""
        sizes = self.sizes(stop.x)
        if self.m - stop.size < max(8, 0.02 * self.m):
            return False
        edge = np.quantile(sizes[stop.kept], 0.99)
        return bool(np.all(np.quantile(sizes[~stop.kept] / edge, [0.1, 0.5]) < [1.35, 2.5]))

    def held_to(self, stop: Stop, x_trimmed: Array) -> tuple[Stop, int]:
        """The fit that keeps h rows, which is more than `stop` does.

        With it comes the number of rows that `stop` flags, if those taken back are too many or too
        far out to be false alarms, and otherwise 0.
        """
        held = self.stop_at(self.evaluate(x_trimmed)[1], x_trimmed)
        many = self.h - stop.size > 2 + 0.02 * self.m
        far = np.sort(self.distances(stop.x, stop.kept))[self.h - 1] > 2 * self.cutoff(stop.kept)
        suspects = (self.m - stop.size) * bool(many or far)
        return (self.settle(held, self.h) if self.h < self.m else held), suspects

    def believed(self, stops: list[Stop], notes: list[str]) -> Stop:
        """The stop that the evidence favours, with a note if a very different one nearly wins."""
        best = most = max(stops, key=lambda stop: (stop.size, -stop.squares))
        while fewer := [stop for stop in stops if stop.size >= self.h and stop.is_within(best)]:
            evidence = [self.evidence(stop, best) for stop in fewer]
            if max(evidence) <= 0:
                break
            best = fewer[int(np.argmax(evidence))]
        for stop in stops:
            disputed = np.count_nonzero(best.kept & ~stop.kept)
            if disputed > max(best.size / 8, 2) and (
                self.evidence(stop, best) > -_NEAR_MISS
                if stop.is_within(best)
                else self.evidence(stop, most) > 0.75 * self.evidence(best, most)
            ):
                notes.append(
                    f"A rival fit leaves out {disputed / best.size:.0%} of the rows kept, and is "
                    "about as well supported as this one. Plot the data before you rely on either."
                )
                break
        return best

    def stops(self, starts: Iterable[Array]) -> Iterator[Stop]:
        """Every stop on the way from each start to all rows. Each is left by force, ever faster."""
        seen: set[bytes] = set()
        for start in starts:
            x, kept, forced = start, self.evaluate(start)[1], 1.0
            while kept.tobytes() not in seen:
                seen.add(kept.tobytes())
                stop = self.stop_at(kept, x)
                distances = np.where(kept, 0, self.distances(stop.x, kept))
                x, kept = stop.x, distances <= self.cutoff(kept)
                if np.count_nonzero(kept) == stop.size:
                    gap = np.sort(np.append(distances[~kept], _HOPELESS))[
                        (self.m - stop.size) // 20
                    ]
                    yield stop._replace(gap=2 * special.stdtr(self.freedom(kept), -gap))
                    nearest = smallest(distances, min(self.m, stop.size + int(forced)))
                    kept = kept | nearest & (distances < _HOPELESS)
                    forced *= 1.3 + self.m / 500

    def evidence(self, fewer: Stop, more: Stop) -> float:
        """Above 0 if dropping rows of `more` to reach `fewer` gains more than luck would.

        It is minus the log of the F test's p-value, less a charge for having picked the rows. The
        charge is the log of the number of ways to pick them, times a share that was set so that
        few small clean tables pass. Long tables seldom stop by luck, and pay less.
        A gap wider than luck leaves round `fewer` earns a credit for each row beyond it,
        and so does a group that lies more to one side than luck puts it.
        """
        dropped, freedom = more.size - fewer.size, fewer.size - self.n
        if freedom < 1 or not fewer.squares < more.squares:
            return -np.inf
        ways = -special.betaln(fewer.size + 1, dropped + 1) - np.log(more.size + 1)
        charge = ways * min(1.4, 2.3 * np.sqrt((self.n + 2) / more.size))
        a, b, ratio = freedom / 2, dropped / 2, max(fewer.squares / more.squares, 1e-300)
        # The first term of the p-value's series takes over where the p-value underflows.
        first = a * np.log(ratio) + b * np.log1p(-ratio) - np.log(a) - special.betaln(a, b)
        surprise = -max(np.log(special.betainc(a, b, ratio)), first)
        credit = max(3, dropped) * max(np.log(_LUCKY_GAP / max(fewer.gap, 1e-30)), 0)
        sides = self.chance_of_sides(fewer.x, more.kept & ~fewer.kept)
        credit += max(np.log(_LUCKY_SIDES / max(sides, 1e-300)), 0)
        return float(surprise + credit - charge)
