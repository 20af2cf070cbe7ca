"""The general model, as the rest of the package sees it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from uav_secure_baselines.general_model.bound.search import lattice_bound
from uav_secure_baselines.general_model.course import MARGIN_M, Course, Flight
from uav_secure_baselines.general_model.cruising import best_dash
from uav_secure_baselines.general_model.oracle import best_flight, best_whole_flight
from uav_secure_baselines.model import Aim, Follower, Found, Model
from uav_secure_baselines.power.rates import rates_on_floors, splits_of
from uav_secure_env.engine.view import View
from uav_secure_env.errors import InputError
from uav_secure_env.physics.links import BITS_PER_NAT
from uav_secure_env.worlds.world import World

LATTICE = "lattice"


def found_on(course: Course, flight: Flight, values: list[float]) -> Found:
    """A flight with its rates. `values` are those after each phase of its search."""
    split = splits_of(flight.power, flight.message, course.split)
    rates = rates_on_floors(*course.floors(flight.path[1:]), flight.power, split)
    history = tuple(value * BITS_PER_NAT / course.slots for value in values or [flight.value])
    return Found(flight.path, np.where(rates > 0, flight.power, 0), split, rates, history=history)


def _searched(course: Course, scheme: str, search: Callable[[], tuple[Flight, list[float]]]) -> Found:
    if scheme == "fixed-path":
        return found_on(course, course.flight(course.straight()), [])
    return found_on(course, *search())


def _solve(world: World, scheme: str, start: Any, tolerance: float) -> Found:
    if not world.is_still or not (isinstance(start, str) and start == "best"):
        raise InputError("method 'lattice' is global and takes no start, moving Eves or fading")
    return _searched(Course.of(world.scenario, scheme), scheme, partial(best_whole_flight, world, scheme))


def _rest(view: View, scheme: str = "joint", earlier_m: np.ndarray | None = None) -> Found:
    course = Course.of(view, scheme)
    return _searched(course, scheme, partial(best_flight, course))


def _bound(world: World, positions_m: np.ndarray | None, effort: float) -> float:
    known = best_whole_flight(world, "joint")[0]
    return lattice_bound(Course.of(world.scenario), known, effort) * BITS_PER_NAT / world.scenario.slots


def _rule(view: View) -> Follower:
    course = Course.of(view)
    return Follower(found_on(course, best_dash(course), []))


class _Replanner(Follower):
    """Nothing moves, so it solves again only when the UAV has left its plan."""

    def aim(self, view: View) -> Aim:
        course = Course.of(view)
        near = np.allclose(self.flight.points_m[-course.slots - 1], course.start, rtol=0, atol=MARGIN_M)
        if not (near and self.flight.power[-course.slots :].sum() <= course.power + 1e-3):
            self.flight = _rest(view)
        return super().aim(view)


GENERAL = Model(
    methods={LATTICE: _solve},
    fastest=LATTICE,
    rest=_rest,
    bound=_bound,
    rule=_rule,
    replanner=lambda view: _Replanner(_rest(view)),
    repaired=lambda world, points: Course.of(world.scenario).repaired(points),
    floors=lambda world, points: Course.of(world.scenario).floors(points[1:]),
    plan_version=2,
)
