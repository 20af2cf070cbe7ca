"""What the oracle's coarse lattice says any state is worth, for teaching an agent wherever it flies."""

import numpy as np

from uav_secure_baselines.general_model.course import Course
from uav_secure_baselines.general_model.lattice.grid import Sweeper
from uav_secure_baselines.general_model.lattice.oracle import Size, lattice_for, search_prices
from uav_secure_baselines.general_model.lattice.prices import PriceSearch
from uav_secure_baselines.general_model.lattice.sweep import first_totals, sweep
from uav_secure_baselines.power.prices import priced_values
from uav_secure_env.physics.propulsion import move_costs

_SIZE = Size(nodes_in_a_layer=25_000, layers=6, nodes_in_a_move=3, sweeps=6)


class Guide:
    """One backward sweep, at the prices that suit the whole flight."""

    def __init__(self, course: Course) -> None:
        self._lattice = lattice = lattice_for(course, _SIZE, None)
        sweeper = Sweeper(lattice, lattice.reachable())
        search = PriceSearch(course, course.flight(course.straight()))
        search_prices(sweeper, search, _SIZE.sweeps)
        self.prices, self._runs = search.prices, sweeper.runs
        self._values, moves = sweeper.priced(self.prices)
        self._totals, self._firsts = sweep(self._values, self._runs, moves, True), first_totals(self._runs)

    def worth(self, slot: int, here: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The priced nats of moving from `here` to each of (N, 3) ends in a slot, and flying on at best.

        They share an unknown constant. An end from which the lattice cannot reach the goal is worth -inf.
        """
        lattice, course, moves = self._lattice, self._lattice.course, ends - here
        stage = max(round((slot + 1) * lattice.stages / course.slots), 1)
        flat = ((ends - course.start)[:, :2] @ [1, 1j]) * lattice.heading.conjugate()
        offsets = (flat.real, flat.imag, ends[:, 2] - course.start[2])
        column, row, layer = (
            np.abs(axis - it[:, None]).argmin(axis=1) for axis, it in zip(lattice.axes, offsets, strict=True)
        )
        widths = np.diff(self._runs[stage])[..., 0]
        first, end = self._runs[stage, layer, row].T
        at = self._firsts[stage] + np.cumsum(widths).reshape(widths.shape)[layer, row] - end + column
        alive = (first <= column) & (column < end)
        later = np.where(alive, self._totals[at * alive] - self._values[layer, row, column], -np.inf)
        joules = move_costs(course.drive, np.hypot(*moves.T[:2])) + course.drive.weight * np.maximum(
            moves[:, 2], 0
        )
        return (
            later
            + priced_values(*course.floors(ends), self.prices.level, course.split)
            - self.prices.energy * joules
        )
