"""The fit for least squares: QkL-SGD from many starts, trimming, and then the flags."""

from collections.abc import Iterator

import numpy as np

from qkl._inputs import Array, Indices, InputError
from qkl._solvers import least_squares
from qkl.fit.forward_search import Stop
from qkl.fit.noise_model import Ties, rounding
from qkl.fit.rare import follow_majorities, thin_columns
from qkl.fit.spread import trend
from qkl.fit.starts import planned_starts, runs, splits
from qkl.fit.trimmed_squares import Coordinates, TrimmedSquares
from qkl.fit.trimming import Found, pilot_rows, smallest
from qkl.problems import LeastSquares

#: A fit that only starts the growth of the good rows is concentrated to this relative gain.
_ROUGHLY = 0.01


def fit_regression(
    problem: LeastSquares, h: int | None, rng: np.random.Generator, notes: list[str]
) -> Found:
    """Fit and flag, keeping at least h rows, or about half of them if h is None."""
    m, pilot = problem.m, pilot_rows(problem.m, problem.n, rng)
    coordinates = Coordinates(problem, pilot)
    _check_enough_rows(problem, h or m, len(coordinates.columns))
    for j, others in coordinates.dependent.items():
        name, sources = problem.describe(j), problem.describe(others)
        cause = f"a multiple or combination of {sources}" if others else "constant"
        notes.append(f"C{name[1:]} is {cause}, so its coefficient is set to 0.")

    whole = TrimmedSquares(coordinates.Z, coordinates.y, h or m)
    if h is None and whole.half == m:
        notes.append(f"{m} rows are too few for any to stand out from {whole.n} coefficient(s).")
    small = TrimmedSquares(whole.Z[pilot], whole.y[pilot], whole.h * len(pilot) // m or 1)
    robust = small.keeping(min(small.h, small.half))
    planned = list(planned_starts(robust))
    points = list(runs(small if h and h < m else robust, planned, rng))
    z = robust.best_of(points, finalists=5, enough=_ROUGHLY)

    ties = Ties(problem.y, pilot)
    rounded = rounding(problem, coordinates.to_problem(z), pilot, coordinates.unit)
    allowance = np.minimum((rounded + ties.allowance) * coordinates.factors, 1e50)
    whole.allowance, whole.informative = allowance, ties.informative
    robust.allowance, robust.informative = allowance[pilot], ties.informative[pilot]

    if not np.all(rows := ties.informative[pilot]):  # Tied responses may have captured z.
        untied = TrimmedSquares(robust.Z[rows], robust.y[rows], 1)
        planned.append(untied.keeping(untied.half).best_of(points, 3, _ROUGHLY))
    # On many rows, a start that is within the noise of z would only grow the same way.
    near = 2 * np.median(robust.sizes(z)) * (robust.m > 50 * robust.n)
    rivals = [x for x in planned if not np.quantile(np.abs(robust.Z @ (x - z)), 0.9) < near]
    rare, fewest = list(coordinates.rare.values()), min(whole.h, whole.half)
    starts = (follow_majorities(robust, x, rare) for x in [z, *rivals])
    stop = robust.believed(list(robust.stops(starts)), notes)
    if len(pilot) < m:
        stop = _on_all_rows(whole.keeping(fewest), stop, pilot, rare)
    stop = whole.settle(stop, fewest)

    sizes = whole.sizes(stop.x)
    if np.any((sizes > allowance)[stop.kept]) and ties.rows.mean() < 0.5:
        stop, on_spread = _allow_for_spread(problem, coordinates, whole, stop, pilot)
        rows = pilot[stop.kept[pilot]]
        notes += [*on_spread, *_two_groups(whole.Z[rows], whole.residuals(stop.x)[rows])]
    elif stop.size < m and np.all((sizes <= rounded * coordinates.factors)[stop.kept]):
        notes.append("The rows kept fit exactly, so any other row is flagged, however near.")
    notes.extend(_innocent_causes(problem, ties, whole, stop))

    enough, suspects = (0 if m == len(pilot) else 1e-5), 0
    if h is None:
        # In a long table, the rows kept are all but exactly those of least loss already.
        z_trimmed = stop.x if enough else whole.keeping(stop.size).concentrate(stop.x)[1]
    else:
        z_trimmed = small.best_of([stop.x, *points * (h < m)], finalists=10 + 5000 // m)
        z_trimmed = whole.concentrate(z_trimmed, enough=enough)[1]
        if stop.size < h:
            stop, suspects = whole.held_to(stop, z_trimmed)
    notes.extend(thin_columns(problem, whole.Z, coordinates.rare, stop.kept))

    x = coordinates.to_problem(stop.x)
    if stop.kept[coordinates.long].any():  # Their shrinking has cost them some weight.
        columns = coordinates.columns
        x[columns] = least_squares(problem.D[stop.kept][:, columns], problem.y[stop.kept])
    return Found(x, stop.kept, coordinates.to_problem(z_trimmed), suspects)


def _check_enough_rows(problem: LeastSquares, h: int, rank: int) -> None:
    if problem.m < problem.n:
        raise InputError(
            f"D has more columns ({problem.n}) than rows ({problem.m}), so the rows do not "
            "determine x and none can stand out. Add rows or drop columns."
        )
    if h <= rank and h < problem.m:
        raise InputError(
            f"q keeps {h} of {problem.m} rows, and {rank} independent columns fit any {h} rows "
            "exactly, so none can stand out. Raise q, add rows or drop columns."
        )


def _on_all_rows(whole: TrimmedSquares, stop: Stop, pilot: Indices, rare: list[Array]) -> Stop:
    """A stop of the pilot rows, carried over to a long table."""
    x = follow_majorities(whole, stop.x, rare)
    excess = whole.sizes(x) - whole.allowance
    limit = np.quantile(excess[pilot][stop.kept], 0.995)
    return whole.stop_at((excess <= max(limit, 0)) | smallest(excess, whole.h), x)


def _allow_for_spread(
    problem: LeastSquares, axes: Coordinates, whole: TrimmedSquares, stop: Stop, pilot: Indices
) -> tuple[Stop, list[str]]:
    """Take back the flagged rows that are ordinary for the spread where they lie, with a note."""
    z, notes = stop.x, []
    for _ in range(4):
        # Flags that lie to one side are a group of their own, and say nothing of the spread.
        rows = pilot if whole.chance_of_sides(z, ~stop.kept) > 0.001 else pilot[stop.kept[pilot]]
        rows = rows[:: 1 + len(pilot) // 2000]
        if not (found := trend(problem, axes.to_problem(z), rows, stop.kept[rows])):
            break
        spreads, notes = found[0], [found[1]]
        even = TrimmedSquares(whole.Z / spreads[:, None], whole.y / spreads, whole.h)
        even.allowance, even.informative = whole.allowance / spreads, whole.informative
        z, kept, *_ = even.settle(even.stop_at(stop.kept, z), whole.half)
        if not np.any(kept & ~stop.kept):
            break
        stop = whole.stop_at(kept | stop.kept, z)
    return stop, notes


def _innocent_causes(
    problem: LeastSquares, ties: Ties, whole: TrimmedSquares, stop: Stop
) -> Iterator[str]:
    """A note if tied responses or skewed noise could explain the flags."""
    tied = np.count_nonzero(ties.rows)
    if tied >= max(5, problem.m / 2) and np.any(~stop.kept & ~ties.rows):
        value = (problem.recorded or (problem.D, problem.y))[1][ties.rows][0]
        yield (
            f"{tied:,} of the {problem.m:,} responses are tied at {value:g}. The ties draw the "
            "fit towards that value, so a flagged row may only be one that differs from it."
        )
    if whole.has_tail(stop) and whole.chance_of_sides(stop.x, ~stop.kept) <= 0.01:
        side = "above" if np.median(whole.residuals(stop.x)[~stop.kept]) > 0 else "below"
        yield (
            f"Most flagged rows lie {side} the fit, with no gap between them and the rows kept. "
            "They may be the tail of skewed noise, and leaving them out then shifts the intercept. "
            "Consider a transformed response, such as its logarithm."
        )


def _two_groups(Z: Array, residuals: Array) -> Iterator[str]:
    """A note if a gap parts the rows, and an intercept for each side would fit far better."""
    (m, n), (sides, missed) = Z.shape, splits(Z)
    squares, shares = np.sum(missed**2, axis=0), np.minimum(sides.mean(0), 1 - sides.mean(0))
    # A linear fit misses a quarter of a split through an even slab, and less of one across a gap.
    is_gap = (squares > 1e-9) & (squares < 0.15 * m * shares * (1 - shares))
    gains = np.where(is_gap, (residuals @ missed) ** 2 / squares / (residuals @ residuals), 0)
    if gains.max() > max(0.2, 16 / (16 + m - n - 1)):  # The second is a t statistic of 4.
        yield (
            f"A gap in the features parts {shares[gains.argmax()]:.0%} of the rows kept from the "
            "rest, and the trend within the two groups differs from that between them. This fit "
            "spans both. Fit each alone, or add a column that tells them apart."
        )
