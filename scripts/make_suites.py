"""How the shipped suites were drawn. They never change: a new suite takes a new version in its name."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from uav_secure_agents.episodes.suites import SUITE_SEED, Suite, drawn_worlds
from uav_secure_agents.episodes.target import Target
from uav_secure_env import Ranges, Scenario
from uav_secure_env.tasks import city, multi_user
from uav_secure_env.tasks.paper import DYNAMIC_ENV, RANDOM_ENV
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
USERS_SHIFTS: list[tuple[dict[str, Any], dict[str, Any]]] = [
    ({"bobs": 8}, {}),
    ({}, {"channel": None}),
    ({"eves": 3, "eves_collude": True}, {}),
    ({"tower_share": 0.1}, {}),
    ({"objective": "sum", "bob_weights": (1, 4)}, {}),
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


def changed_cities(
    name: str, env: str, shifts: list[tuple[dict[str, Any], dict[str, Any]]], each: int, first_seed: int
) -> Suite:
    """So many flights for each shift."""
    worlds = []
    for seed, (ranges, changes) in enumerate(shifts, first_seed):
        cities = drawn_worlds(Target.create(env, ranges=ranges), "test", each, seed)
        worlds += [World.still(world.scenario.replace(**changes)) for world in cities]
    return Suite(name, Target.create(env), tuple(worlds))


if __name__ == "__main__":
    for made in (
        drawn("validation-v1", RANDOM_ENV, "validation", 64),
        drawn("test-v1", RANDOM_ENV, "test", 200),
        shifted(),
        drawn("dynamic-validation-v1", DYNAMIC_ENV, "validation", 40),
        drawn("dynamic-test-v1", DYNAMIC_ENV, "test", 100),
        drawn("city-validation-v1", city.ENV_ID, "validation", 40),
        drawn("city-test-v1", city.ENV_ID, "test", 100),
        changed_cities("city-shifted-v1", city.ENV_ID, CITY_SHIFTS, 10, 2**34),
        drawn("users-validation-v1", multi_user.ENV_ID, "validation", 20),
        drawn("users-test-v1", multi_user.ENV_ID, "test", 50),
        changed_cities("users-shifted-v1", multi_user.ENV_ID, USERS_SHIFTS, 5, 2**35),
    ):
        if not (path := Path(sys.argv[1], f"{made.name}.json")).exists():
            made.save(path)
