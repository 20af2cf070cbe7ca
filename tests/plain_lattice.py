"""The best flight on a lattice of straight, clear moves, written plainly. It ignores the energy budget."""

import numpy as np

from uav_secure_baselines import score_plan
from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_baselines.power.multipliers import slot_lagrangians


def plain_lattice_rate(scenario, is_clear, levels, side=5.0):
    """The best rate over some water levels. `is_clear(a, b)` judges the lines between (N, 2) points."""
    problem, (low, high), step = ProblemInstance.of(scenario), scenario.altitude_limits_m, scenario.step_m
    xs, ys = (
        at + side * np.arange((ends[0] - at) // side, (ends[1] - at) // side + 2)
        for at, ends in zip(scenario.start_m, scenario.site.bounds().T, strict=True)
    )
    climb, home = scenario.max_climb_mps * scenario.slot_s, scenario.altitude_m
    zs = home + climb * np.arange(-((home - low) // climb), (high - home) // climb + 1)
    places = np.stack(np.meshgrid(xs, ys, indexing="ij"), -1)
    flat, reach = places.reshape(-1, 2), int(step // side)
    shifts = [
        it
        for it in np.ndindex(2 * reach + 1, 2 * reach + 1)
        if side * np.hypot(*np.subtract(it, reach)) <= step
    ]
    walls = [
        np.where(is_clear(flat, flat + side * np.subtract(it, reach)), 0, -np.inf)
        .astype("f4")
        .reshape(places.shape[:2])
        for it in shifts
    ]
    lands = np.linalg.norm(flat - scenario.goal_m, axis=1) <= step
    lands[lands] = is_clear(flat[lands], np.tile(scenario.goal_m, (lands.sum(), 1)))
    lands = lands.reshape(places.shape[:2]) & (np.abs(zs - home) <= climb)[:, None, None]
    nodes = np.stack(np.meshgrid(zs, xs, ys, indexing="ij"), -1)[..., [1, 2, 0]]
    ngr, rates = [it.ravel() for it in problem.robust_ngr(nodes.reshape(-1, 3))], []

    def padded(totals):
        return np.pad(totals, [(1, 1), (reach, reach), (reach, reach)], constant_values=-np.inf)

    for level in levels:
        values = slot_lagrangians(*ngr, level, problem.split).astype("f4").reshape(lands.shape)
        totals = [np.where((np.abs(nodes - problem.start) < 1e-6).all(-1), 0, -np.inf).astype("f4")]
        for _ in range(scenario.slots - 1):
            before = padded(totals[-1])
            before = np.maximum(np.maximum(before[:-2], before[1:-1]), before[2:])
            best = np.full_like(values, -np.inf)
            for (i, j), wall in zip(shifts, walls, strict=True):
                np.maximum(best, before[:, i : i + len(xs), j : j + len(ys)] + wall, out=best)
            totals.append(best + values)
        last = np.where(lands, totals.pop(), -np.inf)
        assert last.max() > -np.inf
        path = [np.unravel_index(last.argmax(), last.shape)]
        while totals:
            (z, x, y), before = path[-1], padded(totals.pop())
            ways = [
                (k, i, j, wall[x, y]) for k in range(3) for (i, j), wall in zip(shifts, walls, strict=True)
            ]
            k, i, j, _ = max(ways, key=lambda it: before[z + it[0], x + it[1], y + it[2]] + it[3])
            path.append((z + k - 1, x + i - reach, y + j - reach))
        points = np.array([*(nodes[it] for it in reversed(path)), problem.goal])
        rates.append(score_plan(scenario, points[:, :2], altitudes_m=points[:, 2]).secrecy_rate)
    return max(rates)
