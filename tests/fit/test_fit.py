from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import qkl


def regression(m=200, n=3, s=30, noise=0.1, seed=0):
    """An intercept, Gaussian features and coefficients all 1. The first s responses are off."""
    rng = np.random.default_rng(seed)
    D = np.column_stack([np.ones(m), rng.standard_normal((m, n - 1))])
    y = D.sum(axis=1) + noise * rng.standard_normal(m)
    y[:s] += rng.uniform(5, 15, s)
    return D, y


def fit(D, y, **options):
    return qkl.fit(qkl.LeastSquares(D, y), **options)


def assert_flags(result, s, m):
    assert set(range(s)) <= set(result.outliers)
    assert len(result.outliers) <= s + 1 + 0.02 * m


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("leverage", [0, 10])
def test_x_trimmed_is_the_best_of_all_subsets(seed, leverage):
    D, y = regression(m=12, s=2, noise=1, seed=seed)
    D[:2, 1] += leverage
    best = min(np.linalg.lstsq(D[[*r]], y[[*r]])[1][0] for r in combinations(range(12), 9))
    assert np.sort((D @ fit(D, y, q=0.75).x_trimmed - y) ** 2)[:9].sum() == pytest.approx(best)


def test_x_is_least_squares_on_the_rows_not_flagged():
    D, y = regression()
    result = fit(D, y)
    kept = np.setdiff1d(range(200), result.outliers)
    assert result.x == pytest.approx(np.linalg.lstsq(D[kept], y[kept])[0], abs=1e-12)
    assert_flags(result, 30, 200)
    assert result.notes == []


def test_q_of_one_is_least_squares():
    D, y = regression()
    result = fit(D, y, q=1)
    assert result.x == pytest.approx(np.linalg.lstsq(D, y)[0])
    assert result.x_trimmed == pytest.approx(result.x)
    assert len(result.outliers) == 0


@pytest.mark.parametrize(("m", "tables", "share"), [(30, 8, 0.05), (20_000, 1, 0.005)])
def test_clean_data_gets_few_flags(m, tables, share):
    flags = [len(fit(*regression(m, s=0, seed=seed)).outliers) for seed in range(tables)]
    assert np.mean(flags) < share * m


@pytest.mark.parametrize("distance", [5, 1e12])
def test_a_long_table_with_bad_leverage_points(distance):
    D, y = regression(m=12_000, n=20, s=0)
    D[:2400, 1:4] += distance
    y[:2400] = -20
    result = fit(D, y)
    assert_flags(result, 2400, 12_000)
    kept = np.setdiff1d(range(12_000), result.outliers)
    assert result.x == pytest.approx(np.linalg.lstsq(D[kept], y[kept])[0], abs=1e-9)


def test_a_good_leverage_point_is_kept():
    D, y = regression()
    D[-1, 1] += 1e4
    y[-1] += 1e4
    assert 199 not in fit(D, y).outliers


@pytest.mark.parametrize(
    ("shift", "scale", "y_shift", "y_scale"),
    [(1.7e12, 1e9, 0, 1), (1.7e12, 1e3, 0, 1), (0, 1e-30, 0, 1e40), (0, 1, 1.7e12, 1e3)],
)
def test_units_and_origins_change_nothing(shift, scale, y_shift, y_scale):
    D, y = regression()
    plain, raw = fit(D, y), D * [1, scale, 1] + [0, shift, 0]
    result = fit(raw, y * y_scale + y_shift)
    assert result.outliers.tolist() == plain.outliers.tolist()
    assert (raw @ result.x - y_shift) / y_scale == pytest.approx(D @ plain.x, abs=1e-5)


def test_a_timestamp_beside_a_full_set_of_dummies():
    D, y = regression()
    odd = np.arange(200) % 2
    raw = np.column_stack([odd, 1 - odd, 1.7e12 + 1e4 * D[:, 1], D[:, 2]])
    result = fit(raw, y)
    assert_flags(result, 30, 200)
    assert raw @ result.x == pytest.approx(D.sum(axis=1), abs=0.06)


@pytest.mark.parametrize("m", [200, 20_000])
@pytest.mark.parametrize("coding", ["rare ones", "rare zeros", "rare baseline"])
def test_a_rare_category_follows_its_majority(m, coding):
    D, y = regression(m, s=m // 10)
    rare = np.isin(np.arange(m), [0, m - 1, m - 2, m - 3, m - 4])  # row 0 is an outlier
    odd = np.arange(m) % 2 == 1
    columns = {
        "rare ones": [rare],
        "rare zeros": [~rare],
        "rare baseline": [~rare & odd, ~rare & ~odd],
    }[coding]
    wide = np.column_stack([D, *columns])
    result = fit(wide, y + 50 * rare)
    assert_flags(result, m // 10, m)
    assert wide @ result.x == pytest.approx(D.sum(axis=1) + 50 * rare, abs=0.2)


def test_a_category_of_one_row_is_noted():
    D, y = regression()
    result = fit(np.column_stack([D, np.arange(200) == 0]), y)
    assert 0 not in result.outliers
    assert "column 3 of D rests on 1 of the 1" in result.notes[0]


@pytest.mark.parametrize("s", [0, 30])
@pytest.mark.parametrize("shift", [0, 1.7e12])
def test_an_exact_fit_flags_the_outliers_alone(s, shift):
    D, y = regression(s=s, noise=0)
    result = fit(D * [1, 1e3, 1] + [0, shift, 0], y)
    assert result.outliers.tolist() == list(range(s))
    assert result.x[1:] == pytest.approx([1e-3, 1], rel=1e-6)


def test_rounding_in_an_exact_fit_is_not_flagged():
    D, y = regression(noise=0)
    assert fit(D.round(6), y.round(6)).outliers.tolist() == list(range(30))
    x = np.exp(8 * D[:, 1])
    assert len(fit(np.column_stack([D[:, 0], x]), 3 + 0.7 * x).outliers) == 0


@pytest.mark.parametrize("size", [1e9, 1e200])
def test_a_wild_response_is_flagged(size):
    D, y = regression()
    assert fit(D, np.where(np.arange(200) < 30, size, y)).x == pytest.approx(fit(D, y).x)


@pytest.mark.parametrize("level", [0, 0.1])
@pytest.mark.parametrize("s", [0, 5])
def test_a_constant_response(level, s):
    result = fit(regression()[0], level + (np.arange(200) < s))
    assert result.outliers.tolist() == list(range(s))
    assert result.x == pytest.approx([level, 0, 0], abs=1e-12)
    assert any("fit exactly" in note for note in result.notes) == (s > 0)


def test_columns_that_add_nothing_are_named():
    D, y = regression()
    extra = [np.full(200, 7), D[:, 1], D[:, 1] - 2 * D[:, 2], np.zeros(200)]
    result = fit(np.column_stack([D, *extra]), y)
    assert result.x == pytest.approx([*fit(D, y).x, 0, 0, 0, 0])
    for note, cause in zip(result.notes, ["constant", "[1]", "1, 2]", "constant"], strict=True):
        assert cause in note


def test_too_high_a_q_is_noted():
    assert "try a lower q" in fit(*regression(s=22), q=0.9).notes[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(*regression(5, 8, 0)), r"more columns \(8\) than rows \(5\)"),
        (lambda: fit(*regression(5, 4, 0), q=0.75), "keeps 3 of 5 rows"),
        (lambda: fit(np.zeros((9, 2)), np.ones(9)), "Every entry of D is 0"),
        (lambda: fit([[1, 1], [1, 1e200]], [1, 2]), r"D\[1, 1\] is too large"),
        (lambda: fit(*regression(), q=75), "q = 75"),
        (lambda: fit(*regression(), seed=-1), "seed = -1"),
        (lambda: qkl.fit(qkl.datasets.polynomial()), "is a Dataset"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(qkl.InputError, match=message):
        call()


def test_lists_arrays_and_frames_agree_and_are_left_alone():
    D, y = regression(m=40, s=4)
    frame = pd.DataFrame({"one": True, "a": D[:, 1], "b": D[:, 2]}, index=range(100, 140))
    copies = D.copy(), frame.copy()
    results = [fit(D, y), fit(D.tolist(), y.tolist()), fit(frame, pd.Series(y, frame.index))]
    assert all(np.array_equal(result.x, results[0].x) for result in results)
    assert np.array_equal(D, copies[0]) and frame.equals(copies[1])


@pytest.mark.parametrize("one_class", [False, True])
@pytest.mark.parametrize("model", [qkl.datasets.logistic, qkl.datasets.hinge])
def test_flipped_labels_are_found(model, one_class):
    data = model(beta=0.15, one_class=one_class)
    problem, result = data.problem, qkl.fit(data.problem, q=0.75)
    assert len(set(result.outliers) ^ set(data.outliers)) <= 2
    assert result.x == pytest.approx(qkl.Dataset(problem, result.outliers).x_star, abs=1e-5)
    trimmed = [np.sort(problem.losses(x))[:150].mean() for x in (result.x_trimmed, data.x_star)]
    assert trimmed[0] <= trimmed[1]


@pytest.mark.parametrize("offset", [0, -4])
def test_overlapping_or_rare_classes_are_not_taken_for_flips(offset):
    rng = np.random.default_rng(0)
    D = np.column_stack([np.ones(1000), rng.standard_normal((1000, 3))])
    labels = 2 * D[:, 1] + offset + rng.logistic(size=1000) > 0
    result = qkl.fit(qkl.Logistic(D, labels), q=0.75)
    kept = np.setdiff1d(range(1000), result.outliers)
    # The ridge is λ/m whatever is flagged.
    plain = LogisticRegression(C=1000 / len(kept), fit_intercept=False, tol=1e-10)
    plain.fit(D[kept], labels[kept])
    assert len(result.outliers) <= 10
    assert result.x == pytest.approx(plain.coef_[0], abs=1e-4)
    assert any("gives up most of class True" in note for note in result.notes) == (offset < 0)


@pytest.mark.parametrize("loss", [qkl.Logistic, qkl.Hinge])
def test_a_timestamp_does_not_upset_a_classifier(loss):
    data = qkl.datasets.logistic()
    times = 1.7e12 + 1e3 * np.random.default_rng(0).permutation(200)
    result = qkl.fit(loss(np.column_stack([data.problem.D, times]), data.problem.y))
    assert len(set(result.outliers) ^ set(data.outliers)) <= 2
    assert "Column(s) [3] of D lie far from 0" in result.notes[0]


class OwnSquares(qkl.Problem):
    def __init__(self, D, y):
        self.D, self.y, (self.m, self.n) = D, y, D.shape

    def losses(self, x, rows):
        return (self.D[rows] @ x - self.y[rows]) ** 2

    def gradients(self, x, rows):
        return 2 * (self.D[rows] @ x - self.y[rows])[:, None] * self.D[rows]


@pytest.mark.parametrize(("noise", "shift"), [(0, 0), (0.1, 0), (0.1, 1.7e12)])
def test_a_users_squared_loss_agrees_with_the_built_in_one(noise, shift):
    D, y = regression(noise=noise)
    D = D * [1, 1e8 if shift else 1, 1] + [0, shift, 0]
    own, built_in = qkl.fit(OwnSquares(D, y)), fit(D, y)
    assert own.outliers.tolist() == built_in.outliers.tolist()
    assert D @ own.x == pytest.approx(D @ built_in.x, abs=1e-4)


def test_a_subclass_is_fitted_with_its_own_loss():
    class Doubled(qkl.LeastSquares):
        def losses(self, x, rows):
            return super().losses(2 * x, rows)

        def gradients(self, x, rows):
            return 2 * super().gradients(2 * x, rows)

    problem = Doubled(*regression(noise=0))
    assert qkl.fit(problem).x == pytest.approx([0.5] * 3)
    assert problem.minimiser(np.arange(30, 200)) == pytest.approx([0.5] * 3)
