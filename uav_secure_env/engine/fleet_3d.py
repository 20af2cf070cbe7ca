"""A batch of flights in three dimensions, each with a channel of its own."""

from typing import Any

import numpy as np

from uav_secure_env.engine.fleet import Fleet, not_finite
from uav_secure_env.engine.kernel_3d import look_around, move, report, transmit
from uav_secure_env.engine.observation_3d import PATTERN, SIZE_3D
from uav_secure_env.engine.records import FLIGHT_3D, OUTCOME_3D, first_flight
from uav_secure_env.engine.view import View
from uav_secure_env.physics.channels.path_loss import FREE_SPACE
from uav_secure_env.physics.propulsion import dearest_move
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.fields import dbm_to_watts
from uav_secure_env.worlds.world import World

View3D = View  # The name under which a release pickled the views of this fleet.


def _sampler(world: World | None) -> Any:
    return world and (world.scenario.channel or FREE_SPACE).sampler(world.scenario.site)


class Fleet3D(Fleet):
    """Also holds each flight's pattern of points, and the gains there."""

    ACTIONS, OBSERVATIONS, FLIGHT, OUTCOME = 5, SIZE_3D, FLIGHT_3D, OUTCOME_3D

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self._points, self._gains = np.zeros((size, len(PATTERN), 3)), np.zeros((size, len(PATTERN), 2))
        self._samplers = np.full(size, None, dtype=object)
        self._make_rows()

    def __getstate__(self) -> dict[str, Any]:
        """Compiled functions and views are found again rather than stored."""
        return vars(self) | {"_samplers": None, "_rows": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _samplers=np.array([_sampler(world) for world in state["worlds"]], object))
        self._make_rows()

    def _make_rows(self) -> None:
        self._rows = list(zip(self._points, self._gains, strict=True))

    def launch(self, envs: Any, world: World) -> None:
        super().launch(envs, world)
        self._samplers[envs] = _sampler(world)
        if self._gains.shape[2] < self.receivers.shape[2]:
            self._gains = np.zeros((*self._gains.shape[:2], self.receivers.shape[2]))
            self._make_rows()

    def _first_flight(self, world: World) -> tuple[Any, ...]:
        scenario, drive = world.scenario, world.scenario.drive
        more = (
            scenario.altitude_m,
            scenario.energy_budget_j,
            dearest_move(drive),
            dbm_to_watts(scenario.noise_dbm),
        )
        return (*drive[1:], *more, *first_flight(world).values())

    def report(self, envs: np.ndarray, obs: np.ndarray, outcomes: np.ndarray) -> None:
        look_around(self.flights, envs, self._points)
        for env in envs.tolist():
            self._samplers[env](*self._rows[env])
        report(self.flights, self.receivers, self._gains, envs, obs, outcomes)

    def advance(
        self,
        actions: np.ndarray,
        obs: np.ndarray,
        outcomes: np.ndarray,
        rewards: np.ndarray,
        landed: np.ndarray,
    ) -> int:
        if not move(self.flights, actions, outcomes, self._points):
            raise not_finite(actions)
        for sample, (points, gains) in zip(self._samplers.tolist(), self._rows, strict=True):
            sample(points, gains)
        return transmit(self.flights, self.receivers, self._gains, actions, obs, outcomes, rewards, landed)

    def view(self, env: int, dynamics: Dynamics | None) -> View:
        return super().view(env, dynamics)._replace(energy_left_j=float(self.flights[env]["energy_left_j"]))
