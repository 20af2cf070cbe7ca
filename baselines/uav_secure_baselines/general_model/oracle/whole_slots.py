"""From a path on which the Bobs share slots to a flight in which each slot serves one.

Where that costs much, as at a steady power, the path must suit how many slots each Bob gets. So path and
schedule are improved in turn (block coordinate ascent), and slots are traded between Bobs.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.oracle.refiner import Refiner
from uav_secure_baselines.general_model.oracle.settings import OracleSettings
from uav_secure_baselines.general_model.problem import Flight, ProblemInstance, RelaxedFlight
from uav_secure_baselines.power.multipliers import Multipliers

_ROUGH, _FINE = 4e-4, 3e-5  # Relative gains that count: among the trials, and for the winner.


def _trades(problem: ProblemInstance, flight: Flight, multipliers: Multipliers) -> list[tuple[int, int]]:
    """Who might give a slot to whom. First come the pairs whose slots differ most in value."""
    counts, allocation = np.bincount(flight.served, minlength=problem.bobs), problem.allocation
    value = allocation.user_weights(multipliers) / allocation.weights / np.maximum(counts, 1)
    pairs = itertools.permutations(np.flatnonzero(counts).tolist(), 2)
    gainful = ((giver, taker) for giver, taker in pairs if counts[giver] > 1 and value[giver] < value[taker])
    return sorted(gainful, key=lambda it: value[it[0]] - value[it[1]])


def _traded(problem: ProblemInstance, flight: Flight, giver: int, taker: int) -> Flight:
    """Without the giver's slowest slot, and with the taker's twice."""
    moves = np.linalg.norm(np.diff(flight.path, axis=0), axis=1)
    given, taken = (np.where(flight.served == it, moves, np.inf).argmin() for it in (giver, taker))
    slots = np.sort(np.append(np.delete(np.arange(problem.slots), given), taken))
    path = problem.repaired(flight.path[np.append(0, slots + 1)])
    return problem.serving(path, flight.served[slots], robust=True)


class Rounder(NamedTuple):
    """`refine` runs a refiner to a relative tolerance. `trades` is the most that are tried."""

    problem: ProblemInstance
    settings: OracleSettings
    refine: Callable[[Refiner[Flight], float], None]
    trades: int

    def _alternate(self, flight: Flight, multipliers: Multipliers, tolerance: float) -> Refiner[Flight]:
        for _ in range(self.settings.alternations):
            refiner = Refiner(self.problem, flight, multipliers)
            self.refine(refiner, tolerance)
            flight, multipliers = (
                self.problem.flight(refiner.best.path, robust=True, runs=2),
                refiner.multipliers,
            )
            if flight.value <= (1 + 3 * tolerance) * refiner.best.value:
                break
        refiner.best = max(refiner.best, flight, key=lambda it: it.value)
        return refiner

    def _with_each_schedule(self, leader: Refiner[RelaxedFlight]) -> Iterator[Refiner[Flight]]:
        problem, few = self.problem, self.settings.few_schedules
        if 1 < problem.bobs ** min(problem.slots, few) <= few:
            for served in itertools.product(range(problem.bobs), repeat=problem.slots):
                flight = problem.serving(leader.best.path, np.array(served), robust=True)
                if flight.value > 0:
                    yield self._alternate(flight, leader.multipliers, _ROUGH)

    def whole_slots(self, leader: Refiner[RelaxedFlight]) -> Flight:
        """The best flight found from a relaxed one."""
        problem, relaxed = self.problem, leader.best.value
        flight = problem.flight(leader.best.path, robust=True)
        if flight.value >= (1 - self.settings.rough_tolerance) * relaxed:
            return flight
        first, failures = self._alternate(flight, leader.multipliers, _ROUGH), 0
        best = max([first, *self._with_each_schedule(leader)], key=lambda it: it.best.value)
        for _ in range(0 if problem.allocation.is_linear else self.trades):
            trades = _trades(problem, best.best, best.multipliers)
            if best.best.value > (1 - self.settings.worth_a_trade) * relaxed or failures == len(trades):
                break
            trial = self._alternate(
                _traded(problem, best.best, *trades[failures]), leader.multipliers, _ROUGH
            )
            gains = trial.best.value > (1 + _ROUGH) * best.best.value
            best, failures = (trial, 0) if gains else (best, failures + 1)
        return self._alternate(best.best, best.multipliers, _FINE).best
