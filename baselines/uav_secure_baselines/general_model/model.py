"""The general model, as the rest of the package sees it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from uav_secure_baselines.general_model.bound.search import lattice_bound
from uav_secure_baselines.general_model.course import MARGIN_M, Course, Flight
from uav_secure_baselines.general_model.cruising import best_dash
from uav_secure_baselines.general_model.oracle import best_flight, best_whole_flight
from uav_secure_baselines.general_model.users.bound import shared_bound
from uav_secure_baselines.general_model.users.course import SharedCourse
from uav_secure_baselines.general_model.users.oracle import best_shared_flight, best_shared_tour
from uav_secure_baselines.model import Aim, Follower, Found, Model
from uav_secure_baselines.power.rates import of_those_served, rates_on_floors, splits_of
from uav_secure_env.engine.view import View
from uav_secure_env.errors import InputError
from uav_secure_env.worlds.world import World

LATTICE = "lattice"


def found_on(course: Course, flight: Flight, values: list[float]) -> Found:
    """A flight with its rates. `values` are those after each phase of its search."""
    split = splits_of(flight.power, flight.message, course.split)
    rates = rates_on_floors(
        *of_those_served(course.floors(flight.path[1:]), flight.served), flight.power, split
    )
    history = tuple(course.in_bits(value) for value in values or [flight.value])
    return Found(
        flight.path, np.where(rates > 0, flight.power, 0), split, rates, history=history, served=flight.served
    )


@dataclass
class _Replanner(Follower):
    """Nothing moves, so it solves again only when the UAV has left its plan."""

    rest: Callable[[View], Found]

    def aim(self, view: View) -> Aim:
        course = Course.of(view)
        near = np.allclose(self.flight.points_m[-course.slots - 1], course.start, rtol=0, atol=MARGIN_M)
        if not (near and self.flight.power[-course.slots :].sum() <= course.power + 1e-3):
            self.flight = self.rest(view)
        return super().aim(view)


class _Searches(NamedTuple):
    """What differs between one Bob and several. Each takes a course of this `kind`."""

    kind: type[Course]
    oracle: Callable[[Any], tuple[Flight, list[float]]]
    bound: Callable[[Any, Flight, float], float]
    rule: Callable[[Any], Flight]

    def _searched(
        self, course: Course, scheme: str, search: Callable[[], tuple[Flight, list[float]]]
    ) -> Found:
        if scheme == "fixed-path":
            return found_on(course, course.flight(course.straight()), [])
        return found_on(course, *search())

    def solve(self, world: World, scheme: str, start: Any, tolerance: float) -> Found:
        if not world.is_still or not (isinstance(start, str) and start == "best"):
            raise InputError("method 'lattice' is global and takes no start, moving Eves or fading")
        search = partial(best_whole_flight, world, scheme, self.kind, self.oracle)
        return self._searched(self.kind.of(world.scenario, scheme), scheme, search)

    def rest(self, view: View, scheme: str = "joint", earlier_m: np.ndarray | None = None) -> Found:
        course = self.kind.of(view, scheme)
        return self._searched(course, scheme, partial(self.oracle, course))

    def upper_bound(self, world: World, positions_m: np.ndarray | None, effort: float) -> float:
        course, known = (
            self.kind.of(world.scenario),
            best_whole_flight(world, "joint", self.kind, self.oracle)[0],
        )
        return course.in_bits(self.bound(course, known, effort))

    def follow_the_rule(self, view: View) -> Follower:
        course = self.kind.of(view)
        return Follower(found_on(course, self.rule(course), []))

    def as_model(self, plan_version: int) -> Model:
        return Model(
            methods={LATTICE: self.solve},
            fastest=LATTICE,
            rest=self.rest,
            bound=self.upper_bound,
            rule=self.follow_the_rule,
            replanner=lambda view: _Replanner(self.rest(view), self.rest),
            repaired=lambda world, points: Course.of(world.scenario).repaired(points),
            floors=lambda world, points: Course.of(world.scenario).floors(points[1:]),
            plan_version=plan_version,
            tour=self.follow_the_rule,
        )


GENERAL = _Searches(Course, best_flight, lattice_bound, best_dash).as_model(2)
USERS = _Searches(SharedCourse, best_shared_flight, shared_bound, best_shared_tour).as_model(3)
