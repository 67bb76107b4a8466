"""The engine: the one loop, its compiled kernel, and many runs at once."""

from qkl.paper import step
from qkl.sgd.faults import Diverged
from qkl.sgd.loop import Run, run
from qkl.sgd.sweeps import Sweep, sweep

__all__ = ["Diverged", "Run", "Sweep", "run", "step", "sweep"]
