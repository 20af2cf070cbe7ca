"""The general model, as the rest of the package sees it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uav_secure_baselines.general_model.bound.search import lattice_bound
from uav_secure_baselines.general_model.oracle.search import best_flight, best_whole_flight
from uav_secure_baselines.general_model.problem import MARGIN_M, Flight, ProblemInstance
from uav_secure_baselines.general_model.rules.cruising import best_dash
from uav_secure_baselines.general_model.rules.tours import best_tour
from uav_secure_baselines.model import Aim, Follower, Model, SolverResult
from uav_secure_baselines.power.rates import of_those_served, secrecy_rates, splits_of
from uav_secure_env.engine.view import View
from uav_secure_env.errors import InputError
from uav_secure_env.worlds.world import World

LATTICE = "lattice"


def result_of(problem: ProblemInstance, flight: Flight, values: list[float]) -> SolverResult:
    """A flight with its splits and rates. `values` are the nats after each phase of its search, if any."""
    split = splits_of(flight.power, flight.message, problem.split)
    rates = secrecy_rates(*of_those_served(problem.ngr(flight.path[1:]), flight.served), flight.power, split)
    history = tuple(problem.in_bits(value) for value in values or [flight.value])
    power = np.where(rates > 0, flight.power, 0)
    return SolverResult(flight.path, power, split, rates, history=history, served=flight.served)


def _on_the_straight_line(problem: ProblemInstance) -> SolverResult:
    return result_of(problem, problem.flight(problem.straight()), [])


def _solve(world: World, scheme: str, start: Any, tolerance: float) -> SolverResult:
    if not (isinstance(start, str) and start == "best"):
        raise InputError("method 'lattice' is global and takes no start")
    problem = ProblemInstance.of(world, scheme)
    if scheme == "fixed-path":
        return _on_the_straight_line(problem)
    return result_of(problem, *best_whole_flight(world, scheme))


def solve_the_rest(view: View, scheme: str = "joint", earlier_m: np.ndarray | None = None) -> SolverResult:
    """The slots that are left. The search is global, so it needs no earlier plan."""
    problem = ProblemInstance.of(view, scheme)
    return (
        _on_the_straight_line(problem)
        if scheme == "fixed-path"
        else result_of(problem, *best_flight(problem))
    )


def _bound(world: World, positions_m: np.ndarray | None, effort: float) -> float:
    problem = ProblemInstance.of(world)
    return problem.in_bits(lattice_bound(problem, best_whole_flight(world, "joint")[0], effort))


def _follow_the_rule(view: View) -> Follower:
    """Fly-hover-fly and the tour are two published baselines, so neither stands in for the other."""
    problem = ProblemInstance.of(view)
    return Follower(result_of(problem, best_dash(problem) if problem.bobs == 1 else best_tour(problem), []))


@dataclass
class StillReplanner(Follower):
    """Nothing moves, so it solves again only when the UAV has left its plan."""

    def aim(self, view: View) -> Aim:
        problem = ProblemInstance.of(view)
        near = np.allclose(self.flight.points_m[-problem.slots - 1], problem.start, rtol=0, atol=MARGIN_M)
        if not (near and self.flight.power[-problem.slots :].sum() <= problem.power + 1e-3):
            self.flight = solve_the_rest(view)
        return super().aim(view)


GENERAL = Model(
    methods={LATTICE: _solve},
    fastest=LATTICE,
    rest=solve_the_rest,
    bound=_bound,
    rule=_follow_the_rule,
    replanner=lambda view: StillReplanner(solve_the_rest(view)),
    repaired=lambda world, points: ProblemInstance.of(world).repaired(points),
    noise_to_gain=lambda world, points: ProblemInstance.of(world).ngr(points[1:]),
    plan_version=2,
    tour=_follow_the_rule,
)
