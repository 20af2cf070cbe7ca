"""The batched simulator of `UAVSecureGeneral-v0`."""

import dataclasses

import numpy as np

from uav_secure_env.engine.spaces import SPATIAL_ACTION, Spaces, not_finite
from uav_secure_env.engine.spatial.serving import ServiceSettings, ServingSimulator
from uav_secure_env.engine.view import View
from uav_secure_env.errors import InputError
from uav_secure_env.physics.channels.base import Site
from uav_secure_env.physics.zones.airspace import Airspace
from uav_secure_env.tasks.city.observation import show_ways
from uav_secure_env.tasks.general.observation import POINTS, show_walls
from uav_secure_env.tasks.general.options import GeneralOptions
from uav_secure_env.tasks.general.rules import BOB, SERVICE
from uav_secure_env.tasks.general.step import (
    SLOT,
    Columns,
    look_around,
    place_bobs,
    read_moves,
    serve,
    show,
    start_service,
)
from uav_secure_env.worlds.dynamics import Dynamics


class GeneralSimulator(ServingSimulator):
    """Flights whose action is completed by the rules. No compiled code depends on K or on the controls."""

    POINTS = POINTS
    SERVICE, BOB = SERVICE, BOB
    SLOT = SLOT

    def __init__(self, size: int, spaces: Spaces, options: GeneralOptions) -> None:
        super().__init__(size, spaces, options)
        self.reward_scale = options.reward_scale or 1.0
        self._columns = tuple(Columns.of(spaces))
        self._full = np.zeros((size, len(SPATIAL_ACTION)))
        self._slots = np.zeros(size, SLOT)
        self._no_points = np.empty((size, 0, 3))

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        """The fields of a `GeneralArrays`."""
        served = self._services, self._bobs, self._stands, self._gains
        return self.flights, self.receivers, *served, self._full, self._outcomes, self._slots

    def _start_service(
        self, env: int, site: Site, settings: ServiceSettings, airspace: Airspace | None
    ) -> None:
        flight, bobs = self.flights[env], self._bobs[env]
        above = place_bobs(flight, site.receivers, np.array(settings.bob_weights, np.float64), bobs)
        gains = np.zeros((site.bobs, 1, self._gains.shape[2]))
        self._samplers.sample_for_bobs(env, above, gains)
        start_service(
            flight, self._services[env], bobs, gains, settings.peak_to_mean, settings.balances, site.collude
        )

    def report(self, envs: np.ndarray, obs: np.ndarray, outcomes: np.ndarray) -> None:
        look_around(self.flights, envs, self._points)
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
        read_moves(actions, self._columns[0], self._full)
        try:
            self._move(self._full, self._outcomes, self._no_points)
        except InputError:
            raise not_finite(actions) from None
        look_around(self.flights, self._all, self._points)
        self._sample(None)
        before = self._unusual_values()
        landings = serve(self._arrays, actions, self._columns, rewards, landed)
        self._reward_the_unusual(before, rewards)
        rewards *= self.reward_scale
        self._show(self._all, obs, outcomes, sent=True)
        return landings

    def _show(self, envs: np.ndarray, obs: np.ndarray, outcomes: np.ndarray, sent: bool) -> None:
        show(self._arrays, envs, obs, sent)
        if self._homings is not None:
            show_ways(self.flights, envs, obs, self._homings, self._stands)
            show_walls(self.flights, envs, obs, self._homings, self._stands)
        self._write_outcomes(outcomes, self._slots)

    def view(self, env: int, dynamics: Dynamics | None) -> View:
        return dataclasses.replace(super().view(env, dynamics), spaces=self.spaces)
