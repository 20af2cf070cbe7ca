"""Best-first branch and bound over the planar relaxation (step 8).

Where the rate is far from concave there is a duality gap: at some multipliers a flight that exceeds a budget
maximises the Lagrangian, and at the others one that leaves it unspent. Branching on the position of one slot
separates the two, and gives each subproblem multipliers of its own. Those are found by a cutting-plane method
with a trust region.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.model import require_above
from uav_secure_baselines.paper_model.bound.planar import (
    ChainRelaxation,
    PlanarSweep,
    ShiftGrid,
    grid_over,
    reach_windows,
)
from uav_secure_baselines.paper_model.bound.settings import PLANAR
from uav_secure_baselines.paper_model.problem import allocate, noise_to_gain_along
from uav_secure_baselines.power.multipliers import Cut, Multipliers, slot_lagrangians
from uav_secure_env.worlds.world import as_points


class _Maximizer(NamedTuple):
    """A path that attained a sweep's bound, which gives a cut (a cutting plane) of the dual function.

    The constraints on its moves are aggregated into one, whose weighted violation is `cut.energy`.
    """

    cut: Cut
    shifts: np.ndarray  # (T + 1, 2), in altitudes.

    def values(self, chain: ChainRelaxation, water_levels: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Its (L, S) Lagrangians in nats, at L water levels and S scales of the moves' multipliers."""
        cut, problem = self.cut, chain.problem
        slots = [slot_lagrangians(cut.bob, cut.eve, it, problem.split).sum() for it in water_levels]
        return (slots + problem.power / water_levels)[:, None] - scales * cut.energy + cut.offset


class _PlanarSubproblem(NamedTuple):
    """A branch-and-bound node: the flights whose shifts lie within some limits."""

    bound: float  # On their summed rate, in nats.
    limits: np.ndarray  # (T + 1, 4), as in `reach_windows`.
    work: float  # That its next sweep may take.
    multipliers: Multipliers  # The best so far. Its `energy` scales all of the chain's multipliers on moves.
    maximizers: list[_Maximizer]  # Their cuts are its cutting-plane model of the dual function.
    lowest: float = math.inf  # The lowest bound of its own sweeps, at this work.


def grid_of_size(limits: np.ndarray, step: float, work: float) -> tuple[ShiftGrid, float]:
    """The finest grid over the (T + 1, 4) limits that can be swept with about this work, and that work."""
    widths, (fewest, most) = np.diff(limits.reshape(-1, 2, 2))[..., 0], PLANAR.stride_range
    side = max(math.sqrt(widths.prod(axis=1).sum() / work), 1e-4 * step)
    while True:
        stride = min(max(round(PLANAR.corner_spacing / side), fewest), most)
        per_node = PLANAR.node_work + PLANAR.move_work * step / side + PLANAR.corner_work / stride**2
        needed = (widths / side + 3).prod(axis=1).sum() * per_node
        if needed <= work or side > widths.max():
            return grid_over(limits, side, stride), needed + PLANAR.slot_work * len(limits)
        side *= PLANAR.side_growth


def branch(limits: np.ndarray, one: np.ndarray, other: np.ndarray) -> list[np.ndarray]:
    """Split the limits in two, midway between two paths' (T + 1, 2) shifts where those differ most."""
    point, axis = np.unravel_index(np.abs(one - other).argmax(), one.shape)
    middle = np.clip(0.5 * (one + other)[point, axis], *limits[point, 2 * axis : 2 * axis + 2])
    below, above = limits.copy(), limits.copy()
    below[point, 2 * axis + 1] = above[point, 2 * axis] = middle
    return [below, above]


def _within(maximizers: list[_Maximizer], limits: np.ndarray, slack: float) -> list[_Maximizer]:
    return [
        it
        for it in maximizers
        if ((limits[:, ::2] - slack <= it.shifts) & (it.shifts <= limits[:, 1::2] + slack)).all()
    ]


def _maximizer_of(
    chain: ChainRelaxation, grid: ShiftGrid, sweep: PlanarSweep, multipliers: Multipliers
) -> _Maximizer:
    """A sweep's best path, with its cut offset to equal the sweep's bound at these multipliers."""
    cut = Cut(*noise_to_gain_along(chain.problem, sweep.path), chain.weighted_violation(grid, sweep.path))
    maximizer = _Maximizer(cut, as_points(sweep.path - chain.path))
    value = maximizer.values(
        chain, np.array([multipliers.water_level]), np.array([multipliers.energy])
    ).item()
    return maximizer._replace(cut=cut._replace(offset=sweep.bound - value))


def _sweep_and_prune(
    chain: ChainRelaxation, subproblem: _PlanarSubproblem, multipliers: Multipliers, threshold: float
) -> tuple[list[_PlanarSubproblem], float]:
    """The bounding step: one sweep at these multipliers, which shrinks the limits and adds a cut.

    Returns what is left of the subproblem, which is nothing if it is pruned, and the work done.
    """
    limits = subproblem.limits
    grid, work = grid_of_size(limits, chain.problem.step, subproblem.work)
    scaled = chain._replace(
        water_level=multipliers.water_level, multipliers=chain.multipliers * multipliers.energy
    )
    sweep = scaled.sweep(grid, threshold)
    if (limits[:, ::2] <= 0).all() and (limits[:, 1::2] >= 0).all():  # It holds the reference path.
        require_above(sweep.bound, allocate(chain.problem, chain.path, chain.water_level)[0].value)
    limits = np.where([True, False] * 2, np.maximum(limits, sweep.limits), np.minimum(limits, sweep.limits))
    if sweep.bound <= threshold or (limits[:, ::2] > limits[:, 1::2]).any():
        return [], work
    maximizers = _within(subproblem.maximizers, limits, 2 * grid.side)
    maximizers.append(_maximizer_of(chain, grid, sweep, multipliers))
    left = subproblem._replace(bound=min(subproblem.bound, sweep.bound), limits=limits, maximizers=maximizers)
    if sweep.bound < left.lowest:
        left = left._replace(lowest=sweep.bound, multipliers=multipliers)
    return [left], work


def _minimize_model(
    chain: ChainRelaxation, subproblem: _PlanarSubproblem
) -> tuple[Multipliers, np.ndarray, bool]:
    """Minimise the cutting-plane model, by a grid search in a trust region round the best multipliers.

    Returns the multipliers, each cut's value there in nats, and whether they are on the region's edge.
    """
    even = np.linspace(-1, 1, PLANAR.trial_points)
    offsets = even * np.abs(even)  # Densest near the centre.
    water_levels = subproblem.multipliers.water_level * np.exp(PLANAR.water_level_radius * offsets)
    scales = subproblem.multipliers.energy * np.exp(PLANAR.scale_radius * offsets)
    values = np.array([it.values(chain, water_levels, scales) for it in subproblem.maximizers])
    row, column = np.unravel_index(values.max(axis=0).argmin(), values.shape[1:])
    on_edge = bool({row, column} & {0, len(offsets) - 1})
    return Multipliers(float(water_levels[row]), float(scales[column])), values[:, row, column], on_edge


def _branch_or_refine(
    subproblem: _PlanarSubproblem, values: np.ndarray, gap: float
) -> list[_PlanarSubproblem]:
    """Branch between two distant paths whose cuts have nearly the highest of the `values`.

    If there are no such two, the gap is due to the grid, so the next sweep gets a finer one.
    """
    limits, maximizers = subproblem.limits, subproblem.maximizers
    best, least = maximizers[values.argmax()].shifts, values.max() - PLANAR.rival_gap * gap
    rivals = (it.shifts for it, value in zip(maximizers, values, strict=True) if value >= least)
    rival = max(rivals, key=lambda shifts: np.abs(shifts - best).max())
    if np.abs(rival - best).max() < PLANAR.branching_distance * np.diff(limits.reshape(-1, 2, 2)).max():
        work = min(PLANAR.refinement * subproblem.work, PLANAR.max_sweep_work)
        return [subproblem._replace(work=work, maximizers=[])]
    return [
        subproblem._replace(limits=it, maximizers=_within(maximizers, it, 0.0))
        for it in branch(limits, best, rival)
    ]


def _process(
    chain: ChainRelaxation, subproblem: _PlanarSubproblem, threshold: float
) -> tuple[list[_PlanarSubproblem], float]:
    """Sweep at better multipliers if the model predicts enough gain. Otherwise branch or refine.

    Returns the subproblems that replace this one, and the work done.
    """
    if not subproblem.maximizers:
        return _sweep_and_prune(chain, subproblem, subproblem.multipliers, threshold)
    multipliers, values, on_edge = _minimize_model(chain, subproblem)
    gain, gap = subproblem.lowest - values.max(), subproblem.lowest - threshold
    needed = PLANAR.edge_sweep_gain if on_edge else PLANAR.sweep_gain
    if subproblem.lowest == math.inf or gain > needed * gap:
        return _sweep_and_prune(chain, subproblem, multipliers, threshold)
    return _branch_or_refine(subproblem._replace(lowest=math.inf, multipliers=multipliers), values, gap), 0.0


def _root(chain: ChainRelaxation, value: float, known_bound: float) -> _PlanarSubproblem:
    """The subproblem that holds every flight."""
    gap = min(known_bound / value - 1, PLANAR.first_scale_max_gap)
    multipliers = Multipliers(chain.water_level, math.exp(-PLANAR.first_scale_per_root_gap * math.sqrt(gap)))
    limits = reach_windows(chain.problem, chain.path)
    return _PlanarSubproblem(known_bound, limits, PLANAR.first_sweep_work, multipliers, [])


def branch_and_bound(chain: ChainRelaxation, value: float, known_bound: float, effort: float = 1.0) -> float:
    """Tighten a bound by best-first branch and bound, until the gap is small or the work is spent.

    Args:
        chain: The relaxation, about a feasible path and at its multipliers.
        value: The best known summed rate, in nats. It must be positive.
        known_bound: An upper bound that is already proven, in nats.
        effort: Multiplies the work allowed, and divides the target gap.

    Returns:
        An upper bound on the summed rate in nats, no higher than `known_bound`.
    """
    threshold, work, order = value * (1 + PLANAR.target_gap / effort), 0.0, itertools.count()
    queue = [(-known_bound, next(order), _root(chain, value, known_bound))]  # The highest bound is first.
    while queue and work < effort * PLANAR.total_work:
        successors, done = _process(chain, heapq.heappop(queue)[2], threshold)
        work += done
        for subproblem in successors:
            heapq.heappush(queue, (-subproblem.bound, next(order), subproblem))
    return min(-queue[0][0] if queue else threshold, known_bound)
