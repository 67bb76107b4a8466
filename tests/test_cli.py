import csv
import errno
import io
import json
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import qkl
from qkl import cli, datasets
from qkl._text import width
from qkl.cli import main
from qkl.report.source import LOSSES

STACKLOSS = str(datasets.table_path("stackloss"))
CHECK = ["check", STACKLOSS, "--target", "stackloss"]


@pytest.fixture
def table():
    """y = 5 + 2a − 0.003b exactly, but for rows 4 and 30."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"a": rng.normal(100, 1, 40), "b": rng.normal(0, 1000, 40)})
    frame["y"] = 5 + 2 * frame.a - 0.003 * frame.b
    frame.loc[[4, 30], "y"] += 50
    return frame


@pytest.fixture
def check(tmp_path, capsys):
    def run(frame, *options):
        frame.to_csv(tmp_path / "table.csv", index=False)
        assert main(["check", str(tmp_path / "table.csv"), "--target", "y", *options]) == 0
        return capsys.readouterr().out

    return run


def test_coefficients_are_in_the_files_units_and_rows_keep_their_numbers(check, table):
    table.loc[10, "a"] = np.nan
    report = json.loads(check(table, "--json", "--seed", "7"))
    assert report["coefficients"] == pytest.approx([5, 2, -0.003])
    assert (report["outliers"], report["table"]["left_out"]) == ([4, 30], [10])
    assert [report[key] for key in ("m", "n", "seed", "format_version")] == [39, 3, 7, 1]


def test_the_smallest_table_gets_a_report(check):
    report = json.loads(check(pd.DataFrame({"a": [1, 2, 4], "y": [3, 5, 9]}), "--json"))
    assert report["coefficients"] == pytest.approx([1, 2])


def test_a_note_on_a_rare_column_names_it(check, table):
    table["rare"] = table.index == 0
    assert "column 'rare' rests on" in " ".join(json.loads(check(table, "--json"))["notes"])


def test_an_outliers_column_is_used_as_given(check, table):
    table["bad"] = table.index.isin([4, 30, 31])
    report = json.loads(check(table, "--outliers", "bad", "--json"))
    assert (report["outliers"], report["estimated"]) == ([4, 30, 31], False)


@pytest.mark.parametrize("loss", ["logistic", "hinge"])
def test_a_classifier_in_the_files_units_separates_the_classes(check, loss):
    data = datasets.logistic(beta=0.05)
    frame = pd.DataFrame(100 + 10 * data.problem.D[:, 1:], columns=["u", "v"])
    frame["y"] = np.where(data.problem.y > 0, "yes", "no")
    intercept, *slopes = json.loads(check(frame, "--loss", loss, "--json"))["coefficients"]
    predicted = np.sign(intercept + frame[["u", "v"]].to_numpy() @ slopes)
    assert np.mean(predicted == datasets.logistic(beta=0).problem.y) >= 0.98


def test_the_flags_file_has_a_line_for_each_row(check, table, tmp_path):
    check(table, "--flags", str(tmp_path / "flags.csv"))
    assert pd.read_csv(tmp_path / "flags.csv").query("flagged == 1").row.tolist() == [4, 30]


def test_column_names_stay_text(check, table, tmp_path):
    table.columns = ["<script>$a$</script>", "b\x1b[2J", "y"]
    assert "\x1b" not in check(table, "--full", "--html", str(tmp_path / "report.html"))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;$a$" in page
    assert "<script" not in page and "://" not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv", "--target", "y"], "absent.csv"),
        ([STACKLOSS, "--target", "stakloss"], "'stackloss'"),
        ([STACKLOSS, "--target", "stackloss", "--k", "22"], "from 1 to 21"),
        ([STACKLOSS, "--target", "stackloss", "--q", "1.5"], "q = 1.5"),
        ([STACKLOSS, "--target", "stackloss", "--eta", "nan"], "eta = nan"),
        ([STACKLOSS, "--target", "stackloss", "--seed", "-1"], "seed = -1"),
        ([STACKLOSS, "--target", "stackloss", "--accuracy", "2"], "accuracy = 2"),
        (["same.csv", "--target", "y", "--html", "./same.csv"], "overwrite"),
        (["same.csv", "--target", "y", "--flags", "./same.csv"], "overwrite the data"),
        (["a.csv", "--target", "y", "--flags", "b", "--html", "./b"], "overwrite the page"),
    ],
)
def test_bad_input_exits_2_with_its_cause(arguments, message, capsys):
    assert main(["check", *arguments]) == 2
    assert message in capsys.readouterr().err


def command(*arguments, before="", **options):
    """The command in a process of its own, with buffered output, after the code `before`."""
    code = f"{before}\nfrom qkl.cli import main\nraise SystemExit(main())"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    env = os.environ | {"PYTHONUNBUFFERED": ""}
    return subprocess.run([sys.executable, "-c", code, *arguments], env=env, text=True, **options)


def test_a_second_name_for_the_data_is_not_overwritten(tmp_path, capsys):
    data, page = tmp_path / "table.csv", tmp_path / "report.html"
    data.touch()
    page.hardlink_to(data)
    assert main(["check", str(data), "--target", "y", "--html", str(page)]) == 2
    assert "overwrite" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "start"),
    [(["--version"], f"qkl {qkl.__version__}\n"), (["check", "--help"], "usage: qkl check")],
)
def test_the_version_and_the_help_need_nothing_heavy(arguments, start):
    result = command(*arguments, before="import sys; sys.modules['numpy'] = None")
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.startswith(start)


def test_the_help_lists_every_loss():
    assert tuple(LOSSES) == cli._LOSSES


def test_a_classifiers_penalty_is_stated_and_can_be_set(check):
    data = datasets.logistic(m=40)
    frame = pd.DataFrame(data.problem.D[:, 1:], columns=["u", "v"])
    frame["y"], frame["bad"] = data.problem.y, False
    options = "--loss", "logistic", "--outliers", "bad", "--k", "1", "--q", "1"
    assert "ridge penalty of λ = 1, which --lam sets" in " ".join(check(frame, *options).split())
    record = json.loads(check(frame, *options, "--lam", "0", "--json"))
    plain = LogisticRegression(C=np.inf, tol=1e-10).fit(frame[["u", "v"]], frame.y)
    assert record["coefficients"][1:] == pytest.approx(plain.coef_[0], rel=1e-4)
    assert record["table"]["lam"] == 0


def test_a_number_that_names_a_row_is_not_taken_for_its_line(check, table):
    table.insert(0, "id", table.index + 1)
    assert "lines 6 (id 5) and 32 (id 31)" in " ".join(check(table, "--features", "a", "b").split())


# The flags


class Stopped(Exception):
    pass


def flags_of(path, monkeypatch, *options):
    """The rows of the file of flags, as it stands when the search for advice begins."""

    def stop(*_):
        raise Stopped

    monkeypatch.setattr(sys.modules["qkl.report.check"], "measure", stop)
    with pytest.raises(Stopped):
        main(["check", str(path), "--target", "y", "--flags", f"{path}.flags", *options])
    with open(f"{path}.flags", newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_the_flags_come_first_and_can_be_pasted_beside_the_table(table, tmp_path, monkeypatch):
    table["remark"] = ["two\nlines", *[""] * 39]
    table.loc[[1, 18, 39], "a"] = np.nan
    text = table.to_csv(index=False, lineterminator="\n").split("\n")
    (path := tmp_path / "table.csv").write_text("\n".join([*text[:20], "", *text[20:]]))
    assert len(flags_of(path, monkeypatch)) == 1 + 37
    header, *flags = flags_of(path, monkeypatch, "--all-rows")
    with open(path, newline="") as file:
        _, *rows = csv.reader(file)
    for row, flag in zip(rows, flags, strict=True):
        if row and row[0]:
            assert float(flag[header.index("observed")]) == pytest.approx(float(row[2]))
        else:
            assert not any(flag[2:]) and bool(flag) == bool(row)


def test_flags_that_cannot_be_written_do_not_cost_the_page(foreign, tmp_path, capsys):
    outputs = "--flags", str(tmp_path / "no" / "f.csv"), "--html", str(tmp_path / "r.html")
    assert main(["check", foreign[0], "--target", "y", *outputs]) == 2
    printed = capsys.readouterr()
    assert "f.csv" in printed.err and "The fit" in printed.out and (tmp_path / "r.html").exists()


# Encodings

NAMES = ["Größe", "цена", "τιμή", "价格"]
SEEN_AS = {
    "ascii": ["Grosse", "tsena", "timi", r"\u4ef7\u683c"],
    "cp437": ["Größe", "tsena", "timi"],
    "cp1251": ["Grosse", "цена", "timi"],
    "cp1252": ["Größe", "tsena", "timi"],
    "gbk": ["Grosse", "цена", "价格"],
    "utf-8": NAMES,
}


@pytest.fixture(scope="module")
def foreign(tmp_path_factory):
    """A file with columns in four scripts, and its report."""
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 5)), columns=[*NAMES, "y"])
    path = tmp_path_factory.mktemp("foreign") / "table.csv"
    frame.to_csv(path, index=False)
    return str(path), qkl.check_file(path, "y")


def redirected(monkeypatch, name, encoding):
    """Send a standard stream to a file in `encoding`, and return what reads that file."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, name, stream)
    return lambda: stream.buffer.getvalue().decode(encoding)


@pytest.fixture
def checked(foreign, monkeypatch):
    """The arguments that check that file, with the work already done."""
    monkeypatch.setattr(qkl, "check_file", lambda **_: foreign[1])
    return ["check", foreign[0], "--target", "y"]


@pytest.mark.parametrize("encoding", SEEN_AS)
def test_a_redirected_report_is_readable_and_aligned(checked, monkeypatch, encoding):
    read = redirected(monkeypatch, "stdout", encoding)
    assert main([*checked, "--full"]) == 0
    text = read()
    assert all(f"  {name}  " in text for name in SEEN_AS[encoding])
    assert re.search(r"admissible (η|eta)", text)
    assert "\\" not in text.replace(r"\u4ef7\u683c", "")
    for heading in ("Term +Coefficient +Centre", "Symbol"):
        rows = re.search(rf"\n(    {heading} .*(\n    .*)*)", text)[1].splitlines()
        firsts = [re.match(r"    \S.*?  +", row) for row in rows]
        assert len(rows) > 5
        assert len({width(first[0]) for first in firsts if first}) == 1


@pytest.mark.parametrize("encoding", SEEN_AS)
def test_redirected_json_is_exact(checked, foreign, monkeypatch, encoding):
    read = redirected(monkeypatch, "stdout", encoding)
    assert main([*checked, "--json"]) == 0
    assert json.loads(read()) == foreign[1].to_dict()
    assert json.loads(read())["table"]["features"] == NAMES


def test_a_program_can_print_a_report_in_any_encoding(foreign, monkeypatch):
    read = redirected(monkeypatch, "stdout", "cp1252")
    print(foreign[1])
    assert "admissible eta" in read()


def test_redirected_errors_are_readable(foreign, monkeypatch):
    read = redirected(monkeypatch, "stderr", "cp1252")
    assert main(["check", foreign[0], "--target", "цены"]) == 2
    assert "'tsena'" in read() and "PYTHONIOENCODING=utf-8" in read()
    with pytest.raises(SystemExit, match="2"):
        main([*CHECK, "--loss", "η"])
    assert "invalid choice: 'eta'" in read()


def test_the_module_runs_on_a_terminal_without_greek():
    command = [sys.executable, "-m", "qkl", *CHECK]
    text = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert text.startswith(b"The fit")
    assert b"Theorem 1 does not apply" in text
    assert b"eta = " in text and b"\\" not in text


# Output that cannot be written

#: Standard output fails with this errno until its descriptor is pointed at the null device.
FAILING = """
import io, os, stat, sys
class Failing(io.FileIO):
    def write(self, data):
        if stat.S_ISFIFO(os.fstat(1).st_mode):
            raise OSError({0}, os.strerror({0}))
        return len(data)
sys.stdout = io.TextIOWrapper(io.BufferedWriter(Failing(1, "w")))
"""


@pytest.mark.parametrize(
    ("number", "status", "message"),
    [(errno.EPIPE, 0, ""), (errno.EINVAL, 0, ""), (errno.ENOSPC, 2, "qkl: Cannot write .*\n")],
)
def test_a_closed_pipe_is_quiet_to_the_end_and_a_full_disk_is_not(number, status, message):
    result = command("--version", before=FAILING.format(number))
    assert result.returncode == status
    assert re.fullmatch(message, result.stderr)


@pytest.mark.parametrize(
    ("number", "status"), [(errno.EPIPE, 0), (errno.EINVAL, 0), (errno.ENOSPC, 2)]
)
def test_the_page_is_saved_though_the_report_cannot_be_printed(
    checked, monkeypatch, tmp_path, number, status
):
    class Failing(io.StringIO):
        def write(self, _text):
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(sys, "stdout", Failing())
    assert main([*checked, "--html", str(tmp_path / "report.html")]) == status
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize(("arguments", "status"), [(["--help"], 0), (["--wrong"], 2)])
def test_a_real_closed_pipe_keeps_the_exit_status(arguments, status):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer) as pipe:
        assert command(*arguments, stdout=pipe, stderr=pipe).returncode == status


def test_the_command_runs_with_no_streams_at_all(checked, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert main(checked) == 0


# Ctrl-C

#: Ctrl-C arrives as NumPy is imported, and an extension deals with it in its own way.
INTERRUPTED_IMPORT = """
import signal, sys, traceback
signal.signal(signal.SIGINT, signal.default_int_handler)
class Extension:
    def find_spec(self, name, *_):
        if name == "numpy":
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                {}
            {}
sys.meta_path.insert(0, Extension())
"""


@pytest.mark.parametrize(
    "reaction",
    [("raise", ""), ("traceback.print_exc()", "raise ImportError('failed')"), ("pass", "")],
    ids=["passed on", "made an ImportError", "swallowed"],
)
def test_ctrl_c_during_imports_is_quiet(reaction):
    result = command(*CHECK, before=INTERRUPTED_IMPORT.format(*reaction))
    assert (result.returncode, result.stdout, result.stderr) == (130, "", "")


def test_ctrl_c_while_saving_leaves_the_old_page_and_no_draft(tmp_path):
    before = """
import os, signal, qkl, unittest.mock
signal.signal(signal.SIGINT, signal.default_int_handler)
qkl.check_file = unittest.mock.Mock()
qkl.check_file().to_text.return_value = qkl.check_file().to_html.return_value = "new"
os.fsync = lambda _: signal.raise_signal(signal.SIGINT)
"""
    (tmp_path / "report.html").write_text("old")
    result = command(*CHECK, "--html", tmp_path / "report.html", before=before)
    assert (result.returncode, result.stderr) == (130, "")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_caller_gets_130_for_an_interrupt_and_sees_any_other_error(monkeypatch):
    error = ImportError("initialization failed")

    def fail(**_):
        raise error

    monkeypatch.setattr(qkl, "check_file", fail)
    with pytest.raises(ImportError):
        main(CHECK)
    error.__context__ = KeyboardInterrupt()
    assert main(CHECK) == 130
