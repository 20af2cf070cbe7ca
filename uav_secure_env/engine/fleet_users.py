"""A batch of flights that each serve several Bobs."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np

from uav_secure_env.engine.fleet_3d import Fleet3D
from uav_secure_env.engine.kernel_3d import ENTRIES
from uav_secure_env.engine.kernel_users import BOB, CROWD, NOBODY, look_ahead, seat, serve, show
from uav_secure_env.engine.kernel_zones import show_walls
from uav_secure_env.engine.observation_users import POINTS, size_for
from uav_secure_env.engine.quick_start import UsersStart
from uav_secure_env.engine.records import OUTCOME_3D, Terms
from uav_secure_env.engine.survey import PLACE, PLACES, Ground, survey
from uav_secure_env.engine.view import View
from uav_secure_env.physics.channels.base import Site
from uav_secure_env.physics.zones.airspace import Airspace
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.world import World


class FleetUsers(Fleet3D):
    """Also holds each flight's Bobs, and the places found for each. It has room for `bobs` of them.

    Its spaces and outcomes depend on that number. No compiled code does, so one compilation serves them all.
    """

    QUICK_START = UsersStart
    POINTS = POINTS

    def __init__(self, size: int, bobs: int) -> None:
        super().__init__(size)
        self.ACTIONS = ENTRIES + bobs
        self.OBSERVATIONS = size_for(bobs)
        service = [("bob", "i8"), ("bob_rates", "f8", (bobs,))]
        self.OUTCOME = np.dtype([*OUTCOME_3D.descr, *service])
        self._outcome_parts = np.dtype([("flight", OUTCOME_3D), *service])
        self._outcomes = np.zeros(size, OUTCOME_3D)
        self._crowds = np.zeros(size, CROWD)
        self._bobs = np.zeros((size, bobs), BOB)
        self._places = np.zeros((size, bobs, PLACES), PLACE)

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        """The fields of a `Batch`."""
        return (
            self.flights,
            self.receivers,
            self._crowds,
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
        terms = Terms(scenario.bob_weights, scenario.objective, scenario.peak_to_mean)
        self._seat(first, site, terms, scenario.airspace)
        for rows in (self._crowds, self._bobs, self._places):
            rows[others] = rows[first]

    def _launch_quickly(self, env: int, rng: np.random.Generator) -> None:
        site = self._begin_quickly(env, rng)
        self._seat(env, site, self._quick.terms(self.worlds[env]), None)

    def _seat(self, env: int, site: Site, terms: Terms, airspace: Airspace | None) -> None:
        """Give a flight that has been launched its Bobs, and survey the map for them."""
        self._crowds[env] = (site.bobs, NOBODY, 0.0, terms.objective == "min")
        seat(self._bobs[env], site.receivers, np.array(terms.bob_weights, np.float64))
        flight = self.flights[env]
        snr_per_gain = float(flight["peak_power_w"] / terms.peak_to_mean / flight["noise_w"])
        ground = Ground(
            float(flight["home_m"]), *site.band_m, snr_per_gain, terms.peak_to_mean, site.bobs, site.collude
        )
        survey(ground, site.receivers, partial(self._sample_for_bobs, env, airspace), self._places[env])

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
        landings = serve(self._arrays, actions, rewards, landed)
        self._show(self._all, obs, outcomes, sent=True)
        return landings

    def _show(self, envs: np.ndarray, obs: np.ndarray, outcomes: np.ndarray, sent: bool) -> None:
        show(self._arrays, envs, obs, sent)
        self._show_ways(envs, obs)
        if self._homings is not None:
            show_walls(self.flights, envs, obs, self._homings, self._stands)
        parts = outcomes.view(self._outcome_parts)
        parts["flight"] = self._outcomes
        parts["bob"] = self._crowds["served"]
        parts["bob_rates"] = self._bobs["earned"] / self.flights["slots"][:, None]

    def view(self, env: int, dynamics: Dynamics | None) -> View:
        earned = self._bobs["earned"][env, : self._crowds["bobs"][env]]
        return dataclasses.replace(super().view(env, dynamics), earned=tuple(earned.tolist()))
