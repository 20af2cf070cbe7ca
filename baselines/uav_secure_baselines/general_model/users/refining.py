"""Refining for several Bobs. In a corridor the mixed paths are alike, and their mean can be flown."""

import numpy as np

from uav_secure_baselines.general_model.course import Flight
from uav_secure_baselines.general_model.lattice.corridor import Refiner, valued
from uav_secure_baselines.general_model.lattice.routes import Corridor, best_at_price, within_budget
from uav_secure_baselines.general_model.users.course import SharedCourse
from uav_secure_baselines.power.dual import FROM_NEAR, Dual
from uav_secure_baselines.power.prices import Cut, Prices
from uav_secure_baselines.power.slot import DEAF, Floors

_PRICINGS, _PULL, _SETTLED = 4, 1.0, 0.25
_RETIMING, _SHIFTS = 7, np.arange(-2, 3)  # Every so many passes, each point may take a neighbour's place.


class SharedRefiner(Refiner):
    """The slots are shared, unless the flight has a schedule. That is then kept."""

    _course: SharedCourse

    def __init__(
        self, course: SharedCourse, flight: Flight, prices: Prices, path: np.ndarray | None = None
    ) -> None:
        self.prices = prices
        super().__init__(course, flight, prices.energy, path)

    def _flight(self, path: np.ndarray) -> Flight:
        if (served := self.best.served) is None:
            return self._course.shared(path, self.prices._replace(energy=0.0))
        return self._course.serving(path, served, sure=True)

    def _scheduled(self, floors: Floors, first: int) -> Floors:
        """With only the Bob who is served, of the nodes of every point from the `first`."""
        if (served := self.best.served) is None:
            return floors
        bobs = np.append(0, served)[first:]
        others = np.repeat(bobs, len(floors[0]) // len(bobs))[:, None] != np.arange(floors[0].shape[1])
        return np.where(others, DEAF, floors[0]), floors[1]

    def _cut(self, path: np.ndarray, energy: float) -> Cut:
        return Cut(*self._scheduled(self._course.sure_floors(path[1:]), 1), energy)

    def _paths(self, corridor: Corridor, floors: Floors) -> list[np.ndarray]:
        course, floors = self._course, self._scheduled(floors, 0)
        paths = [self._centre.path]
        cuts = [self._cut(paths[0], course.energy_of(paths[0]))]
        for _ in range(_PRICINGS):
            priced = valued(corridor, course.values(floors, self.prices))
            path, _, energy = best_at_price(course.drive, priced, self.prices.energy)
            paths.append(path)
            cuts.append(self._cut(path, energy))
            dual = Dual(course.terms, cuts, course.slots, course.energy)
            gain = dual.at(self.prices).max() - self._centre.value
            self.prices, value, shares = dual.lowest(self.prices, _PULL, FROM_NEAR)
            if value - self._centre.value >= (1 - _SETTLED) * gain:
                break
        self._price = self.prices.energy
        found = [np.tensordot(shares, paths, 1), paths[1 + shares[1:].argmax()]]
        if max(cut.energy for cut in cuts) > course.energy:
            priced = valued(corridor, course.values(floors, self.prices))
            found = within_budget(course, priced, self._price)[0] + found[:1]
        return found

    def _next_nodes(self, spacing: float) -> tuple[np.ndarray, np.ndarray]:
        places, heights = super()._next_nodes(spacing)
        if self._passes % _RETIMING != 1 or self.best.served is not None:
            return places, heights
        slots = np.arange(len(places))[:, None]
        near = self._centre.path[(slots + _SHIFTS * (slots % self._course.slots > 0)).clip(0, len(slots) - 1)]
        return near[..., 0] + 1j * near[..., 1], np.ascontiguousarray(near[..., 2])
