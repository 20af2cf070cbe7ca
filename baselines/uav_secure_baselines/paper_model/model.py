"""The paper's model, as the rest of the package sees it."""

from functools import partial

import numpy as np

from uav_secure_baselines.model import Model
from uav_secure_baselines.paper_model.bound.search import level_bound
from uav_secure_baselines.paper_model.methods import METHODS, solve_locally, solve_rest
from uav_secure_baselines.paper_model.paths import repaired
from uav_secure_baselines.paper_model.pilots import Dasher, Replanner
from uav_secure_baselines.paper_model.problem import floors, on_the_map, to_solver_units, whole_flight
from uav_secure_baselines.power.slot import Floors
from uav_secure_env.worlds.world import World


def _repaired(world: World, points: np.ndarray) -> np.ndarray:
    path = repaired(whole_flight(world), to_solver_units(world.scenario, points[:, :2]))
    return on_the_map(world.scenario, path)


def _floors(world: World, points: np.ndarray) -> Floors:
    return floors(whole_flight(world), to_solver_units(world.scenario, points[:, :2]))


PAPER = Model(
    methods={name: partial(solve_locally, name) for name in METHODS},
    fastest="newton",
    rest=solve_rest,
    bound=level_bound,
    rule=Dasher,
    replanner=Replanner,
    repaired=_repaired,
    floors=_floors,
    plan_version=1,
    tour=Dasher,
)
