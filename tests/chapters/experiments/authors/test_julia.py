"""The generator, against published values, a plain transcription and the laws of its draws."""

import numpy as np
import pytest
from scipy import stats

from qkl.chapters.experiments.authors.julia import Generator, below


def test_the_words_are_those_of_xoshiro256_plus_plus():
    # From the state (1, 2, 3, 4): rotl(1 + 4, 23) + 1, and then rotl(7 + (6 << 45), 23) + 7.
    assert Generator([1, 2, 3, 4]).words(2).tolist() == [5 * 2**23 + 1, 7 * 2**23 + 6 * 2**4 + 7]


def test_an_integer_is_the_high_word_of_a_product():
    words = [0, 2**64 - 1, 2**64 // 200, 2**64 // 200 + 1, *Generator.seeded(0).words(200).tolist()]
    for size in (1, 3, 200):
        assert [below(np.uint64(word), size) for word in words] == [w * size >> 64 for w in words]


@pytest.mark.parametrize(("m", "k"), [(1, 1), (2, 2), (5, 3), (129, 129), (200, 20), (256, 256)])
def test_the_draws_are_the_plain_shuffle_and_one_word(m, k):
    fast, plain = Generator.seeded(7), Generator.seeded(7)
    for sample, pick in zip(*fast.draws(m, k, 5), strict=True):
        order = list(range(m))
        for i in range(1, m):
            mask = max(3, 2 ** i.bit_length() - 1)
            while (j := int(plain.words(1)[0]) >> 12 & mask) > i:
                pass
            order[i], order[j] = order[j], order[i]
        assert (sample.tolist(), pick) == (order[:k], plain.words(1)[0])
    assert np.array_equal(fast.state, plain.state)


@pytest.mark.parametrize("count", [6, 7, 8, 203])
def test_arrays_of_every_length_hold_normals(count):
    generator = Generator.seeded(count)
    values = np.concatenate([generator.normals(count) for _ in range(6000 // count)])
    assert len(values) == 6000 // count * count
    assert stats.kstest(values, "norm").pvalue > 1e-3


def test_the_tail_has_its_share_and_its_law():
    generator, edge = Generator.seeded(1), 3.6541528853610088
    values = generator.normals(200_000)
    for side in (values, -values):
        assert stats.binomtest(int(sum(side > edge)), len(side), stats.norm.sf(edge)).pvalue > 1e-3
    tail = [generator._tail() for _ in range(2000)]
    assert stats.kstest(tail, stats.truncnorm(edge, np.inf).cdf).pvalue > 1e-3
