"""The rule and the replanner for level flight."""

import numpy as np

from uav_secure_baselines.model import Aim
from uav_secure_baselines.paper_model.fading import power_under_fading
from uav_secure_baselines.paper_model.methods import replan
from uav_secure_baselines.paper_model.paths import via, within_reach
from uav_secure_baselines.paper_model.problem import Problem, Solution, floors, rest_of_flight
from uav_secure_env.engine.view import View

_EXPLORE_EVERY = 25  # Slots between looks for a better local optimum than the warm start's.


def _water_fill(floor: np.ndarray, budget: float) -> np.ndarray:
    """Powers from 0 to 1 that maximise the sum of ln(1 + power / floor) within the budget."""
    floor = floor - floor.min()
    low, high = 0.0, floor.max() + 1
    for _ in range(100):
        level = (low + high) / 2
        low, high = (low, level) if np.clip(level - floor, 0, 1).sum() > budget else (level, high)
    return np.clip(low - floor, 0, 1)


class Dasher:
    """By way of Bob, with power water-filled over his link at a half split."""

    def __init__(self, view: View) -> None:
        problem = rest_of_flight(view)
        self._path = via(problem, within_reach(problem, 0j), len(problem.bob_noise))
        self._power = _water_fill(2 * floors(problem, self._path)[0], problem.power)

    def aim(self, view: View) -> Aim:
        from_end = view.slot - view.scenario.slots
        return Aim(self._path[from_end] * view.scenario.altitude_m, self._power[from_end], 0.5)


class Replanner:
    """Solves the rest of the flight in every slot."""

    def __init__(self, view: View) -> None:
        self._explored = view.slot
        self._path: np.ndarray | None = None

    def solve_rest(self, view: View) -> tuple[Problem, Solution]:
        """The rest on the mean channel, solved from the last solution."""
        problem = rest_of_flight(view)
        explore = view.slot >= self._explored + _EXPLORE_EVERY
        solution = replan(problem, self._path, explore=explore).solution
        self._explored = view.slot if explore else self._explored
        self._path = solution.path
        return problem, solution

    def aim(self, view: View) -> Aim:
        problem, solution = self.solve_rest(view)
        if view.dynamics is not None and view.dynamics.fading:
            power, split = power_under_fading(problem, solution.path, view.dynamics, view.bob_fading)
        else:
            power = solution.power[0]
            split = solution.message[0] / power if power > 0 else 0.5
        return Aim(solution.path[1] * view.scenario.altitude_m, power, split)
