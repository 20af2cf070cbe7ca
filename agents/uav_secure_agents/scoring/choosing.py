"""The door of training and scoring: what the caller said becomes a `Target`, and a `Suite` of its episodes.

Nothing behind it sees a loose scenario, ranges or dynamics.
"""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from uav_secure_agents.episodes.suites import Suite, load_suite, suite_for
from uav_secure_agents.episodes.target import ControlsLike, Target, env_with_controls
from uav_secure_agents.policies.city.greedy import GreedyPolicy
from uav_secure_agents.policies.general_greedy import GeneralGreedyPolicy
from uav_secure_agents.policies.network import NetworkPolicy
from uav_secure_agents.scoring.entrants import LiveModel, PlanFile
from uav_secure_agents.scoring.fitting import needs_of, warn_if_ambiguous
from uav_secure_baselines.policies.base import EnvPolicy
from uav_secure_baselines.policies.planners import PlanPolicy
from uav_secure_env.env import UAVSecureEnv
from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.settings import SettingsLike
from uav_secure_env.registry import record_of, simplest
from uav_secure_env.worlds.presets import PRESETS, ScenarioLike


class Choice(NamedTuple):
    """What a caller may say about the episodes, as it was said."""

    scenario: ScenarioLike = None
    overrides: Mapping[str, Any] | None = None
    ranges: SettingsLike = None
    dynamics: SettingsLike = None
    suite: Suite | PathLike | None = None
    episodes: int | None = None
    seed: int | None = None
    most_bobs: int | None = None
    controls: ControlsLike = None

    @property
    def changes_the_target(self) -> bool:
        """Whether it says anything about what is flown."""
        return any(given is not None for given in (self.scenario, self.overrides, self.ranges, self.dynamics))

    @property
    def source(self) -> str | None:
        """The scenario's file, if it has one, and any overrides. An absolute path is cut to its name."""
        given = self.scenario
        if not isinstance(given, str | os.PathLike) or (isinstance(given, str) and given.lower() in PRESETS):
            return None
        file = Path(given).name if Path(given).is_absolute() else Path(given).as_posix()
        return ", ".join([file, *(f"{name}={value}" for name, value in (self.overrides or {}).items())])


def _target_of(env: Any) -> Target:
    base = getattr(env, "unwrapped", None)
    if not isinstance(base, UAVSecureEnv):
        raise InputError(f"give an env id, a single uav-secure env or an SB3 vector env, not {env!r:.60}")
    return Target.of(base.task.simplest_record.id, base.task)


def _has_options(policy: Any) -> bool:
    """Whether it was made for an env with arguments of its own."""
    needs = needs_of(policy.env.unwrapped if isinstance(policy, LiveModel) else policy)
    return needs is not None and record_of(needs.env).options is not None


def home_of(policies: Iterable[Any]) -> Target | None:
    """What the first policy that says so was made for."""
    policies = list(policies)
    for policy in policies:
        if isinstance(policy, GreedyPolicy) and any(map(_has_options, policies)):
            continue  # It follows them.
        if isinstance(policy, NetworkPolicy) and isinstance(policy.about.get("run"), dict):
            return Target.parse(policy.about["run"].get("target"), "the policy's record")
        if isinstance(policy, PlanPolicy):
            return Target.create(scenario=policy.plan.scenario)
        if isinstance(policy, EnvPolicy | LiveModel) and isinstance(
            getattr(policy.env, "unwrapped", None), UAVSecureEnv
        ):
            return _target_of(policy.env)
        if (needs := needs_of(policy)) is None:
            continue
        warn_if_ambiguous(policy)
        if needs.declared or isinstance(policy, GreedyPolicy) or record_of(needs.env).scoring.shares_episodes:
            home = Target.create(needs.env, options=needs.options)
            return home.resized(needs.bobs) if needs.bobs and home.record.chooses_bob else home
    named = (policy.scenario for policy in policies if isinstance(policy, PlanFile) and policy.scenario)
    return next((Target.create(scenario=scenario) for scenario in named), None)


def choose_target(home: Target | None, env: Any, choice: Choice) -> Target:
    """`env`, or else `home`, or else the paper's scenario, with the changes in `choice`."""
    if env is None or isinstance(env, str):
        base = home if home and env is None else Target.create(env)
        if choice.controls is not None:
            env = env_with_controls(env, base.env)
            base = base if base.record.takes_controls else Target.create(env, home.scenario if home else None)
        changes = choice.scenario, choice.overrides, choice.ranges, choice.dynamics
        return base.amended(*changes, env=env, controls=choice.controls)
    if choice.changes_the_target:
        raise InputError("an env object brings its own scenario, ranges and dynamics")
    if choice.controls is not None:
        raise InputError("an env object brings its own controls; give them to gymnasium.make")
    return _target_of(env)


def _room(env: Any, choice: Choice, suite: Suite) -> int | None:
    """The Bobs that the caller's env has room for, if it is one for several."""
    if env is not None and not isinstance(env, str):
        room = env.unwrapped.task.bobs or None
        if choice.most_bobs not in (None, room):
            raise InputError("an env object brings its own spaces, so it takes no most_bobs")
        return room
    asked = None if env is None else Target.create(env)
    if asked is not None and not asked.record.chooses_bob:
        if choice.most_bobs is not None:
            raise InputError(f"most_bobs is for {simplest(lambda it: it.chooses_bob).id}, not {asked.env}")
        return None
    if choice.most_bobs is None and asked is not None and asked.env != suite.target.env:
        return max(asked.task.bobs, suite.most_bobs)
    return choice.most_bobs


def choose_suite(home: Target | None, env: Any, choice: Choice) -> Suite:
    """The named suite, or the test episodes of the chosen target, with the spaces that were asked for."""
    if env is None and choice.suite is not None and choice.controls is not None:
        env = env_with_controls(None, choice.suite.flown_in.env if isinstance(choice.suite, Suite) else None)
    suite = _episodes(home, env, choice)
    room = _room(env, choice, suite)
    return suite if room is None else suite.with_room(room)


def _episodes(home: Target | None, env: Any, choice: Choice) -> Suite:
    if choice.suite is None:
        drawn = suite_for(choose_target(home, env, choice), "test", choice.episodes, choice.seed)
        return drawn.named_by(choice.source) if choice.source else drawn
    if choice.changes_the_target or choice.episodes is not None or choice.seed is not None:
        raise InputError(
            "a suite fixes its episodes, so it takes no scenario, ranges, dynamics, episodes or seed"
        )
    suite = choice.suite if isinstance(choice.suite, Suite) else load_suite(choice.suite)
    return suite if env is None else suite.hosted_by(choose_target(None, env, choice))


def _greedy_is_general(policies: Iterable[Any], suite: Suite) -> bool:
    """Whether `greedy` means `greedy-general`: in its env, or among several Bobs beside an agent of that."""
    asked = (suite.host or suite.target).record
    return GeneralGreedyPolicy.reads(asked) or (asked.chooses_bob and any(map(_has_options, policies)))


def admit(methods: Mapping[str, list[Any]], env: Any, choice: Choice) -> tuple[dict[str, list[Any]], Suite]:
    """Each method's seeds, with plan files read, and the episodes to fly them in."""
    asked_for = env is not None or choice.suite is not None
    policies = [policy for seeds in methods.values() for policy in seeds]
    home = None if asked_for else home_of(policies)
    suite = choose_suite(home, env, choice)
    asked_for = asked_for or choice.changes_the_target

    def admitted(policy: Any) -> Any:
        if type(policy) is GreedyPolicy and _greedy_is_general(policies, suite):
            return GeneralGreedyPolicy()
        return policy.policy(suite, asked_for) if isinstance(policy, PlanFile) else policy

    return {name: list(map(admitted, seeds)) for name, seeds in methods.items()}, suite
