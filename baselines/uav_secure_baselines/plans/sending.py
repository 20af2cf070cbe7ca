"""What each slot sends and to whom, from powers, splits and a schedule in the forms that authors keep."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.plans.padding import require_rows, slots_by_bobs, without_padding
from uav_secure_baselines.plans.schedules import Counting, served_in
from uav_secure_baselines.plans.settings import READING
from uav_secure_env.errors import InputError


class Sending(NamedTuple):
    """(T,) each, or None where it is still to be chosen; and what the user should be told."""

    power_w: np.ndarray | None
    split: np.ndarray | None
    served: np.ndarray | None
    warnings: list[str]


def _is_blank(row: np.ndarray) -> bool:
    return bool(np.isnan(row).all())


def _is_empty(row: np.ndarray) -> bool:
    return not np.nan_to_num(row).any()


def _is_on(power: np.ndarray) -> np.ndarray:
    known = np.nan_to_num(power)
    return known > READING.zero_power * known.max()


def _by_slot(name: str, values: np.ndarray, slots: int, bobs: int) -> tuple[np.ndarray, list[str]]:
    """With the slots along the first axis. One value stands for all of them."""
    if values.ndim == 1:
        values = np.repeat(values, slots) if len(values) == 1 else values
        require_rows(values, slots, name)
        return values, []
    readings = slots_by_bobs(values, slots, bobs)
    if not readings:
        raise InputError(
            f"{name} has shape {values.shape}, but must have a value for each of {slots} slots, "
            f"or for each slot and each of {bobs} Bob(s)"
        )
    readings = [it for it in readings if _is_on(it).sum(axis=1).max() <= 1] or readings
    if np.array_equal(readings[0], readings[-1], equal_nan=True):
        return readings[0], []
    return readings[0], [f"{name} is square, and each row is taken to be a slot; to be sure, give one column"]


def _has_a_start_row(values: np.ndarray, slots: int) -> bool:
    """Whether a column shows by itself that its padding is at the start."""
    return len(values) > slots and (
        _is_blank(values[0]) or (_is_empty(values[0]) and not _is_empty(values[-1]))
    )


def _unpadded(name: str, values: np.ndarray, slots: int, start_row: bool) -> tuple[np.ndarray, list[str]]:
    first, last = values[0], values[-1]
    if name == "power" and len(values) > slots and not (_is_empty(first) or _is_blank(last)):
        raise InputError(
            f"with {slots + 1} rows the first is the start, where nothing is sent, but its power is "
            f"{np.nanmax(first):g} W; each slot transmits from where its move ends. "
            "If the powers are padded at their end, move them down a row"
        )
    return without_padding(
        name,
        values,
        slots,
        first_is_filler=_is_blank(first) or (start_row and _is_empty(first) and not _is_blank(last)),
        last_is_filler=_is_blank(last) or (not start_row and _is_empty(last) and not _is_empty(first)),
    )


def _powered_bobs(power: np.ndarray) -> np.ndarray:
    """The schedule that a (T, Bobs) matrix of powers implies."""
    on = _is_on(power)
    for slot in np.flatnonzero(on.sum(axis=1) > 1)[:1]:
        raise InputError(
            f"slot {slot + 1} has power for {on[slot].sum()} Bobs, but each slot serves one; "
            "give a schedule too, or no power to the others"
        )
    return np.nan_to_num(power).argmax(axis=1)


def _warnings_of_unserved(power: np.ndarray, served: np.ndarray) -> list[str]:
    """Hold a (T, Bobs) matrix of powers against a schedule."""
    on = _is_on(power)
    for slot in np.flatnonzero((on.sum(axis=1) == 1) & (on.argmax(axis=1) != served))[:1]:
        if on.sum(axis=1).max() == 1:
            raise InputError(
                f"slot {slot + 1} serves Bob {served[slot]} but has power only for Bob {on[slot].argmax()}, "
                "counting from 0; make the schedule and the powers agree, or leave the schedule out"
            )
    on[np.arange(len(served)), served] = False
    return [
        f"power is given to Bobs who are not served, first in slot {slot + 1}; that power is not sent"
        for slot in np.flatnonzero(on.any(axis=1))[:1]
    ]


def _of_the_served(name: str, values: np.ndarray, served: np.ndarray | None) -> np.ndarray:
    if values.ndim == 2:
        if served is None:
            raise InputError(f"{name} has a column for each Bob, so a schedule is needed")
        own = values[np.arange(len(served)), served]
        values = (
            np.where(np.isnan(own) & ~np.nan_to_num(values).any(axis=1), 0, own) if name == "power" else own
        )
    for slot in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(f"slot {slot + 1} has no {name}")
    return values


def sending_in(
    columns: Mapping[str, np.ndarray],
    schedule: Mapping[str, np.ndarray],
    slots: int,
    bobs: int,
    counting: Counting,
) -> Sending:
    """Read `columns["power"]` in watts and `columns["split"]`, both or neither, with any `schedule`.

    Each is one value, a value for each slot, or a matrix of slots and Bobs either way round. It may have a
    slot too many, as padding.
    """
    sent: dict[str, np.ndarray] = {}
    warnings: list[str] = []
    for name in ("power", "split") if "power" in columns else ():
        sent[name], unsure = _by_slot(name, columns[name], slots, bobs)
        warnings += unsure
    start_row = counting.certain or any(_has_a_start_row(it, slots) for it in sent.values())
    for name, values in sent.items():
        sent[name], unsure = _unpadded(name, values, slots, start_row)
        warnings += unsure
    power, served = sent.get("power", np.ones(slots)), None
    if schedule:
        is_sending = power > 0 if power.ndim == 1 else _is_on(power).sum(axis=1) > 0
        served, unsure = served_in(schedule, is_sending, bobs, counting, start_row)
        warnings += unsure + (_warnings_of_unserved(power, served) if power.ndim == 2 else [])
    elif power.ndim == 2:
        served = _powered_bobs(power)
    sent = {name: _of_the_served(name, values, served) for name, values in sent.items()}
    return Sending(sent.get("power"), sent.get("split"), served, warnings)
