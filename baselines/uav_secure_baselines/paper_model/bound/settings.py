"""The tuning constants of the upper bound. They decide how tight and how slow it is, never whether it holds.

A gap is the bound over the best known rate, less 1. The caller's `effort` divides the target gaps and
multiplies the total work.
"""

from typing import NamedTuple


class RelaxationSettings(NamedTuple):
    """The separate and the coupled bound."""

    sectors: int = 16
    """The cells that a ring starts as. Fewer are wider, so their rectangles fit them more loosely."""
    separate_cells: int = 3000
    """The most cells for one slot of the separate bound. Many, since one disc covers its whole region."""
    ring_cells: int = 120
    """The most cells for one ring of the coupled bound. More is tighter, at a cost in every ring."""
    rings: int = 40
    """Rings for each slot. Their radii grow as squares, to be finest near the reference path."""
    ring_tolerance: float = 0.03
    """A ring may be overestimated by this share of its difference from the reference path's value."""
    distance_tolerance: float = 0.02
    """And by this share of the least that the moves cost for straying so far: far rings seldom win."""
    nodes_per_slot: float = 32.0
    """The distance grid grows with the slots, because its rounding allowance is paid on every move."""
    base_nodes: float = 200.0
    """Added to those nodes, and the fewest that there are, so that a short flight has a fine grid too."""
    max_states: float = 2e7
    """The most nodes times slots, which caps the time of a long flight and loosens its bound."""


class DualSearchSettings(NamedTuple):
    """The compass search over the multipliers. Its strides are in their logarithms."""

    target_gap: float = 2e-4
    """The search stops at this gap. Lower is tighter where it can be reached, and slower everywhere."""
    cell_share: float = 0.25
    """The share of that gap allowed for overestimating the slots' maxima. Lower splits more cells."""
    water_level_stride: float = -0.03
    """The first stride of the water level. Small, since the plan's own is nearly the best."""
    base_stride: float = 0.02
    """The first stride of the moves' multipliers is this, plus `stride_per_root_gap` x sqrt(gap)."""
    stride_per_root_gap: float = 3
    """The wider the gap, the further the best multipliers lie below the plan's own."""
    max_stride: float = 0.5
    """A cap on that stride, so that a very wide gap does not throw the first trial far away."""
    expansion: float = 1.5
    """The factor on a stride after a success. Higher travels faster, and overshoots more."""
    contraction: float = 0.5
    """The factor on a stride after a failure, which also reverses it."""
    coupled_calls: int = 14
    """The most evaluations of the coupled bound. More tightens it, in proportionally more time."""
    separate_calls: int = 8
    """The same for the separate bound, which has only one multiplier to search."""
    coupled_gap_ratio: float = 10
    """The coupled bound is not searched if its gap is this many times the separate one's, to save time."""
    separate_gap_ratio: float = 3
    """The separate bound is not searched if its gap is this many times the best so far."""


class PlanarSettings(NamedTuple):
    """Branch and bound in the plane. Work is counted, roughly in nanoseconds, so results are repeatable."""

    target_gap: float = 2e-3
    """It runs only on a wider gap, and prunes at this one. It is far costlier than the other bounds."""
    total_work: float = 1.15e10
    """It stops after this much. More tightens only the bounds that end above the target."""
    first_sweep_work: float = 3e7
    """Small, so that a coarse sweep shrinks the windows before a fine one is paid for."""
    max_sweep_work: float = 1.2e9
    """Caps a sweep's memory, and leaves work for several. Higher allows a finer grid."""
    refinement: float = 3
    """The factor on a sweep's work when the grid is refined. Higher needs fewer sweeps, and may overshoot."""

    # The grid, and the model of a sweep's work.
    corner_spacing: float = 0.04
    """Altitudes between exact evaluations. The interpolation's allowance grows with its square."""
    stride_range: tuple[int, int] = (3, 16)
    """The fewest and most nodes between exact evaluations, which cost far more than interpolated ones."""
    side_growth: float = 1.07
    """The factor by which the grid is coarsened until it fits the work. Lower fits it more closely."""
    node_work: float = 10
    """The work of interpolating and pruning one node."""
    move_work: float = 1.2
    """The work at a node for each grid spacing in the longest move."""
    corner_work: float = 150
    """The work of one exact evaluation."""
    slot_work: float = 4e4
    """The fixed work of one slot of a sweep."""
    tangent_point: float = 0.2
    """Where between two nodes a move's interpolated cost is exact, from 0 to 1. Near 0, little is given
    away on the reference path itself, whose moves are 0 nodes."""

    # The multipliers, and when to branch.
    first_scale_per_root_gap: float = 2
    """The moves' multipliers start at exp(-this x sqrt(gap)) of the plan's: a wide gap needs lower ones."""
    first_scale_max_gap: float = 0.2
    """A wider gap counts as this in that formula, so that they do not start near 0."""
    trial_points: int = 13
    """Values tried of each multiplier. They cost no sweep, only evaluations of the cutting-plane model."""
    water_level_radius: float = 0.2
    """The trust region of the water level's logarithm. Wider moves faster, but the model is poorer there."""
    scale_radius: float = 0.5
    """The same for the scale of the moves' multipliers."""
    sweep_gain: float = 0.35
    """The share of the gap that new multipliers must predict to get a sweep. Higher branches sooner."""
    edge_sweep_gain: float = 0.1
    """The same at the trust region's edge. It is lower, because more may lie beyond."""
    rival_gap: float = 0.15
    """A path within this share of the gap of the model's best path is a candidate to branch against."""
    branching_distance: float = 0.25
    """Branch if two such paths differ by this share of the widest window. If not, refine the grid."""


RELAXATION, DUAL_SEARCH, PLANAR = RelaxationSettings(), DualSearchSettings(), PlanarSettings()
