"""Starting a drawn episode without building its `Scenario` and `World`, the bulk of a batch's time.

The flight is exactly the one that `Task.draw` and `Fleet.launch` would give. Its world is built if it is
asked for.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.engine.observation import USUAL_SLOTS, USUAL_SNR, USUAL_STEP
from uav_secure_env.engine.records import fill_receivers
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.ranges import Ranges, placed
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.tasks import Task
from uav_secure_env.worlds.world import World

_PAPER = Scenario()
_SLOT_S, _KAPPA, _PEAK, _NOISE = _PAPER.slot_s, _PAPER.kappa, _PAPER.peak_to_mean, _PAPER.noise_w_per_m2


class Unbuilt(NamedTuple):
    """All that decides a world."""

    task: Task
    chances: np.ndarray
    seeds: list[int] | None

    def build(self) -> World:
        """The world."""
        assert isinstance(self.task.source, Ranges)
        scenario, dynamics = self.task.source.scenario(self.chances), self.task.dynamics
        return dynamics.world(scenario, self.seeds) if dynamics and self.seeds else World.still(scenario)


@jit_inline
def _level(ratio: float) -> float:
    return math.tanh(math.log(ratio) / 8)


@jit
def _begin(
    bounds: np.ndarray, chances: np.ndarray, flights: np.ndarray, receivers: np.ndarray, env: int
) -> int:
    """Put a flight at the start of a still world, as `first_flight` does, and return its slots."""
    drawn, flight = placed(bounds, chances), flights[env]
    mean_power = math.pow(bounds[0].constants[1], (drawn.mean_power_dbm - 30) / 10)
    slots, step, peak = (
        int(np.rint(drawn.flight_time_s / _SLOT_S)),
        drawn.max_speed_mps * _SLOT_S,
        _PEAK * mean_power,
    )
    flight.position, flight.goal, flight.bob_on_map = drawn.start_m, drawn.goal_m, 0j
    flight.energy_left_m2, flight.power_left_w = drawn.energy_budget_j / _KAPPA, slots * mean_power
    flight.step_m, flight.altitude_m, flight.kappa, flight.peak_power_w = step, drawn.altitude_m, _KAPPA, peak
    flight.per_step, flight.per_peak = 1 / step, 1 / peak
    flight.slots_level, flight.step_level = (
        _level(slots / USUAL_SLOTS),
        _level(step / drawn.altitude_m / USUAL_STEP),
    )
    flight.snr_level = _level(
        peak / (_NOISE * math.pow(drawn.altitude_m, bounds[0].constants[0])) / USUAL_SNR
    )
    flight.slot, flight.slots, flight.eves, flight.last_row = 0, slots, len(drawn.eves_m), 0
    for who in range(1 + len(drawn.eves_m)):
        receiver = receivers[env, 0, who]
        receiver.position = receiver.sighted = drawn.eves_m[who - 1] if who else 0j
        receiver.noise_w_per_m2, receiver.shown_fading = _NOISE, 0.0
    return slots


@jit
def _set_moving(
    flights: np.ndarray,
    receivers: np.ndarray,
    env: int,
    shift: np.ndarray,
    error: np.ndarray,
    gains: np.ndarray,
) -> None:
    flight, homes = flights[env], np.empty(flights[env].eves, np.complex128)
    for eve in range(len(homes)):
        homes[eve] = receivers[env, 0, 1 + eve].position
    flight.last_row = flight.slots
    fill_receivers(receivers[env], flight.slots, homes, shift, error, gains, _NOISE)


class QuickStart:
    """For a task that draws from plain `Ranges`. `shape` is the most receivers that a flight needs."""

    def __init__(self, task: Task) -> None:
        assert isinstance(task.source, Ranges)
        self.task, self._ranges, self._bounds = task, task.source, task.source.bounds
        self._dynamics = task.dynamics if task.dynamics and task.dynamics.is_on else None
        longest = max(round(task.source.flight_time_s[1] / _SLOT_S), 1)
        self.shape = (1 + longest * (self._dynamics is not None), 1 + task.source.eves[1])

    @staticmethod
    def serves(task: Task) -> bool:
        """A subclass may draw in its own way."""
        return type(task.source) is Ranges and type(task.dynamics) in (Dynamics, type(None))

    def begin(
        self, rng: np.random.Generator, flights: np.ndarray, receivers: np.ndarray, env: int
    ) -> Unbuilt:
        """Draw an episode and put one flight at its start."""
        chances, seeds = self._ranges.chances(rng), None
        slots = _begin(self._bounds, chances, flights, receivers, env)
        if self._dynamics is not None:
            seeds = self._dynamics.seeds(rng)
            _set_moving(
                flights,
                receivers,
                env,
                *self._dynamics.tracks(slots, (len(chances) - 11) // 2, _SLOT_S, seeds),
            )
        return Unbuilt(self.task, chances, seeds)
