"""Scenarios by name, and from a file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from uav_secure_env.errors import InputError, unknown, warn
from uav_secure_env.files.reading import MAX_DATA_BYTES, MAX_SETTINGS_BYTES, PathLike, read_document
from uav_secure_env.files.settings import overlaid
from uav_secure_env.files.stamps import NEWEST_VERSION, check_stamp
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.versions import scenarios_in, upgrade

# The paper's energy budgets cannot bind with its printed coefficient. 2.425 is inferred from its
# figures; see docs/theory/paper.md.
INFERRED_KAPPA = 2.425
PRESETS = {
    "paper": Scenario(),
    "low-energy": Scenario(energy_coefficient=INFERRED_KAPPA, energy_budget_j=14550),
}
"""The named scenarios that `as_scenario` takes."""

ScenarioLike = Scenario | Mapping[str, Any] | PathLike | None


def _fields_in(path: PathLike) -> dict[str, Any]:
    """Those of a scenario file, or of the scenario that a run or its policy was trained on."""
    is_json = Path(path).suffix.lower() == ".json"
    document = read_document(path, MAX_DATA_BYTES if is_json else MAX_SETTINGS_BYTES)
    kind = str(document.get("format")).removeprefix("uav-secure-")
    if kind not in ("run", "policy"):
        return document
    check_stamp(document, kind, NEWEST_VERSION, path)
    upgrade(document, path)
    if (fields := next(scenarios_in(document), None)) is None:
        raise InputError(f"{path}: this {kind} has no fixed scenario")
    return fields


def as_scenario(source: ScenarioLike = None, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario.

    Args:
        source: A `Scenario`, a mapping of fields, a preset's name, or a TOML or JSON path. By default the
            paper's.
        overrides: Fields to replace before validation, so they can mend an impossible scenario.

    Raises:
        InputError: If it cannot be read or flown.
    """
    label: object = "scenario"
    if source is None or isinstance(source, Scenario | Mapping):
        fields = dict(source or {})
    elif isinstance(source, str) and source.lower() in PRESETS:
        fields = dict(PRESETS[source.lower()])
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a Scenario, a mapping, a preset name or a path, not {source!r:.60}")
    elif isinstance(source, str) and source.replace("-", "_").isidentifier() and not Path(source).is_file():
        raise InputError(unknown("preset", source, PRESETS))
    else:
        fields = _fields_in(source)
        label = source
    scenario = Scenario.parse(overlaid(fields, overrides or {}), label)
    for warning in () if isinstance(source, Scenario) and not overrides else scenario.warnings():
        warn(f"{label}: {warning}")
    return scenario
