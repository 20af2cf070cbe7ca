"""Choosing the boxes. This decides how tight the bound is, never whether it holds.

A box through which even a hopeful sweep cannot beat a known flight is dropped, and the rest are split.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.bound.boxes import Boxes, Grain, first_boxes
from uav_secure_baselines.general_model.bound.narrowing import covering, over, survivors, with_path
from uav_secure_baselines.general_model.bound.pricing import MOST_SWEEPS, Pricing, spare_energy
from uav_secure_baselines.general_model.course import Course, Flight
from uav_secure_baselines.general_model.lattice.grid import Sweeper
from uav_secure_baselines.general_model.lattice.lanes import LANES
from uav_secure_baselines.general_model.lattice.sweep import first_totals, sweep
from uav_secure_baselines.power.prices import Prices

_WORK = 9e9  # Work is counted, roughly in nanoseconds, so that a bound is the same on every machine.
_MOST_NODES, _MOST_LIVE_NODES, _MOST_TOTALS, _MOST_RUNS = 4e7, 5e6, 4e7, 1e7  # These limit the memory.
_MOST_ROOM, _MOST_NODES_IN_A_MOVE = 8, 128
_CLOSE_NODES_IN_A_MOVE = 7
_CLOSED = 8e-3  # A relative gap that is not worth more work.
_DROPPED_SHARES = (0.03, 0.25, 0.5, 0.7)  # Of the gap: more is given up only to keep the boxes few.
_PRICING_SHARE = 0.15  # Of the work that is left, for boxes that will be split again.
_MINOR = 0.1  # A share of the gap that is not worth more boxes.


class Work(NamedTuple):
    """That of finding some boxes' floors, and that of each sweep."""

    floors: float
    sweep: float


def _nodes(lattice: Boxes) -> float:
    """Those of a sweep's dense arrays, which have a move's length to spare on each side."""
    pad = 2 * lattice.group * lattice.course.drive.step_m / lattice.spacing
    return (len(lattice.axes.columns) + pad) * (len(lattice.axes.rows) + pad) * len(lattice.axes.layers)


def has_room(lattice: Boxes, effort: float) -> bool:
    runs = lattice.stages * len(lattice.axes.rows) * len(lattice.axes.layers)
    too_fine = lattice.group * lattice.course.drive.step_m > _MOST_NODES_IN_A_MOVE * lattice.spacing
    return max(_nodes(lattice) / _MOST_NODES, runs / _MOST_RUNS) <= room_for(effort) and not too_fine


def work_of(lattice: Boxes, runs: np.ndarray, effort: float) -> Work:
    """Infinite if the memory would not hold them."""
    firsts = np.where(runs[..., 1] > 0, runs[..., 0], 2**30).min(axis=0)
    nodes, totals = np.maximum(runs[..., 1].max(axis=0) - firsts, 0).sum(), first_totals(runs)[-1]
    if max(nodes / _MOST_LIVE_NODES, totals / _MOST_TOTALS) > room_for(effort):
        return Work(math.inf, math.inf)
    lanes = totals + LANES / 2 * np.count_nonzero(runs[..., 1])
    tracing = 4 * lattice.stages * lattice.moves.layers
    moves = (0.25 * lanes + 4 * tracing) * len(lattice.moves.steps)
    return Work(
        50 * max(len(lattice.course.scenario.site.receivers), 4) * nodes,
        moves + 8 * totals + 30 * nodes + 3 * _nodes(lattice) + 2 * runs.size,
    )


def room_for(effort: float) -> float:
    """The memory that an effort may take, over the usual."""
    return min(max(effort, 1.0) ** (2 / 3), _MOST_ROOM)


def _finer(pricing: Pricing, grain: Grain, gap: float, splits: int) -> Grain:
    """Half the size. Layers matter less than columns, so they lag unless climbs are dear."""
    course, price = pricing.sweeper.lattice.course, pricing.prices.energy
    free_climb = price * course.drive.weight * grain.layer_spacing
    lags = grain.layer_spacing <= grain.spacing and free_climb < _MINOR * gap
    dear = price * spare_energy(course) > _MINOR * gap
    # Coarse boxes give so much energy away that its price says nothing yet.
    dithered = grain.dithered and (splits < 2 or dear)
    # Energy is charged closely only if a stage's move is many nodes long.
    coarse = grain.group * course.drive.step_m < _CLOSE_NODES_IN_A_MOVE * grain.spacing
    group = grain.group if dithered and coarse and (dear or not splits) else max(grain.group // 2, 1)
    return Grain(grain.spacing / 2, grain.layer_spacing / (1 if lags else 2), group, dithered)


def _attempts(old: Grain, new: Grain) -> list[tuple[Grain, float]]:
    """Grains and shares of the gap to drop, the most promising first. Keeping the layers halves the boxes."""
    cheaper = new._replace(layer_spacing=old.layer_spacing)
    attempts = [(new, it) for it in _DROPPED_SHARES[:3]] + [(cheaper, it) for it in _DROPPED_SHARES[2:]]
    return list(dict.fromkeys(attempts))


def narrow(course: Course, known: Flight, effort: float) -> Iterator[tuple[float, Pricing]]:
    """Sweep ever smaller boxes, and after each size give the bound so far, in nats, and its sweeps."""
    # Only a dithered rounding charges for energy closely, but its boxes are twice as wide.
    short = course.energy - course.energy_of(known.path) < 0.1 * spare_energy(course)
    lattice = first_boxes(course, short)
    runs, prices, fewest = lattice.reachable(), Prices(known.level, 0.0), 3 if short else 1
    work, left = work_of(lattice, runs, math.inf), effort * _WORK
    bound, dropped = math.inf, known.value  # No flight that leaves the live boxes earns more than `dropped`.
    for splits in itertools.count():
        sweeper = Sweeper(lattice, runs)
        if not lattice.covers(runs, known.path, sweeper.moves.gates):
            raise ArithmeticError(
                "internal error: the boxes lost a feasible flight; please report this scenario"
            )
        is_last = 3 * (work.floors + fewest * work.sweep) > left
        affordable = (left - work.floors if is_last else _PRICING_SHARE * left) / work.sweep
        pricing = Pricing(sweeper, known, prices)
        pricing.descend(int(np.clip(affordable, fewest, MOST_SWEEPS)), dropped)
        forward, prices = pricing.lowest, pricing.prices
        bound = min(bound, max(forward.bound, dropped))
        yield bound, pricing
        left -= work.floors + (len(pricing.paths) + 1) * work.sweep
        gap = bound - known.value
        if gap <= _CLOSED / max(effort, 1) * bound or bound <= dropped or left < 2 * work.sweep:
            return
        backward = sweep(forward.values, runs, forward.moves, True, False)
        for grain, share in _attempts(lattice.grain, _finer(pricing, lattice.grain, gap, splits)):
            value = max(dropped, known.value + share * gap)
            # The known flight stays covered, so that every later sweep is checked against it.
            kept = with_path(lattice, survivors(runs, forward, backward, value), known.path)
            finer = over(lattice, kept, grain)
            if has_room(finer, effort):
                finer_runs = finer.reachable(covering(lattice, kept, finer))
                work = work_of(finer, finer_runs, effort)
                if work.floors + fewest * work.sweep <= left:
                    break
        else:
            return
        lattice, runs, dropped = finer, finer_runs, value


def lattice_bound(course: Course, known: Flight, effort: float = 1.0) -> float:
    """A summed rate, in nats, that no feasible flight exceeds. A better `known` flight makes it tighter."""
    return min(bound for bound, _ in narrow(course, known, effort))
