"""A file's table as a problem with an intercept and scaled columns, and the way back."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qkl._inputs import Array, InputError, positive
from qkl._linalg import Scaling
from qkl.problems import Classifier, Hinge, LeastSquares, LinearModel, Logistic

if TYPE_CHECKING:
    from qkl.tables import Table

LOSSES: dict[str, Any] = {"squared": LeastSquares, "logistic": Logistic, "hinge": Hinge}


def loss_named(loss: str, lam: float | None = None) -> Callable[..., LinearModel]:
    if loss not in LOSSES:
        raise InputError(f"loss = {loss!r} is unknown. Use one of {', '.join(LOSSES)}.")
    if lam is None:
        return LOSSES[loss]
    if loss == "squared":
        raise InputError(
            f"lam = {lam} sets a classifier's penalty, and least squares has none. "
            "Leave it out, or choose the logistic or hinge loss."
        )
    return partial(LOSSES[loss], lam=positive("lam", lam, or_zero=True))


class Source:
    """Where a report's data came from."""

    def __init__(
        self, name: str, table: "Table", loss: str, call: str = "", lam: float | None = None
    ) -> None:
        self.name, self.table, self.loss = name, table, loss
        #: The Python that makes the report again.
        self.call = call
        D = np.column_stack([np.ones(len(table.X)), table.X])
        self.scaling = Scaling(D, D)
        # With the response centred, a start at zero predicts its median, whatever its offset.
        self.offset = float(np.median(table.y)) if loss == "squared" else 0.0
        y = table.y - self.offset if self.offset else table.y
        self.problem = loss_named(loss, lam)(self.scaling.apply(D), y)
        self.problem.column_names = ["(intercept)", *table.features]
        self.problem.recorded = (D, table.y)

    def in_file_units(self, x: Array) -> Array:
        """The intercept and coefficients that x stands for."""
        coefficients = self.scaling.T @ x
        coefficients[0] += self.offset
        return coefficients

    def description(self) -> str:
        """The scaling in which the constants hold."""
        if isinstance(self.problem, Classifier):
            rest = f"The positive class is {self.problem.classes.tolist()[1]!r}."
        else:
            rest = f"The response has its median, {self.offset:.6g}, subtracted."
        return (
            "An intercept is added. Unless they are marked as whitened, the constants, η and all "
            f"distances hold for scaled features, (value − centre) / scale. {rest} The "
            "coefficients are in the file's own units."
        )
