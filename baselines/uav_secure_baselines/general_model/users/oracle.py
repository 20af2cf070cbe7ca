"""The whole search for several Bobs: tours, then branching on a lattice of points, then corridors."""

import dataclasses
import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from uav_secure_baselines.general_model.course import Flight
from uav_secure_baselines.general_model.lattice.oracle import Size, lattice_for, slot_by_slot
from uav_secure_baselines.general_model.users.course import SharedCourse, prices_of
from uav_secure_baselines.general_model.users.effort import Effort
from uav_secure_baselines.general_model.users.offers import SharedSweeper
from uav_secure_baselines.general_model.users.parts import Packed, Part, halves, tube
from uav_secure_baselines.general_model.users.pricing import PartPricing
from uav_secure_baselines.general_model.users.refining import SharedRefiner
from uav_secure_baselines.general_model.users.tours import best_tour, tours
from uav_secure_baselines.power.prices import Prices

_COARSE, _FINE = Size(20_000, 11, 3, 10), Size(150_000, 11, 6, 8)
_WORK_A_BOB = 0.6e9  # Of the branching.
_WIDE, _NARROW = (5.0, 3.0, 1.8, 1.0), (2.5, 1.0)  # The radii of a dive's tubes, in stages' flight.
_LEAF, _HOPELESS = (
    1.5,
    0.985,
)  # The spread at which cutting ends, and the share of the best under which it does.
_DISTINCT = 1.0  # How far apart two paths must get on average, in slots' flight, to be worth refining both.
_TOURS, _REFINED, _DIVED_AGAIN, _FINALISTS = 5, 7, 3, 2
_TRADES, _WORTH_A_TRADE = 10, 4e-3
_FEW_SCHEDULES = 32
_ROUGH_PASSES, _FINE_PASSES, _ROUNDS, _FULL_EFFORT_SLOTS = 20, 100, 3, 120


class _Lead(NamedTuple):
    """A path from a lattice, which may need too much energy, with what its part promised."""

    path: np.ndarray
    value: float
    prices: Prices


def _distinct(course: SharedCourse, paths: list[np.ndarray], count: int) -> list[int]:
    """The first paths that are unlike those before them, and then if need be the first of the rest."""
    scale = [course.drive.step_m, course.drive.step_m, course.drive.climb_m]
    chosen: list[int] = []
    for apart in (_DISTINCT, _DISTINCT / 4):
        for i, path in enumerate(paths):
            gaps = (np.linalg.norm((path - paths[it]) / scale, axis=1).mean() for it in chosen)
            if len(chosen) < count and all(gap > apart * course.slots / 60 for gap in gaps):
                chosen.append(i)
    return chosen


def _dive(
    sweeper: SharedSweeper, path: np.ndarray, prices: Prices, radii: tuple[float, ...], effort: Effort
) -> list[_Lead]:
    """Follow the mean of the mix through ever narrower tubes, where the mixed paths become alike."""
    lattice, course = sweeper.lattice, sweeper.lattice.course
    for radius in radii:
        part = Part(sweeper, Packed.of(tube(lattice, path, radius)), prices)
        if not PartPricing(part, effort).descend(_COARSE.sweeps, 0.0, 0.004):
            return []
        path, prices = part.mean_path(), part.prices
    return [
        _Lead(slot_by_slot(course, lattice.points(*part.paths[part.shares.argmax()].T)), part.bound, prices)
    ]


def _branch(sweeper: SharedSweeper, prices: Prices, best: float, effort: Effort) -> list[_Lead]:
    """From the highest part, follow the half with more of the mix until its paths are near each other."""
    root = Part(sweeper, Packed.of(sweeper.lattice.reachable()), prices)
    parts, numbers, leads = [(0.0, 0, root)], itertools.count(1), []
    until = effort.spent + _WORK_A_BOB * len(prices.worths)
    while parts and effort.spent < until and (part := heapq.heappop(parts)[2]).bound > _HOPELESS * best:
        while (pricing := PartPricing(part, effort)).descend(_COARSE.sweeps, _HOPELESS * best, 0.25):
            if (parting := part.parting()).spread < _LEAF or effort.spent > until:
                leads += _dive(
                    sweeper, part.mean_path(), part.prices, _WIDE[2 * (parting.spread < _LEAF) :], effort
                )
                best = max([best, *(it.value for it in leads)])
                break
            sides = map(part.within, halves(pricing.survivors(_HOPELESS * best), parting, 0))
            other, part = sorted(sides, key=lambda it: it.shares.sum())
            heapq.heappush(parts, (-other.bound, next(numbers), other))
    return leads


def _sweeper(course: SharedCourse, size: Size, paths: list[np.ndarray]) -> SharedSweeper:
    return SharedSweeper(lattice_for(course, size, np.vstack([it[:, :2] for it in paths])))


def excusing_the_mute(course: SharedCourse) -> SharedCourse:
    """Without the Bobs who can earn nothing, for whom every flight would be as good as any other."""
    if not course.terms.fair or course.flight(course.straight(), runs=0).value > 0:
        return course
    sweeper = SharedSweeper(lattice_for(course, _COARSE, None))
    mute = sweeper.within(sweeper.lattice.reachable()).mute_bobs()
    return course if mute.all() else dataclasses.replace(course, excused=tuple(np.flatnonzero(mute).tolist()))


def _trades(course: SharedCourse, flight: Flight, prices: Prices) -> list[tuple[int, int]]:
    """Who might give a slot to whom. First come the pairs whose slots differ most in worth."""
    counts = np.bincount(cast(np.ndarray, flight.served), minlength=course.site.bobs)
    worth = prices.worths / course.terms.weights / np.maximum(counts, 1)
    pairs = [
        (giver, taker)
        for giver, taker in itertools.permutations(np.flatnonzero(counts).tolist(), 2)
        if counts[giver] > 1
    ]
    return sorted(
        (it for it in pairs if worth[it[0]] < worth[it[1]]), key=lambda it: worth[it[0]] - worth[it[1]]
    )


def _traded(course: SharedCourse, flight: Flight, giver: int, taker: int) -> Flight:
    """Without the giver's slowest slot, and with the taker's twice."""
    served, moves = cast(np.ndarray, flight.served), np.linalg.norm(np.diff(flight.path, axis=0), axis=1)
    given, taken = (np.where(served == it, moves, np.inf).argmin() for it in (giver, taker))
    slots = np.sort(np.append(np.delete(np.arange(course.slots), given), taken))
    return course.serving(course.repaired(flight.path[np.append(0, slots + 1)]), served[slots], sure=True)


class _Search:
    """The phases, which each leave `refiners` with the best first."""

    def __init__(self, course: SharedCourse, effort: Effort) -> None:
        self._course, self._effort = course, effort
        self._thoroughness = min(1.0, _FULL_EFFORT_SLOTS / course.slots)
        self._spacing = course.drive.step_m / 3
        self.refiners: list[SharedRefiner] = []

    def _count(self, most: int) -> int:
        return math.ceil(self._thoroughness * most)

    def _run(self, refiner: SharedRefiner, finest: float, passes: int, tolerance: float) -> None:
        refiner.run(self._spacing, finest, passes, tolerance)
        self._effort.spend(passes * self._course.slots * len(refiner.prices.worths) * 2e4)

    def _refine(self, leads: list[_Lead], count: int) -> None:
        course, leads = self._course, sorted(leads, key=lambda it: -it.value)
        for path, _, prices in (leads[i] for i in _distinct(course, [it.path for it in leads], count)):
            self.refiners.append(SharedRefiner(course, course.shared(course.repaired(path)), prices, path))
            self._run(self.refiners[-1], self._spacing / 5, _ROUGH_PASSES, 3e-4)
        self.refiners.sort(key=lambda it: -it.best.value)

    def _leaders(self, count: int) -> list[SharedRefiner]:
        paths = [it.best.path for it in self.refiners]
        return [self.refiners[i] for i in _distinct(self._course, paths, self._count(count))]

    def explore(self, tried: list[Flight]) -> None:
        """From some tours, and from the whole of a coarse lattice."""
        course, first = self._course, tried[0]
        sweeper = _sweeper(course, _COARSE, [first.path, course.site.receivers[: course.site.bobs]])
        self._spacing = min(1.2 * sweeper.lattice.spacing, course.drive.step_m)
        starts = (tried[i] for i in _distinct(course, [it.path for it in tried], self._count(_TOURS)))
        leads = [
            lead for it in starts for lead in _dive(sweeper, it.path, prices_of(it), _WIDE, self._effort)
        ]
        leads += _branch(sweeper, prices_of(first), max([0.0, *(it.value for it in leads)]), self._effort)
        self._refine([_Lead(first.path, first.value, prices_of(first))], 1)
        self._refine(leads, self._count(_REFINED))

    def look_closer(self) -> None:
        """A finer lattice finds narrow peaks, which a corridor's few points can miss."""
        leaders = self._leaders(_DIVED_AGAIN)
        sweeper = _sweeper(self._course, _FINE, [it.best.path for it in leaders])
        dives = (_dive(sweeper, it.best.path, it.prices, _NARROW, self._effort) for it in leaders)
        self._refine(list(itertools.chain(*dives)), len(leaders))

    def polish(self) -> None:
        for refiner in self._leaders(_FINALISTS):
            self._run(refiner, self._course.drive.step_m / 300, self._count(_FINE_PASSES), 3e-5)
        self.refiners.sort(key=lambda it: -it.best.value)

    def _settled(self, flight: Flight, prices: Prices, tolerance: float) -> SharedRefiner:
        """Find the best path for the schedule and the best schedule for the path in turn."""
        course = self._course
        for _ in range(_ROUNDS):
            refiner = SharedRefiner(course, flight, prices)
            self._run(refiner, course.drive.step_m * tolerance * 100, self._count(_FINE_PASSES), tolerance)
            flight, prices = course.flight(refiner.best.path, sure=True, runs=2), refiner.prices
            if flight.value <= (1 + 3 * tolerance) * refiner.best.value:
                break
        refiner.best = max(refiner.best, flight, key=lambda it: it.value)
        return refiner

    def _with_each_schedule(self, leader: SharedRefiner) -> Iterator[SharedRefiner]:
        """In a flight of very few slots, shared ones say little about the best whole ones."""
        course = self._course
        if not 1 < course.site.bobs ** min(course.slots, _FEW_SCHEDULES) <= _FEW_SCHEDULES:
            return
        for served in itertools.product(range(course.site.bobs), repeat=course.slots):
            flight = course.serving(leader.best.path, np.array(served), sure=True)
            if flight.value > 0:
                yield self._settled(flight, leader.prices, 4e-4)

    def whole_slots(self) -> Flight:
        """Where whole slots cost much, as at a steady power, the path must suit how many each Bob gets."""
        course, leader = self._course, self.refiners[0]
        flight = course.flight(leader.best.path, sure=True)
        if flight.value >= (1 - 3e-4) * leader.best.value:
            return flight
        best, failures = self._settled(flight, leader.prices, 4e-4), 0
        best = max([best, *self._with_each_schedule(leader)], key=lambda it: it.best.value)
        for _ in range(self._count(_TRADES) if course.terms.fair else 0):
            trades = _trades(course, best.best, best.prices)
            if best.best.value > (1 - _WORTH_A_TRADE) * leader.best.value or failures == len(trades):
                break
            trial = self._settled(_traded(course, best.best, *trades[failures]), leader.prices, 4e-4)
            best, failures = (
                (trial, 0) if trial.best.value > (1 + 4e-4) * best.best.value else (best, failures + 1)
            )
        return self._settled(best.best, best.prices, 3e-5).best


def best_shared_tour(course: SharedCourse) -> Flight:
    """The rule's flight."""
    excusing = excusing_the_mute(course)
    return _best_of(course, [best_tour(excusing, tours(excusing))])


def _best_of(course: SharedCourse, flights: list[Flight]) -> Flight:
    """By the exact floors and the true objective. The first wins a tie."""
    return max((course.serving(it.path, it.served) for it in flights), key=lambda it: it.value)


def best_shared_flight(course: SharedCourse) -> tuple[Flight, list[float]]:
    """The best flight found, and the values of the tour and of that flight."""
    excusing = excusing_the_mute(course)
    with Effort(_WORK_A_BOB * (4 + 0.35 * course.site.bobs**2), "oracle") as effort:
        tried = tours(excusing)
        search = _Search(excusing, effort)
        search.explore(tried)
        search.look_closer()
        search.polish()
        tour = _best_of(course, [best_tour(excusing, tried)])
        best = _best_of(course, [search.whole_slots(), tour])
    return best, [tour.value, best.value]
