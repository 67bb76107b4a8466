"""What lies round and among the data is skipped with a note, and what only looks like it is not."""

import re

import numpy as np
import pandas as pd
import pytest

import qkl

AREA = [140, 71, 53, 75, 89, 137, 94, 51]
AGE = [13, 38, 56, 58, 52, 41, 23, 24]
Y = [460.4, 225.5, 157.3, 219.9, 265.8, 421.1, 308.3, 332.5]
FRAME = pd.DataFrame({"area": AREA, "age": AGE, "y": Y})
SITES = FRAME.set_axis(pd.Index(list("ABCDEFGH"), name="site"))
PLAIN, NAMED = FRAME.to_csv(index=False), SITES.to_csv()
BARE = PLAIN.partition("\n")[2]


def inserted(text, line, new):
    lines = text.splitlines()
    return "\n".join([*lines[: line - 1], new, *lines[line - 1 :]]) + "\n"


def first_column(name, cells):
    return pd.concat([pd.Series(cells, name=name), FRAME], axis=1).to_csv(index=False)


def remarks(cells):
    column = ["note", *(cells.get(row, "ok") for row in range(8))]
    return "".join(f"{a},{b}\n" for a, b in zip(PLAIN.splitlines(), column, strict=True))


def as_r_writes(between, names=range(1, 9)):
    rows = (f'"{name}",{row}' for name, row in zip(names, BARE.splitlines(), strict=True))
    return "\n".join(['"area","age","y"', *rows]).replace(",", between)


FORMS = {
    "a stray quote": (remarks({1: '"about'}), "quotation mark on line 3"),
    "closed by inches": (remarks({1: '"about', 6: '5"'}), "quotation mark on line 3"),
    "ditto marks": (remarks({2: '"', 3: '"'}), "quotation mark on lines 4 and 5"),
    "a stray quote at the end": (remarks({7: '"x'}).strip(), "quotation mark on line 9"),
    "a stray quote in a name": (remarks({4: '5"'}).replace("note", '"note'), "mark on line 1"),
    "a cell of two lines": (remarks({2: '"a\nb, c, d, e"'}), "runs on from line 4"),
    "R with tabs": (as_r_writes("\t"), "as R writes"),
    "R with spaces": (as_r_writes(" ", [f"car {i}" for i in AGE]), "as R writes"),
    "R with no quotes": (as_r_writes(" ").replace('"', ""), "as R writes"),
    "R with trailing tabs": (as_r_writes("\t").replace("\n", "\t\n") + "\t", "as R writes"),
    "units beside a remark": (inserted(remarks({}), 2, "m2,years,EUR,ok"), "line 2 as units"),
    "units under two tiers": ("area,Sale,\n,age,y\n-,-,-\n" + BARE, "line 3 as units"),
    "aligned": (FRAME.to_string(index=False), "parted by spaces"),
    "aligned with an index": (FRAME.to_string(), "as R writes"),
    "spaces within cells": (
        first_column("the site", ["New York"] * 8).replace(",", "   "),
        "parted by spaces",
    ),
    "savetxt": ("# " + PLAIN.replace(",", " "), "parted by spaces"),
    "units": (inserted(PLAIN, 2, "m2,years,kEUR"), "line 2 as units"),
    "some units": (inserted(NAMED, 2, ",[m²],,%"), "line 2 as units"),
    "a unit that is the target's name": (inserted(PLAIN, 2, "m2,y,kEUR"), "line 2 as units"),
    "a comment that lists the columns": ("# columns: area, age, y\n" + PLAIN, "Took line 2"),
    "a title that lists the columns": ("Columns: area, age, y\n" + PLAIN, "Took line 2"),
    "a comment among the rows": (inserted(NAMED, 4, "# new batch, 2 of 3"), "headers on line 4"),
    "a row commented out": (inserted(PLAIN, 4, "#1,2,3"), "headers on line 4"),
    "the header again": (inserted(PLAIN, 6, "area,age,y"), "headers on line 6"),
    "two tiers": ("area,Sale,\n,age,y\n" + BARE, "names from line 1"),
    "the target in the upper tier": ("House,,y\narea,age,\n" + BARE, "line 2 as part"),
    "a title over an index": ("Made,2024\n" + FRAME.to_csv(), "no name"),
    "R's index": (first_column("X", range(1, 9)), "'X': it looks like a row number"),
    "filtered": (first_column("X", [4, 9, 30, 31, 55, 70, 72, 99]), "row number"),
    "shuffled": (first_column("V1", [3, 8, 1, 2, 7, 4, 6, 5]), "row number"),
    "readr's index": (first_column("...1", range(1, 9)), "row number"),
    "total and median": (NAMED + "Total,710,305,2390.8\nMedian,82,39.5,287.1\n", "lines 10 and 11"),
    "describe": (pd.concat([SITES, SITES.describe()]).round(2).to_csv(), "lines 10, 11, 12"),
    "a label among numbers": (PLAIN + "Max,58,460.4\n", "summaries on line 10"),
    "a total with no label": (PLAIN + "710,305,2390.8\n", "summaries on line 10"),
    "another language": (NAMED + "Yhteensä,710,305,2390.8\nKa,88.75,38.1,298.85\n", "10 and 11"),
    "a stale total": (NAMED + "Total,700,300,2000\nMedian,80,40,280\n", "lines 10 and 11"),
    "a mean with a blank label": (NAMED + ",88.75,38.1,298.85\n", "summaries on line 10"),
    "a unit that is a number": (inserted(PLAIN, 2, "m2,years,1000 EUR"), "line 2 as units"),
    "units under a comment": (inserted(PLAIN, 2, "# in\nm2,years,EUR"), "line 3 as units"),
    "many comments": ("# a, b\n" * 300 + PLAIN, "comments on lines 1 to 299"),
    "a total on top": (inserted(NAMED, 2, "All sites,710,305,2390.8"), "summaries on line 2"),
    "subtotals": (
        inserted(NAMED, 5, "North total,264,107,843.2") + "South total,446,198,1547.6\n",
        "lines 5 and 11",
    ),
    "a heading over the summaries": (PLAIN + "Summary\nMin,13,157.3\n", "lines 10 and 11"),
    "a mostly blank column": (first_column("rebate", [5, 7, *[None] * 6]), "blank in 6 of 8"),
    "day numbers": (first_column("SaleDate", np.add(AGE, 45000)), "looks like dates"),
    "a currency after": (FRAME.assign(y=[f"{v} CHF" for v in Y]).to_csv(index=False), "in CHF"),
    "a currency before": (FRAME.assign(y=[f"EUR{v}" for v in Y]).to_csv(index=False), "in EUR"),
    "codes": (first_column("course", [f"CAD{v}" for v in AREA]), "holds text"),
    "mostly text": (first_column("dose", [1.5, 2.5, *["low"] * 6]), "such as 'low'"),
    "R with a blank last column": (
        as_r_writes("\t").replace("\n", "\t\n").replace('"y"\t', '"y"\t"z"') + "\t",
        "as R writes",
    ),
    "R with a sparse last column": (
        as_r_writes("\t").replace("\n", "\t\n").replace('"y"\t', '"y"\t"z"') + '\t"ok"',
        "as R writes",
    ),
    "names and trailing commas": (
        NAMED.replace("\n", ",\n").replace("y,", "y"),
        "If the first cell is the row's name and not 'site'",
    ),
    "a mean and a spread with no labels": (
        pd.concat([FRAME, FRAME.agg(["mean", "std"])]).round(2).to_csv(index=False),
        "10 and 11",
    ),
    "subtotals in another language": (
        inserted(NAMED, 5, "Razem,264,107,843.2") + "Razem,446,198,1547.6\nX,710,305,2390.8\n",
        "lines 5, 11 and 12",
    ),
    "subtotals above their groups": (
        inserted(inserted(NAMED, 5, "South,446,198,1547.6"), 2, "North,264,107,843.2"),
        "lines 2 and 6",
    ),
    "one subtotal with no label": (inserted(PLAIN, 8, "301,151,906.8"), "summaries on line 8"),
    "one subtotal with a label": (inserted(NAMED, 8, "Sum,301,151,906.8"), "summaries on line 8"),
    "one subtotal above its group": (inserted(NAMED, 5, "X,301,151,906.8"), "summaries on line 5"),
    "a total with a mean in it": (PLAIN + "710,38.1,2390.8\n", "summaries on line 10"),
    "describe with no labels": (pd.concat([FRAME, FRAME.describe()]).to_csv(index=False), "10, 11"),
    "a total with an index": (
        pd.concat([FRAME, FRAME.agg(["sum"])], ignore_index=True).to_csv(),
        "summaries on line 10",
    ),
    "savetxt with commas": ("# " + PLAIN, "a comment mark and the name 'area'"),
    "a comment mark with no space": ("#" + PLAIN.replace(",", "\t"), "the name 'area'"),
    "commas in a header over spaces": (
        "# area, age, y\n" + BARE.replace(",", " "),
        "spaces",
    ),
    "a header parted by spaces over commas": ("# run 2\n# area age y\n" + BARE, "Took line 2"),
    "many settings": ("#gain=3\n// a\n" * 150 + PLAIN, "comments on lines 1 to 299"),
    "a heading among the rows": (inserted(PLAIN, 4, "Second batch"), "headers on line 4"),
    "Stata's list": (as_r_writes(" ", [f"{i}." for i in range(1, 9)]).replace('"', ""), "as R"),
    "R with commas and no quotes": (
        SITES[["y", "area", "age"]].to_csv().removeprefix("site,"),
        "as R writes",
    ),
    "R with a sample's row numbers": (
        as_r_writes(";", [812, 9, 377, 45, 1290, 3, 660, 71]).replace('"', ""),
        "as R writes",
    ),
    "saved twice by R": (
        pd.concat([pd.Series(np.add(AREA, 500), name="X"), FRAME], axis=1).to_csv(),
        "'X': it looks like a row number",
    ),
    "saved three times by R": (
        FRAME.assign(**{"X.1": range(1, 9), "X": AREA}).iloc[:, [3, 4, 0, 1, 2]].to_csv(),
        "'X': it looks like a row number",
    ),
    "a sample, saved by R": (first_column("X", [812, 9, 377, 45, 1290, 3, 660, 71]), "row number"),
    "a footer with a comma": (PLAIN + "Land registry, 2021\n", "summaries on line 10"),
    "a footer of full width": (PLAIN + "Sources: sales of 2019, 2020, 2021\n", "on line 10"),
    "a long footer": (PLAIN + "Smith, J., Lee, K., 2020, p. 4\nPrices in kEUR\n", "10 and 11"),
    "a footer under names": (NAMED + "Source: a survey, 2021, by post, 12\n", "on line 10"),
    "a footer under R's rows": (as_r_writes(",") + "\nSource: a survey, 2021\n", "on line 10"),
    "compact dates": (first_column("sold", np.arange(8) * 101 + 20230109), "without separators"),
    "compact months": (first_column("period", [*range(202309, 202313)] * 2), "without separators"),
    "compact times": (first_column("at", np.add(AGE, 202402291200)), "without separators"),
    "compact dates, day first": (
        first_column("date", np.arange(1, 9) * 3_010_000 + 2024),
        "without separators",
    ),
    "an index that starts again": (first_column("Unnamed: 0", [0, 1, 2, 3] * 2), "row number"),
}
#: The skipped rows that keep a number.
NUMBERED = {
    "one subtotal with no label": [6],
    "one subtotal with a label": [6],
    "one subtotal above its group": [3],
    "a total on top": [0],
    "subtotals": [3],
    "subtotals in another language": [3],
    "subtotals above their groups": [0, 4],
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_table_and_a_note(read, form):
    content, note = FORMS[form]
    table = read(content)
    assert (table.features, table.y.tolist()) == (["area", "age"], Y)
    assert table.X.T.tolist() == [AREA, AGE]
    assert table.left_out.tolist() == NUMBERED.get(form, [])
    assert sorted([*table.rows, *table.left_out]) == list(range(8 + len(table.left_out)))
    assert note in " ".join(table.notes)


@pytest.mark.parametrize(
    "row",
    ["I,88.75,38.125,298.85", "Max,90,30,300", "Total,90,30,300", "#9,90,30,300", "# 9,90,30,300"],
)
@pytest.mark.parametrize("line", [2, 5, 10])
def test_a_data_row_that_looks_like_something_else_is_kept(read, row, line):
    y = [*Y[: line - 2], float(row.split(",")[-1]), *Y[line - 2 :]]
    assert read(inserted(NAMED, line, row)).y.tolist() == y


@pytest.mark.parametrize("content", [PLAIN + "88.75,38.1,298.85\n", NAMED + "Ø,88.8,38.1,298.9\n"])
def test_a_lone_mean_is_pointed_out(read, content):
    table = read(content)
    assert len(table.y) == 9
    assert "Kept line 10 as data, though its numbers are the means" in table.notes[0]


@pytest.mark.parametrize("high", [2, 4, 10, 100])
def test_small_counts_are_no_summaries(read, high):
    rng = np.random.default_rng(high)
    for m in [*range(12, 40)] * 2:
        frame = pd.DataFrame(rng.integers(0, high, (m, 2)), columns=["x", "y"])
        assert len(read(frame.to_csv(index=False)).y) == m


def test_a_sum_of_two_rows_is_pointed_out(read):
    table = read("x,y\n1.17,8.31\n2.42,5.06\n3.59,13.37\n4.81,2.25\n0.93,7.74\n2.68,9.12\n")
    assert len(table.y) == 6
    assert "Kept line 4 as data, though its numbers are the means or sums" in table.notes[0]


def test_columns_in_proportion_have_no_subtotal(read):
    table = read("x,y\n" + "".join(f"{x},{2.37 * x:.2f}\n" for x in [3, 4, 2, 9, *range(10, 99)]))
    assert (len(table.y), table.notes) == (93, [])


def test_a_few_recurring_prices_have_no_subtotal(read):
    prices = np.random.default_rng(0).choice([0.1, 0.2, 0.3, 0.5, 0.9], (500, 3))
    table = read(pd.DataFrame(prices, columns=["a", "b", "y"]).to_csv(index=False))
    assert (len(table.y), table.notes) == (500, [])


def test_each_of_many_subtotals_is_found(read):
    groups = np.random.default_rng(0).uniform(1, 9, (400, 5, 3)).round(2)
    rows = np.concatenate([groups, groups.sum(axis=1, keepdims=True)], axis=1).reshape(-1, 3)
    table = read(pd.DataFrame(rows[:-1].round(2), columns=["a", "b", "y"]).to_csv(index=False))
    assert table.y.tolist() == groups[:, :, 2].ravel().tolist()


def test_a_mean_of_part_of_the_table_is_pointed_out(read):
    assert "Kept line 7 as data" in read(inserted(NAMED, 7, "Mean,82,55,242.85")).notes[0]


def test_a_commented_name_may_be_asked_for_with_its_mark(read):
    assert read("# " + PLAIN, "# area", features=["age"]).y.tolist() == AREA
    assert read("# " + PLAIN, features=["# area"]).X.ravel().tolist() == AREA


def test_day_numbers_under_any_name_are_pointed_out(read):
    table = read(first_column("sold", np.add(AGE, 45000) + np.arange(8)))
    assert "Used 'sold' as a feature, though it could be dates" in table.notes[0]


@pytest.mark.parametrize("others", [[99999999], [20231345], [0, -1, 99999999, 99999999, 2023111]])
def test_a_few_sentinels_or_slips_do_not_hide_compact_dates(read, others):
    days = pd.date_range("2023-11-25", periods=12)
    frame = pd.DataFrame({"x": np.arange(12 + len(others)) % 5}).assign(y=lambda f: f.x**2)
    for name, form in [("date", "%d%m%Y"), ("sold", "%Y%m%d")]:
        text = frame.assign(**{name: [*days.strftime(form), *others]}).to_csv(index=False)
        table = read(text)
        assert (table.features, len(table.left_out)) == (["x"], 0)
        assert f"Left out column {name!r}: it looks like dates" in table.notes[0]
    table = read(text, features=["sold"])
    assert table.X.ravel().tolist() == (days - pd.Timestamp("1970-01-01")).days.tolist()
    assert table.left_out.tolist() == list(range(12, len(frame)))
    assert all(f"'{other}'" in table.notes[1] for other in others)


def test_compact_dates_that_are_asked_for_count_days(read):
    days = pd.date_range("2023-12-20", periods=80)
    frame = pd.DataFrame({"sold": days.strftime("%Y%m%d"), "y": np.arange(80) % 7})
    for features in (["sold"], None):  # By default it is used too, since it is the only feature.
        table = read(frame.to_csv(index=False), features=features)
        assert table.X.ravel().tolist() == (days - pd.Timestamp("1970-01-01")).days.tolist()
        assert "as days since" in table.notes[-1]


@pytest.mark.parametrize("between", ",;\t ")
@pytest.mark.parametrize("quote", ['\\"', '""'])
def test_r_escapes_its_quotation_marks_and_not_its_backslashes(read, between, quote):
    names = [f'rod 5"{between} brass', 'a "b"', '3" nail', "C:\\data\\", *"efgh"]
    cells = ['"' + name.replace('"', quote) + '"' for name in ["item", *names]]
    rows = zip(cells, PLAIN.replace(",", between).splitlines(), strict=True)
    table = read("\n".join(map(between.join, rows)))
    assert (table.y.tolist(), table.X.T.tolist()) == (Y, [AREA, AGE])
    assert table.identifiers == [" ".join(name.split()) for name in names]


def test_r_row_names_before_numbers_that_only_look_like_thousands(read):
    rows = "".join(f"person {i},{20 + i},{150 + 7 * i % 40}.5\n" for i in range(40))
    assert read("age,y\n" + rows).X.ravel().tolist() == list(range(20, 60))


def test_r_row_names_before_whole_numbers(read):
    table = read("x,y\nOslo,110,7\nBergen,93,20\nBodø,245,13\n")
    assert (table.X.ravel().tolist(), table.y.tolist()) == ([110, 93, 245], [7, 20, 13])


def test_a_repeated_centre_point_is_data(read):
    assert len(read(PLAIN + "88.75,38.125,298.85\n" * 3).y) == 11


def test_repeated_measures_are_no_subtotals(read):
    panel = FRAME.loc[FRAME.index.repeat(2)].assign(y=[1, 9, 4, 3] * 4)
    assert len(read(panel.to_csv(index=False)).y) == 16


def test_rows_that_each_come_twice_are_no_subtotals(read):
    assert len(read(FRAME.loc[FRAME.index.repeat(2)].to_csv(index=False)).y) == 16


@pytest.mark.parametrize(
    ("content", "features", "left_out"),
    [
        (inserted(NAMED, 4, "# new batch"), None, [2]),
        (inserted(first_column("id", AREA), 4, "# new batch"), None, [2]),
        (inserted(PLAIN, 4, "# new batch"), ["age"], [2]),
        (inserted(PLAIN, 2, "m2,,"), ["age"], [0]),
    ],
)
def test_a_skipped_row_that_could_be_data_keeps_its_number(read, content, features, left_out):
    table = read(content, features=features)
    assert (table.y.tolist(), table.left_out.tolist()) == (Y, left_out)
    assert table.rows.tolist() == [row for row in range(9) if row not in left_out]


def test_notes_and_errors_number_rows_as_the_table_does(read):
    content = inserted(NAMED, 3, "# new batch")
    assert "data row 4." in read(content.replace(",58,", ",,")).notes[-1]
    with pytest.raises(qkl.InputError, match=r"data row 4 \(line 6"):
        read(content.replace(",58,", ",old,"))


def test_a_dash_is_missing_among_numbers_and_a_value_among_texts(read):
    assert "'-' in 'age' as missing. For a zero" in read(PLAIN.replace(",58,", ",-,")).notes[0]
    table = read(first_column("sign", list("+-") * 4), features=["sign"])
    assert table.X.ravel().tolist() == [0, 1] * 4


def test_a_column_with_a_dash_settles_the_decimal_mark(read):
    assert read("x;y\n1,5;1,234\n-;2,345\n2,5;3,456\n4;1,111\n").y.tolist() == [1.234, 3.456, 1.111]


def test_named_counts_with_a_band_become_dummies(read):
    content = "kids,y\n" + "".join(f"{k},{i}\n" for i, k in enumerate(["0", "1", "2+"] * 4))
    assert read(content, features=["kids"]).features == ["kids=1", "kids=2+"]


def test_a_person_called_max_stays_above_a_median(read):
    assert read(NAMED + "Max,90,30,300\nMedian,89,38,300\n").y.tolist() == [*Y, 300]


def test_a_total_that_does_not_add_up_is_pointed_out(read):
    table = read(inserted(NAMED, 5, "Subtotal,300,100,900"))
    assert len(table.y) == 9
    assert "Kept line 5 as data" in table.notes[0]


def test_a_doubling_series_has_no_total(read):
    assert len(read("x,y\n" + "".join(f"{2**i},{3 * 2**i}\n" for i in range(14))).y) == 14


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("day", range(1, 9)),
        ("x", range(8)),
        ("X", range(10, 90, 10)),
        ("X", [52, 54, 57, 61, 62, 70, 75, 90]),
        ("# of rooms", [1, 2, 2, 3, 1, 4, 2, 5]),
        ("index", [1, 4, 2, 2, 1, 3, 5, 4]),
        (
            "people",
            [20230109, 19991301, 20010230, 20100505, 19850101, 20200202, 20000101, 19701010],
        ),
        ("claim", [0, 0, 200001, 0, 0, 0, 190512, 0]),
        ("salary", [45000, 41000, 39000, 48000, 45500, 40000, 42000, 47000]),
    ],
)
def test_a_feature_that_looks_like_something_else_is_kept(read, name, cells):
    table = read(first_column(name, cells))
    assert (table.features[0], table.X[:, 0].tolist()) == (name, list(cells))


@pytest.mark.parametrize("names", [("X", "W", "Y"), ("X1", "X2", "y"), ("X", "y")])
def test_a_variable_called_x_may_count(read, names):
    frame = FRAME.assign(area=range(1, 9)).iloc[:, [0, *range(4 - len(names), 3)]]
    assert read(frame.to_csv(index=False, header=names)).features == list(names[:-1])


@pytest.mark.parametrize("names", ["2019,2020,2021", "0,1,2", "60,160,260", "700,410,9000"])
def test_names_may_be_numbers(read, names):
    *features, target = names.split(",")
    table = read(f"{names}\n{BARE}", target)
    assert (table.features, table.y.tolist()) == (features, Y)
    assert "numbers on line 1 as the columns' names" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "target", "message"),
    [
        (BARE, "52", "Add a header row"),
        (BARE, "13", "Add a header row"),
        (BARE, "332.5", "Add a header row"),
        (NAMED.partition("\n")[2], "A", "Add a header row"),
        (PLAIN, "52", "There is no column '52'. Give --target a name from the header: 'area'"),
        (PLAIN.replace(",58", "").replace(",", " "), "y", "Line 5 has 2 cells"),
        (PLAIN.replace(".", ","), "y", "Line 2 has 4 cells"),
        (NAMED.replace(".", ","), "y", "Line 2 has 5 cells"),
        ("site,y\nA,1,204.5\nB,2,310.0\nC,1,077.5\n", "y", "Line 2 has 3 cells"),
        (PLAIN + "12,4o,300\n", "y", "'4o' in data row 8"),
        (PLAIN + "l2,40,300\n", "y", "'l2' in data row 8"),
        (NAMED + "New York,12,4o,300\n", "y", "'4o' in data row 8"),
        (PLAIN.replace("53,", "#DIV/0!,"), "y", "'#DIV/0!' in data row 2"),
        ("x,y\n1,2 CHF\n2,3 CHF\n4,5 EUR\n", "y", "'5 EUR' in data row 2"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_could_be_misread_is_refused(read, content, target, message):
    with pytest.raises(qkl.InputError, match=re.escape(message)):
        read(content, target)


@pytest.mark.parametrize(
    ("content", "x"),
    [
        ('"x" "y"\n"1" 4 200\n"2" 7 100\n"3" 9 400\n', [4, 7, 9]),
        ("    x    y\n1 400  200\n2 700  100\n3 900  400\n", [400, 700, 900]),
        ("   x    y\na -4  200\nb -7  100\nc -9  400\n", [-4, -7, -9]),
    ],
)
def test_numbers_one_space_apart_are_two_cells(read, content, x):
    table = read(content)
    assert (table.X.ravel().tolist(), table.y.tolist()) == (x, [200, 100, 400])


def test_uneven_years_are_names_even_over_numbers_of_their_size(read):
    table = read("2019,2010,1995\n1900,2500,1800\n2200,1700,2300\n2050,2000,2100\n1,2,9\n", "1995")
    assert (table.features, table.y.tolist()) == (["2019", "2010"], [1800, 2300, 2100, 9])


def test_groups_tell_twin_names_apart(read):
    table = read(
        "2023,,2024\nsize,y,size\n"
        + FRAME.to_csv(columns=["area", "y", "age"], header=False, index=False)
    )
    assert (table.features, table.X.T.tolist()) == (["2023 size", "2024 size"], [AREA, AGE])


@pytest.mark.parametrize("mark", [".", "?", "-", "—", "..", "n.a.", "None", "\\N", ".a", "#NULL!"])
def test_a_mark_among_numbers_is_missing(read, mark):
    table = read(PLAIN.replace(",58,", f",{mark},"))
    assert (table.left_out.tolist(), table.y.tolist()) == ([3], Y[:3] + Y[4:])


def test_a_dot_may_be_one_of_two_labels(read):
    assert read("a,y\n1,.\n2,x\n4,.\n", labels=True).y.tolist() == [".", "x", "."]


def test_a_mostly_blank_column_is_used_when_named(read):
    table = read(first_column("rebate", [5, 7, 6, 9, *[None] * 4]), features=["rebate", "age"])
    assert table.X.T.tolist() == [[5, 7, 6, 9], AGE[:4]]
    assert "fuller columns with --features" in table.notes[-1]


def test_named_text_becomes_the_dummies_that_pandas_makes(read):
    zones = pd.Series(["north", "east", "south", "east", None, "north", "south", "east"])
    table = read(first_column("zone", zones), features=["zone", "age"])
    assert table.features == ["zone=north", "zone=south", "age"]
    assert np.array_equal(table.X[:, :2], pd.get_dummies(zones.dropna(), drop_first=True))
    assert table.left_out.tolist() == [4]
    assert "differences from 'east'" in table.notes[0]


def test_control_and_direction_characters_do_not_reach_the_page(tmp_path):
    path = tmp_path / "a\u202e.csv"
    path.write_text(PLAIN.replace("area", "ar\x1b\u202eea"), encoding="utf-8")
    page = qkl.check_file(path, "y").to_html()
    assert "<td>ar\\x1b\\u202eea</td>" in page
    assert not {"\x1b", "\u202e"} & set(page)
