"""The names under which authors keep a plan's columns, and their units."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from uav_secure_env.files.delimited import key_of

VERSION_COLUMN = "plan_version"
UNDERSTOOD = "x, y, z, power (or power_mw, power_dbm), split, bob, time_s, slot and secrecy_rate"

Conversion = Callable[[np.ndarray], np.ndarray]


class Heading(NamedTuple):
    """What a heading stands for, and how its values become metres, watts or seconds.

    One that is not `plain`, such as `x_uav`, gives way to one that is.
    """

    meaning: str
    convert: Conversion
    plain: bool


_LENGTHS: dict[str, Conversion] = {
    "": np.asarray,
    "m": np.asarray,
    "km": lambda kilometres: kilometres * 1000,
    "ft": lambda feet: feet * 0.3048,
}
_POWERS: dict[str, Conversion] = {
    "": np.asarray,
    "w": np.asarray,
    "mw": lambda milliwatts: milliwatts / 1000,
    "uw": lambda microwatts: microwatts / 1e6,
    "dbm": lambda dbm: 10 ** (np.minimum(dbm, 999) / 10 - 3),
    "dbw": lambda dbw: 10 ** (np.minimum(dbw, 999) / 10),
}
_NO_UNIT: dict[str, Conversion] = {"": np.asarray}
_WORDS = {
    "x": ("x", _LENGTHS),
    "y": ("y", _LENGTHS),
    "z": ("z height altitude altitudes", _LENGTHS),
    "power": ("p power ptx txpower transmitpower", _POWERS),
    "split": ("split rho \N{GREEK SMALL LETTER RHO} powersplit splitratio", _NO_UNIT),
    "time": ("time times ts timesec seconds", _NO_UNIT),
    "time or slot": ("t", _NO_UNIT),
    "slot": ("slot", _NO_UNIT),
    "rate": ("secrecyrate secrecyratebitshz rate slotrates", _NO_UNIT),
    VERSION_COLUMN: ("planversion", _NO_UNIT),
}
_RARER = ("ptx", "txpower", "transmitpower", "powersplit", "splitratio", "km", "ft", "uw", "dbw")
_QUALIFIERS = ("uav{}", "{}uav", "drone{}", "{}drone", "{}opt", "opt{}", "{}traj", "traj{}", "pos{}", "{}pos")
_OF_THE_UAV = ("x", "y", "z", "power", "split")
_HEADINGS = {
    form.format(word) + unit: Heading(meaning, convert, form == "{}" and not {word, unit} & set(_RARER))
    for meaning, (words, units) in _WORDS.items()
    for form in ("{}", *_QUALIFIERS * (meaning in _OF_THE_UAV))
    for word in words.split()
    for unit, convert in units.items()
}
_HEADINGS |= dict.fromkeys(("timems", "tms"), Heading("time", lambda milliseconds: milliseconds / 1000, True))
_HEADINGS |= dict.fromkeys(("huav", "uavh"), Heading("z", np.asarray, False))
_HEADINGS |= {f"q{axis}": Heading(axis, np.asarray, False) for axis in "xyz"}

PLAIN_POSITIONS = ("positionsm", "positions", "positionm", "position", "path", "trajectory", "q", "xy")
_POSITIONS = re.compile(
    r"(uav|drone|opt)?(q|xyz?|pos|positions?|path|traj|trajectory|waypoints)(uav|drone|opt)?m?"
)
_ONE_BOBS_POWER = re.compile(r"(p|power)(?:bob|user)?(\d{1,2})([a-z]*)")
SYMBOLS = ("p", "rho", "\N{GREEK SMALL LETTER RHO}")
"""Papers give these to constants too: a limit on power, a reference gain, the density of air."""


def read_heading(heading: str) -> Heading:
    """One that is understood."""
    return _HEADINGS[key_of(heading)]


def meaning_of(heading: str) -> str | None:
    """The column that a heading stands for, if it is understood."""
    return _HEADINGS.get(key_of(heading), (None,))[0]


def names_positions(name: str) -> bool:
    """Whether it stands for x and y together."""
    return bool(_POSITIONS.fullmatch(key_of(name)))


def powers_of_each_bob(headings: Iterable[str], bobs: int) -> tuple[list[str], str]:
    """Headings such as `P_1` to `P_K` in the Bobs' order, and a heading for them together. Or none."""
    matches = {name: found for name in headings if (found := _ONE_BOBS_POWER.fullmatch(key_of(name)))}
    names = sorted(matches, key=lambda name: int(matches[name][2]))
    units = {found[3] for found in matches.values()}
    numbers = [int(matches[name][2]) for name in names]
    is_whole = bobs > 1 and numbers in (list(range(bobs)), list(range(1, bobs + 1)))
    if not (is_whole and len(units) == 1 and units <= _POWERS.keys()):
        return [], ""
    return names, f"tx_power_{units.pop()}".rstrip("_")
