"""Simple policies that put a floor under any score."""

from typing import Any

import numpy as np

from uav_secure_baselines.course import Course
from uav_secure_baselines.paths import via, within_reach
from uav_secure_baselines.plans.plan import Plan
from uav_secure_baselines.policies.base import OPEN_LOOP, EnvPolicy, action_for, follow
from uav_secure_baselines.policies.cruising import best_dash
from uav_secure_baselines.problem import Problem, floors, rest_of_flight
from uav_secure_env.engine.observation_3d import SIZE_3D
from uav_secure_env.engine.view import View


class RandomPolicy:
    """Uniform actions from a seeded generator."""

    knowledge = OPEN_LOOP

    def __init__(self, seed: int = 0) -> None:
        self._rng = np.random.default_rng(seed)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """One action for each observation."""
        *batch, size = np.shape(observation)
        return self._rng.uniform(-1, 1, (*batch, 5 if size == SIZE_3D else 4)).astype(np.float32), None


class StraightLinePolicy(EnvPolicy):
    """Flies straight at constant speed, at the mean power and a half split."""

    knowledge = OPEN_LOOP

    def act(self, view: View, index: int) -> np.ndarray:
        scenario = view.scenario
        to_goal = complex(*scenario.goal_m) - complex(*scenario.bob_m) - view.position
        target = view.position + to_goal / (scenario.slots - view.slot)
        return action_for(view, target, 1 / scenario.peak_to_mean, 0.5)


class FlyHoverFlyPolicy(EnvPolicy):
    """Detours towards Bob as far as the limits allow, hovers as long as they allow, and flies on.

    Power is water-filled over Bob's link along that path, at a half split. The Eves are ignored. Beyond
    the paper's model it also takes its best cruising height, and the best powers and splits for its path.
    """

    knowledge = OPEN_LOOP

    def act(self, view: View, index: int) -> np.ndarray:
        if view.scenario.general_fields:
            course = Course.of(view)
            plan = self._recall(view, index) or Plan.from_flight(course, best_dash(course))
            self._remember(view, index, plan)
            return follow(plan, view)
        path, power = self._recall(view, index) or _dash(rest_of_flight(view))
        self._remember(view, index, (path, power))
        from_end = view.slot - view.scenario.slots
        return action_for(view, path[from_end] * view.scenario.altitude_m, power[from_end], 0.5)


def _dash(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    path = via(problem, within_reach(problem, 0j), len(problem.bob_noise))
    return path, _water_fill(2 * floors(problem, path)[0], problem.power)


def _water_fill(floor: np.ndarray, budget: float) -> np.ndarray:
    """Powers from 0 to 1 that maximise the sum of ln(1 + power / floor) within the budget."""
    floor = floor - floor.min()
    low, high = 0.0, floor.max() + 1
    for _ in range(100):
        level = (low + high) / 2
        low, high = (low, level) if np.clip(level - floor, 0, 1).sum() > budget else (level, high)
    return np.clip(low - floor, 0, 1)
