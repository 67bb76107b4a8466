"""Rounding, ties and a growing spread are not corruption, and do not hide it."""

import numpy as np
import pytest

import qkl


def fit(X, y):
    return qkl.fit(qkl.LeastSquares(np.column_stack([np.ones(len(y)), X]), y))


def significant(values, digits):
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)


def exact_table():
    X = np.random.default_rng(0).lognormal(1, 1.2, (200, 2))
    return X, 0.3 + X @ [2.137, 1.0193]


STORES = {
    "three digits": lambda values: significant(values, 3),
    "four digits": lambda values: significant(values, 4),
    "six digits": lambda values: significant(values, 6),
    "two decimals": lambda values: values.round(2),
    "float32": lambda values: values.astype(np.float32),
    "float32 as text": lambda values: values.astype(np.float32).astype(str).astype(float),
}


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("s", [0, 20])
def test_rounding_is_not_flagged_and_errors_beyond_it_are(store, s):
    X, y = exact_table()
    y[:s] *= 1.2
    result = fit(STORES[store](X), STORES[store](y))
    assert result.outliers.tolist() == list(range(s))
    assert result.x[1:] == pytest.approx([2.137, 1.0193], abs=0.01)


def test_a_sum_worked_out_in_float32_is_not_flagged():
    X = np.random.default_rng(0).standard_normal((500, 6)).astype(np.float32)
    result = fit(X, X @ np.arange(-2.5, 3, dtype=np.float32) + np.float32(0.1))
    assert len(result.outliers) == 0 and result.notes == []


def test_a_files_rounding_is_seen_through_its_scaling(tmp_path):
    X, y = exact_table()
    rows = np.column_stack([X, y])
    np.savetxt(tmp_path / "t.csv", rows, "%.4g", ",", header="a,b,y", comments="")
    report = qkl.check_file(tmp_path / "t.csv", "y")
    assert len(report.outliers) == 0 and report.notes == []


def test_whole_numbers_in_a_feature_excuse_nothing():
    t = np.arange(1000.0)
    y = 10 * t + np.random.default_rng(0).uniform(-0.1, 0.1, 1000) + (t % 100 == 7)
    assert fit(t, y).outliers.tolist() == list(range(7, 1000, 100))


@pytest.mark.parametrize("kind", ["ratings", "half marks", "counts", "mostly zero", "yes or no"])
@pytest.mark.parametrize("s", [0, 10])
def test_tied_responses_keep_their_slope(kind, s):
    rng = np.random.default_rng(0)
    t, noise = rng.standard_normal((2, 400))
    y = {
        "ratings": np.clip(4 + 0.3 * t + 0.3 * noise, 1, 5).round(),
        "half marks": (0.3 * t + 0.3 * noise).round() / 2 + 7,
        "counts": rng.poisson(np.exp(0.3 * t - 1)).astype(float),
        "mostly zero": np.maximum(t + noise - 0.7, 0),
        "yes or no": 1.0 * (t + noise > 1),
    }[kind]
    y[:s] = 99
    result = fit(t, y)
    assert set(range(s)) <= set(result.outliers) and len(result.outliers) <= s + 8
    assert result.x[1] == pytest.approx(np.polyfit(t[s:], y[s:], 1)[0], rel=0.2)


def test_flags_beside_a_nearly_constant_response_name_the_ties():
    rng = np.random.default_rng(0)
    y = np.where(np.arange(200) < 10, rng.uniform(5, 9, 200), 3)
    result = fit(rng.standard_normal(200), y)
    assert any("190 of the 200 responses are tied at 3" in note for note in result.notes)


@pytest.mark.parametrize("s", [0, 15])
@pytest.mark.parametrize(
    ("spread", "words"),
    [
        (lambda X: 0.2 * X[:, 0], "grows with"),
        (lambda X: 0.2 + 2 * np.abs(X[:, 1]), "away from the middle of column 2"),
        (lambda X: 1 + 7 * X[:, 2], "grows with column 3"),
    ],
)
def test_a_growing_spread_is_named_and_not_flagged(spread, words, s):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.lognormal(3, 1, 400), rng.normal(size=400), rng.random(400) < 0.3])
    y = 1 + 2 * X[:, 0] + spread(X) * rng.standard_normal(400)
    y[:s] += 20 * spread(X).max()
    result = fit(X, y)
    assert set(range(s)) <= set(result.outliers) and len(result.outliers) <= s + 4
    assert len(result.notes) == 1 and words in result.notes[0]


@pytest.mark.parametrize("seed", range(6))
def test_a_short_fan_is_not_cut_down_to_its_narrow_end(seed):
    rng = np.random.default_rng(seed)
    t = rng.lognormal(2, 1, 100)
    result = fit(t, t * rng.normal(2, 0.3, 100))
    assert len(result.outliers) <= 3 and any("spread" in note for note in result.notes)


@pytest.mark.parametrize("size", [1e9, 1e99])
def test_a_huge_cell_is_flagged(size):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 2))
    y = X @ [2, -1] + rng.uniform(-0.1, 0.1, 60)
    X[3, 0] = size
    result = fit(X, y)
    assert result.outliers.tolist() == [3]
    assert result.x == pytest.approx([0, 2, -1], abs=0.03)
