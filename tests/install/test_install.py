"""The library alone, installed from the last commit into clean environments."""

import json
import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[2]
BIN = "env/Scripts" if os.name == "nt" else "env/bin"


def call(*command, cwd, **settings):
    env = {n: v for n, v in os.environ.items() if n not in ("PYTHONPATH", "NUMBA_CACHE_DIR")}
    env |= {name: str(value) for name, value in settings.items()}
    result = subprocess.run(
        list(map(str, command)), cwd=cwd, env=env, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def wheel(folder):
    call("git", "clone", ROOT, "clone", cwd=folder)
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "./clone", cwd=folder)
    return next(folder.glob("qkl-*.whl"))


def install(folder, *requirements):
    """The new environment's Python, and the package's folder there."""
    venv.create(folder / "env", with_pip=True)
    python = folder / BIN / "python"
    call(python, "-m", "pip", "install", "--no-compile", *requirements, cwd=folder)
    (package,) = folder.glob("env/[Ll]ib/**/site-packages/qkl")
    return python, package


def assert_that_it_works(folder, python, package, **settings):
    """The command with its page, and each of the README's examples with what it says it prints."""
    command = [folder / BIN / "qkl", "check", package / "data/stackloss.csv", "--target"]
    printed = call(*command, "stackloss", "--html", "r.html", cwd=folder, **settings)
    assert "lines 2, 4, 5 and 22" in " ".join(printed.split())
    assert "data:image/png" in (folder / "r.html").read_text(encoding="utf-8")

    first, second = re.findall("```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    printed = call(python, "-c", first, cwd=folder, **settings)
    assert printed.splitlines() == re.findall(r"print\(.*  # (.*)", first)
    assert "Measured: yes." in call(python, "-c", second, cwd=folder, **settings)


def test_the_wheel_works_alone_and_where_nothing_can_be_cached(tmp_path):
    python, package = install(tmp_path, wheel(tmp_path))
    # Root ignores permissions, so a file in each cache folder's place is what makes it read-only.
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    blocked = {"HOME": home, "XDG_CACHE_HOME": home, "MPLCONFIGDIR": tmp_path}
    assert_that_it_works(tmp_path, python, package, **blocked)
    assert not list(tmp_path.rglob("*.nbi"))

    installed = call(python, "-m", "pip", "list", cwd=tmp_path)
    assert not re.search("(?i)jupyter|sphinx|ipython|scikit|sympy|pandas", installed)
    assert (package / "py.typed").exists()
    code = "import importlib.metadata as m, json; print(json.dumps(m.metadata('qkl').json))"
    metadata = json.loads(call(python, "-c", code, cwd=tmp_path))
    assert call(tmp_path / BIN / "qkl", "--version", cwd=tmp_path) == f"qkl {metadata['version']}\n"
    assert metadata["license_expression"] == "MIT"
    assert list(package.parent.glob("qkl-*.dist-info/licenses/LICENSE"))


def test_it_works_from_git_with_the_lowest_versions_that_it_allows(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [line for extra in project["optional-dependencies"].values() for line in extra]
    wanted = project["dependencies"] + extras
    if sys.version_info < (3, 13):  # Later Pythons have no wheels of the lowest versions.
        wanted = [line.partition(",")[0].replace(">=", "==") for line in wanted]
    python, package = install(tmp_path, f"git+{ROOT.as_uri()}", *wanted)
    assert_that_it_works(tmp_path, python, package)
    assert list(package.glob("sgd/kernel/__pycache__/*.nbi"))

    with_extras = """
import qkl.chapters.live.widget
from qkl.chapters.symbolic.paper import rate_below_one
from qkl.estimators import QkLRegressor
model = QkLRegressor().fit([[t] for t in range(8)], [1, 3, 5, 7, 9, 11, -40, 15])
print(model.outliers_, rate_below_one())"""
    assert call(python, "-c", with_extras, cwd=tmp_path) == "[6] True\n"
