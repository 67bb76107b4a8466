"""Text cells, which is what every format becomes: first in rows, then in named columns."""

import difflib
import re
import unicodedata
from array import array
from collections.abc import Iterable, MutableSequence, Sequence
from dataclasses import dataclass, field

import numpy as np

from qkl._inputs import Indices, InputError
from qkl._text import quoted

MAX_BYTES = 500_000_000
MAX_CELLS = 25_000_000
MAX_COLUMNS = 2_000
#: The header must be among this many rows at the top, blank ones aside.
TOP_ROWS = 100

_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")


@dataclass
class Grid:
    """The rows of a file that are not blank, without the blank cells at their ends."""

    rows: list[list[str]] = field(default_factory=list)
    #: Where each row is in the file, counted from 1 as an editor or a spreadsheet shows it.
    #: A list's integers would lie among the cells in memory, and keep it from being given back.
    lines: MutableSequence[int] = field(default_factory=lambda: array("q"))
    #: Each row's length with its blank cells.
    widths: list[int] = field(default_factory=list)
    #: None for a workbook.
    delimiter: str | None = None
    #: Whether most lines open with a quotation mark.
    quoted: bool = False
    #: Whether most open with a quoted number and go on to unquoted ones, as R writes row names.
    quoted_numbers: bool = False
    #: For each line, a map from each column of a merged cell to that cell's first column.
    spanned: dict[int, dict[int, int]] = field(default_factory=dict)
    #: The columns that hold formulas with no saved value.
    unsaved: set[int] = field(default_factory=set)
    #: The line of the header, and the lines that continue a quoted cell.
    header_line: int = 0
    continued: list[int] = field(default_factory=list)
    #: The lines that are skipped, but count in the numbering of the data rows.
    numbered: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def spaced(self) -> bool:
        """Whether spaces part the cells, so that an empty cell leaves no trace."""
        return self.delimiter in (" ", "  ")

    def places(self, lines: Indices) -> Indices:
        """How many rows below the header these lines are, in a spreadsheet."""
        header = self.header_line - np.searchsorted(self.continued, self.header_line)
        return lines - np.searchsorted(self.continued, lines) - header

    def fill(self, numbered_rows: Iterable[tuple[int, list[str]]]) -> None:
        cells = 0
        for line, row in numbered_rows:
            width = len(row)
            while row and not row[-1].strip():
                row.pop()
            cells += len(row) or 1
            check_size(len(row), MAX_COLUMNS, "columns")
            check_size(cells, MAX_CELLS, "cells")
            if row:
                self.rows.append(row)
                self.lines.append(line)
                self.widths.append(width)


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: list[str]
    lines: Sequence[int]
    #: The number of each cell's data row.
    rows: Sequence[int]
    #: False if the header's cell is blank, and the name is made up.
    named: bool = True
    #: Whether some cells are blank because they hold formulas with no saved value.
    unsaved: bool = False

    @property
    def header(self) -> str:
        """The name as the file has it, which may be blank."""
        return self.name if self.named else ""

    def describe_cell(self, row: int) -> str:
        """The opening of a message about one cell."""
        return (
            f"Column {self.name!r} has {self.cells[row].strip()[:60]!r} in data row "
            f"{self.rows[row]} (line {self.lines[row]} of the file)"
        )


class StoredNumber(str):
    """A workbook's numeric cell, which has a decimal point whatever the sheet displays."""


def check_size(size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise InputError(
            f"The file has at least {size:,} {unit}, and the limit is {limit:,}. "
            "Save a part of it, or load it yourself and pass the arrays to qkl.fit."
        )


def strip_invisible(text: str) -> str:
    return text if text.isascii() and "\x1a" not in text else _INVISIBLE.sub("", text)


def name_key(name: str) -> str:
    """A name with its letter case, spacing and Unicode form removed."""
    return " ".join(strip_invisible(unicodedata.normalize("NFKC", name)).casefold().split())


def filled(row: list[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def is_comment(row: list[str]) -> bool:
    """Whether a row opens as a comment does."""
    opening = row[0] or (row[-1] if not any(row[:-1]) else "")  # a sheet may have a margin
    return opening.lstrip().startswith(("#", "//", "%"))


def has_name(row: list[str], name: str) -> bool:
    """Whether a cell of the row is this name, ignoring the "# " that NumPy puts first."""
    key, keys = name_key(name), list(map(name_key, row))
    return key in keys or (bool(keys) and keys[0].lstrip("# ") == key.lstrip("# ") != "")


def find(columns: list[Column], name: str, flag: str) -> Column:
    """The column called `name`, in any letter case and spacing unless that is ambiguous."""
    found = [column for column in columns if column.name == name]
    found = found or [column for column in columns if name_key(column.name) == name_key(name)]
    found = found or [column for column in columns[:1] if has_name([column.name], name)]
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are called {name!r}. Give each its own name.")
    if found:
        return found[0]
    names = {name_key(column.name): column.name for column in columns}
    near = [names[key] for key in difflib.get_close_matches(name_key(name), names)]
    hint = f"Nearest: {quoted(near)}. " if near else ""
    raise InputError(
        f"There is no column {name!r}. {hint}Give {flag} a name from the header: "
        f"{quoted([column.name[:60] for column in columns], 30)}."
    )
