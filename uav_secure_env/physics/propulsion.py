"""What a move costs. One formula holds both the paper's model and Zeng, Xu and Zhang's rotary wing.

A slot that moves d metres horizontally and gains h metres of height costs, in joules,

    base + square d^2 + cube d^3 + induced (sqrt(1 + s^2) - s)^(1/2) + weight max(h, 0),   s = wash d^2.

The paper's model has only `square` and `weight`. The cost falls until the maximum-endurance move,
`endurance_m`, and is convex and
rising beyond it, because its second derivative changes sign at most once. So n slots that must cover D cost
at least n times the move max(D / n, endurance_m), and two or more slots can cost exactly that by zigzagging.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.files.settings import Number, Settings

GRAVITY = 9.81
_Positive = Annotated[Number, Field(gt=1e-6, le=1e7)]


class Drive(NamedTuple):
    """The limits on one slot's move, and the coefficients of its cost.

    Attributes:
        step_m, climb_m: The longest level move, and the greatest change of height.
        lowest_m, highest_m: The altitude range.
        weight: Joules for each metre climbed.
        square, base, cube, induced, wash: The coefficients in this module's formula for the cost.
        endurance_m: The move at the maximum-endurance speed, which costs least.
    """

    step_m: float
    climb_m: float
    lowest_m: float
    highest_m: float
    weight: float
    square: float
    base: float = 0.0
    cube: float = 0.0
    induced: float = 0.0
    wash: float = 0.0
    endurance_m: float = 0.0


class RotaryWing(Settings):
    """A rotorcraft's constants. The defaults are Zeng, Xu and Zhang's."""

    model: Literal["rotary-wing"] = "rotary-wing"
    blade_power_w: _Positive = 79.86
    induced_power_w: _Positive = 88.63
    tip_speed_mps: _Positive = 120.0
    induced_velocity_mps: _Positive = 4.03
    drag_ratio: _Positive = 0.6
    air_density_kg_m3: _Positive = 1.225
    solidity: _Positive = 0.05
    disc_area_m2: _Positive = 0.503
    weight_n: _Positive = 20.0

    def power_w(self, speed_mps: Any) -> Any:
        """The propulsion power of level flight, in watts, at a speed or an array of speeds in m/s."""
        speeds = np.asarray(speed_mps, dtype=np.float64)
        return move_costs(self._unlimited(1.0), speeds.reshape(-1)).reshape(speeds.shape)[()]

    def warnings(self) -> list[str]:
        """What is valid, but does not fit the weight W.

        By momentum theory a hover induces a velocity v = sqrt(W / (2 rho A)) and takes at least W v.
        Zeng, Xu and Zhang add a tenth to that power.
        """
        velocity = math.sqrt(self.weight_n / (2 * self.air_density_kg_m3 * self.disc_area_m2))
        ideal = self.weight_n * velocity
        usual = 1.1 * ideal
        untouched = self.induced_power_w == RotaryWing.model_fields["induced_power_w"].default
        stale = untouched and not math.isclose(self.induced_power_w, usual, rel_tol=0.02)
        if self.induced_power_w >= ideal and not stale:
            return []
        return [
            f"induced_power_w is {self.induced_power_w:g}, and does not follow the weight or the rotor. "
            f"For {self.weight_n:g} N on {self.disc_area_m2:g} m^2, "
            f"set induced_power_w = {usual:.5g} and induced_velocity_mps = {velocity:.3g}"
        ]

    doubts = warnings  # Its former name.

    def drive(
        self, slot_s: float, step_m: float, climb_m: float, altitude_limits_m: tuple[float, float]
    ) -> Drive:
        """This craft's costs, for slots of a given length and under given limits."""
        costs = _costs(self, slot_s)
        return Drive(step_m, climb_m, *altitude_limits_m, *costs[4:-1], min(costs.endurance_m, step_m))

    def _unlimited(self, slot_s: float) -> Drive:
        drag = 0.5 * self.drag_ratio * self.air_density_kg_m3 * self.solidity * self.disc_area_m2
        return Drive(
            math.inf,
            math.inf,
            0.0,
            math.inf,
            weight=self.weight_n,
            square=3 * self.blade_power_w / self.tip_speed_mps**2 / slot_s,
            base=self.blade_power_w * slot_s,
            cube=drag / slot_s**2,
            induced=self.induced_power_w * slot_s,
            wash=0.5 / (self.induced_velocity_mps * slot_s) ** 2,
        )


@lru_cache(maxsize=64)
def _costs(craft: RotaryWing, slot_s: float) -> Drive:
    """The coefficients, with the maximum-endurance move found by bisection on the cost's slope."""
    drive = craft._unlimited(slot_s)
    falling, rising = 0.0, 1e6 * slot_s
    for _ in range(100):
        move = 0.5 * (falling + rising)
        root = math.hypot(1, drive.wash * move**2)
        relief = drive.induced * drive.wash / (root * math.sqrt(root + drive.wash * move**2))
        falling, rising = (
            (move, rising) if 2 * drive.square + 3 * drive.cube * move < relief else (falling, move)
        )
    return drive._replace(endurance_m=falling)


@jit_inline
def move_cost(drive: Any, distance: float) -> float:
    """The joules of one level move of `distance` metres, under a `Drive` or a record with its fields."""
    squared = distance * distance
    cost = drive.base + squared * (drive.square + drive.cube * distance)
    if drive.induced > 0:
        wash = drive.wash * squared
        cost += drive.induced / math.sqrt(math.sqrt(1 + wash * wash) + wash)
    return cost


@jit_inline
def least_energy(drive: Any, slots: float, distance: float, rise: float) -> float:
    """The least joules in which some slots can cover a distance and gain a height, speed limits aside."""
    if slots == 0:
        return 0.0
    move = distance if slots == 1 else max(distance / slots, drive.endurance_m)
    return slots * move_cost(drive, move) + drive.weight * max(rise, 0.0)


@jit
def move_costs(drive: Drive, distances: np.ndarray) -> np.ndarray:
    """`move_cost` of each distance in a flat array."""
    costs = np.empty(len(distances))
    for i in range(len(costs)):
        costs[i] = move_cost(drive, distances[i])
    return costs


level_cost: Callable[[Drive, float], float] = getattr(move_cost, "py_func", move_cost)
"""`move_cost` for Python, where a call to compiled code would take longer than the sum."""


def dearest_move(drive: Drive) -> float:
    """The joules by which the dearest level move, a hover or a dash, exceeds the cheapest."""
    return max(level_cost(drive, 0.0), level_cost(drive, drive.step_m)) - level_cost(drive, drive.endurance_m)


def path_energies(drive: Drive, points: np.ndarray, lengths: np.ndarray | None = None) -> np.ndarray:
    """The (T,) joules of the moves between (T + 1, 3) points in metres.

    `lengths` are the moves' (T,) horizontal lengths in metres, by default the straight ones.
    """
    moves = np.diff(points, axis=0)
    lengths = np.hypot(moves[:, 0], moves[:, 1]) if lengths is None else lengths
    return move_costs(drive, lengths) + drive.weight * np.maximum(moves[:, 2], 0)
