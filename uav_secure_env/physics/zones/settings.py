"""The tuning of the geometry among no-fly zones."""

from typing import NamedTuple


class ZoneSettings(NamedTuple):
    """Those down to `perches` shape the envs' dynamics, so they must not change. The rest are for speed."""

    fewest_sides: int = 16
    """Of a circle's polygon, so that a small circle still looks round."""
    most_sides: int = 720
    """Each side adds a node to the visibility graph, so a huge circle stands out farther instead."""
    mitre_limit: float = 1.5
    """In clearances. A corner that would stand out farther is cut there. A right angle is not."""
    longest_detour: float = 1.25
    """In longest moves. A way round that is no longer is followed as far as the slot allows."""
    negligible_share: float = 1e-4
    """If not even this share of the way is allowed, no bisection is needed."""
    small_room: float = 0.1
    """As a share of a correction. Less room than this does not repay a search."""
    bisections: int = 12
    """Each tests a move against the walls, and twelve find the allowed share to 1 in 4,096."""
    perches: int = 36
    """A multiple of six, so that with the goal they form equilateral triangles of maximum-endurance moves."""
    wall_cells_per_wall: int = 4
    """Of the uniform grid that lists the walls. More cells take more memory, and list fewer walls each."""
    fewest_wall_cells: int = 1024
    """So that among a few walls most cells are empty."""
    route_cells_per_wall: int = 10
    """Of the grid that lists the corners that may serve a point. Smaller cells leave fewer to try."""
    fewest_route_cells: int = 1024
    """As for the walls."""
    most_route_cells: int = 20_000
    """This grid is filled anew for each goal, which is work at a reset."""
    open_step: float = 0.03
    """Radians by which a wedge's angular sweep turns where it meets no wall."""
    few_corners: int = 2000
    """So few are merged quickly, however often their edges cross."""


ZONES = ZoneSettings()
