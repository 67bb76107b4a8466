"""The pieces that a report is written with."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from qkl._inputs import Array, Indices, short_quantile
from qkl._text import counted, joined, listed, quoted, rounded_up
from qkl.datasets import Dataset
from qkl.report.proofs.findings import Finding
from qkl.report.proofs.traps import TrapSearch
from qkl.report.results import Results
from qkl.theory.landscape.small_groups import SmallGroup

_WHOSE = {"paper": "the paper's", "book": "qkl's"}


class Section(NamedTuple):
    title: str
    #: In order, sentences, tables and code.
    blocks: Sequence["str | TableBlock | CodeBlock"]
    #: Whether it holds none of the user's text, so that "L_i" may be set with a subscript.
    is_ours: bool = True


class Verbatim(str):
    """A paragraph that holds the user's text, in a section that is otherwise ours."""


class TableBlock(NamedTuple):
    """The first row is the header."""

    rows: Sequence[Sequence[str]]


class CodeBlock(NamedTuple):
    """Lines of Python, in which the user's text stands only inside string literals."""

    lines: Sequence[str]


def number(value: float, digits: int = 3) -> str:
    """With no exponent where a table's values usually lie.

    >>> number(12345.6), number(0.012345), number(1.2e-7)
    ('12,300', '0.0123', '1.2e-07')
    """
    short = f"{value:.{digits}g}"
    return f"{float(short):,.0f}" if 1e2 <= abs(float(short)) < 1e9 and "e" in short else short


def percent(share: float) -> str:
    return f"{number(100 * share)}%"


def rate(kappa: float) -> str:
    return f"1 − {1 - kappa:.3g}" if 0.99 < kappa < 1 else number(kappa)


def steps(finding: Finding) -> int:
    """The steps that a finding needs, rounded up for a sentence."""
    return int(rounded_up(finding.steps or 0))


def risk(finding: Finding) -> str | None:
    """The bound on the chance of leaving the ball within `steps`; None if that cannot happen."""
    if (leave := finding.guarantee.leave) is None or finding.x0 is None:
        return None
    chance = leave(steps(finding), float(finding.data.error(finding.x0)))
    return f"{min(rounded_up(max(chance, 1e-9)), 1):.2g}" if chance else None


def is_defined(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def at(k: int, qk: int) -> str:
    return f"k = {k}, q = {short_quantile(k, qk):.15g}"


def setting(finding: Finding) -> str:
    eta = f", η = {finding.guarantee.eta:.3g}" if finding.x0 is not None else ""
    return at(*finding.setting) + eta


def theorem(finding: Finding) -> str:
    """As in "Theorem F (qkl's)". The sentence round it says whether the columns are whitened."""
    return f"{finding.guarantee.name.partition(',')[0]} ({_WHOSE[finding.guarantee.source]})"


def theorems(findings: Sequence[Finding]) -> str:
    """As in "Theorems 1 and 2 (the paper's), and Theorem A (qkl's)"."""
    by_source = []
    for source, whose in _WHOSE.items():
        names = [
            f.guarantee.name.partition(",")[0] for f in findings if f.guarantee.source == source
        ]
        marks = [name.split()[1] for name in dict.fromkeys(names) if name.startswith("Theorem")]
        parts = [listed("Theorem", marks)] if marks else []
        if parts := parts + [name for name in names if not name.startswith("Theorem")]:
            by_source.append(f"{', and '.join(parts)} ({whose})")
    return ", and ".join(by_source)


def rows(report: Results, which: Indices, most: int) -> str:
    """Rows of the dataset as the user knows them: by line and identifier, or else by number."""
    table = report.source and report.source.table
    if not len(which):
        return "no row"
    if not table or (lines := table.lines) is None:
        if (labels := row_labels(report.data)) is None:
            return listed("row", report.file_rows(which).tolist(), most)
        return listed("row", which.tolist(), most, lambda i: f"{i} (index {labels[i]!s:.30})")

    def line(row: int) -> str:
        if not table.identifiers:
            return str(lines[row])
        name = table.identifiers[row]
        if name.isdigit():  # A bare number could be taken for the line's own.
            return f"{lines[row]} ({shortened(table.identifier or 'row name', 30)} {name})"
        return f"{lines[row]} ({shortened(name, 30)!r})"

    return listed("line", which.tolist(), most, line)


def row_labels(data: Dataset) -> Any:
    """The index of the user's data frame, unless that is just the rows' numbers."""
    labels = getattr(data.problem, "row_labels", None)
    if labels is not None and labels.dtype.kind == "M":
        return np.datetime_as_string(labels, unit="auto")
    return labels


def small_groups(report: Results, search: TrapSearch) -> Verbatim | None:
    """Which groups can be rejected whole, and what helps."""
    if not search.groups:
        return None

    def named(group: SmallGroup) -> str:
        names = quoted([shortened(terms(report)[j], 40) for j in group.columns], 4)
        how = f"that {names} sets apart" if len(group.columns) == 1 else f"in none of {names}"
        return f"the {counted(len(group.rows), 'row')} {how}"

    return Verbatim(
        f"At {at(search.k, search.qk)}, the filter cannot tell a small group from outliers: "
        f"{joined(search.groups, 3, named)}. A run that misfits such a group rejects it at nearly "
        "every step, and nothing then corrects its coefficient. It helps to merge the group with "
        "another, to start near the fit, or to raise q until a smaller share is rejected than the "
        "group has."
    )


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."


def terms(report: Results) -> list[str]:
    if report.source:
        return ["(intercept)", *report.source.table.features]
    names = getattr(report.data.problem, "column_names", None)
    return [f"x[{j}]" for j in range(report.data.n)] if names is None else list(map(str, names))


def coefficients(report: Results, x: Array, digits: int = 6) -> list[str]:
    """In the file's units, without the rounding errors of a coefficient that is really 0."""
    tidy = np.where(np.abs(x) > 1e-12 * np.abs(x).max(), x, 0.0)
    return [f"{value:.{digits}g}" for value in report.in_file_units(tidy)]


def fit_table(report: Results) -> list[list[str]]:
    """Each term's coefficient, and the ordinary fit's if there are outliers; under a header."""
    columns = [["Term", *terms(report)], ["Coefficient", *coefficients(report, report.data.x_star)]]
    if report.data.s and report.ordinary_fit is not None:
        columns.append(["Ordinary fit", *coefficients(report, report.ordinary_fit)])
    return [list(row) for row in zip(*columns, strict=True)]


def result_lines(report: Results, x: str) -> list[str]:
    """Python that names the point `x` of the report's data, in the user's units, and prints it."""
    if report.source:
        return [f"coefficients = report.in_file_units({x})", "print(coefficients)"]
    return [f"x = {x}", "print(x)"]
