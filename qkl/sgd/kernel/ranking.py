"""Finding accepted rows by counting lower scores, with no sort."""

import numpy as np

from qkl._inputs import Array
from qkl.sgd.kernel.native import U64, inlined, signed
from qkl.sgd.kernel.sampling import clear_flags, random_below, sample_rows
from qkl.sgd.kernel.scores import score_row
from qkl.sgd.kernel.state import Model, Workspace


@inlined
def count_below(scores: Array, size: int, level: float) -> int:
    count = 0
    for j in range(size):
        count += scores[j] < level
    return count


@inlined
def pick_accepted(scores: Array, qk: int, state: U64) -> tuple[U64, int]:
    """The first of a series of uniform draws that has fewer than qk scores strictly below it.

    The answer is −1 if every score overflowed.
    """
    size, rejected, misses = len(scores), np.inf, 0
    while True:
        state, j = random_below(state, size)
        if scores[j] < rejected:
            if count_below(scores, size, scores[j]) < qk:
                return state, signed(j)
            rejected = scores[j]
        misses += 1
        if misses == size and count_below(scores, size, np.inf) == 0:
            return state, -1


@inlined
def _lower(score: float, lowest: float) -> float:
    return score if score < lowest else lowest


@inlined
def pick_lowest(scores: Array, state: U64) -> tuple[U64, int]:
    """A uniform draw from the ties for the lowest score, or −1 if every score overflowed."""
    size = len(scores)
    a = b = c = d = np.inf  # Four minima at once, so that none waits on another.
    for group in range(size // 4):
        j = 4 * group
        a, b = _lower(scores[j], a), _lower(scores[j + 1], b)
        c, d = _lower(scores[j + 2], c), _lower(scores[j + 3], d)
    lowest = _lower(_lower(a, b), _lower(c, d))
    for j in range(size - size % 4, size):
        lowest = _lower(scores[j], lowest)
    if lowest == np.inf:
        return state, -1
    tally = 0  # The number of ties in the low half, and the sum of their places in the high half.
    for j in range(size):
        tally += (j << 32) + 1 if scores[j] == lowest else 0
    if tally & 0xFFFFFFFF == 1:
        return state, tally >> 32
    while True:
        state, place = random_below(state, size)
        if scores[place] == lowest:
            return state, signed(place)


@inlined
def pick_early(model: Model, work: Workspace, qk: int, state: U64) -> tuple[U64, int, int]:
    """The first accepted row of a shuffled sample, and how few losses settle that."""
    rows, scores, k = work.rows, work.scores, len(work.rows)
    if k < len(model.y):
        state = sample_rows(work, len(model.y), state)
        clear_flags(work)
    candidate = below = 0
    for j in range(k):
        state, ahead = random_below(state, k - j)
        other = U64(j) + ahead
        rows[j], rows[other] = rows[other], rows[j]
        scores[j] = score_row(model, work.x, U64(rows[j]))
        below += scores[j] < scores[U64(candidate)]
        while below >= qk:
            rejected = scores[candidate]
            while not scores[candidate] < rejected:
                candidate += 1
            below = count_below(scores, j + 1, scores[candidate])
        if below + (k - 1 - j) < qk:
            break
    return state, candidate, j + 1


@inlined
def find_quantile(scores: Array, qk: int, state: U64) -> tuple[U64, float]:
    """The largest accepted score, which is the largest with fewer than qk scores below it.

    Only a score between the highest accepted and the lowest rejected so far needs counting. So
    random rows are tried first, to narrow that range, and then every row.
    """
    size, accepted, rejected = len(scores), -np.inf, np.inf
    for probe in range(-(size // 4), size):
        if probe < 0:
            state, j = random_below(state, size)
        else:
            j = U64(probe)
        if (accepted < scores[j]) & (scores[j] < rejected):
            if count_below(scores, size, scores[j]) < qk:
                accepted = scores[j]
            else:
                rejected = scores[j]
    return state, accepted
