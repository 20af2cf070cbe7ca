"""What a plan file holds, whatever its format: columns by meaning, stated figures, and what is left over."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uav_secure_baselines.plans.headings import (
    PLAIN_POSITIONS,
    SYMBOLS,
    UNDERSTOOD,
    meaning_of,
    names_positions,
    powers_of_each_bob,
    read_heading,
)
from uav_secure_baselines.plans.headings import VERSION_COLUMN as VERSION_COLUMN
from uav_secure_baselines.plans.headings import Conversion as Conversion
from uav_secure_baselines.plans.padding import slots_by_bobs
from uav_secure_baselines.plans.schedules import is_schedule_variable
from uav_secure_baselines.plans.settings import READING
from uav_secure_env.errors import InputError
from uav_secure_env.files.delimited import MAX_CELLS, key_of
from uav_secure_env.files.maps.place_files import receivers_named
from uav_secure_env.files.maps.places import MAX_PLACES, axis_of

FIGURES = ("secrecy_rate", "energy_used_j", "mean_power_w", "fairness")
"""Attributes of a `Plan` that a file may state, and that are then checked."""

_UNNAMED = {2: "x y", 3: "x y z", 4: "x y power split", 5: "x y z power split"}
_LIKE_A_POWER = re.compile(
    r"^p([\W_\d]|tx|max|sig|noise|an$|[a-z]$)|pow|split|rho|alpha|beta|share|ratio|noise"
)
_OF_EACH_ROW = (
    "x",
    "y",
    "time",
    "time or slot",
    "slot",
)  # One value alone under such a name is something else.


def is_turned(rows: int, lengths: list[int], slots: int) -> bool:
    """Whether a table of `rows` rows of these lengths has its slots along the rows."""
    fits = all(length in (slots, slots + 1) for length in lengths) or min(lengths) > READING.most_columns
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
        slots: How many the scenario has, and `goal_m` its goal. They tell between two readings.
        places: What may be the places of Bobs or Eves, by their names in the file.
        warnings: Each reading that is a guess.
    """

    bobs: int = 1
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    rounding: dict[str, float] = field(default_factory=dict)
    stated: dict[str, Any] = field(default_factory=dict)
    schedule: dict[str, np.ndarray] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    _unknown: list[str] = field(default_factory=list)
    slots: int = 0
    goal_m: tuple[float, float] | None = None
    places: dict[str, np.ndarray] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    _sources: dict[str, tuple[str, tuple[bool, ...]]] = field(default_factory=dict)

    def _fits(self, shape: tuple[int, ...]) -> bool:
        return bool({self.slots, self.slots + 1} & set(shape))

    def add(self, heading: str, values: np.ndarray, name: str | None = None, plain: bool = True) -> None:
        """Take a column whose heading is understood. `name` is the file's for it, if that is another.

        Of two with one meaning, that of the right length is taken, and then that of the plainer name.
        """
        meaning, convert, is_plain = read_heading(heading)
        name = heading if name is None else name
        rank = (self._fits(values.shape), plain and is_plain)
        if meaning in self._sources:
            rival, rivals_rank = self._sources[meaning]
            if rank == rivals_rank:
                raise InputError(f"a column is given twice: {meaning}, as {rival!r} and {name!r}")
            if (
                loser := f"the {meaning} in {name if rank < rivals_rank else rival!r:.60}"
            ) not in self.unused:
                self.unused.append(loser)
            if rank < rivals_rank:
                return
        self._sources[meaning] = name, rank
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

    def _is_the_other_way_round(self, columns: list[np.ndarray]) -> bool:
        """Whether a table that fits either way ends at the goal only when it is turned."""
        lengths = {len(column) for column in columns}
        if (
            self.goal_m is None
            or len(lengths) > 1
            or not (lengths <= _UNNAMED.keys() and self._fits((len(columns),)))
        ):
            return False
        as_it_is, turned = (columns[0][-1], columns[1][-1]), columns[-1][:2]
        return math.dist(turned, self.goal_m) < 0.01 * math.dist(as_it_is, self.goal_m)

    def add_unnamed(self, columns: list[np.ndarray], name: str = "", plain: bool = True) -> None:
        """Take columns that have no headings, in the usual order. `name` is that of their table."""
        if len(columns) not in _UNNAMED:
            raise InputError(
                f"{len(columns)} columns and no header; give x, y, power and split in that order, or x and y "
                "alone, or name the columns in a first row, as a schedule needs"
            )
        if self._is_the_other_way_round(columns):
            columns = list(np.transpose(columns))
        headings = _UNNAMED[len(columns)].split()
        for heading, values in zip(headings, columns, strict=True):
            self.add(heading, values, name or heading, plain)
        if "split" in headings and self._sources["split"][0] == (name or "split"):
            is_on_or_off = self.bobs > 1 and set(np.nan_to_num(columns[-1][1:]).tolist()) == {0, 1}
            if is_on_or_off or names_positions(name):
                self.warnings.append(
                    f"the columns of {name or 'its table'} have no names, and are taken to be "
                    f"{', '.join(headings)}; name them to be sure, as a schedule needs"
                )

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
        self.slots = slots
        named = [(name, value, _as_numbers(value)) for name, value in _flattened(variables, fields)]
        rows = {name: it for name, _, it in named if it is not None and it.shape in ((slots,), (slots + 1,))}
        powers, heading = powers_of_each_bob(rows, self.bobs)
        if len({rows[name].shape for name in powers}) == 1:
            named = [it for it in named if it[0] not in powers]
            self.add(heading, np.column_stack([rows[name].real for name in powers]), ", ".join(powers))
        tables = []
        # Constants come last, since two of them are no rivals once a column has their meaning.
        for name, value, array in sorted(named, key=lambda it: it[2] is not None and it[2].size == 1):
            if self._add_statement(name, value, array, fields) or self._add_array(name, array):
                continue
            if array is not None and array.ndim == 2 and min(array.shape) > 1 and array.dtype.kind != "c":
                tables.append((name, array))
            else:
                self.leave("key", name)
        if len(tables) == 1 and "x" not in self.columns:
            name, table = tables.pop()
            self.add_unnamed(_columns_of(table, slots), name)
        for name, _ in tables:
            self.leave("key", name)

    def _add_statement(
        self, name: str, value: Any, array: np.ndarray | None, fields: Mapping[str, Any]
    ) -> bool:
        """Take a figure, a scenario's field or the receivers' places, if it is one of those."""
        key = name.lower()
        if key in FIGURES and array is not None and array.size == 1:
            self.stated[key] = array.item()
        elif key == "bob_rates" and array is not None:
            self.stated[key] = array.real.reshape(-1)
        elif key == "objective" and not isinstance(value, str):  # Its value, or its history.
            self.leave("key", name)
        elif key in fields and not (meaning_of(name) and array is not None and array.size > 1):
            self.stated[key] = array if hasattr(value, "toarray") else value
        elif array is not None and self._holds_places(name, array):
            self.places[name] = array
        else:
            return False
        return True

    def _holds_places(self, name: str, array: np.ndarray) -> bool:
        """`bob` and `user` name schedules too, so there the shape and the values decide."""
        if not receivers_named(name, array.shape) or not 0 < array.size <= 3 * MAX_PLACES or array.ndim > 2:
            return False
        if axis_of(name) or array.dtype.kind == "c":
            return True
        if not is_schedule_variable(name, array, self.slots, self.bobs):
            return bool({2, 3} & set(array.shape))
        shapes = {(self.bobs, 2), (self.bobs, 3), (2, self.bobs), (3, self.bobs)}
        could_be_one_hot = self._fits(array.shape) and not (np.abs(array - 0.5) > 0.6).any()
        return np.atleast_2d(array).shape in shapes and not could_be_one_hot

    def _add_array(self, name: str, array: np.ndarray | None) -> bool:
        """Take a schedule, the positions or a column, if it is one of those."""
        meaning = meaning_of(name)
        is_plain = key_of(name) in PLAIN_POSITIONS or bool(meaning and read_heading(name).plain)
        if is_schedule_variable(name, array, self.slots, self.bobs):
            self.add_schedule(name, array)
        elif array is None:
            if is_plain:
                raise InputError(f"{name} must be an array of numbers, and at most {MAX_CELLS:,} of them")
            return False
        elif names_positions(name):
            return self._add_positions(name, array, is_plain)
        elif not meaning or (
            array.size == 1 and meaning in _OF_EACH_ROW and (self.slots > 1 or key_of(name) == "t")
        ):
            return False
        elif array.dtype.kind != "c" and (array.size in array.shape or not array.ndim):
            if not is_plain and array.size > 1 and not self._fits(array.shape) and meaning not in ("x", "y"):
                return False
            self.add(name, array.reshape(-1), plain=array.size > 1 or key_of(name) not in SYMBOLS)
        elif (
            array.dtype.kind != "c"
            and meaning in ("power", "split")
            and slots_by_bobs(array, self.slots, self.bobs)
        ):
            self.add(name, array)
        elif is_plain:
            each = f", or {self.slots} slots by {self.bobs} Bobs" * (
                self.bobs > 1 and meaning in ("power", "split")
            )
            raise InputError(f"{name} has shape {array.shape}, but must be one row of real numbers{each}")
        else:
            return False
        return True

    def _add_positions(self, name: str, array: np.ndarray, plain: bool) -> bool:
        if array.dtype.kind == "c":
            array = np.column_stack([array.real.reshape(-1), array.imag.reshape(-1)])
        if not plain and not (
            array.ndim == 2 and self._fits(array.shape) and set(array.shape) & set(_UNNAMED)
        ):
            return False
        if array.ndim != 2:
            raise InputError(f"{name} has shape {array.shape}, but must have a row of x and y for each point")
        self.add_unnamed(_columns_of(array, self.slots), name, plain)
        return True

    def _symbols(self) -> list[str]:
        """A sentence for each power or split whose name and values could as well be a constant's."""
        said = []
        for meaning in ("power", "split"):
            name, values = self._sources.get(meaning, ("",))[0], self.columns.get(meaning, np.empty(0))
            greatest = np.nan_to_num(values).max(initial=0)
            if key_of(name) in SYMBOLS and values.size == 1 < self.slots:
                said.append(
                    f"{name} is the one value {values.item():g}, which is taken as the {meaning} of every "
                    f"slot; if it is that, name it {meaning}, and otherwise leave it out"
                )
            elif key_of(name) in SYMBOLS and meaning == "split" and greatest < READING.least_split:
                said.append(f"{name} is taken as the split, but is at most {greatest:g}; is it a gain?")
            elif values.size and key_of(name) in ("p", "power") and not greatest:
                said.append(f"{name} is 0 W throughout; if it is in dBm, name it power_dbm")
        return said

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
                + "".join(f". Its {sentence}" for sentence in self._symbols())
            )
        self.warnings += self._symbols()


def _flattened(variables: Mapping[str, Any], fields: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """With the members of structs among them. A receiver's keep his name, lest his x pass for the UAV's."""
    for name, value in variables.items():
        if not isinstance(value, Mapping) or name.lower() in fields:
            yield name, value
            continue
        if value and list(value) == list(map(str, range(len(value)))):  # A column, as pandas writes JSON.
            yield name, list(value.values())
            continue
        for member, held in _flattened(value, fields):
            yield (
                f"{name}.{member}"
                if receivers_named(name) and (axis_of(member) or names_positions(member))
                else member,
                held,
            )


def _as_numbers(value: Any) -> np.ndarray | None:
    """None for anything else, and for an array that is too large to be part of a plan."""
    if math.prod(getattr(value, "shape", ())) > MAX_CELLS:
        return None
    try:
        if isinstance(value, list):  # As an array of text, each cell would be as wide as the widest.
            value = np.array(value, dtype=float)
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)  # MATLAB's `sparse`.
        return array if array.dtype.kind in "fiuc" else None if value is None else array.astype(float)
    except (TypeError, ValueError, OverflowError):
        return None


def _columns_of(table: np.ndarray, slots: int) -> list[np.ndarray]:
    columns = table if is_turned(len(table), [table.shape[1]], slots) else table.T
    if len(columns) > READING.most_columns:
        raise InputError(f"a table of shape {table.shape} is no plan for {slots} slots")
    return list(columns)
