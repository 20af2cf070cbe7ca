"""Steps per second of every env, single and batch, in this checkout and in another.

Each checkout runs in a process of its own, and the two take turns, so that both meet the same load.
"""

import argparse
import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import timing  # isort: skip

import gymnasium as gym

from tables import ROOT, Rows, markdown

STEPS = {1: 10_000, 256: 700}  # By the batch's size. Each is several episodes of every env.
_steppers: list[Callable[[], None]] = []  # In a worker: the one that is being timed.


def _load(checkout: Path) -> list[str]:
    """In a worker: import a checkout's envs, and return their ids."""
    sys.path.insert(0, str(checkout))
    import uav_secure_env

    if Path(uav_secure_env.__file__).parents[1] != checkout:
        raise SystemExit(f"{checkout} has no uav_secure_env")
    return [name for name, spec in gym.registry.items() if "uav_secure_env" in str(spec.entry_point)]


def _prepare(name: str, batch: int) -> None:
    env = gym.make(name) if batch == 1 else gym.make_vec(name, batch, "vector_entry_point")
    _steppers[:] = [timing.stepper(env, STEPS[batch])]


def _step() -> None:
    _steppers[0]()


def _call(worker: ProcessPoolExecutor, function: Callable[..., Any], *arguments: Any) -> Any:
    return worker.submit(function, *arguments).result()


def paired(other: Path, envs: list[str], rounds: int) -> Rows:
    """Two rows for each of `envs`, or for each env that both checkouts have."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context) as ours, ProcessPoolExecutor(1, context) as theirs:
        known, also_known = _call(ours, _load, ROOT.resolve()), _call(theirs, _load, other.resolve())
        shared = [name for name in known if name in also_known]
        if unknown := [name for name in envs if name not in shared]:
            raise SystemExit(f"no env {unknown[0]!r} in both checkouts; choose from {', '.join(shared)}")
        for name in envs or shared:
            for batch, steps in STEPS.items():
                for worker in (ours, theirs):
                    _call(worker, _prepare, name, batch)
                times = timing.race([partial(_call, worker, _step) for worker in (ours, theirs)], rounds)
                here, there = (batch * steps / seconds for seconds, _ in times)
                yield f"`{name}`", batch, f"{here:,.0f}", f"{there:,.0f}", f"{here / there:.3f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the other checkout's folder")
    parser.add_argument("envs", nargs="*", help="ids; by default all that both have")
    parser.add_argument("--rounds", type=int, default=7, help="turns that each takes; the median counts")
    headings = "Env", "Batch", "Steps per second, here", "In the other", "Ratio"
    for line in markdown(headings, paired(**vars(parser.parse_intermixed_args()))):
        print(line, flush=True)
