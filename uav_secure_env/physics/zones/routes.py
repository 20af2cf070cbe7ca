"""The shortest ways from everywhere to one point, the *root*.

Dijkstra's algorithm on the visibility graph gives each corner's distance. A point that does not see the root
takes the best corner that it sees. A way bends towards the zone that it rounds, so each corner can serve only
a wedge behind it, as far as the next walls. Each cell lists the corners whose wedges touch it, best first.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.compiled import jit_lean, jit_light
from uav_secure_env.physics.plane import cross, dot, length, scaled
from uav_secure_env.physics.zones.cells import Cells, cell_at, cells_over, centres_of, firsts, touched
from uav_secure_env.physics.zones.settings import ZONES
from uav_secure_env.physics.zones.walls import Zones, first_wall, is_inside, sees
from uav_secure_env.physics.zones.ways import fill_edges, grazes

ROOT = -1  # In place of a corner's number.
_WIDER = 1e-6  # Radians added to each side of a wedge.
_PAST = 1e-9  # Radians by which a sweep passes the end of a wall.
BEND = np.dtype([("distance", "f8"), ("next", "i8")])
"""For the start of each wall: the length of the way from there, and its next corner."""
OFFER = np.dtype([("least", "f4"), ("wall", "u4")])
"""A corner in a cell's list, and a length that no way from that cell by this corner is under."""


class Routes(NamedTuple):
    """For compiled code. The list after the last cell's has every corner, for points beyond the cells."""

    root: complex
    bends: np.ndarray
    cells: Cells
    first_offer: np.ndarray
    offers: np.ndarray
    in_view: np.ndarray  # For each list, whether any point of its cell may see the root.


class Stand(NamedTuple):
    """A point, with the length of its way to the root and that way's first corner."""

    point: complex
    distance: float
    corner: Any


def visibility_graph(zones: Zones) -> np.ndarray:
    """(edges, 2) numbers of walls whose starts a shortest way could join."""
    corners = np.flatnonzero(zones.walls["juts"])
    edges = np.empty((512 * len(corners), 2), np.int32)
    count = fill_edges(zones, corners, edges)
    if count > len(edges):
        edges = np.empty((count, 2), np.int32)
        fill_edges(zones, corners, edges)
    return edges[:count].copy()


@jit_light
def _fill_seen(zones: Zones, root: complex, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = (
            zones.walls[i].juts and not is_inside(zones, root) and sees(zones, root, zones.walls[i].start)
        )


def _bends(zones: Zones, edges: np.ndarray, root: complex) -> np.ndarray:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    count = len(zones.walls)
    seen = np.empty(count, np.bool_)
    _fill_seen(zones, root, seen)
    spokes = np.column_stack([np.flatnonzero(seen), np.full(seen.sum(), count)])
    one, other = np.vstack([edges, spokes]).astype(np.int32).T
    places = np.append(zones.walls["start"], root)
    lengths = np.maximum(np.abs(places[one] - places[other]), 1e-300)  # A zero would be no edge.
    graph = csr_array((lengths, (one, other)), shape=(count + 1, count + 1))
    distances, previous = dijkstra(graph, directed=False, indices=count, return_predecessors=True)
    bends = np.empty(count, BEND)
    bends["distance"] = distances[:-1]
    bends["next"] = np.where(previous[:-1] == count, ROOT, previous[:-1])
    return bends


@jit_lean
def _turn(one: complex, other: complex) -> float:
    """The angle from one direction to another, anticlockwise."""
    return math.atan2(cross(one, other), dot(one, other))


@jit_lean
def _heading(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@jit_lean
def _wedge(wall: Any, onward: complex) -> tuple[float, float]:
    """The angles between straight on from a corner and the wall that the way wraps. Reversed if none."""
    ahead = wall.end - wall.start
    half = 0.5 * abs(_turn(ahead, wall.before - wall.start))
    to_zone = _turn(onward, ahead * _heading(half))
    straight = _turn(1 + 0j, onward)
    if to_zone > 0:
        return straight - _WIDER, straight + to_zone - half + _WIDER
    return straight + to_zone + half - _WIDER, straight + _WIDER


@jit_light
def _sweep(
    zones: Zones, bends: np.ndarray, root: complex, far: float, out: np.ndarray, owners: np.ndarray
) -> int:
    """Count triangles that hold all that each corner sees of its wedge, and write as many as `out` holds.

    The root comes first, and its wedge is a full turn. Each triangle runs from where a ray meets a wall to
    that wall's end. Nearer walls are ignored, which only adds.
    """
    count = 0
    for number in range(ROOT, len(bends)):
        corner = root
        angle, last = 0.0, math.tau
        if number != ROOT:
            if bends[number].distance == math.inf:
                continue
            corner = zones.walls[number].start
            following = bends[number].next
            onward = corner - (root if following == ROOT else zones.walls[following].start)
            angle, last = _wedge(zones.walls[number], onward)
        while angle < last:
            ray = scaled(_heading(angle), far)
            fraction, met = first_wall(zones, corner, corner + ray)
            turn = min(ZONES.open_step, last - angle)
            reach = far
            if met >= 0:
                a = zones.walls[met].core_start - corner
                b = zones.walls[met].core_end - corner
                turn = min(max(_turn(ray, a), _turn(ray, b), 0.0), last - angle)
                crossing = abs(cross(a, b) / cross(_heading(angle + turn), b - a))
                farthest = max(length(a), length(b))
                reach = crossing if crossing < farthest else farthest
            if count < len(out):
                out[count, 0] = corner
                out[count, 1] = corner + scaled(ray, fraction)
                out[count, 2] = corner + scaled(_heading(angle + turn), reach)
                owners[count] = number
            count += 1
            angle += turn + _PAST
    return count


def routes_to(zones: Zones, edges: np.ndarray, root: complex, extent: np.ndarray) -> Routes:
    """The ways to a root. They are found fastest within the box round the complex points of `extent`."""
    bends = _bends(zones, edges, root)
    corners = zones.walls["start"]
    wanted = min(
        max(ZONES.route_cells_per_wall * len(corners), ZONES.fewest_route_cells), ZONES.most_route_cells
    )
    cells = cells_over(np.append(corners, extent), wanted)
    far = 1.01 * cells.side * math.hypot(cells.columns, cells.rows)
    triangles = np.empty((0, 3), np.complex128)
    owners = np.empty(0, np.int64)
    for _ in ("count", "write"):
        count = _sweep(zones, bends, root, far, triangles, owners)
        triangles = np.resize(triangles, (count, 3))
        owners = np.resize(owners, count)
    of_root = owners == ROOT
    in_view = np.arange(cells.rows * cells.columns + 1) == cells.rows * cells.columns
    in_view[touched(cells, triangles[of_root], np.zeros(of_root.sum(), np.int64))[0]] = True
    homes, walls = touched(cells, triangles[~of_root], owners[~of_root])
    least = bends["distance"][walls] + np.abs(corners[walls] - centres_of(cells)[homes]) - 0.71 * cells.side
    reached = np.flatnonzero(np.isfinite(bends["distance"]))
    offers = np.empty(len(walls) + len(reached), OFFER)
    offers["wall"] = np.append(walls, reached)
    offers["least"] = np.append(least, bends["distance"][reached]).clip(0) * (1 - 1e-6)
    lists = np.append(homes, np.full(len(reached), cells.rows * cells.columns))
    order = np.argsort(lists << 32 | offers["least"].view(np.uint32))  # Such floats sort as their bits do.
    return Routes(root, bends, cells, np.append(firsts(cells, homes), len(offers)), offers[order], in_view)


@jit_light
def stand_within(zones: Zones, routes: Routes, point: complex, most: float) -> Stand:
    """`stand_at`, but infinite unless the way is under `most`, which saves work."""
    straight = length(routes.root - point)
    if straight >= most or is_inside(zones, point):
        return Stand(point, math.inf, np.int64(ROOT))
    cell = cell_at(routes.cells, point)
    if cell < 0:
        cell = routes.cells.rows * routes.cells.columns
    if routes.in_view[cell] and sees(zones, point, routes.root):
        return Stand(point, straight, np.int64(ROOT))
    best = most
    first = np.int64(ROOT)
    for i in range(routes.first_offer[cell], routes.first_offer[cell + 1]):
        offer = routes.offers[i]
        if offer.least >= best:
            break
        wall = zones.walls[offer.wall]
        distance = length(wall.start - point) + routes.bends[offer.wall].distance
        if distance < best and grazes(zones, wall, point) and sees(zones, point, wall.start):
            best = distance
            first = np.int64(offer.wall)
    return Stand(point, math.inf if first == ROOT else best, first)


@jit_lean
def stand_at(zones: Zones, routes: Routes, point: complex) -> Stand:
    """A point's shortest way to the root. It is infinite if the point is inside a zone or shut in."""
    return stand_within(zones, routes, point, math.inf)


@jit_lean
def place_of(zones: Zones, routes: Routes, corner: int) -> complex:
    """Where a corner or the root is."""
    return routes.root if corner == ROOT else zones.walls[corner].start


@jit_lean
def heading_of(zones: Zones, routes: Routes, stand: Stand) -> complex:
    """The unit vector along which a way begins. Zero at the root."""
    corner = stand.corner
    leg = place_of(zones, routes, corner) - stand.point
    if corner != ROOT and length(leg) <= zones.skin:
        leg = place_of(zones, routes, routes.bends[corner].next) - stand.point
    return scaled(leg, 1 / max(length(leg), 1e-150))


@jit_light
def along_route(zones: Zones, routes: Routes, stand: Stand, distance: float) -> complex:
    """The point some distance along a way, and at most the root."""
    point = stand.point
    corner = stand.corner
    while True:
        target = place_of(zones, routes, corner)
        leg = length(target - point)
        if distance < leg:
            return point + scaled(target - point, distance / leg)
        if corner == ROOT:
            return target
        distance -= leg
        point = target
        corner = routes.bends[corner].next


@jit_light
def fill_distances(zones: Zones, routes: Routes, points: np.ndarray, out: np.ndarray) -> None:
    """The length of each point's way to the root."""
    for i in range(len(out)):
        out[i] = stand_at(zones, routes, points[i]).distance


@jit_light
def fill_along(zones: Zones, routes: Routes, point: complex, distances: np.ndarray, out: np.ndarray) -> None:
    """The points at some distances along one point's way to the root."""
    stand = stand_at(zones, routes, point)
    for i in range(len(out)):
        out[i] = along_route(zones, routes, stand, distances[i])
