"""The random numbers of Julia 1.11, as far as the authors' notebooks draw on them."""

import hashlib
import math
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qkl._compiled import cached
from qkl._inputs import Array, Indices

U64 = np.uint64
Words = NDArray[np.uint64]

#: Where the tail of the ziggurat begins.
_TAIL = 3.6541528853610088
_LAYERS = 256
#: A long array is filled by this many generators in turn, each forked from the main one.
_LANES = 8
_FORK_MULTIPLIERS = (0x02011CE34BCE797F, 0x5A94851FB48A6E05, 0x3688CF5D48899FA7, 0x867B4BB4C42E5661)
#: Fewer normals than this are drawn one by one.
_BULK_NORMALS = 7


class Draws(NamedTuple):
    """All that is random in one run. None of it depends on the data."""

    #: Each step's sample, in shuffled order.
    samples: NDArray[np.uint8]
    #: The word with which each step picks among its accepted rows.
    picks: Words


class Generator:
    """xoshiro256++, from a state of four words.

    >>> Generator.seeded(1234).normals(3).round(5)
    array([-0.35973,  1.08721, -0.41959])
    """

    def __init__(self, state: Iterable[Any]) -> None:
        self.state = np.array(list(state), U64)

    @classmethod
    def seeded(cls, seed: int) -> "Generator":
        """The generator after `Random.seed!(seed)`, for a seed below 2³²."""
        return cls(np.frombuffer(hashlib.sha256(seed.to_bytes(4, "little")).digest(), "<u8"))

    def words(self, count: int) -> Words:
        """The next 64-bit words."""
        return _words(self.state, count)

    def integers(self, size: int, count: int) -> Indices:
        """Numbers from 0 to size − 1, with replacement."""
        return np.array([below(word, size) for word in self.words(count)], np.intp)

    def normals(self, count: int) -> Array:
        """An array of standard normals. A long one draws all its words before converting any."""
        if count < _BULK_NORMALS:
            return np.array([self._normal(self.words(1)[0]) for _ in range(count)])
        return np.array([self._normal(word) for word in self._bulk_words(count)])

    def draws(self, m: int, k: int, steps: int) -> Draws:
        """For each step, the first k of a shuffle of m ≤ 256 rows, and one more word."""
        return Draws(*_draws(self.state, m, k, steps))

    def _bulk_words(self, count: int) -> Words:
        blocks, remainder = divmod(count, _LANES)
        if not blocks:
            return self.words(count)
        forks = self.words(4 * _LANES).reshape(4, _LANES).T * np.array(_FORK_MULTIPLIERS, U64)
        interleaved = np.column_stack([Generator(state).words(blocks) for state in forks])
        return np.concatenate([interleaved.ravel(), self.words(remainder)])

    def _uniform(self) -> float:
        return (int(self.words(1)[0]) >> 11) / 2**53

    def _normal(self, word: np.uint64) -> float:
        """Marsaglia and Tsang's ziggurat: a point of a random layer, kept if under the density."""
        magnitude, is_negative = divmod(int(word) >> 12, 2)
        layer, (widths, inner, heights) = magnitude % _LAYERS, _ziggurat()
        size = magnitude / 2**51 * widths[layer]
        if size >= inner[layer]:
            if layer == 0:
                return self._tail() * (-1 if magnitude >> 8 & 1 else 1)
            height = heights[layer] + (heights[layer - 1] - heights[layer]) * self._uniform()
            if height >= _density(size):
                return self._normal(self.words(1)[0])
        return -size if is_negative else size

    def _tail(self) -> float:
        """No draw of the notebooks falls here, so only its law has been checked."""
        while True:
            excess, threshold = -math.log(self._uniform()) / _TAIL, -math.log(self._uniform())
            if 2 * threshold > excess**2:
                return _TAIL + excess


def _density(x: float) -> float:
    return math.exp(-x * x / 2)


@cache
def _ziggurat() -> tuple[list[float], list[float], list[float]]:
    """Each layer's width, the part of it that is all under the density, and its lower height.

    The layers have equal areas. Layer 0 is the base with the tail, and layer 1 is the top.
    """
    area = _TAIL * _density(_TAIL) + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [_TAIL]
    while len(edges) < _LAYERS - 1:
        edges.insert(0, math.sqrt(-2 * math.log(area / edges[0] + _density(edges[0]))))
    widths = [area / _density(_TAIL), *edges]
    return widths, [_TAIL, 0.0, *edges[:-1]], [1.0, *map(_density, edges)]


@cached(nogil=True)
def below(word: np.uint64, size: int) -> int:
    """The high word of word × size, which is a number from 0 to size − 1."""
    high, low = word >> U64(32), word & U64(0xFFFFFFFF)
    return int((high * U64(size) + (low * U64(size) >> U64(32))) >> U64(32))


@cached(nogil=True)
def _next(s0: np.uint64, s1: np.uint64, s2: np.uint64, s3: np.uint64) -> tuple[np.uint64, ...]:
    """One word, and the state that follows it."""
    total = s0 + s3
    word = (total << U64(23) | total >> U64(41)) + s0
    s2, s3 = s2 ^ s0, s3 ^ s1
    return word, s0 ^ s3, s1 ^ s2, s2 ^ s1 << U64(17), s3 << U64(45) | s3 >> U64(19)


@cached(nogil=True)
def _words(state: Words, count: int) -> Words:
    words = np.empty(count, U64)
    for i in range(count):
        words[i], state[0], state[1], state[2], state[3] = _next(
            state[0], state[1], state[2], state[3]
        )
    return words


@cached(nogil=True)
def _draws(state: Words, m: int, k: int, steps: int) -> tuple[NDArray[np.uint8], Words]:
    samples, picks = np.empty((steps, k), np.uint8), np.empty(steps, U64)
    partners, order = np.zeros(m, np.uint8), np.zeros(m, np.uint8)
    s0, s1, s2, s3 = state
    for step in range(steps):
        # Each place needs a partner at or before it: a masked word, redrawn while too large.
        place, mask = U64(1), U64(3)
        while place < U64(m):
            stop = min(mask + U64(1), U64(m))
            while place < stop:
                word, s0, s1, s2, s3 = _next(s0, s1, s2, s3)
                partner = word >> U64(12) & mask
                partners[place] = partner
                place += U64(partner <= place)  # With no branch to mispredict.
            mask = U64(2) * mask + U64(1)
        for row in range(m):  # Until its own swap, each place still holds its own row.
            order[row] = order[partners[row]]
            order[partners[row]] = row
        for place_in_sample in range(k):
            samples[step, place_in_sample] = order[place_in_sample]
        picks[step], s0, s1, s2, s3 = _next(s0, s1, s2, s3)
    state[0], state[1], state[2], state[3] = s0, s1, s2, s3
    return samples, picks
