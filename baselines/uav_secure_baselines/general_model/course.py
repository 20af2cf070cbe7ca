"""The optimisation problem of any scenario, whatever its channel, propulsion and band.

Lengths are metres on the map, powers are in peak powers and rates in nats. A path is (T + 1, 3) points.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from uav_secure_baselines.power.allocation import allocate_on_floors
from uav_secure_baselines.power.prices import Prices, priced_values
from uav_secure_baselines.power.slot import DEAF, SCHEMES, Floors
from uav_secure_env.compiled import jit
from uav_secure_env.engine.view import View, view_at_take_off
from uav_secure_env.physics.channels.base import Bracket, Prospects, Site
from uav_secure_env.physics.channels.path_loss import FREE_SPACE
from uav_secure_env.physics.limits_3d import project_flight
from uav_secure_env.physics.links import BITS_PER_NAT
from uav_secure_env.physics.plane import length
from uav_secure_env.physics.propulsion import Drive, move_cost, path_energies
from uav_secure_env.physics.zones.airspace import Airspace
from uav_secure_env.physics.zones.finishing import Homing
from uav_secure_env.physics.zones.moves import project_round
from uav_secure_env.physics.zones.routes import stand_at
from uav_secure_env.worlds.fields import dbm_to_watts
from uav_secure_env.worlds.scenario import Scenario

MARGIN_M = 0.02
"""A planned point counts on no link that it would lose within this distance, so a float32 replay keeps it."""
_CHUNK = 2**15


class Flight(NamedTuple):
    """A feasible path with its best powers."""

    path: np.ndarray
    power: np.ndarray
    message: np.ndarray
    value: float  # Secrecy rate summed over the slots.
    level: float  # The reciprocal of the price of power.
    served: np.ndarray | None = None
    worths: tuple[float, ...] = (1.0,)


@jit
def _repaired(
    drive: Drive, path: np.ndarray, start: np.ndarray, goal: np.ndarray, energy: float
) -> np.ndarray:
    slots, flown = len(path) - 1, np.empty(path.shape)
    here, end, height = complex(start[0], start[1]), complex(goal[0], goal[1]), start[2]
    for i in range(slots):
        flown[i, 0], flown[i, 1], flown[i, 2] = here.real, here.imag, height
        aim, climb = complex(path[i + 1, 0], path[i + 1, 1]) - here, path[i + 1, 2] - height
        move, new = project_flight(drive, aim, climb, end - here, height, goal[2], slots - i, energy)
        energy -= move_cost(drive, length(move)) + drive.weight * max(new - height, 0.0)
        here, height = here + move, new
    flown[slots, 0], flown[slots, 1], flown[slots, 2] = goal[0], goal[1], goal[2]
    return flown


@jit
def _repaired_round(
    homing: Homing, drive: Drive, path: np.ndarray, start: np.ndarray, goal: np.ndarray, energy: float
) -> np.ndarray:
    slots = len(path) - 1
    flown = np.empty(path.shape)
    stand = stand_at(homing.zones, homing.routes, complex(start[0], start[1]))
    height = start[2]
    for i in range(slots + 1):
        flown[i, 0], flown[i, 1], flown[i, 2] = stand.point.real, stand.point.imag, height
        if i < slots:
            aim = complex(path[i + 1, 0], path[i + 1, 1]) - stand.point
            climb = path[i + 1, 2] - height
            move, new = project_round(homing, drive, stand, aim, climb, height, goal[2], slots - i, energy)
            energy -= move_cost(drive, move.length_m) + drive.weight * max(new - height, 0.0)
            stand = move.end
            height = new
    return flown


@jit
def _floors(noise: float, bobs: int, gains: np.ndarray, overheard: np.ndarray) -> Floors:
    bob, eve = np.empty((len(gains), bobs)), np.empty((len(gains), bobs))
    for i in range(len(bob)):
        for who in range(bobs):
            bob[i, who], eve[i, who] = min(noise / gains[i, who], DEAF), min(noise / overheard[i], DEAF)
    return bob, eve


@dataclass(frozen=True, eq=False)
class Course:
    """What is left of a flight."""

    scenario: Scenario
    start: np.ndarray
    slots: int
    energy: float  # Joules.
    power: float  # The limit on the sum of powers.
    split: float
    earned: tuple[float, ...] = ()  # As in a `View`.

    @classmethod
    def of(cls, source: Scenario | View, scheme: str = "joint") -> Self:
        """A scenario's whole flight, or the rest of one."""
        view = view_at_take_off(source) if isinstance(source, Scenario) else source
        scenario, here = view.scenario, view.position + complex(*view.scenario.bob_m)
        start = np.array([*((here.real, here.imag) if view.slot else scenario.start_m), view.altitude_m])
        power = view.power_left_w / scenario.peak_power_w
        return cls(
            scenario,
            start,
            scenario.slots - view.slot,
            view.energy_left_j,
            power,
            SCHEMES[scheme],
            view.earned,
        )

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
    def _bracket(self) -> Bracket:
        return (self.scenario.channel or FREE_SPACE).bracket(self.site)

    @cached_property
    def _prospects(self) -> Prospects:
        return (self.scenario.channel or FREE_SPACE).prospects(self.site)

    @cached_property
    def _noise(self) -> float:
        return dbm_to_watts(self.scenario.noise_dbm) / self.scenario.peak_power_w

    def floors(self, points: np.ndarray) -> Floors:
        """Each Bob's floor and the Eves' at each point, exactly as the env has them."""
        gains = self.scenario.link_gains(points)
        return self._floors(gains, gains)

    def _floors(self, bobs_gains: np.ndarray, eves_gains: np.ndarray) -> Floors:
        """(N,) for one Bob, and (N, Bobs) for several."""
        site = self.site
        bob, eve = _floors(self._noise, site.bobs, bobs_gains, site.overheard(eves_gains))
        return (bob, eve) if site.bobs > 1 else (bob.reshape(-1), eve.reshape(-1))

    def _boxes(
        self, points: np.ndarray, reach: np.ndarray | float
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The corners of a box about each point, cut to the band, a chunk at a time."""
        for first in range(0, max(len(points), 1), _CHUNK):
            lows = points[first : first + _CHUNK] - reach
            highs = points[first : first + _CHUNK] + reach
            for corners in (lows, highs):
                np.clip(corners[:, 2], self.drive.lowest_m, self.drive.highest_m, out=corners[:, 2])
            yield lows, highs

    def floors_near(self, points: np.ndarray, reach: np.ndarray | float, *, hopeful: bool) -> Floors:
        """The best floors that a box of half-size `reach` about each point could hold, or else the worst."""
        ranges = (self._bracket(*corners) for corners in self._boxes(points, reach))
        bob, eve = zip(*(self._floors(*(it[::-1] if hopeful else it)) for it in ranges), strict=True)
        return np.concatenate(bob), np.concatenate(eve)

    def prospects(self, points: np.ndarray, reach: np.ndarray) -> Floors:
        """(N, A) pairs of floors for such boxes. Every point of a box is no better than one of its pairs."""
        with np.errstate(divide="ignore"):
            chunks = [
                [np.minimum(self._noise / gains, DEAF) for gains in self._prospects(*corners)]
                for corners in self._boxes(points, reach)
            ]
        bob, eve = zip(*chunks, strict=True)
        return np.concatenate(bob), np.concatenate(eve)

    def sure_floors(self, points: np.ndarray) -> Floors:
        """Floors that hold within `MARGIN_M` of each point."""
        return self.floors_near(points, MARGIN_M, hopeful=False)

    def in_bits(self, value: float) -> float:
        """A flight's value as the objective, in bit/s/Hz."""
        return value * BITS_PER_NAT / self.slots * self.scenario.bob_weights[0]

    def worth_at_the_ends(self, prices: Prices) -> float:
        """What every flight has at some prices: the last slot, which is sent from the goal."""
        return priced_values(*self.floors(self.goal[None]), prices.level, self.split)[0]

    def repaired(self, path: np.ndarray) -> np.ndarray:
        """What the env would fly when aimed at each point of `path` in turn: exactly feasible."""
        flight = (self.drive, np.ascontiguousarray(path), self.start, self.goal, self.energy)
        if self.airspace is None:
            return _repaired(*flight)
        return _repaired_round(self.airspace.homing(self.drive), *flight)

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

    def flight(self, path: np.ndarray, level: float = 0.0, *, sure: bool = False) -> Flight:
        """The best powers on a feasible path, for its exact floors or its `sure` ones."""
        bob, eve = (self.sure_floors if sure else self.floors)(path[1:])
        return Flight(path, *allocate_on_floors(bob, eve, self.split, self.power, level))
