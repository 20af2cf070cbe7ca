"""Each step that the proof for several Bobs adds, tried on real flights rounded as the proof rounds them."""

import dataclasses
import itertools

import numpy as np
import pytest

from plain import ROTARY, energy_3d, small_users
from plain_boxes import RESOLUTIONS, is_alive, only, roundings, sweeper_of
from plain_users import exhaustive, rate_table
from uav_secure_baselines import solve, upper_bound
from uav_secure_baselines.general_model.bound import branching as bound
from uav_secure_baselines.general_model.bound.boxes import Resolution, boxes
from uav_secure_baselines.general_model.bound.covering import with_path
from uav_secure_baselines.general_model.bound.resolutions import Hierarchy
from uav_secure_baselines.general_model.dual.search import MultiplierSearch
from uav_secure_baselines.general_model.dual.subproblem import BranchingDecision, Subproblem, halves
from uav_secure_baselines.general_model.dual.work import WorkBudget
from uav_secure_baselines.general_model.lattice.links import PAIR, append_pairs
from uav_secure_baselines.general_model.lattice.runs import PackedRuns
from uav_secure_baselines.general_model.lattice.sweeper import Sweeper
from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_baselines.power.multipliers import Multipliers

EXTENT = np.array([[-100, -160, -10], [240, 150, 23]])
CASES = {
    "map": ("radio-map", {"energy_budget_j": 1e6, "eves_collude": True, "bob_weights": [0.3, 0.2, 0.5]}),
    "buildings": ("buildings", {"propulsion": ROTARY, "energy_budget_j": 3100, "bob_weights": [2, 3, 5]}),
    "sum": (
        "free",
        {"energy_budget_j": 14_000, "objective": "sum", "bob_weights": [1, 3, 2], "eve_radius_m": 9},
    ),
    "pairs": ("free", {"energy_budget_j": 1e6, "objective": "worst-two", "bob_weights": [1, 3, 2]}),
}


@pytest.fixture(scope="module", params=CASES)
def flights(request, toy_objective):
    """A problem, and flights to all sides at full speed, with their objectives in nats."""
    channel, fields = CASES[request.param]
    problem, rng = ProblemInstance.of(small_users(channel, **fields)), np.random.default_rng(0)
    aims = rng.uniform([-160, -160, 30], [160, 120, 80], (60, 3, 3)).repeat([5, 3, 3], axis=1)
    return problem, [problem.flight(problem.repaired(it), runs=0) for it in aims]


def lagrangian(problem, path, multipliers):
    """A path's Lagrangian, on a fine grid of powers and splits."""
    scenario = problem.scenario
    nats = rate_table(scenario, path[1:], 40) * scenario.slots * np.log(2)
    weights = np.divide(problem.allocation.user_weights(multipliers), scenario.bob_weights)[:, None]
    slots = (weights * nats - np.linspace(0, 1, 41) / multipliers.water_level).max(axis=(1, 2))
    spare = scenario.energy_budget_j - energy_3d(scenario, path)
    return (
        slots.sum()
        + scenario.slots / scenario.peak_to_mean / multipliers.water_level
        + multipliers.energy * spare
    )


def tree_on(problem, known, resolutions, slack=0.0, work=1e12):
    multipliers = Multipliers(1.0, 0.0, tuple(problem.allocation.scales / 3))
    hierarchy = Hierarchy([Resolution(*it) for it in resolutions], [slack] * len(resolutions), multipliers)
    return bound.BranchAndBound(problem, known, hierarchy, WorkBudget(work), 1.0)


def subproblem_round(tree, *flown):
    """A subproblem of the first level with little more than the roundings of some flights."""
    links = tree.lattices[0]
    runs = np.zeros_like(links.lattice.all_nodes())
    for flight in flown:
        runs = with_path(links.lattice, runs, bound.padded(links.lattice, flight.path))
    return Subproblem(links, PackedRuns.of(runs), tree.open[0].subproblem.multipliers)


def test_any_multipliers_are_scaled_to_hold_the_objective_and_no_more(flights):
    allocation, objective_of, rng = (
        flights[0].allocation,
        flights[0].scenario.objective_of,
        np.random.default_rng(0),
    )
    terms = tuple(rng.random(len(allocation.terms)) / 50)
    weights = allocation.user_weights(allocation.dual_feasible(Multipliers(1, 0, terms)))
    for rates in (*rng.random((50, 3)), 1 / allocation.weights):
        assert weights @ rates >= objective_of(rates) * (1 - 1e-15)
    assert weights @ rates == pytest.approx(objective_of(rates))


def test_a_subproblem_bounds_its_flight_from_multipliers_that_are_too_low(flights):
    problem, flown = flights
    best = max(flown, key=lambda it: it.value)
    subproblem = subproblem_round(tree_on(problem, best, [(15.01, 8.01)]), best)
    subproblem.multipliers = Multipliers(1e3, 0.0, tuple(problem.allocation.scales / 1e3))
    assert MultiplierSearch(subproblem, WorkBudget(1e12)).minimize(1, 0.0, 0.0)
    assert subproblem.bound >= best.value
    assert MultiplierSearch(subproblem, WorkBudget(1e12)).minimize(1, subproblem.bound * (1 - 1e-12), 0.0)
    assert not MultiplierSearch(subproblem, WorkBudget(1e12)).minimize(1, subproblem.bound, 0.0)


def test_every_pair_that_can_earn_is_no_better_than_a_stored_one_of_its_bob():
    rng = np.random.default_rng(0)
    bob, eve = rng.choice(rng.uniform(0.01, 3, 12), (2, 300, 8))  # Few values, so that many tie.
    listed = np.zeros(bob.size + len(bob) + 1, PAIR)
    firsts = np.zeros(len(bob), np.int32)
    count = append_pairs(bob, eve, 2, listed, 1, firsts)
    splits = np.geomspace(1e-6, 1, 50)[:, None, None]
    earns = (splits / bob > splits / (1 - splits + eve)).any(axis=0)
    for node, own in enumerate(np.split(listed[:count], firsts)[1:]):
        ngr = own["bob_ngr"].astype(float)[:, None], own["eve_ngr"].astype(float)[:, None]
        holds = (own["bob"][:, None] == np.arange(8) // 4) & (ngr[0] <= bob[node]) & (ngr[1] >= eve[node])
        assert holds.any(axis=0)[earns[node]].all()
        assert (np.diff(own["bob_ngr"]) >= 0).all() and own["bob_ngr"][-1] == np.inf


@pytest.mark.parametrize("side", [7.3, 0.2])
def test_a_rounding_is_worth_its_flight_at_any_multipliers_and_little_more_in_small_boxes(flights, side):
    problem, flown = flights
    rng = np.random.default_rng(0)
    for flight in flown[:4]:
        offsets = flight.path - problem.start
        lattice = boxes(problem, side, side * 5, np.array([offsets.min(axis=0), offsets.max(axis=0)]))
        runs = only(lattice, next(roundings(lattice, flight.path))[1])
        sweeper = sweeper_of(lattice, runs)
        for level in (0.1, 1.5, 1e9):
            multipliers = Multipliers(level, 0.0, tuple(rng.uniform(0.1, 3, len(problem.allocation.terms))))
            plain = lagrangian(problem, flight.path, multipliers)
            assert plain <= sweeper.forward(multipliers).bound <= plain * (1.08 + side)


def test_what_was_earned_before_counts_at_its_user_weight():
    problem = ProblemInstance.of(small_users())
    later = ProblemInstance(
        problem.world, problem.start, 10, problem.energy, problem.power, -1.0, (3.0, 0.0, 1.0)
    )
    lattices = [boxes(it, 15, 8, EXTENT) for it in (problem, later)]
    multipliers = Multipliers(1.0, 0.0, (0.5, 0.3, 0.2))
    first, second = (sweeper_of(it).forward(multipliers).bound for it in lattices)
    assert second - first == pytest.approx(1.7 * np.log(2))


@pytest.mark.parametrize("resolution", RESOLUTIONS)
def test_one_half_holds_every_rounding_of_a_flight(flights, resolution):
    problem, flown = flights
    lattice = boxes(problem, 7.3, 3.1, EXTENT, *RESOLUTIONS[resolution])
    runs = lattice.reachable()
    for flight, axis, stage in itertools.product(flown[:8], range(3), (1, 2)):
        rounded = [nodes for _, nodes in roundings(lattice, flight.path, 12)]
        places = [nodes[stage, axis] for nodes in rounded]
        for mean in {min(places) - 0.5, min(places) + 0.5, np.mean(places), max(places) - 0.5}:
            sides = halves(runs, BranchingDecision(stage, axis, mean, 1), bound.overlap(lattice, axis))
            held = [all(is_alive(side, nodes) for nodes in rounded) for side in sides]
            assert any(held) and not (resolution == "nearest" and all(held))
        first = next(roundings(dataclasses.replace(lattice, group=1, dithered=False), flight.path))[1]
        for side in (0, 1):  # The planes on each side of the stage's first point.
            decision = BranchingDecision(stage, axis, first[1 + (stage - 1) * lattice.group, axis] - side, 1)
            half = halves(runs, decision, bound.overlap(lattice, axis))[side]
            assert all(is_alive(half, nodes) for nodes in rounded)


@pytest.mark.parametrize("resolution", RESOLUTIONS)
def test_pruning_keeps_every_rounding_of_a_flight_if_one_totals_the_threshold(flights, resolution):
    problem, flown = flights
    best = max(flown, key=lambda it: it.value)
    tree = tree_on(problem, best, [(15.01, 8.01, *RESOLUTIONS[resolution])])
    for flight in flown[:6]:
        subproblem = subproblem_round(tree, flight, *flown[-3:])
        search = MultiplierSearch(subproblem, WorkBudget(1e12))
        search.minimize(1, 0.0, 0.0)
        rounded = [nodes for _, nodes in roundings(subproblem.lattice, flight.path, 8)]
        totals = [
            Sweeper(subproblem.links, only(subproblem.lattice, it)).forward(subproblem.multipliers).bound
            for it in rounded
        ]
        tree.threshold = max(totals) * (1 - 1e-4)
        search.evaluate(
            subproblem.multipliers._replace(water_level=1e-6)
        )  # The last sweep is not the lowest.
        kept = tree.pruned(search, False)
        assert all(is_alive(kept, nodes) for nodes in rounded)


def test_the_subproblem_that_is_checked_has_the_roundings_that_keep_the_padding():
    problem = ProblemInstance.of(small_users(altitude_range_m=None))
    known = problem.flight(problem.straight())
    tree = tree_on(problem, known, [(7.505, 8.01, 4)])
    subproblem = tree.open[0].subproblem
    unpadded = with_path(subproblem.lattice, np.zeros_like(subproblem.lattice.all_nodes()), known.path)
    search = MultiplierSearch(subproblem, WorkBudget(1e12))
    search.minimize(1, 0.0, 0.0)
    tree.threshold = np.inf
    for runs, is_whole in ((unpadded, False), (tree.pruned(search, True), True)):
        assert (
            all(is_alive(runs, nodes) for _, nodes in roundings(subproblem.lattice, known.path, 20))
            == is_whole
        )
        assert tree.covers_known(subproblem, runs) == is_whole


def test_finer_boxes_hold_the_flights_of_every_open_subproblem(flights):
    problem, flown = flights
    tree = tree_on(problem, flown[0], [(15.01, 8.01), (7.505, 4.005, 1, True)])
    subproblems = [subproblem_round(tree, it) for it in flown[:6]]
    tree.open.clear()
    for subproblem in subproblems:
        subproblem.bound = tree.threshold + 1e-9
        tree.put(subproblem, 0, False)
    for flight, subproblem in zip(flown, subproblems, strict=False):
        finer = tree.refined(subproblem, 0)
        assert finer.lattice.covers(finer.runs.unpacked(), flight.path) and finer.bound == subproblem.bound


@pytest.mark.parametrize("resolution", [(15.01, 8.01, 1, True), (15.01, 8.01, 2)])
def test_branching_far_from_a_poor_flight_loses_no_better_one(resolution):
    problem = ProblemInstance.of(small_users(altitude_range_m=None, energy_budget_j=1e6, slot_s=1))
    away = problem.flight(problem.repaired(np.tile([-70.0, -300, 50], (21, 1))), runs=0)
    aims = np.repeat([(-80.0, 0, 50), (0, -10, 50), (70, -55, 50)], 7, axis=0)
    better = problem.flight(problem.repaired(aims), runs=0)
    tree = tree_on(problem, away, [resolution])
    tree.threshold = 0.9 * better.value
    for _ in range(25):
        tree.step()
        assert tree.bound >= better.value
        assert all(it.subproblem.runs.unpacked()[[0, -1]].any(axis=(1, 2, 3)).all() for it in tree.open)
    assert len(tree.open) > 2


@pytest.mark.parametrize("closed", [0.001, 0.1, 100])
def test_the_result_is_no_less_than_any_threshold_that_was_used(monkeypatch, closed):
    problem = ProblemInstance.of(small_users(altitude_range_m=None))
    tree = tree_on(problem, problem.flight(problem.straight()), [(15.01, 8.01)], work=1e8)
    step, used = tree.step, []
    monkeypatch.setattr(tree, "step", lambda: used.append(tree.threshold) or step())
    assert tree.run(closed) >= max(used) and used == sorted(used)


@pytest.mark.parametrize(
    ("fields", "earned"),
    [
        ({"bobs_m": [(0, 0), (-80, 30)]}, ()),
        ({"bobs_m": [(9000, 0), (0, 0)], "objective": "sum"}, ()),
        ({"bobs_m": [(0, 0), (9000, 0)]}, (0.0, 1.0)),
        # The second is heard only far from the goal, and only with most of the peak power as noise.
        ({"bobs_m": [(0, 0), (-700, -60)], "eves_m": [(-70, -60), (0, -60), (-140, -60)]}, ()),
    ],
)
def test_a_known_flight_that_earns_nothing_does_not_make_the_bound_zero(fields, earned):
    problem = ProblemInstance.of(small_users(altitude_range_m=None, energy_budget_j=1e6, **fields))
    problem = dataclasses.replace(problem, earned=earned)
    path = problem.repaired(np.tile([-300.0, -60, 50], (11, 1)))
    poor = problem.serving(path, np.full(10, int(bool(earned))))
    assert poor.value == 0 < problem.flight(path).value <= bound.branched_bound(problem, poor, 0.001)


@pytest.mark.parametrize(
    "resolutions",
    [
        [(15.01, 8.01), (7.505, 8.01), (3.7525, 4.005)],
        [(15.01, 8.01), (7.505, 4.005, 1, True), (3.7525, 4.005, 1, True)],
        [(30.02, 8.01, 2), (15.01, 8.01, 2, True), (7.505, 8.01, 1)],
    ],
)
def test_every_flight_over_the_threshold_stays_in_a_subproblem_that_bounds_it(flights, resolutions):
    problem, flown = flights
    flown = sorted(flown, key=lambda it: it.value)
    tree = tree_on(problem, flown[len(flown) // 2], resolutions, 0.3 * flown[-1].value)
    tree.threshold = flown[-8].value
    for step in range(300):
        if (step > 20 and len(tree.lattices) == 3) or not tree.step():
            break
    subproblems = [(it.subproblem, it.subproblem.runs.unpacked()) for it in tree.open]
    assert len(tree.lattices) > 1
    for flight in flown[-7:]:
        holders = (
            subproblem for subproblem, runs in subproblems if subproblem.lattice.covers(runs, flight.path)
        )
        assert max((it.bound for it in holders), default=0) >= flight.value


def tiny(seed):
    rng = np.random.default_rng(seed)
    channel = ("free", "radio-map", "buildings", "probabilistic")[seed % 4]
    return small_users(
        channel,
        bobs_m=[(-85, -75), (0, -95)]
        if channel == "buildings"
        else rng.uniform([-110, -120], [10, 0], (2, 2)),
        eves_m=[(70, 0), (-20, 45)][: seed % 3],
        bob_weights=rng.uniform(0.5, 2, 2),
        objective="sum" if seed % 5 == 4 else "min",
        goal_m=(-50, -50),
        altitude_range_m=None,
        flight_time_s=6,
        energy_budget_j=rng.choice([3000, 1e6]),
        mean_power_dbm=rng.uniform(-15, 0),
        peak_to_mean=1.5,
    )


@pytest.mark.parametrize(
    "seed", [0, 1, 4, *(pytest.param(it, marks=pytest.mark.interop) for it in range(5, 25))]
)
def test_exhaustive_search_lies_between_the_oracle_and_a_bound_from_a_poor_flight(seed):
    scenario = tiny(seed)
    problem, grid = ProblemInstance.of(scenario), np.mgrid[-30:31:4, -30:31:4].reshape(2, -1).T
    firsts, seconds = (
        np.column_stack([grid + it, np.full(len(grid), 50)]) for it in (scenario.start_m, scenario.goal_m)
    )
    points = np.vstack([problem.start, firsts, seconds, problem.goal])
    numbers = np.array([(0, 1 + i, 1 + len(grid) + j, -1) for i, j in np.ndindex(len(grid), len(grid))])
    moves = np.linalg.norm(np.diff(points[numbers], axis=1), axis=2)
    numbers = numbers[
        (moves.max(1) <= 30) & (energy_3d(scenario, points[numbers]) <= scenario.energy_budget_j)
    ]
    best = exhaustive(scenario, rate_table(scenario, points, 8)[numbers[:, 1:]]).max()
    poor = problem.flight(problem.straight())
    poor = problem.serving(poor.path, 1 - poor.served)
    assert problem.in_bits(poor.value) < best <= problem.in_bits(bound.branched_bound(problem, poor, 0.02))
    assert 0.99 * best <= solve(scenario).secrecy_rate <= upper_bound(scenario, effort=0.02)


def test_a_sweep_under_the_known_flight_is_an_error(monkeypatch):
    problem = ProblemInstance.of(small_users())
    known = problem.flight(problem.straight())
    forward = Sweeper.forward
    monkeypatch.setattr(
        Sweeper, "forward", lambda *it: (found := forward(*it))._replace(bound=0.5 * found.bound)
    )
    with pytest.raises(ArithmeticError, match="internal error"):
        bound.branched_bound(problem, known, 0.02)
