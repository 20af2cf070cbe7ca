"""Refusing work that cannot fit in memory, before any of it is allocated."""

import contextlib
import os
import sys
from pathlib import Path

import numpy as np

from uav_secure_env.errors import InputError
from uav_secure_env.task import Task
from uav_secure_env.worlds.world import TRACKS, World

MAX_BYTES = 10**12
"""The limit where the system tells of none."""
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_SAMPLED_WORLDS = 4


def machine_bytes() -> int:
    """The least of the machine's memory and its container's limit."""
    limits = [MAX_BYTES]
    with contextlib.suppress(AttributeError, OSError, ValueError):  # Windows has no `sysconf`.
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(it for it in limits if it > 0)


def usable_bytes() -> int:
    """`machine_bytes`, or what `ulimit -v` leaves this process if that is less."""
    limits = [machine_bytes()]
    if sys.platform == "linux":
        import resource

        most, _ = resource.getrlimit(resource.RLIMIT_AS)
        with contextlib.suppress(OSError):
            used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            limits += [max(most - used, 0)] * (most != resource.RLIM_INFINITY)
    return min(limits)


def require_memory(what: str, needed: int, advice: str, limit: int | None = None) -> None:
    """Refuse `what` if it needs more bytes than the `limit`, which by default is `usable_bytes`."""
    limit = usable_bytes() if limit is None else limit
    if needed > limit:
        shown = min(needed, 10**24) / 1e9  # A whole number may be too large for a float.
        raise InputError(
            f"{what} would take about {shown:,.1f} GB of memory, "
            f"over the limit of {limit / 1e9:,.1f} GB that there is here; {advice}"
        )


def world_bytes(world: World) -> int:
    """The size of its walks, sightings and fades."""
    return sum(getattr(world, name).nbytes for name in TRACKS)


def require_drawable(task: Task, episodes: int) -> None:
    """Refuse more episodes than fit, judging by a sample. Only those with dynamics grow with their slots."""
    if task.dynamics is not None and task.constant is None:
        rng = np.random.default_rng(0)
        sampled = min(episodes, _SAMPLED_WORLDS)
        needed = episodes * sum(world_bytes(task.draw(rng)) for _ in range(sampled)) // sampled
        require_memory(f"the walks and fades of {episodes:,} episodes", needed, "use fewer episodes or slots")
