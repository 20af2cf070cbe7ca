"""A batch of flights: the Python side of the kernel, under both the single and the vector env."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from uav_secure_env.engine.kernel import advance, report
from uav_secure_env.engine.observation import SIZE
from uav_secure_env.engine.quick_start import QuickStart, Unbuilt
from uav_secure_env.engine.records import FLIGHT, OUTCOME, RECEIVER, first_flight, receiver_rows
from uav_secure_env.engine.sizes import EpisodeSize, require_fits
from uav_secure_env.engine.view import View
from uav_secure_env.errors import InputError
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.tasks import Task
from uav_secure_env.worlds.world import World


class Fleet:
    """The state of `size` flights, each in a world of its own."""

    ACTIONS, OBSERVATIONS, FLIGHT, OUTCOME = 4, SIZE, FLIGHT, OUTCOME
    QUICK_START: Any = QuickStart
    POINTS = 0  # At which the channel is sampled in each step.
    _quick: Any = None

    def __init__(self, size: int) -> None:
        self.flights = np.zeros(size, self.FLIGHT)
        self.receivers = np.zeros((size, 1, 2), RECEIVER)
        self.worlds = np.full(size, None, dtype=object)

    def launch(self, envs: Any, world: World) -> None:
        """Put the flights at index `envs` at the start of `world`."""
        flight, receivers = self._first_flight(world), receiver_rows(world)
        rows, columns = receivers.shape
        self._make_room(rows, columns)
        self.flights[envs] = flight
        self.receivers[envs, :rows, :columns] = receivers
        self.worlds[envs] = world

    def launch_drawn(self, envs: list[int], rngs: Mapping[int, np.random.Generator], task: Task) -> None:
        """Put each of some flights at the start of a world drawn with its own generator."""
        if self._quick is None or self._quick.task is not task:
            self._quick = self.QUICK_START(task) if self.QUICK_START.serves(task) else None
        if self._quick is None:
            for env in envs:
                self.launch(env, task.draw(rngs[env]))
            return
        self._make_room(*self._quick.shape)
        for env in envs:
            self._launch_quickly(env, rngs[env])

    def _launch_quickly(self, env: int, rng: np.random.Generator) -> None:
        self.worlds[env] = self._quick.begin(rng, self.flights, self.receivers, env)

    def world(self, env: int) -> World:
        """The world of one flight."""
        if isinstance(self.worlds[env], Unbuilt):
            self.worlds[env] = self.worlds[env].build()
        return self.worlds[env]

    def require_fits(self, envs: int, episode: EpisodeSize) -> None:
        """Refuse so many flights of that size, if they would take too much memory."""
        require_fits(envs, episode, self.OBSERVATIONS, self.POINTS)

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

    def spaces(self) -> tuple[Box, Box]:
        """The observation space and the action space of one flight."""
        return Box(-1.0, 1.0, (self.OBSERVATIONS,), np.float32), Box(-1.0, 1.0, (self.ACTIONS,), np.float32)

    def report(self, envs: np.ndarray, obs: np.ndarray, outcomes: np.ndarray) -> None:
        """Write the observation and the standing of the flights numbered `envs`."""
        report(self.flights, self.receivers, envs, obs, outcomes)

    def advance(
        self,
        actions: np.ndarray,
        obs: np.ndarray,
        outcomes: np.ndarray,
        rewards: np.ndarray,
        landed: np.ndarray,
    ) -> int:
        """Fly one slot, and return how many flights landed. A bad action changes nothing."""
        landings = advance(self.flights, self.receivers, actions, obs, outcomes, rewards, landed)
        if landings < 0:
            raise not_finite(actions)
        return landings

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
            self.ACTIONS,
        )


def as_actions(actions: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Actions as the kernel takes them: contiguous float32 or float64 of a checked shape."""
    try:
        array = np.asarray(actions)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise InputError(f"an action must be real numbers of shape {shape}, not {actions!r:.80}")
    if array.shape != shape:
        entries = ", ".join(("velocity x", "velocity y", "power", "split", "climb")[: shape[-1]])
        entries += f", and one for each of {shape[-1] - 5} Bob(s)" if shape[-1] > 5 else ""
        raise InputError(f"an action must have shape {shape} ({entries}), not {array.shape}")
    return np.ascontiguousarray(array, None if array.dtype == np.float32 else np.float64)


def not_finite(actions: np.ndarray) -> InputError:
    """The error for a batch of actions that the kernel refused."""
    env = int(np.flatnonzero(~np.isfinite(actions).all(axis=1))[0])
    where = f" of env {env}" if len(actions) > 1 else ""
    return InputError(f"the action{where} must be finite, but holds NaN or infinity: {actions[env].tolist()}")
