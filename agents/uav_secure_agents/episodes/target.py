"""An env id with its arguments: what a policy is trained or scored on."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, ClassVar

import gymnasium
from pydantic import SerializeAsAny

from uav_secure_env.errors import InputError
from uav_secure_env.files.settings import Extended, Settings, SettingsLike, as_data
from uav_secure_env.physics.channels.base import Channel
from uav_secure_env.physics.propulsion import RotaryWing
from uav_secure_env.registry import REGISTRY, EnvRecord, record_of, simplest, simplest_for
from uav_secure_env.task import Task
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.presets import PRESETS, ScenarioLike, as_scenario
from uav_secure_env.worlds.ranges import Ranges
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World, WorldLike, as_world
from uav_secure_env.worlds.zones import Zone


def _brief(value: Any) -> Any:
    if isinstance(value, RotaryWing):
        return {"model": value.model} | value.model_dump(exclude_defaults=True)
    if isinstance(value, tuple) and value and isinstance(value[0], Zone):
        zones = [zone.model_dump(mode="json") for zone in value]
        return zones if len(json.dumps(zones)) < 400 else f"{len(zones)} zones"
    return value.brief() if isinstance(value, Channel) else value


def _is_abridged(value: Any) -> bool:
    """Whether `_brief` leaves something out."""
    if isinstance(value, Channel):
        return value.brief() != {"model": value.model} | value.model_dump(mode="json", exclude_defaults=True)
    return isinstance(_brief(value), str) and not isinstance(value, str)


ControlsLike = str | Collection[str] | None


def env_with_controls(env: str | None, like: str | None = None) -> str:
    """The env that `controls` are for: `env`, or else `like` if it takes them, or the simplest that does."""
    usual = simplest(lambda it: it.takes_controls).id
    if env is None:
        return like if like is not None and record_of(like).takes_controls else usual
    if not record_of(env).takes_controls:
        raise InputError(f"{env} takes no controls; use {usual}")
    return env


class Target(Extended):
    """An env id with its arguments: what is trained on or scored in.

    Every field is resolved to plain data, so a target means the same on any machine and release.
    """

    LATER_FIELDS: ClassVar = {"options": None}

    env: str
    """The Gymnasium id."""
    scenario: Scenario | None = None
    """The one scenario that is flown, if it is fixed."""
    ranges: SerializeAsAny[Ranges] | None = None
    """What scenarios are drawn from, if they are drawn."""
    dynamics: Dynamics | None = None
    """The Eves' motion and the fading, if there are any."""
    options: SerializeAsAny[Settings] | None = None
    """Any arguments that are the env's own."""

    @classmethod
    def _expand(cls, fields: dict[str, Any], folder: Path | None) -> dict[str, Any]:
        """Stored ranges and options are of the classes that the env's record names."""
        if (record := REGISTRY.get(str(fields.get("env")))) is None:
            return fields
        if isinstance(fields.get("ranges"), Mapping) and record.ranges_type is not None:
            fields = fields | {"ranges": record.ranges_type.parse(fields["ranges"])}
        if isinstance(fields.get("options"), Mapping) and record.options is not None:
            fields = fields | {"options": record.options.updated(fields["options"])}
        return fields

    @classmethod
    def create(
        cls,
        env: str | None = None,
        scenario: WorldLike = None,
        ranges: SettingsLike = None,
        dynamics: SettingsLike = None,
        options: Settings | Mapping[str, Any] | None = None,
        *,
        controls: ControlsLike = None,
    ) -> "Target":
        """A target from an env's arguments. The id defaults to the simplest env that takes them."""
        if controls is not None:
            env, options = env_with_controls(env), dict(options or {}) | {"controls": controls}
        scenario = None if scenario is None else as_world(scenario)
        record = simplest_for(scenario, ranges, dynamics) if env is None else record_of(env)
        return cls.of(record.id, Task.create(record.name, scenario, ranges, dynamics, options))

    @classmethod
    def with_room(cls, bobs: int) -> "Target":
        """The simplest env for several Bobs, as near to its default as spaces for so many allow."""
        return cls.create(simplest(lambda it: it.chooses_bob).id).resized(bobs)

    def resized(self, bobs: int) -> "Target":
        """This env for several Bobs with spaces for so many, and otherwise near to its default ranges."""
        usual: Any = Target.create(self.env).ranges
        ranges = {"bobs": (min(usual.bobs[0], bobs), bobs)}
        return Target.create(self.env, None, ranges, self.dynamics, self.options)

    @classmethod
    def of(cls, env: str, task: Task) -> "Target":
        """The target of an env's task."""
        if not isinstance(task.source, World):
            return cls(env=env, ranges=task.source, dynamics=task.dynamics, options=task.options)
        if not task.source.is_still:
            raise InputError("give a scenario here; to score on recorded worlds, put them in a Suite")
        return cls(env=env, scenario=task.source.scenario, dynamics=task.dynamics, options=task.options)

    def amended(
        self,
        scenario: ScenarioLike = None,
        overrides: Mapping[str, Any] | None = None,
        ranges: SettingsLike = None,
        dynamics: SettingsLike = None,
        *,
        env: str | None = None,
        controls: ControlsLike = None,
    ) -> "Target":
        """This target with a new scenario or some fields changed. What is not mentioned stays.

        The id becomes `env`, or else the simplest that fits, but never one with simpler physics or spaces.
        """
        if overrides and scenario is None and self.scenario is None:
            raise InputError(f"{self.env} draws its scenarios; change its ranges, or name a scenario to fix")
        if overrides:
            scenario = as_scenario(self.scenario if scenario is None else scenario, overrides)
        if scenario is None and ranges is None:
            scenario, ranges = self.scenario, self.ranges
        elif ranges is not None and self.ranges is not None:
            ranges = self.ranges.updated(ranges)
        if self.dynamics is not None:
            dynamics = self.dynamics.updated(dynamics)
        world = None if scenario is None else as_world(scenario)
        record = simplest_for(world, ranges, dynamics, like=self.record) if env is None else record_of(env)
        options = self.options if record.id == self.env else None
        return Target.create(record.id, world, ranges, dynamics, options, controls=controls)

    @property
    def record(self) -> EnvRecord:
        """That of its env."""
        return record_of(self.env)

    @property
    def task(self) -> Task:
        """Where its worlds come from."""
        return Task.create(self.record.name, self.scenario, self.ranges, self.dynamics, self.options)

    @property
    def arguments(self) -> dict[str, Any]:
        """Keywords for `gymnasium.make` and `make_vec`."""
        given = {name: value for name, value in self if name not in ("env", "options") and value is not None}
        return given | dict(self.options or {})

    @property
    def is_default(self) -> bool:
        """Whether this is the env with no arguments."""
        return self == Target.create(self.env)

    @property
    def label(self) -> str:
        """The env and what differs from its defaults, for a title."""
        return self.label_with(None)

    def label_with(self, source: str | None) -> str:
        """`label`, with the scenario called `source` instead of being spelt out, if that is given."""
        flags = self.flags()
        words = [
            it
            for flag, it in zip(flags[::2], flags[1::2], strict=True)
            if flag != "--controls" and (not source or flag not in ("--scenario", "--set"))
        ]
        words[1:1] = [source] if source else []
        return ", ".join([*words, *(f"{name}={json.dumps(it)}" for name, it in self._own_options().items())])

    def _own_options(self) -> dict[str, Any]:
        """Those that differ from the env's defaults."""
        usual = dict(self.record.options or {})
        return {name: as_data(it) for name, it in self.options or () if it != usual.get(name)}

    def _controls_flag(self) -> list[str]:
        controls = self._own_options().get("controls")
        if controls is None:
            return []
        return ["--controls", controls if isinstance(controls, str) else ",".join(controls)]

    def make(self) -> Any:
        """One env. Options are not checked again: a trained policy keeps a control that is idle here."""
        arguments = self.arguments if self.options is None else {"task": self.task}
        return gymnasium.make(self.env, disable_env_checker=True, **arguments)

    def exact_flags(self, stored_in: str) -> list[str]:
        """Flags that give this very target. A scenario too large for them is named by its file."""
        if any(_is_abridged(value) for _, value in self.scenario or ()):
            return ["--env", self.env, "--scenario", stored_in, *self._controls_flag()]
        return self.flags()

    def flags(self) -> list[str]:
        """The command-line flags that name this target, without bulk data."""
        flags, default = ["--env", self.env], Target.create(self.env)
        preset = next((name for name, scenario in PRESETS.items() if scenario == self.scenario), None)
        if self.scenario != default.scenario and (preset or default.scenario is None):
            flags += ["--scenario", preset or "paper"]
        for flag, given, usual in (
            ("--set", None if preset else self.scenario, Scenario()),
            ("--range", self.ranges, default.ranges),
            ("--dynamics", self.dynamics, default.dynamics),
        ):
            for name, value in given or ():
                is_implied = name == "bob_m" and vars(given)["bobs_m"]
                if value != vars(usual)[name] and not is_implied:
                    flags += [flag, f"{name}={json.dumps(_brief(value))}"]
        return flags + self._controls_flag()
