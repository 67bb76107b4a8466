"""`qkl.check`: finding settings that work and the strongest guarantee, and presenting them."""

from qkl import _moves
from qkl.report.advice import Advice
from qkl.report.proofs.findings import Finding
from qkl.report.proofs.traps import Trap, TrapSearch
from qkl.report.report import Report

__all__ = ["Advice", "Finding", "Report", "Trap", "TrapSearch"]


def __getattr__(name: str) -> object:
    return _moves.moved_module(__name__, name)
