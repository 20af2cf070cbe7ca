"""The shortest way between two points. It is straight, or bends at convex corners, which it only grazes."""

import math
from typing import Any

import numpy as np

from uav_secure_env.compiled import jit, jit_allocating, jit_lean, jit_light
from uav_secure_env.physics.plane import cross, length, scaled, square
from uav_secure_env.physics.zones.cells import column_at, row_at
from uav_secure_env.physics.zones.walls import Zones, is_inside, sees

_STOP = np.dtype(
    [("wall", "i8"), ("flown", "f8"), ("rest", "f8"), ("previous", "i8"), ("settled", "?")], align=True
)
"""A corner in a search: the shortest way to it so far, and the straight line from it to the end."""


@jit_lean
def grazes(zones: Zones, wall: Any, point: complex) -> bool:
    """Whether the line from a point through the start of a wall leaves both its walls on one side."""
    line = wall.start - point
    one = cross(line, wall.before - wall.start)
    other = cross(line, wall.end - wall.start)
    if one * other >= 0:
        return True
    slack = 16 * zones.skin**2  # Each of the three points may be off by the depth of a core.
    return one**2 <= slack * (square(line) + square(wall.before - wall.start)) or other**2 <= slack * (
        square(line) + square(wall.end - wall.start)
    )


@jit_lean
def _joined(zones: Zones, one: Any, other: Any) -> bool:
    """Whether a shortest way could run from the start of one wall to that of another."""
    return (
        grazes(zones, one, other.start)
        and grazes(zones, other, one.start)
        and sees(zones, one.start, other.start)
    )


@jit_light
def fill_edges(zones: Zones, corners: np.ndarray, out: np.ndarray) -> int:
    """Count the edges of the visibility graph on some walls' starts, and write as many as `out` holds."""
    count = 0
    for i in range(len(corners)):
        for j in range(i):
            if _joined(zones, zones.walls[corners[i]], zones.walls[corners[j]]):
                if count < len(out):
                    out[count, 0] = corners[i]
                    out[count, 1] = corners[j]
                count += 1
    return count


@jit_light
def _gather(zones: Zones, a: complex, b: complex, most: float, stops: np.ndarray) -> int:
    """Count the corners that a way of at most `most` could pass, and write as many as `stops` holds."""
    cells = zones.cells
    middle = scaled(a + b, 0.5)
    half_width = 0.5 * math.sqrt(max(most**2 - (a.imag - b.imag) ** 2, 0.0))
    half_height = 0.5 * math.sqrt(max(most**2 - (a.real - b.real) ** 2, 0.0))
    west = column_at(cells, middle.real - half_width)
    east = column_at(cells, middle.real + half_width)
    count = 0
    for row in range(row_at(cells, middle.imag - half_height), row_at(cells, middle.imag + half_height) + 1):
        for column in range(west, east + 1):
            content = zones.contents[row * cells.columns + column]
            for member in range(content.first, content.end):
                wall = zones.walls[zones.members[member]]
                corner = wall.start
                if (
                    not wall.juts
                    or column_at(cells, corner.real) != column
                    or row_at(cells, corner.imag) != row
                ):
                    continue
                if length(corner - a) + length(b - corner) <= most:
                    if count < len(stops):
                        stops[count].wall = zones.members[member]
                    count += 1
    return count


@jit_light
def _search(zones: Zones, a: complex, b: complex, most: float, stops: np.ndarray) -> int:
    """A*, which tries an edge only when it would help. Gives the last stop of the shortest way, or -1."""
    for stop in stops:
        wall = zones.walls[stop.wall]
        seen = grazes(zones, wall, a) and sees(zones, a, wall.start)
        stop.flown = length(wall.start - a) if seen else math.inf
        stop.rest = length(b - wall.start)
        stop.previous = -1
        stop.settled = False
    while True:
        best = -1
        least = math.inf
        for i in range(len(stops)):
            if not stops[i].settled and stops[i].flown + stops[i].rest < least:
                best = i
                least = stops[i].flown + stops[i].rest
        if best < 0 or least > most:
            return -1
        stops[best].settled = True
        here = zones.walls[stops[best].wall]
        if sees(zones, here.start, b):
            return best
        for stop in stops:
            wall = zones.walls[stop.wall]
            flown = stops[best].flown + length(wall.start - here.start)
            helps = not stop.settled and flown < stop.flown and flown + stop.rest <= most
            if helps and _joined(zones, here, wall):
                stop.flown = flown
                stop.previous = best


@jit
def way_round(zones: Zones, a: complex, b: complex, most: float) -> tuple[np.ndarray, int]:
    """For two legal points that do not see each other: the stops of a search, and the last on the way."""
    stops = np.empty(32, _STOP)
    count = _gather(zones, a, b, most, stops)
    if count > len(stops):
        stops = np.empty(count, _STOP)
        _gather(zones, a, b, most, stops)
    return stops, _search(zones, a, b, most, stops[:count])


@jit_allocating
def way_length(zones: Zones, a: complex, b: complex, most: float) -> float:
    """The length of the shortest way. Infinite if it is over `most`, or if either end is inside a zone."""
    straight = length(b - a)
    if straight > most or is_inside(zones, a) or is_inside(zones, b):
        return math.inf
    if sees(zones, a, b):
        return straight
    stops, last = way_round(zones, a, b, most)
    return stops[last].flown + stops[last].rest if last >= 0 else math.inf


@jit
def fill_way_lengths(zones: Zones, a: np.ndarray, b: np.ndarray, most: float, out: np.ndarray) -> None:
    """`way_length` of each pair."""
    for i in range(len(out)):
        out[i] = way_length(zones, a[i], b[i], most)
