"""A batch of flights: the Python side of the kernel, under both the single and the vector env."""

import math
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.engine.records import FLIGHT, RECEIVER, take_off
from uav_secure_env.errors import InputError
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World

MAX_LINK_SLOTS = 2 * 10**8  # Dynamic worlds are drawn whole, and this many take about 10 GB.


class View(NamedTuple):
    """What a causal policy may know before a slot: the observation's content in physical units.

    `scenario` gives the limits, Bob and the goal. For the Eves, use the sightings.
    Positions are complex metres from Bob.
    """

    scenario: Scenario
    dynamics: Dynamics | None
    slot: int
    position: complex
    energy_left_j: float
    power_left_w: float
    sighted_eves: np.ndarray
    bob_fading: float


class Fleet:
    """The state of `size` flights, each in a world of its own."""

    def __init__(self, size: int) -> None:
        self.flights = np.zeros(size, FLIGHT)
        self.receivers = np.zeros((size, 1, 2), RECEIVER)
        self.worlds = np.full(size, None, dtype=object)

    def launch(self, envs: Any, world: World) -> None:
        """Put the flights at index `envs` at the start of `world`."""
        flight, receivers = take_off(world)
        rows, columns = receivers.shape
        _, old_rows, old_columns = self.receivers.shape
        if rows > old_rows or columns > old_columns:
            shape = (len(self.flights), max(rows, old_rows), max(columns, old_columns))
            if math.prod(shape) > MAX_LINK_SLOTS:
                raise InputError(
                    f"envs x slots x links is {math.prod(shape):,}, over the limit of {MAX_LINK_SLOTS:,}"
                )
            grown = np.zeros(shape, RECEIVER)
            grown[:, :old_rows, :old_columns] = self.receivers
            self.receivers = grown
        self.flights[envs] = flight
        self.receivers[envs, :rows, :columns] = receivers
        self.worlds[envs] = world

    def view(self, env: int, dynamics: Dynamics | None) -> View:
        """What a causal policy may know about one flight."""
        flight, scenario = self.flights[env], self.worlds[env].scenario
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
        raise InputError(
            f"an action must have shape {shape} (velocity x, velocity y, power, split), not {array.shape}"
        )
    return np.ascontiguousarray(array, None if array.dtype == np.float32 else np.float64)


def not_finite(actions: np.ndarray) -> InputError:
    """The error for a batch of actions that the kernel refused."""
    env = int(np.flatnonzero(~np.isfinite(actions).all(axis=1))[0])
    where = f" of env {env}" if len(actions) > 1 else ""
    return InputError(f"the action{where} must be finite, but holds NaN or infinity: {actions[env].tolist()}")
