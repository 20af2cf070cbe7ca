"""Making any path feasible, by projecting each move onto the limits as the env does."""

import numpy as np

from uav_secure_env.compiled import jit
from uav_secure_env.physics.limits_3d import project_flight
from uav_secure_env.physics.plane import length
from uav_secure_env.physics.propulsion import Drive, move_cost
from uav_secure_env.physics.zones.finishing import Homing
from uav_secure_env.physics.zones.moves import project_round
from uav_secure_env.physics.zones.routes import stand_at


@jit
def repaired_in_the_open(
    drive: Drive, path: np.ndarray, start: np.ndarray, goal: np.ndarray, energy: float
) -> np.ndarray:
    """The (T + 1, 3) points flown from `start`, with `energy` joules, when aiming at those of `path`."""
    slots, flown = len(path) - 1, np.empty(path.shape)
    here, end, height = complex(start[0], start[1]), complex(goal[0], goal[1]), start[2]
    for i in range(slots):
        flown[i, 0], flown[i, 1], flown[i, 2] = here.real, here.imag, height
        aim, climb = complex(path[i + 1, 0], path[i + 1, 1]) - here, path[i + 1, 2] - height
        move, new = project_flight(drive, aim, climb, end - here, height, goal[2], slots - i, energy)
        energy -= move_cost(drive, length(move)) + drive.weight * max(new - height, 0.0)
        here, height = here + move, new
    flown[slots, 0], flown[slots, 1], flown[slots, 2] = goal[0], goal[1], goal[2]
    return flown


@jit
def repaired_round_zones(
    homing: Homing, drive: Drive, path: np.ndarray, start: np.ndarray, goal: np.ndarray, energy: float
) -> np.ndarray:
    """The same along the ways round zones."""
    slots = len(path) - 1
    flown = np.empty(path.shape)
    stand = stand_at(homing.zones, homing.routes, complex(start[0], start[1]))
    height = start[2]
    for i in range(slots + 1):
        flown[i, 0], flown[i, 1], flown[i, 2] = stand.point.real, stand.point.imag, height
        if i < slots:
            aim = complex(path[i + 1, 0], path[i + 1, 1]) - stand.point
            climb = path[i + 1, 2] - height
            move, new = project_round(homing, drive, stand, aim, climb, height, goal[2], slots - i, energy)
            energy -= move_cost(drive, move.length_m) + drive.weight * max(new - height, 0.0)
            stand = move.end
            height = new
    return flown
