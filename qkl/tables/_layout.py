"""From rows of cells to named columns: which of the rows under the header are data."""

import re
from array import array
from collections.abc import Sequence
from itertools import pairwise, zip_longest

import numpy as np

from qkl._inputs import InputError
from qkl._text import listed
from qkl.tables._grid import TOP_ROWS, Column, Grid, filled, is_comment, name_key
from qkl.tables._header import NumericColumns, numbers_and_words, read_header
from qkl.tables._identifiers import is_identifier, is_row_index, is_row_label
from qkl.tables._numbers import NumberReader, is_placeholder, possible_values
from qkl.tables._summaries import summary_rows

_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#{3,}")
#: The opening of a sentence: two words, or a word and a colon.
_PROSE = re.compile(r"[^\W\d]{2}(:|.* [^\W\d]{2})")
#: This many rows show an event that has a chance of one in ten, 19 times out of 20.
_ROWS_FOR_A_ZERO = 29


def split_columns(
    grid: Grid, asked: list[str], by_default: bool, decimal: str | None
) -> tuple[list[Column], NumberReader]:
    """The columns of data and the reader of their numbers. What is skipped goes in the notes.

    `asked` are the names that the user gave, target first. `by_default` adds every other feature.
    """
    if not grid.rows:
        raise InputError("The file is empty. It needs a header row, then a row for each point.")
    header, first, start = read_header(grid, asked[0])
    grid.header_line = grid.lines[first]
    numeric, below = NumericColumns(grid.rows[start:]), range(start, len(grid.rows))
    non_data = {i for i in below if _is_non_data(grid, grid.rows[i], grid.rows[first], numeric)}
    body = _without_footer(grid, [i for i in below if i not in non_data], numeric)
    if not body:
        raise InputError(f"No data follows the header on line {grid.lines[first]}. Add the rows.")
    header = _aligned_header(grid, header, first, body)
    columns = _columns(grid, header, body, range(len(body)))
    reader = NumberReader(columns, decimal, grid.delimiter)
    if summaries := summary_rows(columns, reader, grid.notes):
        kept = [i for row, i in enumerate(body) if row not in summaries]
        body = _without_footer(grid, kept, numeric) or kept

    skipped = np.delete(np.arange(len(grid.rows)), body).tolist()
    among = [i for i in skipped if first < i < body[-1]]
    if summaries or among:
        # A skipped row still counts in the rows' numbering, unless it has text in a numeric column
        # that the model uses.
        keys = set(map(name_key, asked))
        keys |= {name_key(c.name) for c in columns if by_default and not is_identifier(c)}
        read = [j for j in numeric.ranges if j < len(header) and name_key(header[j]) in keys - {""}]
        numbered = [i for i in among if not numbers_and_words(grid.rows[i], read)[1]]
        rows = np.arange(len(body)) + np.searchsorted(numbered, body)
        columns = _columns(grid, header, body, rows.tolist())
        reader = NumberReader(columns, decimal, grid.delimiter)
        grid.numbered = [grid.lines[i] for i in numbered]
        if lines := grid.numbered:
            grid.notes.append(f"The data rows' numbers count the skipped {listed('line', lines)}.")
    non_data &= set(among)
    for kind, indices in [
        ("comments or repeated headers", non_data),
        ("remarks, totals or other summaries", {i for i in skipped if i >= start} - non_data),
    ]:
        if lines := [grid.lines[i] for i in sorted(indices)]:
            grid.notes.append(f"Skipped {kind} on {listed('line', lines)}.")
    if grid.lines[body[-1]] - grid.lines[body[0]] > columns[0].rows[-1] - columns[0].rows[0]:
        grid.notes.append("Data rows are counted from 0, without blank lines or lines of text.")
    return columns, reader


def _is_non_data(grid: Grid, row: list[str], header: list[str], numeric: NumericColumns) -> bool:
    """Whether a row is a comment, the header again, or a lone word where a number belongs."""
    if row == header or (is_comment(row) and not _SPREADSHEET_ERROR.fullmatch(filled(row)[0])):
        return not numeric.match(row)  # a data row may be called #12
    if len(row) > 1 or possible_values(row[0]):
        return False
    return grid.spaced or (
        numbers_and_words(row, numeric.ranges)[1] > 0 and not is_placeholder(row[0])
    )


def _without_footer(grid: Grid, body: list[int], numeric: NumericColumns) -> list[int]:
    """Without the last rows that have text and no number, or that are remarks cut into cells."""
    for end in range(len(body), 0, -1):
        numbers, words = numbers_and_words(row := grid.rows[body[end - 1]], numeric.ranges)
        if numbers:  # A remark may hold the delimiter and a number, as in "Source: a survey, 2024".
            is_ragged = grid.widths[body[end - 1]] != grid.widths[body[0]]
            is_prose = _PROSE.search(row[0]) and (0 in numeric.ranges or ": " in row[0])
            is_text = (is_prose and (words or is_ragged)) or (is_ragged and words >= numbers)
        else:
            is_text = words > 0 or (len(filled(row)) == 1 and not possible_values(row[-1]))
        if not is_text:
            return body[:end]
    return []


def _aligned_header(grid: Grid, header: list[str], first: int, body: list[int]) -> list[str]:
    """The header, adjusted so that its names line up with the cells of the data rows."""
    if grid.delimiter is None:
        return header
    width, widths = max(grid.widths[first], len(header)), {grid.widths[i] for i in body}
    if is_comment(header) and widths != {width}:
        # NumPy writes the header as a comment, whose delimiter may differ from the data's.
        if widths == {len(names := re.split(r"[\s,;]+", " ".join(header).lstrip("#%/ ")))}:
            return names
        if grid.spaced and widths == {width - 1} and len(header[0]) <= 2:
            return header[1:]
    if (name := re.match(r"# ?(?!of\b)([^\s#].*)", header[0])) and "#" not in "".join(header[1:]):
        grid.notes.append(f"Took {header[0]!r} for a comment mark and the name {name[1]!r}.")
        header = [name[1], *header[1:]]
    if widths == {width + 1} and _has_row_names(grid, header, [grid.rows[i] for i in body]):
        grid.notes.append(
            "The header has one name fewer than the rows have cells, so the first cell of each "
            "row was taken as its name, as R writes it."
        )
        return ["", *header]
    if widths != {width}:  # a blank name at the end counts only if every row has that cell
        width = len(header)
    for i in body:
        cells = len(grid.rows[i])
        if cells > width or (grid.spaced and cells < width):
            remedy = f"put quotation marks round a value that holds {grid.delimiter[0]!r}"
            missing = "write NA for a missing value, " if grid.spaced else ""
            raise InputError(
                f"Line {grid.lines[i]} has {cells} cells, but the header on line "
                f"{grid.lines[first]} names {width}. Name every column, row names included, "
                f"{missing}and {remedy}."
            )
    return header


def _has_row_names(grid: Grid, header: list[str], rows: list[list[str]]) -> bool:
    """Whether rows that have one cell more than the header start with a row name.

    The extra cell could also come from a trailing delimiter, or from a decimal comma.
    """
    names = [row[0].removesuffix(".") for row in rows]  # Stata lists its rows as 1., 2., 3.
    if len(set(names)) < len(names):
        return False
    index = all(map(str.isdecimal, names)) and is_row_index(np.array(names, dtype=float))
    words = not any(map(possible_values, names))
    if full := sum(len(row) > len(header) for row in rows):
        named = (words or all(map(str.isdecimal, names))) and not _splits_a_number(grid, rows)
        return grid.quoted or (2 * full > len(rows) and (index or named))
    # Either the last column is blank, or every row ends with a delimiter.
    if not (index or words) or is_row_label(header[0]):
        return False
    if not grid.quoted_numbers:
        grid.notes.append(
            "Every row ends with a blank cell that the header does not name, and it was ignored. "
            f"If the first cell is the row's name and not {header[0].strip()!r}, as R writes it, "
            "add a name at the start of the header."
        )
    return grid.quoted_numbers


def _splits_a_number(grid: Grid, rows: list[list[str]]) -> bool:
    """Whether the comma between two columns could be a decimal mark, or part off thousands."""
    columns = list(zip_longest(*rows[:TOP_ROWS], fillvalue="0"))
    has_points = any(re.fullmatch(r"-?\d*\.\d+", cell) for cells in columns for cell in cells)
    for left, right in pairwise(columns if grid.delimiter == "," else []):
        if not all(re.match(r"\D?\d+,\d", f"{a},{b}") for a, b in zip(left, right, strict=True)):
            continue
        # After a mark, a fixed number of digits would start with 0 in one row out of ten.
        may_be_fixed = len(right) < _ROWS_FOR_A_ZERO or any(cell[0] == "0" for cell in right)
        lengths = {len(cell.partition(".")[0]) for cell in right}
        if len(lengths) == 1 and may_be_fixed and (lengths == {3} or not has_points):
            return True
        if len(lengths) > 1 and not has_points and not any(cell.endswith("0") for cell in right):
            return True  # These could be decimals without their last zeros.
    return False


def _columns(grid: Grid, header: list[str], body: list[int], rows: Sequence[int]) -> list[Column]:
    lines, columns = array("q", (grid.lines[i] for i in body)), []
    transposed = zip_longest(header, *(grid.rows[i] for i in body), fillvalue="")
    for j, cells in enumerate(map(list, transposed)):
        name = " ".join(cells.pop(0).split())
        if name or any(map(str.strip, cells)):
            title, unsaved = name or f"column {j + 1}", j in grid.unsaved
            columns.append(Column(title, cells, lines, rows, bool(name), unsaved))
    return columns
