"""A problem with its outliers and x*, and the data models that the book uses."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from qkl._inputs import (
    Array,
    Indices,
    InputError,
    check_pairing,
    freeze,
    point,
    positive,
    read_cells,
    row_labels,
    whole_number,
)
from qkl.problems import Classifier, Hinge, LeastSquares, Logistic, Problem, check_sizes

#: The paper's clean cubic, lowest degree first.
CLEAN_POLYNOMIAL = (1.0, 0.5, -0.2, 0.05)
#: The standard deviation of the paper's N(0, 100) corruption.
CORRUPTION_SD = 10.0
_BLOCK_ENTRIES = 2**17
_PROBLEM_DATA = ("D", "y", "L", "ridge")


class Dataset:
    """A problem, the rows O that are outliers, and the point x* that errors are measured from.

    You may assign a new `problem`, `outliers` or `x_star`, or change the problem's own data.
    Whatever was worked out from the old values is then forgotten. A change inside a loss of your
    own is noticed by the next theorem that you call, or at once if you call `forget`.

    Args:
        problem: The losses.
        outliers: Row numbers, counted from 0, or one boolean for each row. The other rows are
            `good`.
        x_star: x*. By default it is the minimiser of F_G, the mean loss over the good rows.
        estimated: Whether the outliers are a guess, so that reports say so.

    >>> import qkl
    >>> data = qkl.Dataset(qkl.LeastSquares([[1], [2], [3]], [2, 4, 99]), outliers=[2])
    >>> data.s, data.good, data.x_star
    (1, array([0, 1]), array([2.]))
    """

    problem: Problem
    is_outlier: np.ndarray
    outliers: Indices
    good: Indices
    m: int
    n: int
    s: int
    _x_star_is_given = True
    #: The problem's data when it was last looked at.
    _sources: Sequence[Any] = ()

    def __init__(
        self,
        problem: Problem,
        outliers: ArrayLike = (),
        x_star: ArrayLike | None = None,
        *,
        estimated: bool = False,
    ) -> None:
        self._describe(problem, outliers)
        self.estimated, self.x_star = estimated, x_star

    def __repr__(self) -> str:
        return f"Dataset({self.problem!r}, s={self.s})"

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "problem":
            self._describe(value, self.outliers)
        elif name in ("outliers", "is_outlier"):
            self._describe(self.problem, value)
        elif name == "good":
            self._describe(self.problem, np.delete(np.arange(self.m), value))
        else:
            super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_known"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        freeze(*map(state.get, ("is_outlier", "outliers", "good", "x_star")))

    def _describe(self, problem: Problem, outliers: Any) -> None:
        check_sizes(problem)
        if self._x_star_is_given and "x_star" in vars(self):
            point("x_star", self.x_star, problem.n)
        mask = _outlier_mask(outliers, problem)
        rows = {"is_outlier": mask, "outliers": np.flatnonzero(mask), "good": np.flatnonzero(~mask)}
        freeze(*rows.values())
        vars(self).update(rows, problem=problem, m=problem.m, n=problem.n, s=int(mask.sum()))
        self.forget()

    def forget(self) -> None:
        """Drop all that was worked out from the problem. qkl calls this when it sees a change."""
        vars(self).pop("_known", None)
        if not self._x_star_is_given:
            vars(self).pop("x_star", None)

    def _notice_changes(self) -> None:
        sources = [getattr(self.problem, "__dict__", {}).get(name) for name in _PROBLEM_DATA]
        # Numbers are compared by value, since pickling does not keep their identity.
        if any(
            old is not new and not (isinstance(new, float) and old == new)
            for old, new in zip(self._sources, sources, strict=False)
        ):
            self.forget()
        self._sources = sources

    @property
    def known(self) -> dict[Any, Any]:
        """The theory's results for the dataset as it now is. For qkl's own use."""
        self._notice_changes()
        return vars(self).setdefault("_known", {})

    @property
    def x_star(self) -> Array:
        """x*, as given, or else the minimiser of F_G."""
        self._notice_changes()
        if "x_star" not in vars(self):
            vars(self)["x_star"] = np.array(self.problem.minimiser(self.good), dtype=float)
            freeze(vars(self)["x_star"])
        return vars(self)["x_star"]

    @x_star.setter
    def x_star(self, value: ArrayLike | None) -> None:
        if value is not None:
            vars(self)["x_star"] = point("x_star", value, self.n, self.problem.column_names)
        self._x_star_is_given = value is not None
        self.forget()

    def error(self, x: ArrayLike) -> Any:
        """The squared distance from x*.

        Args:
            x: One point, or an array with a point in each row.

        Returns:
            ‖x − x*‖², for each point.
        """
        return np.sum((np.asarray(x) - self.x_star) ** 2, axis=-1)

    def good_loss(self, x: Array) -> float:
        """The objective that the method should minimise.

        Args:
            x: One point.

        Returns:
            F_G(x), the mean loss of the good rows.
        """
        # In blocks, or each thread of a sweep would copy all the good rows.
        good, block = self.good, 64 * (1 + _BLOCK_ENTRIES // (64 * self.n))
        losses = [self.problem.losses(x, good[i : i + block]) for i in range(0, len(good), block)]
        return float(np.mean(losses[0] if len(losses) == 1 else np.concatenate(losses)))


def as_dataset(source: Problem | Dataset) -> Dataset:
    """A dataset as it is, and a bare problem as a dataset with no outliers."""
    return source if isinstance(source, Dataset) else Dataset(source)


def _outlier_mask(outliers: Any, problem: Problem) -> np.ndarray:
    m, labels = problem.m, problem._index
    if hasattr(outliers, "get_loc") and labels is not None and labels.tolist() != list(range(m)):
        raise InputError(
            "outliers is an index, whose labels are not the positions of the rows of D. "
            "Pass one boolean for each row, such as D.index.isin(outliers)."
        )
    rows = read_cells("outliers", sorted(outliers) if isinstance(outliers, set) else outliers)
    rows = np.array(rows.tolist() if rows.dtype == object else rows, ndmin=1)
    if rows.dtype == bool:
        check_pairing("outliers", row_labels(outliers), "D", labels)
        if rows.shape != (m,):
            raise InputError(
                f"outliers is a mask of shape {rows.shape}, but there are {m} rows. "
                "Pass one boolean for each row, or the row numbers."
            )
        mask = rows
    else:
        mask = np.zeros(m, dtype=bool)
        for row in rows.tolist():
            if mask[number := whole_number("outlier row", row, 0, m - 1)]:
                raise InputError(
                    f"outliers names row {number} twice. List each row once; "
                    "if these are 0/1 flags, pass them as booleans."
                )
            mask[number] = True
    if mask.all():
        raise InputError(f"All {m} rows are marked as outliers. Leave at least one row good.")
    return mask


def polynomial(beta: float = 0.05, *, noise: float = 0.0, m: int = 200, seed: int = 0) -> Dataset:
    """The paper's cubic on an even grid over [−3, 3], a fraction `beta` of responses corrupted.

    The paper's noisy model has `noise` = 0.3. There x* minimises F_G, and so differs a little
    from `CLEAN_POLYNOMIAL`.

    Args:
        beta: The share of responses that get an error from N(0, 100).
        noise: The standard deviation of the noise in every response.
        m: The number of rows.
        seed: Fixes the noise and the outliers.

    Returns:
        A least-squares `Dataset` with n = 4.

    >>> polynomial(beta=0.1)
    Dataset(LeastSquares(m=200, n=4), s=20)
    """
    m, rng = whole_number("m", m, 1), _generator(seed)
    D = np.vander(np.linspace(-3, 3, m), 4, increasing=True)
    return _corrupted_regression(D, np.array(CLEAN_POLYNOMIAL), _count(beta, m), noise, rng)


def unit_rows(
    m: int = 2000, n: int = 2, s: int = 40, *, noise: float = 0.0, seed: int = 0
) -> Dataset:
    """Least squares on random unit rows with `s` corrupted responses, solved by all ones.

    Each row is a direction drawn uniformly at random. Theorem 1 applies to the defaults.

    Args:
        m: The number of rows.
        n: The number of parameters.
        s: How many responses get an error from N(0, 100).
        noise: The standard deviation of the noise in every response.
        seed: Fixes the rows, the noise and the outliers.

    Returns:
        A least-squares `Dataset`.

    >>> import qkl
    >>> qkl.constants(unit_rows(), k=2000, q=0.8).applies
    True
    """
    m, n, rng = whole_number("m", m, 1), whole_number("n", n, 1), _generator(seed)
    D = rng.standard_normal((m, n))
    D /= np.linalg.norm(D, axis=1, keepdims=True)
    return _corrupted_regression(D, np.ones(n), whole_number("s", s, 0, m - 1), noise, rng)


def logistic(
    beta: float = 0.1, *, one_class: bool = False, m: int = 200, lam: float = 1.0, seed: int = 0
) -> Dataset:
    """The paper's two Gaussian clouds under logistic loss, a fraction `beta` of labels flipped.

    Args:
        beta: The share of labels that are flipped.
        one_class: Whether only positive labels are flipped.
        m: The number of rows.
        lam: λ, the weight of the ridge term.
        seed: Fixes the points and the flips. It gives the same points at every `beta`, so
            `beta` = 0 is the data before corruption.

    Returns:
        A `Dataset` with an intercept and two features.

    >>> logistic(beta=0.1)
    Dataset(Logistic(m=200, n=3), s=20)
    """
    return _flipped_clouds(Logistic, beta, one_class, m, lam, seed)


def hinge(
    beta: float = 0.05, *, one_class: bool = False, m: int = 200, lam: float = 1.0, seed: int = 0
) -> Dataset:
    """The data of `logistic` under the hinge loss.

    Args:
        beta: The share of labels that are flipped.
        one_class: Whether only positive labels are flipped.
        m: The number of rows.
        lam: λ, the weight of the ridge term.
        seed: Fixes the points and the flips.

    Returns:
        A `Dataset` with an intercept and two features.

    >>> hinge(beta=0.05)
    Dataset(Hinge(m=200, n=3), s=10)
    """
    return _flipped_clouds(Hinge, beta, one_class, m, lam, seed)


def table_path(name: Literal["stackloss", "engel"]) -> Path:
    """Where a shipped table's CSV file is. The README beside it gives the credit.

    Args:
        name: "stackloss" or "engel".

    Returns:
        The file's path.

    >>> table_path("engel").name
    'engel.csv'
    """
    path = Path(str(files("qkl") / "data" / f"{name}.csv"))
    if not path.exists():
        raise InputError(f"qkl ships no table {name!r}. Use 'stackloss' or 'engel'.")
    return path


def _generator(seed: Any) -> np.random.Generator:
    return np.random.default_rng(whole_number("seed", seed, 0) if np.isscalar(seed) else seed)


def _count(beta: float, m: int) -> int:
    if positive("beta", beta, or_zero=True) >= 1:
        raise InputError(f"beta = {beta} leaves no good row. Use a fraction below 1.")
    return round(beta * m)


def _corrupted_regression(
    D: Array, x: Array, s: int, noise: float, rng: np.random.Generator
) -> Dataset:
    m = len(D)
    y = D @ x + positive("noise", noise, or_zero=True) * rng.standard_normal(m)
    outliers = rng.permutation(m)[:s]
    y[outliers] += CORRUPTION_SD * rng.standard_normal(s)
    return Dataset(LeastSquares(D, y), outliers, x_star=None if noise else x)


def _flipped_clouds(
    loss: type[Classifier], beta: float, one_class: bool, m: int, lam: float, seed: int
) -> Dataset:
    m, rng = whole_number("m", m, 2), _generator(seed)
    labels = np.where(np.arange(m) < m // 2, 1, -1)
    D = np.column_stack([np.ones(m), 2 * labels[:, None] + rng.standard_normal((m, 2))])
    s, candidates = _count(beta, m), m // 2 if one_class else m
    if s >= candidates:
        raise InputError(f"beta = {beta} would flip a whole class. Use a fraction below 0.5.")
    outliers = rng.permutation(candidates)[:s]
    labels[outliers] *= -1
    return Dataset(loss(D, labels, lam), outliers)
