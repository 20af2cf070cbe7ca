"""Flying a policy through one episode, and scoring what the env beneath its wrappers really flew."""

import dataclasses
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.policies.general_greedy import GeneralGreedyPolicy
from uav_secure_agents.policies.network import NetworkPolicy
from uav_secure_agents.policies.score_warnings import SURE_WAY
from uav_secure_agents.scoring.acting import Actor, misfit
from uav_secure_agents.scoring.settings import SCORING
from uav_secure_baselines.plans.plan import Plan
from uav_secure_baselines.policies.base import EnvPolicy
from uav_secure_baselines.policies.rules import RandomPolicy
from uav_secure_env.engine.log import FlightLog
from uav_secure_env.env import UAVSecureEnv
from uav_secure_env.errors import InputError
from uav_secure_env.task import Task
from uav_secure_env.worlds.world import World

CORRECTED = 1e-3
"""An action counts as corrected if the env moved it further than this, in action units."""
OWN_REWARDS = "The env's rewards are not the benchmark's secrecy rates; the score is from the flight itself"
FORESAW = (
    "The env was copied, or its `world` was read, in mid-flight. "
    "Either holds the true future, so the policy counts as clairvoyant; a causal one plans from `view`"
)


class FlownEpisode(NamedTuple):
    """What was flown, the share of its actions that were corrected, and the policy's thinking time.

    `env` is the id that a report names in place of the suite's, if any.
    """

    plan: Plan
    corrected: float
    seconds: float
    env: str = ""

    def noting(self, notes: Iterable[str]) -> "FlownEpisode":
        """The same flight with these notes in its plan."""
        return self._replace(plan=dataclasses.replace(self.plan, notes=tuple(notes)))

    def flown_in(self, task: Task, suite: Suite) -> "FlownEpisode":
        """The same flight, naming its env wherever an env's options bear on the score."""
        env, asked = task.record.id, (suite.host or suite.target).record
        if task.options is not None and task.options.note:
            return self.noting([f"Flown in {env}. {task.options.note}", *self.plan.notes])._replace(env=env)
        if asked.options is not None and asked.options.note:
            return self.noting([f"Flown in {env}, not under the rules of {asked.id}", *self.plan.notes])
        return self


class _Told(NamedTuple):
    """What the policy's side of the wrappers saw."""

    seconds: float
    rewards: list[float]
    other_rates: bool  # Whether any `info` gave rates that the simulator did not.
    warnings: set[str]


def ready(policy: Any, env: Any, world: World) -> Any:
    """The policy, checked against `env` and bound to it. Ours are run once, so compiling is not timed."""
    if cause := misfit(policy, env):
        raise InputError(f"{cause}. {SURE_WAY}")
    if isinstance(policy, EnvPolicy | NetworkPolicy):
        rehearsal = policy.bind(env) if isinstance(policy, EnvPolicy) else policy
        obs, info = env.reset(options={"scenario": world})
        actor = Actor(rehearsal, env)
        for _ in range(min(2, world.scenario.slots)):
            obs, *_, info = env.step(actor(obs, info))
    return policy.bind(env) if isinstance(policy, EnvPolicy | RandomPolicy | GeneralGreedyPolicy) else policy


def _has_other_rates(info: dict[str, Any], log: FlightLog) -> bool:
    (true,) = log.outcomes[-1]
    keys = {"bob_rate", "eve_rate", "bob_rates"}.intersection(true.dtype.names)
    return not all(np.allclose(info.get(key, true[key]), true[key]) for key in keys)


def _run(policy: Any, env: Any, log: FlightLog) -> _Told:
    seconds, rewards = 0.0, []
    other_rates = False
    culprit = "the env's reset"
    subclassed = type(env.unwrapped).step is not UAVSecureEnv.step
    try:
        obs, info = env.reset()
        require_world(log)
        culprit = "its reset"
        actor = Actor(policy, env)
        for _ in range(SCORING.most_decisions_per_slot * log.wanted.scenario.slots):
            culprit = "it"
            began = time.perf_counter()
            action = actor(obs, info if isinstance(info, dict) else {})
            seconds += time.perf_counter() - began
            culprit = "the env"
            obs, reward, terminated, truncated, info = env.step(action)
            rewards.append(float(np.sum(reward)))
            other_rates |= subclassed and _has_other_rates(info, log)
            if terminated or truncated or log.landed:
                break
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The user's own code is being run.
        if not (log.landed and isinstance(error, ResetNeeded)):  # A repeat may overshoot the last slot.
            slot = len(log.actions) + 1
            raise InputError(f"{culprit} raised {error!r} in slot {slot}. {SURE_WAY}") from error
    return _Told(seconds, rewards, other_rates, actor.warnings)


def require_world(log: FlightLog) -> None:
    """Refuse a flight that did not take off in the world that it was meant for."""
    if log.world is None:
        raise InputError("the env's reset never reaches UAVSecureEnv.reset, so its world is not the suite's")
    if log.world is not log.wanted and log.world.digest != log.wanted.digest:
        raise InputError(
            "a wrapper or subclass of the env changes the world at reset, "
            "so the oracle's rate would be for another one; "
            "score it in an env without that, and give the scenario as an argument"
        )


def require_our_physics(log: FlightLog, task: Task) -> None:
    """Fly the same actions afresh in an env that nobody has touched."""
    fresh = UAVSecureEnv(task=task)
    with fresh.recording(log.wanted) as again:
        fresh.reset()
        for action in log.actions:
            fresh.step(action)
    for slot, (outcome, obs) in enumerate(zip(log.outcomes, log.observations, strict=True)):
        if bytes(outcome) != bytes(again.outcomes[slot]) or not np.array_equal(obs, again.observations[slot]):
            raise InputError(
                "a wrapper or subclass of the env changes the world or the physics: "
                f"in slot {slot} it differs from a fresh env given the same actions, "
                "so the oracle and the bound do not apply to it"
            )


def as_flight(log: FlightLog, seconds: float) -> FlownEpisode:
    """A flight that has landed, from the simulator's own outcomes."""
    flown = np.frombuffer(b"".join(map(bytes, log.outcomes)), log.outcomes[0].dtype).copy()
    names = flown.dtype.names or ()
    heights: Any = flown["altitude_m"] if "altitude_m" in names else None
    served: Any = flown["bob"][1:] if "bob" in names else None
    plan = Plan(
        log.wanted.scenario,
        flown["position_m"],
        flown["power_w"][1:],
        flown["split"][1:],
        np.maximum(flown["bob_rate"] - flown["eve_rate"], 0)[1:],
        altitudes_m=heights,
        served=served,
    )
    return FlownEpisode(plan, float(np.mean(flown["correction"][1:] > CORRECTED)), seconds)


def fly_logged(policy: Any, env: Any, world: World) -> tuple[FlownEpisode, FlightLog]:
    """`fly`, with the env's own record."""
    base = env.unwrapped
    task = base.task
    with base.recording(world) as log:
        glimpses = base.glimpses
        told = _run(policy, env, log)
    require_world(log)
    if base.task != task:
        raise InputError("a wrapper or subclass of the env changes the world, by setting its task")
    if log.restarted or not log.landed:
        raise InputError(
            f"the env's wrappers or subclass cut the flight short, restart it or fly it themselves: "
            f"{len(log.actions)} of {world.scenario.slots} slots were flown"
        )
    if env is not base or type(base) is not UAVSecureEnv:
        require_our_physics(log, task)
    if told.other_rates:
        raise InputError(f"{type(base).__name__} changes the physics: it reports rates of its own")
    flight = as_flight(log, told.seconds)
    notes = set(told.warnings)
    rewards = np.array(told.rewards) / (base.reward_scale or 1.0)
    rounding = 1e-8 + 1e-6 * np.abs(rewards).sum()  # SB3's are float32, and those of both signs may cancel.
    if not np.isclose(rewards.sum(), flight.plan.secrecy_rate * world.scenario.slots, 1e-5, rounding):
        notes.add(OWN_REWARDS)
    if base.glimpses > glimpses:
        notes.add(FORESAW)
    return flight.noting(sorted(notes)), log


def fly(policy: Any, env: Any, world: World) -> FlownEpisode:
    """One episode in `world`. Neither rewards nor `info` enter the score. Warnings go in the plan's notes."""
    return fly_logged(policy, env, world)[0]


def flies_alike(policy: Any, env: Any, first: FlightLog) -> bool:
    """Whether the policy takes the same actions when it flies an episode again."""
    try:
        _, again = fly_logged(policy, env, first.wanted)
    except InputError:  # Such as a list of actions that has run out.
        return False
    return np.allclose(first.actions, again.actions, rtol=0, atol=SCORING.same_action)
