"""How far a point is from the fit, as a user sees it: by the gap between their predictions."""

import math
from typing import Any

import numpy as np

from qkl._inputs import Array
from qkl.datasets import Dataset
from qkl.theory.coordinates import prediction_factor


class PredictionGap:
    """The root mean square, over the good rows, of a point's predictions less those of x*.

    Where there are no predictions, or the start already has those of x*, it is ‖x − x*‖.
    """

    def __init__(self, data: Dataset, x0: Array) -> None:
        self._x_star, self._root = data.x_star, prediction_factor(data)
        if not 1e-100 < self(x0) < 1e150:
            self._root = None
        self.of_predictions, self.start = self._root is not None, float(self(x0))

    @property
    def name(self) -> str:
        return "gap" if self.of_predictions else "distance"

    def __call__(self, x: Array) -> Any:
        """The gap of a point, or of each row of an array."""
        change = x - self._x_star
        with np.errstate(over="ignore", invalid="ignore"):
            return np.linalg.norm(change if self._root is None else change @ self._root.T, axis=-1)

    def at_most(self, squared_distance: Any) -> Any:
        """The largest gap that a given ‖x − x*‖² allows."""
        stretch = 1.0 if self._root is None else np.linalg.norm(self._root, 2) * (1 + 1e-9)
        return stretch * np.sqrt(squared_distance)

    def of_share(self, share: float) -> float:
        """The gap that is left with this share of the starting error, which is a squared gap."""
        return self.start * math.sqrt(share)
