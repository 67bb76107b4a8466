"""Drop each term and each factor of each bound in turn, and list the changes that no test sees.

Usage, from the repository's root, on a system that can fork:

    python tests/benchmarks/mutations.py [FILE.py ...]

A listed change is not always a fault: it may only move a default, a message or the last digit.
"""

import ast
import contextlib
import importlib.machinery
import os
import signal
import sys
from pathlib import Path

import pytest
import scipy.stats  # noqa: F401  (Imported once, before the forks.)

MACHINERY = "small_sample contraction gradient_noise recursion ball at_solution separation"
BOUNDS = ["qkl/paper.py", *(f"qkl/theory/bounds/{name}.py" for name in MACHINERY.split())]
BOUNDS += [f"qkl/theory/theorems/theorem_{name}.py" for name in "12bcde"]
#: The quickest tests come first.
QUICK = "as_stated tight recursion at_solution separation verdicts"
TESTS = [f"tests/theory/test_{name}.py" for name in QUICK.split()]
TESTS += ["tests/test_paper.py", "tests/chapters/symbolic", "tests/theory/theorems"]
SECONDS = 300


def mutants(source):
    """Each expression that has a simpler, and usually wrong, form, with that form."""
    tree = ast.parse(source)
    messages = {n for s in ast.walk(tree) if isinstance(s, ast.JoinedStr) for n in ast.walk(s)}
    for node in ast.walk(tree):
        if node in messages:
            continue
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Mult):
            yield from ((node, side) for side in (node.left, node.right))
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub | ast.Div | ast.Pow):
            yield node, node.left


def mutated(source, node, simpler):
    lines = [line.encode() for line in source.splitlines(keepends=True)]
    before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
    after = lines[node.end_lineno - 1][node.end_col_offset :] + b"".join(lines[node.end_lineno :])
    return f"{before.decode()}({ast.unparse(simpler)}){after.decode()}"


def passes(path, source):
    """Whether the tests pass with `source` in the place of the file at `path`."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    loader, original = (
        importlib.machinery.SourceFileLoader,
        importlib.machinery.SourceFileLoader.get_code,
    )

    def get_code(self, name):
        is_changed = self.path == str(path)
        return compile(source, self.path, "exec") if is_changed else original(self, name)

    loader.get_code = get_code
    signal.alarm(SECONDS)
    with open(os.devnull, "w") as quiet, contextlib.redirect_stdout(quiet):
        for tests in TESTS:
            if pytest.main(["-xq", "--tb=no", "--assert=plain", "-p", "no:cacheprovider", tests]):
                os._exit(1)
    os._exit(0)


if __name__ == "__main__":
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    sys.path.insert(0, os.getcwd())
    for name in sys.argv[1:] or BOUNDS:
        path = Path(name).resolve()
        source = path.read_text(encoding="utf-8")
        assert passes(path, source), "The tests must pass before anything is changed."
        changes = list(mutants(source))
        print(f"{name}: {len(changes)} changes", flush=True)
        for node, simpler in changes:
            if passes(path, mutated(source, node, simpler)):
                print(f"  {node.lineno}: {ast.unparse(node)} → {ast.unparse(simpler)}", flush=True)
