"""The optimisation problem of any scenario, whatever its channel, propulsion, zones and number of Bobs.

Lengths are metres on the map, powers are in peak powers and rates in nats. A path is (T + 1, 3) points, and
slot i is sent from point i + 1. There are K Bobs. docs/start/notation.md defines the other words.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from uav_secure_baselines.general_model.repair import repaired_in_the_open, repaired_round_zones
from uav_secure_baselines.power.allocation import allocate_power
from uav_secure_baselines.power.balance import balanced
from uav_secure_baselines.power.dual import CuttingPlaneModel, time_shared
from uav_secure_baselines.power.multipliers import Cut, Multipliers, point_values
from uav_secure_baselines.power.problem import AllocationProblem
from uav_secure_baselines.power.rates import of_those_served
from uav_secure_baselines.power.schedule import SCHEDULING, best_schedule
from uav_secure_baselines.power.slot import DEAF, SCHEMES, NoiseToGain
from uav_secure_env.compiled import jit
from uav_secure_env.engine.view import View, view_at_take_off
from uav_secure_env.errors import InputError
from uav_secure_env.physics.channels.base import Bracket, OptimisticPairs, Site
from uav_secure_env.physics.channels.path_loss import FREE_SPACE
from uav_secure_env.physics.links import BITS_PER_NAT
from uav_secure_env.physics.propulsion import Drive, level_cost, path_energies
from uav_secure_env.physics.zones.airspace import Airspace
from uav_secure_env.worlds.fields import dbm_to_watts
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World

MARGIN_M = 0.02
"""A planned point counts on no link that it would lose within this distance, so a float32 replay keeps it."""
_MOST_NATS = 1e20  # Far above any value, and far within float32.
_CHUNK = 2**15  # Boxes that are handed to a channel at once, which limits the memory.


class Flight(NamedTuple):
    """A feasible path, each slot's (T,) Bob, power and message's power, and the objective in nats."""

    path: np.ndarray
    served: np.ndarray
    power: np.ndarray
    message: np.ndarray
    value: float


class RelaxedFlight(NamedTuple):
    """A path, its objective in nats if the Bobs may share slots, and the multipliers at which it has that."""

    path: np.ndarray
    value: float
    multipliers: Multipliers


@jit
def _ratios(noise: float, bobs: int, gains: np.ndarray, overheard: np.ndarray) -> NoiseToGain:
    bob, eve = np.empty((len(gains), bobs)), np.empty((len(gains), bobs))
    for i in range(len(bob)):
        for who in range(bobs):
            bob[i, who], eve[i, who] = min(noise / gains[i, who], DEAF), min(noise / overheard[i], DEAF)
    return bob, eve


@dataclass(frozen=True, eq=False)
class ProblemInstance:
    """What is left of a flight through a world.

    Attributes:
        start: (3,) where the UAV is.
        slots: T, those that are left.
        energy: The joules that are left.
        power: The limit on the sum of the slots' powers.
        split: The message's share of the power, or `FREE_SPLIT` if each slot may choose its own.
        earned: Each Bob's bit/s/Hz so far, summed over the slots, as in a `View`.
        excused: Bobs who cannot be served, and whom the objective leaves out so that the others are.
    """

    world: World
    start: np.ndarray
    slots: int
    energy: float
    power: float
    split: float
    earned: tuple[float, ...] = ()
    excused: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        """The links here do not change with time, so any other world would be solved and bounded wrongly."""
        if not self.world.is_still:
            raise InputError("method 'lattice' takes no moving Eves or fading")

    @classmethod
    def of(cls, source: World | Scenario | View, scheme: str = "joint") -> Self:
        """A whole flight, or the rest of one from a view."""
        scenario = source if isinstance(source, Scenario) else source.scenario
        world = source if isinstance(source, World) else World.still(scenario)
        view = source if isinstance(source, View) else view_at_take_off(scenario)
        start = np.array([*(view.position_m if view.slot else scenario.start_m), view.altitude_m])
        slots, power = scenario.slots - view.slot, view.power_left_w / scenario.peak_power_w
        return cls(world, start, slots, view.energy_left_j, power, SCHEMES[scheme], view.earned)

    @property
    def scenario(self) -> Scenario:
        return self.world.scenario

    @property
    def bobs(self) -> int:
        """K."""
        return self.site.bobs

    @cached_property
    def goal(self) -> np.ndarray:
        return np.array([*self.scenario.goal_m, self.scenario.altitude_m])

    @cached_property
    def drive(self) -> Drive:
        return self.scenario.drive

    @cached_property
    def airspace(self) -> Airspace | None:
        return self.scenario.airspace

    @cached_property
    def site(self) -> Site:
        return self.scenario.site

    @cached_property
    def allocation(self) -> AllocationProblem:
        """The problem on any one path. A lone Bob's weight only scales it, and is left to `in_bits`."""
        allocation = AllocationProblem.of(self.scenario, self.split, self.power, self.earned)
        if self.bobs == 1:
            return allocation._replace(weights=np.ones(1), terms=np.ones((1, 1)))
        return allocation.excusing(np.isin(range(self.bobs), self.excused), self.slots)

    def in_bits(self, value: float) -> float:
        """A value in nats over the slots as the scenario's objective, in bit/s/Hz."""
        weight = self.scenario.bob_weights[0] / self.allocation.weights[0].item()
        return value * BITS_PER_NAT / self.slots * weight

    # The links.

    @cached_property
    def _bracket(self) -> Bracket:
        return (self.scenario.channel or FREE_SPACE).bracket(self.site)

    @cached_property
    def _optimistic_pairs(self) -> OptimisticPairs:
        return (self.scenario.channel or FREE_SPACE).optimistic_pairs(self.site)

    @cached_property
    def _noise(self) -> float:
        return dbm_to_watts(self.scenario.noise_dbm) / self.scenario.peak_power_w

    def _from_gains(self, bobs_gains: np.ndarray, eves_gains: np.ndarray) -> NoiseToGain:
        return _ratios(self._noise, self.bobs, bobs_gains, self.site.overheard(eves_gains))

    def _boxes(self, points: np.ndarray, reach: np.ndarray | float) -> Iterator[list[np.ndarray]]:
        """The corners of a box about each point, cut to the altitude range, a chunk at a time."""
        for first in range(0, max(len(points), 1), _CHUNK):
            corners = [points[first : first + _CHUNK] + sign * reach for sign in (-1, 1)]
            for it in corners:
                np.clip(it[:, 2], self.drive.lowest_m, self.drive.highest_m, out=it[:, 2])
            yield corners

    def ngr(self, points: np.ndarray) -> NoiseToGain:
        """(N, K) noise-to-gain ratios of each Bob, and of the Eves, at (N, 3) points, as in the env."""
        gains = self.scenario.link_gains(points)
        return self._from_gains(gains, gains)

    def robust_ngr(self, points: np.ndarray) -> NoiseToGain:
        """The same at their worst within `MARGIN_M` of each point."""
        chunks = (self._from_gains(*self._bracket(*corners)) for corners in self._boxes(points, MARGIN_M))
        bob, eve = map(np.concatenate, zip(*chunks, strict=True))
        return bob, eve

    def optimistic_ngr(self, points: np.ndarray, reach: np.ndarray) -> NoiseToGain:
        """(N, K x A) NGRs of Bob and the Eves, A pairs for each Bob, for boxes of half-size `reach`.

        At every point of a box, one of a Bob's pairs is at least as good for him as the true links.
        """
        chunks = (self._optimistic_pairs(*corners) for corners in self._boxes(points, reach))
        with np.errstate(divide="ignore"):
            bob, eve = (
                np.minimum(self._noise / np.concatenate(it), DEAF) for it in zip(*chunks, strict=True)
            )
        return bob, eve

    @cached_property
    def goal_ngr(self) -> NoiseToGain:
        """(1, K). Every flight sends its last slot from the goal."""
        return self.ngr(self.goal[None])

    # The Lagrangian.

    def point_values(self, ngr: NoiseToGain, multipliers: Multipliers) -> np.ndarray:
        """(N,) nats: the Lagrangian of a slot with each of (N, K) links, for its best Bob and power."""
        weights = self.allocation.user_weights(multipliers)
        return point_values(*ngr, weights, multipliers.water_level, self.split)

    def value_of_the_ends(self, multipliers: Multipliers) -> float:
        """The nats that every flight's Lagrangian has: those of the last slot, and those earned before."""
        earned = self.allocation.earned @ self.allocation.user_weights(multipliers)
        return self.point_values(self.goal_ngr, multipliers)[0] + earned

    @cached_property
    def dearest_energy(self) -> float:
        """The most that energy's multiplier may be. Where no path keeps the budget it would overflow."""
        drive = self.drive
        slot_j = level_cost(drive, 0.0) + level_cost(drive, drive.step_m) + drive.weight * drive.climb_m
        return _MOST_NATS / (self.slots * slot_j)

    def cutting_planes(self, cuts: list[Cut]) -> CuttingPlaneModel:
        """The model of the dual that some paths give."""
        return CuttingPlaneModel(self.allocation, cuts, self.slots, self.energy)

    # Paths.

    def repaired(self, path: np.ndarray) -> np.ndarray:
        """What the env would fly when aimed at each point of `path` in turn: exactly feasible."""
        flight = (self.drive, np.ascontiguousarray(path), self.start, self.goal, self.energy)
        if self.airspace is None:
            return repaired_in_the_open(*flight)
        return repaired_round_zones(self.airspace.homing(self.drive), *flight)

    def straight(self) -> np.ndarray:
        """The shortest way at constant speed, or as near to it as the energy allows."""
        path = np.linspace(self.start, self.goal, self.slots + 1)
        if self.airspace is not None:
            path[:, :2] = self.airspace.towards_goal(self.start, np.linspace(0, 1, self.slots + 1))
        return self.repaired(path)

    def energy_of(self, path: np.ndarray) -> float:
        """A path's joules. Infinite if a point is inside a zone."""
        lengths = self.scenario.move_lengths(path)
        return float(path_energies(self.drive, path, lengths).sum()) if lengths.max() < np.inf else np.inf

    @property
    def spare_energy(self) -> float:
        """The joules that are left if every move is flown at the speed of maximum endurance."""
        return self.energy - self.slots * level_cost(self.drive, self.drive.endurance_m)

    # The best allocation on a path.

    def relaxed(self, path: np.ndarray, near: Multipliers | None = None) -> RelaxedFlight:
        """The time-sharing relaxation on a path's robust links. Multipliers `near` the answer save time."""
        bob, eve = self.robust_ngr(path[1:])
        if self.bobs > 1:
            multipliers, value, _ = time_shared(self.allocation, bob, eve, near)
            return RelaxedFlight(path, value, multipliers)
        guess = near.water_level if near else 0.0  # He shares with nobody, so water-filling is exact.
        *_, value, water_level = allocate_power(bob.ravel(), eve.ravel(), self.split, self.power, guess)
        return RelaxedFlight(path, value, Multipliers(water_level))

    def serving(self, path: np.ndarray, served: np.ndarray, *, robust: bool = False) -> Flight:
        """The best powers for a feasible path and a (T,) schedule, on its exact or its `robust` links."""
        ngr = (self.robust_ngr if robust else self.ngr)(path[1:])
        return Flight(path, *balanced(self.allocation, *of_those_served(ngr, served), served))

    def flight(self, path: np.ndarray, *, robust: bool = False, runs: int = SCHEDULING.runs) -> Flight:
        """The best schedule too, from some `runs` (restarts) of simulated annealing."""
        ngr = (self.robust_ngr if robust else self.ngr)(path[1:])
        return Flight(path, *best_schedule(self.allocation, ngr, runs))
