"""Import paths that were released and have since moved. They keep working through this table."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: Each old module or package, with the new one or ones that hold its names.
MOVES = {
    "qkl._faults": ["qkl.sgd.faults"],
    "qkl._scaling": ["qkl._linalg"],
    "qkl._variants": ["qkl.sgd.steps"],
    "qkl.check": ["qkl.report.check"],
    "qkl.experiments": ["qkl.chapters.experiments"],
    "qkl.explorers": ["qkl.chapters.explorers"],
    "qkl.measure": ["qkl.sgd.measure"],
    "qkl.preconditioning": ["qkl.theory.preconditioning", "qkl.theory.theorems.theorem_e"],
    "qkl.report.details": ["qkl.report.render.full_report"],
    "qkl.report.findings": ["qkl.report.proofs.findings"],
    "qkl.report.flags": ["qkl.report.render.to_csv"],
    "qkl.report.gaps": ["qkl.report.distance"],
    "qkl.report.record": ["qkl.report.render.to_json"],
    "qkl.report.rivals": ["qkl.report.proofs.traps"],
    "qkl.report.summary": ["qkl.report.render.summary"],
    "qkl.report.survey": ["qkl.report.proofs.survey"],
    "qkl.report.trials": ["qkl.theory.coordinates"],
    "qkl.report.verdict": ["qkl.report.render.verdict"],
    "qkl.statements": ["qkl.chapters.statements"],
    "qkl.sweep": ["qkl.sgd.sweeps"],
    "qkl.theory.assumptions": ["qkl.theory.bounds.assumptions"],
    "qkl.theory.at_solution": ["qkl.theory.bounds.at_solution"],
    "qkl.theory.ball": ["qkl.theory.bounds.ball"],
    "qkl.theory.cases": ["qkl.theory.bounds.contraction"],
    "qkl.theory.constants": ["qkl.theory.theorems.theorem_1"],
    "qkl.theory.drift": ["qkl.theory.bounds.recursion"],
    "qkl.theory.formulas": ["qkl.paper"],
    "qkl.theory.gradient_noise": ["qkl.theory.bounds.gradient_noise"],
    "qkl.theory.guarantee": ["qkl.theory.verdicts"],
    "qkl.theory.local": ["qkl.theory.theorems.theorem_d"],
    "qkl.theory.noise": ["qkl.theory.theorems.theorem_b"],
    "qkl.theory.noiseless": ["qkl.theory.bounds.noiseless"],
    "qkl.theory.refusal": ["qkl.theory.verdicts"],
    "qkl.theory.separation": ["qkl.theory.bounds.separation"],
    "qkl.theory.sharp": ["qkl.theory.bounds.contraction"],
    "qkl.theory.small_sample": [
        "qkl.theory.bounds.separation",
        "qkl.theory.theorems.theorem_2",
        "qkl.theory.theorems.corollary_2",
    ],
    "qkl.theory.small_sample_formulas": ["qkl.theory.bounds.small_sample"],
    "qkl.theory.stationary": ["qkl.theory.landscape.trap_search"],
    "qkl.theory.stopped": ["qkl.theory.theorems.theorem_c"],
    "qkl.theory.symbolic": ["qkl.chapters.symbolic"],
    "qkl.widgets": ["qkl.chapters.widgets"],
}
#: Names that stored results refer to, and that have changed: the old module, then old and new.
RENAMED = {"qkl.report.gaps": {"Gaps": "PredictionGap"}}


def new_homes(module: str) -> list[str]:
    """Where an old module's names are now; empty if it has not moved."""
    for old, homes in MOVES.items():
        if f"{module}.".startswith(f"{old}."):
            return [home + module.removeprefix(old) for home in homes]
    return []


def moved_module(package: str, name: str) -> ModuleType:
    """A moved module, reached as an attribute of the package that used to hold it."""
    if f"{package}.{name}" not in MOVES:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


class OldPaths(MetaPathFinder, Loader):
    """Answers the import of an old path with the new module, or with a union of several."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if new_homes(name) else None

    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(home) for home in new_homes(module.__name__)]
        renamed = RENAMED.get(module.__name__, {})
        if len(homes) == 1 and not renamed:
            sys.modules[module.__name__] = homes[0]
        for home in homes:
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})
        vars(module).update({old: vars(module)[new] for old, new in renamed.items()})
