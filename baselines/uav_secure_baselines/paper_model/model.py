"""The paper's model as one `Model` record: its solvers, its bound and its pilots."""

from functools import partial

import numpy as np

from uav_secure_baselines.model import Model
from uav_secure_baselines.paper_model.bound.search import lagrangian_bound
from uav_secure_baselines.paper_model.methods import METHODS, solve_locally, solve_rest
from uav_secure_baselines.paper_model.paths import repaired
from uav_secure_baselines.paper_model.pilots import Dasher, Replanner
from uav_secure_baselines.paper_model.problem import (
    noise_to_gain_along,
    to_map_units,
    to_solver_units,
    whole_flight,
)
from uav_secure_baselines.power.slot import NoiseToGain
from uav_secure_env.worlds.world import World


def _repaired(world: World, points: np.ndarray) -> np.ndarray:
    path = repaired(whole_flight(world), to_solver_units(world.scenario, points[:, :2]))
    return to_map_units(world.scenario, path)


def _noise_to_gain(world: World, points: np.ndarray) -> NoiseToGain:
    return noise_to_gain_along(whole_flight(world), to_solver_units(world.scenario, points[:, :2]))


PAPER = Model(
    methods={name: partial(solve_locally, name) for name in METHODS},
    fastest="newton",
    rest=solve_rest,
    bound=lagrangian_bound,
    rule=Dasher,
    replanner=Replanner,
    repaired=_repaired,
    noise_to_gain=_noise_to_gain,
    plan_version=1,
    tour=Dasher,
)
