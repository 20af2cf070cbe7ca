"""What a causal policy may know of a flight."""

from dataclasses import dataclass

import numpy as np

from uav_secure_env.engine.spaces import Spaces
from uav_secure_env.moved import FormerTuple
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.scenario import Scenario


@dataclass(frozen=True, eq=False)
class View(FormerTuple):
    """What a causal policy may know before a slot: the observation's content in physical units.

    Attributes:
        scenario: It gives the limits, Bob and the goal. For the Eves, use the sightings.
        dynamics: The laws of the world's randomness, if it has any.
        slot: How many slots have been flown.
        position: The UAV's x + iy, in metres from Bob.
        energy_left_j: What is left of the propulsion budget.
        power_left_w: What is left of the budget for the sum of the slots' powers.
        sighted_eves: (Eves,) x + iy, in metres from Bob.
        bob_fading: The fading power gain of Bob's link in the coming slot.
        altitude_m: The UAV's height. By default that of the start.
        actions: The entries of the env's action.
        earned: Each Bob's secrecy rates in bit/s/Hz, summed over the slots so far. Empty in an env with no
            choice of Bob.
        spaces: The env's, if its action is not a plan's velocity, power, split, climb and Bob in that order.
    """

    TUPLE_LENGTH = 8

    scenario: Scenario
    dynamics: Dynamics | None
    slot: int
    position: complex
    energy_left_j: float
    power_left_w: float
    sighted_eves: np.ndarray
    bob_fading: float
    altitude_m: float = 0.0
    actions: int = 4
    earned: tuple[float, ...] = ()
    spaces: Spaces | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "altitude_m", self.altitude_m or self.scenario.altitude_m)

    @property
    def position_m(self) -> tuple[float, float]:
        """The UAV's (x, y) on the map, in metres."""
        x, y = self.scenario.bob_m
        return self.position.real + x, self.position.imag + y


def view_at_take_off(scenario: Scenario) -> View:
    """The view before the first slot of a still world."""
    bob = complex(*scenario.bob_m)
    return View(
        scenario,
        None,
        0,
        complex(*scenario.start_m) - bob,
        scenario.energy_budget_j,
        scenario.slots * scenario.mean_power_w,
        np.array([complex(*eve) - bob for eve in scenario.eves_m]),
        1.0,
    )
