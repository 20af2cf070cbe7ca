"""What makes a scenario impossible, and what makes it doubtful."""

import math
from functools import partial

import numpy as np

from uav_secure_env.physics.propulsion import least_energy
from uav_secure_env.physics.zones.airspace import Airspace, as_text
from uav_secure_env.worlds.fields import Fields
from uav_secure_env.worlds.points import degrees_warning, like_degrees, near_origin
from uav_secure_env.worlds.zones import zone_warnings

MAX_SNR_DB = 120.0
MAX_SPAN_ALTITUDES = 1e5
_ROUNDING = 1e-9


def _round_up(value: float) -> str:
    """Six significant digits, never less than `value`, so that following the advice works."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 5)
    return f"{math.ceil(value / unit * (1 - 1e-12)) * unit:.6g}"


def check_receivers(scenario: Fields) -> None:
    """Raise `ValueError` if the fields of the Bobs or of the Eves do not fit each other."""
    bobs, eves = len(scenario.bobs_m), len(scenario.eves_m)
    if scenario.bobs_m[0] != scenario.bob_m:
        raise ValueError(
            f"bob_m is {scenario.bob_m}, but the first of bobs_m is {scenario.bobs_m[0]}; give bobs_m alone"
        )
    if len(scenario.bob_weights) != bobs:
        raise ValueError(f"bob_weights: needs one for each of {bobs} Bob(s), not {len(scenario.bob_weights)}")
    if isinstance(radii := scenario.eve_radius_m, tuple) and len(radii) != eves:
        raise ValueError(
            f"eve_radius_m: needs one number, or one for each of {eves} Eve(s), not {len(radii)}"
        )
    if any(scenario.eve_radii_m) and scenario.channel is not None and not scenario.channel.weakens_outwards():
        raise ValueError(
            f"eve_radius_m: under this {scenario.channel.model} channel an Eve's worst place need not be her "
            "nearest; list several Eves in eves_m instead, at the places where she may be"
        )


def _check_turns(scenario: Fields) -> None:
    scenario.objective_form.require_slots("bobs_m", len(scenario.bobs_m), scenario.slots)


def _check_slots(scenario: Fields) -> None:
    count = scenario.flight_time_s / scenario.slot_s
    stated = f"flight_time_s: {scenario.flight_time_s:.12g} s is {count:,.10g} slots of {scenario.slot_s:g} s"
    if scenario.slots > (most := scenario.model.most_slots):
        which = "".join(f" for a scenario with {name}" for name in scenario.general_fields[:1])
        raise ValueError(f"{stated}, over the limit of {most:,}{which}; lengthen slot_s")
    if abs(count - scenario.slots) > _ROUNDING * count:
        nearest = max(scenario.slots, 1) * scenario.slot_s
        raise ValueError(f"{stated}, not a whole number; the nearest is {nearest:.12g} s")


def _check_scale(scenario: Fields) -> None:
    snr_db = 10 * math.log10(scenario.peak_snr)
    if abs(snr_db) > MAX_SNR_DB:
        raise ValueError(
            f"mean_power_dbm, reference_gain_db, noise_dbm and altitude_m give a peak SNR of "
            f"{snr_db:.0f} dB above Bob, outside the limit of +/-{MAX_SNR_DB:.0f} dB"
        )
    spans = {
        "start_m": math.dist(scenario.start_m, scenario.bob_m),
        "goal_m": math.dist(scenario.goal_m, scenario.bob_m),
        "eves_m": max((math.dist(eve, scenario.bob_m) for eve in scenario.eves_m), default=0),
        "bobs_m": max(math.dist(bob, scenario.bob_m) for bob in scenario.bobs_m),
        "max_speed_mps": scenario.max_speed_mps * scenario.flight_time_s,
    }
    for field, span in spans.items():
        if span > MAX_SPAN_ALTITUDES * scenario.altitude_m:
            raise ValueError(
                f"{field}: the scene spans {span:.6g} m, over the limit of {MAX_SPAN_ALTITUDES:,.0f} "
                "times altitude_m; are all positions on the same map?"
            )


def _legal_place_near(airspace: Airspace, point: tuple[float, float]) -> str:
    """A mend for a point in a zone: the nearest place outside, in round numbers."""
    around = np.round(airspace.nearest_legal(point) + 0.1 * np.mgrid[-2:3, -2:3].reshape(2, -1).T, 1) + 0.0
    legal = around[~airspace.inside(around)].tolist()
    return f", such as to {as_text(complex(*min(legal, key=partial(math.dist, point))))}" if legal else ""


def _check_ends(scenario: Fields, airspace: Airspace) -> None:
    ends = {"start_m": scenario.start_m, "goal_m": scenario.goal_m}
    or_higher = ", or raise the bottom of the altitude range" if scenario.towers else ""
    for name, point in ends.items():
        if airspace.inside(point)[0]:
            raise ValueError(
                f"{name}: {as_text(complex(*point))} is inside {airspace.label_at(point)}, "
                f"counting the clearance_m of {scenario.clearance_m:g}; "
                f"move it{_legal_place_near(airspace, point)}{or_higher}"
            )
    if math.isinf(airspace.to_goal(scenario.start_m)[0]):
        name = min(ends, key=lambda name: airspace.room_at(ends[name]))
        raise ValueError(
            f"{name}: {as_text(complex(*ends[name]))} is shut in by {airspace.label_at(ends[name])} "
            "and any zones that touch it, so no way joins the start to the goal; "
            f"move it out, or leave a gap of over twice clearance_m{or_higher}"
        )


def _check_reach(scenario: Fields, airspace: Airspace | None = None) -> None:
    distance = math.dist(scenario.start_m, scenario.goal_m)
    route = ""
    if airspace is not None and (way := float(airspace.to_goal(scenario.start_m)[0])) > distance + 1e-9:
        distance = way
        route = " round the zones and towers"
    # Map coordinates in the millions round the distance itself.
    certain = max(distance - 4 * math.ulp(max(map(abs, scenario.start_m + scenario.goal_m))), 0) * (1 - 1e-12)
    if certain > scenario.slots * scenario.step_m:
        needed = math.ceil(certain / scenario.step_m) * scenario.slot_s
        raise ValueError(
            f"flight_time_s: {scenario.flight_time_s:g} s is {needed - scenario.flight_time_s:.6g} s short: "
            f"flying {distance:.6g} m{route} at {scenario.max_speed_mps:g} m/s "
            f"needs at least {needed:.12g} s "
            f"(or a max_speed_mps of {_round_up(certain / scenario.flight_time_s)})"
        )
    least = scenario.kappa * certain**2 / scenario.slots
    if scenario.propulsion is not None:
        least = least_energy(scenario.drive, scenario.slots, distance, 0.0) * (1 - 1e-11)
    if least > (budget := scenario.energy_budget_j):
        flight = "cheapest flight" if scenario.propulsion or route else "straight line"
        or_time = "" if scenario.propulsion else " (or a longer flight_time_s)"
        raise ValueError(
            f"energy_budget_j: {budget:g} J is {least - budget:.6g} J short: "
            f"even the {flight}{route} needs at least {_round_up(least)} J{or_time}"
        )


def _check_room(scenario: Fields, airspace: Airspace) -> None:
    """A rotorcraft's least energy counts on room to keep its maximum-endurance speed."""
    if scenario.propulsion is None:
        return
    sure = airspace.sure_energy(scenario.drive, scenario.slots) * (1 - 1e-11)
    if sure > scenario.energy_budget_j:
        raise ValueError(
            f"energy_budget_j: {scenario.energy_budget_j:g} J may be too little, "
            "since the zones leave no room to pass the time at the maximum-endurance speed; "
            f"give at least {_round_up(sure)} J"
        )


def _check_altitude_range(scenario: Fields) -> None:
    if not scenario.altitude_limits_m[0] <= scenario.altitude_m <= scenario.altitude_limits_m[1]:
        raise ValueError(
            f"altitude_range_m: {scenario.altitude_limits_m} must be (lowest, highest) and contain "
            f"altitude_m, which is {scenario.altitude_m:g}, the height at the start and the goal"
        )


def check_scenario(scenario: Fields) -> None:
    """Raise `ValueError`, naming the field and a mend, if it cannot be flown."""
    _check_slots(scenario)
    _check_turns(scenario)
    _check_scale(scenario)
    _check_altitude_range(scenario)
    if (airspace := scenario.airspace) is not None:
        _check_ends(scenario, airspace)
    _check_reach(scenario, airspace)
    if airspace is not None:
        _check_room(scenario, airspace)
    if scenario.channel is not None:
        try:
            scenario.channel.check(scenario.site)
        except ValueError as error:
            raise ValueError(f"channel: {error}") from None


def _fields_like_degrees(scenario: Fields) -> list[str]:
    """All of them if the scene is under a metre wide, away from (0, 0), and within a globe's numbers."""
    points = {
        "bobs_m" if len(scenario.bobs_m) > 1 else "bob_m": scenario.bobs_m,
        "eves_m": scenario.eves_m,
        "start_m": (scenario.start_m,),
        "goal_m": (scenario.goal_m,),
    }
    axes = list(zip(*(point for listed in points.values() for point in listed), strict=True))
    width, farthest = max(max(it) - min(it) for it in axes), max(map(abs, axes[0] + axes[1]))
    if 1e-6 < width < min(1.0, 0.1 * farthest, 0.1 * scenario.altitude_m) and farthest <= 180:
        return [name for name, listed in points.items() if listed]
    held = {name: getattr(scenario, name) for name in points}
    return like_degrees(points) or near_origin(held, getattr(scenario.channel, "origin_latlon", None))


def warnings_of(scenario: Fields) -> list[str]:
    """What is valid, but may not be what was meant."""
    warnings = (
        [f"channel: {warning}" for warning in scenario.channel.warnings(scenario.site)]
        if scenario.channel
        else []
    )
    if scenario.no_fly:
        warnings += zone_warnings(scenario.no_fly, scenario.site, scenario.clearance_m)
    if scenario.propulsion is not None:
        warnings += [f"propulsion: {warning}" for warning in scenario.propulsion.warnings()]
    if scenario.propulsion is not None and (scenario.energy_coefficient is not None or scenario.mass_kg != 4):
        warnings.append("mass_kg and energy_coefficient are not used by a rotary wing; it has weight_n")
    if mistaken := _fields_like_degrees(scenario):
        warnings.append(degrees_warning(mistaken))
    return warnings
