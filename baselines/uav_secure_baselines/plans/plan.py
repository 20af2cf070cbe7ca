"""A whole flight: where the UAV is and what it sends in each slot."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uav_secure_baselines.problem import FREE_SPLIT, Problem, Solution, floors
from uav_secure_env.compiled import jit
from uav_secure_env.physics.links import link_snrs, snrs_to_rates
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import as_complex, as_points


@jit
def slot_rates(problem: Problem, path: np.ndarray, power: np.ndarray, split: np.ndarray) -> np.ndarray:
    """Each slot's secrecy rate in bit/s/Hz, by the same functions as the env's reward."""
    bob, eve = floors(problem, path)
    for slot in range(len(power)):
        bob[slot], eve[slot] = link_snrs(power[slot], split[slot], bob[slot], eve[slot])
    snrs_to_rates(bob)
    snrs_to_rates(eve)
    return np.maximum(bob - eve, 0.0)


def to_solver_units(scenario: Scenario, positions_m: np.ndarray) -> np.ndarray:
    """Map positions as a solver's path."""
    return as_complex(positions_m - np.asarray(scenario.bob_m)) / scenario.altitude_m


@dataclass(frozen=True, eq=False)
class Plan:
    """A flight of T slots. Slot i moves to `positions_m[i + 1]` and transmits from there.

    Attributes:
        positions_m: (T + 1, 2).
        power_w: (T,).
        split: (T,), the message's share of the power.
        slot_rates: (T,), secrecy rates in bit/s/Hz.
        status: "converged" or "iteration-limit" from a solver; "given" for any other flight.
        history: The mean rate at the solver's start and after each of its iterations.
        statistics: Counts that depend on the method.
        notes: What a reader of its score should know, such as that the powers were chosen for it.
    """

    scenario: Scenario
    positions_m: np.ndarray
    power_w: np.ndarray
    split: np.ndarray
    slot_rates: np.ndarray
    method: str = "given"
    scheme: str = "joint"
    status: str = "given"
    history: tuple[float, ...] = ()
    statistics: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def secrecy_rate(self) -> float:
        """The mean over the slots, in bit/s/Hz."""
        return float(self.slot_rates.mean())

    @property
    def converged(self) -> bool:
        """Whether the solver met its stopping rule. The plan is feasible either way."""
        return self.status == "converged"

    @property
    def energy_used_j(self) -> float:
        """Propulsion energy."""
        return float(self.scenario.kappa * (np.diff(self.positions_m, axis=0) ** 2).sum())

    @property
    def mean_power_w(self) -> float:
        """Transmit power, averaged over the slots."""
        return float(self.power_w.mean())

    @classmethod
    def from_solution(cls, scenario: Scenario, problem: Problem, solution: Solution, **about: Any) -> "Plan":
        """A solver's result in physical units."""
        power, sending = solution.power, solution.power > 0
        split = np.full(len(power), 0.5 if problem.split == FREE_SPLIT else problem.split)
        if problem.split == FREE_SPLIT:
            split[sending] = np.minimum(solution.message[sending] / power[sending], 1.0)
        positions = as_points(solution.path * scenario.altitude_m) + scenario.bob_m
        positions[-1] = scenario.goal_m
        if len(power) == scenario.slots:
            positions[0] = scenario.start_m
        rates = slot_rates(problem, solution.path, power, split)
        return cls(
            scenario, positions, np.where(rates > 0, power, 0) * scenario.peak_power_w, split, rates, **about
        )
