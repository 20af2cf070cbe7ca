"""Each step of the proof for any channel, tried on real flights rounded as the proof rounds them."""

import gymnasium as gym
import numpy as np
import pytest

from plain import CHANNELS, ROTARY, SMALL_3D, energy_3d, flown_points, fly
from uav_secure_baselines import solve, upper_bound
from uav_secure_baselines.general_model.bound.boxes import boxes
from uav_secure_baselines.general_model.course import Course
from uav_secure_baselines.general_model.lattice.grid import Sweeper
from uav_secure_baselines.general_model.lattice.sweep import sweep
from uav_secure_baselines.power.prices import Prices, priced_values
from uav_secure_env import Scenario

EXTENT = np.array([[-100, -160, -10], [240, 150, 23]])
CASES = {
    "city": {"channel": CHANNELS["itu-city"], "propulsion": ROTARY, "energy_budget_j": 3100},
    "map": {"channel": CHANNELS["radio-map"], "energy_budget_j": 1e6},
    "quadratic": {"channel": CHANNELS["buildings"], "energy_budget_j": 14_000},
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    """A course, coarse boxes over it, and flights that press on every limit."""
    scenario, rng = Scenario(**SMALL_3D | CASES[request.param]), np.random.default_rng(0)
    env, paths = gym.make("UAVSecure3D-v0", scenario=scenario), [solve(scenario).points_m]
    for noise in np.repeat([0, 0.5, 3], 60):
        drift = rng.normal(0, 1.5, 5)
        paths.append(
            flown_points(fly(env, lambda obs, drift=drift, noise=noise: drift + rng.normal(0, noise, 5))[2])
        )
    course = Course.of(scenario)
    return course, boxes.boxes(course, 7.3, 3.1, EXTENT), paths


def nodes_of(lattice, path):
    """The nearest column and row; and the layer last reached."""
    offsets, layers = path - lattice.course.start, [int(np.flatnonzero(lattice.axes.layers == 0)[0])]
    for height in offsets[1:, 2] / lattice.layer_spacing + layers[0]:
        layers.append(int(np.clip(layers[-1], np.floor(height + 1e-9), np.ceil(height - 1e-9))))
    columns, rows = (np.abs(offsets[:, i, None] - lattice.axes[i]).argmin(axis=1) for i in range(2))
    return np.column_stack([layers, rows, columns])


def is_alive(runs, nodes):
    first, end = runs[np.arange(len(nodes)), nodes[:, 0], nodes[:, 1]].T
    return ((first <= nodes[:, 2]) & (nodes[:, 2] < end)).all()


def priced(course, path, prices):
    """What a flight could earn at some prices, with the budgets' worth."""
    earned = priced_values(*course.floors(path[1:]), prices.level, course.split).sum()
    return (
        earned
        + course.power / prices.level
        + prices.energy * (course.energy - energy_3d(course.scenario, path))
    )


def test_a_box_is_worth_at_least_every_point_that_rounds_to_it(case):
    course, lattice, paths = case
    for path in paths:
        (bob, eve), (true_bob, true_eve) = (
            lattice.floors(lattice.points(*nodes_of(lattice, path).T)),
            course.floors(path),
        )
        assert (bob <= true_bob).all() and (eve >= true_eve)[true_bob < 1e30].all()


def test_every_move_is_allowed_and_costs_no_more(case):
    course, lattice, paths = case
    costs = dict(zip(map(tuple, lattice.moves.steps), lattice.moves.costs, strict=True))
    for path in paths:
        steps, level = np.diff(nodes_of(lattice, path), axis=0), path * [1, 1, 0]
        for slot, step in enumerate(np.abs(steps[:, 1:])):
            assert costs[tuple(step)] <= energy_3d(course.scenario, level[slot : slot + 2]) * (1 + 1e-12)
        assert np.abs(steps[:, 0]).max() <= lattice.moves.layers
        climbing = energy_3d(course.scenario, path) - energy_3d(course.scenario, level)
        assert lattice.moves.climb_cost * np.maximum(steps[:, 0], 0).sum() <= climbing + 1e-6


def test_every_flight_stays_within_reach_and_the_extra_speed_does_not_add_up(case):
    course, lattice, paths = case
    runs = lattice.reachable()
    assert all(is_alive(runs, nodes_of(lattice, path)) for path in paths)
    for stage, layer, row in np.argwhere(runs[..., 1] > 0):
        ends = lattice.points(np.full(2, layer), np.full(2, row), runs[stage, layer, row] - [0, 1])
        for point, slots in ((course.start, stage), (course.goal, 10 - stage)):
            assert np.linalg.norm((ends - point)[:, :2], axis=1).max() <= 30 * slots + 7.3 / np.sqrt(2) + 1e-6


@pytest.mark.parametrize("prices", [Prices(0.05, 0), Prices(0.5, 0.002), Prices(3, 0.1), Prices(1e60, 0)])
def test_a_sweep_is_above_every_flight_at_any_prices(case, prices):
    course, lattice, paths = case
    assert boxes.swept(Sweeper(lattice, lattice.reachable()), prices).bound >= max(
        priced(course, path, prices) for path in paths
    )


def test_single_precision_is_allowed_for():
    """On a flat map the boxes lose nothing, so only the allowance keeps the bound above the flight."""
    flat = CHANNELS["radio-map"] | {
        "path_gain": np.ones((3, 3, 9, 13)) * np.reshape([1e-7, 1e-8, 1e-8], (3, 1, 1, 1))
    }
    course = Course.of(Scenario(**SMALL_3D, channel=flat))
    lattice = boxes.boxes(course, 20.0, 10.0, EXTENT)
    sweeper = Sweeper(lattice, lattice.reachable())
    for level in np.geomspace(0.1, 100, 20):
        exact = priced(course, course.straight(), Prices(level, 0))
        assert exact <= boxes.swept(sweeper, Prices(level, 0)).bound <= exact * (1 + 1e-5)


@pytest.mark.parametrize("share", [0, 0.7, 0.95, 1])
def test_dropping_and_splitting_lose_no_flight_that_earns_enough(case, share):
    course, lattice, paths = case
    prices, runs = Prices(0.5, 0.001), lattice.reachable()
    forward, values = (
        boxes.swept(Sweeper(lattice, runs), prices),
        np.array([priced(course, it, prices) for it in paths]),
    )
    enough = np.quantile(values, share)
    kept = boxes.survivors(runs, forward, sweep(forward.values, runs, forward.moves, True), enough)
    finer, finer_runs = boxes.split(lattice, kept)
    for path in np.array(paths)[values >= enough]:
        assert is_alive(kept, nodes_of(lattice, path)) and is_alive(finer_runs, nodes_of(finer, path))
    assert share < 1 or np.diff(kept).sum() < np.diff(runs).sum()


def test_a_split_covers_the_whole_of_each_kept_box(case):
    _, lattice, paths = case
    for path in paths[::4]:
        kept, nodes = np.zeros_like(lattice.reachable()), nodes_of(lattice, path)
        kept[np.arange(11), nodes[:, 0], nodes[:, 1]] = nodes[:, 2:] + [0, 1]
        finer, runs = boxes.split(lattice, kept)
        assert is_alive(runs, nodes_of(finer, path))


def test_what_was_dropped_still_counts(case, monkeypatch):
    """Only the straight line's boxes are kept, so nothing but the threshold stands for the best flight."""
    course, lattice, paths = case
    kept, nodes = np.zeros_like(lattice.reachable()), nodes_of(lattice, course.straight())
    kept[np.arange(11), nodes[:, 0], nodes[:, 1]] = nodes[:, 2:] + [0, 1]
    monkeypatch.setattr(boxes, "_DROPPED_SHARES", (0.99,))
    monkeypatch.setattr(boxes, "_MOST_SPLITS", 1)
    monkeypatch.setattr(boxes, "first_boxes", lambda course: lattice)
    monkeypatch.setattr(boxes, "survivors", lambda *_: kept)
    assert boxes.lattice_bound(course, course.flight(course.straight())) >= course.flight(paths[0]).value


def test_it_is_zero_where_nothing_can_be_earned():
    deaf = Scenario(**SMALL_3D | {"bob_m": (0, 9000), "mean_power_dbm": -20})
    assert solve(deaf).secrecy_rate == 0 and upper_bound(deaf) < 1e-12
