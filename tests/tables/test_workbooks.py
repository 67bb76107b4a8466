from zipfile import ZipFile

import openpyxl
import pytest

import qkl
from qkl.tables import read_table

ROWS = [[140, 13, 460.4], [71, 38, 225.5], [53, 56, 157.3], [75, 58, 219.9], [89, 52, 265.8]]
HEADER = ["area", "age", "y"]


@pytest.fixture
def save(tmp_path):
    """Saves rows as a workbook, with `edits` made in its XML."""

    def save(rows, merged=(), edits=(), other=None):
        book, draft, path = openpyxl.Workbook(), tmp_path / "draft.xlsx", tmp_path / "book.xlsx"
        for row in rows:
            book.active.append(row)
        for area in merged:
            book.active.merge_cells(area)
        if other:
            sheet = book.create_sheet("Old")
            sheet.append(HEADER)
            sheet.sheet_state = other
        book.save(draft)
        with ZipFile(draft) as source, ZipFile(path, "w") as copy:
            for name in source.namelist():
                text = (
                    source.read(name)
                    .decode()
                    .replace("<v />", "<v></v>")
                    .replace("<v/>", "<v></v>")
                )
                for old, new in edits:
                    text = text.replace(old, new)
                copy.writestr(name, text)
        return path

    return save


def cells(table):
    return [[*x, y] for x, y in zip(table.X.tolist(), table.y.tolist(), strict=True)]


@pytest.mark.parametrize(
    ("top", "merged", "names"),
    [
        ([["area", "Sale"], [None, "age", "y"]], ["A1:A2", "B1:C1"], ["area", "age"]),
        ([["House", None, "y"], ["area", "age"]], ["A1:B1", "C1:C2"], ["area", "age"]),
        ([["Sales"], HEADER, []], ["A1:C1", "A2:A3", "B2:B3", "C2:C3"], ["area", "age"]),
        ([["size", None, "y"]], ["A1:B1"], ["size", "size 2"]),
    ],
)
def test_a_merged_header_loses_no_column(save, top, merged, names):
    table = read_table(save(top + ROWS, merged), "y")
    assert (table.features, cells(table)) == (names, ROWS)


def test_a_merged_value_belongs_to_each_of_its_rows_and_adds_none(save):
    table = read_table(save([HEADER, *ROWS], ["B2:B4", "B6:B7"]), "y")
    assert table.X[:, 1].tolist() == [13, 13, 13, 58, 52]
    assert "merged cell B2:B4" in table.notes[0]


FORMULAS = [HEADER, *([area, f"={age}+0", y] for area, age, y in ROWS)]


@pytest.mark.parametrize("edits", [[], [("<v></v>", "<v>0</v>")]])
def test_unsaved_formulas_are_named(save, edits):
    path = save(FORMULAS, edits=edits)
    table = read_table(path, "y")
    assert table.features == ["area"]
    assert "'age': its formulas have no saved values" in table.notes[-1]
    with pytest.raises(qkl.InputError, match="formulas"):
        read_table(path, "age")


def test_saved_formulas_are_read(save):
    edits = [(f"{age}+0</f><v>", f"{age}+0</f><v>{age}") for _, age, _ in ROWS]
    table = read_table(save(FORMULAS, edits=edits), "y")
    assert (cells(table), table.notes) == (ROWS, [])


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_no_rival(save, state):
    assert cells(read_table(save([HEADER, *ROWS], other=state), "y")) == ROWS


def test_an_escaped_line_break_is_a_space(save):
    table = read_table(save([["floor_x000D_\narea", "age", "y_x000D_"], *ROWS]), "y")
    assert (table.features, table.target) == (["floor area", "age"], "y")


def test_strict_ooxml(save):
    edits = [
        (f"schemas.openxmlformats.org/{part}/2006/", f"purl.oclc.org/ooxml/{part}/")
        for part in ("spreadsheetml", "officeDocument", "drawingml")
    ]
    edits.append(("<workbook ", '<workbook conformance="strict" '))
    assert cells(read_table(save([HEADER, *ROWS], edits=edits), "y")) == ROWS


@pytest.mark.parametrize(("name", "used"), [("date", False), ("sold", True)])
def test_day_numbers_get_a_note(save, name, used):
    rows = [[*HEADER, name], *([*row, 45000 + i * i] for i, row in enumerate(ROWS))]
    table = read_table(save(rows), "y")
    assert (name in table.features) == used
    assert "dates" in table.notes[0]


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_rows_left_out_have_their_lines_and_places(save, read, form):
    units, gap = ["m2", "years", "kEUR"], [60, "", 170.2]
    rows = [["Houses"], HEADER, units, ROWS[0], [], gap, ROWS[1], ["# sold"], *ROWS[2:], [], gap]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    table = read(text) if form == "csv" else read_table(save(rows), "y")
    assert table.left_out.tolist() == [1, 6]
    assert table.left_out_lines.tolist() == [6, 13]
    assert table.left_out_places.tolist() == [4, 11]
    assert table.places.tolist() == [2, 5, 7, 8, 9]


def test_places_count_a_skipped_row_with_a_number_and_a_cell_of_two_lines(read):
    table = read('name,x,y\n"a\nb",1,2\n# a remark\nc,2,5\n\nd,,1\ne,4,4\nf,7,3\n')
    assert table.left_out.tolist() == [1, 3]
    assert table.left_out_lines.tolist() == [4, 7]
    assert table.left_out_places.tolist() == [2, 5]
    assert table.places.tolist() == [1, 3, 6, 7]
