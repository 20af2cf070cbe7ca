"""One record for each env id. Whatever must tell the envs apart asks these."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import gymnasium

from uav_secure_env.engine.core.simulator import BatchedSimulator
from uav_secure_env.engine.spaces import Spaces
from uav_secure_env.errors import InputError, require_choice
from uav_secure_env.files.settings import Settings, SettingsLike
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.models import USERS, SystemModel
from uav_secure_env.worlds.ranges import Ranges
from uav_secure_env.worlds.scenario import MAX_BOBS
from uav_secure_env.worlds.world import World

ID_PREFIX = "uav_secure_env:"
"""Before an id, this makes Gymnasium import the package."""


class Scoring(NamedTuple):
    """The episodes on which an env's policies are scored.

    Attributes:
        suite_prefix: With its default ranges and dynamics, the shipped suites are this and "validation" or
            "test". If None, episodes are drawn.
        validation_episodes, test_episodes: How many are drawn by default.
        shares_episodes: Whether it may fly any other env's suite that it has the physics for, and a policy
            made for another env may fly its episodes in that env. Otherwise both count as mistakes.
    """

    suite_prefix: str | None = None
    validation_episodes: int = 32
    test_episodes: int = 100
    shares_episodes: bool = True


class EnvOptions(Settings):
    """The constructor arguments that are one env's own, a field for each."""

    @property
    def note(self) -> str | None:
        """What a report on the env should say of them."""
        return None

    def check(self, source: World | Ranges) -> None:
        """Raise `InputError` if they do not apply to a fixed world, or to any that some ranges draw."""

    def resolved(self, source: World | Ranges) -> Self:
        """As the simulator gets them, with any defaults that depend on what is flown filled in."""
        return self


@dataclass(frozen=True, kw_only=True, eq=False)
class EnvRecord:
    """All that one env id is.

    Attributes:
        id: As `gymnasium.make` takes it.
        name: The env's `task` argument, which pickles hold, and the suffix of its training recipes.
        specification: Its module's docstring, with the sections that `SECTIONS` names.
        models: The system models of the scenarios that it can fly.
        spaces: From K and the options, its `Spaces`. K is 0 unless it flies `USERS`.
        simulator: From the size of the batch, the spaces and the options, its simulator.
        ranges_type: What it draws scenarios from. If None, it takes only a scenario.
        ranges: The fields in which its default ranges differ from that class's.
        dynamics: Its default dynamics, or None if by default nothing moves or fades.
        optional_dynamics: Whether it takes `dynamics` even so.
        flies_moving_worlds: Whether its simulator has moving receivers and fading.
        options: The defaults of any constructor arguments of its own, one for each field.
        reward_scale: An episode's return is this times T times the objective. None for any other reward.
        base: For a variant, the record that it was first derived from.
    """

    id: str
    name: str
    specification: str = field(repr=False)
    models: tuple[SystemModel, ...]
    spaces: Callable[[int, Any], Spaces]
    simulator: Callable[[int, Spaces, Any], BatchedSimulator]
    ranges_type: type[Ranges] | None = None
    ranges: Mapping[str, Any] = field(default_factory=dict)
    dynamics: Dynamics | None = None
    optional_dynamics: bool = False
    flies_moving_worlds: bool = False
    options: EnvOptions | None = None
    reward_scale: float | None = 1.0
    scoring: Scoring = field(default_factory=Scoring)
    base: "EnvRecord | None" = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.takes_dynamics and not self.flies_moving_worlds:
            raise InputError(
                f"{self.id}: its simulator has no moving Eves or fading, so it takes no dynamics"
            )
        if self.ranges and self.ranges_type is None:
            raise InputError(f"{self.id}: it flies one scenario, so it takes no ranges")

    @property
    def chooses_bob(self) -> bool:
        """Whether it serves several Bobs, so that its spaces have room for some number of them."""
        return USERS in self.models

    @property
    def takes_dynamics(self) -> bool:
        """Whether it has a `dynamics` argument."""
        return self.dynamics is not None or self.optional_dynamics

    @property
    def takes_controls(self) -> bool:
        """Whether it has a `controls` argument."""
        return self.options is not None and "controls" in type(self.options).model_fields

    @property
    def smallest_spaces(self) -> Spaces:
        """Its spaces with the default options, for one Bob."""
        return self.spaces(int(self.chooses_bob), self.options)

    def flies(self, world: World) -> bool:
        """Whether it has the physics for a world."""
        return world.scenario.model in self.models and (self.flies_moving_worlds or world.is_still)

    def takes_ranges(self, ranges: SettingsLike) -> bool:
        """Whether it draws from ranges of this class, or with these fields."""
        return self.ranges_type is not None and issubclass(self.ranges_type, _ranges_type_of(ranges))

    def takes(self, world: World | None, ranges: SettingsLike, dynamics: SettingsLike) -> bool:
        """Whether it takes each of these arguments that is not None."""
        return (
            (world is None or self.flies(world))
            and (ranges is None or self.takes_ranges(ranges))
            and (dynamics is None or self.takes_dynamics)
        )

    def spaces_of_size(self, observation_size: int, options: Settings | None = None) -> Spaces | None:
        """Its spaces whose observation has so many entries, for whatever number of Bobs, if it has any."""
        for bobs in range(1, MAX_BOBS + 1) if self.chooses_bob else (0,):
            if (spaces := self.spaces(bobs, options or self.options)).observation_size == observation_size:
                return spaces
        return None


SECTIONS = ("Action", "Observation", "Reward", "Episode end", "Arguments")
"""The headings that every specification has."""
REGISTRY: dict[str, EnvRecord] = {}
"""By id, simplest first."""
NAMES: dict[str, str] = {}
"""Each id's `name`."""


def register(record: EnvRecord) -> None:
    """Make an env known to Gymnasium, to the wrappers and to scoring."""
    spaces = record.smallest_spaces
    for other in REGISTRY.values():
        if other.id == record.id or other.name == record.name:
            raise InputError(f"{record.id}: its id or name is already that of {other.id}")
        if other.smallest_spaces.name == spaces.name and other.smallest_spaces != spaces:
            raise InputError(f"{record.id}: its spaces differ from those of {other.id}, so rename them")
    gymnasium.register(
        record.id,
        entry_point="uav_secure_env.env:UAVSecureEnv",
        vector_entry_point="uav_secure_env.vector:UAVSecureVectorEnv",
        kwargs={"task": record.name},
    )
    REGISTRY[record.id] = record
    NAMES[record.id] = record.name


def record_of(env_id: Any) -> EnvRecord:
    """The record of an id, with or without `ID_PREFIX`."""
    env_id = env_id.removeprefix(ID_PREFIX) if isinstance(env_id, str) else env_id
    require_choice("env id", env_id, REGISTRY)
    return REGISTRY[env_id]


def record_named(name: Any) -> EnvRecord:
    """The record of an env's `task` argument."""
    require_choice("task", name, tuple(NAMES.values()))
    return next(record for record in REGISTRY.values() if record.name == name)


def simplest(condition: Callable[[EnvRecord], bool]) -> EnvRecord:
    """The first record that meets a condition. There must be one."""
    return next(filter(condition, REGISTRY.values()))


def simplest_for(
    world: World | None, ranges: SettingsLike, dynamics: SettingsLike, like: EnvRecord | None = None
) -> EnvRecord:
    """The simplest env that takes some arguments, or if none does, the one that can best say why not.

    It is no simpler than `like`, but that an env which flies one scenario stands for one with the same
    simulator that could draw them. A variant is never chosen unasked, nor left for another env.
    """
    if like is not None and like.base is not None:
        return like
    records = [record for record in REGISTRY.values() if record.base is None]
    if like is not None:
        twins = [it for it in records if it.simulator is like.simulator and it.ranges_type is None]
        records = twins * (world is not None) + records[records.index(like) :]
    for arguments in ((world, ranges, dynamics), (world, ranges, None), (None, ranges, None)):
        for record in records:
            if record.takes(*arguments):
                return record
    return records[0]


def envs_observing(observation_size: int) -> list[tuple[EnvRecord, Spaces]]:
    """The simplest env, and its spaces, for each kind of observation that has so many entries.

    This is the one place where an observation's length stands for an env. It is for calls that are handed
    only an array or a space: two envs may have the same length, so ask the env wherever it is known.
    """
    found: dict[str, tuple[EnvRecord, Spaces]] = {}
    for record in REGISTRY.values():
        if (spaces := record.spaces_of_size(observation_size)) is not None:
            found.setdefault(spaces.name, (record, spaces))
    return list(found.values())


def _ranges_type_of(ranges: SettingsLike) -> type[Ranges]:
    """The simplest of the envs' classes of ranges that has the most of these ranges' fields."""
    known: list[type[Ranges]] = [Ranges, *(it.ranges_type for it in REGISTRY.values() if it.ranges_type)]
    if isinstance(ranges, Mapping):
        return max(known, key=lambda it: len(it.model_fields.keys() & ranges.keys()))
    return next((it for it in type(ranges).__mro__ if it in known), Ranges)
