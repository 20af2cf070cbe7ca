"""Plans as JSON and CSV, ours and those that users make elsewhere."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np

from uav_secure_baselines.plans.checks import LIMIT_TOLERANCE, score_plan
from uav_secure_baselines.plans.plan import Plan
from uav_secure_baselines.plans.table import VERSION_COLUMN, read_plan_table
from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import MAX_DATA_BYTES, PathLike, read_document
from uav_secure_env.files.stamps import check_stamp, stamp
from uav_secure_env.files.writing import write_csv, write_json
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World, WorldLike, as_world

PLAN_VERSION = 1
PLAN_SUFFIXES = (".json", ".csv", ".tsv", ".txt")
_ARRAYS = ("positions_m", "power_w", "split")
_ABOUT = ("method", "scheme", "status", "history", "statistics")


def plan_summary(plan: Plan) -> dict[str, Any]:
    """A plan's figures, without its arrays."""
    return {
        "secrecy_rate": plan.secrecy_rate,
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
    if Path(path).suffix.lower() == ".json":
        arrays = {name: getattr(plan, name).tolist() for name in _ARRAYS}
        write_json(path, stamp("plan", PLAN_VERSION) | plan_summary(plan) | arrays)
        return
    sent = np.vstack([np.zeros(3), np.column_stack([plan.power_w, plan.split, plan.slot_rates])])
    rows = [
        [slot, *row, PLAN_VERSION] for slot, row in enumerate(np.hstack([plan.positions_m, sent]).tolist())
    ]
    write_csv(path, ["slot", "x_m", "y_m", "power_w", "split", "secrecy_rate", VERSION_COLUMN], rows)


def plan_scenario(path: PathLike) -> Scenario | None:
    """The scenario that a plan file names, if it names one."""
    document = read_document(path, MAX_DATA_BYTES) if Path(path).suffix.lower() == ".json" else {}
    return Scenario.parse(document["scenario"], path) if "scenario" in document else None


def load_plan(path: PathLike, scenario: WorldLike = None, *, tolerance: float = LIMIT_TOLERANCE) -> Plan:
    """Read a plan, check its limits and score it afresh.

    `scenario` defaults to the one in a JSON plan, and otherwise to the paper's.
    """
    world = as_world(plan_scenario(path) if scenario is None else scenario)
    about: dict[str, Any] = {}
    if Path(path).suffix.lower() == ".json":
        document = read_document(path, MAX_DATA_BYTES)
        if "format" in document:
            check_stamp(document, "plan", PLAN_VERSION, path)
            about = {name: document[name] for name in _ABOUT if name in document}
        if missing := [name for name in _ARRAYS if name not in document]:
            raise InputError(f"{path}: not a plan: {', '.join(missing)} missing")
        arrays = [document[name] for name in _ARRAYS]
    else:
        arrays = _from_rows(read_plan_table(path, PLAN_VERSION), world, path)
    try:
        plan = score_plan(world, *arrays, tolerance=tolerance)
        return dataclasses.replace(plan, history=tuple(about.pop("history", ())), **about)
    except (InputError, TypeError) as error:
        raise InputError(f"{path}: {error}") from None


def _from_rows(rows: np.ndarray, world: World, path: PathLike) -> list[np.ndarray]:
    """Positions, powers and splits from one row for each slot, with or without the start before them."""
    slots = world.scenario.slots
    if len(rows) == slots:
        rows = np.vstack([[*world.scenario.start_m, 0, 0], rows])
    if len(rows) != slots + 1:
        raise InputError(
            f"{path}: {len(rows)} rows, but the scenario has {slots} slots; name the plan's scenario, "
            "and give one row for each slot, optionally after a row for the start"
        )
    if not (rows[0, 2] == 0 or math.isnan(rows[0, 2])):
        raise InputError(
            f"{path}: with {slots + 1} rows the first is the start, where nothing is sent, but its power is "
            f"{rows[0, 2]:g} W; each slot transmits from where its move ends"
        )
    if len(blank := np.argwhere(np.isnan(rows[1:, 2:]))):
        raise InputError(f"{path}: slot {blank[0, 0] + 1} has no {('power', 'split')[blank[0, 1]]}")
    return [rows[:, :2], rows[1:, 2], rows[1:, 3]]
