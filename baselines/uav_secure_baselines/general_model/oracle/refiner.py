"""Local search on a path by discrete differential dynamic programming: ever finer lattices in a corridor.

Each slot has a small lattice of its own about its present point, so the present path is always among those
tried, and a move may have any length. The lattices are turned and stretched anew in each pass, since on any
one of them a move at top speed can turn only by slowing down.
"""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from uav_secure_baselines.general_model.oracle.corridor import (
    ROUNDING,
    Corridor,
    best_at_multiplier,
    corridor_through,
    within_budget,
)
from uav_secure_baselines.general_model.problem import Flight, ProblemInstance, RelaxedFlight
from uav_secure_baselines.power.dual import FROM_NEAR
from uav_secure_baselines.power.multipliers import Cut, Multipliers
from uav_secure_baselines.power.slot import DEAF, NoiseToGain


class RefinerSettings(NamedTuple):
    """The tuning of one pass."""

    half_width: int = 3
    """Nodes on each side of a point. A pass takes time as the fourth power of the width."""
    half_height: int = 2
    shrink: float = 0.8
    """What the spacing is multiplied by after a pass that gains little. Less gives up on a scale sooner."""
    stretches: tuple[float, ...] = (0.2, 0.04)
    """In turn, the spacing along the path in every second pass, so that speed can be traded finely."""
    progress: float = 0.9
    """A path that lacks energy is followed while each pass leaves less than this share of it lacking."""
    bundle_steps: int = 4
    """The most paths for which a pass balances the Bobs' multipliers."""
    proximal_weight: float = 1.0
    settled: float = 0.25
    """The multipliers are good enough once a step lowers the predicted gain by less than this share."""
    retiming: int = 7
    """Every so many passes each point may take a neighbour's place, which moves waits between Bobs."""
    timings: int = 36
    """On each side of a point, the places along the route that `retimed` tries."""
    timings_in_a_slot: int = 24
    """Speeds then differ by 4%, which costs little energy."""


REFINING = RefinerSettings()
_GOLDEN_ANGLE = 2.39996
Kind = TypeVar("Kind", Flight, RelaxedFlight)


def _nodes_about(
    problem: ProblemInstance, path: np.ndarray, along: np.ndarray, across: np.ndarray, rise: float
) -> tuple[np.ndarray, np.ndarray]:
    """The places and heights of lattices with the given axes, one pair for each point. The ends are held."""
    drive, side = problem.drive, np.arange(-REFINING.half_width, REFINING.half_width + 1)
    free = np.ones((len(path), 1))
    free[[0, -1]] = 0
    shifts = along[:, None, None] * side[:, None] + across[:, None, None] * side
    places = path[:, :1] + 1j * path[:, 1:2] + free * shifts.reshape(len(path), -1)
    half = REFINING.half_height * (drive.highest_m > drive.lowest_m)
    heights = path[:, 2:] + free * rise * np.arange(-half, half + 1)
    return places, np.clip(heights, drive.lowest_m, drive.highest_m)


def _as_nodes(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places and the heights of (T + 1, N, 3) points. A corridor has every place at every height."""
    return points[..., 0] + 1j * points[..., 1], np.ascontiguousarray(points[..., 2])


class Refiner(Generic[Kind]):
    """One flight on its way to a local optimum. A `Flight` keeps its schedule; a relaxed one shares slots.

    Attributes:
        best: The best feasible flight met.
        multipliers: Those of the last pass.
    """

    def __init__(
        self, problem: ProblemInstance, flight: Kind, multipliers: Multipliers, path: np.ndarray | None = None
    ) -> None:
        """Given a `path` that needs too much energy, the corridors follow it until one has enough."""
        self.best: Kind = flight
        self.multipliers: Multipliers = multipliers
        self._problem: ProblemInstance = problem
        self._passes = 0
        self._served = flight.served if isinstance(flight, Flight) else None
        self._centre: Kind = flight if path is None else self._flight(path)

    def _flight(self, path: np.ndarray) -> Kind:
        if isinstance(self.best, Flight):
            return self._problem.serving(path, self.best.served, robust=True)
        return self._problem.relaxed(path, self.multipliers._replace(energy=0.0))

    def _scheduled(self, ngr: NoiseToGain, first: int) -> NoiseToGain:
        """With only the Bob who is served, for as many nodes at each point from the `first`."""
        if self._served is None:
            return ngr
        bobs = np.append(0, self._served)[first:]
        others = np.repeat(bobs, len(ngr[0]) // len(bobs))[:, None] != np.arange(ngr[0].shape[1])
        return np.where(others, DEAF, ngr[0]), ngr[1]

    def _cut(self, path: np.ndarray, energy: float) -> Cut:
        return Cut(*self._scheduled(self._problem.robust_ngr(path[1:]), 1), energy)

    def _valued(self, corridor: Corridor, ngr: NoiseToGain) -> Corridor:
        return corridor.valued(self._problem.point_values(ngr, self.multipliers))

    def _candidates(self, corridor: Corridor, ngr: NoiseToGain) -> list[np.ndarray]:
        """The paths worth trying. The first is within the energy budget if any is."""
        problem, ngr = self._problem, self._scheduled(ngr, 0)
        if problem.bobs > 1 or isinstance(self._centre, Flight):
            return self._by_bundle(corridor, ngr)
        # Water-filling has given a lone Bob's multiplier. Bundle steps would take half as long again.
        self.multipliers = self._centre.multipliers._replace(energy=self.multipliers.energy)
        paths, energy = within_budget(problem, self._valued(corridor, ngr), self.multipliers.energy)
        self.multipliers = self.multipliers._replace(energy=energy)
        return paths

    def _by_bundle(self, corridor: Corridor, ngr: NoiseToGain) -> list[np.ndarray]:
        """Take a few bundle steps. A corridor's paths are alike, so their convex combination can be flown."""
        problem: ProblemInstance = self._problem
        paths = [self._centre.path]
        cuts = [self._cut(paths[0], problem.energy_of(paths[0]))]
        for _ in range(REFINING.bundle_steps):
            valued = self._valued(corridor, ngr)
            path, _, energy = best_at_multiplier(problem.drive, valued, self.multipliers.energy)
            paths.append(path)
            cuts.append(self._cut(path, energy))
            model = problem.cutting_planes(cuts)
            gain = model.at(self.multipliers).max() - self._centre.value
            self.multipliers, value, weights = model.minimize(
                self.multipliers, REFINING.proximal_weight, FROM_NEAR
            )
            energy = min(self.multipliers.energy, problem.dearest_energy)
            self.multipliers = self.multipliers._replace(energy=energy)
            if value - self._centre.value >= (1 - REFINING.settled) * gain:
                break
        mean = np.tensordot(weights, paths, 1)
        if max(cut.energy for cut in cuts) > problem.energy:
            return [*within_budget(problem, self._valued(corridor, ngr), self.multipliers.energy)[0], mean]
        return [mean, paths[1 + weights[1:].argmax()]]

    def _excess_j(self, path: np.ndarray) -> float:
        return max(self._problem.energy_of(path) - self._problem.energy * (1 + ROUNDING), 0.0)

    def _next_nodes(self, spacing: float) -> tuple[np.ndarray, np.ndarray]:
        """The (T + 1, N) complex places and (T + 1, M) heights of the next corridor."""
        self._passes += 1
        path, drive = self._centre.path, self._problem.drive
        if self._passes % REFINING.retiming == 1 and self._served is None:
            return _as_nodes(self._neighbours(path, 2))
        turn = np.exp(1j * _GOLDEN_ANGLE * self._passes)
        if self._passes % 2:
            along = np.full(len(path), spacing * turn)
            across = 1j * along
        else:
            drift = np.gradient(path[:, 0] + 1j * path[:, 1])
            heading = np.where(np.abs(drift) > 0.3 * drive.step_m, np.exp(1j * np.angle(drift)), turn)
            stretch = REFINING.stretches[self._passes // 2 % len(REFINING.stretches)]
            along, across = heading * spacing * stretch, 1j * heading * spacing
        rise = min(spacing, drive.climb_m) * (1 if self._passes % 3 else 0.4)
        return _nodes_about(self._problem, path, along, across, rise)

    def cross(self, others: list[np.ndarray]) -> None:
        """Path relinking: one pass through the points of some other paths, which may also be a slot off."""
        for other in others:
            points = np.hstack([self._neighbours(it, 1) for it in (self.best.path, other)])
            paths = self._candidates(*corridor_through(self._problem, *_as_nodes(points)))
            trials = (self._flight(self._problem.repaired(it)) for it in paths)
            self._centre = self.best = max(self.best, *trials, key=lambda flight: flight.value)

    def retimed(self, offset: float) -> np.ndarray:
        """The best path, with the best timing along its route. It may need a little too much energy.

        Where a link comes into sight between two slots, flying a slot sooner or later is another local
        optimum. So each point may take any of many places along the route, an `offset` of their spacing off.
        """
        problem, path, slots = self._problem, self.best.path, np.arange(self._problem.slots + 1)
        shifts = (np.arange(-REFINING.timings, REFINING.timings + 1) + offset) / REFINING.timings_in_a_slot
        times = slots[:, None] + shifts * (slots[:, None] % problem.slots > 0)
        places = np.interp(times, slots, path[:, 0] + 1j * path[:, 1])
        return self._candidates(*corridor_through(problem, places, _as_nodes(self._neighbours(path, 1))[1]))[
            0
        ]

    def _neighbours(self, path: np.ndarray, most: int) -> np.ndarray:
        """(T + 1, 2 most + 1, 3) each point with those of the slots round it. The ends are held."""
        slots = np.arange(len(path))[:, None]
        return path[
            (slots + np.arange(-most, most + 1) * (slots % self._problem.slots > 0)).clip(0, len(path) - 1)
        ]

    def run(self, spacing: float, finest: float, passes: int, tolerance: float) -> None:
        """Take at most some passes, from a `spacing` in metres until it is under `finest`.

        The spacing shrinks whenever a pass gains less than the share `tolerance`.
        """
        problem = self._problem
        for _ in range(passes):
            if spacing < finest:
                break
            before, excess = self._centre.value, self._excess_j(self._centre.path)
            paths = self._candidates(*corridor_through(problem, *self._next_nodes(spacing)))
            trials = [self._flight(problem.repaired(it)) for it in paths]
            self.best = max(self.best, *trials, key=lambda flight: flight.value)
            if 0 < self._excess_j(paths[0]) < REFINING.progress * excess:
                self._centre = self._flight(paths[0])
            else:
                self._centre = max(trials + [self._centre] * (not excess), key=lambda flight: flight.value)
            if not excess and self._centre.value - before <= tolerance * before:
                spacing *= REFINING.shrink
        self._centre = self.best
