"""`evaluate` and `compare`: policies against the oracle and the bound, on the same episodes."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from tqdm import tqdm

from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.loading import load_seeds
from uav_secure_agents.policies.network import NetworkPolicy
from uav_secure_agents.scoring.choosing import Choice, choose_suite, home_of
from uav_secure_agents.scoring.flying import fly, ready
from uav_secure_agents.scoring.report import Comparison, Report, pooled
from uav_secure_baselines.plans.plan import Plan
from uav_secure_baselines.policies.base import CAUSAL, EnvPolicy
from uav_secure_baselines.policies.planners import PlanPolicy
from uav_secure_baselines.policies.rules import RandomPolicy
from uav_secure_baselines.references import reference_rates
from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.settings import SettingsLike
from uav_secure_env.worlds.scenario import ScenarioLike

_REFERENCES = ("open-loop", "replanner", "oracle")


def _as_seeds(given: Any) -> list[Any]:
    if isinstance(given, list | tuple):
        return [policy for item in given for policy in _as_seeds(item)]
    if isinstance(given, str | os.PathLike):
        return load_seeds(given)
    return [PlanPolicy(None, given) if isinstance(given, Plan) else given]


def _report(name: str, policy: Any, env: Any, suite: Suite, yardsticks: Any, progress: bool) -> Report:
    oracle, bounds = yardsticks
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
    scenario: ScenarioLike = None,
    ranges: SettingsLike = None,
    dynamics: SettingsLike = None,
    suite: Suite | PathLike | None = None,
    episodes: int | None = None,
    seed: int | None = None,
    bound: bool = True,
    references: bool = False,
    progress: bool = False,
) -> Comparison:
    """Score several named policies on the same episodes.

    Args:
        policies: By name, what `evaluate` takes as a policy.
        env: An env id, or a single env with your own wrappers, which only your own policies fly through.
            By default, what the first trained policy was trained on.
        scenario, ranges, dynamics: As for the env.
        suite: A shipped name, a file or a `Suite`. The random and dynamic envs default to their test suites.
        episodes, seed: Draw new episodes instead.
        bound: Whether to compute the upper bound too.
        references: On the dynamic env, whether to add the open-loop plan, the replanner and the oracle.
    """
    methods = {str(name): _as_seeds(given) for name, given in policies.items()}
    if not methods or not all(methods.values()):
        raise InputError("give at least one policy under each name")
    home = home_of(policy for seeds in methods.values() for policy in seeds)
    choice = Choice(scenario, ranges=ranges, dynamics=dynamics, suite=suite, episodes=episodes, seed=seed)
    chosen = choose_suite(home, env, choice)
    if references and chosen.target.dynamics is not None:
        methods |= {name: _as_seeds(name) for name in _REFERENCES if name not in methods}
    yardsticks = (
        reference_rates("oracle", chosen.worlds, progress=progress),
        reference_rates("bound", chosen.worlds, progress=progress) if bound else None,
    )
    plain = chosen.target.make()

    def stage(policy: Any) -> Any:
        ours = isinstance(policy, EnvPolicy | NetworkPolicy | RandomPolicy)
        return plain if ours or env is None or isinstance(env, str) else env

    reports = tuple(
        pooled([_report(name, policy, stage(policy), chosen, yardsticks, progress) for policy in seeds])
        for name, seeds in methods.items()
    )
    return Comparison(chosen.name, chosen.target, reports, suite=chosen)


def evaluate(policy: Any, env: Any = None, **options: Any) -> Report:
    """Score a policy against the oracle and the upper bound. `env` and the options are `compare`'s.

    `policy` is an object with `predict`, a function from observation to action, a `Plan`, anything that
    `load_policy` takes, or a list of these as the seeds of one method.
    """
    named = isinstance(policy, str | os.PathLike)
    name = str(policy) if named else getattr(policy, "__name__", type(policy).__name__)
    return compare({name: policy}, env, **options).reports[0]
