"""Quantile-k-loss SGD: run it, and check its guarantees on your data.

Each name is imported on its first use, so the command starts at once and can catch an early Ctrl-C.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING, Any

from qkl import _moves

__version__ = "0.3.0"

#: The public interface: each name, under the module that defines it.
_EXPORTS = {
    "qkl._inputs": ["InputError"],
    "qkl.problems": ["Problem", "LeastSquares", "Logistic", "Hinge"],
    "qkl.datasets": ["Dataset"],
    "qkl.sgd": ["run", "Run", "sweep", "Sweep", "Diverged"],
    "qkl.theory.theorems.theorem_1": ["constants"],
    "qkl.theory.curvature": ["subset_curvature"],
    "qkl.theory.selection": ["selection_probabilities", "expected_error"],
    "qkl.theory.preconditioning": ["precondition"],
    "qkl.theory.verdicts": ["Guarantee"],
    "qkl.fit": ["fit", "Fit"],
    "qkl.report.check": ["check", "check_file"],
    "qkl.report.report": ["Report"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = ["datasets", "paper", "theory", *_HOMES]

if TYPE_CHECKING:  # The same names, for editors and type checkers.
    from qkl import datasets, paper, theory
    from qkl._inputs import InputError
    from qkl.datasets import Dataset
    from qkl.fit import Fit, fit
    from qkl.problems import Hinge, LeastSquares, Logistic, Problem
    from qkl.report.check import check, check_file
    from qkl.report.report import Report
    from qkl.sgd import Diverged, Run, Sweep, run, sweep
    from qkl.theory.curvature import subset_curvature
    from qkl.theory.preconditioning import precondition
    from qkl.theory.selection import expected_error, selection_probabilities
    from qkl.theory.theorems.theorem_1 import constants
    from qkl.theory.verdicts import Guarantee


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name in _HOMES:
            vars(self)[name] = getattr(import_module(_HOMES[name]), name)
            return vars(self)[name]
        if name.isidentifier() and not name.startswith("__") and find_spec(f"qkl.{name}"):
            return import_module(f"qkl.{name}")
        raise AttributeError(f"module 'qkl' has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        """Importing the module `qkl.fit` must not displace the function of that name."""
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*vars(self), *__all__})


sys.modules[__name__].__class__ = _Package
sys.meta_path.insert(0, _moves.OldPaths())
