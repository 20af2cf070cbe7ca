"""Two controllers for level flight: the fly-hover-fly heuristic, and model predictive control."""

import numpy as np

from uav_secure_baselines.model import Aim
from uav_secure_baselines.paper_model.fading import power_under_fading
from uav_secure_baselines.paper_model.methods import replan
from uav_secure_baselines.paper_model.paths import fly_hover_fly, within_reach
from uav_secure_baselines.paper_model.problem import Problem, Solution, noise_to_gain_along, rest_of_flight
from uav_secure_baselines.paper_model.search.settings import SEARCH
from uav_secure_env.engine.view import View


def _water_fill(ngrs: np.ndarray, budget: float) -> np.ndarray:
    """Water-filling by bisection: (T,) powers from 0 to 1 that maximise sum ln(1 + power / ngr)."""
    ngrs = ngrs - ngrs.min()
    low, high = 0.0, ngrs.max() + 1
    for _ in range(100):
        water_level = (low + high) / 2
        spent = np.clip(water_level - ngrs, 0, 1).sum()
        low, high = (low, water_level) if spent > budget else (water_level, high)
    return np.clip(low - ngrs, 0, 1)


class Dasher:
    """Fly-hover-fly: as near to Bob as the limits allow, with water-filling over his link at a half split."""

    def __init__(self, view: View) -> None:
        problem = rest_of_flight(view)
        self._path = fly_hover_fly(problem, within_reach(problem, 0j), len(problem.bob_noise))
        self._power = _water_fill(2 * noise_to_gain_along(problem, self._path)[0], problem.power)

    def aim(self, view: View) -> Aim:
        from_end = view.slot - view.scenario.slots
        return Aim(self._path[from_end] * view.scenario.altitude_m, self._power[from_end], 0.5)


class Replanner:
    """Shrinking-horizon model predictive control: solves the rest of the flight in every slot."""

    def __init__(self, view: View) -> None:
        self._explored = view.slot
        self._path: np.ndarray | None = None

    def solve_rest(self, view: View) -> tuple[Problem, Solution]:
        """The problem of the remaining slots on the mean channel, and its solution by a warm start."""
        problem = rest_of_flight(view)
        explore = view.slot >= self._explored + SEARCH.replanner_restart_slots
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
