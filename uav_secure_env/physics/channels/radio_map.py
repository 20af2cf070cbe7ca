"""A table of gains, interpolated in decibels. Outside it nothing is earned.

The interpolation is linear along each axis, so over a box it is extreme at a corner or where the table's own
planes cross it. So is the difference between two receivers.
"""

import base64
import math
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from uav_secure_env.compiled import jit, jit_inline, jit_lean
from uav_secure_env.errors import warn
from uav_secure_env.files.maps.degrees import looks_like_degrees
from uav_secure_env.files.maps.gain_tables import (
    MAX_GAINS,
    MAX_RECEIVERS,
    GainTable,
    checked_table,
    read_gain_table,
)
from uav_secure_env.files.maps.peaks import Survey
from uav_secure_env.files.settings import Coordinate, Decibels, Point, beside
from uav_secure_env.physics.channels.base import (
    Bracket,
    Channel,
    OptimisticPairs,
    Sampler,
    Site,
    receiver_name,
)
from uav_secure_env.physics.channels.settings import CHANNELS

_EDGE_M = 1e-3  # The map reaches this far past its last points, so that rounding cannot leave it.
_NEPERS = 0.1 * math.log(10.0)
_Axes = tuple[np.ndarray, np.ndarray, np.ndarray]
_Axis = Annotated[tuple[Coordinate, ...], Field(min_length=1, max_length=MAX_GAINS, repr=False)]


@jit_inline
def _place(axis: np.ndarray, coordinate: float) -> tuple[int, int, float]:
    """The two entries about a coordinate, and the weight of the second. Past an end, that end."""
    upper = min(int(np.searchsorted(axis, coordinate, "right")), len(axis) - 1)
    lower = max(upper - 1, 0)
    weight = (coordinate - axis[lower]) / (axis[upper] - axis[lower]) if upper > lower else 0.0
    return lower, upper, min(max(weight, 0.0), 1.0)


@jit_inline
def _decibels(table: np.ndarray, who: int, x: Any, y: Any, z: Any) -> float:
    total = 0.0
    for k, z_weight in ((z[0], 1 - z[2]), (z[1], z[2])):
        for j, y_weight in ((y[0], 1 - y[2]), (y[1], y[2])):
            total += (
                z_weight * y_weight * ((1 - x[2]) * table[who, k, j, x[0]] + x[2] * table[who, k, j, x[1]])
            )
    return total


@jit_inline
def _overlap(axes: _Axes, low: np.ndarray, high: np.ndarray) -> tuple[bool, bool]:
    """Whether some of a box is on the map, and whether all of it is."""
    some = whole = True
    for i in range(3):
        first, last = axes[i][0] - _EDGE_M, axes[i][-1] + _EDGE_M
        some &= high[i] >= first and low[i] <= last
        whole &= low[i] >= first and high[i] <= last
    return some, whole


@jit
def _sample(axes: _Axes, table: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(points)):
        inside = _overlap(axes, points[i], points[i])[0]
        x, y, z = _place(axes[0], points[i, 0]), _place(axes[1], points[i, 1]), _place(axes[2], points[i, 2])
        for who in range(len(table)):
            out[i, who] = math.exp(_NEPERS * _decibels(table, who, x, y, z)) if inside else 0.0


@jit_inline
def _breaks(axis: np.ndarray, low: float, high: float, places: np.ndarray) -> int:
    """Fill in the places of an interval's ends and of the entries between them, and count them."""
    first, end = int(np.searchsorted(axis, low, "right")), int(np.searchsorted(axis, high, "left"))
    count = max(end - first, 0) + 1 + (high > low)
    for i in range(count):
        places[i, 0], places[i, 1], places[i, 2] = _place(
            axis, low if i == 0 else high if i == count - 1 else axis[first + i - 1]
        )
    return count


@jit_inline
def _read(places: np.ndarray, i: int) -> tuple[int, int, float]:
    return int(places[i, 0]), int(places[i, 1]), places[i, 2]


class _Extremes(NamedTuple):
    """Each receiver's decibels over one box."""

    lowest: np.ndarray
    highest: np.ndarray
    lead: np.ndarray  # (Bobs, receivers): the least by which an Eve's exceed a Bob's at the same point.
    here: np.ndarray  # This and `places` are working space.
    places: np.ndarray


@jit_inline
def _room(axes: _Axes, receivers: int, bobs: int) -> _Extremes:
    places = np.empty((3, max(len(axes[0]), len(axes[1]), len(axes[2])) + 2, 3))
    lowest, highest, here = np.empty(receivers), np.empty(receivers), np.empty(receivers)
    return _Extremes(lowest, highest, np.empty((bobs, receivers)), here, places)


@jit_lean
def _survey(axes: _Axes, table: np.ndarray, low: np.ndarray, high: np.ndarray, found: _Extremes) -> None:
    xs, ys, zs = found.places[0], found.places[1], found.places[2]
    columns = _breaks(axes[0], low[0], high[0], xs)
    rows = _breaks(axes[1], low[1], high[1], ys)
    for who in range(len(table)):
        found.lowest[who], found.highest[who] = math.inf, -math.inf
        for bob in range(len(found.lead)):
            found.lead[bob, who] = math.inf
    for k in range(_breaks(axes[2], low[2], high[2], zs)):
        for j in range(rows):
            for i in range(columns):
                for who in range(len(table)):
                    value = _decibels(table, who, _read(xs, i), _read(ys, j), _read(zs, k))
                    found.here[who] = value
                    found.lowest[who] = min(found.lowest[who], value)
                    found.highest[who] = max(found.highest[who], value)
                    for bob in range(len(found.lead) if who >= len(found.lead) else 0):
                        found.lead[bob, who] = min(found.lead[bob, who], value - found.here[bob])


@jit
def _bracket(
    axes: _Axes, table: np.ndarray, bobs: int, lows: np.ndarray, highs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    least, most = np.zeros((len(lows), len(table))), np.zeros((len(lows), len(table)))
    found = _room(axes, len(table), bobs)
    for box in range(len(lows)):
        some, whole = _overlap(axes, lows[box], highs[box])
        if some:
            _survey(axes, table, lows[box], highs[box], found)
            for who in range(len(table)):
                # Off the map a Bob hears nothing, so what an Eve hears there cannot matter.
                least[box, who] = math.exp(_NEPERS * found.lowest[who]) if whole or who >= bobs else 0.0
                most[box, who] = math.exp(_NEPERS * found.highest[who])
    return least, most


@jit_lean
def _as_one(decibels: np.ndarray, collude: bool) -> float:
    """Of the strongest of some Eves, or of their sum."""
    strongest, total = -math.inf, 0.0
    for hers in decibels:
        strongest = max(strongest, hers)
    for hers in decibels:
        total += math.exp(_NEPERS * (hers - strongest))
    return strongest + math.log(total) / _NEPERS if collude else strongest


@jit
def _optimistic_pairs(
    axes: _Axes, table: np.ndarray, bobs: int, collude: bool, lows: np.ndarray, highs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each Eve hears at least her lowest, and at least a Bob's decibels plus her least lead over him.

    His pairs are a staircase under that line, from his highest down to where their lowest takes over.
    """
    bob, eve = (
        np.zeros((len(lows), bobs * CHANNELS.most_pairs)),
        np.zeros((len(lows), bobs * CHANNELS.most_pairs)),
    )
    found = _room(axes, len(table), bobs)
    for box in range(len(lows)):
        if not _overlap(axes, lows[box], highs[box])[0]:
            continue
        _survey(axes, table, lows[box], highs[box], found)
        lowest = _as_one(found.lowest[bobs:], collude)
        for who in range(bobs):
            top, lead = found.highest[who], _as_one(found.lead[who, bobs:], collude)
            fall = max(top + lead - lowest, 0.0) if len(table) > bobs else 0.0
            stairs = min(int(fall / CHANNELS.pair_step_db) + 1, CHANNELS.most_pairs)
            for stair in range(stairs):
                pair = who * CHANNELS.most_pairs + stair
                bob[box, pair] = math.exp(_NEPERS * (top - fall * stair / stairs))
                eve[box, pair] = math.exp(_NEPERS * (lowest + fall * (stairs - 1 - stair) / stairs))
    return bob, eve


@dataclass(frozen=True, eq=False)
class _Arrays:
    axes: _Axes
    table: np.ndarray


class RadioMap(Channel):
    """`file` is read once, into `gains_db`, so nothing depends on it afterwards."""

    SHORTHANDS = ("file", "path_gain")
    model: Literal["radio-map"] = "radio-map"
    x_m: _Axis
    y_m: _Axis
    z_m: _Axis
    gains_db: str = Field(repr=False)
    """(Bobs + Eves, z, y, x) little-endian float32 in base 64, with -inf for a zero."""
    floor_db: Decibels | None = None
    """Lower gains are raised to it. With zeros, it defaults to the first percentile of the rest."""
    receivers_m: tuple[Point, ...] | None = None
    """Who the map was made for, if it says."""
    source: str | None = None

    @classmethod
    def _expand(cls, fields: dict[str, Any], folder: Path | None) -> dict[str, Any]:
        if sum(name in fields for name in ("file", "path_gain", "gains_db")) != 1:
            raise ValueError("give either a file, or path_gain with x_m, y_m and z_m")
        if "file" in fields:
            names = fields.pop("file")
            paths = [beside(folder, name) for name in (names if isinstance(names, list | tuple) else [names])]
            return cls._fields_of(
                read_gain_table(paths), fields | {"source": ", ".join(path.name for path in paths)}
            )
        if "path_gain" in fields:
            given: dict[str, Any] = {
                name: fields.pop(name) for name in ("x_m", "y_m", "z_m", "path_gain") if name in fields
            }
            return cls._fields_of(checked_table(given), fields)
        return fields

    @staticmethod
    def _fields_of(table: GainTable, others: dict[str, Any]) -> dict[str, Any]:
        with np.errstate(divide="ignore"):
            decibels = (10 * np.log10(table.gains)).astype("<f4")
        if others.get("floor_db") is None and (zeros := np.mean(table.gains == 0)):
            others["floor_db"] = round(float(np.percentile(decibels[table.gains > 0], 1)), 1)
            warn(
                f"{others.get('source', 'radio map')}: {zeros:.1%} of the gains are 0. All below "
                f"{others['floor_db']} dB, the first percentile of the rest, are raised to that; set "
                "floor_db to choose"
            )
        axes = {name: axis.tolist() for name, axis in zip(("x_m", "y_m", "z_m"), table.axes, strict=True)}
        return (
            axes
            | {"gains_db": base64.b64encode(decibels.tobytes()).decode(), "receivers_m": table.receivers}
            | others
        )

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        cells, gains = len(self.x_m) * len(self.y_m) * len(self.z_m), len(self.gains_db) * 3 // 16
        if gains > MAX_GAINS or gains // cells > MAX_RECEIVERS:
            raise ValueError(
                f"gains_db: over the limit of {MAX_GAINS:,} gains or {MAX_RECEIVERS:,} receivers"
            )
        for name, axis in zip(("x_m", "y_m", "z_m"), self._arrays.axes, strict=True):
            if len(falls := np.flatnonzero(np.diff(axis) <= 0)):
                raise ValueError(f"the axes must rise, but {name}[{falls[0] + 1}] is {axis[falls[0] + 1]:g}")
        if not (finite := np.isfinite(self._arrays.table)).all():
            cell = list(map(int, np.unravel_index(finite.argmin(), finite.shape)))
            raise ValueError(f"the gains must be finite above floor_db, but gains_db{cell} is not")
        return self

    @cached_property
    def _arrays(self) -> _Arrays:
        data, shape = base64.b64decode(self.gains_db), (len(self.z_m), len(self.y_m), len(self.x_m))
        if not data or len(data) % (4 * math.prod(shape)):
            raise ValueError(f"gains_db: {len(data):,} bytes are no whole tables of float32 of shape {shape}")
        table = np.frombuffer(data, "<f4").reshape(-1, *shape)
        floor = -math.inf if self.floor_db is None else self.floor_db
        return _Arrays(
            (np.array(self.x_m), np.array(self.y_m), np.array(self.z_m)), np.maximum(table, np.float32(floor))
        )

    def sampler(self, site: Site) -> Sampler:
        return partial(_sample, self._arrays.axes, self._arrays.table)

    def bracket(self, site: Site) -> Bracket:
        return partial(_bracket, self._arrays.axes, self._arrays.table, site.bobs)

    def optimistic_pairs(self, site: Site) -> OptimisticPairs:
        return partial(_optimistic_pairs, self._arrays.axes, self._arrays.table, site.bobs, site.collude)

    def brief(self) -> dict[str, Any]:
        return {name: it for name, it in super().brief().items() if name in ("model", "floor_db", "file")}

    def check(self, site: Site) -> None:
        if len(self._arrays.table) != len(site.receivers):
            bobs = f"{site.bobs} Bobs" if site.bobs > 1 else "Bob"
            raise ValueError(
                f"the map has {len(self._arrays.table)} receivers, but the scenario has "
                f"{bobs} and {len(site.receivers) - site.bobs} Eve(s); "
                "path_gain's shape is (Bobs + Eves, z, y, x)"
            )
        for who, (made_for, point) in enumerate(zip(self.receivers_m or (), site.receivers, strict=False)):
            if math.dist(made_for, point) > 1:
                raise ValueError(
                    f"the map was made for {receiver_name(who, site.bobs)} at {made_for}, "
                    f"not at {tuple(point.tolist())}"
                )
        low, high = np.column_stack([site.bounds(), site.altitude_limits_m])
        if not _overlap(self._arrays.axes, low, high)[0]:
            raise ValueError(f"the flight cannot reach the map, which covers {self._extent()}")

    def warnings(self, site: Site) -> list[str]:
        warnings = self._misplaced(site.receivers, site.bobs)
        low, high = np.column_stack([np.sort([site.start_m, site.goal_m], axis=0), site.altitude_limits_m])
        if not _overlap(self._arrays.axes, low, high)[1]:
            warnings.append(
                "the start, the goal or part of the altitude range is off the map, where nothing is earned. "
                f"It covers {self._extent()}"
            )
        return warnings

    def _misplaced(self, receivers: np.ndarray, bobs: int) -> list[str]:
        """A warning if the gains are for other places than the receivers', at which rules and agents aim."""
        survey = Survey(self._arrays.axes, self._arrays.table[:, 0])
        strays = survey.strays(receivers) if len(receivers) == len(survey.peaks) else []
        if not strays:
            return []
        peaks = (survey.peaks.round(1) + 0.0).tolist()
        where = "; ".join(
            f"{receiver_name(who, bobs)}'s at {peaks[who]}, not {receivers[who].round(1).tolist()}"
            for who in strays[:3]
        )
        if mistake := survey.mistake(receivers):
            advice = f"They peak near them if {mistake}; path_gain's shape is (Bobs + Eves, z, y, x)"
        elif self.receivers_m is None:
            first = f"bobs_m = {peaks[:bobs]}" if bobs > 1 else f"bob_m = {peaks[0]}"
            advice = f"The map has no tx_positions, and suggests {first} and eves_m = {peaks[bobs:]}"
        else:
            advice = "Unless an antenna or a reflector explains that, check the map's axes and origin"
        return [f"the gains peak far from the receivers: {where}. {advice}"]

    def _extent(self) -> str:
        extent = ", ".join(
            f"{name} {it[0]:g} to {it[-1]:g} m" for name, it in zip("xyz", self._arrays.axes, strict=True)
        )
        in_degrees = looks_like_degrees([(self.x_m[0], self.y_m[0]), (self.x_m[-1], self.y_m[-1])])
        return extent + "; x_m and y_m look like degrees, but must be metres" * in_degrees
