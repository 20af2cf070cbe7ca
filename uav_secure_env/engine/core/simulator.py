"""The batched simulator: the state of many flights, under both the single and the vector env."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from uav_secure_env.engine.core.fast_reset import FastReset, LazyWorld
from uav_secure_env.engine.core.sizes import EpisodeSize, require_fits
from uav_secure_env.engine.core.state import FLIGHT, OUTCOME, RECEIVER, first_flight, receiver_rows
from uav_secure_env.engine.spaces import Spaces
from uav_secure_env.engine.view import View
from uav_secure_env.moved import RenamedAttributes
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.sources import WorldSource
from uav_secure_env.worlds.world import World


class BatchedSimulator(RenamedAttributes, ABC):
    """The state of N flights, each in a world of its own. The single env is a batch of one.

    A task's subclass writes `report` and `advance`, which hold its observation and its reward.

    Args:
        size: N.
        spaces: Those of one flight.
        options: The env's own arguments, of its record's `options` class, if it has any.

    Attributes:
        flights: (N,) `FLIGHT` records.
        receivers: (N, rows, receivers) `RECEIVER` records. It grows to hold the largest world so far.
    """

    FLIGHT = FLIGHT
    OUTCOME = OUTCOME
    """The record of what a slot did. Its fields are the keys of `info`, and flights are scored from them."""
    POINTS = 0
    """The points at which a flight's channel is sampled in each step."""
    FAST_RESET: type[FastReset] = FastReset
    reward_scale = 1.0
    """What its rewards are multiplied by, beyond its record's `reward_scale`."""
    OLD_ATTRIBUTES: ClassVar = {"_quick": "_fast_reset"}
    OLD_FLIGHT_FIELDS: ClassVar = {
        "thrifty_m": "endurance_m",  # Each key is a field's former name.
        "slots_level": "shown_slots",  # A former name.
        "step_level": "shown_step",  # A former name.
        "snr_level": "shown_snr",  # A former name.
    }
    _fast_reset: Any = None

    def __init__(self, size: int, spaces: Spaces, options: Any = None) -> None:
        self.spaces = spaces
        self.options = options
        self.flights = np.zeros(size, self.FLIGHT)
        self.receivers = np.zeros((size, 1, 2), RECEIVER)
        self.worlds = np.full(size, None, dtype=object)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        held = self.flights.dtype.names or ()
        if tuple(self.OLD_FLIGHT_FIELDS.get(name, name) for name in held) == self.FLIGHT.names != held:
            self.flights = self.flights.view(self.FLIGHT)

    @abstractmethod
    def report(self, envs: np.ndarray, obs: np.ndarray, outcomes: np.ndarray) -> None:
        """Write the rows `envs` of (N, observation size) `obs` and (N,) `outcomes`, with nothing sent."""

    @abstractmethod
    def advance(
        self,
        actions: np.ndarray,
        obs: np.ndarray,
        outcomes: np.ndarray,
        rewards: np.ndarray,
        landed: np.ndarray,
    ) -> int:
        """Fly one slot of each flight that has one left. A flight that has none gets a reward of 0.

        Args:
            actions: (N, action size). If any is not finite, raise `not_finite` and change nothing.
            obs: (N, observation size) float32, to fill in.
            outcomes, rewards, landed: (N,) `OUTCOME` records, floats and booleans, to fill in.

        Returns:
            How many flights landed in this slot.
        """

    def launch(self, envs: Any, world: World) -> None:
        """Put the flights at index `envs`, a number or an array, at the start of `world`."""
        flight, receivers = self._first_flight(world), receiver_rows(world)
        rows, columns = receivers.shape
        self._make_room(rows, columns)
        self.flights[envs] = flight
        self.receivers[envs, :rows, :columns] = receivers
        self.worlds[envs] = world

    def launch_drawn(
        self, envs: list[int], rngs: Mapping[int, np.random.Generator], worlds: WorldSource
    ) -> None:
        """Put each of some flights at the start of a world drawn with its own generator."""
        if self._fast_reset is None or self._fast_reset.worlds is not worlds:
            self._fast_reset = self.FAST_RESET(worlds) if self.FAST_RESET.serves(worlds) else None
        if self._fast_reset is None:
            for env in envs:
                self.launch(env, worlds.draw(rngs[env]))
            return
        self._make_room(*self._fast_reset.shape)
        for env in envs:
            self._launch_fast(env, rngs[env])

    def _launch_fast(self, env: int, rng: np.random.Generator) -> None:
        self.worlds[env] = self._fast_reset.begin(rng, self.flights, self.receivers, env)

    def world(self, env: int) -> World:
        """The world of one flight."""
        if isinstance(self.worlds[env], LazyWorld):
            self.worlds[env] = self.worlds[env].build()
        return self.worlds[env]

    def require_fits(self, envs: int, episode: EpisodeSize) -> None:
        """Refuse so many flights of that size, if they would take too much memory."""
        require_fits(envs, episode, self.spaces.observation_size, self.POINTS)

    def _make_room(self, rows: int, columns: int) -> None:
        _, old_rows, old_columns = self.receivers.shape
        if rows > old_rows or columns > old_columns:
            shape = (len(self.flights), max(rows, old_rows), max(columns, old_columns))
            self.require_fits(shape[0], EpisodeSize(receivers=shape[2], rows=shape[1]))
            grown = np.zeros(shape, RECEIVER)
            grown[:, :old_rows, :old_columns] = self.receivers
            self.receivers = grown

    def _first_flight(self, world: World) -> tuple[Any, ...]:
        return tuple(first_flight(world).values())

    def view(self, env: int, dynamics: Dynamics | None) -> View:
        """What a causal policy may know about one flight."""
        flight, scenario = self.flights[env], self.world(env).scenario
        receivers = self.receivers[env, min(flight["slot"], flight["last_row"]), : 1 + flight["eves"]]
        return View(
            scenario,
            dynamics,
            int(flight["slot"]),
            complex(flight["position"]),
            float(flight["energy_left_m2"] * flight["kappa"]),
            float(flight["power_left_w"]),
            receivers["sighted"][1:].copy(),
            float(scenario.noise_w_per_m2 / receivers["noise_w_per_m2"][0]),
            float(flight["altitude_m"]),
            len(self.spaces.action),
        )
