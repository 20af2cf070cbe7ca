"""The Lagrangian dual function of the paths through some cells of a lattice. One value is one sweep."""

from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.lattice.grid import GRACE
from uav_secure_baselines.general_model.lattice.links import LatticeLinks
from uav_secure_baselines.general_model.lattice.sweep import Moves, best_cells, sweep
from uav_secure_baselines.power.multipliers import Cut, Multipliers
from uav_secure_env.compiled import jit_lean

_SINGLE_ROUNDING = 2.0**-23


class ForwardPass(NamedTuple):
    """A forward sweep, in nats.

    Attributes:
        moves: With their costs at these multipliers.
        totals: For each live cell, the most that a path earns from the start to it.
        constant: What every path's Lagrangian has beside its total, with the allowance for rounding.
        bound: The dual function. On boxes, no flight that keeps to the live ones earns more.
    """

    multipliers: Multipliers
    moves: Moves
    totals: np.ndarray
    constant: float
    bound: float


@jit_lean
def _keep_survivors(
    runs: np.ndarray,
    values: np.ndarray,
    forward: np.ndarray,
    backward: np.ndarray,
    needed: float,
    kept: np.ndarray,
) -> None:
    at = 0
    for stage in range(len(runs)):
        for layer in range(runs.shape[1]):
            for row in range(runs.shape[2]):
                run = kept[stage, layer, row]
                for column in range(runs[stage, layer, row, 0], runs[stage, layer, row, 1]):
                    own = np.float64(values[layer, row, column]) if 0 < stage < len(runs) - 1 else 0.0
                    if np.float64(forward[at]) + np.float64(backward[at]) - own >= needed:
                        run[0], run[1] = run[0] if run[1] else column, column + 1
                    at += 1


class Sweeper:
    """Some runs of a lattice, ready to be swept at any multipliers.

    The sweepers of one lattice share its `values`, so use one at a time.
    """

    def __init__(self, links: LatticeLinks, runs: np.ndarray) -> None:
        self.links, self.lattice, self.runs = links, links.lattice, runs
        self.nodes, self._firsts = links.meet(runs)
        self.valued_at: Multipliers | None = None
        self._cheapest_j = float(
            self.lattice.moves.costs.min()
        )  # Left out of the totals, to keep them small.

    def _fill_values(self, multipliers: Multipliers) -> float:
        self.valued_at = multipliers
        return self.links.fill_values(self.nodes, self._firsts, multipliers)

    def _moves_at(self, multiplier: float) -> Moves:
        moves = self.links.moves if multiplier else self.links.free_moves
        costs = (multiplier * (moves.costs - self._cheapest_j)).astype(np.float32)
        return moves._replace(costs=costs, climb_cost=multiplier * moves.climb_cost)

    def forward(self, multipliers: Multipliers) -> ForwardPass:
        """Find the greatest Lagrangian of any path, by dynamic programming from the start."""
        lattice, problem, water_level = self.lattice, self.lattice.problem, multipliers.water_level
        most, moves = np.float32(self._fill_values(multipliers)), self._moves_at(multipliers.energy)
        energy = problem.energy * (1 + GRACE) + lattice.padding_j
        constant = problem.power * (1 + GRACE) / water_level
        constant += multipliers.energy * (energy - lattice.stages * self._cheapest_j)
        constant += problem.value_of_the_ends(multipliers)
        # Each stage rounds six times, and no partial sum of any path is larger than `size`.
        size = lattice.stages * float(most + moves.costs.max() + moves.layers * moves.climb_cost)
        constant += 3 * (lattice.stages + 1) * _SINGLE_ROUNDING * size + GRACE * problem.slots / water_level
        totals = sweep(self.links.values, self.runs, moves, last_earns=False)
        at_the_goal = totals[-np.diff(self.runs[-1]).sum() :]
        return ForwardPass(multipliers, moves, totals, constant, float(at_the_goal.max()) + constant)

    def backward(self, forward: ForwardPass) -> np.ndarray:
        """For each live cell, the most that a path earns from it to the goal, at a sweep's multipliers."""
        if self.valued_at is not forward.multipliers:
            self._fill_values(forward.multipliers)
        return sweep(self.links.values, self.runs, forward.moves, backward=True, last_earns=False)

    def survivors(self, forward: ForwardPass, backward: np.ndarray, value: float) -> np.ndarray:
        """The runs of the cells through which some path's Lagrangian is at least `value`."""
        kept = np.zeros_like(self.runs)
        _keep_survivors(
            self.runs, self.links.values, forward.totals, backward, value - forward.constant, kept
        )
        return kept

    def best_path(self, forward: ForwardPass) -> tuple[np.ndarray, Cut]:
        """The (stages + 1, 3) layers, rows and columns of a sweep's best path, and its cutting plane."""
        cells = best_cells(forward.totals, self.runs, forward.moves)
        energy = self.lattice.energy_along(cells) - self.lattice.padding_j
        return cells, Cut(*self.links.best_pairs(cells[1:], forward.multipliers), energy)
