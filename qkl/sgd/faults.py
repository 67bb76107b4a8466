"""What can go wrong in a run: it diverges, or a user's loss answers with nonsense."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from qkl._inputs import Array, InputError
from qkl.problems import Hinge, Problem, Rows, built_in

#: A run has diverged at this norm, which leaves room to square an iterate and sum the squares.
LARGEST_NORM = 1e100
#: Short of that, it has blown up if the losses of this many rows have grown by this factor.
_WATCHED_ROWS, _BLOWN_UP = 200, 100


class Diverged(InputError):
    """A run blew up, most likely because `eta` is too large.

    `step` is the step at which ‖x‖ reached 1e100 or a loss overflowed. `safe_eta` is the step
    size to stay below: 2 / max L_i for a smooth loss, m / λ for the hinge loss, and an estimate,
    or None, for a loss of your own that does not set `L`.

    >>> import qkl
    >>> try:
    ...     qkl.run(qkl.LeastSquares([[2.0]], [1.0]), k=1, q=1, eta=2.75, steps=1000)
    ... except qkl.Diverged as error:
    ...     print(error.step, error.safe_eta)
    101 0.5
    """

    def __init__(self, message: str, step: int = 0, safe_eta: float | None = None) -> None:
        super().__init__(message)
        self.step, self.safe_eta = step, safe_eta


def divergence(problem: Problem, x0: Array, step: int, eta: float, momentum: float) -> Diverged:
    """The error for a run that blew up at `step`."""
    safe_eta, advice = _safe_step(problem, x0, eta, momentum)
    return Diverged(
        f"The run diverged at step {step}, with eta = {eta:g}. {advice}", step, safe_eta
    )


def warn_if_blown_up(
    problem: Problem, x0: Array, x: Array, q: float, eta: float, momentum: float
) -> None:
    """Warn if η is not a safe step size, and the median loss at x dwarfs the losses at x0.

    It must dwarf those at 0 too, since from a start at the solution any noise is a large rise.
    If most steps overshoot, only the accepted losses count, so that no wild row hides the rise.
    """
    L, stable = problem.L, 2 * (1 - momentum) / eta
    if L is not None and np.max(L) <= stable:
        return
    rows = np.arange(0, problem.m, 1 + problem.m // _WATCHED_ROWS)
    level = max(q, 0.5) if L is None or np.median(L) > stable else 1

    def loss(at: Array, share: float) -> float:
        return float(np.sort(problem.losses(at, rows))[int(share * (len(rows) - 1))])

    with np.errstate(all="ignore"):
        last, starts = loss(x, 0.5), (x0, np.zeros(len(x)))
        if not last > 0 or any(last <= _BLOWN_UP * abs(loss(at, level)) for at in starts):
            return
    safe_eta, advice = _safe_step(problem, x0, eta, momentum)
    if safe_eta is None or eta > safe_eta * (1 - momentum):
        message = f"The run has blown up, with eta = {eta:g}: its median loss is {last:.3g}."
        warnings.warn(f"{message} {advice}", RuntimeWarning, stacklevel=3)


def _safe_step(
    problem: Problem, x0: Array, eta: float, momentum: float
) -> tuple[float | None, str]:
    """The step size to stay below, if one is known, and a sentence of advice."""
    if problem.L is not None:
        curvature, source = float(np.max(problem.L)), "2 / max L_i"
    elif isinstance(problem, Hinge) and built_in(problem):
        curvature, source = problem.ridge, "m / lam"
    else:
        curvature, source = _steepest_secant(problem, x0), "an estimate from the gradients near x0"
    safe_eta = 2 / curvature if 0 < curvature < np.inf else None
    if safe_eta is None:
        advice = "No safe step size is known for this loss: lower eta, or rescale the data."
    else:
        advice = f"A safe step size is below {safe_eta:.3g} ({source})"
        if momentum:
            advice += f" without momentum: try {1 - momentum:.3g} times that, or less momentum."
        elif eta < safe_eta:
            advice += ", and eta already is: check the scale of the data and any loss of your own."
        else:
            advice += ": lower eta, or rescale the data."
    return safe_eta, advice


def _steepest_secant(problem: Problem, x: Array) -> float:
    """How fast gradients change along themselves at x, over up to 1,000 rows."""
    checked, length, steepest = Checked(problem, x), 1e-4 * (1 + np.linalg.norm(x)), 0.0
    with np.errstate(all="ignore"):
        for row in np.linspace(0, problem.m - 1, min(problem.m, 1000), dtype=np.intp)[:, None]:
            try:
                gradient = checked.gradients(x, row)[0]
                if 0 < (norm := np.linalg.norm(gradient)) < np.inf:
                    nearby = checked.gradients(x - length * gradient / norm, row)[0]
                    steepest = max(steepest, float(np.linalg.norm(nearby - gradient) / length))
            except (InputError, OverflowError):
                continue
    return steepest


class Checked(Problem):
    """A user's problem, whose every answer is checked for its shape and for NaN."""

    def __init__(self, problem: Problem, x0: Array) -> None:
        self._problem, self._x0 = problem, x0
        self.m, self.n = problem.m, problem.n

    def losses(self, x: Array, rows: Rows) -> Array:
        return self._answer(self._problem.losses, "losses", x, rows, ())

    def gradients(self, x: Array, rows: Rows) -> Array:
        return self._answer(self._problem.gradients, "gradients", x, rows, (self.n,))

    def try_out(self) -> None:
        """Ask for a few losses and gradients, to name a fault before other code trips on it."""
        rows = np.arange(min(self.m, 3))
        with np.errstate(all="ignore"):
            self.losses(self._x0, rows)
            self.gradients(self._x0, rows)

    def _answer(
        self, method: Callable[..., Any], name: str, x: Array, rows: Any, entry: tuple[int, ...]
    ) -> Array:
        name, shape = f"{type(self._problem).__name__}.{name}", (len(rows), *entry)
        answer = method(x, rows)
        try:
            values = np.asarray(answer)
        except ValueError:  # ragged
            values = np.asarray(answer, dtype=object)
        if values.dtype.kind not in "fiub":
            raise InputError(f"{name} returned {answer!r:.60}. Return an array of real numbers.")
        if values.shape != shape:
            raise InputError(
                f"{name} returned shape {values.shape} for {len(rows)} row(s). "
                f"Return shape {shape}, one entry for each row asked for."
            )
        if np.isnan(values).any():
            if not np.array_equal(x, self._x0) and _overflows(method, x, rows):
                raise OverflowError
            raise InputError(
                f"{name} returned NaN for row {rows[np.argwhere(np.isnan(values))[0, 0]]} at "
                f"x = {np.array2string(x, precision=3, threshold=8)}. Check that row's data, and "
                "define the loss for every x or lower eta."
            )
        return values


def _overflows(method: Callable[..., Any], x: Array, rows: Rows) -> bool:
    try:
        with np.errstate(over="raise"):
            method(x, rows)
    except FloatingPointError:
        return True
    return False
