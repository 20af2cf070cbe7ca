"""What a plan file says beside the flight itself, held against the scenario and the score."""

from typing import Any

import numpy as np

from uav_secure_baselines.plans.contents import FIGURES, Contents
from uav_secure_baselines.plans.plan import Plan
from uav_secure_env.errors import InputError
from uav_secure_env.files.settings import as_data, differences
from uav_secure_env.worlds.scenario import Scenario

_AGREEMENT = 1e-3  # A stated figure may be off by this much, for the digits it was written with.


def other_fields(made_for: Scenario, flown_in: Scenario) -> str:
    """How the scenario that a plan was made for differs from another. Empty if it does not."""
    return "; ".join(differences(as_data(made_for), as_data(flown_in)))


def check_clock(contents: Contents, scenario: Scenario) -> list[str]:
    """Refuse times or slot numbers that do not advance as the scenario's do. Returns any doubts."""
    columns, doubts = dict(contents.columns), []
    if "time or slot" in columns and scenario.slot_s != 1 and (np.diff(columns["time or slot"]) == 1).all():
        del columns["time or slot"]
        doubts.append(
            f"t is taken to count slots of {scenario.slot_s:g} s; if it is in seconds, set slot_s to 1"
        )
    if "slot" in columns and len(jumps := np.flatnonzero(np.diff(columns["slot"]) != 1)):
        raise InputError(f"row {jumps[0] + 2}: slots must count up by one")
    for name in columns.keys() & {"time", "time or slot"}:
        times = columns[name][np.isfinite(columns[name])]
        slack = min(2 * contents.rounding[name], 0.25 * scenario.slot_s) + 1e-6 * scenario.slot_s
        steps, drift = np.diff(times), times - times[:1] - scenario.slot_s * np.arange(len(times))
        if len(wrong := np.flatnonzero(np.abs(drift[1:]) > slack)):
            raise InputError(
                f"its times step by {steps[wrong[0]]:.6g} s, but the scenario's slots are "
                f"{scenario.slot_s:g} s; give the scenario that it was made for"
            )
        if len(times) and abs(times[-1] - scenario.flight_time_s) > slack:
            doubts.append(
                f"its last time is {times[-1]:g} s, but that row is flown at {scenario.flight_time_s:g} s"
            )
    return doubts


def check_height(contents: Contents, scenario: Scenario) -> None:
    """Refuse heights other than that of a scenario's level flight."""
    heights = contents.columns.get("z", np.empty(0))
    wrong = heights[~(np.abs(heights - scenario.altitude_m) <= _AGREEMENT * scenario.altitude_m)]
    if len(wrong):
        raise InputError(
            f"it has a height of {wrong[0]:g} m, but the scenario flies level at {scenario.altitude_m:g} m. "
            "(With no header, three columns are x, y and z, and five are x, y, z, power and split.)"
        )


def check_stated_fields(contents: Contents, scenario: Scenario) -> None:
    """Refuse loose scenario fields that contradict the scenario."""
    for name, value in contents.stated.items():
        if name in Scenario.model_fields and not _agree(value, getattr(scenario, name)):
            raise InputError(
                f"its {name} is {as_data(value)}, but the scenario's is {getattr(scenario, name)}"
            )


def _agree(stated: Any, true: Any) -> bool:
    try:
        return bool(np.allclose(np.ravel(stated).astype(float), np.ravel(true), rtol=1e-6, atol=0))
    except (TypeError, ValueError):
        return bool(as_data(stated) == as_data(true))


def doubted_figures(contents: Contents, plan: Plan) -> list[str]:
    """A sentence if the figures in the file are not those that the flight earns here."""
    stated = {name: (contents.stated[name], 0.0) for name in FIGURES if name in contents.stated}
    rates = contents.columns.get("rate", np.empty(0))[-len(plan.power_w) :]
    if np.isfinite(rates).any():
        stated["secrecy_rate"] = (float(np.nanmean(rates)), contents.rounding["rate"])
    wrong = [
        f"its {name} is {value:.6g}, but here it is {getattr(plan, name):.6g}"
        for name, (value, slack) in stated.items()
        if abs(value - getattr(plan, name)) > _AGREEMENT * abs(value) + min(slack, 0.01 * abs(value))
    ]
    return [f"it seems to have been made for another scenario or model: {'; '.join(wrong)}"] if wrong else []
