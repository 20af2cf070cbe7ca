"""The oracle's whole search, for any number of Bobs. `best_flight` lists its phases.

docs/start/notation.md defines the words: tour, dive, survey, corridor, pass, box and bundle.
"""

import copy
import itertools
import math

import numpy as np

from uav_secure_baselines.general_model.bound.refining import refinements
from uav_secure_baselines.general_model.dual.subproblem import Subproblem
from uav_secure_baselines.general_model.dual.work import WorkBudget
from uav_secure_baselines.general_model.lattice.links import LatticeLinks
from uav_secure_baselines.general_model.lattice.points import LatticeSize, lattice_for, slot_by_slot
from uav_secure_baselines.general_model.lattice.runs import tube
from uav_secure_baselines.general_model.oracle.diving import Candidate, Diver
from uav_secure_baselines.general_model.oracle.refiner import Kind, Refiner
from uav_secure_baselines.general_model.oracle.settings import OracleSettings, oracle_settings
from uav_secure_baselines.general_model.oracle.whole_slots import Rounder
from uav_secure_baselines.general_model.problem import Flight, ProblemInstance, RelaxedFlight
from uav_secure_baselines.general_model.rules.tours import best_of, excusing_the_unservable, tours, whole_tour
from uav_secure_env.worlds.world import World

_MOST_REMEMBERED = 1000
_remembered: dict[tuple[str, str], tuple[Flight, list[float]]] = {}


class _Search:
    """The phases. Each leaves `refiners` with the best first."""

    def __init__(self, problem: ProblemInstance, settings: OracleSettings, work: WorkBudget) -> None:
        self._problem, self._settings, self._work = problem, settings, work
        self._spacing = problem.drive.step_m / 3  # In metres, of a corridor's first pass.
        self.refiners: list[Refiner[RelaxedFlight]] = []

    def _count(self, most: int) -> int:
        """How many of `most` tries to make: all, but fewer in a long flight."""
        return math.ceil(min(1.0, self._settings.full_effort_slots / self._problem.slots) * most)

    def _distinct(self, paths: list[np.ndarray], count: int) -> list[int]:
        """The first paths that are unlike those before them, and then if need be those a little unlike."""
        drive, slots = self._problem.drive, self._problem.slots
        scale = [drive.step_m, drive.step_m, drive.climb_m]
        chosen: list[int] = []
        for apart in (self._settings.distinct, self._settings.distinct / 4):
            for i, path in enumerate(paths):
                gaps = (np.linalg.norm((path - paths[it]) / scale, axis=1).mean() for it in chosen)
                if len(chosen) < count and all(gap > apart * slots / 60 for gap in gaps):
                    chosen.append(i)
        return chosen

    def _leaders(self, count: int) -> list[Refiner[RelaxedFlight]]:
        paths = [it.best.path for it in self.refiners]
        return [self.refiners[i] for i in self._distinct(paths, self._count(count))]

    def _diver(self, size: LatticeSize, near: list[np.ndarray], radius: float | None = None) -> Diver:
        """A diver on a lattice round the points `near`. With a `radius` those are paths to keep near."""
        lattice = lattice_for(self._problem, size, np.vstack([it[:, :2] for it in near]))
        runs = [tube(lattice, it, radius) for it in near] if radius and self._problem.airspace else []
        return Diver(LatticeLinks(lattice, *runs), self._settings, self._work)

    def _run(self, refiner: Refiner[Kind], finest_m: float, passes: int, tolerance: float) -> None:
        refiner.run(self._spacing, finest_m, passes, tolerance)
        self._work.spend(passes * self._problem.slots * self._problem.bobs * 2e4)

    def _refine_roughly(self, candidates: list[Candidate], count: int) -> None:
        problem, settings = self._problem, self._settings
        candidates = sorted(candidates, key=lambda it: -it.value)
        for chosen in self._distinct([it.path for it in candidates], count):
            path, _, multipliers = candidates[chosen]
            self.refiners.append(Refiner(problem, problem.relaxed(problem.repaired(path)), multipliers, path))
            self._run(self.refiners[-1], self._spacing / 5, settings.rough_passes, settings.rough_tolerance)
        self.refiners.sort(key=lambda it: -it.best.value)

    def explore(self, tried: list[RelaxedFlight]) -> None:
        """Dive from the best tours, branch over the whole of a coarse lattice, and refine what they find."""
        problem, settings, first = self._problem, self._settings, tried[0]
        diver = self._diver(settings.coarse, [first.path, problem.site.receivers[: problem.bobs]])
        self._spacing = min(1.2 * diver.links.lattice.spacing, problem.drive.step_m)
        starts = (tried[i] for i in self._distinct([it.path for it in tried], self._count(settings.tours)))
        found = [it for start in starts for it in diver.dive(start.path, start.multipliers, settings.radii)]
        found += diver.branch(first.multipliers, max([0.0, *(it.value for it in found)]))
        self._refine_roughly([Candidate(*first)], 1)
        self._refine_roughly(found, self._count(settings.refined))

    def look_closer(self) -> None:
        """Dive again on a finer lattice. It finds narrow peaks, which a corridor's few points can miss."""
        leaders, radii = self._leaders(self._settings.dived_again), self._settings.fine_radii
        diver = self._diver(self._settings.fine, [it.best.path for it in leaders], sum(radii) + 1)
        found = [it for leader in leaders for it in diver.dive(leader.best.path, leader.multipliers, radii)]
        self._refine_roughly(found, len(leaders))

    def _candidates(self, subproblem: Subproblem) -> list[Candidate]:
        """Its bundle's paths, each valued at what it earns less the cost of the energy that it lacks."""
        problem, multipliers, found = self._problem, subproblem.multipliers, []
        for path in (slot_by_slot(problem, it) for it in subproblem.points()):
            lacking = multipliers.energy * max(problem.energy_of(path) - problem.energy, 0.0)
            value = max(problem.relaxed(path).value - lacking, problem.relaxed(problem.repaired(path)).value)
            found.append(Candidate(path, value, multipliers))
        return found

    def survey(self) -> None:
        """Refine the best paths of whole lattices. Without a duality gap they can be flown as they are."""
        for size in self._settings.surveys:
            leader, receivers = self.refiners[0], self._problem.site.receivers[: self._problem.bobs]
            whole = self._diver(size, [leader.best.path, receivers]).survey(leader.multipliers)
            self._refine_roughly(self._candidates(whole), self._count(self._settings.from_a_bundle))

    def search_boxes(self) -> None:
        """Refine the best paths through the bound's boxes. Any points can miss a peak, but a box cannot."""
        problem, settings = self._problem, self._settings
        for effort in settings.box_efforts:
            known, bound = problem.flight(self.refiners[0].best.path, robust=True), math.inf
            found: list[Candidate] = []
            for lower, boxes in refinements(problem, known, effort * min(0.3 + problem.slots / 60, 1)):
                bound, found = lower, [*found[-settings.refined :], *self._candidates(boxes)]
            self._refine_roughly(found, self._count(settings.from_a_bundle))
            if bound <= (1 + settings.suspect_gap) * self.refiners[0].best.value + 1e-9:
                break

    def retime(self) -> None:
        """Refine the leaders' routes again, each with its best timing."""
        for leader, offset in zip(
            self._leaders(self._settings.retimed), itertools.cycle((0.5, 0.25)), strict=False
        ):
            self._refine_roughly([Candidate(leader.retimed(offset), 0.0, leader.multipliers)], 1)

    def polish(self) -> None:
        """Refine the best few to the end, and cross the winner with the runners-up."""
        step_m, leaders = self._problem.drive.step_m, self._leaders(self._settings.finalists)
        for count, passes in enumerate(self._settings.polishing):
            before = self.refiners[0].best.value
            for refiner in leaders:
                self._run(refiner, step_m / passes.finest, self._count(passes.most), passes.tolerance)
            self.refiners.sort(key=lambda it: -it.best.value)
            leaders = self.refiners[:1]
            leaders[0].cross([it.best.path for it in self.refiners[1 : 1 + self._settings.crossed]])
            if count and leaders[0].best.value - before <= 1e-4 * before:
                break

    def whole_slots(self) -> Flight:
        """The best path, with one Bob for each slot."""
        step_m, settings = self._problem.drive.step_m, self._settings

        def refine(refiner: Refiner[Flight], tolerance: float) -> None:
            self._run(refiner, step_m * tolerance * 100, self._count(settings.polishing[0].most), tolerance)

        return Rounder(self._problem, settings, refine, self._count(settings.trades)).whole_slots(
            self.refiners[0]
        )


def best_flight(
    problem: ProblemInstance, settings: OracleSettings | None = None
) -> tuple[Flight, list[float]]:
    """Maximise the objective over the path, the schedule, the powers and the splits.

    With Lagrange multipliers on the budgets and on the objective's terms, the best path is a longest path
    through a lattice. Those paths are refined locally while the Bobs may share slots, and the best is then
    given whole slots. This is a heuristic: `upper_bound` says how far it can be from the optimum.

    Args:
        settings: By default those for the number of Bobs.

    Returns:
        The best flight found, which is exactly feasible, and the nats of the best tour and of that flight.
    """
    settings, servable = settings or oracle_settings(problem.bobs), excusing_the_unservable(problem)
    with WorkBudget(
        settings.branching_work * (settings.other_work + 0.35 * problem.bobs**2), "oracle"
    ) as work:
        tried = tours(servable)
        search = _Search(servable, settings, work)
        search.explore(tried)
        search.survey()
        search.look_closer()
        search.search_boxes()
        search.retime()
        search.polish()
        tour = best_of(problem, [whole_tour(servable, tried)])
        best = best_of(problem, [search.whole_slots(), tour])
    return best, [tour.value, best.value]


def best_whole_flight(world: World, scheme: str) -> tuple[Flight, list[float]]:
    """`best_flight` from take-off. It is remembered: the score, the replay and the bound all need it."""
    key = world.digest, scheme
    if (found := _remembered.get(key)) is None:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        found = _remembered[key] = best_flight(ProblemInstance.of(world, scheme))
    return copy.deepcopy(found)
