"""How the shipped suites were drawn. They never change: a new suite takes a new version in its name."""

import sys
from pathlib import Path

import numpy as np

from uav_secure_agents.episodes.suites import SUITE_SEED, Suite, drawn_worlds
from uav_secure_agents.episodes.target import DYNAMIC_ENV, RANDOM_ENV, Target
from uav_secure_env import Ranges, Scenario
from uav_secure_env.files.writing import refuse_existing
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


if __name__ == "__main__":
    for made in (
        drawn("validation-v1", RANDOM_ENV, "validation", 64),
        drawn("test-v1", RANDOM_ENV, "test", 200),
        shifted(),
        drawn("dynamic-validation-v1", DYNAMIC_ENV, "validation", 40),
        drawn("dynamic-test-v1", DYNAMIC_ENV, "test", 100),
    ):
        path = Path(sys.argv[1], f"{made.name}.json")
        refuse_existing(path, overwrite=False)
        made.save(path)
