"""The batched simulator of flights that each serve several Bobs."""

from functools import partial
from typing import Any, ClassVar

import numpy as np

from uav_secure_env.engine.spaces import Spaces
from uav_secure_env.engine.spatial.serving import ServiceSettings, ServingSimulator
from uav_secure_env.physics.channels.base import Site
from uav_secure_env.physics.zones.airspace import Airspace
from uav_secure_env.tasks.city.observation import show_ways
from uav_secure_env.tasks.multi_user.candidates import PLACE, PLACES, SearchInputs, find_places
from uav_secure_env.tasks.multi_user.observation import POINTS, show_walls
from uav_secure_env.tasks.multi_user.reward import BOB, NOBODY, SERVICE
from uav_secure_env.tasks.multi_user.step import look_ahead, serve, show, start_bobs


class MultiUserSimulator(ServingSimulator):
    """Also holds the places found for each Bob. No compiled code depends on K, so it is compiled once."""

    POINTS = POINTS
    SERVICE, BOB = SERVICE, BOB
    OLD_ATTRIBUTES: ClassVar = {"_crowds": "_services"}

    def __init__(self, size: int, spaces: Spaces, options: Any = None) -> None:
        super().__init__(size, spaces, options)
        self._places = np.zeros((size, spaces.bobs, PLACES), PLACE)

    @property
    def _service_rows(self) -> tuple[np.ndarray, ...]:
        return self._services, self._bobs, self._places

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

    def _start_service(
        self, env: int, site: Site, settings: ServiceSettings, airspace: Airspace | None
    ) -> None:
        """Give a flight that has been launched its Bobs, and find their candidate places."""
        self._services[env] = (site.bobs, NOBODY, 0.0, settings.balances)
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
        before = self._unusual_values()
        landings = serve(self._arrays, actions, rewards, landed)
        self._reward_the_unusual(before, rewards)
        self._show(self._all, obs, outcomes, sent=True)
        return landings

    def _show(self, envs: np.ndarray, obs: np.ndarray, outcomes: np.ndarray, sent: bool) -> None:
        show(self._arrays, envs, obs, sent)
        if self._homings is not None:
            show_ways(self.flights, envs, obs, self._homings, self._stands)
            show_walls(self.flights, envs, obs, self._homings, self._stands)
        self._write_outcomes(outcomes, self._services["served"])
