"""What a solver would do in the states that a learner visits, and how far a network is from that."""

import math
from typing import Any, Protocol

import numpy as np
import torch

from uav_secure_agents.learning.settings import LEARNING
from uav_secure_agents.policies.city import outputs as city
from uav_secure_agents.policies.level import outputs, priced
from uav_secure_agents.sb3 import NativeVecEnv
from uav_secure_baselines.general_model.oracle.guide import Guide
from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_baselines.paper_model.fading import allocate_under_fading
from uav_secure_baselines.policies.base import action_for
from uav_secure_baselines.policies.planners import ReplanningPolicy
from uav_secure_env.worlds.fields import db_to_ratio

_STEADY_K_DB = 60.0  # A K-factor at which nothing fades.


class Teacher(Protocol):
    """Made anew for each stretch of training."""

    WIDTH: int

    def labels(self, observations: np.ndarray) -> np.ndarray:
        """(envs, WIDTH) for the envs' present states."""

    def loss(self, weights: torch.Tensor, observations: np.ndarray, labels: np.ndarray) -> torch.Tensor:
        """The distance of a network's outputs from the labels."""


class ReplanningTeacher:
    """Labels are the replanner's actions."""

    WIDTH = 4

    def __init__(self, envs: NativeVecEnv) -> None:
        self._policy = ReplanningPolicy(envs)

    def labels(self, observations: np.ndarray) -> np.ndarray:
        return self._policy.predict(observations)[0]

    def loss(self, weights: torch.Tensor, observations: np.ndarray, labels: np.ndarray) -> torch.Tensor:
        return _action_loss(weights, self._maps(observations), torch.from_numpy(labels))

    def _maps(self, observations: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(outputs.action_maps(observations))


class PlainReplanner(ReplanningTeacher):
    """For a network whose outputs are the action itself."""

    def _maps(self, observations: np.ndarray) -> torch.Tensor:
        return torch.eye(4, 5).expand(len(observations), 4, 5)


class PricedReplanner(ReplanningTeacher):
    """Labels are the replanner's velocity, its multiplier of power, and the Eves' true fading."""

    def labels(self, observations: np.ndarray) -> np.ndarray:
        labels = np.zeros((len(observations), self.WIDTH), np.float32)
        for index, (view, row) in enumerate(zip(self._policy.env.get_attr("view"), labels, strict=True)):
            problem, solution = self._policy.solve_rest(view, index)
            k_db = view.dynamics.rician_k_db if view.dynamics and view.dynamics.fading else _STEADY_K_DB
            multiplier = allocate_under_fading(problem, solution.path, k_db, view.bob_fading)[2]
            row[:2] = action_for(view, solution.path[1] * view.scenario.altitude_m, 0, 0)[:2]
            row[2] = math.log(multiplier)
            row[3] = priced.scatter_output(db_to_ratio(k_db))
        labels[:, 2] -= priced.approach_features(observations)[:, 0]
        return labels.clip(-outputs.WEIGHT_LIMIT, outputs.WEIGHT_LIMIT)

    def loss(self, weights: torch.Tensor, observations: np.ndarray, labels: np.ndarray) -> torch.Tensor:
        maps, wanted = self._maps(observations), torch.from_numpy(labels)
        steering, rest = weights[:, : priced.LOG_MULTIPLIER], weights[:, priced.LOG_MULTIPLIER :]
        velocity = (maps[:, :2, : priced.LOG_MULTIPLIER] * steering[:, None]).sum(dim=2) + maps[:, :2, -1]
        return _robust(weights, _velocity_error(velocity, maps, wanted), *(rest - wanted[:, 2:]).square().T)


def _velocity_error(velocity: torch.Tensor, maps: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    flat_out = labels[:, :2].norm(dim=1, keepdim=True) > 0.999
    velocity = torch.where(flat_out, velocity / velocity.norm(dim=1, keepdim=True).clamp(min=1), velocity)
    spare = maps[:, :2, 1].norm(dim=1)  # An error matters more when there is little to spare.
    return (velocity - labels[:, :2]).square().sum(dim=1) / (spare + 0.2) ** 2


def _robust(weights: torch.Tensor, *squared_errors: torch.Tensor) -> torch.Tensor:
    """The mean size of some errors, with small penalties that keep the outputs within their limits."""
    beyond = (weights.abs() - outputs.WEIGHT_LIMIT).clamp(min=0).square().mean()
    return (torch.stack(squared_errors) + 0.05**2).sqrt().mean() + beyond + 1e-4 * weights.square().mean()


def _action_loss(weights: torch.Tensor, maps: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    """Distance to the solver's action. Overshooting a limit that the solver's action is on is free."""
    action = (maps[..., :-1] * weights[:, None]).sum(dim=2) + maps[..., -1]
    velocity, rest = action[:, :2], action[:, 2:]
    rest = torch.where(rest * labels[:, 2:].sign() * (labels[:, 2:].abs() > 0.999) > 1, labels[:, 2:], rest)
    return _robust(
        weights,
        _velocity_error(velocity, maps, labels),
        (rest[:, 0] - labels[:, 2]).square(),
        (rest[:, 1] - labels[:, 3]).square() * 0.3 * (labels[:, 2] > -0.999),
    )


class LatticeOracle:
    """Labels are what the oracle would lose by each move that is weighed, and then its water level."""

    WIDTH = city.MOVES + 1

    def __init__(self, envs: NativeVecEnv) -> None:
        self._envs = envs
        self._guides: dict[Any, Guide] = {}

    def labels(self, observations: np.ndarray) -> np.ndarray:
        views, labels = self._envs.get_attr("view"), np.zeros((len(observations), city.MOVES + 1), np.float32)
        scenarios = {view.scenario for view in views}
        self._guides = {it: self._guides.get(it) or Guide(ProblemInstance.of(it)) for it in scenarios}
        for view, ends, water_level, row in zip(
            views, *city.ends_and_water_levels(observations), labels, strict=True
        ):
            guide, here = self._guides[view.scenario], ProblemInstance.of(view).start
            action_values = guide.action_values(view.slot, here, here + view.scenario.altitude_m * ends)
            if np.isfinite(action_values.max()):
                row[:-1] = np.minimum(action_values.max() - action_values, LEARNING.worst_regret)
            row[-1] = np.clip(math.log(guide.multipliers.water_level / water_level), -1.5, 1.5)
        return labels

    def loss(self, weights: torch.Tensor, observations: np.ndarray, labels: np.ndarray) -> torch.Tensor:
        terms, regrets = torch.from_numpy(city.all_terms(observations)), torch.from_numpy(labels[:, :-1])
        named: Any = city.Weights(*weights.T)
        factors = torch.stack(
            [
                torch.ones(len(weights)),
                *getattr(city.factors, "py_func", city.factors)(
                    named, (2 * named.log_energy_multiplier).exp()
                ),
            ],
            dim=1,
        )
        choice = torch.softmax(LEARNING.inverse_temperature * (terms * factors[:, None]).sum(dim=2), dim=1)
        water_level_error = torch.nn.functional.smooth_l1_loss(
            weights[:, -1], torch.from_numpy(labels[:, -1]), beta=0.3
        )
        return (choice * regrets).sum(dim=1).mean() + 0.3 * water_level_error + 1e-3 * weights.square().mean()


class PlainLatticeOracle(LatticeOracle):
    """For a network whose outputs are the action itself: labels are the action of the oracle's best move."""

    WIDTH = 5

    def labels(self, observations: np.ndarray) -> np.ndarray:
        regrets = super().labels(observations)
        water_levels = city.ends_and_water_levels(observations)[1] * np.exp(regrets[:, -1])
        return city.actions_for(observations, regrets[:, :-1].argmin(axis=1), water_levels)

    def loss(self, weights: torch.Tensor, observations: np.ndarray, labels: np.ndarray) -> torch.Tensor:
        errors = (weights - torch.from_numpy(labels)).square()
        sending = torch.from_numpy(labels[:, 2] > -0.999)
        return _robust(weights, errors[:, :2].sum(dim=1), errors[:, 2], errors[:, 3] * sending, errors[:, 4])


TEACHERS: dict[str, Any] = {
    "level": ReplanningTeacher,
    "priced-level": PricedReplanner,
    "plain-level": PlainReplanner,
    "city": LatticeOracle,
    "plain-city": PlainLatticeOracle,
}
