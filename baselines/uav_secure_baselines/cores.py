"""How many CPUs this process may use, and the one thread pool."""

import contextlib
import math
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from uav_secure_env.errors import require_count

CPUS_VARIABLE = "UAV_SECURE_CPUS"
_CGROUP = Path("/sys/fs/cgroup")
_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))
_thread = threading.local()

T = TypeVar("T")


def usable_cpus() -> int:
    """The least of the CPU affinity, a container's quota, Slurm's allocation and `UAV_SECURE_CPUS`."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for names in _QUOTA_FILES:
        with contextlib.suppress(OSError, ValueError):
            quota, period = map(int, " ".join((_CGROUP / name).read_text() for name in names).split())
            limits.append(math.ceil(quota / period))
    given = (os.environ.get(name, "") for name in ("SLURM_CPUS_PER_TASK", CPUS_VARIABLE))
    return min(limit for limit in (*limits, *map(int, filter(str.isdecimal, given))) if limit > 0)


def across_cores(function: Callable[[Any], T], items: Iterable[Any], workers: int | None) -> Iterable[T]:
    """`map` on threads, in order, and plain `map` within such a thread. Compiled code releases the lock."""
    count = usable_cpus() if workers is None else require_count("workers", workers, 1, 1024)
    if getattr(_thread, "pooled", False):
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(count, initializer=lambda: setattr(_thread, "pooled", True))
    try:
        yield from pool.map(function, items)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
