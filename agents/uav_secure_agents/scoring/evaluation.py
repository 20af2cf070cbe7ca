"""`evaluate` and `compare`: policies against the oracle and the bound, on the same episodes."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from tqdm import tqdm

from uav_secure_agents.loading import load_seeds
from uav_secure_agents.network import NetworkPolicy
from uav_secure_agents.scoring.flying import fly, ready
from uav_secure_agents.scoring.report import Comparison, Report, pooled
from uav_secure_agents.suites import Suite, load_suite, suite_for
from uav_secure_agents.target import DYNAMIC_ENV, FIXED_ENV, RANDOM_ENV, Target
from uav_secure_baselines.plan import Plan
from uav_secure_baselines.policies.base import CAUSAL, EnvPolicy
from uav_secure_baselines.policies.planners import PlanPolicy
from uav_secure_baselines.references import reference_rates
from uav_secure_env.env import UAVSecureEnv
from uav_secure_env.errors import InputError
from uav_secure_env.files import PathLike
from uav_secure_env.ranges import Ranges
from uav_secure_env.scenario import ScenarioLike
from uav_secure_env.tasks import SettingsLike


def _as_seeds(given: Any) -> list[Any]:
    if isinstance(given, list | tuple):
        return [policy for item in given for policy in _as_seeds(item)]
    if isinstance(given, str | os.PathLike):
        return load_seeds(given)
    return [PlanPolicy(None, given) if isinstance(given, Plan) else given]


def _target_of(env: Any) -> Target:
    base = getattr(env, "unwrapped", None)
    if not isinstance(base, UAVSecureEnv):
        raise InputError(f"give an env id or a single uav-secure env, not {env!r:.60}")
    task = base.task
    return Target.of(
        DYNAMIC_ENV if task.dynamics else RANDOM_ENV if isinstance(task.source, Ranges) else FIXED_ENV, task
    )


def _home(policies: Iterable[Any]) -> Target:
    """What the first policy that says so was made for."""
    for policy in policies:
        if isinstance(policy, NetworkPolicy) and isinstance(policy.about.get("run"), dict):
            return Target.parse(policy.about["run"].get("target"), "the policy's record")
        if isinstance(policy, PlanPolicy):
            return Target.create(scenario=policy.plan.scenario)
        if isinstance(policy, EnvPolicy) and isinstance(getattr(policy.env, "unwrapped", None), UAVSecureEnv):
            return _target_of(policy.env)
    return Target.create()


def choose_suite(
    policies: Iterable[Any],
    env: Any = None,
    *,
    suite: Suite | PathLike | None = None,
    scenario: ScenarioLike = None,
    ranges: SettingsLike = None,
    dynamics: SettingsLike = None,
    episodes: int | None = None,
    seed: int | None = None,
) -> Suite:
    """The episodes that `evaluate`'s arguments name."""
    shaped = any(given is not None for given in (scenario, ranges, dynamics))
    if suite is not None:
        if shaped or episodes is not None or seed is not None:
            raise InputError(
                "a suite fixes its episodes, so it takes no scenario, ranges, dynamics, episodes or seed"
            )
        chosen = suite if isinstance(suite, Suite) else load_suite(suite)
        if isinstance(env, str) and Target.create(env).env != chosen.target.env:
            raise InputError(f"the suite {chosen.name} belongs to {chosen.target.env}, not {env}")
        return chosen
    if isinstance(env, str) or (env is None and shaped):
        target = Target.create(env, scenario, ranges, dynamics)
    elif shaped:
        raise InputError("an env object brings its own scenario, ranges and dynamics")
    else:
        target = _home(policies) if env is None else _target_of(env)
    return suite_for(target, "test", episodes, seed)


def _report(name: str, policy: Any, env: Any, suite: Suite, references: Any, progress: bool) -> Report:
    oracle, bounds = references
    rows, worst = [], None
    try:
        policy = ready(policy, env, suite.worlds[0])
        for episode, world in enumerate(tqdm(suite.worlds, name, leave=False, disable=not progress, delay=1)):
            plan, corrected, seconds = fly(policy, env, world)
            scenario = world.scenario
            energy = plan.energy_used_j / scenario.energy_budget_j if scenario.energy_budget_j else 0.0
            power = plan.mean_power_w / scenario.mean_power_w
            rows.append((plan.secrecy_rate, corrected, energy, power, seconds / scenario.slots))
            share = plan.secrecy_rate / oracle[episode] if oracle[episode] > 0 else np.inf
            if worst is None or share < worst[0]:
                worst = (share, (episode, plan))
    except InputError as error:
        raise InputError(f"policy {name}: {error}") from error.__cause__
    rates, corrections, energies, powers, times = np.array(rows).T[:, None]
    curves = [policy.about["curve"]] if isinstance(policy, NetworkPolicy) and "curve" in policy.about else []
    knowledge = str(getattr(policy, "knowledge", CAUSAL))
    return Report(
        name,
        knowledge,
        rates,
        corrections,
        energies,
        powers,
        times,
        oracle,
        bounds,
        curves,
        worst and worst[1],
    )


def compare(
    policies: Mapping[str, Any],
    env: Any = None,
    *,
    bound: bool = True,
    progress: bool = False,
    **episodes: Any,
) -> Comparison:
    """Score several named policies on the same episodes. The arguments are `evaluate`'s."""
    methods = {str(name): _as_seeds(given) for name, given in policies.items()}
    if not methods or not all(methods.values()):
        raise InputError("give at least one policy under each name")
    suite = choose_suite((policy for seeds in methods.values() for policy in seeds), env, **episodes)
    if env is None or isinstance(env, str):
        env = suite.target.make()
    references = (
        reference_rates("oracle", suite.worlds, progress=progress),
        reference_rates("bound", suite.worlds, progress=progress) if bound else None,
    )
    reports = tuple(
        pooled([_report(name, policy, env, suite, references, progress) for policy in seeds])
        for name, seeds in methods.items()
    )
    return Comparison(suite.name, reports, suite)


def evaluate(
    policy: Any, env: Any = None, *, bound: bool = True, progress: bool = False, **episodes: Any
) -> Report:
    """Score a policy against the oracle and the upper bound.

    Args:
        policy: An object with `predict`, a function from observation to action, a `Plan`, anything that
            `load_policy` takes, or a list of these as the seeds of one method.
        env: An env id, or a single env with your own wrappers. By default, what the policy was trained
            on. The random and dynamic envs are scored on their test suites.
        bound: Whether to compute the upper bound too.
        **episodes: `scenario`, `ranges` and `dynamics` as for the env; `episodes` and `seed` to draw
            new episodes; or `suite`, a shipped name, a file or a `Suite`.
    """
    name = (
        str(policy)
        if isinstance(policy, str | os.PathLike)
        else getattr(policy, "__name__", type(policy).__name__)
    )
    return compare({name: policy}, env, bound=bound, progress=progress, **episodes).reports[0]
