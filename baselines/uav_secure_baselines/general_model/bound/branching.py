"""Best-first branch and bound with Lagrangian relaxation, on ever finer boxes.

The invariant: a flight earns at most the threshold, or has all its roundings in one open subproblem.
Pruning, branching and refining each keep it, so which is done decides only how tight the bound is.
"""

import heapq
import itertools
import math
from typing import NamedTuple, cast

import numpy as np

from uav_secure_baselines.general_model.bound.boxes import Boxes, boxes, first_boxes
from uav_secure_baselines.general_model.bound.covering import (
    covering,
    extent_of,
    lost_a_flight,
    over,
    straying,
    with_path,
)
from uav_secure_baselines.general_model.bound.resolutions import (
    Hierarchy,
    has_room,
    hierarchy_for,
    work_of,
)
from uav_secure_baselines.general_model.bound.settings import BRANCHING, MEMORY
from uav_secure_baselines.general_model.dual.search import MultiplierSearch
from uav_secure_baselines.general_model.dual.subproblem import Subproblem, halves
from uav_secure_baselines.general_model.dual.work import WorkBudget
from uav_secure_baselines.general_model.lattice.grid import GRACE
from uav_secure_baselines.general_model.lattice.links import LatticeLinks
from uav_secure_baselines.general_model.lattice.runs import PackedRuns, intersection
from uav_secure_baselines.general_model.problem import Flight, ProblemInstance
from uav_secure_baselines.power.multipliers import Cut


def padded(lattice: Boxes, path: np.ndarray) -> np.ndarray:
    """With the goal in the slots that the last stage lacks, since a rounding may keep one of those."""
    return path[np.minimum(np.arange((lattice.stages - 1) * lattice.group + 2), len(path) - 1)]


def overlap(lattice: Boxes, axis: int) -> int:
    """How many nodes past a plane a stage can round to while its first slot is short of it."""
    if not lattice.dithered and lattice.group == 1:
        return 0
    return math.floor((straying(lattice) / lattice.sides)[2 - axis] + 0.5 + GRACE)


def _boxes_of(subproblem: Subproblem) -> Boxes:
    return cast(Boxes, subproblem.lattice)


class _OpenSubproblem(NamedTuple):
    """A subproblem in the heap. One that is `to_refine` is refined before it is swept again."""

    negative_bound: float
    number: int
    subproblem: Subproblem
    depth: int  # Of its resolution in the hierarchy.
    holds_known: bool
    to_refine: bool = False


class BranchAndBound:
    """The open subproblems, and the boxes of each resolution so far.

    One subproblem always holds the known flight, and each of its sweeps is checked against that flight.

    Attributes:
        threshold: In nats. What cannot earn more than this is pruned.
    """

    def __init__(
        self, problem: ProblemInstance, known: Flight, hierarchy: Hierarchy, work: WorkBudget, effort: float
    ) -> None:
        self._problem, self._known, self._hierarchy = problem, known, hierarchy
        self._work, self._effort = work, effort
        self._known_cut = Cut(*problem.ngr(known.path[1:]), problem.energy_of(known.path))
        lattice = over(reach := first_boxes(problem), reach.reachable(), hierarchy.resolutions[0])
        self.lattices = [LatticeLinks(lattice)]
        self.threshold = known.value
        self.open: list[_OpenSubproblem] = []
        self._numbers = itertools.count()
        self.put(
            Subproblem(self.lattices[0], PackedRuns.of(lattice.reachable()), hierarchy.multipliers), 0, True
        )

    @property
    def bound(self) -> float:
        """In nats. No feasible flight earns more."""
        return max(self.threshold, self.open[0].subproblem.bound if self.open else 0.0)

    def put(self, subproblem: Subproblem, depth: int, holds_known: bool, to_refine: bool = False) -> None:
        entry = _OpenSubproblem(
            -subproblem.bound, next(self._numbers), subproblem, depth, holds_known, to_refine
        )
        heapq.heappush(self.open, entry)

    def covers_known(self, subproblem: Subproblem, runs: np.ndarray) -> bool:
        lattice = _boxes_of(subproblem)
        return lattice.covers(runs, padded(lattice, self._known.path), subproblem.links.moves.gates)

    def step(self) -> bool:
        """Bound and prune the highest subproblem, then branch or refine it. False if neither is possible."""
        _, _, subproblem, depth, holds_known, to_refine = self.open[0]
        if to_refine and (finer := self.refined(subproblem, depth)) is not None:
            subproblem, depth, to_refine = finer, depth + 1, False
        heapq.heappop(self.open)
        search = MultiplierSearch(subproblem, self._work, self._known_cut if holds_known else None)
        if holds_known and not self.covers_known(subproblem, search.runs):
            raise lost_a_flight()
        if not search.minimize(BRANCHING.sweeps, self.threshold, BRANCHING.patience):
            return True
        runs = self.pruned(search, holds_known)
        if (to_refine or self._wants_branching(subproblem, depth)) and self._branch(
            subproblem, runs, depth, holds_known
        ):
            return True
        self.put(subproblem.within(runs), depth, holds_known, True)
        return not to_refine

    def _wants_branching(self, subproblem: Subproblem, depth: int) -> bool:
        """Whether its gap comes from combining unlike paths, and not from the size of the boxes."""
        spread = subproblem.branching_decision().spread
        close = (
            subproblem.bound - self._known.value < (1 + BRANCHING.duality_gap) * self._hierarchy.slacks[depth]
        )
        return not (spread < BRANCHING.alike or (close and spread < BRANCHING.apart))

    def pruned(self, search: MultiplierSearch, holds_known: bool) -> np.ndarray:
        """The runs that hold every flight of a subproblem that earns the threshold, and the known flight."""
        lattice, kept = _boxes_of(search.subproblem), search.survivors(self.threshold)
        if lattice.dithered or lattice.group > 1:  # Only one of a good flight's roundings is sure to be kept.
            kept = intersection(search.runs, covering(lattice, kept, lattice))
        kept[[0, -1]] = search.runs[[0, -1]]  # A covering has no ends, and without them no path is left.
        return with_path(lattice, kept, padded(lattice, self._known.path)) if holds_known else kept

    def _branch(self, subproblem: Subproblem, runs: np.ndarray, depth: int, holds_known: bool) -> bool:
        """Open its two halves. False if one would keep the whole convex combination, and so gain nothing."""
        decision = subproblem.branching_decision()
        sides = halves(runs, decision, overlap(_boxes_of(subproblem), decision.axis))
        children = [subproblem.within(it) for it in sides]
        if not decision.spread or max(it.weights.sum() for it in children) > 0.999:
            return False
        holders = [holds_known and self.covers_known(subproblem, it) for it in sides]
        if holds_known and not any(holders):
            raise lost_a_flight()
        for child, holds in zip(children, holders, strict=True):
            self.put(child, depth, holds)
        return True

    def refined(self, subproblem: Subproblem, depth: int) -> Subproblem | None:
        """The same flights on the next boxes, if the memory and the work that is left allow."""
        if depth + 1 == len(self.lattices) and not self._add_a_lattice():
            return None
        links = self.lattices[depth + 1]
        finer = cast(Boxes, links.lattice)
        runs = finer.reachable(covering(_boxes_of(subproblem), subproblem.runs.unpacked(), finer))
        self._work.spend(12 * runs.size)
        is_full = sum(it.pair_count for it in self.lattices) > MEMORY.pairs * MEMORY.growth(self._effort)
        if is_full or work_of(finer, runs, self._effort).links > self._work.most - self._work.spent:
            return None
        return Subproblem(links, PackedRuns.of(runs), subproblem.multipliers, subproblem.bound)

    def _add_a_lattice(self) -> bool:
        """Over every subproblem above the threshold. They only shrink, so it will hold all later ones."""
        if len(self.lattices) == len(self._hierarchy.resolutions):
            return False
        alive = (it.subproblem for it in self.open if it.subproblem.bound > self.threshold)
        extents = np.array([extent_of(_boxes_of(it), it.runs.unpacked()) for it in alive])
        extent = np.array([extents[:, 0].min(axis=0), extents[:, 1].max(axis=0)])
        spacing, layer_spacing, group, dithered = self._hierarchy.resolutions[len(self.lattices)]
        lattice = boxes(self._problem, spacing, layer_spacing, extent, group, dithered)
        if fits := has_room(lattice, self._effort):
            self.lattices.append(LatticeLinks(lattice))
        return fits

    def run(self, closed_gap: float) -> float:
        """Lower the bound to a relative gap, or until the work or the memory runs out, and return it."""
        value, work = self._known.value, self._work
        self.threshold = value * (1 + closed_gap)
        while self.bound > self.threshold and self.step() and not work.is_spent:
            share = (
                BRANCHING.first_given_up
                + (BRANCHING.last_given_up - BRANCHING.first_given_up) * work.share**2
            )
            self.threshold = max(
                self.threshold, value + share * min(8 * work.share, 1) * (self.bound - value)
            )
            work.tell(f"gap {self.bound / value - 1:.1%}" if value else "")
            stored = sum(len(it.subproblem.runs.where) for it in self.open)
            if stored > MEMORY.packed_runs * MEMORY.growth(self._effort):
                break
        return self.bound


def _is_held_at_zero(problem: ProblemInstance, whole: Subproblem) -> bool:
    """Whether some term of the objective has only Bobs who can earn nothing within reach."""
    whole.links.meet(whole.runs.unpacked())
    unservable = whole.links.unservable_bobs() & (problem.allocation.earned == 0)
    return bool(problem.allocation.holding_at_zero(unservable).any())


def branched_bound(problem: ProblemInstance, known: Flight, effort: float) -> float:
    """The nats that no feasible flight exceeds. The arguments are those of `lattice_bound`."""
    bound = math.inf
    with WorkBudget(effort * BRANCHING.work * min(0.15 + problem.slots / 70, 1), "bound") as work:
        hierarchy = hierarchy_for(problem, known, work)
        for closed_gap in BRANCHING.closed_gaps:
            tree = BranchAndBound(problem, known, hierarchy, work, effort)
            if not known.value and _is_held_at_zero(problem, tree.open[0].subproblem):
                return 0.0
            bound = min(bound, tree.run(closed_gap / max(effort, 1)))
            if work.share > BRANCHING.cheaply:
                break
    return bound
