"""The batched simulator of flights in three dimensions, each with a channel of its own."""

from typing import Any

import numpy as np

from uav_secure_env.engine.core.fast_reset import FastReset
from uav_secure_env.engine.core.simulator import BatchedSimulator
from uav_secure_env.engine.core.state import first_flight
from uav_secure_env.engine.spaces import Spaces, not_finite
from uav_secure_env.engine.spatial.fast_reset import CityFastReset
from uav_secure_env.engine.spatial.slot import move, pool_eves
from uav_secure_env.engine.spatial.state import FLIGHT_3D, OUTCOME_3D
from uav_secure_env.engine.spatial.zones import STAND, move_round, put, repeated, silence_zones
from uav_secure_env.engine.view import View
from uav_secure_env.physics.channels.base import Sampler, Site
from uav_secure_env.physics.channels.batches import Samplers
from uav_secure_env.physics.channels.path_loss import FREE_SPACE
from uav_secure_env.physics.propulsion import dearest_move
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.fields import dbm_to_watts
from uav_secure_env.worlds.world import World


def _sampler(world: World) -> Sampler:
    return (world.scenario.channel or FREE_SPACE).sampler(world.scenario.site)


class SpatialSimulator(BatchedSimulator):
    """Also holds each flight's `POINTS` points, the channel's gains there, and any zones.

    A task's `advance` calls `_move`, places its points in (N, POINTS, 3) `_points` with the UAV's own first,
    calls `_sample`, and reads (N, POINTS, receivers) `_gains`.
    """

    FLIGHT, OUTCOME = FLIGHT_3D, OUTCOME_3D
    FAST_RESET: type[FastReset] = CityFastReset
    POINTS = 1
    _first_eves: Any = None  # As `pool_eves` takes them, once a flight's Eves collude.
    _homings: Any = None  # A compiled list, once a flight has zones.

    def __init__(self, size: int, spaces: Spaces, options: Any = None) -> None:
        super().__init__(size, spaces, options)
        self._points = np.zeros((size, self.POINTS, 3))
        self._stands = np.zeros(size, STAND)
        self._all = np.arange(size)
        self._find_samplers()

    def __getstate__(self) -> dict[str, Any]:
        """Compiled functions and their data are found again rather than stored."""
        return vars(self) | {"_samplers": None, "_homings": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        size = len(state["flights"])
        super().__setstate__({"_stands": np.zeros(size, STAND), "_all": np.arange(size)} | state)
        self._find_samplers()

    def _find_samplers(self) -> None:
        self._gains = np.zeros((len(self.flights), self.POINTS, self.receivers.shape[2]))
        self._samplers = Samplers(self._points, self._gains)
        flown: dict[World, list[int]] = {}
        for env, world in enumerate(map(self.world, range(len(self.flights)))):
            if world is not None:
                flown.setdefault(world, []).append(env)
        for world, envs in flown.items():
            self._samplers.put(np.array(envs), _sampler(world))
            self._put_zones(np.array(envs), world)

    def _put_zones(self, envs: np.ndarray, world: World) -> None:
        if (airspace := world.scenario.airspace) is None:
            return
        homing = airspace.homing(world.scenario.drive)
        if self._homings is None:
            self._homings = repeated(homing, len(self.flights))
        put(self._homings, self._stands, envs, homing)

    def _put_eves(self, envs: Any, bobs: int, collude: bool) -> None:
        if collude and self._first_eves is None:
            self._first_eves = np.zeros(len(self.flights), np.int64)
        if self._first_eves is not None:
            self._first_eves[envs] = bobs if collude else 0

    def launch(self, envs: Any, world: World) -> None:
        super().launch(envs, world)
        self._samplers.put(envs, _sampler(world))
        self._put_eves(envs, len(world.scenario.bobs_m), world.scenario.eves_collude)
        self._stands[envs] = (complex(*world.scenario.start_m), 0.0, 0, False)
        self._put_zones(np.array(envs, np.int64, ndmin=1), world)

    def _launch_fast(self, env: int, rng: np.random.Generator) -> None:
        self._begin_fast(env, rng)

    def _begin_fast(self, env: int, rng: np.random.Generator) -> Site:
        self.worlds[env], site, sampler = self._fast_reset.begin(rng, self.flights, self.receivers, env)
        self._samplers.put(env, sampler)
        self._put_eves(env, site.bobs, site.collude)
        if self._homings is not None:
            self._stands["zoned"][env] = False
        return site

    def _make_room(self, rows: int, columns: int) -> None:
        super()._make_room(rows, columns)
        if self._gains.shape[2] < columns:
            self._find_samplers()

    def _first_flight(self, world: World) -> tuple[Any, ...]:
        scenario, drive = world.scenario, world.scenario.drive
        noise = dbm_to_watts(scenario.noise_dbm)
        more = scenario.altitude_m, scenario.energy_budget_j, dearest_move(drive), noise
        return (*drive[1:], *more, *first_flight(world).values())

    def _move(self, actions: np.ndarray, outcomes: np.ndarray, points: np.ndarray) -> None:
        """Move by actions that begin as `SPATIAL_ACTION`, and put what fits of `PATTERN` in `points`."""
        if self._homings is None:
            moved = move(self.flights, actions, outcomes, points)
        else:
            moved = move_round(self.flights, actions, outcomes, points, self._homings, self._stands)
        if not moved:
            raise not_finite(actions)

    def _sample(self, envs: np.ndarray | None) -> None:
        """Find the gains at the points of the flights numbered `envs`, or of all."""
        self._samplers.sample(envs)
        envs = self._all if envs is None else envs
        if self._first_eves is not None:
            pool_eves(self.flights, self._first_eves, envs, self._gains)
        if self._homings is not None:
            silence_zones(envs, self._points, self._gains, self._homings, self._stands)

    def view(self, env: int, dynamics: Dynamics | None) -> View:
        return super().view(env, dynamics)._replace(energy_left_j=float(self.flights[env]["energy_left_j"]))
