"""Fixed sets of episodes to score on. The shipped ones are stored as data, not as seeds."""

import functools
import json
from dataclasses import dataclass, replace
from pathlib import Path

from gymnasium.utils.seeding import np_random

from uav_secure_agents.episodes.target import Target
from uav_secure_agents.shipped import DATA
from uav_secure_env.errors import InputError, require_count, unknown
from uav_secure_env.files.reading import PathLike, read_arrays
from uav_secure_env.files.stamps import NEWEST_VERSION, read_stamped, stamp
from uav_secure_env.files.writing import write_arrays, write_atomic
from uav_secure_env.registry import record_of
from uav_secure_env.worlds.scenario import MAX_BOBS, Scenario
from uav_secure_env.worlds.versions import upgrade, version_for
from uav_secure_env.worlds.world import TRACKS, World

SUITE_VERSION = NEWEST_VERSION
MAX_EPISODES = 100_000
SUITE_SEED = 1
_SEEDS = 2**32
# Training seeds its envs below 2^62, so episodes drawn for scoring are never trained on.
_FIRST_SEEDS = {"validation": 2**62, "test": 2**63}


@dataclass(frozen=True, eq=False)
class Suite:
    """The worlds of some episodes, and the target that they were drawn from, with which seed if known.

    Attributes:
        room: If not 0, it is flown in an env for several Bobs, with spaces for so many. It is not stored.
        host: The env that it is flown in, if that is not the target's. It is not stored either.
        source: The file that its scenario was read from, with any overrides, for titles.
    """

    name: str
    target: Target
    worlds: tuple[World, ...]
    seed: int | None = None
    room: int = 0
    host: Target | None = None
    source: str = ""

    def __post_init__(self) -> None:
        if not self.worlds:
            raise InputError(f"the suite {self.name} has no scenarios")

    @property
    def scenario_label(self) -> str:
        """The one scenario that is flown, as changes to a preset; or else the suite's name."""
        first = self.worlds[0].scenario
        if any(world.scenario != first for world in self.worlds) or self.target.scenario != first:
            return self.name
        flags = Target.create(scenario=first).flags()[2:]
        return ", ".join(flags[1::2] if "--scenario" in flags else ["paper", *flags[1::2]])

    @property
    def most_bobs(self) -> int:
        """Of any episode."""
        return max(len(world.scenario.bobs_m) for world in self.worlds)

    @property
    def usual_room(self) -> int:
        """The Bobs that the env for several needs room for, unless a policy was made for another number."""
        return self.room or max(self.target.task.bobs, self.most_bobs)

    @property
    def flown_in(self) -> Target:
        """An env that can be reset to each of its worlds."""
        env = self.host or self.target
        if not env.record.chooses_bob:
            return Target.with_room(self.room) if self.room else env
        return env if self.usual_room == env.task.bobs else env.resized(self.usual_room)

    def named_by(self, source: str) -> "Suite":
        """The same episodes, with `source` in their name instead of the scenario's fields."""
        name = self.name.replace(self.target.label, self.target.label_with(source), 1)
        return replace(self, name=name, source=source)

    def hosted_by(self, env: Target) -> "Suite":
        """The same episodes, to be flown in another env or with other options."""
        self.require_env(env.env)
        if (env.env, env.options) == (self.target.env, self.target.options):
            return replace(self, host=None)
        dynamics = self.target.dynamics if env.record.takes_dynamics else None
        return replace(self, host=Target.create(env.env, None, None, dynamics, env.options))

    def with_room(self, bobs: int) -> "Suite":
        """The same episodes, for an env for several Bobs with spaces for so many."""
        self.require_env(replace(self, room=1).flown_in.env)
        bobs = require_count("most_bobs", bobs, 1, MAX_BOBS)
        for episode, world in enumerate(self.worlds):
            if (present := len(world.scenario.bobs_m)) > bobs:
                raise InputError(
                    f"episode {episode} has {present} Bobs, but the agent's spaces have room for {bobs}; "
                    f"score it on fewer, or train it with ranges={{'bobs': (1, {self.most_bobs})}}"
                )
        return replace(self, room=bobs)

    def require_env(self, env: str) -> None:
        """Refuse an env other than the episodes' own, unless it shares episodes and can fly these."""
        record = record_of(env)
        if env != self.target.env and not (
            record.scoring.shares_episodes and all(map(record.flies, self.worlds))
        ):
            raise InputError(f"the suite {self.name} belongs to {self.target.env}, not {env}")

    def save(self, path: PathLike) -> None:
        """Write a JSON file, and beside it an .npz file if any world is not still."""
        tracks = {
            f"{index}/{name}": getattr(world, name)
            for index, world in enumerate(self.worlds)
            for name in (() if world.is_still else TRACKS)
        }
        if tracks:
            write_arrays(Path(path).with_suffix(".npz"), tracks)
        about = {"name": self.name, "target": self.target.model_dump(), "tracks": bool(tracks)}
        version = version_for(self.target, [world.scenario for world in self.worlds])
        lines = ",\n".join(world.scenario.model_dump_json() for world in self.worlds)
        write_atomic(
            path, f'{json.dumps(stamp("suite", version) | about)[:-1]}, "scenarios": [\n{lines}\n]}}\n'
        )


def shipped_suites() -> list[str]:
    """The names of the suites in the package, each with its version."""
    return sorted(path.stem for path in (DATA / "suites").glob("*.json"))


def load_suite(source: PathLike) -> Suite:
    """A shipped suite or a suite file. A name without a version means `-v1`, in every release."""
    path = Path(source)
    for name in (source, f"{source}-v1"):
        if name in shipped_suites():
            path = DATA / "suites" / f"{name}.json"
    if not path.suffix and not path.exists():
        raise InputError(unknown("suite", source, shipped_suites()))
    document = upgrade(read_stamped(path, "suite", SUITE_VERSION), path)
    try:
        tracks = read_arrays(path.with_suffix(".npz")) if document["tracks"] else {}
        worlds = []
        for index, fields in enumerate(document["scenarios"]):
            scenario = Scenario.parse(fields, f"{path}, scenario {index}")
            moving = f"{index}/{TRACKS[0]}" in tracks
            worlds.append(
                World(scenario, *(tracks[f"{index}/{name}"] for name in TRACKS))
                if moving
                else World.still(scenario)
            )
        return Suite(str(document["name"]), Target.parse(document["target"], path), tuple(worlds))
    except (KeyError, TypeError) as error:
        raise InputError(f"{path}: the suite is damaged: {error!r}") from None


def suite_for(
    target: Target, purpose: str = "test", episodes: int | None = None, seed: int | None = None
) -> Suite:
    """The "validation" or "test" episodes of a target.

    A random env with its default settings has shipped suites. Otherwise, or if `episodes` or `seed` is
    given, episodes are drawn, and are never those of a shipped suite.
    """
    scoring, task = target.record.scoring, target.task
    is_default = target == Target.create(target.env, options=target.options)
    if scoring.suite_prefix is not None and is_default and episodes is None and seed is None:
        shipped = load_suite(scoring.suite_prefix + purpose)
        return shipped if shipped.target == target else replace(shipped, target=target)
    if episodes is None:
        usual = {"validation": scoring.validation_episodes, "test": scoring.test_episodes}
        episodes = usual[purpose] if task.constant is None else 1
    seed = require_count("seed", seed or 0, 0, _SEEDS - 1)
    count = require_count("episodes", episodes, 1, MAX_EPISODES)
    if task.constant:
        return Suite(target.label, target, (task.constant,) * count)
    # The main suites were drawn with seed 1, and parts of others with seeds that ranges can reach.
    worlds = drawn_worlds(target, purpose, count, seed + _SEEDS * (seed == SUITE_SEED))
    if target.scenario is None and any(world.scenario in _shipped_scenarios() for world in worlds):
        worlds = drawn_worlds(target, purpose, count, seed + _SEEDS)
    return Suite(f"{target.label}, drawn with seed {seed}", target, worlds, seed)


def drawn_worlds(target: Target, purpose: str, count: int, seed: int) -> tuple[World, ...]:
    """Episodes as the shipped suites were drawn, so that some seeds give theirs."""
    first, task = _FIRST_SEEDS[purpose] + seed * MAX_EPISODES, target.task
    return tuple(task.draw(np_random(own)[0]) for own in range(first, first + count))


@functools.cache
def _shipped_scenarios() -> frozenset[Scenario]:
    files = (
        read_stamped(DATA / "suites" / f"{name}.json", "suite", SUITE_VERSION) for name in shipped_suites()
    )
    return frozenset(Scenario.parse(fields) for document in files for fields in document["scenarios"])
