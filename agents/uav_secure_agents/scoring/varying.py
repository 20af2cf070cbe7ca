"""The same episodes, with one field of their scenarios changed."""

import dataclasses
from typing import Any

from uav_secure_agents.episodes.suites import Suite
from uav_secure_env.errors import InputError
from uav_secure_env.worlds.tasks import ENV_3D
from uav_secure_env.worlds.world import World


def varied(suite: Suite, field: str, value: Any) -> Suite:
    """Walks and fades stay as they were drawn."""
    change, worlds = {field: value}, []
    target = suite.target if suite.target.scenario is None else suite.target.amended(overrides=change)
    for episode, world in enumerate(suite.worlds):
        try:
            scenario = world.scenario.updated(change)
            if scenario.general_fields and target.env != ENV_3D:
                raise InputError(f"only {ENV_3D} flies that")
            worlds.append(
                World.still(scenario) if world.is_still else dataclasses.replace(world, scenario=scenario)
            )
        except InputError as error:
            raise InputError(f"episode {episode} of {suite.name}: {error}") from None
    return Suite(f"{suite.name}, {field}={value}", target, tuple(worlds))
