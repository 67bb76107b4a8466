"""Data frames keep their names, are paired by their indexes, and have their bad cells named."""

import pickle
import subprocess
import sys
from datetime import date, time, timedelta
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


@pytest.mark.parametrize(("model", "target"), [(QkLRegressor(), y), (QkLClassifier(), y > 1)])
def test_a_score_checks_the_indexes(model, target):
    assert model.fit(D, target).score(D, target) > 0.9
    for arguments in [(target[::-1],), (target, y.abs()[::-1])]:
        with pytest.raises(qkl.InputError, match="different orders"):
            model.score(D, *arguments)


def test_durations_are_counted_in_the_units_of_the_fit():
    waits = np.arange(30).astype("timedelta64[s]")
    X, response = D[["rain"]].assign(wait=waits), 2 * waits
    with pytest.warns(UserWarning, match="durations"):
        model = QkLRegressor().fit(X, response)
    assert "Column 'wait' of X holds durations" in model.notes_[0]
    finer = X.astype({"wait": "timedelta64[ns]"})
    for form in (X, finer, pl.DataFrame({c: finer[c].to_numpy() for c in X})):
        assert model.predict(form) == pytest.approx(2 * np.arange(30), abs=1e-9)
    assert model.score(finer, response.astype("timedelta64[ms]")) == pytest.approx(1)
    with pytest.warns(UserWarning, match="'wait' of X holds durations"):
        QkLRegressor().fit(X.assign(wait=range(30)), y).predict(X)


CODES = ["02139", "10027", "94305"] * 10


@takers
@pytest.mark.parametrize(
    "frame",
    [
        D.assign(zip=CODES),
        D.assign(zip=pd.Categorical([10, 20, 5] * 10)),
        pl.DataFrame({"rain": D.rain.to_numpy(), "zip": CODES}),
    ],
)
def test_codes_that_are_read_as_numbers_say_so(take, frame):
    with pytest.warns(UserWarning, match="Column 'zip' .* read as numbers") as caught:
        taken = take(frame, y)
    notes = taken.input_notes if isinstance(taken, qkl.Problem) else taken.notes_
    assert [str(warning.message) for warning in caught] == notes[:1]


@pytest.mark.filterwarnings("error")
def test_labels_and_indicators_may_be_text_or_categories():
    frame = D.assign(wet=pd.Categorical([0, 1] * 15))
    assert not qkl.Logistic(frame, pd.Categorical(["1", "2"] * 15)).input_notes


@takers
def test_what_is_no_number_gets_a_remedy_that_works(take):
    for column in (pd.period_range("2024", periods=30), pd.interval_range(0, 30), time(9)):
        with pytest.raises(qkl.InputError, match=r"'when'.*leave the column out"):
            take(D.assign(when=column), y)
    with pytest.raises(qkl.InputError, match=r"\.collect\(\)"):
        take(pl.LazyFrame(D.to_dict("list")), y)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("frame", [y.to_frame(), pl.DataFrame({"crop": y.to_numpy()})])
def test_a_response_may_be_a_frame_of_one_column(frame):
    problem = qkl.LeastSquares(D, frame)
    assert np.array_equal(problem.y, y) and problem.column_names == list(D)
    assert np.array_equal(qkl.Logistic(D, frame > 1).y > 0, y > 1)
    assert QkLRegressor().fit(D, frame).score(D, frame) > 0.99


def test_row_labels_are_kept_unless_they_are_the_positions():
    X, response = D.reset_index(drop=True), y.reset_index(drop=True)
    assert qkl.LeastSquares(X[2:], response[2:]).row_labels.tolist() == list(range(2, 30))
    assert qkl.LeastSquares(D.to_numpy(), y).row_labels.tolist() == list(D.index)
    counted = qkl.LeastSquares(X, response)
    assert counted.row_labels is None
    with pytest.raises(qkl.InputError, match="different orders"):
        qkl.Dataset(counted, (response > 4)[::-1])
    days = pd.date_range("2024-01-01", periods=30, tz="UTC")
    for index in (days, pd.MultiIndex.from_arrays([D.index, days])):
        stored = pickle.dumps(qkl.LeastSquares(D.set_axis(index), y.to_numpy()))
        assert b"pandas" not in stored and "2024-01-02" in str(pickle.loads(stored).row_labels[1])
