"""Each row's prediction, residual and flag, as CSV for a spreadsheet."""

import csv
import heapq
import io
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from qkl._inputs import Array
from qkl._saving import save_text
from qkl.datasets import Dataset
from qkl.problems import ALL, Classifier, LeastSquares, Logistic, built_in
from qkl.report.render.wording import row_labels
from qkl.report.source import Source

if TYPE_CHECKING:
    from qkl.tables import Table

#: A spreadsheet takes a cell that begins with one of these for a formula.
_FORMULA = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def save_flags(
    data: Dataset, source: Source | None, path: str | os.PathLike[str], *, all_rows: bool = False
) -> None:
    """`Report.save_flags`, which needs only the fit."""
    columns, text = _columns(data, source), io.StringIO()
    text.write(",".join(columns) + "\n")
    rows: Iterable[Sequence[Any]] = zip(*map(_cells, columns.values()), strict=True)
    if all_rows and source:
        rows = _with_dropped_rows(rows, source.table, len(columns))
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    written = text.getvalue()
    save_text(path, written if written.isascii() else f"\ufeff{written}")  # or Excel misreads it


def _with_dropped_rows(
    rows: Iterable[Sequence[Any]], table: "Table", width: int
) -> Iterator[Sequence[Any]]:
    """Each row as far below the header as in the table. One left out has only its numbers."""
    places, gaps, lines = table.places, table.left_out_places, table.left_out_lines
    if places is None or gaps is None or lines is None:  # A stored report may lack them.
        places, gaps, lines = table.rows + 1, table.left_out + 1, np.full(len(table.left_out), "")
    numbers = zip(table.left_out.tolist(), lines.tolist(), strict=True)
    dropped = zip(gaps.tolist(), ([*pair, *[""] * (width - 2)] for pair in numbers), strict=True)
    last = 0
    for place, row in heapq.merge(zip(places.tolist(), rows, strict=True), dropped):
        yield from [[]] * (place - last - 1)  # for blank lines and remarks
        yield row
        last = place


def _columns(data: Dataset, source: Source | None) -> dict[str, Any]:
    problem, x = data.problem, data.x_star
    columns: dict[str, Any] = {"row": source.table.rows if source else np.arange(problem.m)}
    if source and source.table.lines is not None:
        columns["line"] = source.table.lines
        if source.table.identifiers:
            columns["identifier"] = source.table.identifiers
    elif (labels := row_labels(data)) is not None:
        columns["identifier"] = labels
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
    return columns | {"flagged": data.is_outlier.astype(int)}


def _shortfalls(problem: Classifier, x: Array) -> Array:
    """The label less its predicted probability; for the hinge, the signed lack of margin."""
    margins = problem.margins(x)
    lack = special.expit(-margins) if isinstance(problem, Logistic) else np.maximum(1 - margins, 0)
    return problem.y * lack + 0.0


def _cells(column: Any) -> Iterable[Any]:
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
        return column.tolist()
    return map(_inert, np.asarray(column, object).tolist())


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
