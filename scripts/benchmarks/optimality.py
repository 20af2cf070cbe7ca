"""How tight the bound is, and how closely the two solvers agree."""

import time

import numpy as np

from tables import Rows, main, table
from uav_secure_agents import load_suite
from uav_secure_baselines import solve, upper_bound
from uav_secure_env import Ranges
from uav_secure_env.worlds.world import WorldLike

EXTREME = Ranges(
    altitude_m=(15, 600),
    flight_time_s=(3, 200),
    max_speed_mps=(3, 40),
    mean_power_dbm=(-35, 35),
    trip_fraction=(0, 1),
    bob_offset_m=(0, 1000),
    eve_distance_m=(0, 800),
    eves=(1, 3),
    tight_energy_fraction=(0, 1),
)


def measure(name: str, cases: list[WorldLike]) -> Rows:
    """One row, over the cases in which anything can be earned."""
    gaps, leads, seconds = [], [], []
    for case in cases:
        bcd, newton = (solve(case, method).secrecy_rate for method in ("bcd", "newton"))
        if (best := max(bcd, newton)) > 0:
            began = time.perf_counter()
            gaps.append(upper_bound(case) / best - 1)
            seconds.append(time.perf_counter() - began)
            leads.append((newton - bcd) / best)
    spread = (f"{gap:.3%}" for gap in np.percentile(gaps, [50, 90, 100]))
    behind = (f"{max(lag, 0):.3%}" for lag in (max(leads), -min(leads)))
    yield (name, len(gaps), *spread, f"{np.mean(seconds):.2f}, {max(seconds):.2f}", *behind)


@table(
    "Scenarios",
    "Count",
    "Median gap",
    "90th percentile",
    "Worst",
    "Seconds: mean, most",
    "bcd behind",
    "newton behind",
)
def gaps() -> Rows:
    """The presets, random scenarios and the suites."""
    upper_bound("low-energy")  # Compile.
    for preset in ("paper", "low-energy"):
        yield from measure(f"`{preset}`", [preset])
    yield from measure("103 s", [{"flight_time_s": 103}])
    for tight in (0, 1):
        rng = np.random.default_rng(tight)
        draws: list[WorldLike] = [Ranges(tight_energy_chance=tight).draw(rng) for _ in range(50)]
        yield from measure(f"Random, {('slack', 'tight')[tight]} energy", draws)
    for suite in ("test-v1", "shifted-v1", "dynamic-test-v1"):
        yield from measure(f"`{suite}`", list(load_suite(suite).worlds))
    yield from measure("Extreme ranges", [EXTREME.draw(rng) for _ in range(100)])


if __name__ == "__main__":
    main(gaps)
