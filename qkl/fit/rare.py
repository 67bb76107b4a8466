"""Columns that vary in few rows, such as the dummy of a rare category."""

from collections.abc import Iterator

import numpy as np

from qkl._inputs import Array, Indices
from qkl.fit.trimmed_squares import TrimmedSquares
from qkl.fit.trimming import Mask, smallest
from qkl.problems import LeastSquares


def follow_majorities(trimmed: TrimmedSquares, x: Array, rare: list[Array]) -> Array:
    """Along each direction that moves few rows, go to where most of those rows agree.

    Trimming can drop all the rows of a rare category, or keep only its outlier. No refit undoes
    either, so these directions are searched one by one.
    """
    Z, residuals = trimmed.Z, trimmed.residuals(x)
    best = smallest(np.abs(residuals), trimmed.h)
    limit = 4 * np.abs(residuals[best]).max() + np.median(trimmed.allowance)

    def cost(residuals: Array) -> float:
        return np.sum(np.minimum(np.abs(residuals) / limit, 1) ** 2)

    # A row that the fit misses, and of which the other rows say little, may show such a direction.
    missed = np.abs(residuals) > limit
    leverage = trimmed.leverages(~missed)[missed]
    lone = np.flatnonzero(missed)[np.argsort(-leverage)[: min(len(x), np.sum(leverage > 0.99))]]
    for direction in [*rare, *(Z[lone] @ trimmed.influence(~missed) if len(lone) else [])]:
        change = Z @ direction
        rows = _moved_rows(change)
        if not 0 < len(rows) <= len(Z) / 2:
            continue
        levels = np.linspace(0, 1, 25)
        shifts = np.append(0, np.quantile(residuals[rows] / change[rows], levels, method="nearest"))
        shift = min(shifts, key=lambda shift: cost(residuals[rows] - shift * change[rows]))
        if cost(residuals - shift * change) < cost(residuals) - 0.5:
            x, residuals = x + shift * direction, residuals - shift * change
    return x


def thin_columns(
    problem: LeastSquares, Z: Array, rare: dict[int, Array], kept: Mask
) -> Iterator[str]:
    """A note for each rare column whose coefficient no majority of its rows supports."""
    for j, direction in rare.items():
        rows = _moved_rows(Z @ direction)
        if (agree := np.count_nonzero(kept[rows])) <= max(1, len(rows) / 2):
            yield (
                f"The coefficient of {problem.describe(j)} rests on {agree} of the "
                f"{len(rows)} row(s) in which that column varies, too few to outvote an outlier."
            )


def _moved_rows(change: Array) -> Indices:
    return np.flatnonzero(np.abs(change) > 1e-7 * np.abs(change).max())
