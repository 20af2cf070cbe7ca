"""`Plan`: a whole flight, made from a method's result and drawn on request."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from uav_secure_baselines.general_model.model import result_of
from uav_secure_baselines.general_model.problem import Flight, ProblemInstance
from uav_secure_baselines.model import SolverResult
from uav_secure_baselines.paper_model.methods import Outcome, to_solver_result
from uav_secure_baselines.paper_model.problem import Problem, Solution
from uav_secure_baselines.plans.flown import Flown
from uav_secure_env.errors import warn
from uav_secure_env.physics.zones.airspace import as_text
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plan(Flown):
    """A flight of T slots. Slot i moves to `positions_m[i + 1]` and transmits from there.

    Attributes:
        scenario: What it was made for.
        positions_m: (T + 1, 2), x and y on the map.
        altitudes_m: (T + 1,). Level at the scenario's altitude unless given.
        served: (T,), the index of each slot's Bob, from 0. The first unless given.
        power_w: (T,), the transmit power.
        split: (T,), the message's share of the power.
        slot_rates: (T,), secrecy rates in bit/s/Hz.
        status: "converged" or "iteration-limit" from a solver; "given" for any other flight.
        history: The objective at the solver's start and after each of its iterations.
        statistics: Counts that depend on the method.
        notes: What a reader of its score should know, such as that the powers were chosen for it.
    """

    def plot(self, world: World | None = None) -> "Figure":
        """The flight over the map, with power, split and rate. A dynamic `world` adds its Eves' walks."""
        from uav_secure_baselines.plans.pictures import flights_figure
        from uav_secure_baselines.plans.styles import by_name

        return flights_figure(world or World.still(self.scenario), by_name(self))

    def naming_the_unserved(self) -> "Plan":
        """With a warning and a note, if the objective is 0 because Bobs whom it needs earn nothing."""
        bobs = self.scenario.bobs_m
        unserved = np.flatnonzero((self.bob_rates == 0) & self.scenario.objective_form.needed(len(bobs)))
        if len(bobs) == 1 or not len(unserved):
            return self
        who = " and ".join(f"Bob {it} at {as_text(complex(*bobs[it]))}" for it in unserved)
        why = "in this plan" if self.status == "given" else "in the best flight found"
        note = f"Nothing is earned by {who} {why}, so the least rate is 0"
        return dataclasses.replace(self, notes=(*self.notes, warn(note)))

    @classmethod
    def of(cls, scenario: Scenario, found: SolverResult, method: str, scheme: str) -> "Plan":
        """A method's result."""
        return cls._in_watts(
            scenario,
            found,
            method=method,
            scheme=scheme,
            status="converged" if found.converged else "iteration-limit",
            history=found.history,
            statistics={"iterations": len(found.history) - 1, **found.statistics},
        )

    @classmethod
    def from_flight(cls, course: ProblemInstance, flight: Flight, **about: Any) -> "Plan":
        """A flight of the problem instance `course`, in physical units."""
        return cls._in_watts(course.scenario, result_of(course, flight, []), **about)

    @classmethod
    def from_solution(cls, scenario: Scenario, problem: Problem, solution: Solution, **about: Any) -> "Plan":
        """A local method's solution in physical units."""
        return cls._in_watts(
            scenario, to_solver_result(scenario, problem, Outcome(solution, True, (), {})), **about
        )

    @classmethod
    def _in_watts(cls, scenario: Scenario, found: SolverResult, **about: Any) -> "Plan":
        positions, heights = found.points_m[:, :2].copy(), found.points_m[:, 2].copy()
        power = found.power * scenario.peak_power_w
        about["served"] = found.served
        return cls(
            scenario,
            positions,
            power,
            found.split,
            found.rates,
            altitudes_m=heights,
            **about,
        )
