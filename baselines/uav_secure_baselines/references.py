"""The oracle's rate and the upper bound, cached on disk by world and solver version."""

import contextlib
import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from tqdm import tqdm

from uav_secure_baselines.cores import across_cores
from uav_secure_baselines.solving import SOLVER_VERSION, solve, upper_bound
from uav_secure_env.errors import InputError
from uav_secure_env.files.stamps import read_stamped, stamp
from uav_secure_env.files.writing import write_json
from uav_secure_env.worlds.world import World

CACHE_VERSION = 1
_COMPUTE: dict[str, Callable[[World], float]] = {
    "oracle": lambda world: solve(world).secrecy_rate,
    "bound": upper_bound,
}


def cache_folder() -> Path:
    """`UAV_SECURE_CACHE`, or `uav-secure` in the user's cache folder."""
    if chosen := os.environ.get("UAV_SECURE_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "uav-secure")


def _cached(kind: str, world: World) -> float:
    key = f"{kind}-{SOLVER_VERSION}-{world.digest}"
    path = cache_folder() / f"{key}.json"
    # A digest has only the objective's name, and one that is being written changes under that name.
    terms = world.scenario.objective_form.matrix(len(world.scenario.bobs_m)).tolist()
    with contextlib.suppress(InputError):  # A missing or damaged entry is made again.
        entry = read_stamped(path, "cache", CACHE_VERSION)
        rate = entry.get("rate")
        if (
            (entry.get("key"), entry.get("terms", terms)) == (key, terms)
            and isinstance(rate, float)
            and 0 <= rate < math.inf
        ):
            return rate
    rate = float(_COMPUTE[kind](world))
    with contextlib.suppress(InputError):  # A cache that cannot be written costs only time.
        write_json(path, stamp("cache", CACHE_VERSION) | {"key": key, "terms": terms, "rate": rate})
    return rate


def reference_rates(kind: str, worlds: Sequence[World], *, progress: bool = False) -> np.ndarray:
    """Each world's "oracle" or "bound" rate in bit/s/Hz."""
    distinct = {world.digest: world for world in worlds}
    rates = across_cores(lambda world: _cached(kind, world), distinct.values(), None)
    shown = tqdm(rates, kind, len(distinct), leave=False, disable=not progress, delay=1, unit="scenario")
    known = dict(zip(distinct, shown, strict=True))
    return np.array([known[world.digest] for world in worlds])
