"""The batched simulator of flights that each serve several Bobs."""

import dataclasses
from functools import cache, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from uav_secure_env.engine.core.fast_reset import PAPER, LazyWorld
from uav_secure_env.engine.core.spaces import Spaces
from uav_secure_env.engine.spatial.fast_reset import CityFastReset
from uav_secure_env.engine.spatial.state import OUTCOME_3D
from uav_secure_env.engine.view import View
from uav_secure_env.objectives import OBJECTIVES, Objective
from uav_secure_env.physics.channels.base import Site
from uav_secure_env.physics.zones.airspace import Airspace
from uav_secure_env.tasks.city.simulator import CitySimulator
from uav_secure_env.tasks.multi_user.candidates import PLACE, PLACES, SearchInputs, find_places
from uav_secure_env.tasks.multi_user.observation import POINTS, show_walls
from uav_secure_env.tasks.multi_user.reward import BOB, NOBODY, SERVICE
from uav_secure_env.tasks.multi_user.step import look_ahead, serve, show, start_bobs
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.sources import WorldSource
from uav_secure_env.worlds.users import UserRanges
from uav_secure_env.worlds.world import World


class ServiceSettings(NamedTuple):
    """The fields of a scenario that serving its Bobs needs, beyond its `FLIGHT_3D` and its site."""

    bob_weights: tuple[float, ...]
    objective: str
    peak_to_mean: float


@cache
def _kind_of(objective: Objective, bobs: int) -> tuple[bool, bool]:
    """Whether it would balance several Bobs, and whether it is the sum or the minimum."""
    return len(objective.matrix(max(bobs, 2))) > 1, objective.is_sum(bobs) or objective.is_minimum(bobs)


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


class MultiUserSimulator(CitySimulator):
    """Also holds each flight's Bobs, and the places found for each. It has room for `spaces.bobs` of them.

    Its outcomes depend on that number. No compiled code does, so one compilation serves them all.
    """

    FAST_RESET = MultiUserFastReset
    POINTS = POINTS
    OLD_ATTRIBUTES: ClassVar = {"_crowds": "_services"}
    _unusual: dict[int, Objective] = {}  # noqa: RUF012 (it is replaced, and never changed)
    """By flight, any objective for which `reward.py` has no compiled reward."""

    def __init__(self, size: int, spaces: Spaces, options: Any = None) -> None:
        super().__init__(size, spaces, options)
        bobs = spaces.bobs
        served = [("bob", "i8"), ("bob_rates", "f8", (bobs,))]
        self.OUTCOME = np.dtype([*OUTCOME_3D.descr, *served])
        self._outcome_parts = np.dtype([("flight", OUTCOME_3D), *served])
        self._outcomes = np.zeros(size, OUTCOME_3D)
        self._services = np.zeros(size, SERVICE)
        self._bobs = np.zeros((size, bobs), BOB)
        self._places = np.zeros((size, bobs, PLACES), PLACE)

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        """The fields of a `MultiUserArrays`."""
        return (
            self.flights,
            self.receivers,
            self._services,
            self._bobs,
            self._places,
            self._gains,
            self._outcomes,
        )

    def launch(self, envs: Any, world: World) -> None:
        scenario, site = world.scenario, world.scenario.site
        self._make_room(1, len(site.receivers))
        super().launch(envs, world)
        first, *others = np.array(envs, ndmin=1).tolist()
        settings = ServiceSettings(scenario.bob_weights, scenario.objective, scenario.peak_to_mean)
        self._start_service(first, site, settings, scenario.airspace)
        for rows in (self._services, self._bobs, self._places):
            rows[others] = rows[first]
        self._note_objective(others, self._unusual.get(first))

    def _launch_fast(self, env: int, rng: np.random.Generator) -> None:
        site = self._begin_fast(env, rng)
        self._start_service(env, site, self._fast_reset.service(self.worlds[env]), None)

    def _start_service(
        self, env: int, site: Site, settings: ServiceSettings, airspace: Airspace | None
    ) -> None:
        """Give a flight that has been launched its Bobs, and find their candidate places."""
        balances, is_usual = _kind_of(objective := OBJECTIVES[settings.objective], site.bobs)
        self._services[env] = (site.bobs, NOBODY, 0.0, balances)
        self._note_objective([env], None if is_usual else objective)
        start_bobs(self._bobs[env], site.receivers, np.array(settings.bob_weights, np.float64))
        flight = self.flights[env]
        snr_per_gain = float(flight["peak_power_w"] / settings.peak_to_mean / flight["noise_w"])
        inputs = SearchInputs(
            float(flight["home_m"]),
            *site.altitude_limits_m,
            snr_per_gain,
            settings.peak_to_mean,
            site.bobs,
            site.collude,
        )
        find_places(inputs, site.receivers, partial(self._sample_for_bobs, env, airspace), self._places[env])

    def _note_objective(self, envs: list[int], unusual: Objective | None) -> None:
        if unusual or self._unusual:
            noted = self._unusual | dict.fromkeys(envs, unusual)
            self._unusual = {env: it for env, it in noted.items() if it is not None}

    def _unusual_values(self) -> np.ndarray:
        """The objective so far of each flight in `_unusual`."""
        weighted, counts = self._bobs["weight"] * self._bobs["earned"], self._services["bobs"]
        return np.array([it.value(weighted[env, : counts[env]]) for env, it in self._unusual.items()])

    def _sample_for_bobs(
        self, env: int, airspace: Airspace | None, points: np.ndarray, gains: np.ndarray
    ) -> None:
        self._samplers.sample_for_bobs(env, points, gains)
        if airspace is not None:
            gains[airspace.inside(points.reshape(-1, 3)).reshape(points.shape[:2])] = 0.0

    def report(self, envs: np.ndarray, obs: np.ndarray, outcomes: np.ndarray) -> None:
        look_ahead(self.flights, envs, self._points)
        self._sample(envs)
        self._show(envs, obs, outcomes, sent=False)

    def advance(
        self,
        actions: np.ndarray,
        obs: np.ndarray,
        outcomes: np.ndarray,
        rewards: np.ndarray,
        landed: np.ndarray,
    ) -> int:
        self._move(actions, self._outcomes, np.empty((len(actions), 0, 3)))  # It has a pattern of its own.
        look_ahead(self.flights, self._all, self._points)
        self._sample(None)
        before = self._unusual_values() if self._unusual else None
        landings = serve(self._arrays, actions, rewards, landed)
        if before is not None:
            rewards[list(self._unusual)] = self._unusual_values() - before
        self._show(self._all, obs, outcomes, sent=True)
        return landings

    def _show(self, envs: np.ndarray, obs: np.ndarray, outcomes: np.ndarray, sent: bool) -> None:
        show(self._arrays, envs, obs, sent)
        self._show_ways(envs, obs)
        if self._homings is not None:
            show_walls(self.flights, envs, obs, self._homings, self._stands)
        parts = outcomes.view(self._outcome_parts)
        parts["flight"] = self._outcomes
        parts["bob"] = self._services["served"]
        parts["bob_rates"] = self._bobs["earned"] / self.flights["slots"][:, None]

    def view(self, env: int, dynamics: Dynamics | None) -> View:
        earned = self._bobs["earned"][env, : self._services["bobs"][env]]
        return dataclasses.replace(super().view(env, dynamics), earned=tuple(earned.tolist()))
