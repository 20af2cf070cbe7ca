"""Rounding a flight to boxes as the proof does, written plainly."""

import numpy as np

from uav_secure_baselines.general_model.lattice.links import LatticeLinks
from uav_secure_baselines.general_model.lattice.sweeper import Sweeper

RESOLUTIONS = {
    "nearest": (1, False),
    "dithered": (1, True),
    "grouped": (4, False),
    "grouped-dithered": (4, True),
}


def sweeper_of(lattice, runs=None):
    runs = lattice.reachable() if runs is None else runs
    return Sweeper(LatticeLinks(lattice, runs), runs)


def roundings(lattice, path, count=2):
    """Some of a flight's roundings: the points of the stages, and their layers, rows and columns."""
    rng, slots = np.random.default_rng(int(abs(path[1, 0]) * 1e6)), len(path) - 1
    sides = np.array([lattice.spacing, lattice.spacing, lattice.layer_spacing])
    firsts = np.rint([axis[0] for axis in lattice.axes] / sides)
    for _ in range(count if lattice.dithered or lattice.group > 1 else 1):
        dealt = np.arange(1, slots, lattice.group) + rng.integers(lattice.group)
        points = path[[0, *np.minimum(dealt, slots), slots]]
        shift = rng.choice([1e-6, rng.random(), 1 - 1e-6], 3) if lattice.dithered else 0.5
        yield points, (np.floor((points - path[0]) / sides + shift) - firsts).astype(int)[:, ::-1]


def stays_alive(lattice, runs, path):
    return all(is_alive(runs, nodes) for _, nodes in roundings(lattice, path))


def only(lattice, nodes):
    runs = np.zeros_like(lattice.all_nodes())
    runs[np.arange(len(nodes)), nodes[:, 0], nodes[:, 1]] = nodes[:, 2:] + [0, 1]
    return runs


def is_alive(runs, nodes):
    assert nodes.min() >= 0
    first, end = runs[np.arange(len(nodes)), nodes[:, 0], nodes[:, 1]].T
    return ((first <= nodes[:, 2]) & (nodes[:, 2] < end)).all()
