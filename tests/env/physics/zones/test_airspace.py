import pickle

import numpy as np
import pytest
import shapely

from plain_zones import ENDS, PLACES, PlainZones, scattered, zone
from uav_secure_env import Scenario
from uav_secure_env.physics.zones.airspace import Airspace

SCENES = PLACES | {f"scattered {seed}": ENDS | {"no_fly": scattered(seed)} for seed in (1, 2)}


@pytest.fixture(scope="module", params=SCENES)
def place(request):
    """Points anywhere, far away, on corners, on walls, and in line with walls."""
    scenario = Scenario(**SCENES[request.param])
    plain = PlainZones(scenario)
    rng = np.random.default_rng(0)
    rings = shapely.get_rings(shapely.get_parts(plain.region))
    walls = np.vstack([np.stack([it.coords[:-1], it.coords[1:]], axis=1) for it in rings])
    a, b = walls[rng.integers(len(walls), size=90)].transpose(1, 0, 2)
    along = a + rng.choice([0, 0.3, 2.5], (90, 1)) * (b - a)
    points = np.vstack([rng.uniform(-130, 130, (100, 2)), rng.uniform(-3000, 3000, (10, 2)), along])
    return scenario, plain, rng.permutation(points)


def test_what_is_inside_and_how_far_the_walls_are(place):
    scenario, plain, points = place
    assert (scenario.airspace.inside(points) == plain.inside(points)).all()
    many = np.random.default_rng(4).uniform(-130, 130, (20_000, 2))
    assert (scenario.airspace.inside(many) == shapely.contains_xy(plain.region, *many.T)).all()
    distances = shapely.distance(plain.region, shapely.points(points))
    for most in (7.0, np.inf):
        assert scenario.airspace.clearances(points, most) == pytest.approx(distances.clip(0, most), abs=1e-9)


def test_ways_are_those_of_a_plain_visibility_graph(place):
    scenario, plain, points = place
    airspace = scenario.airspace
    assert airspace.to_goal(points) == pytest.approx(plain.ways(points, scenario.goal_m), abs=1e-5)
    assert airspace.from_start(points) == pytest.approx(plain.ways(points, scenario.start_m), abs=1e-5)
    a, b = points[::2], points[1::2]
    expected = plain.ways(a, b)
    for most in (90.1, np.inf):
        capped = np.where(expected <= most, expected, np.inf)
        assert airspace.way_lengths(a, b, most) == pytest.approx(capped, abs=1e-5)
    for i in np.flatnonzero(np.isfinite(expected)):
        way = airspace.way(a[i], b[i])
        assert plain.straight(way[:-1], way[1:]).sum() == pytest.approx(expected[i], abs=1e-5)


def test_the_cells_lists_lose_no_corner(place):
    scenario, _, _ = place
    points = np.random.default_rng(1).uniform(-150, 150, (5000, 2))
    searched = scenario.airspace.way_lengths(points, scenario.goal_m)
    assert scenario.airspace.to_goal(points) == pytest.approx(searched, abs=1e-6)


def test_a_goal_on_a_wall_or_a_corner_is_seen_from_wherever_it_can_be(place):
    scenario, _, _ = place
    layout = scenario.airspace.layout
    points = np.random.default_rng(3).uniform(-150, 150, (1000, 2))
    wall = layout.zones.walls[0]
    for goal in (wall["start"], 0.7 * wall["start"] + 0.3 * wall["end"]):
        airspace = Airspace(layout, goal, goal, 400.0)
        searched = airspace.way_lengths(points, (goal.real, goal.imag))
        assert airspace.to_goal(points) == pytest.approx(searched, abs=1e-6)


def test_a_box_is_covered_only_if_all_of_it_is_inside(place):
    scenario, plain, _ = place
    rng = np.random.default_rng(2)
    lows = np.round(rng.uniform(-100, 100, (5000, 2)))
    highs = lows + rng.integers(1, 15, lows.shape)
    expected = shapely.contains_properly(plain.core, shapely.box(*lows.T, *highs.T))
    assert (scenario.airspace.covers(lows, highs) == expected).all()


def test_a_circle_keeps_its_clearance_and_little_more():
    airspace = Scenario(**ENDS, no_fly=[{"centre_m": (0, 0), "radius_m": 40}], clearance_m=2).airspace
    angles = np.linspace(0, 2 * np.pi, 1000)
    rim = np.column_stack([np.cos(angles), np.sin(angles)])
    assert airspace.inside(41.999 * rim).all()
    assert not airspace.inside(42.11 * rim).any()
    exact = 2 * np.sqrt(100**2 - 42**2) + 42 * (np.pi - 2 * np.arccos(0.42))
    assert exact <= airspace.to_goal([ENDS["start_m"]])[0] <= exact + 0.1


def test_copies_have_their_own_airspace_and_pickles_rebuild_it():
    scenario = Scenario(**ENDS, no_fly=[zone(-10, -10, 10, 10)])
    assert scenario.airspace is scenario.airspace
    assert Scenario().airspace is None
    assert scenario.model_copy(update={"clearance_m": 5.0}).airspace.inside([(14, 0)]).all()
    assert not scenario.airspace.inside([(14, 0)]).any()
    assert b"Airspace" not in pickle.dumps(scenario)
    assert pickle.loads(pickle.dumps(scenario)) == scenario
    assert pickle.loads(pickle.dumps(scenario.airspace)).to_goal([(-11, 0)]) == pytest.approx(
        33 + np.hypot(89, 11)
    )


def test_a_wall_thinner_than_a_pixel_still_blocks_one():
    airspace = Scenario(**ENDS, no_fly=[zone(3, -50, 4, 50), zone(35, -50, 55, 50)]).airspace
    centres = [(x, 0) for x in range(-10, 70, 10)]
    assert airspace.blocks(centres, 10).tolist() == [False, True, False, False, False, True, True, False]
