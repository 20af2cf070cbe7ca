"""A flight's zones and towers, as Python sees them."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from uav_secure_env.errors import InputError
from uav_secure_env.physics.propulsion import Drive
from uav_secure_env.physics.zones.finishing import Homing, finish, homing_for
from uav_secure_env.physics.zones.routes import (
    Routes,
    fill_along,
    fill_distances,
    routes_to,
    stand_at,
    visibility_graph,
)
from uav_secure_env.physics.zones.shapes import Shape, grown, merged
from uav_secure_env.physics.zones.walls import (
    fill_clearances,
    fill_covered,
    fill_inside,
    is_clear,
    nearest_wall,
    zones_of,
)
from uav_secure_env.physics.zones.ways import fill_way_lengths, way_round


def _complex(points: Any) -> np.ndarray:
    """(N, 2) points as complex numbers. A third column, the height, is ignored."""
    points = np.atleast_2d(np.asarray(points, np.float64))
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not (np.abs(points) < 1e12).all():
        raise InputError(f"points must be finite and of shape (N, 2); these have {points.shape}")
    return np.array(points[:, :2], order="C").view(np.complex128)[:, 0]


def _pairs(a: Any, b: Any) -> list[np.ndarray]:
    return [np.array(it) for it in np.broadcast_arrays(_complex(a), _complex(b))]


def _points(numbers: Any) -> np.ndarray:
    return np.column_stack([np.real(numbers), np.imag(numbers)])


class Layout:
    """The merged zones and their visibility graph, which flights through one place share."""

    def __init__(self, shapes: Sequence[Shape], clearance_m: float) -> None:
        self.shapes = shapes
        self.clearance_m = clearance_m
        self._key = (
            clearance_m,
            *((it.label, it.radius_m, *map(np.ndarray.tobytes, it.rings)) for it in shapes),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def grown(self) -> list[Any]:
        """Each shape with its clearance, as a shapely geometry."""
        return [grown(shape, self.clearance_m) for shape in self.shapes]

    @cached_property
    def rings(self) -> list[np.ndarray]:
        return merged(self.grown)

    @cached_property
    def zones(self) -> Any:
        return zones_of(self.rings)

    @cached_property
    def edges(self) -> np.ndarray:
        return visibility_graph(self.zones)


class Airspace:
    """Where a flight may go. Points are (N, 2) metres on the map, and zones hold their clearance.

    A point on a wall is legal. A *way* is the shortest path that enters no zone.

    Attributes:
        zones: The walls, for the compiled `is_clear` and `way_length`.
    """

    def __init__(self, layout: Layout, start: complex, goal: complex, reach_m: float) -> None:
        self.layout = layout
        self.zones = layout.zones
        self._flight = (start, goal, reach_m)
        self._homings: dict[float, Homing] = {}

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return airspace_of, (self.layout.shapes, self.layout.clearance_m, *self._flight)

    def _routes(self, root: complex) -> Routes:
        start, goal, reach = self._flight
        corners = np.append(self.zones.walls["start"], [start, goal])
        radius = min(0.5 * reach, 2 * np.abs(corners - corners.mean()).max())
        extent = np.array([start, goal, *(0.5 * (start + goal) + radius * np.array([1 + 1j, -1 - 1j]))])
        return routes_to(self.zones, self.layout.edges, root, extent)

    @cached_property
    def homeward(self) -> Routes:
        """The ways to the goal, for compiled code."""
        return self._routes(self._flight[1])

    @cached_property
    def _outward(self) -> Routes:
        return self._routes(self._flight[0])

    def homing(self, drive: Drive) -> Homing:
        """What `project_round` needs, for one craft."""
        if drive.endurance_m not in self._homings:
            self._homings[drive.endurance_m] = homing_for(self.zones, self.homeward, drive.endurance_m)
        return self._homings[drive.endurance_m]

    def sure_energy(self, drive: Drive, slots: int) -> float:
        """Joules that are sure to bring a craft from the start to the goal, if the slots are enough."""
        start = stand_at(self.zones, self.homeward, self._flight[0])
        return finish(self.homing(drive), drive, start, slots, 0.0).energy

    def starting_at(self, point: Any) -> "Airspace":
        """The same zones, for the rest of a flight."""
        return _airspace(self.layout, complex(_complex(point)[0]), *self._flight[1:])

    def _along(self, routes: Routes, point: Any, distances: Any) -> np.ndarray:
        out = np.empty(np.size(distances), np.complex128)
        fill_along(
            self.zones, routes, complex(_complex(point)[0]), np.array(distances, np.float64, ndmin=1), out
        )
        return _points(out)

    def towards_goal(self, point: Any, shares: Any) -> np.ndarray:
        """The points that lie some shares of the way from one point to the goal."""
        return self._along(self.homeward, point, self.to_goal(point) * shares)

    def towards_start(self, point: Any, shares: Any) -> np.ndarray:
        """The points that lie some shares of the way from one point back to the start."""
        return self._along(self._outward, point, self.from_start(point) * shares)

    def part_way(self, a: Any, b: Any, distance: float) -> np.ndarray:
        """The point some distance along the way from one point to another, and at most that other."""
        way = self.way(a, b)
        flown = np.append(0, np.hypot(*np.diff(way, axis=0).T).cumsum())
        return np.array([np.interp(distance, flown, axis) for axis in way.T])

    def inside(self, points: Any) -> np.ndarray:
        """(N,) booleans: whether each of (N, 2) points is strictly inside a zone."""
        places = _complex(points)
        out = np.empty(len(places), np.bool_)
        fill_inside(self.zones, places, out)
        return out

    def clearances(self, points: Any, most: float = math.inf) -> np.ndarray:
        """Each point's distance to the nearest wall, at most `most`, and 0 inside a zone."""
        places = _complex(points)
        out = np.empty(len(places))
        fill_clearances(self.zones, places, float(most), out)
        return out

    def blocks(self, centres: Any, pixel_m: float) -> np.ndarray:
        """The pixels to show as zones: those inside, and those just west or south of a thin one."""
        inside = self.inside(centres)
        blocked = inside.copy()
        for shift in pixel_m * np.eye(2):
            beside = np.asarray(centres)[:, :2] + shift
            blocked |= np.isinf(self.way_lengths(centres, beside, 2 * pixel_m)) & ~self.inside(beside)
        return blocked

    def covers(self, lows: Any, highs: Any) -> np.ndarray:
        """Whether the whole of each box between two corners is strictly inside the zones."""
        low, high = _pairs(lows, highs)
        out = np.empty(len(low), np.bool_)
        fill_covered(self.zones, low, high, out)
        return out

    def _distances(self, routes: Routes, points: Any) -> np.ndarray:
        places = _complex(points)
        out = np.empty(len(places))
        fill_distances(self.zones, routes, places, out)
        return out

    def from_start(self, points: Any) -> np.ndarray:
        """The (N,) metres of the shortest way from the start to (N, 2) points.

        It is by Dijkstra's algorithm on the visibility graph, and infinite for a point inside a zone or shut
        in.
        """
        return self._distances(self._outward, points)

    def to_goal(self, points: Any) -> np.ndarray:
        """Like `from_start`, from each point to the goal."""
        return self._distances(self.homeward, points)

    def way_lengths(self, a: Any, b: Any, most: float = math.inf) -> np.ndarray:
        """The (N,) metres of the shortest ways between two sets of (N, 2) points, on the visibility graph.

        A length over `most` is given as infinite, which also bounds the work.
        """
        one, other = _pairs(a, b)
        out = np.empty(len(one))
        fill_way_lengths(self.zones, one, other, float(most), out)
        return out

    def way(self, a: Any, b: Any) -> np.ndarray:
        """The (K, 2) points of the way from one point to another, both included."""
        one = complex(_complex(a)[0])
        other = complex(_complex(b)[0])
        if is_clear(self.zones, one, other):
            return _points([one, other])
        for most in () if self.inside(_points([one, other])).any() else (2 * abs(other - one), math.inf):
            stops, stop = way_round(self.zones, one, other, most)
            bends = []
            while stop >= 0:
                bends.append(self.zones.walls["start"][stops["wall"][stop]])
                stop = stops["previous"][stop]
            if bends:
                return _points([one, *bends[::-1], other])
        raise InputError(f"no way leads from {as_text(one)} to {as_text(other)}: one is in a zone or shut in")

    def ways_along(self, path: Any, likely: float) -> np.ndarray:
        """The length of each move of a path. It is found fastest if it is at most `likely`."""
        path = np.asarray(path)
        lengths = self.way_lengths(path[:-1], path[1:], likely)
        long = np.flatnonzero(np.isinf(lengths))
        lengths[long] = self.way_lengths(path[long], path[long + 1])
        return lengths

    def traced(self, path: Any) -> np.ndarray:
        """A path's (x, y), with the corners that its moves bend round. A move with no way stays straight."""
        path = np.asarray(path)[:, :2]
        straight = np.hypot(*np.diff(path, axis=0).T)
        ways = self.ways_along(path, 2 * straight.max(initial=0))
        pieces = list(path[:, None])
        for move in np.flatnonzero(np.isfinite(ways) & (ways > straight + self.zones.skin)):
            pieces[move] = self.way(path[move], path[move + 1])[:-1]
        return np.vstack(pieces)

    def nearest_legal(self, points: Any) -> np.ndarray:
        """Each point, or if it is inside a zone, the nearest point of a wall."""
        places = _complex(points)
        for i in np.flatnonzero(self.inside(points)):
            places[i] = nearest_wall(self.zones, places[i], math.inf)[1]
        return _points(places)

    def room_at(self, point: Any) -> float:
        """The area of the smallest hole in the zones that holds a point. Infinite in the open."""
        import shapely

        place = shapely.Point(_points(_complex(point))[0])
        rings = (shapely.Polygon(_points(ring)) for ring in self.layout.rings)
        holes = (it for it in rings if not it.exterior.is_ccw and it.dwithin(place, self.zones.skin))
        return min((it.area for it in holes), default=math.inf)

    def label_at(self, a: Any, b: Any = None) -> str:
        """The name of the zone that a point is in, or that the line between two runs most through."""
        import shapely

        ends = _points(np.append(_complex(a), _complex(a if b is None else b)))
        place = shapely.Point(ends[0]) if b is None else shapely.LineString(ends)
        crossed = shapely.length(shapely.intersection(self.layout.grown, place))
        distances = np.nan_to_num(shapely.distance(self.layout.grown, place), nan=math.inf)
        return self.layout.shapes[int(np.argmin(distances - crossed))].label


def as_text(point: complex) -> str:
    """A place, for a message."""
    return f"({point.real:.1f}, {point.imag:.1f}) m"


@lru_cache(maxsize=4)
def _shared(layout: Layout) -> Layout:
    return layout


_airspace = lru_cache(maxsize=4)(Airspace)


def airspace_of(
    shapes: Sequence[Shape], clearance_m: float, start: complex, goal: complex, reach_m: float
) -> Airspace | None:
    """A flight's airspace, or None if the shapes have no area. The latest few are kept."""
    layout = _shared(Layout(shapes, clearance_m))
    return _airspace(layout, start, goal, reach_m) if layout.rings else None


def forget_airspaces() -> None:
    """Drop those that are kept."""
    _shared.cache_clear()
    _airspace.cache_clear()
