"""What a caller gave as a policy, as something to fly and the env to fly it in."""

import functools
import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gymnasium import wrappers

from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.loading import load_seeds
from uav_secure_agents.policies.city.greedy import GreedyPolicy
from uav_secure_agents.policies.general_greedy import GeneralGreedyPolicy
from uav_secure_agents.policies.network import DESCRIPTION_FILE, NetworkPolicy
from uav_secure_agents.policies.score_warnings import warn_of_score
from uav_secure_agents.scoring.acting import is_sb3, misfit
from uav_secure_agents.scoring.fitting import env_for
from uav_secure_agents.scoring.freezing import wrappers_of
from uav_secure_baselines import EnvPolicy, Plan, PlanPolicy, RandomPolicy, load_plan
from uav_secure_baselines.plans.checks import LIMIT_TOLERANCE
from uav_secure_baselines.plans.claims import other_fields
from uav_secure_baselines.plans.files import PLAN_SUFFIXES, plan_scenario
from uav_secure_env import InputError, Scenario, UAVSecureEnv
from uav_secure_env.files.reading import PathLike

MAX_SEEDS = 10_000
_PASSIVE = (wrappers.PassiveEnvChecker, wrappers.OrderEnforcing, wrappers.RecordEpisodeStatistics)
_OURS = (EnvPolicy, NetworkPolicy, GreedyPolicy, GeneralGreedyPolicy, RandomPolicy)
_HARMLESS_OR_WATCHED = ("VecTransposeImage", "VecCheckNan", "VecNormalize")


def as_single_env(env: Any) -> Any:
    """An SB3 vector env as a private single one. Anything else is unchanged."""
    if not is_sb3(env, "vec_env", "VecEnv"):
        return env
    from uav_secure_agents.policies.sb3_env import single_copy

    return single_copy(env)


def active_wrappers(env: Any) -> list[str]:
    """The names of the env's wrappers that may change a flight, those of an SB3 vector env among them."""
    layers = (layer for it in wrappers_of(env) for layer in getattr(it, "layers", [it]))
    return [
        type(it).__name__
        for it in layers
        if not isinstance(it, _PASSIVE) and not is_sb3(it, "monitor", "Monitor")
    ]


def is_plan_file(source: PathLike) -> bool:
    """Whether a path names a plan rather than a policy."""
    return Path(source).suffix.lower() in PLAN_SUFFIXES and Path(source).stem != Path(DESCRIPTION_FILE).stem


@dataclass(frozen=True)
class PlanFile:
    """A plan that can be read only once the scenario is known."""

    path: PathLike
    tolerance: float = LIMIT_TOLERANCE

    @functools.cached_property
    def scenario(self) -> Scenario | None:
        """The one that the file names, if any."""
        return plan_scenario(self.path)

    def policy(self, suite: Suite, asked_for: bool) -> PlanPolicy:
        """The plan in the suite's scenario. That may differ from its own only if it was `asked_for`."""
        scenario = suite.worlds[0].scenario
        if any(world.scenario != scenario for world in suite.worlds):
            raise InputError(f"{self.path}: a plan is for one scenario, but {suite.name} has several")
        if self.scenario is not None and not asked_for and (changed := other_fields(self.scenario, scenario)):
            raise InputError(f"{self.path}: made for another scenario than the other policies: {changed}")
        return PlanPolicy(None, load_plan(self.path, scenario, tolerance=self.tolerance))


@dataclass(frozen=True)
class LiveModel:
    """An SB3 model that still has the env it was trained in, and any keywords bound to its `predict`."""

    model: Any
    keywords: Mapping[str, Any] = field(default_factory=dict)

    @functools.cached_property
    def env(self) -> Any:
        """A private copy of that env."""
        return as_single_env(self.model.get_env())

    def stage(self, given: Any) -> tuple[Any, list[str]]:
        """The env to fly in, given the caller's own or None, and any warnings about that."""
        from uav_secure_agents.policies.sb3_env import VectorWrapped, vector_wrappers

        venv = self.model.get_env()
        if given is None or (type(given.unwrapped) is UAVSecureEnv and not active_wrappers(given)):
            return self.env, []
        if isinstance(given, VectorWrapped) and not given.layers:
            given = given.env
        outer = [type(it).__name__ for it in vector_wrappers(venv) if getattr(it, "norm_obs", True)]
        if outer and active_wrappers(given) == active_wrappers(self.env.env):
            return VectorWrapped(given, venv), []
        present = (*active_wrappers(given), *_HARMLESS_OR_WATCHED)
        missing = ", ".join(name for name in outer if name not in present)
        if not missing or misfit(self.model, given):
            return given, []
        text = f"The model was trained under {missing}, but the env given is without that"
        return given, [warn_of_score(text)]


def as_seeds(given: Any) -> list[Any]:
    """One method's policies."""
    if isinstance(given, list | tuple):
        policies: list[Any] = []
        for item in given:
            if max(len(given), len(policies) + 1) > MAX_SEEDS:
                raise InputError(f"a method has more seeds than the limit of {MAX_SEEDS:,}")
            policies += as_seeds(item)
        return policies
    if isinstance(given, str | os.PathLike):
        return [PlanFile(given)] if is_plan_file(given) else load_seeds(given)
    if isinstance(given, functools.partial) and not given.args:
        (inner,) = as_seeds(given.func)
        return [LiveModel(inner.model, given.keywords) if isinstance(inner, LiveModel) else given]
    if inspect.ismethod(given) and given.__name__ == "predict":
        given = given.__self__
    if is_sb3(given, "base_class", "BaseAlgorithm") and given.get_env() is not None:
        return [LiveModel(given)]
    return [PlanPolicy(None, given) if isinstance(given, Plan) else given]


def require_fit(policy: Any, given: Any, suite: Suite) -> None:
    """Refuse a policy that cannot serve the suite's Bobs, before anything is solved for it."""
    if given is None or isinstance(policy, _OURS):
        env_for(policy.env.unwrapped if isinstance(policy, LiveModel) else policy, suite)


def staged(policy: Any, given: Any, suite: Suite) -> tuple[Any, Any, list[str]]:
    """The policy, its env and any warnings. Ours fly a plain one; others the caller's, if one is `given`."""
    if isinstance(policy, _OURS):
        return policy, env_for(policy, suite).make().unwrapped, list(getattr(policy, "notes", ()))
    if isinstance(policy, LiveModel):
        env, warnings = policy.stage(given)
        if not isinstance(env.unwrapped, UAVSecureEnv):
            plain = suite.flown_in.make()
            raise InputError(misfit(policy.model, plain) or "it was not trained in a uav-secure env")
        if policy.keywords:
            return functools.partial(policy.model.predict, **policy.keywords), env, warnings
        return policy.model, env, warnings
    return policy, env_for(policy, suite).make().unwrapped if given is None else given, []
