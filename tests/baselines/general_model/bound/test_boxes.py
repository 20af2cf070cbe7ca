"""Each step of the proof for any channel, tried on real flights rounded as the proof rounds them."""

import gymnasium as gym
import numpy as np
import pytest

from plain import CHANNELS, ROTARY, SMALL_3D, assert_feasible_3d, energy_3d, flown_points, fly, rotary_power
from plain_boxes import RESOLUTIONS, only, roundings, stays_alive, sweeper_of
from uav_secure_baselines import solve, upper_bound
from uav_secure_baselines.general_model.bound import refining, search
from uav_secure_baselines.general_model.bound.boxes import Resolution, boxes, first_boxes
from uav_secure_baselines.general_model.bound.branching import branched_bound
from uav_secure_baselines.general_model.bound.covering import split, with_path
from uav_secure_baselines.general_model.dual.search import MultiplierSearch
from uav_secure_baselines.general_model.dual.subproblem import Subproblem
from uav_secure_baselines.general_model.dual.work import WorkBudget
from uav_secure_baselines.general_model.lattice.runs import PackedRuns
from uav_secure_baselines.general_model.lattice.sweeper import Sweeper
from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_baselines.power.multipliers import Multipliers, slot_lagrangians
from uav_secure_env import Dynamics, InputError, Scenario

EXTENT = np.array([[-100, -160, -10], [240, 150, 23]])
CASES = {
    "city": {"channel": CHANNELS["itu-city"], "propulsion": ROTARY, "energy_budget_j": 3100},
    "map": {"channel": CHANNELS["radio-map"], "energy_budget_j": 1e6},
    "quadratic": {"channel": CHANNELS["buildings"], "energy_budget_j": 14_000},
}


@pytest.fixture(scope="module", params=CASES)
def flights(request):
    """A problem, and flights that press on every limit."""
    scenario, rng = Scenario(**SMALL_3D | CASES[request.param]), np.random.default_rng(0)
    env, paths = gym.make("UAVSecure3D-v0", scenario=scenario), [solve(scenario).points_m]
    for noise in np.repeat([0, 0.5, 3], 60):
        drift = rng.normal(0, 1.5, 5)
        paths.append(
            flown_points(fly(env, lambda obs, drift=drift, noise=noise: drift + rng.normal(0, noise, 5))[2])
        )
    return ProblemInstance.of(scenario), paths


@pytest.fixture(params=RESOLUTIONS)
def case(request, flights):
    """The same with coarse boxes."""
    problem, paths = flights
    return problem, boxes(problem, 7.3, 3.1, EXTENT, *RESOLUTIONS[request.param]), paths


def lagrangian(problem, path, multipliers):
    """What a flight could earn at some multipliers, with the budgets' slacks at theirs."""
    earned = slot_lagrangians(
        *map(np.ravel, problem.ngr(path[1:])), multipliers.water_level, problem.split
    ).sum()
    return (
        earned
        + problem.power / multipliers.water_level
        + multipliers.energy * (problem.energy - energy_3d(problem.scenario, path))
    )


def test_a_box_is_worth_at_least_every_point_that_rounds_to_it(case):
    problem, lattice, paths = case
    points, nodes = map(
        np.vstack, zip(*(it for path in paths for it in roundings(lattice, path)), strict=True)
    )
    bob, eve = lattice.ngr(lattice.points(*nodes.T))
    true_bob, true_eve = problem.ngr(points)
    assert ((bob <= true_bob) & ((eve >= true_eve) | (true_bob >= 1e30))).any(axis=1).all()


def charged(lattice, nodes):
    steps = np.diff(nodes, axis=0)
    assert np.abs(steps[:, 0]).max() <= lattice.moves.layers
    costs = dict(zip(map(tuple, lattice.moves.steps.tolist()), lattice.moves.costs, strict=True))
    level = sum(costs[tuple(step)] for step in np.abs(steps[:, 1:]).tolist())
    return level + lattice.moves.climb_cost * np.maximum(steps[:, 0], 0).sum() - lattice.padding_j


def test_every_move_is_allowed_and_a_rounding_to_the_nearest_costs_no_more(case):
    problem, lattice, paths = case
    for path in paths:
        costs = [charged(lattice, nodes) for _, nodes in roundings(lattice, path)]
        assert lattice.dithered or max(costs) <= energy_3d(problem.scenario, path) * (1 + 1e-12)


@pytest.mark.parametrize("group", [1, 4])
@pytest.mark.parametrize("side", [0.9, 3.75, 15, 70])
@pytest.mark.parametrize("fields", [{}, {"propulsion": ROTARY}, {"propulsion": ROTARY, "max_speed_mps": 8}])
def test_the_mean_charge_of_a_dithered_move_is_no_more_than_its_cost_and_close(fields, side, group):
    scenario = Scenario(**SMALL_3D | fields)
    lattice, step = boxes(ProblemInstance.of(scenario), side, 3.1, EXTENT, group, True), scenario.step_m
    rng = np.random.default_rng(0)
    lengths = step * rng.uniform(0, 1.1, 3000).clip(0, 1)
    moves = group * lengths * np.exp(1j * rng.uniform(0, 6.3, 3000)) / side
    whole, part = np.divmod(np.column_stack([moves.real, moves.imag]), 1)
    mean = sum(
        np.where(corner, part, 1 - part).prod(axis=1) * lattice.level_energies(np.abs(whole + corner))
        for corner in np.ndindex(2, 2)
    )
    costs = energy_3d(scenario, np.linspace(0, step, 3001)[:, None, None] * np.outer([0, 1], [1, 0, 0]))
    least = np.minimum.accumulate(costs[::-1])[::-1] if group > 1 else costs  # Several slots can zigzag.
    spared = np.interp(lengths, np.linspace(0, step, 3001), least) - mean / group
    assert spared.min() >= -1e-3 and spared.max() <= 2.5 * (side / group) ** 2 * (1 if fields else 4)


def test_a_dithered_climb_is_charged_what_it_costs_on_average(flights):
    problem, paths = flights
    lattice = boxes(problem, 7.3, 3.1, EXTENT, 1, True)
    for path in paths[::20]:
        layers = np.floor((path[:, 2] - 50) / 3.1 + np.arange(0.5, 2000)[:, None] / 2000)
        mean = lattice.moves.climb_cost * np.maximum(np.diff(layers), 0).sum(axis=1).mean()
        assert mean == pytest.approx(
            energy_3d(problem.scenario, path * [0, 0, 1]) - energy_3d(problem.scenario, path * 0), abs=0.5
        )


def test_every_flight_stays_within_reach_and_the_extra_speed_does_not_add_up(case):
    problem, lattice, paths = case
    runs, group = lattice.reachable(), lattice.group
    assert all(stays_alive(lattice, runs, path) and lattice.covers(runs, path) for path in paths)
    stages, layers, rows = np.nonzero(runs[..., 1])
    for columns in (runs[stages, layers, rows] - [0, 1]).T:
        ends = lattice.points(layers, rows, columns)[:, :2]
        for point, slots in (
            (problem.start, stages * group),
            (problem.goal, np.maximum(9 - (stages - 1) * group, 0)),
        ):
            corner = 7.3 * np.sqrt(2 if lattice.dithered else 0.5)
            assert (np.linalg.norm(ends - point[:2], axis=1) <= 30 * slots + corner + 1e-6).all()


def test_a_flight_that_circles_to_save_energy_stays_within_reach():
    """It has no energy to hover, though it hardly leaves the start."""
    endurance = 2 * np.linspace(0, 15, 15001)[rotary_power(np.linspace(0, 15, 15001)).argmin()]
    path = np.array([(-70 + endurance * (slot % 2), -60, 50) for slot in range(11)])
    scenario = Scenario(**SMALL_3D | {"goal_m": (-70, -60)}, propulsion=ROTARY)
    problem = ProblemInstance.of(scenario.replace(energy_budget_j=energy_3d(scenario, path) + 1e-6))
    for group, dithered in RESOLUTIONS.values():
        lattice = boxes(problem, 1.3, 3.1, np.array([[-150, -150, -10], [150, 150, 23]]), group, dithered)
        assert stays_alive(lattice, lattice.reachable(), path)


@pytest.mark.parametrize("slot_s", [2, 0.1])
@pytest.mark.parametrize("dithered", [False, True])
def test_the_first_boxes_hold_the_farthest_and_the_highest_flights(slot_s, dithered):
    fields = {"slot_s": slot_s, "altitude_m": 100, "altitude_range_m": (20, 300), "energy_budget_j": 1e9}
    scenario = Scenario(**SMALL_3D | fields)
    start, goal = np.array(scenario.start_m), np.array(scenario.goal_m)
    lattice = first_boxes(ProblemInstance.of(scenario), dithered)
    runs, times = lattice.reachable(), np.linspace(0, 1, scenario.slots + 1)
    for number, angle in enumerate(np.arange(16) * np.pi / 8):
        heading = np.array([np.cos(angle), np.sin(angle)])
        out = (300**2 - (goal - start) @ (goal - start)) / (2 * (300 - heading @ (goal - start)))
        corners = np.array([start, start + out * heading, goal])
        heights = 100 + (-1) ** number * 80 * np.minimum(times, 1 - times)
        path = np.column_stack([*(np.interp(times, [0, out / 300, 1], it) for it in corners.T), heights])
        assert_feasible_3d(scenario, path, np.zeros(scenario.slots), np.zeros(scenario.slots))
        assert stays_alive(lattice, runs, path)


@pytest.mark.parametrize(
    "multipliers", [Multipliers(0.05, 0), Multipliers(0.5, 0.002), Multipliers(3, 0.1), Multipliers(1e60, 0)]
)
def test_a_sweep_is_above_every_flight_at_any_multipliers(case, multipliers):
    problem, lattice, paths = case
    assert sweeper_of(lattice).forward(multipliers).bound >= max(
        lagrangian(problem, path, multipliers) for path in paths
    )


def test_single_precision_is_allowed_for():
    """On a flat map the boxes lose nothing, so only the allowance keeps the bound above the flight."""
    flat = CHANNELS["radio-map"] | {
        "path_gain": np.ones((3, 3, 9, 13)) * np.reshape([1e-7, 1e-8, 1e-8], (3, 1, 1, 1))
    }
    problem = ProblemInstance.of(Scenario(**SMALL_3D, channel=flat))
    lattice = boxes(problem, 20.0, 10.0, EXTENT)
    sweeper = sweeper_of(lattice)
    for level in np.geomspace(0.1, 100, 20):
        exact = lagrangian(problem, problem.straight(), Multipliers(level, 0))
        assert exact <= sweeper.forward(Multipliers(level, 0)).bound <= exact * (1 + 1e-5)


def finer_resolutions(lattice):
    """Every kind of step from one resolution to the next."""
    half = Resolution(
        lattice.spacing / 2, lattice.layer_spacing / 2, max(lattice.group // 2, 1), lattice.dithered
    )
    return half, half._replace(layer_spacing=lattice.layer_spacing, dithered=False)


@pytest.mark.parametrize("share", [0, 0.7, 0.95, 1])
def test_dropping_and_splitting_lose_no_flight_that_earns_enough(case, share):
    problem, lattice, paths = case
    multipliers, runs = Multipliers(0.5, 0.001), lattice.reachable()
    sweeper = sweeper_of(lattice, runs)
    forward = sweeper.forward(multipliers)
    values = np.array([lagrangian(problem, it, multipliers) for it in paths])
    enough = np.quantile(values, share)
    kept = sweeper.survivors(forward, sweeper.backward(forward), enough)
    for resolution in finer_resolutions(lattice):
        finer, finer_runs = split(lattice, kept, resolution)
        assert all(stays_alive(finer, finer_runs, path) for path in np.array(paths)[values >= enough][-40:])
    assert share < 1 or lattice.group > 1 or np.diff(kept).sum() < np.diff(runs).sum()


def test_a_split_covers_every_rounding_of_a_flight_of_which_one_was_kept(case):
    _, lattice, paths = case
    for path in paths[::6]:
        kept = only(lattice, next(roundings(lattice, path))[1])
        for resolution in finer_resolutions(lattice):
            finer, runs = split(lattice, kept, resolution)
            assert stays_alive(finer, runs, path) and finer.covers(runs, path)


def test_what_was_dropped_still_counts(flights, monkeypatch):
    """Only the straight line's boxes are kept, so nothing but the threshold stands for the best flight."""
    problem, paths = flights
    monkeypatch.setattr(refining, "REFINEMENT", refining.REFINEMENT._replace(given_up=(0.99,)))
    monkeypatch.setattr(Sweeper, "survivors", lambda self, *_: np.zeros_like(self.runs))
    bounds = [bound for bound, _ in refining.refinements(problem, problem.flight(problem.straight()), 0.05)]
    assert len(bounds) > 1 and bounds[-1] >= problem.flight(paths[0]).value


@pytest.mark.parametrize("dithered", [False, True])
def test_it_holds_when_the_known_flight_is_poor(flights, dithered, monkeypatch):
    problem, paths = flights
    poor, best = problem.flight(problem.straight()), problem.flight(paths[0])
    monkeypatch.setattr(refining, "first_boxes", lambda problem, _: first_boxes(problem, dithered))
    assert 1.1 * poor.value < best.value <= search.lattice_bound(problem, poor, 0.05) < 1.5 * best.value


@pytest.mark.parametrize("sound_sweeps", [0, 1])
def test_a_sweep_under_a_flight_that_it_covers_is_an_error(flights, sound_sweeps, monkeypatch):
    problem, paths = flights
    spacings, optimistic = [], ProblemInstance.optimistic_ngr

    def too_low(self, points, reach):
        spacings.append(reach[0])
        bob, eve = optimistic(self, points, reach)
        return bob * (30 if len(set(spacings)) > sound_sweeps else 1), eve

    monkeypatch.setattr(ProblemInstance, "optimistic_ngr", too_low)
    with pytest.raises(ArithmeticError, match="that it covers"):
        search.lattice_bound(problem, problem.flight(paths[0]), 3)


def test_boxes_that_lose_the_known_flight_are_an_error(flights, monkeypatch):
    problem, paths = flights
    monkeypatch.setattr(
        refining, "first_boxes", lambda problem, _: boxes(problem, 7.3, 3.1, EXTENT * [1, 0.1, 0])
    )
    with pytest.raises(ArithmeticError, match="lost a feasible flight"):
        search.lattice_bound(problem, problem.flight(paths[0]))


def test_more_effort_is_tighter():
    scenario = Scenario(**SMALL_3D | CASES["city"])
    bounds = [upper_bound(scenario, effort=effort) for effort in (0.01, 0.2)]
    assert solve(scenario).secrecy_rate < bounds[1] < bounds[0]


def test_it_is_zero_where_nothing_can_be_earned():
    deaf = Scenario(**SMALL_3D | {"bob_m": (0, 9000), "mean_power_dbm": -20})
    assert solve(deaf).secrecy_rate == 0 and upper_bound(deaf) < 1e-12


def test_the_env_and_the_bound_agree_on_a_shadow_that_ends_at_the_ceiling():
    wall = {"footprint_m": [(45, -300), (48, -300), (48, 300), (45, 300)], "height_m": 45}
    fields = {"start_m": (110, 0), "goal_m": (110, 0.45), "eves_m": (260, 0), "max_speed_mps": 0.05}
    fields |= {"altitude_m": 106, "altitude_range_m": (100, 110)}
    scenario = Scenario(**SMALL_3D | fields, channel={"model": "buildings", "buildings": [wall]})
    path = np.column_stack([np.full(11, 110), np.linspace(0, 0.45, 11), [106, *[110] * 9, 106]])
    assert scenario.link_gains(path[1])[0, 0] == scenario.link_gains([(110, path[1, 1], 100), path[1]])[1, 0]
    problem = ProblemInstance.of(scenario)
    assert scenario.link_gains(path[1])[0, 0] == scenario.replace(channel=None).link_gains(path[1])[0, 0]
    assert problem.flight(path).value <= search.lattice_bound(
        problem, problem.flight(problem.straight()), 0.01
    )


def test_a_height_midway_between_layers_rounds_alike_on_every_lattice():
    problem = ProblemInstance.of(Scenario(**SMALL_3D | {"altitude_m": 100, "altitude_range_m": (60, 140)}))
    for layer_spacing in (8.000008, 4.000004):
        lattice = boxes(problem, 7.3, layer_spacing, np.array([[-100, -160, -40], [240, 150, 40]]))
        for layer in np.arange(-3.5, 4):
            path, climbs = problem.straight(), 7.9 * np.minimum(np.arange(11), np.arange(11)[::-1])
            path[:, 2] = 100 + np.clip(layer * layer_spacing, -climbs, climbs)
            kept = with_path(lattice, np.zeros_like(lattice.all_nodes()), path)
            finer, runs = split(lattice, kept, Resolution(3.65, layer_spacing))
            assert finer.covers(runs, path)


def test_the_multiplier_of_power_is_found_from_a_water_level_that_is_far_off():
    """A flight whose slots are all at the peak or silent has the same powers at a wide range of levels."""
    problem = ProblemInstance.of(Scenario(**SMALL_3D | CASES["map"]))
    known, sweeper = problem.relaxed(solve(problem.scenario).points_m), sweeper_of(first_boxes(problem))
    far = Multipliers(1000 * known.multipliers.water_level)
    subproblem = Subproblem(sweeper.links, PackedRuns.of(sweeper.runs), far)
    MultiplierSearch(subproblem, WorkBudget(np.inf)).minimize(12, known.value, 0.04)
    assert subproblem.bound < 1.02 * sweeper.forward(known.multipliers).bound


@pytest.mark.parametrize("search", [search.lattice_bound, branched_bound])
def test_both_searches_hold_for_one_bob_from_a_poor_flight(flights, search):
    problem, paths = flights
    best = problem.flight(paths[0]).value
    assert best <= search(problem, problem.flight(problem.straight()), 0.02) < 1.5 * best


def test_a_world_that_changes_is_not_taken_for_its_still_scenario():
    world = Dynamics().draw(Scenario(), np.random.default_rng(0))
    with pytest.raises(InputError, match="no moving Eves or fading"):
        ProblemInstance.of(world)
