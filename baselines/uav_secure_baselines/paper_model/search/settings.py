"""The tuning constants of the search around the local methods."""

from typing import NamedTuple


class GlobalSearchSettings(NamedTuple):
    """They trade time against the chance of ending in a poorer local optimum."""

    screening_slots: int = 40
    """Candidate starts are ranked on this many slots. More ranks them more faithfully, and costs more."""
    kept_starts: int = 3
    """The candidates that are solved in full, besides the straight line. Each costs a run."""
    ring_radii: tuple[float, ...] = (0.3, 0.8, 2.0, 5.0)
    """Distances of candidate waypoints from Bob, in altitudes. Closer together where his gain is high."""
    ring_points: int = 8
    """Waypoints on each ring. More can find narrower gaps between Eves."""
    rim_points: int = 24
    """Waypoints on the edge of the reachable ellipse, for when the rings are out of reach."""
    start_separation: float = 0.6
    """Waypoints nearer than this, in altitudes, are taken to lead to one optimum, so only one is kept."""
    relative_start_separation: float = 0.15
    """The same as a share of the waypoints' spread. The lesser applies, so a small region keeps several."""
    perturbation_rounds: int = 8
    """The most rounds of iterated local search. It usually ends sooner, at a round with no gain."""
    spread_divisor: int = 25
    """One perturbation spreads the power by 1 + T // this slots each way. Lower is a larger change."""
    second_barrier_factor: float = 0.1
    """Newton repeats that search with the warm barrier times this, which stays nearer its start."""
    long_flight_slots: int = 400
    """BCD solves a longer flight from a coarser copy, since ADMM's time grows with the slots squared."""
    coarsening: int = 6
    """The ratio of slots between one copy and the next. Higher makes fewer copies, but rougher starts."""
    replanner_restart_slots: int = 25
    """Slots between the replanner's fresh starts. Fewer notices a better optimum sooner, and costs more."""


SEARCH = GlobalSearchSettings()
