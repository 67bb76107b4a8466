"""The pieces that a report is written with."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeGuard

import numpy as np

from qkl._inputs import Array, Indices, short_quantile
from qkl._text import listed, rounded_up
from qkl.report.proofs.findings import Finding
from qkl.report.results import Results

_WHOSE = {"paper": "the paper's", "book": "qkl's"}


class Section(NamedTuple):
    title: str
    #: In order, sentences, tables and code.
    blocks: Sequence["str | TableBlock | CodeBlock"]
    #: Whether it holds none of the user's text, so that "L_i" may be set with a subscript.
    is_ours: bool = True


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


def risk(finding: Finding) -> str:
    """The bound on the chance of leaving the ball."""
    return f"{rounded_up(max(finding.leave or 0, 1e-9)):.2g}"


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
        return listed("row", report.file_rows(which).tolist(), most)

    def line(row: int) -> str:
        name = f" ({shortened(table.identifiers[row], 30)!r})" if table.identifiers else ""
        return f"{lines[row]}{name}"

    return listed("line", which.tolist(), most, line)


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
