import re
import shlex

import pytest

from qkl.cli import main


@pytest.fixture
def readme(pytestconfig, monkeypatch):
    monkeypatch.chdir(pytestconfig.rootpath)
    return (pytestconfig.rootpath / "README.md").read_text(encoding="utf-8")


def test_the_first_example_prints_what_its_comments_say(readme, capsys):
    example = re.findall("```python\n(.*?)```", readme, re.DOTALL)[0]
    exec(example, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*  # (.*)", example)


def test_the_second_example_does_what_its_comments_say(readme):
    names = {}
    exec(re.findall("```python\n(.*?)```", readme, re.DOTALL)[1], names)
    data, fitted = names["data"], names["report"].coefficients
    assert data.s == 20 and set(names["report"].outliers) <= set(data.outliers)
    rows = data.problem.D[names["report"].data.good]
    assert sum((rows @ (names["x"] - fitted)) ** 2) < 0.01 * sum((rows @ fitted) ** 2)


def test_the_command_runs(readme):
    assert main(shlex.split(re.search(r"bin/qkl (check .*)", readme)[1])) == 0


def test_the_links_lead_to_files(readme, pytestconfig):
    links = re.findall(r"\]\((.*?)\)", readme)
    assert links
    assert [link for link in links if not (pytestconfig.rootpath / link).exists()] == []
