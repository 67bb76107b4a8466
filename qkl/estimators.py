"""`qkl.fit` as scikit-learn estimators. They need the `sklearn` extra."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from qkl._inputs import (
    Array,
    InputError,
    as_series,
    check_pairing,
    column_names,
    column_types,
    finite_array,
    read_cells,
    reading_notes,
    row_labels,
)
from qkl.fit import fit
from qkl.fit.classification import mean_and_sd, outlying_cells
from qkl.problems import Hinge, LeastSquares, LinearModel, Logistic

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.metaestimators import available_if
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_array, check_is_fitted, check_X_y, validate_data
except ImportError as error:
    raise ImportError(
        "qkl.estimators needs scikit-learn 1.6 or later: pip install 'scikit-learn>=1.6'."
    ) from error

__all__ = ["QkLClassifier", "QkLRegressor"]


def _check_indexes(X: ArrayLike, **series: Any) -> list[str]:
    """Check that each series can be paired with X by position. Return any notes."""
    notes = []
    for name, values in series.items():
        notes += check_pairing(name, row_labels(values), "X", row_labels(X))
    return notes


def _in_fitted_units(values: Array, types: list[np.dtype], fitted: list[np.dtype]) -> Array:
    """`values`, with any durations counted in the units that they had in `fit`."""
    factors = [
        np.ones((), new) / np.ones((), old) if new.kind == old.kind == "m" else 1
        for new, old in np.broadcast(np.array(types), np.array(fitted))
    ]
    return values if set(factors) == {1} else values * np.array(factors, float)


class _LinearEstimator(BaseEstimator):
    q: float | None
    fit_intercept: bool
    random_state: Any
    coef_: Array
    intercept_: Any
    _column_names: list[str] | None = None
    _column_types: list[np.dtype] | None = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _read(self, X: ArrayLike, *, reset: bool) -> Array:
        """X as numbers. qkl names any bad cell, and scikit-learn checks the shape and the names."""
        names = column_names(X)
        cells = read_cells("X", X) if names is None else None
        if cells is None or cells.dtype.kind in "MU":
            cells = finite_array("X", X, ndim=2)
        features = check_array(cells, estimator=self, input_name="X")
        validate_data(self, X, reset=reset, skip_check_array=True)
        types = column_types(X)
        if reset:
            self._column_names, self._column_types = names, types
            self.notes_ = reading_notes("X", X)
        elif names and self._column_names and names != self._column_names:
            # scikit-learn compares only names that are strings.
            raise InputError(f"X has the columns {names}. Pass {self._column_names}, as in fit.")
        fitted = self._column_types or types
        if [t.kind for t in types] != [t.kind for t in fitted]:
            reading_notes("X", X)
        return _in_fitted_units(features, types, fitted)

    def _read_both(self, X: ArrayLike, y: ArrayLike, **options: Any) -> tuple[Array, np.ndarray]:
        features, y = self._read(X, reset=True), as_series(y)
        self.notes_ += _check_indexes(X, y=y)
        if y is not None:  # scikit-learn has its own words for that.
            is_numeric = options.get("y_numeric") and read_cells("y", y).ndim == 1
            y = finite_array("y", y, ndim=1) if is_numeric else read_cells("y", y)
        return check_X_y(features, y, estimator=self, **options)

    def _design(self, X: Array) -> Array:
        """The intercept comes last, so that a column of D has the number that it has in X."""
        return np.column_stack([X, np.ones(len(X))]) if self.fit_intercept else X

    def _solve(self, problem: LinearModel) -> Array:
        if names := self._column_names:
            problem.column_names = [*names, "(intercept)"][: problem.n]
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        result = fit(problem, self.q, int(seed))
        self.outliers_, self.doubt_ = result.outliers, result.doubt
        self.notes_ += result.notes
        return result.x

    def _split(self, x: Array) -> tuple[Array, float]:
        return (x[:-1], float(x[-1])) if self.fit_intercept else (x, 0.0)

    def _scores(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return self._read(X, reset=False) @ self.coef_.ravel() + self.intercept_


class QkLRegressor(RegressorMixin, _LinearEstimator):
    """Linear regression that finds and leaves out corrupted rows, by `qkl.fit`.

    Args:
        q: A share of the rows that you trust. By default it is found from the data.
        fit_intercept: Whether the model has a constant term.
        random_state: Fixes the starts and the runs.

    Fitting sets `coef_`, `intercept_`, `outliers_` (the flagged row numbers), `notes_` and
    `doubt_`, which is None unless the fit should not be trusted.

    >>> model = QkLRegressor().fit([[t] for t in range(8)], [1, 3, 5, 7, 9, 11, -40, 15])
    >>> model.predict([[10]]).round(6), model.outliers_
    (array([21.]), array([6]))
    """

    _response_types: list[np.dtype] | None = None

    def __init__(
        self, q: float | None = None, *, fit_intercept: bool = True, random_state: Any = 0
    ) -> None:
        self.q, self.fit_intercept, self.random_state = q, fit_intercept, random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the rows of X to y."""
        features, response = self._read_both(X, y, y_numeric=True, ensure_min_samples=2)
        self.notes_ += reading_notes("y", y)
        self._response_types = column_types(y)
        x = self._solve(LeastSquares(self._design(features), response))
        self.coef_, self.intercept_ = self._split(x)
        return self

    def predict(self, X: ArrayLike) -> Array:
        """The fitted response of each row."""
        return self._scores(X)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R² over all the rows given, outliers included."""
        _check_indexes(X, y=y, sample_weight=sample_weight)
        if self._response_types and (types := column_types(y))[0].kind == "m":
            y = _in_fitted_units(finite_array("y", as_series(y), 1), types, self._response_types)
        return float(super().score(X, y, sample_weight))


class QkLClassifier(ClassifierMixin, _LinearEstimator):
    """A two-class linear classifier that finds and leaves out flipped labels, by `qkl.fit`.

    Args:
        q: A share of the labels that you trust. By default it is found from the data.
        loss: "logistic" or "hinge".
        lam: The ridge weight. It acts on standardised features, so their units do not matter.
            0 turns the penalty off.
        fit_intercept: Whether the model has a constant term.
        random_state: Fixes the starts and the runs.

    Fitting sets `classes_`, `coef_` and `intercept_` (in the features' own units), `outliers_`
    (the flagged row numbers), `notes_` and `doubt_`.

    >>> labels = ["high" if t >= 20 or t == 3 else "low" for t in range(40)]
    >>> model = QkLClassifier().fit([[t] for t in range(40)], labels)
    >>> model.predict([[3], [30]]).tolist(), model.outliers_
    (['low', 'high'], array([3]))
    """

    def __init__(
        self,
        q: float | None = None,
        *,
        loss: str = "logistic",
        lam: float = 1.0,
        fit_intercept: bool = True,
        random_state: Any = 0,
    ) -> None:
        self.q, self.loss, self.lam = q, loss, lam
        self.fit_intercept, self.random_state = fit_intercept, random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the rows of X to the two labels in y."""
        if self.loss not in ("logistic", "hinge"):
            raise InputError(f"loss = {self.loss!r} is unknown. Use 'logistic' or 'hinge'.")
        features, y = self._read_both(X, y, dtype=np.float64)
        check_classification_targets(y)
        self.classes_ = np.unique(y)
        if len(self.classes_) == 1:
            raise InputError(f"y has one class, {self.classes_.tolist()[0]!r}. Pass two.")
        if len(self.classes_) > 2:
            raise InputError(
                f"Only binary classification is supported. y has {len(self.classes_)} classes: "
                "wrap the estimator in OneVsOneClassifier."
            )
        centre, scale = mean_and_sd(features, outlying_cells(features))
        if not self.fit_intercept:
            centre = np.zeros_like(centre)
        D = self._design((features - centre) / scale)
        loss = Hinge if self.loss == "hinge" else Logistic
        coef, intercept = self._split(self._solve(loss(D, y, self.lam)))
        self.coef_ = coef[None] / scale
        self.intercept_ = intercept - self.coef_ @ centre
        return self

    def decision_function(self, X: ArrayLike) -> Array:
        """The score of each row: positive for `classes_[1]`."""
        return self._scores(X)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The label of each row."""
        positive = self._scores(X) > 0
        return self.classes_[positive.astype(int)]

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The share of the labels in y that are predicted."""
        _check_indexes(X, y=y, sample_weight=sample_weight)
        return float(super().score(X, y, sample_weight))

    @available_if(lambda self: self.loss == "logistic")
    def predict_proba(self, X: ArrayLike) -> Array:
        """The chance of each class. Where rows were flagged, it errs towards 0 and 1."""
        return special.expit(np.outer(self._scores(X), [-1, 1]))
