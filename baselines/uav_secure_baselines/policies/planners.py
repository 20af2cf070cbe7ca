"""Policies that solve for a plan: beforehand with or without the future, or afresh in every slot."""

from typing import Any

import numpy as np

from uav_secure_baselines.models import ALL_METHODS, model_for
from uav_secure_baselines.paper_model.pilots import Replanner
from uav_secure_baselines.paper_model.problem import Problem, Solution
from uav_secure_baselines.plans.claims import other_fields
from uav_secure_baselines.plans.plan import Plan
from uav_secure_baselines.policies.base import (
    CLAIRVOYANT,
    OPEN_LOOP,
    EnvPolicy,
    action_for,
    aim_of,
    follow,
    round_the_zones,
)
from uav_secure_baselines.power.slot import SCHEMES
from uav_secure_baselines.solving import solve, solve_from
from uav_secure_env.engine.view import View
from uav_secure_env.errors import InputError, require_choice
from uav_secure_env.worlds.models import GENERAL_FIELDS


class PlanPolicy(EnvPolicy):
    """Flies a given `Plan` in `env`."""

    knowledge = OPEN_LOOP

    def __init__(self, env: Any, plan: Plan) -> None:
        super().__init__(env)
        self.plan = plan

    @property
    def notes(self) -> tuple[str, ...]:
        """What a report should say of the plan."""
        return self.plan.notes

    def act(self, view: View, index: int) -> np.ndarray:
        if view.scenario != self.plan.scenario:
            changed = other_fields(self.plan.scenario, view.scenario)
            raise InputError(f"the plan was made for another scenario than this episode's: {changed}")
        return follow(self.plan, view)


class OraclePolicy(EnvPolicy):
    """Flies the plan that `solve` makes for the episode's whole world, future included.

    Args:
        env: As for `EnvPolicy`.
        method: As for `solve`.
        scheme: As for `solve`.
    """

    knowledge = CLAIRVOYANT

    def __init__(self, env: Any = None, method: str | None = None, scheme: str = "joint") -> None:
        if method is not None:
            require_choice("method", method, ALL_METHODS)
        require_choice("scheme", scheme, SCHEMES)
        super().__init__(env)
        self.method, self.scheme = method, scheme
        self._plans: list[Plan] = []

    @property
    def plan(self) -> Plan:
        """The plan for the current episode (of the first env, if there are several)."""
        return self._current_plans()[0]

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        self._plans = self._current_plans()
        return super().predict(observation)

    def act(self, view: View, index: int) -> np.ndarray:
        return follow(self._plans[index], view)

    def _current_plans(self) -> list[Plan]:
        worlds = self._read("world")
        for world in worlds:
            if world.digest not in self._memory:
                self._memory[world.digest] = solve(world, self.method, self.scheme)
        self._memory = {world.digest: self._memory[world.digest] for world in worlds}
        return [self._memory[world.digest] for world in worlds]


class OraclePathPolicy(OraclePolicy):
    """The oracle's plan, scored in the env that was asked for rather than in one with the whole action.

    Whatever is not among that env's controls is left to its rules, so this shows what they give up.
    """


class OpenLoopPolicy(EnvPolicy):
    """Plans once, at take-off or when it takes over, for the Eves as sighted then and no fading."""

    knowledge = OPEN_LOOP

    def act(self, view: View, index: int) -> np.ndarray:
        return follow(self._kept(view, index, solve_from), view)


def _papers_plan(view: View) -> Plan:
    scenario = view.scenario
    if len(scenario.bobs_m) > 1:
        raise InputError(
            f"the paper's algorithm serves one Bob, not {len(scenario.bobs_m)}; use tour or the oracle"
        )
    if not scenario.eves_m:
        raise InputError("the paper's algorithm needs an Eve; use fly-hover-fly or the oracle")
    unlimited = {"energy_budget_j": 1e18} if scenario.propulsion else {}
    return solve(scenario.replace(**GENERAL_FIELDS, **unlimited, bob_weights=[1]))


class PaperOraclePolicy(EnvPolicy):
    """Flies the paper's algorithm's plan as if the world were the paper's: level, in free space.

    A rotorcraft's energy is left to the env to enforce. Among zones it takes the way round to each planned
    point. It refuses several Bobs.
    """

    knowledge = OPEN_LOOP

    def act(self, view: View, index: int) -> np.ndarray:
        aim = aim_of(self._kept(view, index, _papers_plan), view)
        return action_for(view, *aim._replace(target=round_the_zones(view, aim.target)))


class ReplanningPolicy(EnvPolicy):
    """Model predictive control: solves the rest of the flight from where the UAV is, and takes the first
    step.

    It uses only what the agent sees. The path is planned for the Eves as last sighted and the mean
    channel. Under fading, power and split then answer Bob's gain in the coming slot.

    Beyond the paper's model nothing moves, so it solves again only when the UAV has left its plan.
    """

    def act(self, view: View, index: int) -> np.ndarray:
        return action_for(view, *self._kept(view, index, model_for(view.scenario).replanner).aim(view))

    def solve_rest(self, view: View, index: int) -> tuple[Problem, Solution]:
        """The rest of a level flight on the mean channel, solved from this env's last solution."""
        return self._kept(view, index, Replanner).solve_rest(view)
