"""Timing that the benchmarks share. Import this first: it holds the maths libraries to one thread."""

import os
import resource
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

for _variable in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
    os.environ[f"{_variable}_NUM_THREADS"] = "1"


def race(runners: Sequence[Callable[[], Any]], rounds: int) -> list[tuple[float, Any]]:
    """Each runner's median seconds and last result. They take turns, after one warm-up each."""
    results = [runner() for runner in runners]
    seconds: list[list[float]] = [[] for _ in runners]
    for _ in range(rounds):
        for index, runner in enumerate(runners):
            began = time.perf_counter()
            results[index] = runner()
            seconds[index].append(time.perf_counter() - began)
    return [(statistics.median(times), result) for times, result in zip(seconds, results, strict=True)]


def repeated(runner: Callable[[], Any], count: int) -> Any:
    """The last of `count` results."""
    return [runner() for _ in range(count)][-1]


def peak_mib() -> float:
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def stepper(env: Any, steps: int) -> Callable[[], None]:
    """A function that takes `steps` steps with actions drawn beforehand."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]
    env.reset(seed=0)
    autoresets = hasattr(env, "num_envs")

    def run() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not autoresets and (terminated or truncated):
                env.reset()

    return run


def paper_scenario(slots: int, binding: bool) -> dict[str, float]:
    """The paper's scenario with T slots: a longer flight up to 300, and shorter slots beyond.

    A binding budget is as far above the straight line's energy as that of `low-energy`.
    """
    seconds = slots / 2 if slots <= 300 else 125
    fields = {"flight_time_s": seconds, "slot_s": seconds / slots}
    return fields | ({"energy_coefficient": 1, "energy_budget_j": 1200 * 1250 / slots} if binding else {})
