"""Checking a flight made elsewhere against the limits, and scoring it."""

import math
from typing import Any, NamedTuple

import numpy as np

from uav_secure_baselines.models import model_for
from uav_secure_baselines.plans.arrays import as_path, as_sending
from uav_secure_baselines.plans.plan import Plan
from uav_secure_baselines.plans.settings import READING
from uav_secure_baselines.power.balance import balanced
from uav_secure_baselines.power.problem import AllocationProblem
from uav_secure_baselines.power.rates import of_those_served, secrecy_rates, splits_of
from uav_secure_baselines.power.schedule import best_schedule, best_turns
from uav_secure_baselines.power.slot import FREE_SPLIT, NoiseToGain
from uav_secure_env.errors import InputError, warn
from uav_secure_env.physics.propulsion import move_costs
from uav_secure_env.physics.zones.airspace import Airspace, as_text
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import WorldLike, as_world

LIMIT_TOLERANCE = 1e-6
BEST_POWERS = "A path alone was given, so it is scored with the best powers and splits for it"
BEST_SCHEDULE = "No schedule was given, so it is scored with the best choice of Bob in each slot"


class Rounding(NamedTuple):
    """How far a coordinate and a power may be from what was meant, for lack of digits."""

    position_m: float = 0.0
    power_w: float = 0.0


_EXACT = Rounding()


def _checked(name: str, given: Any, shape: tuple[int, ...]) -> np.ndarray:
    if (declared := tuple(getattr(given, "shape", shape))) != shape:  # Before a copy is made.
        raise InputError(f"{name} has shape {declared}, but the scenario needs {shape}")
    try:
        if np.iscomplexobj(given):
            raise TypeError
        array = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers of shape {shape}") from None
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but the scenario needs {shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name}[{np.argwhere(~np.isfinite(array))[0, 0]}] is not finite")
    return array


def _checked_turns(served: Any, slots: int, bobs: int) -> np.ndarray | None:
    """None if they are still to be chosen."""
    if served is None:
        return None if bobs > 1 else np.zeros(slots, np.int64)
    turns = _checked("served", served, (slots,))
    for slot in np.flatnonzero(~np.isin(turns, range(bobs)))[:1]:
        hint = "; if they count from 1, take 1 from each" if np.isin(turns - 1, range(bobs)).all() else ""
        raise InputError(
            f"served[{slot}] is {turns[slot]:g}, but the Bobs are numbered 0 to {bobs - 1}{hint}"
        )
    return turns.astype(np.int64)


def _turns(problem: AllocationProblem, ngr: NoiseToGain, power: np.ndarray, split: np.ndarray) -> np.ndarray:
    """The best schedule for given powers and splits."""
    links = (of_those_served(ngr, np.full(len(power), bob)) for bob in range(len(problem.weights)))
    return best_turns(problem, np.column_stack([secrecy_rates(*it, power, split) for it in links]))


def _grain(given: Any) -> float:
    """The spacing of the largest number in an array's own type."""
    array = np.asarray(given)
    return float(np.spacing(np.abs(array).max())) if array.dtype.kind == "f" else 0.0


def score_plan(
    scenario: WorldLike,
    positions_m: Any,
    power_w: Any = None,
    split: Any = None,
    *,
    altitudes_m: Any = None,
    served: Any = None,
    tolerance: float = LIMIT_TOLERANCE,
    rounding: Rounding | None = None,
) -> Plan:
    """Score a flight of T slots that was made elsewhere.

    A path alone gets the best powers and splits for it, and the plan's `notes` say so. A flight that uses
    `tolerance` or `rounding` is pulled back within the limits, as the env would, before it is scored.

    Args:
        scenario: A scenario or a world.
        positions_m: (T + 1, 2), its transpose or complex. It may have the altitudes as a third coordinate.
        power_w: (T,), or a matrix of slots and Bobs either way round, which implies the schedule.
        split: The message's share of the power, in either of those shapes.
        altitudes_m: (T + 1,). By default the flight is level.
        served: (T,) indices of each slot's Bob, from 0, or a one-hot matrix. By default several Bobs get the
            best schedule.
        tolerance: The relative excess over a limit that is put down to rounding.
        rounding: The absolute excess that is, too. By default that of the arrays' type.

    Returns:
        The plan, with its secrecy rates in bit/s/Hz.

    Raises:
        InputError: It names each limit that the flight breaks, and where.
    """
    if (power_w is None) != (split is None):
        raise InputError("give both power_w and split, or neither to get the best ones for the path")
    world = as_world(scenario)
    scenario, slots = world.scenario, world.scenario.slots
    positions_m, altitudes_m = as_path(scenario, positions_m, altitudes_m)
    power_w, split, served, warnings = as_sending(scenario, power_w, split, served)
    positions = _checked("positions_m", positions_m, (slots + 1, 2))
    power = np.zeros(slots) if power_w is None else _checked("power_w", power_w, (slots,))
    shares = np.zeros(slots) if split is None else _checked("split", split, (slots,))
    turns = _checked_turns(served, slots, len(scenario.bobs_m))
    level = np.full(slots + 1, scenario.altitude_m)
    heights = level if altitudes_m is None else _checked("altitudes_m", altitudes_m, (slots + 1,))
    rounding = rounding or Rounding(max(_grain(positions_m), _grain(altitudes_m)), _grain(power_w))
    as_given = points = np.column_stack([positions, heights])
    if broken := broken_limits(scenario, points, power, shares, tolerance, rounding):
        raise InputError("the plan breaks its limits: " + "; ".join(broken))

    model, notes, peak = model_for(scenario), warnings, scenario.peak_power_w
    sent, shares = np.maximum(power, 0), np.clip(shares, 0, 1)
    if broken_limits(scenario, points, power, shares, 1e-12):
        points, sent = model.repaired(world, points), np.minimum(sent, peak)
        sent *= scenario.mean_power_w / max(sent.mean(), scenario.mean_power_w)
    links = model.noise_to_gain(world, points)
    problem = AllocationProblem.of(scenario, FREE_SPLIT, slots / scenario.peak_to_mean)
    if turns is None:
        turns = (
            best_schedule(problem, links).served
            if power_w is None
            else _turns(problem, links, sent / peak, shares)
        )
        notes.append(BEST_SCHEDULE)
    links = of_those_served(links, turns)
    if power_w is None:
        _, best, message, _ = balanced(problem, *links, turns)
        power, sent, shares = best * peak, best * peak, splits_of(best, message, FREE_SPLIT)
        notes.append(
            BEST_POWERS if served is None else BEST_POWERS.replace("path alone was", "path and schedule were")
        )
    rates = secrecy_rates(*links, sent / peak, shares)
    given_links = of_those_served(model.noise_to_gain(world, as_given), turns)
    claimed = secrecy_rates(*given_links, np.maximum(power, 0) / peak, shares).mean()
    if abs(claimed - rates.mean()) > READING.noticeable_change * claimed:
        change = f"which changed its rate from {claimed:.6g} to {rates.mean():.6g} bit/s/Hz"
        notes.append(warn(f"The plan was a little over its limits and was pulled back within them, {change}"))
    about: dict[str, Any] = {"notes": tuple(notes), "altitudes_m": points[:, 2], "served": turns}
    return Plan(scenario, points[:, :2], sent, shares, rates, **about).naming_the_unserved()


def _among_zones(
    airspace: Airspace, positions_m: np.ndarray, step_m: float, slack_m: float
) -> tuple[np.ndarray, list[str]]:
    """Each move's length, and a sentence each for the first point in a zone and the first way too long.

    The moves that those sentences cover count as straight, so that the other limits can still be checked.
    """
    faults = []
    straight = np.hypot(*np.diff(positions_m, axis=0).T)
    legal = airspace.nearest_legal(positions_m)
    depths = np.hypot(*(legal - positions_m).T)
    for slot in np.flatnonzero(depths > slack_m)[:1]:
        faults.append(
            f"zone: in slot {slot}, {as_text(complex(*positions_m[slot]))} is {depths[slot]:.3g} m inside "
            f"{airspace.label_at(positions_m[slot])}, "
            f"counting the clearance of {airspace.layout.clearance_m:g} m"
        )
    ways = airspace.way_lengths(legal[:-1], legal[1:], step_m + slack_m)
    judged = (np.maximum(depths[:-1], depths[1:]) <= slack_m) & (straight <= step_m + slack_m)
    for move in np.flatnonzero(np.isinf(ways) & judged)[:1]:
        ends = legal[move : move + 2]
        way = airspace.way_lengths(*ends)[0]
        length = f"is {way:.7g} m, over the limit of {step_m:.7g} m" if way < math.inf else "does not exist"
        faults.append(f"speed: in slot {move + 1} the way round {airspace.label_at(*ends)} {length}")
    return np.where(np.isinf(ways), straight, ways), faults


def broken_limits(
    scenario: Scenario,
    positions_m: np.ndarray,
    power_w: np.ndarray,
    split: np.ndarray,
    tolerance: float,
    rounding: Rounding = _EXACT,
) -> list[str]:
    """One sentence for each limit that a flight breaks. Slots are counted from 1.

    `positions_m` may have the altitudes as a third column.
    """
    if not 0 <= tolerance <= 0.1:
        raise InputError(f"tolerance must be from 0 to 0.1, not {tolerance}")
    drive, broken = scenario.drive, []
    heights = (
        positions_m[:, 2] if positions_m.shape[1] > 2 else np.full(len(positions_m), scenario.altitude_m)
    )
    positions_m = positions_m[:, :2]
    resolution = 4 * np.spacing(np.abs(positions_m).max())  # Map coordinates are rounded this much.
    resolution += min(2 * math.sqrt(2) * rounding.position_m, READING.most_rounding * scenario.step_m)
    certain_power = power_w - min(rounding.power_w, READING.most_rounding * scenario.mean_power_w)
    for name, point, wanted in (("start", 0, scenario.start_m), ("goal", -1, scenario.goal_m)):
        miss = np.linalg.norm(positions_m[point] - wanted)
        if miss > tolerance * scenario.step_m + resolution:
            slot = scenario.slots if point else 0
            broken.append(f"{name}: the position at slot {slot} is {miss:.6g} m from {wanted}")
    upright = min(2 * rounding.position_m, READING.most_rounding * drive.climb_m) + 4 * np.spacing(
        drive.highest_m
    )
    allowed = np.clip(heights, drive.lowest_m, drive.highest_m)
    allowed[[0, -1]] = scenario.altitude_m
    for slot in np.flatnonzero(np.abs(heights - allowed) > tolerance * drive.climb_m + upright)[:1]:
        limits = (
            f"{scenario.altitude_m:g} m at both ends, and {drive.lowest_m:g} to {drive.highest_m:g} m between"
        )
        broken.append(f"altitude: {heights[slot]:.7g} m in slot {slot}, but it must be {limits}")
    climbs = np.sign(np.diff(heights)) * np.maximum(np.abs(np.diff(heights)) - upright, 0)
    moves = np.linalg.norm(np.diff(positions_m, axis=0), axis=1)
    if scenario.airspace is not None:
        slack = tolerance * scenario.step_m + resolution
        moves, faults = _among_zones(scenario.airspace, positions_m, scenario.step_m, slack)
        broken += faults
    certain = np.maximum(moves - resolution, 0)
    energies = move_costs(
        drive, np.clip(drive.endurance_m, certain, moves + resolution)
    ) + drive.weight * np.maximum(climbs, 0)
    for name, values, limit, unit in (
        ("speed", certain / scenario.slot_s, scenario.max_speed_mps, " m/s"),
        ("climb", np.abs(climbs) / scenario.slot_s, scenario.max_climb_mps, " m/s"),
        ("energy", np.cumsum(energies), scenario.energy_budget_j, " J"),
        ("peak power", certain_power, scenario.peak_power_w, " W"),
        ("mean power", np.cumsum(certain_power) / scenario.slots, scenario.mean_power_w, " W"),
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
