"""The links at a lattice's nodes, which are found when first needed and serve at any multipliers.

A node keeps only its Pareto-optimal pairs of noise-to-gain ratios (NGRs): those that can earn something, and
that no other pair of the same Bob beats for both him and the Eves.
"""

import math

import numpy as np

from uav_secure_baselines.general_model.lattice.grid import Lattice
from uav_secure_baselines.general_model.lattice.runs import ever_alive
from uav_secure_baselines.general_model.lattice.sweep import in_blocks
from uav_secure_baselines.power.multipliers import Multipliers
from uav_secure_baselines.power.slot import DEAF, NoiseToGain, slot_lagrangian, slot_rate
from uav_secure_env.compiled import jit, jit_lean, jit_light

PAIR = np.dtype([("bob_ngr", "f4"), ("eve_ngr", "f4"), ("bob", "i4")])
"""A node's are in a row, by rising `bob_ngr`, and end with an infinite one."""
_SINGLE = 2.0**-22  # NGRs are improved by this share, so that float32 worsens none.
_CHUNK = 2**14  # Nodes whose links are found at once, which limits the memory.


@jit_lean
def _is_pareto_optimal(bob: np.ndarray, eve: np.ndarray, first: int, end: int, pair: int) -> bool:
    u, w = bob[pair], eve[pair]
    if u >= DEAF or u >= w + 1:  # Even the peak power then earns nothing, at any split.
        return False
    for other in range(first, end):
        if bob[other] <= u and eve[other] >= w and (other < pair or bob[other] < u or eve[other] > w):
            return False
    return True


@jit_light
def append_pairs(
    bob: np.ndarray, eve: np.ndarray, bobs: int, pairs: np.ndarray, count: int, firsts: np.ndarray
) -> int:
    """Append the pairs of (N, K x A) NGRs to the first `count`. Fills in `firsts`, and returns the count."""
    each = bob.shape[1] // bobs
    for node in range(len(bob)):
        firsts[node] = count
        for who in range(bobs):
            for pair in range(who * each, (who + 1) * each):
                if _is_pareto_optimal(bob[node], eve[node], who * each, (who + 1) * each, pair):
                    at, ngr = count, np.float32(bob[node, pair] * (1 - _SINGLE))
                    while at > firsts[node] and pairs[at - 1].bob_ngr > ngr:
                        pairs[at] = pairs[at - 1]
                        at -= 1
                    pairs[at].bob_ngr, pairs[at].eve_ngr = ngr, eve[node, pair] * (1 + _SINGLE)
                    pairs[at].bob = who
                    count += 1
        pairs[count].bob_ngr = math.inf
        count += 1
    return count


@jit
def _fill_values(
    pairs: np.ndarray,
    firsts: np.ndarray,
    nodes: np.ndarray,
    user_weights: np.ndarray,
    water_level: float,
    split: float,
    slots: float,
    values: np.ndarray,
) -> float:
    """Returns the greatest."""
    highest, most = water_level * user_weights.max(), 0.0
    for i in range(len(nodes)):
        at, best = firsts[i], 0.0
        while pairs[at].bob_ngr < highest:
            u, w, weight = (
                np.float64(pairs[at].bob_ngr),
                np.float64(pairs[at].eve_ngr),
                user_weights[pairs[at].bob],
            )
            if u < water_level * weight:
                best = max(best, weight * slot_lagrangian(u, w, water_level * weight, split))
            at += 1
        values[nodes[i]] = slots * best
        most = max(most, slots * best)
    return most


@jit
def _best_pairs(
    pairs: np.ndarray, firsts: np.ndarray, user_weights: np.ndarray, water_level: float, split: float
) -> NoiseToGain:
    shape = len(firsts), len(user_weights)
    bob, eve, best = np.full(shape, DEAF), np.zeros(shape), np.full(shape, -1.0)
    for i, at in enumerate(firsts):
        while pairs[at].bob_ngr < math.inf:
            u, w, who = np.float64(pairs[at].bob_ngr), np.float64(pairs[at].eve_ngr), pairs[at].bob
            value = slot_lagrangian(u, w, water_level * user_weights[who], split)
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


class LatticeLinks:
    """What all sweeps of one lattice share: the moves that zones leave, and the links of the nodes met.

    A node is named by its flat index in (layers, rows, columns).

    Attributes:
        moves, free_moves: With their joules, and as blocks for when energy is free.
        values: (layers, rows, columns) float32 nats. Each sweep rewrites those of its own nodes.
        pair_count, node_count: How many are stored.
    """

    def __init__(self, lattice: Lattice, *runs: np.ndarray) -> None:
        """If no sweep will leave the nodes of some `runs`, giving them saves tracing the zones elsewhere."""
        self.lattice, self.moves = lattice, lattice.moves
        self.values = np.zeros(tuple(map(len, lattice.axes[::-1])), np.float32)
        if (airspace := lattice.problem.airspace) is not None:
            used = np.full(self.values.shape[1:], not runs)
            for it in runs:
                used[*ever_alive(it)[1:]] = True
            self.moves = lattice.moves_among(airspace, *np.nonzero(used))
        self.free_moves = in_blocks(self.moves)
        self._pairs, self.pair_count, self.node_count = np.zeros(_CHUNK, PAIR), 1, 0
        self._firsts = np.zeros(self.values.size, np.int32)  # Where a node's pairs begin, or 0 if not met.

    def meet(self, runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Find any missing links of some runs. Returns their (N,) nodes, and where their pairs begin."""
        cells, (_, rows, columns) = ever_alive(runs), self.values.shape
        nodes = (cells[0] * rows + cells[1]) * columns + cells[2]
        unmet = np.flatnonzero(self._firsts[nodes] == 0)
        for first in range(0, len(unmet), _CHUNK):
            chunk = unmet[first : first + _CHUNK]
            self._firsts[nodes[chunk]] = self._store(*self.lattice.ngr(self.lattice.points(*cells[:, chunk])))
        return nodes, self._firsts[nodes]

    def _store(self, bob: np.ndarray, eve: np.ndarray) -> np.ndarray:
        count = self.pair_count
        if (needed := count + bob.size + len(bob)) > len(self._pairs):
            grown = np.empty(needed + count // 2, PAIR)
            grown[:count] = self._pairs[:count]
            self._pairs = grown
        firsts = np.empty(len(bob), np.int32)
        self.pair_count = append_pairs(bob, eve, self.lattice.problem.bobs, self._pairs, count, firsts)
        self.node_count += len(bob)
        return firsts

    def _judging(self, multipliers: Multipliers) -> tuple[np.ndarray, float, float]:
        problem = self.lattice.problem
        return problem.allocation.user_weights(multipliers), multipliers.water_level, problem.split

    def fill_values(self, nodes: np.ndarray, firsts: np.ndarray, multipliers: Multipliers) -> float:
        """Give the nodes from `meet` the Lagrangian of a stage's slots. Returns the greatest, in nats."""
        slots, values = self.lattice.trip.stage_slots, self.values.reshape(-1)
        return _fill_values(self._pairs, firsts, nodes, *self._judging(multipliers), slots, values)

    def best_pairs(self, cells: np.ndarray, multipliers: Multipliers) -> NoiseToGain:
        """(N, K) each Bob's best pair, or else his first, at (N, 3) layers, rows and columns once met."""
        firsts = self._firsts[np.ravel_multi_index(tuple(cells.T), self.values.shape)]
        return _best_pairs(self._pairs, firsts, *self._judging(multipliers))

    def unservable_bobs(self) -> np.ndarray:
        """(K,) whether each Bob earns nothing even at the peak power, at the goal and at every node met."""
        problem, pairs = self.lattice.problem, self._pairs[1 : self.pair_count]
        pairs = pairs[pairs["bob_ngr"] < math.inf]
        bob, eve = problem.goal_ngr
        earns = _earns(np.append(bob, pairs["bob_ngr"]), np.append(eve, pairs["eve_ngr"]), problem.split)
        return np.bincount(np.append(np.arange(bob.size), pairs["bob"]), earns) == 0
