"""The arguments of `score_plan`, from the forms that authors keep to those that a `Plan` has.

Whatever is not recognised is passed on as it is, for `score_plan` to refuse by its shape.
"""

import re
from typing import Any

import numpy as np

from uav_secure_baselines.plans.headings import meaning_of, read_heading
from uav_secure_baselines.plans.schedules import Counting
from uav_secure_baselines.plans.sending import sending_in
from uav_secure_env.errors import InputError, warn
from uav_secure_env.worlds.scenario import Scenario


def _shape(given: Any) -> tuple[int, ...]:
    try:
        return np.shape(given)
    except ValueError:
        return ()


def _named_points(frame: Any) -> Any:
    """A data frame's x, y and any z in metres, by their names if it has such."""
    named = [name for name in frame.columns if meaning_of(str(name))]
    if not named:
        return frame
    named.sort(key=lambda name: str(meaning_of(name)))
    if len(named) < len(frame.columns) or [meaning_of(it) for it in named] not in (list("xy"), list("xyz")):
        raise InputError(f"positions_m has the columns {list(frame.columns)}, but takes x, y and any z")
    return np.column_stack([read_heading(name).convert(np.asarray(frame[name])) for name in named])


def as_path(scenario: Scenario, positions_m: Any, altitudes_m: Any) -> tuple[Any, Any]:
    """(T + 1, 2) and (T + 1,), from points in rows, in columns or as complex numbers, with or without a z."""
    count = scenario.slots + 1
    positions_m = _named_points(positions_m) if hasattr(positions_m, "columns") else positions_m
    shape = _shape(positions_m)
    altitudes_m = np.ravel(altitudes_m) if _shape(altitudes_m) in ((count, 1), (1, count)) else altitudes_m
    if shape in ((count,), (count, 1), (1, count)) and np.iscomplexobj(positions_m):
        return np.column_stack([np.real(positions_m).ravel(), np.imag(positions_m).ravel()]), altitudes_m
    if shape == (count, 2) or shape not in ((2, count), (count, 3), (3, count)):
        return positions_m, altitudes_m
    points = np.asarray(positions_m)
    if points.dtype.kind not in "fiu":
        return positions_m, altitudes_m
    readings = [it for it in (points, points.T) if len(it) == count]
    points = min(readings, key=lambda it: np.abs(it[[0, -1], :2] - [scenario.start_m, scenario.goal_m]).max())
    if points.shape[1] == 3 and altitudes_m is not None:
        raise InputError("the altitudes are given twice, in positions_m and as altitudes_m")
    return points[:, :2], points[:, 2] if points.shape[1] == 3 else altitudes_m


def _in_the_bobs_order(given: Any) -> Any:
    """A data frame's columns by their numbers, if they are named as `bob_1` and `bob_2` are."""
    numbers = [re.findall(r"\d+", str(name)) for name in getattr(given, "columns", ())]
    if not numbers or any(len(found) != 1 for found in numbers):
        return given
    return np.asarray(given)[:, np.argsort([int(found[0]) for found in numbers], kind="stable")]


def as_sending(scenario: Scenario, power_w: Any, split: Any, served: Any) -> tuple[Any, Any, Any, list[str]]:
    """(T,) each and any warnings, from rows, columns, or matrices of slots and Bobs either way round."""
    slots, bobs = scenario.slots, len(scenario.bobs_m)
    given = {"power": power_w, "split": split, "served": served}
    given = {
        name: np.ravel(it) if _shape(it) in ((slots, 1), (1, slots)) else _in_the_bobs_order(it)
        for name, it in given.items()
        if it is not None
    }
    shapes = {_shape(it) for it in given.values()}
    matrices = {(slots, bobs), (bobs, slots)}
    if not shapes & matrices or shapes - matrices - {(slots,)}:
        return given.get("power"), given.get("split"), given.get("served"), []
    arrays = {name: np.asarray(it.toarray() if hasattr(it, "toarray") else it) for name, it in given.items()}
    for name, array in arrays.items():
        if array.dtype.kind not in "fiub":
            raise InputError(f"{name} must be an array of real numbers")
        arrays[name] = array if array.dtype.kind == "f" else array.astype(np.float64)
    turns = arrays.pop("served", None)
    schedule = {} if turns is None else {"served" if turns.ndim == 2 else "served_from_0": turns}
    *sent, warnings = sending_in(arrays, schedule, slots, bobs, Counting(0, certain=True))
    return sent[0], sent[1], sent[2], list(map(warn, warnings))
