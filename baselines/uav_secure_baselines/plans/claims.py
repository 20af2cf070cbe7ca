"""What a plan file says beside the flight itself, held against the scenario and the score."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from uav_secure_baselines.plans.contents import FIGURES, Contents
from uav_secure_baselines.plans.plan import Plan
from uav_secure_baselines.plans.settings import READING
from uav_secure_env.errors import InputError
from uav_secure_env.files.maps.place_files import receivers_named
from uav_secure_env.files.maps.places import axis_of
from uav_secure_env.files.settings import as_data, differences
from uav_secure_env.worlds.scenario import Scenario

_MOST_SHOWN = 1000  # No field of a scenario is an array of more numbers.


def other_fields(made_for: Scenario, flown_in: Scenario) -> str:
    """How the scenario that a plan was made for differs from another. Empty if it does not."""
    return "; ".join(differences(as_data(made_for), as_data(flown_in)))


def check_clock(contents: Contents, scenario: Scenario) -> list[str]:
    """Refuse times or slot numbers that do not advance as the scenario's do. Returns any warnings."""
    columns, warnings = dict(contents.columns), []
    if "time or slot" in columns and scenario.slot_s != 1 and (np.diff(columns["time or slot"]) == 1).all():
        del columns["time or slot"]
        warnings.append(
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
            warnings.append(
                f"its last time is {times[-1]:g} s, but that row is flown at {scenario.flight_time_s:g} s"
            )
    return warnings


def check_height(contents: Contents, scenario: Scenario) -> None:
    """Refuse heights other than that of a scenario's level flight."""
    heights = contents.columns.get("z", np.empty(0))
    wrong = heights[~(np.abs(heights - scenario.altitude_m) <= READING.agreement * scenario.altitude_m)]
    if len(wrong):
        raise InputError(
            f"it has a height of {wrong[0]:g} m, but the scenario flies level at {scenario.altitude_m:g} m. "
            "(With no header, three columns are x, y and z, and five are x, y, z, power and split. "
            "A schedule needs a heading.)"
        )


def check_stated_fields(contents: Contents, scenario: Scenario) -> None:
    """Refuse loose scenario fields that contradict the scenario."""
    for name, value in contents.stated.items():
        if name in Scenario.model_fields and not _agree(value, getattr(scenario, name)):
            raise InputError(
                f"its {name} is {_briefly(value)}, but the scenario's is {getattr(scenario, name)}"
            )


def _briefly(value: Any) -> str:
    is_large = isinstance(value, np.ndarray) and value.size > _MOST_SHOWN
    return f"of shape {value.shape}" if is_large else f"{as_data(value)!s:.2000}"


def _agree(stated: Any, true: Any) -> bool:
    """Places may be in rows or, as is usual in MATLAB, in columns."""
    if isinstance(stated, np.ndarray) and stated.size > _MOST_SHOWN:
        return False
    try:
        numbers = np.asarray(stated, dtype=float)
        if numbers.shape != np.shape(true) and numbers.T.shape == np.shape(true):
            numbers = numbers.T
        if numbers.size and not np.size(true):
            return False
        return bool(np.allclose(numbers.ravel(), np.ravel(true), rtol=1e-6, atol=0))
    except (TypeError, ValueError):
        return bool(as_data(stated) == as_data(true))


def _readings(array: np.ndarray) -> list[np.ndarray]:
    """The (places, 2) that an array could hold."""
    if array.dtype.kind == "c":
        return [np.column_stack([array.real.reshape(-1), array.imag.reshape(-1)])]
    tables = (np.atleast_2d(array), np.atleast_2d(array).T)
    return [it[:, :2] for it in tables if it.shape[1] in (2, 3) and not it[:, 2:].any()]


def _stated_places(contents: Contents) -> Iterator[tuple[str, list[np.ndarray]]]:
    """Each name that holds places, with their readings. An x and a y of one kind make one."""
    axes: dict[str | None, dict[str, tuple[str, np.ndarray]]] = {}
    for name, array in contents.places.items():
        if axis := axis_of(name):
            axes.setdefault(receivers_named(name), {})[axis[0]] = name, axis[1] * array.real.reshape(-1)
        else:
            yield name, _readings(array)
    for found in axes.values():
        if {"x", "y"} <= found.keys() and len(found["x"][1]) == len(found["y"][1]):
            (name, x), (_, y) = found.pop("x"), found.pop("y")
            yield name, [np.column_stack([x, y])]
        contents.unused += [
            f"the key {name!r:.60}" for axis, (name, it) in found.items() if axis != "z" or it.any()
        ]


def check_places(contents: Contents, scenario: Scenario) -> list[str]:
    """Hold the places of Bobs and Eves that a file keeps against the scenario's. Returns any warnings."""
    warnings = []
    for name, readings in _stated_places(contents):
        is_bobs = receivers_named(name, contents.places[name].shape) == "bob"
        true = np.reshape(scenario.bobs_m if is_bobs else scenario.eves_m, (-1, 2))
        near = [
            np.abs(it[:, None] - true).max(axis=2) < READING.same_place_m
            for it in readings
            if len(it) == len(true)
        ]
        if any(it.diagonal().all() for it in near):
            continue
        if not any(it.any(axis=0).all() and it.any(axis=1).all() for it in near):
            whose = "Bobs" if is_bobs else "Eves"
            warnings.append(
                f"it seems to have been made for another scenario: its {name} does not hold the places of "
                f"the {whose}, which are {true.tolist()!s:.200}"
            )
        elif is_bobs and (contents.schedule or contents.columns.get("power", np.empty(0)).ndim == 2):
            raise InputError(
                f"its {name} lists the Bobs in another order than the scenario's {true.tolist()!s:.200}, so "
                "its schedule would serve the wrong ones; give bobs_m in the file's order"
            )
    return warnings


class _Claim(NamedTuple):
    """A figure in the file, what it is here, and how far its digits may be off."""

    name: str
    stated: float
    true: float
    slack: float = 0.0

    @property
    def is_wrong(self) -> bool:
        size = abs(self.stated)
        return abs(self.stated - self.true) > READING.agreement * size + min(self.slack, 0.01 * size)


def _of_each_bob(stated: np.ndarray, plan: Plan, slack: float = 0.0) -> list[_Claim]:
    if len(stated) != len(plan.bob_rates):
        return [_Claim("number of bob_rates", len(stated), len(plan.bob_rates))]
    pairs = enumerate(zip(stated, plan.bob_rates, strict=True))
    return [_Claim(f"rate of Bob {bob}", rate, true, slack) for bob, (rate, true) in pairs]


def _of_rate_column(contents: Contents, plan: Plan) -> list[_Claim]:
    """A column of rates has one for each slot, one for each Bob, or the objective alone."""
    slots = len(plan.power_w)
    rates = contents.columns.get("rate", np.empty(0))
    if not np.isfinite(rates[-slots:]).any():
        return []
    slack = contents.rounding["rate"]
    mean = float(np.nanmean(rates[-slots:]))
    if len(plan.bob_rates) > 1 and len(rates) in (slots, slots + 1):
        return [_Claim("mean rate in a slot", mean, float(plan.slot_rates.mean()), slack)]
    if len(plan.bob_rates) == len(rates) > 1:
        return _of_each_bob(rates, plan, slack)
    true = plan.secrecy_rate if len(rates) == 1 else float(plan.slot_rates.mean())
    return [_Claim("secrecy_rate", mean, true, slack)]


def figure_warnings(contents: Contents, plan: Plan) -> list[str]:
    """A sentence if the figures in the file are not those that the flight earns here."""
    stated = contents.stated
    claims = [_Claim(name, stated[name], getattr(plan, name)) for name in FIGURES if name in stated]
    claims += _of_rate_column(contents, plan)
    if "bob_rates" in stated:
        claims += _of_each_bob(stated["bob_rates"], plan)
    wrong = [
        f"its {it.name} is {it.stated:.6g}, but here it is {it.true:.6g}" for it in claims if it.is_wrong
    ]
    return [f"it seems to have been made for another scenario or model: {'; '.join(wrong)}"] if wrong else []
