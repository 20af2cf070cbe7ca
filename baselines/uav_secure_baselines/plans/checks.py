"""Checking a flight made elsewhere against the limits, and scoring it."""

from typing import Any

import numpy as np

from uav_secure_baselines.paths import repaired
from uav_secure_baselines.plans.plan import Plan, slot_rates, to_solver_units
from uav_secure_baselines.problem import whole_flight
from uav_secure_env.errors import InputError
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import WorldLike, as_points, as_world

LIMIT_TOLERANCE = 1e-6


def score_plan(
    scenario: WorldLike, positions_m: Any, power_w: Any, split: Any, *, tolerance: float = LIMIT_TOLERANCE
) -> Plan:
    """Score a flight made elsewhere. Raises `InputError`, naming each limit it breaks and where.

    `tolerance` is the relative excess over a limit that is put down to rounding. A flight that uses
    it is pulled back within the limits, as the env would, before it is scored.
    """
    world = as_world(scenario)
    slots = world.scenario.slots
    arrays = []
    for name, given, shape in (
        ("positions_m", positions_m, (slots + 1, 2)),
        ("power_w", power_w, (slots,)),
        ("split", split, (slots,)),
    ):
        try:
            arrays.append(np.array(given, dtype=np.float64))
        except (TypeError, ValueError):
            raise InputError(f"{name} must be an array of numbers of shape {shape}") from None
        if arrays[-1].shape != shape:
            raise InputError(f"{name} has shape {arrays[-1].shape}, but {slots} slots need {shape}")
        if not np.isfinite(arrays[-1]).all():
            raise InputError(f"{name}[{np.argwhere(~np.isfinite(arrays[-1]))[0, 0]}] is not finite")
    positions, power, shares = arrays
    if broken := broken_limits(world.scenario, positions, power, shares, tolerance):
        raise InputError("the plan breaks its limits: " + "; ".join(broken))
    scenario, problem = world.scenario, whole_flight(world)
    path = to_solver_units(scenario, positions)
    if broken_limits(scenario, positions, power, shares, 1e-12):
        path = repaired(problem, path)
        positions = as_points(path * scenario.altitude_m) + scenario.bob_m
        power = np.clip(power, 0, scenario.peak_power_w)
        power *= scenario.mean_power_w / max(power.mean(), scenario.mean_power_w)
    power, shares = np.maximum(power, 0), np.clip(shares, 0, 1)
    return Plan(
        scenario, positions, power, shares, slot_rates(problem, path, power / scenario.peak_power_w, shares)
    )


def broken_limits(
    scenario: Scenario, positions_m: np.ndarray, power_w: np.ndarray, split: np.ndarray, tolerance: float
) -> list[str]:
    """One sentence for each limit that a flight breaks. Slots are counted from 1."""
    if not 0 <= tolerance <= 0.1:
        raise InputError(f"tolerance must be from 0 to 0.1, not {tolerance}")
    broken = []
    grain = 4 * np.spacing(np.abs(positions_m).max())  # Map coordinates are rounded this much.
    for name, point, wanted in (("start", 0, scenario.start_m), ("goal", -1, scenario.goal_m)):
        miss = np.linalg.norm(positions_m[point] - wanted)
        if miss > tolerance * scenario.step_m + grain:
            slot = scenario.slots if point else 0
            broken.append(f"{name}: the position at slot {slot} is {miss:.6g} m from {wanted}")
    moves = np.linalg.norm(np.diff(positions_m, axis=0), axis=1)
    certain = np.maximum(moves - grain, 0)
    for name, values, limit, unit in (
        ("speed", certain / scenario.slot_s, scenario.max_speed_mps, " m/s"),
        ("energy", scenario.kappa * np.cumsum(certain**2), scenario.energy_budget_j, " J"),
        ("peak power", power_w, scenario.peak_power_w, " W"),
        ("mean power", np.cumsum(power_w) / scenario.slots, scenario.mean_power_w, " W"),
        ("split", split, 1.0, ""),
    ):
        over = np.flatnonzero(values > limit * (1 + tolerance))
        if len(over):
            broken.append(
                f"{name}: first over the limit of {limit:.7g}{unit} in slot {over[0] + 1}, "
                f"reaching {values.max():.7g}{unit}"
            )
    for name, values, scale in (("power", power_w, scenario.peak_power_w), ("split", split, 1.0)):
        under = np.flatnonzero(values < -tolerance * scale)
        if len(under):
            broken.append(f"{name}: negative in slot {under[0] + 1}")
    return broken
