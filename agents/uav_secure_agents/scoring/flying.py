"""Flying any kind of policy through one episode."""

import inspect
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from uav_secure_agents.policies.network import NetworkPolicy
from uav_secure_baselines.plans.plan import Plan
from uav_secure_baselines.policies.base import EnvPolicy
from uav_secure_env.errors import InputError
from uav_secure_env.worlds.world import World

CORRECTED = 1e-3
"""An action counts as corrected if the env moved it further than this, in action units."""


class Flight(NamedTuple):
    """What was flown, the share of its actions that were corrected, and the policy's thinking time."""

    plan: Plan
    corrected: float
    seconds: float


def _check_spaces(policy: Any, env: Any) -> None:
    for kind in ("observation", "action"):
        own, needed = getattr(policy, f"{kind}_space", None), getattr(env, f"{kind}_space")
        if own is None:
            continue
        fits = isinstance(own, Box) and own.shape == needed.shape
        if not fits or (kind == "action" and not np.allclose([own.low, own.high], [needed.low, needed.high])):
            raise InputError(f"its {kind} space is {own}, but the env's is {needed}")


def _decider(policy: Any) -> Callable[[np.ndarray], Any]:
    """The policy as a function of the observation, for one episode."""
    if not hasattr(policy, "predict"):
        if not callable(policy):
            raise InputError(f"a policy is callable or has a predict method, unlike {policy!r:.60}")
        return policy
    accepted = inspect.signature(policy.predict).parameters
    options: dict[str, Any] = {"deterministic": True, "state": None, "episode_start": np.ones(1, dtype=bool)}
    options = {name: value for name, value in options.items() if name in accepted}
    going_on = {"episode_start": np.zeros(1, dtype=bool)} if "episode_start" in options else {}

    def decide(obs: np.ndarray) -> Any:
        answer = policy.predict(obs, **options)
        action, state = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, None)
        options.update(going_on | ({"state": state} if "state" in options else {}))
        return action

    return decide


def ready(policy: Any, env: Any, world: World) -> Any:
    """The policy, checked against `env` and bound to it. Ours are run once, so compiling is not timed."""
    _check_spaces(policy, env)
    if isinstance(policy, EnvPolicy | NetworkPolicy):
        rehearsal = policy.bind(env) if isinstance(policy, EnvPolicy) else policy
        obs, _ = env.reset(options={"scenario": world})
        for _ in range(min(2, world.scenario.slots)):
            obs, *_ = env.step(rehearsal.predict(obs)[0])
    return policy.bind(env) if isinstance(policy, EnvPolicy) else policy


def fly(policy: Any, env: Any, world: World) -> Flight:
    """One episode in `world`, one observation at a time. Rates come from `info`, not the reward."""
    decide, seconds = _decider(policy), 0.0
    obs, info = env.reset(options={"scenario": world})
    infos = [info]
    for slot in range(1, world.scenario.slots + 1):
        began = time.perf_counter()
        try:
            action = decide(obs)
        except InputError:
            raise
        except Exception as error:  # The user's own code is being run.
            raise InputError(f"it raised {error!r} in slot {slot}, given {np.shape(obs)} numbers") from error
        seconds += time.perf_counter() - began
        obs, _, terminated, truncated, info = env.step(action)
        infos.append(info)
        if (terminated or truncated) and slot < world.scenario.slots:
            raise InputError(
                "the env's wrappers skip slots or cut the flight short; scoring needs every slot"
            )
    log = {key: np.array([info[key] for info in infos]) for key in infos[0] if key in infos[-1]}
    rates = np.maximum(log["bob_rate"] - log["eve_rate"], 0)
    plan = Plan(world.scenario, log["position_m"], log["power_w"][1:], log["split"][1:], rates[1:])
    return Flight(plan, float(np.mean(log["correction"][1:] > CORRECTED)), seconds)
