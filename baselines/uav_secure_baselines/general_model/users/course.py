"""A course whose slots and power several Bobs share. Its floors have a column for each."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uav_secure_baselines.general_model.course import Course, Flight
from uav_secure_baselines.power.balance import Schedule, balanced
from uav_secure_baselines.power.prices import Prices, best_bobs
from uav_secure_baselines.power.rates import of_those_served
from uav_secure_baselines.power.schedule import RUNS, best_schedule, shared
from uav_secure_baselines.power.slot import Floors
from uav_secure_baselines.power.terms import Terms
from uav_secure_env.physics.links import BITS_PER_NAT

_UNSET = np.zeros(0)


@dataclass(frozen=True, eq=False)
class SharedCourse(Course):
    """`excused` are the Bobs whom a fair objective leaves out."""

    excused: tuple[int, ...] = ()

    @cached_property
    def terms(self) -> Terms:
        terms = Terms.of(self.scenario, self.split, self.power, self.earned)
        return terms.excusing(np.isin(range(self.site.bobs), self.excused), self.slots)

    def in_bits(self, value: float) -> float:
        return value * BITS_PER_NAT / self.slots

    def values(self, floors: Floors, prices: Prices) -> np.ndarray:
        """What each point is worth."""
        return best_bobs(*floors, np.array(prices.worths), prices.level, self.split)

    @cached_property
    def _goal_floors(self) -> Floors:
        return self.floors(self.goal[None])

    def worth_at_the_ends(self, prices: Prices) -> float:
        """Also what was earned before the start."""
        return self.values(self._goal_floors, prices)[0] + self.terms.earned @ prices.worths

    def shared(self, path: np.ndarray, near: Prices | None = None) -> Flight:
        """What a path would earn if slots could be shared, with its prices but no powers."""
        prices, value, _ = shared(self.terms, self.sure_floors(path[1:]), near)
        return Flight(path, _UNSET, _UNSET, value, prices.level, None, prices.worths)

    def serving(self, path: np.ndarray, served: Any, *, sure: bool = False) -> Flight:
        """The best powers for a schedule."""
        floors = (self.sure_floors if sure else self.floors)(path[1:])
        return _with(path, balanced(self.terms, *of_those_served(floors, served), served))

    def flight(self, path: np.ndarray, level: float = 0.0, *, sure: bool = False, runs: int = RUNS) -> Flight:
        """The best schedule and powers."""
        return _with(
            path, best_schedule(self.terms, (self.sure_floors if sure else self.floors)(path[1:]), runs)
        )


def _with(path: np.ndarray, schedule: Schedule) -> Flight:
    return Flight(path, schedule.power, schedule.message, schedule.value, 0.0, schedule.served)


def prices_of(flight: Flight, energy: float = 0.0) -> Prices:
    """Those of a `shared` flight."""
    return Prices(flight.level, energy, flight.worths)
