"""What the simulators for several Bobs share: each flight's Bobs and objective, and their part of `info`."""

import dataclasses
from abc import abstractmethod
from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from uav_secure_env.engine.core.fast_reset import PAPER, LazyWorld
from uav_secure_env.engine.spaces import Spaces
from uav_secure_env.engine.spatial.fast_reset import CityFastReset
from uav_secure_env.engine.spatial.simulator import SpatialSimulator
from uav_secure_env.engine.spatial.state import OUTCOME_3D
from uav_secure_env.engine.view import View
from uav_secure_env.objectives import OBJECTIVES, Objective
from uav_secure_env.physics.channels.base import Site
from uav_secure_env.physics.zones.airspace import Airspace
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.sources import WorldSource
from uav_secure_env.worlds.users import UserRanges
from uav_secure_env.worlds.world import World


@cache
def _kind_of(objective: Objective, bobs: int) -> tuple[bool, bool]:
    """Whether it would balance several Bobs, and whether it is the sum or the minimum."""
    return len(objective.matrix(max(bobs, 2))) > 1, objective.is_sum(bobs) or objective.is_minimum(bobs)


class ServiceSettings(NamedTuple):
    """The fields of a scenario that serving its Bobs needs, beyond its `FLIGHT_3D` and its site."""

    bob_weights: tuple[float, ...]
    objective: str
    peak_to_mean: float

    @property
    def balances(self) -> bool:
        """Whether the objective has several terms, or would with several Bobs."""
        return _kind_of(OBJECTIVES[self.objective], len(self.bob_weights))[0]

    @property
    def unusual(self) -> Objective | None:
        """The objective, unless it is the sum or the minimum, for which the rewards are compiled."""
        objective = OBJECTIVES[self.objective]
        return None if _kind_of(objective, len(self.bob_weights))[1] else objective


class MultiUserFastReset(CityFastReset):
    """The fast reset for plain `UserRanges`."""

    _ranges: UserRanges

    def __init__(self, worlds: WorldSource) -> None:
        super().__init__(worlds)
        self._collude = self._ranges.eves_collude

    @staticmethod
    def serves(worlds: WorldSource) -> bool:
        return type(worlds.source) is UserRanges and not worlds.source.tower_share and not worlds.dynamics

    def service(self, world: LazyWorld) -> ServiceSettings:
        """The settings of a world that it drew."""
        weights = self._ranges.weights(world.chances)
        return ServiceSettings(weights, self._ranges.objective, PAPER.peak_to_mean)


class ServingSimulator(SpatialSimulator):
    """Also holds each flight's Bobs. It has room for `spaces.bobs` of them.

    A task's subclass names its records, and writes `_start_service`, `report` and `advance`.
    """

    FAST_RESET = MultiUserFastReset
    SERVICE: ClassVar[np.dtype]
    """The record of a flight's Bobs as a whole. It has their number, `bobs`."""
    BOB: ClassVar[np.dtype]
    """That of one Bob. It has his `weight`, and the sum of the secrecy rates that he has `earned`."""
    SLOT: ClassVar[np.dtype] = np.dtype([("bob", "i8")])
    """What `info` has between an `OUTCOME_3D` and `bob_rates`. It ends with the `bob` who was served."""
    _unusual: dict[int, Objective] = {}  # noqa: RUF012 (it is replaced, and never changed)
    """By flight, any objective whose reward is simply its rise."""

    def __init__(self, size: int, spaces: Spaces, options: Any = None) -> None:
        super().__init__(size, spaces, options)
        rates = ("bob_rates", "f8", (spaces.bobs,))
        self.OUTCOME = np.dtype([*OUTCOME_3D.descr, *self.SLOT.descr, rates])
        slot = self.SLOT if len(self.SLOT.descr) > 1 else self.SLOT["bob"]
        self._outcome_parts = np.dtype([("flight", OUTCOME_3D), ("bob", slot), rates])
        self._outcomes = np.zeros(size, OUTCOME_3D)
        self._services = np.zeros(size, self.SERVICE)
        self._bobs = np.zeros((size, spaces.bobs), self.BOB)

    @abstractmethod
    def _start_service(
        self, env: int, site: Site, settings: ServiceSettings, airspace: Airspace | None
    ) -> None:
        """Give a flight that has been launched its rows of `_service_rows`."""

    @property
    def _service_rows(self) -> tuple[np.ndarray, ...]:
        return self._services, self._bobs

    def launch(self, envs: Any, world: World) -> None:
        scenario, site = world.scenario, world.scenario.site
        self._make_room(1, len(site.receivers))
        super().launch(envs, world)
        first, *others = np.array(envs, ndmin=1).tolist()
        settings = ServiceSettings(scenario.bob_weights, scenario.objective, scenario.peak_to_mean)
        self._start_service(first, site, settings, scenario.airspace)
        for rows in self._service_rows:
            rows[others] = rows[first]
        self._note_objective([first, *others], settings.unusual)

    def _launch_fast(self, env: int, rng: np.random.Generator) -> None:
        site = self._begin_fast(env, rng)
        settings = self._fast_reset.service(self.worlds[env])
        self._start_service(env, site, settings, None)
        self._note_objective([env], settings.unusual)

    def _note_objective(self, envs: list[int], unusual: Objective | None) -> None:
        if unusual or self._unusual:
            noted = self._unusual | dict.fromkeys(envs, unusual)
            self._unusual = {env: it for env, it in noted.items() if it is not None}

    def _unusual_values(self) -> np.ndarray | None:
        """The objective so far of each flight in `_unusual`, if there are any."""
        if not self._unusual:
            return None
        weighted, counts = self._bobs["weight"] * self._bobs["earned"], self._services["bobs"]
        return np.array([it.value(weighted[env, : counts[env]]) for env, it in self._unusual.items()])

    def _reward_the_unusual(self, before: np.ndarray | None, rewards: np.ndarray) -> None:
        """With the rise since `_unusual_values` were `before`."""
        if before is not None:
            rewards[list(self._unusual)] = self._unusual_values() - before

    def _write_outcomes(self, outcomes: np.ndarray, slots: np.ndarray) -> None:
        """Join the parts of every flight's `OUTCOME`. Its size depends on K, so no compiled code sees it."""
        parts = outcomes.view(self._outcome_parts)
        parts["flight"], parts["bob"] = self._outcomes, slots
        parts["bob_rates"] = self._bobs["earned"] / self.flights["slots"][:, None]

    def view(self, env: int, dynamics: Dynamics | None) -> View:
        earned = self._bobs["earned"][env, : self._services["bobs"][env]]
        return dataclasses.replace(super().view(env, dynamics), earned=tuple(earned.tolist()))
