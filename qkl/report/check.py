"""Which guarantees hold on a dataset, with which k, q and η."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qkl._inputs import (
    Array,
    InputError,
    accepted_count,
    point,
    positive,
    sample_size,
    whole_number,
)
from qkl.datasets import Dataset, table_path
from qkl.fit import fit
from qkl.fit.doubts import model_doubt
from qkl.problems import Problem, built_in, polished
from qkl.report.advice import measure
from qkl.report.proofs.bound_runs import runs_for
from qkl.report.proofs.findings import (
    Finding,
    Setting,
    Status,
    has_far_witness,
    is_same_method,
    strongest,
)
from qkl.report.proofs.survey import THEOREMS, Survey, Theorem
from qkl.report.proofs.traps import search_for_traps
from qkl.report.render.to_csv import save_flags
from qkl.report.report import Report
from qkl.report.source import Source, loss_named
from qkl.sgd.faults import LARGEST_NORM
from qkl.theory.cache import current
from qkl.theory.theorems.theorem_1 import constants


def check(
    data: Dataset | Problem,
    k: int | None = None,
    q: float | None = None,
    eta: float | None = None,
    *,
    x0: ArrayLike | None = None,
    accuracy: float = 0.01,
    seed: int = 0,
    progress: bool = False,
) -> Report:
    """Say what the fit is, whether QkL-SGD will find it, and with which settings.

    Given a bare problem, `fit` first estimates the outliers. Runs then find settings that work,
    which are the report's `advice`. Theorem F and the search for traps are tried at the advised k
    and q, and what they find leads. The full report adds every other theorem at its own best
    setting, and the traps at k = m. A `k`, `q` or `eta` that is given is kept throughout.

    Args:
        data: A dataset, or a problem whose outliers are unknown.
        k: The sample size.
        q: The accepted share of the sample.
        eta: The step size. It is for the problem as given, so the advice will not whiten it.
        x0: The start. The default is zero.
        accuracy: The share of the squared error at `x0` that is to be left. The advice measures
            that error between predictions, and each theorem in its own norm.
        seed: Fixes the fit and the runs.
        progress: Whether a long check shows a progress bar.

    Returns:
        A `Report`.

    >>> import qkl
    >>> report = qkl.check(qkl.datasets.unit_rows(), k=2000, q=0.8)
    >>> report.constants.applies, report.best.guarantee.name
    (True, 'Theorem A')
    """
    if not isinstance(data, Dataset | Problem):
        raise InputError(
            f"data is a {type(data).__name__}. Pass a qkl.Dataset or a problem such as "
            "qkl.LeastSquares(D, y); for a file, use qkl.check_file."
        )
    return _check(data, k, q, eta, x0, accuracy, seed, progress)


def _check(
    data: Dataset | Problem,
    k: Any,
    q: Any,
    eta: Any,
    x0: Any,
    accuracy: Any,
    seed: Any,
    progress: bool,
    on_fit: Callable[[Dataset], None] = lambda data: None,
) -> Report:
    k = None if k is None else sample_size(k, data.m)
    eta = None if eta is None else positive("eta", eta)
    seed = whole_number("seed", seed, 0)
    if q is not None:
        accepted_count(data.m, q)
    if positive("accuracy", accuracy) >= 1:
        raise InputError(
            f"accuracy = {accuracy} asks for no progress. It is the share of the starting error "
            "to be left: use a number below 1."
        )

    from tqdm.auto import tqdm  # It looks for ipywidgets, which `import qkl` must not load.

    with tqdm(total=len(THEOREMS) + 5, leave=False, delay=1, disable=not progress) as bar:
        data, notes, doubt = _fitted(data, q, seed)
        on_fit(data)
        bar.update()
        survey = Survey(data, _start(data, x0, [] if doubt else notes), accuracy, k, q, eta)
        notes += _rounded_quantile(k, q)
        bar.set_description("Trying settings", refresh=False)
        measurement = measure(survey, seed)
        natural = survey.natural_setting
        advised = measurement.advised or natural
        bar.set_description("Trying theorems", refresh=False)
        bar.update()
        found = {}
        for theorem in THEOREMS:
            found[theorem] = survey.best(theorem)
            bar.update()
        by_theorem_f = survey.by_theorem_f(advised)
        best = _leading(survey, advised, found, by_theorem_f)
        bar.update()
        traps = advised_traps = search_for_traps(data, survey.x0, *natural)
        if not is_same_method(advised, natural):
            advised_traps = search_for_traps(data, survey.x0, *advised)
        bar.update()
        first = found[THEOREMS[0]].guarantee
        return Report(
            best,
            [*found.values(), *by_theorem_f],
            constants(data, first.k, first.q, eta, effort=survey.effort),
            runs_for(best, seed),
            seed,
            notes,
            survey,
            traps=traps,
            measurement=measurement,
            advised_traps=advised_traps,
            doubt=doubt,
        )


def _fitted(data: Dataset | Problem, q: Any, seed: int) -> tuple[Dataset, list[str], str | None]:
    """The dataset, with its outliers estimated if need be; the notes on it; and any doubt."""
    if isinstance(data, Dataset):
        doubt = model_doubt(data.problem, data.outliers)
        notes = [doubt] if doubt else []
        return current(data), [*notes, *getattr(data.problem, "input_notes", ())], doubt
    fitted = fit(data, seed=seed)
    x_star = polished(data, np.delete(np.arange(data.m), fitted.outliers), fitted.x)
    data = current(Dataset(data, fitted.outliers, x_star, estimated=True))
    return data, [*fitted.notes, *_too_high(data, q)], fitted.doubt


def _leading(
    survey: Survey, advised: Setting, found: dict[Theorem, Finding], by_theorem_f: list[Finding]
) -> Finding:
    """The strongest finding at the advised setting that covers the start, or else the strongest."""
    contenders = [f for theorem, f in found.items() if not survey.ruled_out(theorem)]
    if built_in(survey.data.problem):  # It goes first, to be named among equally distant misses.
        contenders = [*by_theorem_f, *contenders]
    if survey.eta:  # A step size that was given is not for a rewritten problem.
        contenders = [f for f in contenders if not (f.whitened or f.preconditioned)]
    there = [f for f in contenders if f.covers_the_start and is_same_method(f.setting, advised)]
    best = strongest(there or contenders)
    is_miss = best.status in (Status.UNDECIDED, Status.FAILS)
    # A witness says more than any other miss.
    return by_theorem_f[0] if is_miss and has_far_witness(by_theorem_f[0], survey.x0) else best


def check_file(
    path: str | os.PathLike[str],
    target: str,
    *,
    loss: str = "squared",
    outliers: str | None = None,
    features: Sequence[str] | None = None,
    k: int | None = None,
    q: float | None = None,
    eta: float | None = None,
    accuracy: float = 0.01,
    seed: int = 0,
    progress: bool = False,
    lam: float | None = None,
    on_fit: Callable[[Callable[..., None]], None] | None = None,
    **file_options: str | None,
) -> Report:
    """`check` for a CSV, TSV or xlsx file: what the command `qkl check` does.

    It adds an intercept and scales the features.

    Args:
        path: The file, which needs a header row.
        target: The name of the column with the responses or labels.
        loss: "squared", "logistic" or "hinge".
        outliers: The name of a column of flags. Without it the outliers are estimated.
        features: The names of the feature columns. The default is every other numeric column.
        k: The sample size. The default is the best found, and so it is for `q` and `eta`.
        q: The accepted share of the sample.
        eta: The step size, for the scaled features.
        accuracy: The share of the starting error that is to be left.
        seed: Fixes the fit and the runs.
        progress: Whether a long check shows a progress bar.
        lam: For a classifier, the weight λ of its ridge penalty. The default is 1.
        on_fit: Called as soon as the fit is known, with a function like `Report.save_flags`.
        **file_options: `encoding`, `decimal` and `sheet`, as for `qkl.tables.read_table`.

    Returns:
        A `Report`, whose coefficients are in the file's own units.

    >>> import qkl
    >>> report = qkl.check_file(qkl.datasets.table_path("stackloss"), "stackloss")
    >>> report.outliers, report.constants.applies
    (array([ 0,  2,  3, 20]), False)
    """
    from qkl.tables import read_table  # Only files need the readers.

    loss_named(loss, lam)
    table = read_table(
        path, target, features=features, outliers=outliers, labels=loss != "squared", **file_options
    )
    given = {"loss": loss, "outliers": outliers, "features": features, "k": k, "q": q, "eta": eta}
    given |= {"accuracy": accuracy, "seed": seed, "lam": lam, **file_options}
    source = Source(Path(path).name, table, loss, _call(path, target, given), lam)
    data = source.problem if table.is_outlier is None else Dataset(source.problem, table.is_outlier)

    def announce(fitted: Dataset) -> None:
        if on_fit:
            on_fit(partial(save_flags, fitted, source))

    report = _check(data, k, q, eta, None, accuracy, seed, progress, announce)
    return replace(report, source=source, notes=[*table.notes, *report.notes])


def _call(path: str | os.PathLike[str], target: str, options: dict[str, Any]) -> str:
    """A call of `check_file` as Python, without the options that have their defaults."""
    file = repr(os.fspath(path))
    if Path(path).parent == table_path("engel").parent and Path(path).suffix == ".csv":
        file = f"qkl.datasets.table_path({Path(path).stem!r})"
    defaults = check_file.__kwdefaults__ or {}
    plain = {name: np.asarray(value, object).tolist() for name, value in options.items()}
    plain = {n: v.item() if isinstance(v, np.generic) else v for n, v in plain.items()}
    named = [f"{name}={value!r}" for name, value in plain.items() if value != defaults.get(name)]
    return f"qkl.check_file({', '.join([file, repr(str(target)), *named])})"


def _too_high(data: Dataset, q: float | None) -> list[str]:
    """A note if q accepts clearly more rows than the fit left unflagged."""
    good = data.m - len(data.outliers)
    if q is None or accepted_count(data.m, q) <= good + 1 + data.m // 100:
        return []
    return [
        f"q = {q:g} is too high: only {good:,} of the {data.m:,} rows look good, so the method "
        "would accept outliers. Leave q out, or try a lower q."
    ]


def _rounded_quantile(k: int | None, q: float | None) -> list[str]:
    """A note if a sample is too small to have the quantile that was asked for."""
    if not (k and q) or abs((qk := accepted_count(k, q)) / k - q) <= 0.05:
        return []
    return [f"q = {q:g} accepts {qk} of the {k} sampled rows, so it acts as q = {qk / k:.3g}."]


def _start(data: Dataset, x0: ArrayLike | None, notes: list[str]) -> Array:
    """x0; if that is x* itself there is no error to reduce, so a point at distance 1."""
    names = getattr(data.problem, "column_names", None)
    start = np.zeros(data.n) if x0 is None else point("x0", x0, data.n, names)
    with np.errstate(over="ignore"):
        error = data.error(start)
    if not np.isfinite(error):
        raise InputError("‖x0 − x*‖² overflows. Rescale the response, or start nearer to x*.")
    if np.abs(data.x_star).max() > LARGEST_NORM / 1e3:
        notes.append("The coefficients are too large for any run to hold. Rescale the response.")
    if error > 1e-200:
        return start
    notes.append(
        "The start is at the fit, or within 1e-100 of it, so the runs and the theorems begin at a "
        "distance of 1 instead. If your numbers are all that small, rescale the response."
    )
    return start + 1 / np.sqrt(data.n)
