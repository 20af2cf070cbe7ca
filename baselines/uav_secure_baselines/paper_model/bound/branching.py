"""Branch and bound over the two-dimensional chain.

Where the rate is far from concave, no one set of prices closes the gap: at some a flight that overspends
wins, and at the others one that underspends. Parting the two by where one slot is gives each part prices of
its own.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.model import require_above
from uav_secure_baselines.paper_model.bound.planar import Chain, Grid, grid_over, reach_windows
from uav_secure_baselines.paper_model.problem import allocate, floors
from uav_secure_baselines.power.prices import Cut, Prices, priced_values
from uav_secure_env.worlds.world import as_points

_ALL_WORK = 1.15e10  # Work is roughly in nanoseconds.
_FIRST_WORK, _MOST_WORK = 3e7, 1.2e9  # Of one sweep.
_CORNER_WORK, _SLOT_WORK = 150, 4e4
_CORNER_SPACING = 0.04
_AIM = 2e-3  # The relative gap that is aimed for.
_NEARBY = np.linspace(-1, 1, 13) * np.abs(np.linspace(-1, 1, 13))
_LEVELS, _SCALES = np.exp(0.2 * _NEARBY), np.exp(0.5 * _NEARBY)  # Factors to try on the best prices.
_WORTH_A_SWEEP = 0.35  # The share of the gap that prices within those factors must promise.
_WORTH_A_STRIDE = 0.1  # The same, at their end.
_RIVAL = 0.15  # A path within this share of the gap of the best is its rival.
_APART = 0.25  # Rivals are worth parting if they differ by this share of the widest window.


class _Winner(NamedTuple):
    """A path that has attained a bound. The priced limits on its moves count as one budget of zero."""

    cut: Cut
    shifts: np.ndarray  # (T + 1, 2)

    def values(self, chain: Chain, levels: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """What it would make the bound at each level of power, and each scale of the moves' prices."""
        cut, problem = self.cut, chain.problem
        earned = [priced_values(cut.bob, cut.eve, level, problem.split).sum() for level in levels]
        return (earned + problem.power / levels)[:, None] - scales * cut.energy + cut.bonus


class _Part(NamedTuple):
    """The flights whose shifts lie within some limits."""

    bound: float
    limits: np.ndarray
    work: float
    prices: Prices  # The best so far.
    winners: list[_Winner]
    lowest: float = math.inf  # Its own sweeps' lowest bound, at this work.


def grid_of_size(limits: np.ndarray, step: float, work: float) -> tuple[Grid, float]:
    """The finest grid over the limits that can be swept with about this work, and that work."""
    widths = np.diff(limits.reshape(-1, 2, 2))[..., 0]
    side = max(math.sqrt(widths.prod(axis=1).sum() / work), 1e-4 * step)
    while True:
        stride = min(max(round(_CORNER_SPACING / side), 3), 16)
        needed = (widths / side + 3).prod(axis=1).sum() * (10 + 1.2 * step / side + _CORNER_WORK / stride**2)
        if needed <= work or side > widths.max():
            return grid_over(limits, side, stride), needed + _SLOT_WORK * len(limits)
        side *= 1.07


def halves(limits: np.ndarray, one: np.ndarray, other: np.ndarray) -> list[np.ndarray]:
    """Two sets of limits that hold every shift between them, parted where two paths differ most."""
    point, axis = np.unravel_index(np.abs(one - other).argmax(), one.shape)
    middle = np.clip(0.5 * (one + other)[point, axis], *limits[point, 2 * axis : 2 * axis + 2])
    below, above = limits.copy(), limits.copy()
    below[point, 2 * axis + 1] = above[point, 2 * axis] = middle
    return [below, above]


def _within(winners: list[_Winner], limits: np.ndarray, slack: float) -> list[_Winner]:
    return [
        it
        for it in winners
        if ((limits[:, ::2] - slack <= it.shifts) & (it.shifts <= limits[:, 1::2] + slack)).all()
    ]


def _swept(chain: Chain, part: _Part, prices: Prices, enough: float) -> tuple[list[_Part], float]:
    """What is left of a part after one sweep, and the work done."""
    grid, work = grid_of_size(part.limits, chain.problem.step, part.work)
    found = chain._replace(level=prices.level, prices=chain.prices * prices.energy).narrowed(grid, enough)
    if (part.limits[:, ::2] <= 0).all() and (part.limits[:, 1::2] >= 0).all():  # It has the reference path.
        require_above(found.bound, allocate(chain.problem, chain.path, chain.level)[0].value)
    limits = np.where(
        [True, False] * 2, np.maximum(part.limits, found.limits), np.minimum(part.limits, found.limits)
    )
    if found.bound <= enough or (limits[:, ::2] > limits[:, 1::2]).any():
        return [], work
    winner = _Winner(
        Cut(*floors(chain.problem, found.path), chain.overspend(grid, found.path)),
        as_points(found.path - chain.path),
    )
    bonus = found.bound - winner.values(chain, np.array([prices.level]), np.array([prices.energy])).item()
    winners = [
        *_within(part.winners, limits, 2 * grid.side),
        winner._replace(cut=winner.cut._replace(bonus=bonus)),
    ]
    part = part._replace(bound=min(part.bound, found.bound), limits=limits, winners=winners)
    return [part._replace(lowest=found.bound, prices=prices) if found.bound < part.lowest else part], work


def _improved(chain: Chain, part: _Part, enough: float) -> tuple[list[_Part], float]:
    """Sweep a part at the nearby prices that promise most, or if none promise much, divide or refine it."""
    if not part.winners:
        return _swept(chain, part, part.prices, enough)
    levels, scales = part.prices.level * _LEVELS, part.prices.energy * _SCALES
    values = np.array([winner.values(chain, levels, scales) for winner in part.winners])
    row, column = np.unravel_index(values.max(axis=0).argmin(), values.shape[1:])
    values, at_the_edge = values[:, row, column], {row, column} & {0, len(_NEARBY) - 1}
    prices = Prices(float(levels[row]), float(scales[column]))
    gain, gap = part.lowest - values.max(), part.lowest - enough
    if part.lowest == math.inf or gain > (_WORTH_A_STRIDE if at_the_edge else _WORTH_A_SWEEP) * gap:
        return _swept(chain, part, prices, enough)
    best = part.winners[values.argmax()].shifts
    rivals = (
        it.shifts
        for it, value in zip(part.winners, values, strict=True)
        if value >= values.max() - _RIVAL * gap
    )
    rival = max(rivals, key=lambda shifts: np.abs(shifts - best).max())
    part = part._replace(lowest=math.inf, prices=prices)
    if (
        np.abs(rival - best).max() < _APART * np.diff(part.limits.reshape(-1, 2, 2)).max()
    ):  # The gap is the grid's.
        return [part._replace(work=min(3 * part.work, _MOST_WORK), winners=[])], 0.0
    return [
        part._replace(limits=it, winners=_within(part.winners, it, 0.0))
        for it in halves(part.limits, best, rival)
    ], 0.0


def branched_bound(chain: Chain, value: float, known_bound: float, effort: float = 1.0) -> float:
    """A summed rate that no flight exceeds, given a plan's `value` and a bound that is already proven."""
    order, enough, work = itertools.count(), value * (1 + _AIM / effort), 0.0
    first = Prices(chain.level, math.exp(-2 * math.sqrt(min(known_bound / value - 1, 0.2))))
    parts = [
        (
            -known_bound,
            next(order),
            _Part(known_bound, reach_windows(chain.problem, chain.path), _FIRST_WORK, first, []),
        )
    ]
    while parts and work < effort * _ALL_WORK:
        rest, done = _improved(chain, heapq.heappop(parts)[2], enough)
        work += done
        for part in rest:
            heapq.heappush(parts, (-part.bound, next(order), part))
    return min(-parts[0][0] if parts else enough, known_bound)
