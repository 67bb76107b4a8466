"""Finite sums of losses f_i: the paper's three, and the base class for a user's own."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from qkl import _solvers
from qkl._inputs import (
    Array,
    Indices,
    InputError,
    as_series,
    check_pairing,
    column_names,
    finite_array,
    freeze,
    positive,
    read_cells,
    reading_notes,
    row_labels,
    whole_number,
)

Rows = Indices | slice
ALL = slice(None)


class Problem(ABC):
    """m losses of n parameters. Subclass it to bring a loss of your own.

    To run, set `m` and `n` and define `losses` and `gradients`. For a guarantee, also set `L`
    and define `curvature`. Doing so declares every loss convex and nonnegative. qkl takes that on
    trust, and takes the values that you return as exact.

    >>> import numpy as np, qkl
    >>> class Location(qkl.Problem):
    ...     y = np.array([2.0, 2.0, 2.0, 50.0])
    ...     m, n = 4, 1
    ...     def losses(self, x, rows):
    ...         return (x[0] - self.y[rows]) ** 2 / 2
    ...     def gradients(self, x, rows):
    ...         return (x[0] - self.y[rows])[:, None]
    >>> qkl.run(Location(), k=4, q=0.75, eta=0.5, steps=100).x
    array([2.])
    """

    m: int
    n: int
    #: L_i, the Lipschitz constant of each gradient; None if unknown or the loss is not smooth.
    L: Array | None = None
    #: What notes, errors and reports call the parameters. A data frame's columns set it.
    column_names: Sequence[str] | None = None
    #: What reports call the rows. A pandas index sets it, unless that is just 0, …, m − 1.
    row_labels: np.ndarray | None = None
    #: That index, even if it just counts the rows. Later series are checked against it.
    _index: np.ndarray | None = None

    def __repr__(self) -> str:
        return f"{type(self).__name__}(m={self.m}, n={self.n})"

    @abstractmethod
    def losses(self, x: Array, rows: Rows) -> Array:
        """The losses at a point.

        Args:
            x: The n parameters.
            rows: An array of row numbers, or a slice.

        Returns:
            f_i(x) for each i in `rows`.
        """

    @abstractmethod
    def gradients(self, x: Array, rows: Rows) -> Array:
        """The gradients at a point.

        Args:
            x: The n parameters.
            rows: An array of row numbers, or a slice.

        Returns:
            The gradient of f_i at x for each i in `rows`, one to a row.
        """

    def curvature(self, h: int) -> float:
        """The curvature that you declare. The default declares none.

        Args:
            h: A number of good rows.

        Returns:
            A proved μ such that the mean of any h or more good losses is μ-strongly convex.
        """
        return 0.0

    def minimiser(self, rows: Rows) -> Array:
        """Solve the problem on some of its rows.

        Args:
            rows: An array of row numbers, or a slice.

        Returns:
            The point that minimises the mean loss over `rows`.
        """
        x = _solvers.smooth_minimiser(
            lambda x: self.losses(x, rows), lambda x: self.gradients(x, rows), np.zeros(self.n)
        )
        return polished(self, rows, x)


def built_in(problem: Problem, *, values_only: bool = False) -> type | None:
    """`LeastSquares`, `Logistic` or `Hinge`, if the problem has that loss; otherwise None.

    A subclass counts as long as it redefines no part of the loss. With `values_only` it may
    redefine the gradients, which do not move the minimiser.
    """
    parts = ["losses", "residuals", "margins", "_margin_loss"]
    parts += [] if values_only else ["gradients", "_margin_slope"]
    for kind in (LeastSquares, Logistic, Hinge):
        if isinstance(problem, kind) and all(
            getattr(type(problem), name, None) is getattr(kind, name, None)
            and name not in vars(problem)
            for name in parts
        ):
            return kind
    return None


def has_squared_loss(problem: Problem) -> TypeGuard["LeastSquares"]:
    """Whether the problem is least squares, by the rule of `built_in`."""
    return built_in(problem) is LeastSquares


def ranking(problem: Problem, x: Array) -> Array:
    """Numbers that order all the rows as their losses at x do, and tie where those do.

    A matrix product can round two equal rows differently, and a ridge term can swallow the
    difference between two small losses. For a built-in loss, neither happens here.
    """
    if not (isinstance(problem, LinearModel) and (kind := built_in(problem))):
        return problem.losses(x, ALL)
    products = np.einsum("ij,j->i", problem.D, x)
    if kind is LeastSquares:
        return np.abs(products - problem.y)
    return np.maximum(-problem.y * products, -1 if kind is Hinge else -np.inf)


def polished(problem: Problem, rows: Rows, x: Array) -> Array:
    """A near minimiser over `rows`, with the last digits that a search stops short of."""
    if has_squared_loss(problem):
        return _solvers.refined(problem.D[rows], problem.y[rows], x)
    if built_in(problem):
        return x
    return _solvers.nearby_root(lambda at: np.mean(problem.gradients(at, rows), axis=0), x)


def check_sizes(problem: Problem) -> None:
    """Require a problem that says how many losses and parameters it has."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem is a {type(problem).__name__}. Pass a qkl.Problem, "
            "such as qkl.LeastSquares(D, y)."
        )
    for name in ("m", "n"):
        whole_number(f"{type(problem).__name__}.{name}", getattr(problem, name, None), 1)


class LinearModel(Problem):
    """Losses that see data point i through d_i·x, where d_i is row i of D."""

    D: Array
    y: Array
    #: Sentences on how D and y were read, which `fit` passes on.
    input_notes: Sequence[str] = ()
    #: D and y as they were written down, if they have since been shifted or scaled column by
    #: column. `fit` reads from their digits how they were rounded.
    recorded: tuple[Array, Array] | None = None

    def __init__(self, D: ArrayLike, y: ArrayLike, y_name: str) -> None:
        y = as_series(y)
        vars(self).update(D=finite_array("D", D, ndim=2), y=self._read_response(y_name, y))
        self.m, self.n = self.D.shape
        if len(self.y) != self.m:
            raise InputError(
                f"D has {self.m} rows but {y_name} has {len(self.y)} entries. "
                "Pass one entry for each row."
            )
        self._take_labels("D", D)
        self._take_labels(y_name, y)

    def _read_response(self, name: str, y: ArrayLike) -> Array:
        return finite_array(name, y, ndim=1)

    def _take_labels(self, name: str, values: Any) -> None:
        """Keep a frame's column names and the first index given, and note what may be misread."""
        if names := column_names(values):
            self.column_names = names
        labels = row_labels(values)
        notes = check_pairing(name, labels, "D", self._index)
        if name == "D" or not isinstance(self, Classifier):  # Labels need not be numbers.
            notes += reading_notes(name, values)
        self.input_notes = list(dict.fromkeys([*self.input_notes, *notes]))
        if self._index is None and labels is not None:
            self._index = labels
            self.row_labels = None if np.array_equal(labels, np.arange(self.m)) else labels

    def __setattr__(self, name: str, value: Any) -> None:
        """New data is checked, and the constants that come from it are worked out again."""
        if name in ("D", "y") and name in vars(self):
            shape, given = vars(self)[name].shape, as_series(value) if name == "y" else value
            if (value := finite_array(name, given, len(shape))).shape != shape:
                raise InputError(
                    f"The new {name} has shape {value.shape}, in place of {shape}. "
                    "Make a new problem for data of another size."
                )
            self._take_labels(name, given)
        replaced = name in ("D", "lam", "ridge") and name in vars(self)
        super().__setattr__(name, value)
        if replaced and built_in(self):
            self._derive(name)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        freeze(*map(state.get, ("D", "y")), state.get("L") if built_in(self) else None)

    def describe(self, columns: int | list[int]) -> str:
        """The words by which a message refers to one column, or to a list of them."""
        noun = "column(s)" if isinstance(columns, list) else "column"
        if self.column_names is None:
            return f"{noun} {columns} of D"
        return f"{noun} {np.array(self.column_names, dtype=object)[[columns]].tolist()[0]!r}"

    def _derive(self, changed: str = "") -> None:
        """Set the constants that follow from the data."""

    def _squared_row_norms(self) -> Array:
        return np.einsum("ij,ij->i", self.D, self.D)


class LeastSquares(LinearModel):
    """f_i(x) = (d_i·x − y_i)²/2, with L_i = ‖d_i‖². No intercept is added to D.

    Args:
        D: The features: m rows d_i of n numbers each. A data frame also gives `column_names`.
        y: The m responses.

    >>> import qkl
    >>> qkl.LeastSquares([[1, 0], [1, 2]], [1, 3]).losses([0, 0])
    array([0.5, 4.5])
    """

    L: Array

    def __init__(self, D: ArrayLike, y: ArrayLike) -> None:
        super().__init__(D, y, "y")
        self._derive()

    def _derive(self, changed: str = "") -> None:
        self.L = self._squared_row_norms()
        freeze(self.L if built_in(self) else None)

    def residuals(self, x: Array, rows: Rows = ALL) -> Array:
        """d_i·x − y_i for each i in `rows`."""
        return self.D[rows] @ x - self.y[rows]

    def losses(self, x: Array, rows: Rows = ALL) -> Array:
        return self.residuals(x, rows) ** 2 / 2

    def gradients(self, x: Array, rows: Rows = ALL) -> Array:
        return self.residuals(x, rows)[:, None] * self.D[rows]

    def minimiser(self, rows: Rows = ALL) -> Array:
        if built_in(self, values_only=True) is None:
            return super().minimiser(rows)
        return _solvers.least_squares(self.D[rows], self.y[rows])


class Classifier(LinearModel):
    """A loss of the margin y_i d_i·x, plus the ridge term `ridge`·‖x‖²/2.

    `classes` holds the two labels in sorted order; `y` is −1 for the first and +1 for the second.
    """

    ridge: float
    _ridge_factor: int

    def __init__(self, D: ArrayLike, labels: ArrayLike, lam: float = 1.0) -> None:
        super().__init__(D, labels, "labels")
        self.lam = positive("lam", lam, or_zero=True)
        self._derive()

    def _read_response(self, name: str, y: ArrayLike) -> Array:
        self.classes, signs = _two_classes(y)
        return finite_array(name, signs, ndim=1)

    def _derive(self, changed: str = "") -> None:
        if changed != "ridge":
            lam = positive("lam", self.lam, or_zero=True)
            vars(self)["ridge"] = self._ridge_factor * lam / self.m

    @abstractmethod
    def _margin_loss(self, margins: Array) -> Array: ...

    @abstractmethod
    def _margin_slope(self, margins: Array) -> Array: ...

    def margins(self, x: Array, rows: Rows = ALL) -> Array:
        """y_i d_i·x for each i in `rows`: positive where x classifies the row as labelled."""
        return self.y[rows] * (self.D[rows] @ x)

    def losses(self, x: Array, rows: Rows = ALL) -> Array:
        return self._margin_loss(self.margins(x, rows)) + self.ridge * np.dot(x, x) / 2

    def gradients(self, x: Array, rows: Rows = ALL) -> Array:
        slopes = self._margin_slope(self.margins(x, rows)) * self.y[rows]
        return slopes[:, None] * self.D[rows] + self.ridge * np.asarray(x)

    def curvature(self, h: int) -> float:
        return self.ridge

    def minimiser(self, rows: Rows = ALL) -> Array:
        if (kind := built_in(self, values_only=True)) is None:
            return super().minimiser(rows)
        solve = _solvers.hinge_minimiser if kind is Hinge else _solvers.logistic_minimiser
        return solve(self.y[rows, None] * self.D[rows], self.ridge, np.zeros(self.n))


class Logistic(Classifier):
    """f_i(x) = log(1 + exp(−y_i d_i·x)) + λ‖x‖²/(2m), with L_i = ‖d_i‖²/4 + λ/m.

    Args:
        D: The features: m rows d_i of n numbers each. No intercept is added.
        labels: One of two values for each row. The larger is the positive class, y_i = 1.
        lam: λ, the weight of the ridge term.

    >>> import qkl
    >>> qkl.Logistic([[1, 2], [1, -2]], ["yes", "no"], lam=1.0).L
    array([1.75, 1.75])
    """

    L: Array
    _ridge_factor = 1

    def _derive(self, changed: str = "") -> None:
        super()._derive(changed)
        self.L = self._squared_row_norms() / 4 + self.ridge
        freeze(self.L if built_in(self) else None)

    def _margin_loss(self, margins: Array) -> Array:
        return np.logaddexp(0, -margins)

    def _margin_slope(self, margins: Array) -> Array:
        return -special.expit(-margins)


class Hinge(Classifier):
    """f_i(x) = max(0, 1 − y_i d_i·x) + λ‖x‖²/m. It is not smooth, so `L` is None.

    Args:
        D: The features: m rows d_i of n numbers each. No intercept is added.
        labels: One of two values for each row. The larger is the positive class, y_i = 1.
        lam: λ, the weight of the ridge term.

    >>> import qkl
    >>> qkl.Hinge([[1, 2], [1, -2]], [1, -1], lam=1.0).losses([0, 1])
    array([0.5, 0.5])
    """

    _ridge_factor = 2

    def _margin_loss(self, margins: Array) -> Array:
        return np.maximum(0, 1 - margins)

    def _margin_slope(self, margins: Array) -> Array:
        return np.where(margins < 1, -1.0, 0.0)


def _two_classes(labels: Any) -> tuple[np.ndarray, Array]:
    """The two label values in order, and each label as −1 or +1."""
    values = read_cells("labels", labels)
    if values.dtype.kind == "f":
        finite_array("labels", values, ndim=1)
    try:
        classes = np.unique(values)
    except TypeError:
        raise InputError("labels mixes kinds of value. Give every row one of two labels.") from None
    if len(classes) != 2:
        raise InputError(
            f"labels has {len(classes)} distinct value(s), starting {classes[:5].tolist()}. "
            "A classification loss needs exactly two; for a numeric response use least squares."
        )
    return classes, np.where(values == classes[1], 1.0, -1.0)
