"""Starting a drawn episode without building its `Scenario` and `World`, the bulk of a batch's time.

The flight is exactly the one that `WorldSource.draw` and `BatchedSimulator.launch` would give. Its world is
built only if it is asked for.
"""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from uav_secure_env.compiled import jit_inline
from uav_secure_env.engine.core.scales import USUAL_SLOTS, USUAL_SNR, USUAL_STEP
from uav_secure_env.moved import RenamedAttributes
from uav_secure_env.worlds.ranges import Drawn, Ranges
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.sources import WorldSource
from uav_secure_env.worlds.world import World

PAPER = Scenario()
"""Fields that have no range keep its values."""
_MASS, _PEAK, _NOISE = PAPER.mass_kg, PAPER.peak_to_mean, PAPER.noise_w_per_m2


class LazyWorld(NamedTuple):
    """All that decides a world: the uniform numbers of its scenario, and the seeds of its dynamics."""

    worlds: WorldSource
    chances: np.ndarray
    seeds: list[int] | None

    def build(self) -> World:
        """The world."""
        assert isinstance(self.worlds.source, Ranges)
        scenario, dynamics = self.worlds.source.scenario(self.chances), self.worlds.dynamics
        return dynamics.world(scenario, self.seeds) if dynamics and self.seeds else World.still(scenario)


class FastReset(RenamedAttributes):
    """The base of the classes that do it, each for one class of ranges. This one serves none.

    Attributes:
        shape: The most rows and columns of `RECEIVER`s that a flight needs.
    """

    OLD_ATTRIBUTES: ClassVar = {"task": "worlds"}
    shape: tuple[int, int]

    def __init__(self, worlds: WorldSource) -> None:
        self.worlds = worlds

    @staticmethod
    def serves(worlds: WorldSource) -> bool:
        """Whether it can draw these. A subclass of the ranges may draw in its own way, and is not served."""
        return False


@jit_inline
def _log_scale(ratio: float) -> float:
    return math.tanh(math.log(ratio) / 8)


@jit_inline
def start_flight(
    flight: Any, receivers: np.ndarray, drawn: Drawn, bob: complex, slot_s: float, ranges: Any
) -> None:
    """Put a flight at the start of a still world, as `first_flight` and `receiver_rows` do."""
    two, ten = ranges.constants
    mean_power = math.pow(ten, (drawn.mean_power_dbm - 30) / 10)
    slots = int(np.rint(drawn.flight_time_s / slot_s))
    step, peak, kappa = drawn.max_speed_mps * slot_s, _PEAK * mean_power, 0.5 * _MASS * slot_s
    flight.position, flight.goal, flight.bob_on_map = drawn.start_m - bob, drawn.goal_m - bob, bob
    flight.energy_left_m2, flight.power_left_w = drawn.energy_budget_j / kappa, slots * mean_power
    flight.step_m, flight.altitude_m, flight.kappa, flight.peak_power_w = step, drawn.altitude_m, kappa, peak
    flight.per_step, flight.per_peak = 1 / step, 1 / peak
    flight.shown_slots = _log_scale(slots / USUAL_SLOTS)
    flight.shown_step = _log_scale(step / drawn.altitude_m / USUAL_STEP)
    flight.shown_snr = _log_scale(peak / (_NOISE * math.pow(drawn.altitude_m, two)) / USUAL_SNR)
    flight.slot, flight.slots, flight.eves, flight.last_row = 0, slots, len(drawn.eves_m), 0
    for who in range(1 + len(drawn.eves_m)):
        receiver = receivers[who]
        receiver.position = receiver.sighted = drawn.eves_m[who - 1] - bob if who else 0j
        receiver.noise_w_per_m2, receiver.shown_fading = _NOISE, 0.0
