"""What tells the environments apart: where each episode's world comes from."""

from dataclasses import dataclass

import numpy as np

from uav_secure_env.errors import InputError, require_choice
from uav_secure_env.files.settings import SettingsLike
from uav_secure_env.worlds.cities import CityRanges
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.models import GENERAL, PAPER, Model
from uav_secure_env.worlds.ranges import Ranges
from uav_secure_env.worlds.world import World, WorldLike, as_world

TASKS = dict(zip(PAPER.envs, ("fixed", "random", "dynamic"), strict=True))
"""The envs of the paper's model, which share their spaces, and the kind of each."""
ENV_3D = GENERAL.envs[0]
ENVS = TASKS | {ENV_3D: "city"}
ID_PREFIX = "uav_secure_env:"
"""Before an id, this makes Gymnasium import the package."""

# Low power, because at high SNR artificial noise holds Eve to about one bit wherever she stands.
DYNAMIC_RANGES = Ranges(mean_power_dbm=(-20, -10), eves=(1, 4), eve_distance_m=(50, 400))


def simplest_env(world: World | None, ranges: SettingsLike, dynamics: SettingsLike) -> str:
    """The id of the simplest env that takes these arguments."""
    model = GENERAL if isinstance(ranges, CityRanges) else world.scenario.model if world else PAPER
    return model.envs[2 if dynamics is not None else ranges is not None]


@dataclass(frozen=True)
class Task:
    """A source of worlds: a fixed one or `ranges` to draw from, with or without `dynamics`."""

    source: World | Ranges
    dynamics: Dynamics | None
    climbs: bool = False

    @classmethod
    def create(cls, kind: str, scenario: WorldLike, ranges: SettingsLike, dynamics: SettingsLike) -> "Task":
        """The task of an environment, from its constructor's arguments."""
        require_choice("task", kind, tuple(ENVS.values()))
        if ranges is not None and kind == "fixed":
            raise InputError("UAVSecure-v0 flies one scenario; for ranges use UAVSecureRandom-v0")
        if dynamics is not None and kind != "dynamic":
            raise InputError("only UAVSecureDynamic-v0 takes dynamics")
        if scenario is not None and ranges is not None:
            raise InputError("give a scenario or ranges to draw scenarios from, not both")
        effects = Dynamics().updated(dynamics) if kind == "dynamic" else None
        if kind == "fixed" or scenario is not None:
            task = cls(world := as_world(scenario), effects, kind == "city")
            task.require_flyable(world)
            return task
        if kind == "city":
            given = ranges.model_dump(exclude_unset=True) if type(ranges) is Ranges else ranges
            return cls(CityRanges().updated(given), None, True)
        if isinstance(ranges, CityRanges):
            raise InputError(f"CityRanges are for {ENV_3D}")
        return cls((DYNAMIC_RANGES if kind == "dynamic" else Ranges()).updated(ranges), effects)

    def require_flyable(self, world: World) -> World:
        """Refuse a world that this kind of env does not have the physics for."""
        if world.scenario.model not in (PAPER, self.model):
            raise world.scenario.refusal("this env", ENV_3D)
        if not (self.model.has_dynamics or world.is_still):
            raise InputError(f"{ENV_3D} has no moving Eves or fading; use UAVSecureDynamic-v0")
        return world

    def changed(self, kind: str, scenario: WorldLike, ranges: SettingsLike, dynamics: SettingsLike) -> "Task":
        """This task with a new scenario, or some of its ranges or dynamics replaced. The rest stays."""
        if isinstance(self.source, Ranges) and scenario is None:
            ranges = self.source.updated(ranges)
        elif isinstance(self.source, World) and scenario is None and ranges is None:
            scenario = self.source
        return Task.create(
            kind, scenario, ranges, self.dynamics.updated(dynamics) if self.dynamics else dynamics
        )

    @property
    def model(self) -> Model:
        """That of its env, which also flies the simpler ones."""
        return GENERAL if self.climbs else PAPER

    @property
    def kind(self) -> str:
        """The simplest kind of env that has this task."""
        return ENVS[self.model.envs[2 if self.dynamics else isinstance(self.source, Ranges)]]

    @property
    def constant(self) -> World | None:
        """The world of every episode, if they all have the same."""
        if isinstance(self.source, World) and (self.dynamics is None or not self.source.is_still):
            return self.source
        return None

    def draw(self, rng: np.random.Generator, chosen: WorldLike = None) -> World:
        """The next episode's world. A `chosen` scenario gets fresh dynamics; a `World` is replayed."""
        if isinstance(chosen, World):
            return self.require_flyable(chosen)
        if chosen is not None:
            scenario = self.require_flyable(as_world(chosen)).scenario
        elif isinstance(self.source, Ranges):
            scenario = self.source.draw(rng)
        elif self.constant is not None:
            return self.constant
        else:
            scenario = self.source.scenario
        return self.dynamics.draw(scenario, rng) if self.dynamics else World.still(scenario)
