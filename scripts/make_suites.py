"""How the shipped suites were drawn. They never change: a new suite takes a new version in its name."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from uav_secure_agents.episodes.suites import SUITE_SEED, Suite, drawn_worlds
from uav_secure_agents.episodes.target import DYNAMIC_ENV, RANDOM_ENV, Target
from uav_secure_env import Ranges, Scenario
from uav_secure_env.worlds.tasks import ENV_3D
from uav_secure_env.worlds.world import TRACKS, World

# Each breaks the training ranges in one way.
SHIFTS = [
    {"altitude_m": (160, 300)},
    {"flight_time_s": (180, 300)},
    {"mean_power_dbm": (12, 25)},
    {"mean_power_dbm": (-18, -11)},
    {"bob_offset_m": (450, 800)},
    {"max_speed_mps": (16, 30)},
]
# Changes to the ranges, and then to each scenario drawn from them.
CITY_SHIFTS: list[tuple[dict[str, Any], dict[str, Any]]] = [
    ({"environments": "suburban", "altitude_m": 35, "ceiling_m": 120}, {}),
    ({"environments": "dense-urban", "altitude_m": 70, "ceiling_m": 170}, {}),
    ({"environments": "high-rise", "altitude_m": 150, "ceiling_m": 300, "mean_power_dbm": (-5, 5)}, {}),
    ({}, {"channel": {"model": "probabilistic", "environment": "urban"}}),
    ({"mean_power_dbm": (-5, 5)}, {"channel": {"model": "path-loss", "exponent": 2.6}}),
]


def drawn(name: str, env: str, purpose: str, episodes: int) -> Suite:
    """A suite of the env's default ranges. Tracks are rounded to float32 so that they compress."""
    target = Target.create(env)
    worlds = (
        World(w.scenario, *(getattr(w, track).astype(np.float32) for track in TRACKS))
        for w in drawn_worlds(target, purpose, episodes, SUITE_SEED)
    )
    return Suite(name, target, tuple(worlds))


def is_outside(scenario: Scenario, field: str) -> bool:
    """Whether the shift shows. A long offset along the route can still leave Bob beside it."""
    route = np.linspace(scenario.start_m, scenario.goal_m, 999)
    return field != "bob_offset_m" or np.linalg.norm(route, axis=1).min() > Ranges().bob_offset_m[1]


def shifted() -> Suite:
    """Ten scenarios for each shift."""
    worlds: list[World] = []
    for index, shift in enumerate(SHIFTS):
        candidates = drawn_worlds(Target.create(ranges=shift), "test", 50, seed=2 + index)
        worlds += [world for world in candidates if is_outside(world.scenario, *shift)][:10]
    return Suite("shifted-v1", Target.create(RANDOM_ENV), tuple(worlds))


def city_shifted() -> Suite:
    """Ten cities of each other kind, and ten flights under each other channel."""
    worlds = []
    for index, (ranges, changes) in enumerate(CITY_SHIFTS):
        cities = drawn_worlds(Target.create(ENV_3D, ranges=ranges), "test", 10, seed=2**34 + index)
        worlds += [World.still(world.scenario.replace(**changes)) for world in cities]
    return Suite("city-shifted-v1", Target.create(ENV_3D), tuple(worlds))


if __name__ == "__main__":
    for made in (
        drawn("validation-v1", RANDOM_ENV, "validation", 64),
        drawn("test-v1", RANDOM_ENV, "test", 200),
        shifted(),
        drawn("dynamic-validation-v1", DYNAMIC_ENV, "validation", 40),
        drawn("dynamic-test-v1", DYNAMIC_ENV, "test", 100),
        drawn("city-validation-v1", ENV_3D, "validation", 40),
        drawn("city-test-v1", ENV_3D, "test", 100),
        city_shifted(),
    ):
        if not (path := Path(sys.argv[1], f"{made.name}.json")).exists():
            made.save(path)
