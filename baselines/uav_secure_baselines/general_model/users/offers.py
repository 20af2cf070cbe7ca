"""Sweeping any part of one lattice at any worths of the Bobs.

A node's *offers* are its pairs of floors that can earn something and that no other of the same Bob beats.
They are found when a part first needs them, and kept for all parts.
"""

import copy
import math
from typing import Self

import numpy as np

from uav_secure_baselines.general_model.lattice.grid import Lattice, Sweeper, ever_alive
from uav_secure_baselines.general_model.lattice.sweep import Moves, best_cells
from uav_secure_baselines.power.prices import Cut, Prices
from uav_secure_baselines.power.slot import DEAF, priced_value, slot_rate
from uav_secure_env.compiled import jit, jit_lean, jit_light

_OFFER = np.dtype([("bob_floor", "f4"), ("eve_floor", "f4"), ("bob", "i4")])
"""A node's are in a row, by rising floor, and end with an infinite one."""
_SINGLE = 2.0**-22  # Floors are improved by this share, so that float32 worsens none.
_CHUNK = 2**14


@jit_lean
def _is_offered(bob: np.ndarray, eve: np.ndarray, first: int, end: int, pair: int) -> bool:
    u, w = bob[pair], eve[pair]
    if u >= DEAF or u >= w + 1:  # Even the peak power then earns nothing, at any split.
        return False
    for other in range(first, end):
        if bob[other] <= u and eve[other] >= w and (other < pair or bob[other] < u or eve[other] > w):
            return False
    return True


@jit_light
def _list_offers(
    bob: np.ndarray, eve: np.ndarray, bobs: int, offers: np.ndarray, count: int, firsts: np.ndarray
) -> int:
    """Append those of (N, Bobs x A) floors to the first `count`, and return the new count."""
    pairs = bob.shape[1] // bobs
    for node in range(len(bob)):
        firsts[node] = count
        for who in range(bobs):
            for pair in range(who * pairs, (who + 1) * pairs):
                if _is_offered(bob[node], eve[node], who * pairs, (who + 1) * pairs, pair):
                    at, floor = count, np.float32(bob[node, pair] * (1 - _SINGLE))
                    while at > firsts[node] and offers[at - 1].bob_floor > floor:
                        offers[at] = offers[at - 1]
                        at -= 1
                    offers[at].bob_floor, offers[at].eve_floor = floor, eve[node, pair] * (1 + _SINGLE)
                    offers[at].bob = who
                    count += 1
        offers[count].bob_floor = math.inf
        count += 1
    return count


@jit
def _fill_values(
    offers: np.ndarray,
    firsts: np.ndarray,
    nodes: np.ndarray,
    worths: np.ndarray,
    level: float,
    split: float,
    scale: float,
    values: np.ndarray,
) -> float:
    """Returns the greatest."""
    highest, most = level * worths.max(), 0.0
    for i in range(len(nodes)):
        at, best = firsts[i], 0.0
        while offers[at].bob_floor < highest:
            u, worth = np.float64(offers[at].bob_floor), worths[offers[at].bob]
            if u < level * worth:
                best = max(
                    best, worth * priced_value(u, np.float64(offers[at].eve_floor), level * worth, split)
                )
            at += 1
        values[nodes[i]] = scale * best
        most = max(most, scale * best)
    return most


@jit
def _floors_along(
    offers: np.ndarray, firsts: np.ndarray, worths: np.ndarray, level: float, split: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each Bob's best offer at some nodes, or else his first."""
    bob, eve = np.full((len(firsts), len(worths)), DEAF), np.zeros((len(firsts), len(worths)))
    best = np.full(bob.shape, -1.0)
    for i, at in enumerate(firsts):
        while offers[at].bob_floor < math.inf:
            u, w, who = np.float64(offers[at].bob_floor), np.float64(offers[at].eve_floor), offers[at].bob
            value = priced_value(u, w, level * worths[who], split)
            if value > best[i, who]:
                best[i, who], bob[i, who], eve[i, who] = value, u, w
            at += 1
    return bob, eve


@jit
def _earns(bob: np.ndarray, eve: np.ndarray, split: float) -> np.ndarray:
    """If any power earns something, the peak does."""
    earns = np.zeros(len(bob))
    for i in range(len(bob)):
        earns[i] = bob[i] < DEAF and slot_rate(1.0, bob[i], eve[i], split) > 0
    return earns


class _Store:
    """The offers so far, where each node's begin (0 if it has not been met), and room for the values."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.offers, self.count = np.zeros(_CHUNK, _OFFER), 1
        self.firsts = np.zeros(math.prod(shape), np.int32)
        self.values = np.zeros(shape, np.float32)
        self.nodes = 0


class SharedSweeper(Sweeper):
    """`within` gives the sweepers of the parts. They share their `values`, which the next sweep rewrites."""

    _firsts: np.ndarray

    def __init__(self, lattice: Lattice) -> None:
        super().__init__(lattice, np.zeros(0))

    def _survey(self) -> np.ndarray:
        self.store = _Store(self._shape)
        return np.indices(self._shape[1:]).reshape(2, -1)

    def within(self, runs: np.ndarray) -> Self:
        """The sweeper of some runs."""
        part, nodes = copy.copy(self), ever_alive(runs)
        part.runs = runs
        part._nodes = (nodes[0] * self._shape[1] + nodes[1]) * self._shape[2] + nodes[2]
        unmet = np.flatnonzero(self.store.firsts[part._nodes] == 0)
        for first in range(0, len(unmet), _CHUNK):
            chunk = unmet[first : first + _CHUNK]
            self.store.firsts[part._nodes[chunk]] = self._meet(self.lattice.points(*nodes[:, chunk]))
        part._firsts = self.store.firsts[part._nodes]
        return part

    def _meet(self, points: np.ndarray) -> np.ndarray:
        store, (bob, eve) = self.store, self.lattice.floors(points)
        if (needed := store.count + bob.size + len(bob)) > len(store.offers):
            grown = np.empty(needed + store.count // 2, _OFFER)
            grown[: store.count] = store.offers[: store.count]
            store.offers = grown
        firsts = np.empty(len(points), np.int32)
        store.count = _list_offers(bob, eve, self.lattice.course.site.bobs, store.offers, store.count, firsts)
        store.nodes += len(points)
        return firsts

    def floors_work(self, before: int) -> float:
        """Roughly the nanoseconds that the nodes took which were met after the first `before`."""
        return (self.store.nodes - before) * 60 * len(self.lattice.course.site.receivers)

    @property
    def nodes(self) -> int:
        """How many are ever alive."""
        return len(self._nodes)

    def priced(self, prices: Prices) -> tuple[np.ndarray, Moves]:
        store, lattice = self.store, self.lattice
        pricing = (np.array(prices.worths), prices.level, lattice.course.split, lattice.trip.stage_slots)
        most = _fill_values(store.offers, self._firsts, self._nodes, *pricing, store.values.reshape(-1))
        self.most = np.float32(most)
        return store.values, self._priced_moves(prices.energy)

    def mute_bobs(self) -> np.ndarray:
        """Whether each Bob earns nothing even at the peak power, at the goal and at every node met."""
        course, offers = self.lattice.course, self.store.offers[1 : self.store.count]
        offers = offers[offers["bob_floor"] < math.inf]
        bob, eve = course.floors(course.goal[None])
        earns = _earns(np.append(bob, offers["bob_floor"]), np.append(eve, offers["eve_floor"]), course.split)
        bobs = np.append(np.arange(bob.size), offers["bob"])
        return np.bincount(bobs, earns) == 0

    def best_cut(self, totals: np.ndarray, moves: Moves, prices: Prices) -> tuple[np.ndarray, Cut]:
        """The layers, rows and columns of a forward sweep's best path, and its cut."""
        lattice, cells = self.lattice, best_cells(totals, self.runs, moves)
        firsts = self.store.firsts[np.ravel_multi_index(tuple(cells[1:].T), self._shape)]
        floors = _floors_along(
            self.store.offers, firsts, np.array(prices.worths), prices.level, lattice.course.split
        )
        return cells, Cut(*floors, lattice.energy_along(cells) - lattice.lacking_j)
