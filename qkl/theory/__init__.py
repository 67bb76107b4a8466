"""What the theorems say of a dataset. Nothing here runs the algorithm."""

from qkl import _moves
from qkl.theory.coordinates import whiten
from qkl.theory.landscape import rank_weights, ranked_loss, traps
from qkl.theory.theorems.corollary_2 import corollary_2
from qkl.theory.theorems.theorem_1 import theorem_1
from qkl.theory.theorems.theorem_2 import theorem_2
from qkl.theory.theorems.theorem_a import theorem_a
from qkl.theory.theorems.theorem_b import theorem_b
from qkl.theory.theorems.theorem_c import theorem_c
from qkl.theory.theorems.theorem_d import theorem_d
from qkl.theory.theorems.theorem_e import theorem_e
from qkl.theory.theorems.theorem_f import theorem_f

__all__ = [
    "corollary_2",
    "rank_weights",
    "ranked_loss",
    "theorem_1",
    "theorem_2",
    "theorem_a",
    "theorem_b",
    "theorem_c",
    "theorem_d",
    "theorem_e",
    "theorem_f",
    "traps",
    "whiten",
]


def __getattr__(name: str) -> object:
    return _moves.moved_module(__name__, name)
