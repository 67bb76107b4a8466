"""Each row's prediction, residual and flag, as CSV for a spreadsheet."""

import csv
import io
import math
from typing import Any

import numpy as np
from scipy import special

from qkl._inputs import Array
from qkl.problems import ALL, Classifier, LeastSquares, Logistic, built_in
from qkl.report.results import Results

#: A spreadsheet takes a cell that begins with one of these for a formula.
_FORMULA = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def as_csv(report: Results) -> str:
    columns = _columns(report)
    text = io.StringIO()
    text.write(",".join(columns) + "\n")
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    cells = (map(_inert, np.asarray(column, object).tolist()) for column in columns.values())
    writer.writerows(zip(*cells, strict=True))
    written = text.getvalue()
    return written if written.isascii() else f"\ufeff{written}"  # or Excel would not read UTF-8


def _columns(report: Results) -> dict[str, Any]:
    problem, x, source = report.data.problem, report.data.x_star, report.source
    columns: dict[str, Any] = {"row": report.file_rows(np.arange(problem.m))}
    if source and source.table.lines is not None:
        columns["line"] = source.table.lines
        if source.table.identifiers:
            columns["identifier"] = source.table.identifiers
    with np.errstate(over="ignore"):
        if isinstance(problem, Classifier) and built_in(problem):
            scores = problem.D @ x
            columns["observed"] = problem.classes[(problem.y > 0).astype(int)]
            columns["prediction"] = problem.classes[(scores > 0).astype(int)]
            columns |= {"score": scores, "residual": _shortfalls(problem, x)}
        elif isinstance(problem, LeastSquares) and built_in(problem):
            columns["observed"] = source.table.y if source else problem.y
            columns["prediction"] = problem.D @ x + (source.offset if source else 0.0)
            columns["residual"] = 0.0 - problem.residuals(x)
        else:
            columns["loss"] = problem.losses(x, ALL)
    return columns | {"flagged": report.data.is_outlier.astype(int)}


def _shortfalls(problem: Classifier, x: Array) -> Array:
    """The label less its predicted probability; for the hinge, the signed lack of margin."""
    margins = problem.margins(x)
    lack = special.expit(-margins) if isinstance(problem, Logistic) else np.maximum(1 - margins, 0)
    return problem.y * lack + 0.0


def _inert(cell: Any) -> Any:
    """Text that could run as a formula gets the apostrophe that marks it as text."""
    if isinstance(cell, int | float):
        return cell
    text = str(cell)
    if not (text.lstrip().startswith(_FORMULA) or text.startswith(("\t", "\r", "\n"))):
        return text
    try:
        return text if math.isfinite(float(text)) else f"'{text}"
    except ValueError:
        return f"'{text}"
