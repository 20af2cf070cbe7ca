"""A whole flight: where the UAV is and what it sends in each slot."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from uav_secure_baselines.course import DEAF, Course, Flight
from uav_secure_baselines.problem import FREE_SPLIT, Problem, Solution, floors
from uav_secure_env.compiled import jit
from uav_secure_env.display.tables import Shown, Table
from uav_secure_env.physics.links import link_snrs, snrs_to_rates
from uav_secure_env.physics.propulsion import path_energies
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World, as_complex, as_points

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@jit
def rates_on_floors(bob: np.ndarray, eve: np.ndarray, power: np.ndarray, split: np.ndarray) -> np.ndarray:
    """Each slot's secrecy rate in bit/s/Hz, by the same functions as the env's reward."""
    rates, leaks = np.empty(len(power)), np.empty(len(power))
    for slot in range(len(power)):
        rates[slot], leaks[slot] = link_snrs(power[slot], split[slot], bob[slot], eve[slot])
    snrs_to_rates(rates)
    snrs_to_rates(leaks)
    for slot in range(len(power)):
        rates[slot] = max(rates[slot] - leaks[slot], 0.0) if bob[slot] < DEAF else 0.0
    return rates


def slot_rates(problem: Problem, path: np.ndarray, power: np.ndarray, split: np.ndarray) -> np.ndarray:
    """`rates_on_floors` along a path."""
    return rates_on_floors(*floors(problem, path), power, split)


@jit
def splits_of(power: np.ndarray, message: np.ndarray, scheme_split: float) -> np.ndarray:
    """The message's share in each slot. That of a silent slot is a half, unless the scheme fixes it."""
    split = np.empty(len(power))
    for i in range(len(split)):
        free = min(message[i] / power[i], 1.0) if power[i] > 0 else 0.5
        split[i] = free if scheme_split == FREE_SPLIT else scheme_split
    return split


def to_solver_units(scenario: Scenario, positions_m: np.ndarray) -> np.ndarray:
    """Map positions as a solver's path."""
    return as_complex(positions_m - np.asarray(scenario.bob_m)) / scenario.altitude_m


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Shown):
    """A flight of T slots. Slot i moves to `positions_m[i + 1]` and transmits from there.

    Attributes:
        positions_m: (T + 1, 2).
        altitudes_m: (T + 1,). Level at the scenario's altitude unless given.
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
    altitudes_m: np.ndarray = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.altitudes_m is None:
            object.__setattr__(self, "altitudes_m", np.full(len(self.positions_m), self.scenario.altitude_m))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may be older than `altitudes_m`."""
        vars(self).update(state)
        self.__post_init__()

    @property
    def points_m(self) -> np.ndarray:
        """(T + 1, 3): the positions with their altitudes."""
        return np.column_stack([self.positions_m, self.altitudes_m])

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
        if self.scenario.general_fields:
            return float(path_energies(self.scenario.drive, self.points_m).sum())
        return float(self.scenario.kappa * (np.diff(self.positions_m, axis=0) ** 2).sum())

    @property
    def mean_power_w(self) -> float:
        """Transmit power, averaged over the slots."""
        return float(self.power_w.mean())

    @property
    def bits_per_joule(self) -> float:
        """Secret bits for each hertz of bandwidth and each joule of propulsion and transmission."""
        joules = self.energy_used_j + self.power_w.sum() * self.scenario.slot_s
        return float(self.slot_rates.sum() * self.scenario.slot_s / joules) if joules else 0.0

    def table(self) -> Table:
        figures = {
            "Slots": str(len(self.power_w)),
            "Rate (bit/s/Hz)": f"{self.secrecy_rate:.5f}",
            "Energy (J)": f"{self.energy_used_j:.5g} of {self.scenario.energy_budget_j:.5g}",
            "Mean power (mW)": f"{1e3 * self.mean_power_w:.3g} of {1e3 * self.scenario.mean_power_w:.3g}",
        }
        title = "Plan" if self.status == "given" else f"Plan: {self.method}, {self.scheme}, {self.status}"
        return Table(title, list(figures), [list(figures.values())], ". ".join(self.notes))

    def plot(self, world: World | None = None) -> "Figure":
        """The flight over the map, with power, split and rate. A dynamic `world` adds its Eves' walks."""
        from uav_secure_baselines.plans.pictures import flights_figure

        return flights_figure(world or World.still(self.scenario), {self.method: self})

    @classmethod
    def from_flight(cls, course: Course, flight: Flight, **about: Any) -> "Plan":
        """A course's flight in physical units."""
        path, split = flight.path, splits_of(flight.power, flight.message, course.split)
        rates = rates_on_floors(*course.floors(path[1:]), flight.power, split)
        power = np.where(rates > 0, flight.power, 0) * course.scenario.peak_power_w
        return cls(
            course.scenario, path[:, :2].copy(), power, split, rates, altitudes_m=path[:, 2].copy(), **about
        )

    @classmethod
    def from_solution(cls, scenario: Scenario, problem: Problem, solution: Solution, **about: Any) -> "Plan":
        """A solver's result in physical units."""
        power, split = solution.power, splits_of(solution.power, solution.message, problem.split)
        positions = as_points(solution.path * scenario.altitude_m + complex(*scenario.bob_m))
        positions[-1] = scenario.goal_m
        if len(power) == scenario.slots:
            positions[0] = scenario.start_m
        rates = slot_rates(problem, solution.path, power, split)
        return cls(
            scenario, positions, np.where(rates > 0, power, 0) * scenario.peak_power_w, split, rates, **about
        )
