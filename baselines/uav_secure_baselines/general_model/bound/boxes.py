"""The bound for any channel: the oracle's sweep, over boxes that each hold the best that could be in them.

A box through which even this hopeful sweep cannot beat a known flight is dropped, and the rest are split.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.course import Course, Flight
from uav_secure_baselines.general_model.lattice.grid import GRACE, Axes, Lattice, Sweeper, multiples
from uav_secure_baselines.general_model.lattice.prices import PriceSearch
from uav_secure_baselines.general_model.lattice.sweep import Moves, first_totals, sweep
from uav_secure_baselines.power.prices import Cut, Prices, priced_values
from uav_secure_env.compiled import jit

_FIRST_NODES, _FIRST_LAYERS = 16_000, 11
_MOST_NODES, _MOST_TOTALS, _MOST_RUNS, _MOST_WORK = 2.5e7, 3.5e7, 6e6, 2.6e9
_SWEEPS = (2, 10)  # The fewest and the most for each size of box.
_DROPPED_SHARES = (0.05, 0.3, 0.5, 0.7)  # Of the gap: more is given up only to keep the boxes few enough.
_MOST_SPLITS = 4
_CLOSED = 5e-3  # A relative gap that is not worth more work.
_SINGLE_ROUNDING = 2.0**-23


class Swept(NamedTuple):
    """A forward sweep, and what must be added to its totals to bound a flight."""

    values: np.ndarray
    moves: Moves
    totals: np.ndarray
    added: float

    @property
    def bound(self) -> float:
        return float(self.totals[-1]) + self.added


def boxes(course: Course, spacing: float, layer_spacing: float, extent: np.ndarray) -> Lattice:
    """Boxes that cover an extent, given as the lowest and highest offsets from the start."""
    columns, rows = (multiples(spacing, extent[0, axis] - spacing, extent[1, axis]) for axis in range(2))
    layers = multiples(layer_spacing, *extent[:, 2])
    # A flight's node changes only when it reaches another, so none outside the band is ever needed.
    low, high = (limit - course.start[2] for limit in (course.drive.lowest_m, course.drive.highest_m))
    layers = layers[(low - GRACE * layer_spacing <= layers) & (layers <= high + GRACE * layer_spacing)]
    return Lattice(
        course, course.slots, Axes(columns, rows, layers), 1 + 0j, spacing, layer_spacing, boxes=True
    )


def swept(sweeper: Sweeper, prices: Prices) -> Swept:
    """Bound the flights that keep to the live boxes."""
    course = sweeper.lattice.course
    values, moves = sweeper.priced(prices)
    spare = prices.energy * (course.energy * (1 + GRACE) - course.slots * sweeper.cheapest)
    budgets = course.power * (1 + GRACE) / prices.level + spare
    # The last slot is sent from the goal itself, and not from the best of its box.
    ((layer, row),) = np.argwhere(sweeper.runs[-1, ..., 1])
    at_goal = priced_values(*course.floors(course.goal[None]), prices.level, course.split)[0]
    budgets += at_goal - float(values[layer, row, sweeper.runs[-1, layer, row, 0]])
    # Each slot rounds six times, and no partial sum of a feasible flight is larger than `size`.
    size = course.slots * float(values.max()) + abs(spare)
    allowance = 3 * (course.slots + 1) * _SINGLE_ROUNDING * size + GRACE * course.slots / prices.level
    return Swept(values, moves, sweep(values, sweeper.runs, moves, False), budgets + allowance)


@jit
def _survivors(
    runs: np.ndarray, values: np.ndarray, forward: np.ndarray, backward: np.ndarray, needed: float
) -> np.ndarray:
    """The runs of the boxes through which a path can total `needed`."""
    kept, at = np.zeros_like(runs), 0
    for stage in range(len(runs)):
        for layer in range(runs.shape[1]):
            for row in range(runs.shape[2]):
                run = kept[stage, layer, row]
                for column in range(runs[stage, layer, row, 0], runs[stage, layer, row, 1]):
                    own = np.float64(values[layer, row, column]) if stage else 0.0
                    if np.float64(forward[at]) + np.float64(backward[at]) - own >= needed:
                        run[0], run[1] = run[0] if run[1] else column, column + 1
                    at += 1
    return kept


def _overlaps(old: np.ndarray, new: np.ndarray, reach: float) -> np.ndarray:
    """For each old node, the first and the end of the new ones nearer to it than `reach`."""
    reach *= 1 + GRACE
    return np.column_stack([np.searchsorted(new, old - reach), np.searchsorted(new, old + reach, "right")])


@jit
def _cover(
    kept: np.ndarray, columns: np.ndarray, rows: np.ndarray, layers: np.ndarray, runs: np.ndarray
) -> None:
    for stage in range(len(kept)):
        for layer in range(kept.shape[1]):
            for row in range(kept.shape[2]):
                if kept[stage, layer, row, 1] == 0:
                    continue
                first, end = (
                    columns[kept[stage, layer, row, 0], 0],
                    columns[kept[stage, layer, row, 1] - 1, 1],
                )
                for new_layer in range(layers[layer, 0], layers[layer, 1]):
                    for new_row in range(rows[row, 0], rows[row, 1]):
                        run = runs[stage, new_layer, new_row]
                        run[0], run[1] = min(run[0], first) if run[1] else first, max(run[1], end)


def _work(lattice: Lattice, runs: np.ndarray) -> float:
    """Roughly the nanoseconds of one sweep, with the pricing of its boxes."""
    widths = np.maximum(
        runs[..., 1].max(axis=0) - np.where(runs[..., 1] > 0, runs[..., 0], 2**30).min(axis=0), 0
    )
    return float(first_totals(runs)[-1] * (4 + 0.15 * len(lattice.moves.steps)) + 120 * widths.sum())


def split(old: Lattice, kept: np.ndarray) -> tuple[Lattice, np.ndarray] | None:
    """Smaller boxes, alive wherever they meet a kept one; or None if they would be too many."""
    alive = kept[..., 1] > 0
    columns = np.array([kept[..., 0][alive].min(), kept[..., 1].max() - 1])
    rows, layers = (np.flatnonzero(alive.any(axis=others))[[0, -1]] for others in ((0, 1), (0, 2)))
    slack = np.array([old.trip.slack, old.trip.slack, old.trip.vertical_slack])
    extent = np.column_stack(
        [axis[ends] for axis, ends in zip(old.axes, (columns, rows, layers), strict=True)]
    )
    new = boxes(old.course, old.spacing / 2, old.layer_spacing / 2, extent + np.array([-slack, slack]))
    shape = tuple(map(len, new.axes[::-1]))
    if math.prod(shape) > _MOST_NODES or len(kept) * shape[0] * shape[1] > _MOST_RUNS:
        return None
    runs = np.zeros((len(kept), *shape[:2], 2), np.int32)
    reaches = slack + np.array([new.trip.slack, new.trip.slack, new.trip.vertical_slack])
    columns, rows, layers = (_overlaps(*it) for it in zip(old.axes, new.axes, reaches, strict=True))
    _cover(kept, columns, rows, layers, runs)
    fits = (
        first_totals(new.reachable(runs))[-1] <= _MOST_TOTALS and _work(new, runs) <= _MOST_WORK / _SWEEPS[0]
    )
    return (new, runs) if fits else None


def first_boxes(course: Course) -> Lattice:
    """Coarse boxes over all that is within reach. A move is just short of a whole number of them."""
    drive = course.drive
    band = np.clip(
        [drive.lowest_m, drive.highest_m],
        *(course.start[2] + course.slots * drive.climb_m * np.array([-1, 1])),
    )
    extent = np.column_stack([course.scenario.site.bounds(), band]) - course.start
    nodes = min(_FIRST_NODES, _MOST_TOTALS / _FIRST_LAYERS / course.slots)
    spacing = math.sqrt((np.ptp(extent[:, :2], axis=0) + drive.step_m).prod() / nodes)
    rise = max(band[1] - band[0], drive.climb_m) / (_FIRST_LAYERS - 1)

    def fitted(wanted: float, move: float) -> float:
        count = move / wanted
        return (
            move / (min(round(count), 8) if count > 1 else 2.0 ** round(math.log2(count))) * (1 + 1e3 * GRACE)
        )

    return boxes(course, fitted(spacing, drive.step_m), fitted(rise, drive.climb_m), extent)


def lowest_sweep(sweeper: Sweeper, search: PriceSearch, enough: float) -> Swept:
    """The lowest bound met in a search of the prices, which ends early if it is down to `enough`."""
    lowest: list[Swept] = []

    def best_path(prices: Prices) -> Cut | None:
        trial = swept(sweeper, prices)
        lowest[:] = [min([*lowest, trial], key=lambda it: it.bound)]
        return sweeper.best_path(trial.totals, trial.moves)[1] if trial.bound > enough else None

    work = _work(sweeper.lattice, sweeper.runs)
    search.descend(best_path, int(np.clip(_MOST_WORK / work, *_SWEEPS)), _CLOSED / 5)
    return lowest[0]


def survivors(runs: np.ndarray, forward: Swept, backward: np.ndarray, value: float) -> np.ndarray:
    """The runs of the boxes through which a flight might earn `value`."""
    return _survivors(runs, forward.values, forward.totals, backward, value - forward.added)


def lattice_bound(course: Course, known: Flight) -> float:
    """A summed rate, in nats, that no feasible flight of a whole scenario exceeds."""
    lattice, search = first_boxes(course), PriceSearch(course, known)
    runs, bound = lattice.reachable(), math.inf
    dropped = known.value  # No flight that leaves the live boxes earns more than this.
    for splits_left in range(_MOST_SPLITS, -1, -1):
        forward = lowest_sweep(Sweeper(lattice, runs), search, dropped)
        bound = min(bound, max(forward.bound, dropped))
        if bound - dropped <= _CLOSED * bound or not splits_left:
            break
        backward = sweep(forward.values, runs, forward.moves, True)
        for share in _DROPPED_SHARES:
            value = max(dropped, known.value + share * (bound - known.value))
            if (smaller := split(lattice, survivors(runs, forward, backward, value))) is not None:
                break
        else:
            break
        (lattice, runs), dropped = smaller, value
    return bound
