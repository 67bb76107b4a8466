"""Which rows are good, judged by their residuals under any loss.

A subset grows by taking in every row that the fit to it predicts well enough. A *stop* is a subset
that no other row is near enough to join. A stop is preferred to a larger one if its rows fit far
better than the luckiest subset of that size would in a clean table.

Growing a subset from a robust fit is the forward search (Hadi and Simonoff, 1993; Atkinson and
Riani, 2000). Adding rows in blocks, by their scaled prediction errors, resembles BACON (Billor,
Hadi and Velleman, 2000). The noise estimate and the choice among the stops are this book's.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from qkl._inputs import Array
from qkl.fit.trimming import LARGEST, Mask, TrimmedObjective, smallest

#: The usual cutoff in standard deviations, and its p-value. Derived: P(|z| > 3) for a Gaussian z.
_SIGMAS, _SIGMAS_P_VALUE = 3, 0.0027
#: With many flags, the cutoff narrows until one in this many would be false. Chosen.
_FLAGS_PER_FALSE_FLAG = 40
#: Derived: E√|z| = 2^¼ Γ(¾)/√π for a standard Gaussian z.
_MEAN_ROOT = 0.8222
#: The largest leverage that counts as a weight, when the noise is estimated. Chosen.
_MOST_WEIGHT = 0.5
#: In a sum of squares, a residual counts as at least this share of its allowance. Chosen.
_LEAST_RESIDUAL = 0.25
#: Reweighting ends after this many rounds, or once this share of the rows or less moves. Budget.
_MOST_ROUNDS, _SETTLED_SHARE = 20, 2e-4
#: Each forced batch is 1.3 + m/500 times as large as the last. Budget.
_BATCH_GROWTH, _BATCH_ROWS = 1.3, 500
#: A row this many standard deviations from a fit is never forced into it. Chosen.
_NEVER_FORCED = 3e4
#: Floors that keep a variance, a gap's p-value and any other logarithm's argument above 0. Guards.
_LEAST_VARIANCE, _LEAST_GAP_P_VALUE, _TINY = 1e-6, 1e-30, 1e-300

# The evidence for a stop. All were set by simulation, so that few small clean tables pass.
#: The penalty's weight is min(1.4, 2.3·√((n + 2)/rows)), as long tables seldom stop by luck.
_MOST_PENALTY, _PENALTY_SCALE = 1.4, 2.3
#: In clean tables, the gap round a stop and the sign test seldom have p-values below these.
_LUCKY_GAP, _LUCKY_SIDES = 3e-4, 0.1
#: The gap ignores the nearest row in every 20 left out, and earns credit for at least 3 rows.
_GAP_IGNORES_ONE_IN, _GAP_LEAST_ROWS = 20, 3

# When to add a note. All are chosen.
#: A rival leaves out over an eighth of the rows kept, and over 2 of them.
_RIVAL_SHARE, _RIVAL_ROWS = 1 / 8, 2
#: Its evidence falls short by under 2 if it is nested, and is otherwise over 0.75 of the winner's.
_NESTED_SHORTFALL, _RIVAL_EVIDENCE = 2.0, 0.75
#: A tail takes at least 8 flags, and 2% of the rows. It starts at this quantile of the rows kept.
_TAIL_ROWS, _TAIL_SHARE, _EDGE_QUANTILE = 8, 0.02, 0.99
#: These quantiles of its residuals are under these multiples of the residual at its start.
_TAIL_QUANTILES, _TAIL_LIMITS = (0.1, 0.5), (1.35, 2.5)
#: Up to 2 + 0.02·m flags may be false alarms, if they lie within 2 cutoffs.
_FALSE_ROWS, _FALSE_SHARE, _FALSE_CUTOFFS = 2, 0.02, 2


class Subset(NamedTuple):
    """Some rows, the fit to them, and its residual sum of squares."""

    x: Array
    kept: Mask
    rss: float
    #: The chance that a good row lies as far out as the nearest rows left out. Set for stops only.
    gap_p_value: float = 1.0

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.kept))

    def is_nested_in(self, other: "Subset") -> bool:
        """Whether it is smaller than `other`, and keeps at most half the rows `other` flags."""
        taken_back = np.count_nonzero(self.kept & ~other.kept)
        return self.size < other.size and bool(2 * taken_back <= len(self.kept) - other.size)


class ForwardSearch(TrimmedObjective):
    """A trimmed objective whose m rows each have a residual, after a fit of n parameters."""

    m: int
    n: int
    #: The size of residual that rounding or ties can give each row.
    allowance: Array | float = 0.0
    #: The rows from which the noise may be estimated.
    informative: Mask | bool = True

    @abstractmethod
    def abs_residuals(self, x: Array) -> Array: ...

    def leverages(self, kept: Mask) -> Array:
        """The variance of the fit to `kept` at each row, over the noise's. By default, its mean."""
        return np.full(self.m, self.n / np.count_nonzero(kept))

    def sign_test(self, x: Array, rows: Mask) -> float:
        """The two-sided p-value for the signs of the residuals of `rows`; 1 if they have none."""
        return 1.0

    @property
    def half(self) -> int:
        """The fewest rows that outvote the others, given that any n rows can be fitted."""
        return min(self.m, (self.m + self.n + 1) // 2)

    def studentised(self, x: Array, kept: Mask) -> Array:
        """Each residual's excess over its allowance, in standard deviations. x fits `kept`.

        That is (|r_i| − allowance_i)/(σ s_i), where s_i² is 1 − leverage for a row that is kept,
        and 1 + leverage for any other. The noise is √σ = Σ√|r_i| / Σ(E√|z|·√s_i) over `kept`,
        since outliers just inside the cutoff inflate roots far less than they do squares.
        """
        sizes, used = self.abs_residuals(x), kept & self.informative
        if np.count_nonzero(used) <= self.n:
            return np.zeros(self.m)
        leverages = self.leverages(kept)
        spreads = np.sqrt(np.where(kept, np.maximum(1 - leverages, _LEAST_VARIANCE), 1 + leverages))
        roots, units = np.sqrt(sizes[used]), _MEAN_ROOT * np.sqrt(spreads[used])
        # A tight cluster would make σ too small. In sums weighted by leverage it counts as one row.
        weights = np.minimum(leverages[used], _MOST_WEIGHT)
        noise = max(roots.sum() / units.sum(), weights @ roots / (weights @ units)) ** 2
        excess = np.fmin(sizes - self.allowance, LARGEST)  # A loss that is NaN counts as huge.
        return np.where(excess > 0, excess / (spreads * noise), 0)

    def degrees_of_freedom(self, kept: Mask) -> int:
        return max(int(np.count_nonzero(kept & self.informative)) - self.n, 1)

    def cutoff(self, kept: Mask) -> float:
        """The studentised residual past which a row is flagged: a two-sided quantile of t.

        Its level is that of three standard deviations, or (share flagged)/40 if that is more. The
        more rows are corrupted, the more of them lie near enough to draw the fit to the rest.
        """
        level = max(_SIGMAS_P_VALUE, float(np.mean(~kept)) / _FLAGS_PER_FALSE_FLAG)
        return float(special.stdtrit(self.degrees_of_freedom(kept), 1 - level / 2))

    def fit_subset(self, kept: Mask, x: Array) -> Subset:
        """The fit to `kept`, sought from x."""
        x = self.refit(kept, x)
        sizes = np.maximum(self.abs_residuals(x), self.allowance * _LEAST_RESIDUAL)
        return Subset(x, kept, float(np.sum(sizes[kept] ** 2)))

    def reweight(self, subset: Subset, fewest: int) -> Subset:
        """Flag by the cutoff and refit until the flags settle, keeping at least `fewest` rows.

        Last, take back every flagged row that is within three standard deviations.
        """
        for _ in range(_MOST_ROUNDS):
            distances = self.studentised(subset.x, subset.kept)
            kept = distances <= self.cutoff(subset.kept)
            if np.count_nonzero(kept) < fewest:
                kept = smallest(distances, fewest)
            if np.count_nonzero(kept != subset.kept) <= _SETTLED_SHARE * self.m:
                break
            subset = self.fit_subset(kept, subset.x)
        return self.fit_subset(kept | (distances <= _SIGMAS), subset.x)

    def flags_form_a_tail(self, subset: Subset) -> bool:
        """Whether many flagged residuals start where the kept ones end, and soon thin out."""
        sizes = self.abs_residuals(subset.x)
        if self.m - subset.size < max(_TAIL_ROWS, _TAIL_SHARE * self.m):
            return False
        edge = np.quantile(sizes[subset.kept], _EDGE_QUANTILE)
        return bool(np.all(np.quantile(sizes[~subset.kept] / edge, _TAIL_QUANTILES) < _TAIL_LIMITS))

    def cap_flags(self, subset: Subset, x_trimmed: Array) -> tuple[Subset, int]:
        """A fit that keeps at least h rows, for when `subset` flags more than q allows.

        With it comes the number of rows that `subset` flags, if those taken back are too many or
        too far out to be false alarms, and otherwise 0.
        """
        capped = self.fit_subset(self.evaluate(x_trimmed)[1], x_trimmed)
        many = self.h - subset.size > _FALSE_ROWS + _FALSE_SHARE * self.m
        farthest = np.sort(self.studentised(subset.x, subset.kept))[self.h - 1]
        far = farthest > _FALSE_CUTOFFS * self.cutoff(subset.kept)
        suspects = self.m - subset.size if many or far else 0
        return (self.reweight(capped, self.h) if self.h < self.m else capped), suspects

    def grow(self, starts: Iterable[Array]) -> Iterator[Subset]:
        """Grow a subset from each start towards all rows, and yield each stop on the way.

        When growth stalls, the nearest rows are forced in, in batches that grow geometrically.
        """
        seen: set[bytes] = set()
        for start in starts:
            x, kept, batch = start, self.evaluate(start)[1], 1.0
            while kept.tobytes() not in seen:
                seen.add(kept.tobytes())
                subset = self.fit_subset(kept, x)
                distances = np.where(kept, 0, self.studentised(subset.x, kept))
                x, kept = subset.x, distances <= self.cutoff(kept)
                if np.count_nonzero(kept) == subset.size:
                    outside = np.sort(np.append(distances[~kept], _NEVER_FORCED))
                    gap = outside[(self.m - subset.size) // _GAP_IGNORES_ONE_IN]
                    p_value = 2 * special.stdtr(self.degrees_of_freedom(kept), -gap)
                    yield subset._replace(gap_p_value=p_value)
                    nearest = smallest(distances, min(self.m, subset.size + int(batch)))
                    kept = kept | nearest & (distances < _NEVER_FORCED)
                    batch *= _BATCH_GROWTH + self.m / _BATCH_ROWS

    def select(self, stops: list[Subset], notes: list[str]) -> Subset:
        """Start at the largest stop, and move to the best nested one while its evidence is over 0.

        A note is added if a very different stop nearly wins.
        """
        best = largest = max(stops, key=lambda stop: (stop.size, -stop.rss))
        while nested := [stop for stop in stops if stop.size >= self.h and stop.is_nested_in(best)]:
            evidence = [self.evidence(stop, best) for stop in nested]
            if max(evidence) <= 0:
                break
            best = nested[int(np.argmax(evidence))]
        for stop in stops:
            disputed = np.count_nonzero(best.kept & ~stop.kept)
            if disputed > max(best.size * _RIVAL_SHARE, _RIVAL_ROWS) and (
                self.evidence(stop, best) > -_NESTED_SHORTFALL
                if stop.is_nested_in(best)
                else self.evidence(stop, largest) > _RIVAL_EVIDENCE * self.evidence(best, largest)
            ):
                notes.append(
                    f"A rival fit leaves out {disputed / best.size:.0%} of the rows kept, and is "
                    "about as well supported as this one. Plot the data before you rely on either."
                )
                break
        return best

    def evidence(self, fewer: Subset, more: Subset) -> float:
        """Above 0 if dropping rows of `more` to reach `fewer` improves the fit beyond luck.

            −log(p-value of the F test) − weight · log C(rows of `more`, rows dropped) + credits

        The second term is a Bonferroni penalty, reweighted, for having picked the rows. A credit
        is log(lucky p-value / p-value), if positive. The sign test on the rows dropped earns one,
        and the gap round `fewer` earns one for each of those rows.
        """
        dropped, freedom = more.size - fewer.size, fewer.size - self.n
        if freedom < 1 or not fewer.rss < more.rss:
            return -np.inf
        log_ways = -special.betaln(fewer.size + 1, dropped + 1) - np.log(more.size + 1)
        penalty = log_ways * min(_MOST_PENALTY, _PENALTY_SCALE * np.sqrt((self.n + 2) / more.size))
        a, b, ratio = freedom / 2, dropped / 2, max(fewer.rss / more.rss, _TINY)
        # The p-value is I_ratio(a, b). The first term of its series takes over where it underflows.
        first = a * np.log(ratio) + b * np.log1p(-ratio) - np.log(a) - special.betaln(a, b)
        surprise = -max(np.log(special.betainc(a, b, ratio)), first)
        gap = max(fewer.gap_p_value, _LEAST_GAP_P_VALUE)
        credit = max(_GAP_LEAST_ROWS, dropped) * max(np.log(_LUCKY_GAP / gap), 0)
        sides = max(self.sign_test(fewer.x, more.kept & ~fewer.kept), _TINY)
        credit += max(np.log(_LUCKY_SIDES / sides), 0)
        return float(surprise + credit - penalty)
