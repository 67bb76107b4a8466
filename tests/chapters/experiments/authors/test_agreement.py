"""The test of sampling error passes when it should, and fails when it should."""

from dataclasses import replace

import numpy as np
import pytest

from qkl.chapters.experiments import authors
from qkl.chapters.experiments.authors.agreement import Agreement

LAWS = {
    "normal": lambda rng, shape: rng.normal(10, 1, shape),
    "skewed": lambda rng, shape: rng.lognormal(0, 3, shape),
    "rare": lambda rng, shape: 1 + 1e6 * (rng.random(shape) < 0.02),
    "constant": lambda rng, shape: np.ones(shape),
}


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_equal_laws_agree_and_z_is_no_larger_than_a_standard_error(law):
    ours, theirs = law(np.random.default_rng(0), (2, 4000, 100))
    found = Agreement.between(ours, theirs.astype(np.float32).astype(float))
    assert found.holds and np.mean(found.z**2) < 1.1


def test_one_point_that_is_off_by_its_spread_is_noticed():
    ours, theirs = np.random.default_rng(0).normal(10, 1, (2, 160, 100))
    ours[17] += 1.5
    assert not Agreement.between(ours, theirs).holds


def test_a_diverged_trial_is_no_agreement():
    ours, theirs = np.ones((2, 3, 100))
    ours[0, 0] = np.inf
    with np.errstate(invalid="ignore"):
        assert not Agreement.between(ours, theirs).holds


def at_three_tenths(row):
    """One α of Figure 10. The chapters compare the whole sweeps."""
    result = authors.results(row)[row]
    values = {method: finals[:, 3:4] for method, finals in result.values.items()}
    return {row: replace(result, grid=result.grid[3:4], values=values)}


@pytest.mark.parametrize(
    ("row", "wrong"),
    [
        ("10a", {"smallest": 1}),
        ("10c", {"beta": 0.06}),  # QkL-SGD accepts one row fewer.
        ("10c", {"eta": 0.0101}),
        ("10d", {"steps": 9990}),
    ],
)
def test_the_engine_agrees_with_the_authors_unless_it_is_set_wrongly(row, wrong):
    assert authors.engine_agreement(at_three_tenths(row)).holds
    assert not authors.engine_agreement(at_three_tenths(row), **wrong).holds
