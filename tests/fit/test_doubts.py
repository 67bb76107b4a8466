"""A fit that may be wrong says so, and an ordinary one does not."""

import pickle

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import qkl
from qkl.estimators import QkLClassifier, QkLRegressor
from qkl.fit.doubts import model_doubt, yes_no_doubt


def design(m, n, seed=0):
    rng = np.random.default_rng(seed)
    return np.column_stack([np.ones(m), rng.standard_normal((m, n - 1))]), rng.standard_normal(m)


def fit(D, y, **options):
    result = qkl.fit(qkl.LeastSquares(D, y), **options)
    assert result.doubt is None or result.notes[0] == result.doubt
    return result


@pytest.mark.parametrize("codes", [(0, 1), (1, 0), (1, 2), (-1, 1), (0, 100)])
@pytest.mark.parametrize("m", [150, 5000])
def test_a_rare_yes_is_sent_to_the_logistic_loss(codes, m):
    D, noise = design(m, 3)
    score = D[:, 1] + noise
    y = np.where(score > np.quantile(score, 0.94), *codes[::-1])
    y[0] = 9  # a slip of the keyboard
    for doubt in (fit(D, y).doubt, model_doubt(qkl.LeastSquares(D, y), [0])):
        assert "--loss logistic" in doubt and "qkl.Logistic" in doubt
    assert "logistic" in QkLRegressor().fit(D[:, 1:], y).doubt_


def test_two_values_are_not_always_in_doubt():
    D, noise = design(200, 2)
    assert fit(D, noise > 0.3).doubt is None
    assert yes_no_doubt(qkl.LeastSquares(D, noise > 0.3)) is None
    assert yes_no_doubt(qkl.Logistic(D, noise > 2)) is None
    assert yes_no_doubt(qkl.LeastSquares(D, noise > 2), np.flatnonzero(noise > 2)) is None
    assert fit(D, np.where(np.arange(200) < 3, -999, 4)).doubt is None
    assert fit(np.column_stack([D, noise > 1.5]), noise > 1.5).doubt is None


@pytest.mark.parametrize(("m", "s"), [(8, 2), (12, 3), (25, 4), (40, 3), (100, 15), (400, 60)])
@pytest.mark.parametrize("size", [1, 5000])
@pytest.mark.parametrize("level", [0, 7.5])
def test_a_flat_response_with_wild_values_is_right_or_in_doubt(m, s, size, level):
    D, noise = design(m, 2)
    result = fit(D, level + size * np.where(np.arange(m) < s, noise + 3 * np.sign(noise), 0))
    assert result.x == pytest.approx([level, 0], abs=1e-9) or "true fit is flat" in result.doubt


def test_amounts_beside_zeros_get_a_note_and_counts_nothing():
    D, noise = design(300, 2)
    result = fit(D, np.maximum(D[:, 1] + noise - 0.5, 0))
    assert result.doubt is None and any("true fit is flat" in note for note in result.notes)
    assert fit(D[:30], [0] * 18 + [1] * 8 + [2] * 3 + [3]).doubt is None


@pytest.mark.parametrize(
    ("m", "n", "expected"),
    [(25, 10, "doubt"), (30, 5, "note"), (90, 12, "note"), (21, 4, None), (130, 12, None)],
)
def test_few_rows_for_each_column(m, n, expected):
    D, noise = design(m, n)
    result = fit(D, D.sum(axis=1) + noise)
    assert (result.doubt is not None) == (expected == "doubt")
    assert any("protect little" in note for note in result.notes) == (expected == "note")
    assert fit(D, D.sum(axis=1) + noise, q=1).doubt is None


@pytest.mark.parametrize("seed", range(8))
def test_a_tight_cluster_among_many_columns_is_found(seed):
    D, noise = design(100, 20, seed)
    D[:25, 1:] = D[0, 1:] + 0.2 * D[:25, 1:]
    y = D.sum(axis=1) + noise
    y[:25] = y[0] + 30 + noise[:25]
    assert set(range(25)) <= set(fit(D, y).outliers)


@pytest.mark.parametrize("loss", [qkl.LeastSquares, qkl.Logistic, qkl.Hinge])
def test_a_missing_intercept_is_noted_only_if_it_matters(loss):
    D, noise = design(400, 3)
    odd = np.arange(400) % 2

    def is_noted(columns, intercept):
        y = intercept + 2 * D[:, 1] + noise
        notes = qkl.fit(loss(columns, y if loss is qkl.LeastSquares else y > 0)).notes
        return any("no constant column" in note for note in notes)

    assert is_noted(D[:, 1:], 2) and is_noted(D[:, 1:], -1)
    assert not is_noted(D[:, 1:], 0) and not is_noted(D, 2)
    assert not is_noted(np.column_stack([odd, 1 - odd, D[:, 1:]]), 2)


def test_a_fit_that_was_pickled_without_a_doubt_has_none():
    result = fit(*design(30, 2))
    del vars(result)["doubt"]
    assert pickle.loads(pickle.dumps(result)).doubt is None


def test_no_penalty_gives_the_maximum_likelihood_fit():
    D, noise = design(120, 3)
    labels = D[:, 1] + noise > 0
    problem = qkl.Logistic(D, labels, lam=0)
    result, model = qkl.fit(problem), QkLClassifier(lam=0).fit(D[:, 1:], labels)
    expected = LogisticRegression(C=1e12, fit_intercept=False, tol=1e-10).fit(D, labels).coef_[0]
    assert result.x == pytest.approx(expected, abs=1e-5) and result.doubt is None
    assert [*model.intercept_, *model.coef_[0]] == pytest.approx(expected, abs=1e-5)
    assert problem.lam == problem.ridge == 0


@pytest.mark.parametrize("loss", [qkl.Logistic, qkl.Hinge])
@pytest.mark.parametrize("lam", [0, 1e-9, 1])
def test_separable_classes_are_in_doubt_without_a_real_penalty(loss, lam):
    D, _ = design(120, 3)
    labels = D[:, 1] > 0
    D[:, 1] += np.where(labels, 2, -2)
    labels[:4] ^= True
    problem = loss(D, labels, lam)
    result = qkl.fit(problem)
    assert result.outliers.tolist() == [0, 1, 2, 3]
    assert result.doubt == model_doubt(problem, range(4))
    assert result.doubt is None if lam == 1 else "separable" in result.doubt
    assert model_doubt(problem) is None


@pytest.mark.parametrize("seed", range(20))
def test_one_feature_separates_when_the_classes_ranges_at_most_touch(seed):
    rng = np.random.default_rng(seed)
    low, high = rng.integers(0, 6, 8), rng.integers(4, 10, 8)
    t = 2000 + np.concatenate([low, high]) * 10.0 ** rng.integers(-6, 6)
    problem = qkl.Logistic(np.column_stack([np.ones(16), t, t]), np.arange(16) >= 8, lam=0)
    assert bool(model_doubt(problem)) == (low.max() <= high.min())


def test_a_rare_category_of_one_class_separates():
    D, noise = design(5000, 3)
    rare = np.isin(np.arange(5000), np.flatnonzero(noise > 0)[-2:])
    assert "separable" in model_doubt(qkl.Logistic(np.column_stack([D, rare]), noise > 0, lam=0))
    rare[noise.argmin()] = True
    assert model_doubt(qkl.Logistic(np.column_stack([D, rare]), noise > 0, lam=0)) is None
