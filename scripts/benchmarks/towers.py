"""Zones and towers: the time and memory to build a scenario, and a step against the same city without them.

`--city NAME FILE` adds a row for a scenario file.
"""

import argparse
import time
from typing import Any

import timing  # isort: skip

import gymnasium as gym
import numpy as np

from tables import Rows, main, table
from uav_secure_env import CityRanges, Scenario, as_scenario
from uav_secure_env.physics.channels.itu_city import ItuCity
from uav_secure_env.physics.channels.shadows import HEADROOM_M
from uav_secure_env.physics.zones.airspace import forget_airspaces
from uav_secure_env.tasks.city import ENV_ID

BATCH, EPISODES, ROUNDS = 256, 4, 5
TOWER_SHARE = 200 / 484  # Of the buildings in 1 km2.


def downtown(seed: int, size_m: float = 1000, **ranges: Any) -> dict[str, Any]:
    """The fields of a flight through a city with 200 square towers to the km2."""
    drawn = CityRanges(city_size_m=size_m, tower_share=TOWER_SHARE, **ranges).draw(
        np.random.default_rng(seed)
    )
    return drawn.model_dump()


def ragged(fields: dict[str, Any]) -> dict[str, Any]:
    """The same flight with each building redrawn within its square, with ten corners in general position."""
    rng = np.random.default_rng(0)
    buildings = []
    for (square,), height in ItuCity.parse(fields["channel"]).outlines():
        angles = (np.arange(10) + rng.uniform(0, 0.8, 10)) * np.pi / 5
        radii = 0.5 * np.ptp(square[:, 0]) * rng.uniform(0.7, 0.95, (10, 1))
        corners = square.mean(axis=0) + radii * np.column_stack([np.cos(angles), np.sin(angles)])
        buildings.append({"footprint_m": corners.round(2).tolist(), "height_m": height})
    return fields | {"channel": {"model": "buildings", "buildings": buildings}}


def without_towers(scenario: Scenario) -> Scenario:
    """The same city with its towers cut down, and no zones."""
    channel = scenario.model_dump().get("channel") or {}
    if "buildings" in channel:
        tallest = scenario.altitude_limits_m[0] - HEADROOM_M
        channel["buildings"] = [
            it | {"height_m": min(it["height_m"], tallest)} for it in channel["buildings"]
        ]
    channel.pop("tower_share", None)
    return scenario.replace(channel=channel or None, no_fly=(), clearance_m=1)


def step_costs(scenario: Scenario, batch: int) -> str:
    """Microseconds for one env's step under random actions, with towers and without, and their ratio."""
    steps = EPISODES * (scenario.slots + 1) * (10 if batch == 1 else 1)
    envs = (
        gym.make_vec(ENV_ID, batch, scenario=it) if batch > 1 else gym.make(ENV_ID, scenario=it)
        for it in (scenario, without_towers(scenario))
    )
    among, above = (
        1e6 * seconds / steps / batch
        for seconds, _ in timing.race([timing.stepper(it, steps) for it in envs], ROUNDS)
    )
    return f"{among:.1f}, {above:.1f}: {among / above:.1f}"


def measure(name: str, source: Any) -> Rows:
    """Building counts reading, checking, the visibility graph and the ways to the goal."""
    forget_airspaces()
    began = time.process_time()
    scenario = as_scenario(source)
    seconds = time.process_time() - began
    corners = len(scenario.airspace.zones.walls) if scenario.airspace else 0
    steps = step_costs(scenario, 1), step_costs(scenario, BATCH)
    yield (
        name,
        f"{len(scenario.towers):,}",
        f"{corners:,}",
        f"{seconds:.2f}",
        *steps,
        f"{timing.peak_mib():.0f}",
    )


def with_cities() -> argparse.ArgumentParser:
    """A parser of `--city NAME FILE`, which may be repeated."""
    parser = argparse.ArgumentParser()
    pairs: dict[str, Any] = {"nargs": 2, "action": "append", "default": [], "metavar": ("NAME", "FILE")}
    parser.add_argument("--city", dest="cities", help="add a row for a scenario file", **pairs)
    return parser


@table(
    "City",
    "Towers",
    "Corners",
    "Building (s)",
    "Step, single: with, without (µs), ratio",
    "Step, batch of 256: with, without (µs), ratio",
    "Peak memory (MiB)",
)
def costs(cities: list[tuple[str, str]]) -> Rows:
    """The smaller cities come first, since the peak memory never falls."""
    step_costs(as_scenario(downtown(1, 300)), 1)  # Compiles, or loads, all that is timed.
    yield from measure("1 km², square towers", downtown(0))
    yield from measure("1 km², ragged towers", ragged(downtown(0)))
    for name, path in cities:
        yield from measure(name, path)
    yield from measure("10 km², square towers", downtown(0, 3160, flight_time_s=380))
    yield from measure("10 km², ragged towers", ragged(downtown(0, 3160, flight_time_s=380)))


if __name__ == "__main__":
    main(costs, parser=with_cities())
