"""The paper's headline: `bcd` against the same loop with CVXPY and Clarabel.

Both start from the straight line and stop by the same rule. A solve is timed whole, as a user calls it.
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import timing  # isort: skip

from tables import Rows, main, table
from uav_secure_baselines import solve


@table("T", "Energy", "Starts", "bcd (ms)", "cvxpy (ms)", "Ratio", "Rate")
def speed() -> Rows:
    """One row for each T, energy budget and kind of start."""
    cases = [(slots, "straight") for slots in (220, 250, 300, 2500)] + [(250, "best"), (2500, "best")]
    for binding in (False, True):
        for slots, start in cases:
            scenario = timing.paper_scenario(slots, binding)
            runners = [partial(solve, scenario, method, start=start) for method in ("bcd", "cvxpy")]
            (fast, ours), (slow, theirs) = timing.race(runners, rounds=5 if slots < 1000 else 1)
            about = slots, "binding" if binding else "slack", "default" if start == "best" else "one"
            yield (
                *about,
                f"{1e3 * fast:.1f}",
                f"{1e3 * slow:.0f}",
                f"{slow / fast:.0f}",
                f"{ours.secrecy_rate / theirs.secrecy_rate - 1:+.0e}",
            )


@table("T", "Energy", "bcd (ms)", "Over a tenth of the slots", "Rate")
def growth() -> Rows:
    """`bcd` from the default starts, and its rate relative to `newton`'s from one."""
    for binding in (False, True):
        for slots in (1000, 2500, 10_000, 25_000, 100_000):
            scenarios = [
                {"energy_budget_j": 1e9}
                | timing.paper_scenario(it, binding)
                | {"flight_time_s": 125, "slot_s": 125 / it}
                for it in (slots, slots // 10)
            ]
            (long, plan), (short, _) = timing.race([partial(solve, it) for it in scenarios], rounds=3)
            lead = plan.secrecy_rate / solve(scenarios[0], "newton", start="straight").secrecy_rate - 1
            yield (
                f"{slots:,}",
                "binding" if binding else "slack",
                f"{1e3 * long:.0f}",
                f"{long / short:.1f}",
                f"{lead:+.0e}",
            )


@table("Compiled before", "`uav-secure solve paper` (s)")
def first_calls() -> Rows:
    """`uav-secure solve paper` in a new process, without and then with compiled code on disk."""
    with tempfile.TemporaryDirectory() as cache:
        for compiled in ("no", "yes"):
            began, command = time.perf_counter(), [sys.executable, "-m", "uav_secure_cli", "solve", "paper"]
            subprocess.run(
                command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, capture_output=True, check=True
            )
            yield (compiled, f"{time.perf_counter() - began:.1f}")


if __name__ == "__main__":
    main(first_calls, speed, growth)
