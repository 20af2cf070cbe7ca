"""An env's arguments, resolved against its record; and what the single and the vector env do with them."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box

from uav_secure_env.engine.core.simulator import BatchedSimulator
from uav_secure_env.engine.core.sizes import largest_episode
from uav_secure_env.engine.spaces import Spaces
from uav_secure_env.errors import InputError, require_count, unknown
from uav_secure_env.files.settings import Settings, SettingsLike, as_data
from uav_secure_env.moved import RenamedAttributes
from uav_secure_env.registry import EnvOptions, EnvRecord, record_named, record_of, simplest, simplest_for
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.models import PAPER
from uav_secure_env.worlds.ranges import Ranges
from uav_secure_env.worlds.scenario import MAX_BOBS
from uav_secure_env.worlds.sources import WorldSource
from uav_secure_env.worlds.world import World, WorldLike, as_world

ORIGIN_ATTRIBUTE = "uav_secure_origin"
"""Of the action space of an env with options: its `Origin`, as plain data. SB3 saves it with a model."""


class Origin(NamedTuple):
    """All that decides an env's spaces. Options may give two actions of one size different meanings."""

    record: EnvRecord
    bobs: int
    options: EnvOptions | None

    @property
    def spaces(self) -> Spaces:
        """Those of one env."""
        return self.record.spaces(self.bobs, self.options)

    def as_data(self) -> dict[str, Any]:
        """As JSON."""
        return {"env": self.record.id, "bobs": self.bobs, "options": as_data(self.options)}

    @classmethod
    def parse(cls, data: Mapping[str, Any]) -> "Origin":
        """From what `as_data` gave."""
        record = record_of(data["env"])
        bobs = require_count("bobs", data["bobs"], int(record.chooses_bob), MAX_BOBS)
        return cls(record, bobs, record.options and record.options.updated(data["options"]))

    @classmethod
    def of_space(cls, action_space: Any) -> "Origin | None":
        """That which an action space carries, if any."""
        data = getattr(action_space, ORIGIN_ATTRIBUTE, None)
        return None if data is None else cls.parse(data)


@dataclass(frozen=True)
class Task(WorldSource):
    """What an env flies, and with which spaces.

    Attributes:
        name: That of its record.
        bobs: K, the Bobs that its spaces have room for, or 0 if it serves only one.
        options: Its own arguments, if its record has any.
    """

    name: str
    bobs: int = 0
    options: EnvOptions | None = None

    @classmethod
    def create(
        cls,
        name: str,
        scenario: WorldLike,
        ranges: SettingsLike,
        dynamics: SettingsLike,
        options: Settings | Mapping[str, Any] | None = None,
    ) -> "Task":
        """The task of an environment, from its constructor's arguments."""
        record = record_named(name)
        _require_arguments(record, scenario, ranges, dynamics, options)
        effects = record.dynamics if dynamics is None else (record.dynamics or Dynamics()).updated(dynamics)
        own = (
            options if isinstance(options, EnvOptions) else record.options and record.options.updated(options)
        )
        if record.ranges_type is None or scenario is not None:
            world = as_world(scenario)
            task = cls(world, effects, name, record.chooses_bob * len(world.scenario.bobs_m), own)
            task.require_flyable(world)
        else:
            source = _changed(record.ranges_type.parse(record.ranges), ranges)
            task = cls(source, effects, name, record.chooses_bob * getattr(source, "most_bobs", 1), own)
        if own is not None and own is not options:  # A task's own were checked when it was made.
            own.check(task.source)
        return task

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases told their five envs apart by flags."""
        if "name" not in state:
            paper = (
                "dynamic"
                if state["dynamics"]
                else "fixed"
                if isinstance(state["source"], World)
                else "random"
            )
            state = state | {
                "name": "users" if state.get("bobs") else "city" if state.get("climbs") else paper
            }
        vars(self).update(state)

    @property
    def record(self) -> EnvRecord:
        """That of its env."""
        return record_named(self.name)

    @property
    def simplest_record(self) -> EnvRecord:
        """That of the simplest env that would fly it alike, as results name it."""
        world, ranges = (self.source, None) if isinstance(self.source, World) else (None, self.source)
        return simplest_for(world, ranges, self.dynamics, like=self.record)

    @property
    def spaces(self) -> Spaces:
        """Those of one env."""
        return self.record.spaces(self.bobs, self.options)

    @property
    def origin(self) -> Origin:
        """What decides its spaces."""
        return Origin(self.record, self.bobs, self.options)

    def boxes(self) -> tuple[Box, Box]:
        """Gymnasium's observation space and action space, for one env."""
        observations, actions = self.spaces.boxes()
        if self.options is not None:
            setattr(actions, ORIGIN_ATTRIBUTE, self.origin.as_data())
        return observations, actions

    def simulator(self, size: int) -> BatchedSimulator:
        """A simulator of `size` flights. One that would be too large is refused before it is allocated."""
        make, spaces = self.record.simulator, self.spaces
        make(1, spaces, self.options).require_fits(size, largest_episode(self.source, self.dynamics))
        return make(size, spaces, self.options and self.options.resolved(self.source))

    def require_flyable(self, world: World) -> World:
        """Refuse a world that this env does not have the physics or the room for."""
        record, scenario = self.record, world.scenario
        if scenario.model not in record.models:
            other = simplest(lambda it: scenario.model in it.models).id
            if record.models == (PAPER,):
                raise scenario.refusal("this env", other)
            raise InputError(
                f"{record.id} serves one Bob, with no weight; for bobs_m or bob_weights use {other}"
            )
        if not (record.flies_moving_worlds or world.is_still):
            other = simplest(lambda it: it.takes_dynamics).id
            raise InputError(f"{record.id} has no moving Eves or fading; use {other}")
        if self.bobs:
            self._require_room(len(scenario.bobs_m))
        return world

    def _require_room(self, bobs: int) -> None:
        if bobs > self.bobs:
            raise InputError(
                f"this env's spaces have room for {self.bobs} Bob(s), not {bobs}; "
                f"make it with that scenario, or with ranges={{'bobs': (1, {bobs})}}"
            )

    def changed(self, scenario: WorldLike, ranges: SettingsLike, dynamics: SettingsLike) -> "Task":
        """This task with a new scenario, or some of its ranges or dynamics replaced. The rest stays."""
        if isinstance(self.source, Ranges) and scenario is None and self.record.takes_ranges(ranges):
            ranges = self.source.updated(ranges)
        elif isinstance(self.source, World) and scenario is None and ranges is None:
            scenario = self.source
        dynamics = self.dynamics.updated(dynamics) if self.dynamics else dynamics
        task = Task.create(self.name, scenario, ranges, dynamics, self.options)
        self._require_room(task.bobs)
        return dataclasses.replace(task, bobs=self.bobs)

    def draw(self, rng: np.random.Generator, chosen: WorldLike = None) -> World:
        """The next episode's world. A `chosen` scenario gets fresh dynamics; a `World` is replayed."""
        if chosen is None:
            return WorldSource.draw(self, rng)
        if isinstance(chosen, World):
            return self.require_flyable(chosen)
        return self.realised(self.require_flyable(as_world(chosen)).scenario, rng)


def _require_arguments(
    record: EnvRecord, scenario: WorldLike, ranges: SettingsLike, dynamics: SettingsLike, options: Any
) -> None:
    """Refuse arguments that an env does not take, and name one that does."""
    if ranges is not None and not record.takes_ranges(ranges):
        other = simplest(lambda it: it.takes_ranges(ranges))
        if record.ranges_type is None:
            raise InputError(f"{record.id} flies one scenario; for ranges use {other.id}")
        assert other.ranges_type is not None
        fields = ", ".join(sorted(other.ranges_type.model_fields.keys() - record.ranges_type.model_fields))
        raise InputError(f"{other.ranges_type.__name__}, and ranges of {fields}, are for {other.id}")
    if dynamics is not None and not record.takes_dynamics:
        raise InputError(f"{record.id} takes no dynamics; use {simplest(lambda it: it.takes_dynamics).id}")
    if scenario is not None and ranges is not None:
        raise InputError("give a scenario or ranges to draw scenarios from, not both")
    if options and record.options is None:
        known = ("scenario", "ranges", "dynamics", "render_mode")
        raise _UnknownArgument(unknown(f"argument of {record.id}", next(iter(dict(options))), known))


class _UnknownArgument(InputError, TypeError):
    """Also what Python raises for a keyword that a function lacks."""


def _changed(usual: Ranges, ranges: SettingsLike) -> Ranges:
    """Ranges of a simpler class change only what they name."""
    if isinstance(ranges, Ranges) and type(ranges) in type(usual).__mro__[1:]:
        return usual.updated(ranges.model_dump(exclude_unset=True))
    return usual.updated(ranges)


class TaskHolder(RenamedAttributes):
    """An env's task and its simulator, and Gymnasium's record of how the env was made."""

    OLD_ATTRIBUTES: ClassVar = {"_fleet": "_simulator"}
    task: Task
    _simulator: BatchedSimulator
    _spec: EnvSpec | None = None

    def _begin_task(
        self,
        size: int,
        task: str | Task,
        scenario: WorldLike,
        ranges: SettingsLike,
        dynamics: SettingsLike,
        options: Mapping[str, Any],
    ) -> None:
        if not isinstance(task, Task):
            task = Task.create(task, scenario, ranges, dynamics, options or None)
        elif options or any(it is not None for it in (scenario, ranges, dynamics)):
            raise InputError("another env's task brings its own arguments, so give no others")
        self.task = task
        self._simulator = task.simulator(size)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """In earlier releases the env held its record's name, and the simulator held no spaces."""
        super().__setstate__(state)
        if name := vars(self).pop("_kind", None):
            self.task = dataclasses.replace(self.task, name=name)
        if "_fleet" in state:
            self._simulator.spaces = self.task.spaces

    def set_task(
        self, scenario: WorldLike = None, *, ranges: SettingsLike = None, dynamics: SettingsLike = None
    ) -> None:
        """Change what later episodes fly, as a curriculum needs. Flights under way go on as they were.

        `ranges` and `dynamics` may be mappings of only the fields to change. The spaces stay, so there can be
        no more Bobs than the env was made for.
        """
        task, simulator = self.task.changed(scenario, ranges, dynamics), self._simulator
        simulator.require_fits(len(simulator.flights), largest_episode(task.source, task.dynamics))
        self.task = task

    @property
    def reward_scale(self) -> float | None:
        """An episode's return is this times T times the objective. None if the reward is of another kind."""
        scale = self.task.record.reward_scale
        return scale and scale * self._simulator.reward_scale

    @property
    def observation_slices(self) -> dict[str, slice]:
        """Parts of the observation by name. Index its last axis with one. Empty if the env names none."""
        return dict(self._simulator.spaces.slices)

    @property
    def spec(self) -> EnvSpec | None:
        """How the env was made, with every argument as JSON data."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            given = {name: it.as_data() if isinstance(it, World) else it for name, it in spec.kwargs.items()}
            spec = dataclasses.replace(spec, kwargs=as_data(given))
        self._spec = spec
