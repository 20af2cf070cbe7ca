"""What tells the environments apart: where each episode's world comes from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from uav_secure_env.errors import InputError, require_choice
from uav_secure_env.files.settings import SettingsLike
from uav_secure_env.worlds.cities import CityRanges
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.models import GENERAL, PAPER, USERS, Model
from uav_secure_env.worlds.ranges import Ranges
from uav_secure_env.worlds.users import UserRanges
from uav_secure_env.worlds.world import World, WorldLike, as_world

TASKS = dict(zip(PAPER.envs, ("fixed", "random", "dynamic"), strict=True))
"""The envs of the paper's model, which share their spaces, and the kind of each."""
ENV_3D = GENERAL.envs[0]
ENV_USERS = USERS.envs[0]
ENVS = TASKS | {ENV_3D: "city", ENV_USERS: "users"}
ID_PREFIX = "uav_secure_env:"
"""Before an id, this makes Gymnasium import the package."""

# Low power, because at high SNR artificial noise holds Eve to about one bit wherever she stands.
DYNAMIC_RANGES = Ranges(mean_power_dbm=(-20, -10), eves=(1, 4), eve_distance_m=(50, 400))
_USER_RANGES = UserRanges.model_fields.keys() - CityRanges.model_fields.keys()
_MODELS = (PAPER, GENERAL, USERS)  # The env of each flies those before it too.


def _model_of(ranges: SettingsLike) -> Model | None:
    """The model that some ranges ask for, if it is not the paper's."""
    if isinstance(ranges, UserRanges) or (isinstance(ranges, Mapping) and _USER_RANGES & ranges.keys()):
        return USERS
    return GENERAL if isinstance(ranges, CityRanges) else None


def _changed(usual: CityRanges, ranges: SettingsLike) -> CityRanges:
    """Ranges of a simpler kind change only what they name."""
    if isinstance(ranges, Ranges) and type(ranges) in type(usual).__mro__[1:]:
        return usual.updated(ranges.model_dump(exclude_unset=True))
    return usual.updated(ranges)


def _most_bobs(source: World | Ranges) -> int:
    return len(source.scenario.bobs_m) if isinstance(source, World) else getattr(source, "most_bobs", 1)


def simplest_env(world: World | None, ranges: SettingsLike, dynamics: SettingsLike) -> str:
    """The id of the simplest env that takes these arguments."""
    model = _model_of(ranges) or (world.scenario.model if world else PAPER)
    return model.envs[2 if dynamics is not None else ranges is not None]


@dataclass(frozen=True)
class Task:
    """A source of worlds: a fixed one or `ranges` to draw from, with or without `dynamics`."""

    source: World | Ranges
    dynamics: Dynamics | None
    climbs: bool = False
    bobs: int = 0
    """The Bobs that its env's action has room for, or 0 if that has no choice of Bob."""

    @classmethod
    def create(cls, kind: str, scenario: WorldLike, ranges: SettingsLike, dynamics: SettingsLike) -> "Task":
        """The task of an environment, from its constructor's arguments."""
        require_choice("task", kind, tuple(ENVS.values()))
        if _model_of(ranges) is USERS and kind != "users":
            raise InputError(
                f"UserRanges, and ranges of {', '.join(sorted(_USER_RANGES))}, are for {ENV_USERS}"
            )
        if ranges is not None and kind == "fixed":
            raise InputError("UAVSecure-v0 flies one scenario; for ranges use UAVSecureRandom-v0")
        if dynamics is not None and kind != "dynamic":
            raise InputError("only UAVSecureDynamic-v0 takes dynamics")
        if scenario is not None and ranges is not None:
            raise InputError("give a scenario or ranges to draw scenarios from, not both")
        effects = Dynamics().updated(dynamics) if kind == "dynamic" else None
        if kind == "fixed" or scenario is not None:
            world = as_world(scenario)
            task = cls(world, effects, kind in ("city", "users"), _most_bobs(world) if kind == "users" else 0)
            task.require_flyable(world)
            return task
        if kind == "users":
            source = _changed(UserRanges(), ranges)
            return cls(source, None, True, source.most_bobs)
        if kind == "city":
            return cls(_changed(CityRanges(), ranges), None, True)
        if isinstance(ranges, CityRanges):
            raise InputError(f"CityRanges are for {ENV_3D}")
        return cls((DYNAMIC_RANGES if kind == "dynamic" else Ranges()).updated(ranges), effects)

    def require_flyable(self, world: World) -> World:
        """Refuse a world that this kind of env does not have the physics for."""
        scenario = world.scenario
        if _MODELS.index(scenario.model) > _MODELS.index(self.model):
            if self.model == PAPER:
                raise scenario.refusal("this env", scenario.model.envs[0])
            raise InputError(
                f"{ENV_3D} serves one Bob, with no weight; for bobs_m or bob_weights use {ENV_USERS}"
            )
        if not (self.model.has_dynamics or world.is_still):
            raise InputError(f"{self.model.envs[0]} has no moving Eves or fading; use UAVSecureDynamic-v0")
        if self.bobs:
            self._require_room(len(scenario.bobs_m))
        return world

    def _require_room(self, bobs: int) -> None:
        if bobs > self.bobs:
            raise InputError(
                f"this env's spaces have room for {self.bobs} Bob(s), not {bobs}; "
                f"make it with that scenario, or with ranges={{'bobs': (1, {bobs})}}"
            )

    def changed(self, kind: str, scenario: WorldLike, ranges: SettingsLike, dynamics: SettingsLike) -> "Task":
        """This task with a new scenario, or some of its ranges or dynamics replaced. The rest stays."""
        if (
            isinstance(self.source, Ranges)
            and scenario is None
            and (self.bobs or _model_of(ranges) is not USERS)
        ):
            ranges = self.source.updated(ranges)
        elif isinstance(self.source, World) and scenario is None and ranges is None:
            scenario = self.source
        task = Task.create(
            kind, scenario, ranges, self.dynamics.updated(dynamics) if self.dynamics else dynamics
        )
        self._require_room(task.bobs)
        return replace(task, bobs=self.bobs)

    @property
    def model(self) -> Model:
        """That of its env, which also flies the simpler ones."""
        return USERS if self.bobs else GENERAL if self.climbs else PAPER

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
