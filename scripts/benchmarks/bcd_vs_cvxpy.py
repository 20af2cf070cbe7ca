"""The paper's headline: `bcd` against the same loop with CVXPY and Clarabel.

Both start from the straight line and stop by the same rule. A solve is timed whole, as a user calls it.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial

import timing  # isort: skip

from uav_secure_baselines import solve

FIRST_CALL = """
import resource, sys, time
from uav_secure_baselines import solve
began = time.perf_counter()
solve({"slot_s": 125 / int(sys.argv[2])}, sys.argv[1], start="straight")
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(f"{time.perf_counter() - began:.1f} {peak:.0f}")
"""


def speed() -> None:
    """One row for each T and energy budget. T = 200 has no slack, so it has only the power step."""
    timing.header(
        "T",
        "Energy",
        "bcd (ms)",
        "cvxpy (ms)",
        "Iterations",
        "Per solve",
        "Per iteration",
        "Clarabel alone",
        "Rate",
    )
    for binding in (False, True):
        for slots in (200, 220, 240, 250, 260, 280, 300, 2500):
            if binding and slots == 200:
                continue
            scenario = timing.paper_scenario(slots, binding)
            runners = [partial(solve, scenario, method, start="straight") for method in ("bcd", "cvxpy")]
            (fast, ours), (slow, theirs) = timing.race(runners, rounds=7 if slots < 1000 else 3)
            counts = ours.statistics["iterations"], theirs.statistics["iterations"]
            timing.row(
                slots,
                "binding" if binding else "slack",
                f"{1e3 * fast:.1f}",
                f"{1e3 * slow:.0f}",
                f"{counts[0]} and {counts[1]}",
                f"{slow / fast:.0f}",
                f"{slow / fast * counts[0] / counts[1]:.0f}",
                f"{theirs.statistics['clarabel_seconds'] / fast:.1f}",
                f"{ours.secrecy_rate / theirs.secrecy_rate - 1:+.0e}",
            )


def first_calls() -> None:
    """The first solve of a new process, with and without compiled code on disk, and its peak memory."""
    timing.header("Method", "T", "Compiled before", "First call (s)", "Peak memory (MiB)")
    with tempfile.TemporaryDirectory() as cache:
        cases = [("bcd", 250, "no"), *((m, t, "yes") for t in (250, 2500) for m in ("bcd", "cvxpy"))]
        for method, slots, compiled in cases:
            command = [sys.executable, "-c", FIRST_CALL, method, str(slots)]
            output = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, text=True)
            timing.row(f"`{method}`", slots, compiled, *output.split())


if __name__ == "__main__":
    first_calls()  # First, because a child's peak memory starts from its parent's.
    speed()
