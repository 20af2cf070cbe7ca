"""Each step that the proof for several Bobs adds, tried on real flights rounded as the proof rounds them."""

import dataclasses
import itertools

import numpy as np
import pytest

from plain import ROTARY, energy_3d, small_users
from plain_boxes import GRAINS, is_alive, only, roundings
from plain_users import exhaustive, rate_table
from uav_secure_baselines import solve, upper_bound
from uav_secure_baselines.general_model.bound.boxes import Grain, boxes, swept
from uav_secure_baselines.general_model.bound.narrowing import with_path
from uav_secure_baselines.general_model.users import bound, offers, pricing
from uav_secure_baselines.general_model.users.course import SharedCourse
from uav_secure_baselines.general_model.users.effort import Effort
from uav_secure_baselines.general_model.users.offers import SharedSweeper
from uav_secure_baselines.general_model.users.parts import Packed, Part, Parting, halves
from uav_secure_baselines.power.prices import Prices

EXTENT = np.array([[-100, -160, -10], [240, 150, 23]])
CASES = {
    "map": ("radio-map", {"energy_budget_j": 1e6, "eves_collude": True, "bob_weights": [0.3, 0.2, 0.5]}),
    "buildings": ("buildings", {"propulsion": ROTARY, "energy_budget_j": 3100, "bob_weights": [2, 3, 5]}),
    "sum": (
        "free",
        {"energy_budget_j": 14_000, "objective": "sum", "bob_weights": [1, 3, 2], "eve_radius_m": 9},
    ),
}


@pytest.fixture(scope="module", params=CASES)
def flights(request):
    """A course, and flights to all sides at full speed, with their objectives in nats."""
    channel, fields = CASES[request.param]
    course, rng = SharedCourse.of(small_users(channel, **fields)), np.random.default_rng(0)
    aims = rng.uniform([-160, -160, 30], [160, 120, 80], (60, 3, 3)).repeat([5, 3, 3], axis=1)
    return course, [course.flight(course.repaired(it), runs=0) for it in aims]


def worth(course, path, prices):
    """The most that the weighted rates less the prices add up to, on a fine grid of powers and splits."""
    scenario = course.scenario
    nats = rate_table(scenario, path[1:], 40) * scenario.slots * np.log(2)
    worths = np.divide(prices.worths, scenario.bob_weights)[:, None]
    slots = (worths * nats - np.linspace(0, 1, 41) / prices.level).max(axis=(1, 2))
    spare = scenario.energy_budget_j - energy_3d(scenario, path)
    return slots.sum() + scenario.slots / scenario.peak_to_mean / prices.level + prices.energy * spare


def branching_on(course, known, grains, slack=0.0, work=1e12):
    prices = Prices(1.0, 0.0, tuple(course.terms.weights / 3))
    ladder = bound.Ladder([Grain(*it) for it in grains], [slack] * len(grains), prices)
    return bound.Branching(course, known, ladder, Effort(work), 1.0)


def part_round(branching, *flown):
    """A part of the first level with little more than the roundings of some flights."""
    sweeper = branching.levels[0]
    runs = np.zeros_like(sweeper.lattice.all_nodes())
    for flight in flown:
        runs = with_path(sweeper.lattice, runs, bound.padded(sweeper.lattice, flight.path))
    return Part(sweeper, Packed.of(runs), branching.parts[0].part.prices)


def test_any_worths_are_scaled_to_hold_the_objective_and_no_more(flights):
    terms, rng = flights[0].terms, np.random.default_rng(0)
    worths = np.array(terms.bounding(Prices(1, 0, tuple(rng.random(3) / 50))).worths)
    for rates in (*rng.random((50, 3)), 1 / terms.weights):
        assert worths @ rates >= terms.value(np.arange(3), rates) * (1 - 1e-15)
    assert worths @ rates == pytest.approx(terms.value(np.arange(3), rates))


def test_a_part_bounds_its_flight_from_worths_that_are_too_low(flights):
    course, flown = flights
    best = max(flown, key=lambda it: it.value)
    part = part_round(branching_on(course, best, [(15.01, 8.01)]), best)
    part.prices = Prices(1e3, 0.0, tuple(course.terms.weights / 1e3))
    assert pricing.PartPricing(part, Effort(1e12)).descend(1, 0.0, 0.0)
    assert part.bound >= best.value
    assert pricing.PartPricing(part, Effort(1e12)).descend(1, part.bound * (1 - 1e-12), 0.0)
    assert not pricing.PartPricing(part, Effort(1e12)).descend(1, part.bound, 0.0)


def test_every_pair_that_can_earn_is_no_better_than_an_offer_of_its_bob():
    rng = np.random.default_rng(0)
    bob, eve = rng.choice(rng.uniform(0.01, 3, 12), (2, 300, 8))  # Few values, so that many tie.
    listed = np.zeros(bob.size + len(bob) + 1, offers._OFFER)
    firsts = np.zeros(len(bob), np.int32)
    count = offers._list_offers(bob, eve, 2, listed, 1, firsts)
    splits = np.geomspace(1e-6, 1, 50)[:, None, None]
    earns = (splits / bob > splits / (1 - splits + eve)).any(axis=0)
    for node, own in enumerate(np.split(listed[:count], firsts)[1:]):
        floors = own["bob_floor"].astype(float)[:, None], own["eve_floor"].astype(float)[:, None]
        holds = (
            (own["bob"][:, None] == np.arange(8) // 4) & (floors[0] <= bob[node]) & (floors[1] >= eve[node])
        )
        assert holds.any(axis=0)[earns[node]].all()
        assert (np.diff(own["bob_floor"]) >= 0).all() and own["bob_floor"][-1] == np.inf


@pytest.mark.parametrize("side", [7.3, 0.2])
def test_a_rounding_is_worth_its_flight_at_any_prices_and_little_more_in_small_boxes(flights, side):
    course, flown = flights
    rng = np.random.default_rng(0)
    for flight in flown[:4]:
        offsets = flight.path - course.start
        lattice = boxes(course, side, side * 5, np.array([offsets.min(axis=0), offsets.max(axis=0)]))
        runs = only(lattice, next(roundings(lattice, flight.path))[1])
        sweeper = SharedSweeper(lattice).within(runs)
        for level in (0.1, 1.5, 1e9):
            prices = Prices(level, 0.0, tuple(rng.uniform(0.1, 3, 3)))
            plain = worth(course, flight.path, prices)
            assert plain <= swept(sweeper, prices).bound <= plain * (1.08 + side)


def test_what_was_earned_before_counts_at_its_worth():
    course = SharedCourse.of(small_users())
    later = SharedCourse(
        course.scenario, course.start, 10, course.energy, course.power, -1.0, (3.0, 0.0, 1.0)
    )
    lattices = [boxes(it, 15, 8, EXTENT) for it in (course, later)]
    prices = Prices(1.0, 0.0, (0.5, 0.3, 0.2))
    first, second = (swept(SharedSweeper(it).within(it.reachable()), prices).bound for it in lattices)
    assert second - first == pytest.approx(1.7 * np.log(2))


@pytest.mark.parametrize("grain", GRAINS)
def test_one_half_holds_every_rounding_of_a_flight(flights, grain):
    course, flown = flights
    lattice = boxes(course, 7.3, 3.1, EXTENT, *GRAINS[grain])
    runs = lattice.reachable()
    for flight, axis, stage in itertools.product(flown[:8], range(3), (1, 2)):
        rounded = [nodes for _, nodes in roundings(lattice, flight.path, 12)]
        places = [nodes[stage, axis] for nodes in rounded]
        for mean in {min(places) - 0.5, min(places) + 0.5, np.mean(places), max(places) - 0.5}:
            sides = halves(runs, Parting(stage, axis, mean, 1), bound.overlap(lattice, axis))
            held = [all(is_alive(side, nodes) for nodes in rounded) for side in sides]
            assert any(held) and not (grain == "nearest" and all(held))
        first = next(roundings(dataclasses.replace(lattice, group=1, dithered=False), flight.path))[1]
        for side in (0, 1):  # The planes on each side of the stage's first point.
            parting = Parting(stage, axis, first[1 + (stage - 1) * lattice.group, axis] - side, 1)
            half = halves(runs, parting, bound.overlap(lattice, axis))[side]
            assert all(is_alive(half, nodes) for nodes in rounded)


@pytest.mark.parametrize("grain", GRAINS)
def test_narrowing_keeps_every_rounding_of_a_flight_if_one_totals_the_threshold(flights, grain):
    course, flown = flights
    best = max(flown, key=lambda it: it.value)
    branching = branching_on(course, best, [(15.01, 8.01, *GRAINS[grain])])
    for flight in flown[:6]:
        part = part_round(branching, flight, *flown[-3:])
        opened = pricing.PartPricing(part, Effort(1e12))
        opened.descend(1, 0.0, 0.0)
        rounded = [nodes for _, nodes in roundings(part.lattice, flight.path, 8)]
        totals = [swept(part.sweeper.within(only(part.lattice, it)), part.prices).bound for it in rounded]
        branching.threshold = max(totals) * (1 - 1e-4)
        opened._sweep(part.prices._replace(level=1e-6))  # The last sweep is not the lowest.
        kept = branching._narrowed(opened, False)
        assert all(is_alive(kept, nodes) for nodes in rounded)


def test_the_part_that_is_checked_has_the_roundings_that_keep_the_padding():
    course = SharedCourse.of(small_users(altitude_range_m=None))
    known = course.flight(course.straight())
    branching = branching_on(course, known, [(7.505, 8.01, 4)])
    part = branching.parts[0].part
    unpadded = with_path(part.lattice, np.zeros_like(part.lattice.all_nodes()), known.path)
    opened = pricing.PartPricing(part, Effort(1e12))
    opened.descend(1, 0.0, 0.0)
    branching.threshold = np.inf
    for runs, is_whole in ((unpadded, False), (branching._narrowed(opened, True), True)):
        assert all(is_alive(runs, nodes) for _, nodes in roundings(part.lattice, known.path, 20)) == is_whole
        assert branching._covers_known(part, runs) == is_whole


def test_finer_boxes_hold_the_flights_of_every_open_part(flights):
    course, flown = flights
    branching = branching_on(course, flown[0], [(15.01, 8.01), (7.505, 4.005, 1, True)])
    parts = [part_round(branching, it) for it in flown[:6]]
    branching.parts.clear()
    for part in parts:
        part.bound = branching.threshold + 1e-9
        branching._put(part, 0, False)
    for flight, part in zip(flown, parts, strict=False):
        finer = branching._refined(part, 0)
        assert finer.lattice.covers(finer.runs.opened(), flight.path) and finer.bound == part.bound


@pytest.mark.parametrize("grain", [(15.01, 8.01, 1, True), (15.01, 8.01, 2)])
def test_cutting_far_from_a_poor_flight_loses_no_better_one(grain):
    course = SharedCourse.of(small_users(altitude_range_m=None, energy_budget_j=1e6, slot_s=1))
    away = course.flight(course.repaired(np.tile([-70.0, -300, 50], (21, 1))), runs=0)
    aims = np.repeat([(-80.0, 0, 50), (0, -10, 50), (70, -55, 50)], 7, axis=0)
    better = course.flight(course.repaired(aims), runs=0)
    branching = branching_on(course, away, [grain])
    branching.threshold = 0.9 * better.value
    for _ in range(25):
        branching.step()
        assert branching.bound >= better.value
        assert all(it.part.runs.opened()[[0, -1]].any(axis=(1, 2, 3)).all() for it in branching.parts)
    assert len(branching.parts) > 2


@pytest.mark.parametrize("closed", [0.001, 0.1, 100])
def test_the_result_is_no_less_than_any_threshold_that_was_used(monkeypatch, closed):
    course = SharedCourse.of(small_users(altitude_range_m=None))
    branching = branching_on(course, course.flight(course.straight()), [(15.01, 8.01)], work=1e8)
    step, used = branching.step, []
    monkeypatch.setattr(branching, "step", lambda: used.append(branching.threshold) or step())
    assert branching.run(closed) >= max(used) and used == sorted(used)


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
    course = SharedCourse.of(small_users(altitude_range_m=None, energy_budget_j=1e6, **fields))
    course = dataclasses.replace(course, earned=earned)
    path = course.repaired(np.tile([-300.0, -60, 50], (11, 1)))
    poor = course.serving(path, np.full(10, int(bool(earned))))
    assert poor.value == 0 < course.flight(path).value <= bound.shared_bound(course, poor, 0.001)


@pytest.mark.parametrize(
    "grains",
    [
        [(15.01, 8.01), (7.505, 8.01), (3.7525, 4.005)],
        [(15.01, 8.01), (7.505, 4.005, 1, True), (3.7525, 4.005, 1, True)],
        [(30.02, 8.01, 2), (15.01, 8.01, 2, True), (7.505, 8.01, 1)],
    ],
)
def test_every_flight_over_the_threshold_stays_in_a_part_that_bounds_it(flights, grains):
    course, flown = flights
    flown = sorted(flown, key=lambda it: it.value)
    branching = branching_on(course, flown[len(flown) // 2], grains, 0.3 * flown[-1].value)
    branching.threshold = flown[-8].value
    for step in range(300):
        if (step > 20 and len(branching.levels) == 3) or not branching.step():
            break
    parts = [(it.part, it.part.runs.opened()) for it in branching.parts]
    assert len(branching.levels) > 1
    for flight in flown[-7:]:
        holders = (part for part, runs in parts if part.lattice.covers(runs, flight.path))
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
    course, grid = SharedCourse.of(scenario), np.mgrid[-30:31:4, -30:31:4].reshape(2, -1).T
    firsts, seconds = (
        np.column_stack([grid + it, np.full(len(grid), 50)]) for it in (scenario.start_m, scenario.goal_m)
    )
    points = np.vstack([course.start, firsts, seconds, course.goal])
    numbers = np.array([(0, 1 + i, 1 + len(grid) + j, -1) for i, j in np.ndindex(len(grid), len(grid))])
    moves = np.linalg.norm(np.diff(points[numbers], axis=1), axis=2)
    numbers = numbers[
        (moves.max(1) <= 30) & (energy_3d(scenario, points[numbers]) <= scenario.energy_budget_j)
    ]
    best = exhaustive(scenario, rate_table(scenario, points, 8)[numbers[:, 1:]]).max()
    poor = course.flight(course.straight())
    poor = course.serving(poor.path, 1 - poor.served)
    assert course.in_bits(poor.value) < best <= course.in_bits(bound.shared_bound(course, poor, 0.02))
    assert 0.99 * best <= solve(scenario).secrecy_rate <= upper_bound(scenario, effort=0.02)


def test_a_sweep_under_the_known_flight_is_an_error(monkeypatch):
    course = SharedCourse.of(small_users())
    known = course.flight(course.straight())
    monkeypatch.setattr(pricing, "swept", lambda *it: (found := swept(*it))._replace(bound=0.5 * found.bound))
    with pytest.raises(ArithmeticError, match="internal error"):
        bound.shared_bound(course, known, 0.02)
