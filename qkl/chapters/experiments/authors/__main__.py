"""Replay all four of the authors' notebooks from their seed, and verify all that is stored.

Each block must begin in the state in which the one before it ended, and each row must meet the
authors' points. Each sweep must also give the trials that are kept in `data/sweeps.npz`.
"""

import argparse
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
from tqdm import tqdm

from qkl._inputs import Array
from qkl.chapters.experiments.authors import playing, stored
from qkl.chapters.experiments.authors.agreement import ROUNDING, TOLERANCE, worst_gap
from qkl.chapters.experiments.authors.blocks import CLOUDS, CUBICS, Block, after_opening, setting_of
from qkl.chapters.experiments.authors.rows import as_finals
from qkl.chapters.experiments.figures import ROWS
from qkl.chapters.experiments.results import Finals, Result


def play_notebook(
    notebook: tuple[Block, ...], tick: Callable[[], object]
) -> tuple[dict[str, Result], list[str]]:
    """The result of each row, and a fault for each block whose stored state is wrong."""
    generator, faults = after_opening(notebook), []
    results: dict[str, Result] = {}
    sweeps: dict[str, list[Array]] = {}
    for block in notebook:
        if not np.array_equal(generator.state, block.generator().state):
            reached = ",".join(f"{word:#018x}" for word in generator.state)
            faults.append(f"Block {block.name} does not begin in its stored state, but {reached}.")
        if block.is_sweep:
            values, generator = playing.play_sweep(block, block.rows, tick)
            for row in block.rows:
                sweeps.setdefault(row, []).append(values[row])
        else:
            for row in block.rows:
                generator = block.generator()
                results[row] = playing.play_single_runs(row, setting_of(row), generator)
    results |= {row: as_finals(row, np.concatenate(parts)) for row, parts in sweeps.items()}
    return results, faults


def play_all() -> tuple[dict[str, Result], list[str]]:
    """`play_notebook` for the cubics and the clouds at once, with a progress bar."""
    sweeps = [block for block in CUBICS + CLOUDS if block.is_sweep]
    total, stopped = playing.TRIALS * sum(map(playing.runs_per_trial, sweeps)), Event()

    def tick() -> None:
        if stopped.is_set():
            raise KeyboardInterrupt
        bar.update()

    with tqdm(total=total, unit=" pairs of runs") as bar, ThreadPoolExecutor(1) as pool:
        try:
            clouds = pool.submit(play_notebook, CLOUDS, tick)
            (results, faults), (others, more) = play_notebook(CUBICS, tick), clouds.result()
        finally:
            stopped.set()  # After Ctrl-C, the other thread stops too.
    return results | others, faults + more


def main(arguments: list[str] | None = None) -> int:
    """Print how closely each row meets the authors' points, and return 1 if anything is wrong."""
    parser = argparse.ArgumentParser(f"python -m {__package__}", description=__doc__)
    parser.add_argument("--store", action="store_true", help="rewrite sweeps.npz, if all is well")
    store, began = parser.parse_args(arguments).store, time.monotonic()
    results, faults = play_all()

    print("Row  Points  Worst relative error")
    for row in ROWS:
        gap = worst_gap({row: results[row]})
        print(f"{row:4} {len(stored.points(row)):6}  {gap:.1e}")
        if not gap <= TOLERANCE:
            faults.append(f"Figure {row} misses a point by more than {TOLERANCE}.")

    sweeps = {
        row: np.array(list(result.values.values()), np.float32)
        for row, result in results.items()
        if isinstance(result, Finals)
    }
    if not store:
        faults += [
            f"The trials of Figure {row} are not the stored ones. To replace those, add --store."
            for row, values in sweeps.items()
            if not np.allclose(values, stored.sweep(row), rtol=ROUNDING, atol=0)
        ]
    elif not faults:
        np.savez_compressed(stored.SWEEPS, **sweeps)  # type: ignore[arg-type]
    print("\n".join(faults) or f"All is verified, in {time.monotonic() - began:.0f} seconds.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
