"""What a move between two nodes is charged, so that no flight's rounding pays more than the flight.

Steps are (rows, columns) of nodes `side` apart. A stage of several slots has its steps divided among them.
Charges are joules for each slot, and infinite for a step to which no move within the speed limit rounds.
"""

import numpy as np

from uav_secure_baselines.general_model.lattice.grid import GRACE
from uav_secure_env.physics.propulsion import Drive, move_costs


def _shortest(steps: np.ndarray, side: float) -> np.ndarray:
    """Under either rounding, a move differs from its step by less than a node along each axis."""
    return side * np.hypot(*np.maximum(np.abs(steps) - 1, 0).T)


def _allowed(drive: Drive, steps: np.ndarray, side: float, charges: np.ndarray) -> np.ndarray:
    return np.where(_shortest(steps, side) <= drive.step_m * (1 + GRACE), charges, np.inf)


def least_charges(drive: Drive, steps: np.ndarray, side: float, *, zigzags: bool) -> np.ndarray:
    """The least that any move which rounds to each step costs. Several slots can zigzag."""
    longest = np.inf if zigzags else side * np.hypot(*(np.abs(steps) + 1).T)
    cheapest = np.clip(drive.endurance_m, _shortest(steps, side), longest)
    return _allowed(drive, steps, side, move_costs(drive, cheapest))


def cost_slopes(drive: Drive, squares: np.ndarray) -> np.ndarray:
    """The derivative of a move's cost by its squared length."""
    wash = drive.wash * squares
    root = np.hypot(1, wash)
    relief = 0.5 * drive.induced * drive.wash / (root * np.sqrt(root + wash))
    return drive.square + 1.5 * drive.cube * np.sqrt(squares) - relief


def mean_charges(drive: Drive, steps: np.ndarray, side: float, *, zigzags: bool) -> np.ndarray:
    """Charges whose bilinear interpolation is nowhere above the cost.

    The cost is convex in the squared length s, so its tangent f(t) + f'(t) (s - t) is under it for any t.
    Interpolation raises s by at most side^2 / 2. Each square of steps takes t at its middle, and each step
    the least that its four squares allow.
    """
    charges, squares = np.full(len(steps), np.inf), side**2 * (steps**2).sum(axis=1)
    for towards in ((0.5, 0.5), (0.5, -0.5), (-0.5, 0.5), (-0.5, -0.5)):
        touch = np.minimum(side * np.hypot(*(steps + towards).T), drive.step_m)
        flat = zigzags & (touch <= drive.endurance_m)
        slope = np.where(flat, 0.0, cost_slopes(drive, touch**2))
        tangent = move_costs(drive, np.where(flat, drive.endurance_m, touch)) + slope * (squares - touch**2)
        charges = np.minimum(charges, tangent - np.maximum(slope, 0) * side**2 / 2)
    return _allowed(drive, steps, side, charges)
