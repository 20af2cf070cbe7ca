"""`evaluate` and `compare`: policies against the oracle and the bound, on the same episodes."""

import dataclasses
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from tqdm import tqdm

from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.episodes.yardsticks import yardstick
from uav_secure_agents.policies.network import NetworkPolicy
from uav_secure_agents.scoring.choosing import Choice, admit
from uav_secure_agents.scoring.entrants import LiveModel, as_seeds, as_single_env, staged
from uav_secure_agents.scoring.flying import OWN_REWARDS, Flight, fly, ready
from uav_secure_agents.scoring.freezing import frozen
from uav_secure_agents.scoring.report import Comparison, Report, pooled
from uav_secure_baselines.policies.base import CAUSAL
from uav_secure_baselines.references import cache_folder
from uav_secure_env import UAVSecureEnv, World
from uav_secure_env.errors import InputError, warn
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.settings import SettingsLike
from uav_secure_env.worlds.scenario import ScenarioLike

_REFERENCES = ("open-loop", "replanner", "oracle")
_ROUNDING = 1e-12  # A rate is a difference of two logarithms, each good to about this many bit/s/Hz.


def flights(name: str, policy: Any, env: Any, suite: Suite, worlds: Iterable[World]) -> Iterator[Flight]:
    """One policy's flight in each world, with every doubt about it in the plan's notes."""
    try:
        policy, env, doubts = staged(policy, env, suite.target.make().unwrapped)
        with frozen(policy, env) as unfrozen:
            doubts += map(warn, unfrozen)
            policy = ready(policy, env, suite.worlds[0])
            for world in worlds:
                flight = fly(policy, env, world)
                for doubt in set(flight.plan.notes) - set(doubts):
                    # A wrapper that shapes rewards is usual. A subclass may stand for other physics.
                    usual = doubt == OWN_REWARDS and type(env.unwrapped) is UAVSecureEnv
                    doubts.append(doubt if usual else warn(doubt))
                yield flight._replace(plan=dataclasses.replace(flight.plan, notes=tuple(doubts)))
    except InputError as error:
        raise InputError(f"policy {name}: {error}") from error.__cause__


def _report(name: str, policy: Any, env: Any, suite: Suite, yardsticks: Any, progress: bool) -> Report:
    oracle, bounds = yardsticks
    rows, worst = [], None
    worlds = tqdm(suite.worlds, name, leave=False, disable=not progress, delay=1)
    for episode, (plan, corrected, seconds) in enumerate(flights(name, policy, env, suite, worlds)):
        scenario = plan.scenario
        energy = plan.energy_used_j / scenario.energy_budget_j if scenario.energy_budget_j else 0.0
        power = plan.mean_power_w / scenario.mean_power_w
        rows.append(
            (plan.secrecy_rate, corrected, energy, power, seconds / scenario.slots, plan.bits_per_joule)
        )
        share = plan.secrecy_rate / oracle[episode] if oracle[episode] > 0 else np.inf
        if worst is None or share < worst[0]:
            worst = (share, (episode, plan))
    rates, corrections, energies, powers, times, thrift = np.array(rows).T[:, None]
    if bounds is not None and len(over := np.flatnonzero(rates[0] > bounds + _ROUNDING)):
        raise InputError(
            f"policy {name}: its rate in episode {over[0]} is above the proven bound, so one of them is "
            "wrong. "
            f"Delete {cache_folder()}, and if this remains, please report it"
        )
    curves = [policy.about["curve"]] if isinstance(policy, NetworkPolicy) and "curve" in policy.about else []
    return Report(
        name,
        str(getattr(policy.model if isinstance(policy, LiveModel) else policy, "knowledge", CAUSAL)),
        rates,
        corrections,
        energies,
        powers,
        times,
        oracle,
        bounds,
        curves,
        worst and worst[1],
        env=suite.target.env,
        scenario=suite.scenario_label,
        notes=plan.notes,
        bits_per_joule=thrift,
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
        env: An env id, or a single env or SB3 vector env with your own wrappers, which only your own
            policies fly through. By default, what the first trained policy was trained on.
        scenario, ranges, dynamics: As for the env.
        suite: A shipped name, a file or a `Suite`. The random and dynamic envs default to their test suites.
        episodes, seed: Draw new episodes instead.
        bound: Whether to compute the upper bound too.
        references: On the dynamic env, whether to add the open-loop plan, the replanner and the oracle.
    """
    methods = {str(name): as_seeds(given) for name, given in policies.items()}
    if not methods or not all(methods.values()):
        raise InputError("give at least one policy under each name")
    env = as_single_env(env)
    choice = Choice(scenario, ranges=ranges, dynamics=dynamics, suite=suite, episodes=episodes, seed=seed)
    methods, chosen = admit(methods, env, choice)
    if references and chosen.target.dynamics is not None:
        methods |= {name: as_seeds(name) for name in _REFERENCES if name not in methods}
    yardsticks = (
        yardstick("oracle", chosen.worlds, progress=progress),
        yardstick("bound", chosen.worlds, progress=progress) if bound else None,
    )
    own_env = None if isinstance(env, str) else env
    reports = tuple(
        pooled([_report(name, policy, own_env, chosen, yardsticks, progress) for policy in seeds])
        for name, seeds in methods.items()
    )
    return Comparison(chosen.name, chosen.target, reports, suite=chosen)


def evaluate(policy: Any, env: Any = None, **options: Any) -> Report:
    """Score a policy against the oracle and the upper bound. `env` and the options are `compare`'s.

    `policy` is an object with `predict`, a function or torch module from observation to action, a `Plan`
    or a plan file, anything that `load_policy` takes, or a list of these as the seeds of one method.
    """
    named = isinstance(policy, str | os.PathLike)
    name = str(policy) if named else getattr(policy, "__name__", type(policy).__name__)
    return compare({name: policy}, env, **options).reports[0]
