"""The oracle's rates and the bounds of episodes: shipped for our suites, and otherwise computed."""

import functools
from collections.abc import Sequence

import numpy as np

from uav_secure_agents.shipped import DATA
from uav_secure_baselines.references import reference_rates
from uav_secure_baselines.solving import SOLVER_VERSION
from uav_secure_env.files.stamps import read_stamped
from uav_secure_env.worlds.world import World

REFERENCE_VERSION = 1
REFERENCE_FOLDER = DATA / "reference_values"
KINDS = ("oracle", "bound")


@functools.cache
def shipped_rates(solver_version: int) -> dict[str, list[float]]:
    """Each of `KINDS` by a world's digest, from the files that this version of the solvers made."""
    files = (read_stamped(path, "yardsticks", REFERENCE_VERSION) for path in REFERENCE_FOLDER.glob("*.json"))
    return {
        digest: rates
        for it in files
        if it["solver_version"] == solver_version
        for digest, rates in it["rates"].items()
    }


def reference_values(kind: str, worlds: Sequence[World], *, progress: bool = False) -> np.ndarray:
    """Each world's "oracle" or "bound" rate in bit/s/Hz."""
    known = shipped_rates(SOLVER_VERSION)
    computed = iter(reference_rates(kind, [it for it in worlds if it.digest not in known], progress=progress))
    return np.array(
        [known[it.digest][KINDS.index(kind)] if it.digest in known else next(computed) for it in worlds]
    )
