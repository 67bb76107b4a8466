"""Data frames keep their names, are paired by their indexes, and have their bad cells named."""

import pickle
import subprocess
import sys
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import qkl
from qkl.estimators import QkLClassifier, QkLRegressor

rng = np.random.default_rng(0)
D = pd.DataFrame({"one": 1, "rain": rng.normal(size=30), "sun": rng.normal(size=30)})
D.index = [f"plot {i}" for i in range(30)]
y = (D @ [1, 2, 3] + rng.uniform(-0.1, 0.1, 30)).rename("crop")
TAKERS = {
    "LeastSquares": qkl.LeastSquares,
    "Logistic": lambda X, y: qkl.Logistic(X, y > 1),
    "QkLRegressor": lambda X, y: QkLRegressor().fit(X, y),
    "QkLClassifier": lambda X, y: QkLClassifier().fit(X, y > 1),
}
takers = pytest.mark.parametrize("take", TAKERS.values(), ids=TAKERS)


def with_gap(values, gap=None):
    return [*values[:4], gap, *values[5:]]


@pytest.mark.parametrize("frame", [D, pl.DataFrame(D.to_dict("list"))], ids=["pandas", "polars"])
def test_names_reach_the_problem_its_pickle_and_the_notes(frame):
    problem = pickle.loads(pickle.dumps(qkl.LeastSquares(frame, y)))
    assert problem.column_names == ["one", "rain", "sun"]
    assert np.array_equal(problem.D, D.to_numpy())
    assert "'(intercept)' is constant" in QkLRegressor().fit(frame, y).notes_[0]


def test_names_that_are_not_strings():
    frame = D.set_axis([2020, ("a", 1), None], axis=1)
    assert qkl.LeastSquares(frame, y).column_names == ["2020", "('a', 1)", "None"]
    years = D.set_axis([1, 2, 3], axis=1)
    with pytest.raises(qkl.InputError, match=r"Pass \['1', '2', '3'\]"):
        QkLRegressor().fit(years, y).predict(years[[3, 2, 1]])


@takers
def test_indexes_in_different_orders_are_refused(take):
    with pytest.raises(qkl.InputError, match=r"'plot 29' and \w has 'plot 0'.*different orders"):
        take(D, y[::-1])


def test_indexes_with_other_labels_are_paired_by_position_and_say_so():
    with pytest.warns(UserWarning, match="indexes differ"):
        result = qkl.fit(qkl.LeastSquares(D, y.reset_index(drop=True)))
    assert result.x == pytest.approx([1, 2, 3], abs=0.05) and "indexes differ" in result.notes[0]
    with pytest.warns(UserWarning, match="indexes differ"):
        assert "indexes differ" in QkLRegressor().fit(D[1:], y[:-1]).notes_[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "index",
    [
        pd.Index([0, 1, 2] * 10),
        pd.Index(with_gap(range(30)), dtype="Int64"),
        pd.MultiIndex.from_product([list("abc"), range(10)]),
        pd.date_range("2024-01-01", periods=30, tz="UTC"),
        pd.CategoricalIndex(list("abc") * 10),
    ],
)
def test_any_kind_of_index_is_compared(index):
    X, response = D.set_axis(index), y.set_axis(index)
    assert np.array_equal(qkl.LeastSquares(X, response).y, y)
    with pytest.raises(qkl.InputError, match="different orders"):
        qkl.LeastSquares(X, response[::-1])


def test_series_given_later_are_checked_too():
    problem, start = qkl.LeastSquares(D, y), pd.Series([3, 2, 1], ["sun", "rain", "one"])
    for call in [
        lambda: qkl.Dataset(problem, (y > 4)[::-1]),
        lambda: qkl.Dataset(problem, x_star=start),
        lambda: qkl.run(problem, 5, 1, 0.1, 1, x0=start),
        lambda: setattr(problem, "y", y[::-1]),
    ]:
        with pytest.raises(qkl.InputError, match="different orders"):
            call()
    for same in (start[::-1], pd.Series([1, 2, 3]), pl.Series([1, 2, 3])):
        assert qkl.Dataset(problem, x_star=same).x_star.tolist() == [1, 2, 3]


def test_outliers_as_a_series_or_an_index():
    problem, flags = qkl.LeastSquares(D, y), y > 4
    for form in (flags, flags.astype("boolean"), flags.astype(object), pl.Series(flags.tolist())):
        assert qkl.Dataset(problem, form).is_outlier.tolist() == flags.tolist()
    for form in (
        pd.Series(with_gap([True] * 30), dtype="boolean"),
        pl.Series(with_gap([True] * 30)),
    ):
        with pytest.raises(qkl.InputError, match=r"outliers\[4\] is .* missing"):
            qkl.Dataset(problem, form)
    shuffled = D.set_axis(rng.permutation(30))
    with pytest.raises(qkl.InputError, match="not the positions"):
        qkl.Dataset(qkl.LeastSquares(shuffled, y.to_numpy()), shuffled.index[:2])


DAYS = [date(2024, 1, 1 + i) for i in range(30)]
BAD_COLUMNS = [
    (pd.array(with_gap(range(30)), "Int64"), "missing"),
    (pd.array(with_gap([True] * 30), "boolean"), "missing"),
    (pd.Categorical(with_gap([1, 2] * 15)), "missing"),
    (np.array(with_gap(range(30), pd.NA), object), "missing"),
    (pd.to_timedelta(with_gap(range(30)), "h"), "missing"),
    (pd.to_datetime(with_gap(DAYS)), "missing"),
    (with_gap(range(30), np.inf), "inf.*finite"),
    (with_gap(range(30), "n/a"), "text, 'n/a'"),
    (pd.Categorical(with_gap(["1"] * 30, "clay")), "text, 'clay'.*get_dummies"),
    (with_gap(range(30), pd.Timestamp("2024", tz="UTC")), "a date.*days since"),
]


@takers
@pytest.mark.parametrize(("column", "fault"), BAD_COLUMNS)
def test_a_bad_cell_is_named_by_row_and_column(take, column, fault):
    place = r"\[4, 3\] \(index 'plot 4', column 'soil'\) is .*"
    with pytest.raises(qkl.InputError, match=place + fault):
        take(D.assign(soil=column), y)


@takers
@pytest.mark.parametrize(
    ("column", "fault"),
    [
        (with_gap(range(30)), r"\[4, 1\].*missing"),
        (with_gap([True] * 30), r"\[4, 1\].*missing"),
        (with_gap([timedelta(1)] * 30), r"\[4, 1\].*missing"),
        (DAYS, r"\[0, 1\] \(column 'soil'\) is a date"),
        (pl.Series(["clay"] * 30, dtype=pl.Categorical), r"\[0, 1\] \(column 'soil'\) is text"),
    ],
)
def test_a_bad_cell_in_polars(take, column, fault):
    with pytest.raises(qkl.InputError, match=fault):
        take(pl.DataFrame({"rain": D.rain.to_numpy(), "soil": column}), y)


def test_bad_cells_in_a_response_in_labels_and_at_prediction():
    gappy = pd.Series(with_gap(["a", "b"] * 15), D.index, name="kind")
    for call in (qkl.Hinge, qkl.LeastSquares, QkLClassifier().fit, QkLRegressor().fit):
        with pytest.raises(qkl.InputError, match=r"\[4\] \(index 'plot 4', column 'kind'\).*miss"):
            call(D, gappy)
    with pytest.raises(qkl.InputError, match=r"y\[0\] is a date"):
        QkLRegressor().fit(D, np.array(DAYS, "datetime64[D]"))
    with pytest.raises(qkl.InputError, match=r"D\[0, 1\] is a date"):
        qkl.LeastSquares([[1, np.datetime64("2024")]], [1])
    with pytest.raises(qkl.InputError, match=r"column 'sun'\) is nan"):
        QkLRegressor().fit(D, y).predict(D.assign(sun=np.nan))


def test_other_kinds_of_number_are_read_as_their_values():
    columns = [pd.array([1, 0], "Int8"), [True, False], pd.Categorical([1, 0]), [Decimal(1), 0]]
    frame = pd.DataFrame(dict(enumerate(columns)))
    assert qkl.LeastSquares(frame, [1, 2]).D.tolist() == [[1] * 4, [0] * 4]
    with pytest.warns(UserWarning, match=r"durations.*\[h\]"):
        assert qkl.LeastSquares(frame, np.array([1, 2], "timedelta64[h]")).y.tolist() == [1, 2]


def test_neither_library_is_needed():
    code = "import sys; sys.modules.update(pandas=None, polars=None); import qkl; "
    subprocess.run([sys.executable, "-c", code + "qkl.LeastSquares([[1]], [2])"], check=True)
