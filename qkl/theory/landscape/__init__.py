"""The rank-weighted loss that the method descends, and the search for its other minima."""

from qkl.theory.landscape.rank_weighted import rank_weights, ranked_loss
from qkl.theory.landscape.trap_search import traps

__all__ = ["rank_weights", "ranked_loss", "traps"]
