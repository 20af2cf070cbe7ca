"""The step of `UAVSecure3D-v0`, with its reward."""

from typing import Any

import numpy as np

from uav_secure_env.compiled import jit, jit_lean
from uav_secure_env.engine.spatial.pattern import PATTERN, place_pattern
from uav_secure_env.engine.spatial.simulator import SpatialSimulator
from uav_secure_env.engine.spatial.slot import send, send_nothing, strongest, write_state
from uav_secure_env.tasks.city.observation import observe_city, show_ways


@jit
def look_around(flights: np.ndarray, envs: np.ndarray, points: np.ndarray) -> None:
    """Place the patterns of the flights numbered `envs`."""
    for env in envs:
        place_pattern(flights[env], points[env])


@jit_lean
def _report(flight: Any, receivers: np.ndarray, gains: np.ndarray, obs: np.ndarray, outcome: Any) -> None:
    write_state(flight, outcome)
    observe_city(flight, receivers, gains, obs)


@jit
def report(
    flights: np.ndarray,
    receivers: np.ndarray,
    gains: np.ndarray,
    envs: np.ndarray,
    obs: np.ndarray,
    outcomes: np.ndarray,
) -> None:
    """Write the observation and the outcome of the flights numbered `envs`, with nothing sent."""
    for env in envs:
        send_nothing(outcomes[env])
        _report(flights[env], receivers[env, 0], gains[env], obs[env], outcomes[env])


@jit_lean
def transmit(
    flights: np.ndarray,
    receivers: np.ndarray,
    gains: np.ndarray,
    actions: np.ndarray,
    obs: np.ndarray,
    outcomes: np.ndarray,
    rewards: np.ndarray,
    landed: np.ndarray,
) -> int:
    """End the slot of every flight that moved, and return how many landed in it."""
    landings = 0
    for env in range(len(flights)):
        flight, outcome = flights[env], outcomes[env]
        landed[env], rewards[env] = flight.slot + 1 == flight.slots, 0.0
        if flight.slot < flight.slots:
            here = gains[env, 0]
            rewards[env] = send(flight, actions, env, here[0], strongest(here, 1, flight.eves), outcome)
            landings += landed[env]
        _report(flight, receivers[env, 0], gains[env], obs[env], outcome)
    return landings


class CitySimulator(SpatialSimulator):
    """Flights that serve one Bob, and observe the links at the points of `PATTERN`."""

    POINTS = len(PATTERN)

    def report(self, envs: np.ndarray, obs: np.ndarray, outcomes: np.ndarray) -> None:
        look_around(self.flights, envs, self._points)
        self._sample(envs)
        report(self.flights, self.receivers, self._gains, envs, obs, outcomes)
        self._show_ways(envs, obs)

    def advance(
        self,
        actions: np.ndarray,
        obs: np.ndarray,
        outcomes: np.ndarray,
        rewards: np.ndarray,
        landed: np.ndarray,
    ) -> int:
        self._move(actions, outcomes, self._points)
        self._sample(None)
        landings = transmit(
            self.flights, self.receivers, self._gains, actions, obs, outcomes, rewards, landed
        )
        self._show_ways(self._all, obs)
        return landings

    def _show_ways(self, envs: np.ndarray, obs: np.ndarray) -> None:
        if self._homings is not None:
            show_ways(self.flights, envs, obs, self._homings, self._stands)
