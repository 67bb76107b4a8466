"""Least squares on one cell of any width: all directions, a range of t and a range of quantiles.

There each row's term is at least a function of its own u alone. A quartic goes below that function,
and `moments` bounds the sum of the quartics. A poor choice of them is weak, and never wrong.
"""

from typing import NamedTuple

import numpy as np

from qkl._inputs import Array
from qkl.theory.cells.frame import Cuts, Frame, Range
from qkl.theory.cells.moments import Groups
from qkl.theory.cells.simplex import best_quartics, first_basis

#: The evenly spread values of asinh(u) at which a quartic is fitted and checked.
_NODES = np.linspace(-1, 1, 61)
#: The most prices that are tried for one set of moments.
_PRICES = 4


class RowTerms(NamedTuple):
    """The least that a row of each group adds at each u, if accepted and if rejected; or ∞.

    Between two nodes, each is the least of some quadratics whose second derivative is at most 4.
    """

    u: Array
    accepted: Array
    rejected: Array

    def at(self, price: float) -> tuple[Array, Array]:
        """The lower of the two once the price is paid, and whether it was paid there."""
        # A negative price is a reward for lying below the quantile, which a tied row may not do.
        is_charged = (self.rejected == np.inf) | (price >= 0)
        accepted = self.accepted - price * is_charged
        return np.minimum(accepted, self.rejected), is_charged & (accepted < self.rejected)


def row_terms(
    groups: Groups, eta: float, t: Range, quantile: Range, unit: Range, rounding: float
) -> RowTerms:
    """With p = tb and r = u + p, an accepted row adds 2ur − ηLr². A core row has 2pu taken off.

    The quantile of |r| lies in `quantile` times a unit, which is either t itself or else (1, 1).
    """
    length, core, damping = groups.length[:, None], groups.is_core[:, None], eta * groups.L[:, None]
    b0, b1 = groups.b_low[:, None], groups.b_high[:, None]
    low = quantile[0] * (1 - rounding) * np.array(unit) - rounding * length
    high = quantile[1] * (1 + rounding) * np.array(unit) + rounding * length

    def ends(values: Array) -> tuple[Array, Array]:  # Each is linear in t, so they lie at its ends.
        return values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)

    p0, p1, bottom, top = ends(b0 * t)[0], ends(b1 * t)[1], ends(low)[0], ends(high)[1]
    accepted_from, accepted_to = ends(-high - b1 * t)[0], ends(high - b0 * t)[1]
    rejected_to, rejected_from = ends(-low - b0 * t)[1], ends(low - b1 * t)[0]
    kinks = [sign * level - p for sign in (-1, 1) for level in (bottom, top) for p in (p0, p1)]
    kinks += [accepted_from, accepted_to, rejected_to, rejected_from, -length, 0 * length, length]
    u = np.sort(np.clip(np.hstack([np.sinh(np.arcsinh(length) * _NODES), *kinks]), -length, length))

    # Each term is concave in p, so it is least at an end of the range that the quantile allows.
    r, p_size = np.clip([u + p0, u + p1], -top, top), np.maximum(-p0, p1)
    accepted = np.min(2 * u * np.where(core, u, r) - damping * r**2, axis=0)
    accepted -= rounding * (2 + damping) * (2 * length + np.minimum(top, p_size)) ** 2
    accepted[(u < accepted_from) | (u > accepted_to)] = np.inf
    rejected = np.full(u.shape, np.inf)
    for sign, far, is_possible in ((1, p1, u >= rejected_from), (-1, p0, u <= rejected_to)):
        near = np.clip(sign * bottom - u, p0, p1)
        term = np.minimum(-2 * u * near, -2 * u * far) - rounding * length * (length + p_size)
        rejected = np.where(is_possible, np.minimum(rejected, term * core), rejected)
    return RowTerms(u, accepted, rejected)


class Choice(NamedTuple):
    """c1, …, c4 for each group, and a price."""

    c: Array
    price: float

    def towards(self, other: "Choice", share: float) -> "Choice":
        """The mean of the two, with this share for the other."""
        return Choice(
            self.c + share * (other.c - self.c), self.price + share * (other.price - self.price)
        )


def constant_terms(terms: RowTerms, choice: Choice, rounding: float) -> Array:
    """For each group, a c0 that puts c0 + c1 u + … + c4 u⁴ below its term at every u."""
    u, (c1, c2, c3, c4), heights = terms.u, choice.c.T[:, :, None], terms.at(choice.price)[0]
    gap = heights - (c1 + (c2 + (c3 + c4 * u) * u) * u) * u
    gap -= 2 * rounding * (np.abs(heights) + np.abs(gap) + abs(choice.price))
    # Between nodes, a function dips below its chord by at most its second derivative × width²/8.
    bend = 4 - 2 * c2 - 12 * np.minimum(c4 * u[:, 1:] ** 2, c4 * u[:, :-1] ** 2)
    bend -= 6 * np.minimum(c3 * u[:, 1:], c3 * u[:, :-1])
    dip = np.maximum(bend, 0) * np.diff(u) ** 2 / 8 * (1 + 2 * rounding)
    return np.min(np.minimum(gap[:, 1:], gap[:, :-1]) - dip, axis=1)


def mean_bounds(
    frame: Frame, groups: Groups, cuts: Cuts, terms: RowTerms, t: Range, choice: Choice
) -> tuple[Array, Array]:
    """For each range of cuts, a bound on the accepted rows' mean term; and the worst moments."""
    total, worst = groups.least_sum(choice.c, t)
    total += float(groups.count @ constant_terms(terms, choice, frame.rounding))
    j, price = np.array([cuts.first, cuts.last]), choice.price
    left = total + min(price, 0) * j
    means = max(price, 0) + np.minimum(left / j, left / len(frame.b))
    return np.min(means - frame.rounding * (abs(price) + abs(total) / j), axis=0), worst


def choose(
    groups: Groups, terms: RowTerms, j: int, moments: Array, price: float, scale: float, goal: float
) -> tuple[Choice, float]:
    """The best quartics for these moments, at a price that has about j rows accepted.

    The search starts at `price`, in steps of about `scale`. It also gives the mean that they would
    prove against these moments, or ∞ if it did not find the best price.
    """
    means, each = _possible_means(groups, moments), np.arange(len(moments))[:, None]
    basis, ceiling = first_basis(means), -np.inf
    too_few: dict[bool, tuple[float, Choice]] = {}
    for turn in range(_PRICES):
        heights, is_paid = terms.at(price)
        c = best_quartics(terms.u, heights, basis)
        choice = Choice(c[:, 1:], price)
        ceiling = max(ceiling, groups.count @ np.sum(c * means, axis=1) / j + price)
        if ceiling > goal + 1:  # A bolder price would only do harm in other directions.
            return choice, np.inf
        accepted = np.sum(groups.count @ (basis.mass * is_paid[each, basis.support]))
        too_few[bool(accepted < j)] = accepted, choice
        if len(too_few) == 2:
            price = (too_few[True][1].price + too_few[False][1].price) / 2
        else:
            price += scale * 2 ** (turn - 2) * (1 if accepted < j else -1)
    if len(too_few) < 2:
        return choice, np.inf
    (fewer, low), (more, high) = too_few[True], too_few[False]
    return high.towards(low, (more - j) / (more - fewer)), ceiling


def _possible_means(groups: Groups, moments: Array) -> Array:
    """Means of 1, u, …, u⁴ that a law on each group's range has, near the given ones.

    A hundredth of a row is added at the end of the range, since v can point along any one row. The
    odd means are kept where both (1, u, u²) and √(length² − u²)(1, u) have a positive Gram matrix.
    """
    squares, lone = groups.length**2, 0.01 / groups.count
    m2 = np.clip(moments[:, 1] + lone * squares, 0.002 * squares, 0.9 * squares)
    m4 = np.clip(moments[:, 3] + lone * squares**2, 1.2 * m2**2, 0.95 * m2 * squares)
    m1 = np.clip(moments[:, 0], -0.7 * np.sqrt(m2), 0.7 * np.sqrt(m2))
    room = 0.8 * np.sqrt((m2 - m1**2) * (m4 - m2**2))
    m3 = np.clip(moments[:, 2], m1 * m2 - room, m1 * m2 + room)
    room = 0.8 * np.sqrt((squares - m2) * (squares * m2 - m4))
    share = room / np.maximum(np.abs(squares * m1 - m3), room)
    return np.column_stack([np.ones(len(m2)), share * m1, m2, share * m3, m4])
