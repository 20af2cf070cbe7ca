"""Plans in files: ours, and those that users make elsewhere."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np

from uav_secure_baselines.models import model_for
from uav_secure_baselines.plans import claims
from uav_secure_baselines.plans.checks import LIMIT_TOLERANCE, Rounding, score_plan
from uav_secure_baselines.plans.contents import VERSION_COLUMN, Contents
from uav_secure_baselines.plans.plan import Plan
from uav_secure_baselines.plans.schedules import Counting, served_in
from uav_secure_baselines.plans.table import parse_table
from uav_secure_env.errors import InputError, warn
from uav_secure_env.files.reading import (
    MAX_DATA_BYTES,
    SPREADSHEETS,
    PathLike,
    read_document,
    read_text,
    read_variables,
)
from uav_secure_env.files.stamps import check_stamp, stamp
from uav_secure_env.files.writing import write_csv, write_json
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.versions import upgrade, version_for
from uav_secure_env.worlds.world import World, WorldLike, as_world

PLAN_VERSION = 3
"""Version 2 adds the altitudes, and 3 zones and schedules. A plan is written in the oldest that holds it."""
PLAN_SUFFIXES = (".json", ".csv", ".tsv", ".txt", ".dat", ".mat", ".npy", ".npz", *SPREADSHEETS)
_ARRAYS = ("positions_m", "power_w", "split")
_MOST_NAMED = 20
_ABOUT = ("method", "scheme", "status", "history", "statistics")


def plan_summary(plan: Plan) -> dict[str, Any]:
    """A plan's figures, without its slots."""
    shared = {"bob_rates": plan.bob_rates.tolist(), "fairness": plan.fairness}
    return {
        "secrecy_rate": plan.secrecy_rate,
        **(shared if len(plan.bob_rates) > 1 else {}),
        "energy_used_j": plan.energy_used_j,
        "mean_power_w": plan.mean_power_w,
        **{name: getattr(plan, name) for name in _ABOUT},
        "scenario": plan.scenario.model_dump(mode="json"),
    }


def check_plan_path(path: PathLike) -> None:
    """Refuse a name that `save_plan` cannot write."""
    if Path(path).suffix.lower() not in (".json", ".csv"):
        raise InputError(f"{path}: a plan is written as .json or .csv")


def save_plan(plan: Plan, path: PathLike) -> None:
    """Write a whole flight's plan as JSON, with its scenario, or as CSV."""
    check_plan_path(path)
    if len(plan.power_w) != plan.scenario.slots:
        raise InputError("only the plan of a whole flight can be saved")
    version = version_for(plan.scenario, otherwise=model_for(plan.scenario).plan_version)
    heights = version >= 2
    scheduled = len(plan.scenario.bobs_m) > 1
    if Path(path).suffix.lower() == ".json":
        names = (*_ARRAYS, *["altitudes_m"] * heights, *["served"] * scheduled)
        arrays = {name: getattr(plan, name).tolist() for name in names}
        write_json(path, stamp("plan", version) | plan_summary(plan) | arrays)
        return
    sent = np.vstack([np.zeros(3), np.column_stack([plan.power_w, plan.split, plan.slot_rates])])
    table = np.hstack([plan.points_m if heights else plan.positions_m, sent]).tolist()
    header = ["slot", "x_m", "y_m", *["z_m"] * heights, "power_w", "split", "secrecy_rate"]
    if scheduled:
        header.append("bob")
        table = [[*row, bob] for row, bob in zip(table, [0, *plan.served.tolist()], strict=True)]
    write_csv(path, [*header, VERSION_COLUMN], [[slot, *row, version] for slot, row in enumerate(table)])


def plan_scenario(path: PathLike) -> Scenario | None:
    """The scenario that a plan file names, if it names one."""
    document = read_document(path, MAX_DATA_BYTES) if Path(path).suffix.lower() == ".json" else {}
    upgrade(document, path)
    return Scenario.parse(document["scenario"], path) if "scenario" in document else None


def load_plan(path: PathLike, scenario: WorldLike = None, *, tolerance: float = LIMIT_TOLERANCE) -> Plan:
    """Read a plan, check its limits and score it afresh.

    `scenario` defaults to the one in a JSON plan, and otherwise to the paper's. Whatever in the file is not
    used, or does not fit the scenario, is warned of and kept in the plan's `notes`.
    """
    own = plan_scenario(path)
    world = as_world(own if scenario is None else scenario)
    variables, about = _variables(path)
    text = read_text(path, MAX_DATA_BYTES) if variables is None else ""
    bobs = len(world.scenario.bobs_m)
    try:
        contents = parse_table(text, world.scenario.slots, bobs) if variables is None else Contents(bobs)
        contents.add_variables(variables or {}, world.scenario.slots, Scenario.model_fields)
        is_ours = bool(about) or VERSION_COLUMN in contents.columns
        counting = Counting(int(Path(path).suffix.lower() == ".mat" and not is_ours), is_ours)
        plan, doubts = _scored(contents, world, tolerance, counting)
        plan = dataclasses.replace(plan, history=tuple(about.pop("history", ())), **about)
    except (InputError, TypeError) as error:
        raise InputError(f"{path}: {error}") from None
    if own is not None and (changed := claims.other_fields(own, world.scenario)):
        doubts.append(f"it was made for another scenario: {changed}")
    else:
        doubts += claims.doubted_figures(contents, plan)
    if contents.unused:
        more = f" and {len(contents.unused) - _MOST_NAMED} more" if len(contents.unused) > _MOST_NAMED else ""
        doubts.append(f"not used: {', '.join(contents.unused[:_MOST_NAMED])}{more}")
    return dataclasses.replace(plan, notes=(*plan.notes, *(warn(f"{path}: {doubt}") for doubt in doubts)))


def _variables(path: PathLike) -> tuple[dict[str, Any] | None, dict[str, Any]]:
    """A file's named values, or None for a table; and what one of our own plans says of its solver."""
    if Path(path).suffix.lower() != ".json":
        return read_variables(path), {}
    document = read_document(path, MAX_DATA_BYTES)
    document.pop("scenario", None)
    if "format" not in document:
        return document, {}
    check_stamp(document, "plan", PLAN_VERSION, path)
    del document["format"], document["version"]
    return document, {name: document.pop(name) for name in _ABOUT if name in document}


def _scored(contents: Contents, world: World, tolerance: float, counting: Counting) -> tuple[Plan, list[str]]:
    contents.require_a_flight()
    columns, scenario = contents.columns, world.scenario
    if np.any(columns.get(VERSION_COLUMN, 0) > PLAN_VERSION):
        raise InputError(f"this release reads plan version {PLAN_VERSION}; upgrade uav-secure")
    claims.check_stated_fields(contents, scenario)
    doubts = claims.check_clock(contents, scenario)
    heights = None
    if scenario.altitude_range_m is None:
        claims.check_height(contents, scenario)
    elif "z" in columns:
        heights = _points(columns["z"], scenario.altitude_m, scenario.slots)
    else:
        doubts.append(f"it has no z column, so it is flown level at {scenario.altitude_m:g} m")
    x, y = (
        _points(columns[name], first, scenario.slots)
        for name, first in zip("xy", scenario.start_m, strict=True)
    )
    sent = [_sent(name, columns[name], scenario.slots) for name in ("power", "split") if name in columns]
    rounding = Rounding(contents.rounding_m(), contents.rounding.get("power", 0.0))
    served = None
    if contents.schedule:
        sending = sent[0] > 0 if sent else np.ones(scenario.slots, bool)
        served, unsure = served_in(contents.schedule, sending, len(scenario.bobs_m), counting)
        doubts += unsure
    options: dict[str, Any] = {"altitudes_m": heights, "tolerance": tolerance, "rounding": rounding}
    return score_plan(world, np.column_stack([x, y]), *sent, served=served, **options), doubts


def _require_rows(values: np.ndarray, slots: int) -> None:
    if len(values) not in (slots, slots + 1):
        raise InputError(
            f"{len(values)} rows, but the scenario has {slots} slots; name the plan's scenario, "
            "and give one row for each slot, optionally after a row for the start"
        )


def _points(values: np.ndarray, first: float, slots: int) -> np.ndarray:
    """One coordinate of every point, from a column with or without the start."""
    _require_rows(values, slots)
    return np.append([first][: slots + 1 - len(values)], values)


def _sent(name: str, values: np.ndarray, slots: int) -> np.ndarray:
    """Each slot's power or split, from one value for all, or a column with or without the start."""
    values = np.repeat(values, slots) if len(values) == 1 else values
    _require_rows(values, slots)
    if name == "power" and len(values) > slots and not (values[0] == 0 or math.isnan(values[0])):
        raise InputError(
            f"with {slots + 1} rows the first is the start, where nothing is sent, but its power is "
            f"{values[0]:g} W; each slot transmits from where its move ends"
        )
    if len(blank := np.flatnonzero(np.isnan(values[-slots:]))):
        raise InputError(f"slot {blank[0] + 1} has no {name}")
    return values[-slots:]
