"""What a plan file holds, whatever its format: columns by meaning, stated figures, and what is left over."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uav_secure_baselines.plans.schedules import is_schedule_variable, key_of
from uav_secure_env.errors import InputError

VERSION_COLUMN = "plan_version"
FIGURES = ("secrecy_rate", "energy_used_j", "mean_power_w", "fairness")
"""Attributes of a `Plan` that a file may state, and that are then checked."""
UNDERSTOOD = "x, y, z, power (or power_mw, power_dbm), split, bob, time_s, slot and secrecy_rate"

Conversion = Callable[[np.ndarray], np.ndarray]
_MEANINGS: dict[tuple[str, Conversion], str] = {
    ("x", np.asarray): "x xm",
    ("y", np.asarray): "y ym",
    ("z", np.asarray): "z zm height heightm altitude altitudem altitudes altitudesm",
    ("power", np.asarray): "power powerw p pw",
    ("power", lambda milliwatts: milliwatts / 1000): "powermw pmw",
    ("power", lambda dbm: 10 ** (np.minimum(dbm, 999) / 10 - 3)): "powerdbm pdbm",
    ("split", np.asarray): "split rho \N{GREEK SMALL LETTER RHO}",
    ("time", np.asarray): "time times ts timesec seconds",
    ("time", lambda milliseconds: milliseconds / 1000): "timems tms",
    ("time or slot", np.asarray): "t",
    ("slot", np.asarray): "slot",
    ("rate", np.asarray): "secrecyrate secrecyratebitshz rate slotrates",
    (VERSION_COLUMN, np.asarray): "planversion",
}
_HEADINGS = {heading: meaning for meaning, headings in _MEANINGS.items() for heading in headings.split()}
_POSITIONS = ("positionsm", "positions", "positionm", "position", "path", "trajectory", "q", "xy")
_UNNAMED = {2: "x y", 3: "x y z", 4: "x y power split", 5: "x y z power split"}
_LIKE_A_POWER = re.compile(
    r"^p([\W_\d]|tx|max|sig|noise|an$|[a-z]$)|pow|split|rho|alpha|beta|share|ratio|noise"
)
_LONG = 20  # No table has this many columns, so such a side counts slots.


def meaning_of(heading: str) -> str | None:
    """The column that a heading stands for, if it is understood."""
    return _HEADINGS.get(key_of(heading), (None,))[0]


def is_turned(rows: int, lengths: list[int], slots: int) -> bool:
    """Whether a table of `rows` rows of these lengths has its slots along the rows."""
    fits = all(length in (slots, slots + 1) for length in lengths) or min(lengths) > _LONG
    return fits and rows in _UNNAMED and rows not in (slots, slots + 1)


def rounding_of(values: np.ndarray) -> np.ndarray:
    """How far each value may be from the one that was written, going by the digits of them all."""
    known = np.abs(values[np.isfinite(values) & (values != 0)])
    written = [
        np.format_float_scientific(value, trim="-").split("e") for value in known[:: 1 + len(known) // 2000]
    ]
    digits = [(len(mantissa.replace(".", "")), int(exponent)) for mantissa, exponent in written] or [(17, 0)]
    significant = max(count for count, _ in digits)
    decimals = max(count - 1 - power for count, power in digits)
    size = np.abs(np.nan_to_num(values, posinf=0, neginf=0))
    floating = 10.0 ** (np.floor(np.log10(np.maximum(size.astype(float), 1e-300))) + 1 - significant)
    return 0.5 * np.maximum(floating, 10.0**-decimals) + np.spacing(size)


@dataclass
class Contents:
    """A file's content.

    Attributes:
        bobs: How many the scenario has.
        columns: Values in metres, watts and seconds, by meaning. A blank is NaN.
        rounding: For each column, the most by which the digits written may be off.
        stated: Single values, such as a scenario's fields or a mean rate.
        schedule: The arrays that say who is served, by their names in the file.
        unused: Descriptions of everything else.
    """

    bobs: int = 1
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    rounding: dict[str, float] = field(default_factory=dict)
    stated: dict[str, Any] = field(default_factory=dict)
    schedule: dict[str, np.ndarray] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    _unknown: list[str] = field(default_factory=list)

    def add(self, heading: str, values: np.ndarray) -> None:
        """Take a column whose heading is understood."""
        meaning, convert = _HEADINGS[key_of(heading)]
        if meaning in self.columns:
            raise InputError(f"a column is given twice: {meaning}, as {heading!r}")
        slack = rounding_of(values if values.dtype.kind == "f" else values.astype(float))
        exact = values.astype(np.float64)
        self.columns[meaning] = convert(exact)
        with np.errstate(invalid="ignore"):
            self.rounding[meaning] = float(
                np.nan_to_num(convert(exact + slack) - convert(exact)).max(initial=0)
            )

    def add_schedule(self, name: str, values: np.ndarray | None) -> None:
        """Take a schedule, or one Bob's column of it."""
        if values is None or values.dtype.kind == "c":
            raise InputError(f"{name} must be an array of numbers")
        if name in self.schedule:
            raise InputError(f"a column is given twice: {name!r}")
        self.schedule[name] = values.astype(np.float64)

    def add_unnamed(self, columns: list[np.ndarray]) -> None:
        """Take columns that have no headings, in the usual order."""
        if len(columns) not in _UNNAMED:
            raise InputError(
                f"{len(columns)} columns and no header; give x, y, power and split in that order, or x and y "
                "alone, or name the columns in a first row, as a schedule needs"
            )
        for heading, values in zip(_UNNAMED[len(columns)].split(), columns, strict=True):
            self.add(heading, values)

    def rounding_m(self) -> float:
        """That of the positions. An axis that hardly changes shows too few digits to go by alone."""
        together = rounding_of(np.append(self.columns["x"], self.columns["y"])).max()
        return max(float(together), min(self.rounding["x"], self.rounding["y"]))

    def leave(self, kind: str, name: str) -> None:
        """Note a column or key that is not understood."""
        self.unused.append(f"the {kind} {name!r:.60}")
        self._unknown.append(name)

    def add_variables(self, variables: Mapping[str, Any], slots: int, fields: Mapping[str, Any]) -> None:
        """Take the named values of a JSON, NumPy or MATLAB file. `fields` are those of a scenario."""
        tables = {}
        for name, value in variables.items():
            array = _as_numbers(value)
            if isinstance(value, Mapping) and name.lower() not in fields:
                self.add_variables(value, slots, fields)
            elif name.lower() in FIGURES and array is not None and array.size == 1:
                self.stated[name.lower()] = array.item()
            elif name.lower() == "bob_rates" and array is not None:
                self.stated["bob_rates"] = array.real.reshape(-1)
            elif name.lower() == "objective" and not isinstance(value, str):  # Its value, or its history.
                self.leave("key", name)
            elif is_schedule_variable(name, array, slots, self.bobs):
                self.add_schedule(name, array)
            elif name.lower() in fields and not (meaning_of(name) and array is not None and array.size > 1):
                self.stated[name.lower()] = value
            elif array is None and (meaning_of(name) or key_of(name) in _POSITIONS):
                raise InputError(f"{name} must be an array of numbers")
            elif array is not None and key_of(name) in _POSITIONS:
                self._add_positions(name, array, slots)
            elif array is not None and meaning_of(name) and (array.size > 1 or key_of(name) != "t"):
                if (array.size not in array.shape and array.ndim) or array.dtype.kind == "c":
                    raise InputError(f"{name} has shape {array.shape}, but must be one row of real numbers")
                self.add(name, array.reshape(-1))
            elif array is not None and array.ndim == 2 and min(array.shape) > 1 and array.dtype.kind != "c":
                tables[name] = array
            else:
                self.leave("key", name)
        if len(tables) == 1 and "x" not in self.columns:
            self.add_unnamed(_columns_of(tables.popitem()[1], slots))
        for name in tables:
            self.leave("key", name)

    def _add_positions(self, name: str, array: np.ndarray, slots: int) -> None:
        if array.dtype.kind == "c":
            array = np.column_stack([array.real.reshape(-1), array.imag.reshape(-1)])
        if array.ndim != 2:
            raise InputError(f"{name} has shape {array.shape}, but must have a row of x and y for each point")
        self.add_unnamed(_columns_of(array, slots))

    def require_a_flight(self) -> None:
        """Refuse contents that are neither a path with its powers and splits, nor plainly a path alone."""
        missing = [name for name in ("x", "y", "power", "split") if name not in self.columns]
        if missing == ["power", "split"] and not any(_LIKE_A_POWER.search(n.lower()) for n in self._unknown):
            return
        if missing:
            found = f", and {self._unknown[:8]} not understood" if self._unknown else ""
            raise InputError(
                f"not a plan: no column for {', '.join(missing)}{found}. The headings understood are "
                f"{UNDERSTOOD}. Give both power and split, or neither to get the best ones"
            )


def _as_numbers(value: Any) -> np.ndarray | None:
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)  # MATLAB's `sparse`.
        return array if array.dtype.kind in "fiuc" else None if value is None else array.astype(float)
    except (TypeError, ValueError, OverflowError):
        return None


def _columns_of(table: np.ndarray, slots: int) -> list[np.ndarray]:
    return list(table if is_turned(len(table), [table.shape[1]], slots) else table.T)
