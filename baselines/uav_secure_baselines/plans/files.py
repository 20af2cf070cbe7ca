"""Plans in files: ours, and those that users make elsewhere."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from uav_secure_baselines.models import model_for
from uav_secure_baselines.plans import claims
from uav_secure_baselines.plans.checks import LIMIT_TOLERANCE, Rounding, score_plan
from uav_secure_baselines.plans.contents import Contents
from uav_secure_baselines.plans.headings import VERSION_COLUMN
from uav_secure_baselines.plans.padding import require_rows
from uav_secure_baselines.plans.plan import Plan
from uav_secure_baselines.plans.schedules import Counting
from uav_secure_baselines.plans.sending import sending_in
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
from uav_secure_env.files.stamps import NEWEST_VERSION, check_stamp, stamp
from uav_secure_env.files.writing import write_csv, write_json
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.versions import ZONES_VERSION, upgrade, version_for
from uav_secure_env.worlds.world import World, WorldLike, as_world

PLAN_VERSION = NEWEST_VERSION
"""Version 2 adds the altitudes, 3 zones and schedules, and 4 the heights of zones."""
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
    """Write a whole flight's plan, atomically.

    Args:
        plan: From a solver, `score_plan` or `load_plan`.
        path: A .json file, which holds the scenario too, or a .csv file.
    """
    check_plan_path(path)
    if len(plan.power_w) != plan.scenario.slots:
        raise InputError("only the plan of a whole flight can be saved")
    version = version_for(plan.scenario, otherwise=model_for(plan.scenario).plan_version)
    heights = version >= 2
    scheduled = len(plan.scenario.bobs_m) > 1
    if Path(path).suffix.lower() == ".json":
        names = (*_ARRAYS, *["altitudes_m"] * heights, *["served"] * scheduled)
        arrays = {name: getattr(plan, name).tolist() for name in names}
        summary = plan_summary(plan)
        if version > ZONES_VERSION:  # Releases up to version 3 read the scenario before the plan's version.
            summary["scenario"] = {"version": version} | summary["scenario"]
        write_json(path, stamp("plan", version) | summary | arrays)
        return
    version = min(version, ZONES_VERSION)  # A table holds no zones.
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
    if document.get("format") == stamp("plan", PLAN_VERSION)["format"]:
        check_stamp(document, "plan", PLAN_VERSION, path)  # A later version's scenario may have new fields.
    upgrade(document, path)
    return Scenario.parse(document["scenario"], path) if "scenario" in document else None


def load_plan(path: PathLike, scenario: WorldLike = None, *, tolerance: float = LIMIT_TOLERANCE) -> Plan:
    """Read a plan, check its limits and score it afresh.

    Whatever in the file is not used, or does not fit the scenario, is warned of and kept in the plan's
    `notes`.

    Args:
        path: JSON, a table of text, a spreadsheet, or a MATLAB or NumPy file.
        scenario: By default the one in a JSON plan, and otherwise the paper's.
        tolerance: As for `score_plan`.

    Raises:
        InputError: If it cannot be read, or the flight breaks a limit.
    """
    own = plan_scenario(path)
    world = as_world(own if scenario is None else scenario)
    variables, about = _variables(path)
    text = read_text(path, MAX_DATA_BYTES) if variables is None else ""
    slots, bobs, goal = world.scenario.slots, len(world.scenario.bobs_m), world.scenario.goal_m
    try:
        contents = parse_table(text, slots, bobs, goal) if variables is None else Contents(bobs, goal_m=goal)
        contents.add_variables(variables or {}, slots, Scenario.model_fields)
        is_ours = bool(about) or VERSION_COLUMN in contents.columns
        counting = Counting(int(Path(path).suffix.lower() == ".mat" and not is_ours), is_ours)
        plan, warnings = _scored(contents, world, tolerance, counting)
        plan = dataclasses.replace(plan, history=tuple(about.pop("history", ())), **about)
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    except (InputError, TypeError) as error:
        raise InputError(f"{path}: {error}") from None
    if own is not None and (changed := claims.other_fields(own, world.scenario)):
        warnings.append(f"it was made for another scenario: {changed}")
    else:
        warnings += claims.figure_warnings(contents, plan)
    if contents.unused:
        more = f" and {len(contents.unused) - _MOST_NAMED} more" if len(contents.unused) > _MOST_NAMED else ""
        warnings.append(f"not used: {', '.join(contents.unused[:_MOST_NAMED])}{more}")
    return dataclasses.replace(
        plan, notes=(*plan.notes, *(warn(f"{path}: {warning}") for warning in warnings))
    )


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
    warnings = (
        contents.warnings + claims.check_clock(contents, scenario) + claims.check_places(contents, scenario)
    )
    firsts = dict(zip("xy", scenario.start_m, strict=True))
    if scenario.altitude_range_m is None:
        claims.check_height(contents, scenario)
    elif "z" in columns:
        firsts["z"] = scenario.altitude_m
    else:
        warnings.append(f"it has no z column, so it is flown level at {scenario.altitude_m:g} m")
    x, y, *z = (_points(name, columns[name], first, scenario.slots) for name, first in firsts.items())
    if any(len(columns[name]) > scenario.slots for name in firsts):
        warnings += [
            f"{name} has a row fewer than the other coordinates, and is taken to lack the start, not the goal"
            for name, first in firsts.items()
            if len(columns[name]) == scenario.slots and columns[name][0] == first and np.ptp(columns[name])
        ]
    sent = sending_in(columns, contents.schedule, scenario.slots, len(scenario.bobs_m), counting)
    plan = score_plan(
        world,
        np.column_stack([x, y]),
        sent.power_w,
        sent.split,
        altitudes_m=z[0] if z else None,
        served=sent.served,
        tolerance=tolerance,
        rounding=Rounding(contents.rounding_m(), contents.rounding.get("power", 0.0)),
    )
    return plan, warnings + sent.warnings


def _points(name: str, values: np.ndarray, first: float, slots: int) -> np.ndarray:
    """One coordinate of every point, from a column with or without the start. One z stands for all."""
    values = np.repeat(values, slots) if name == "z" and len(values) == 1 else values
    require_rows(values, slots, name)
    return np.append([first][: slots + 1 - len(values)], values)
