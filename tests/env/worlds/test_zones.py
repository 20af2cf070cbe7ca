import json
import pickle
import re

import gymnasium as gym
import numpy as np
import pyproj
import pytest

from plain_zones import ENDS, PlainZones, assert_legal, box, zone
from uav_secure_env import CityRanges, InputError, Scenario, World, as_scenario

RING = zone(60, -40, 140, 40, holes=[(80, -20, 120, 20)])
ORIGIN = (48.1, 11.6)
NEAR_THE_ORIGIN = ENDS | {"origin_latlon": ORIGIN, "bob_m": (0, 0), "eves_m": [(0, 90)]}


def buildings(*heights):
    blocks = [
        {"footprint_m": box(-20, 40 * i - 30, -5, 40 * i), "height_m": it} for i, it in enumerate(heights)
    ]
    return {"channel": {"model": "buildings", "buildings": blocks}, "altitude_m": 50}


def latlon(points):
    """By geodesics from the origin."""
    x, y = np.transpose(points).astype(float)
    here = np.full((2, len(x)), np.array(ORIGIN)[::-1, None])
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(*here, np.degrees(np.arctan2(x, y)), np.hypot(x, y))
    return np.column_stack([lat, lon])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (
            {"no_fly": [RING, zone(-110, -9, -96, 9)]},
            r"start_m: \(-100.0, 0.0\) m .*no_fly\[1\].*\(-95.0, 0.0\)",
        ),
        (
            {"no_fly": [{"centre_m": (100, 3), "radius_m": 2.5, "name": "mast"}]},
            r"goal_m: .*\(mast\).* of 1;",
        ),
        ({"no_fly": [RING]}, r"goal_m: \(100.0, 0.0\) m is shut in by no_fly\[0\].*move it out"),
        ({"no_fly": [RING], "start_m": (100, 0), "goal_m": (0, 0)}, "start_m: .* is shut in"),
        (
            buildings(80) | {"start_m": (-10, -10)},
            "80 m tower that is building 0.*raise the bottom of the altitude range",
        ),
        (
            {"no_fly": [zone(-1, -99, 1, 99)], "flight_time_s": 20},
            "284.029 m round the zones.* at least 24 s",
        ),
        ({"no_fly": [zone(-1, -99, 1, 99)], "energy_budget_j": 300}, "round the zones.* at least 322.689 J"),
        (
            {"no_fly": [RING, {"footprint_m": [(0, 0), (9, 9), (9, 0), (0, 9)]}]},
            r"no_fly\[1\].*intersection at",
        ),
        ({"no_fly": [zone(0, 0, 9, 9, holes=[(20, 0, 30, 9)])]}, r"no_fly\[0\].*hole lies outside"),
        ({"no_fly": [{"footprint_m": [(0, 0), (9, 9)]}]}, r"no_fly\[0\].footprint_m.* at least 3"),
        ({"no_fly": [{"footprint_m": [(0, 0), (9, 9), (np.nan, 0)]}]}, r"no_fly\[0\].footprint_m\[2\]"),
        ({"no_fly": [{"centre_m": (0, 0)}]}, r"no_fly\[0\]: give footprint_m .* centre_m and radius_m"),
        ({"no_fly": [RING | {"radius_m": 4}]}, r"no_fly\[0\]: give footprint_m"),
        ({"no_fly": [{"center_m": (0, 0), "radius_m": 4}]}, "did you mean 'centre_m'"),
        ({"no_fly": 5}, "should be a list"),
        ({"no_fly": "zones.geojson"}, r"no_fly\[0\]: .*need an origin"),
        ({"no_fly": [{"file": "zones.geojson"}]}, r"no_fly\[0\]: .*need an origin"),
        (NEAR_THE_ORIGIN | {"no_fly": [{"centre_latlon": ORIGIN[::-1], "radius_m": 4}]}, "are swapped"),
        ({"clearance_m": -1}, "clearance_m: should be greater"),
        ({"no_fly": [{"centre_m": (0, 500), "radius_m": 450}] * 210}, "corners, over the limit of 30,000"),
    ],
)
def test_a_refusal_names_the_place_and_a_mend(fields, cause):
    with pytest.raises(InputError, match=cause):
        as_scenario(ENDS | fields)


def test_the_advised_place_is_accepted_and_a_receiver_may_stand_in_a_zone():
    fields = ENDS | {"no_fly": [{"centre_m": (-70, 13), "radius_m": 77}]}
    with pytest.raises(InputError) as refusal:
        as_scenario(fields)
    advised = re.search(r"such as to \((\S+), (\S+)\)", str(refusal.value)).groups()
    scenario = as_scenario(fields | {"start_m": advised})
    assert scenario.airspace.inside([scenario.bob_m]).all()


def test_a_tower_is_a_building_within_a_metre_of_the_lowest_altitude():
    scenario = Scenario(**ENDS, **buildings(49, 49.1, 300))
    assert scenario.towers == [1, 2]
    assert scenario.airspace.inside([(-10, -10), (-10, 30), (-4.1, 60)]).tolist() == [False, True, True]
    assert scenario.replace(altitude_range_m=(40, 60)).towers == [0, 1, 2]
    assert Scenario(**ENDS, **buildings(49)).airspace is None


def test_zones_far_from_the_flight_do_not_count_towards_the_limit():
    far = [{"centre_m": (9000, 0), "radius_m": 450}] * 210
    assert Scenario(**ENDS, no_fly=far).airspace is None
    assert len(Scenario(**ENDS, no_fly=[*far, zone(0, 0, 9, 9)]).airspace.zones.walls) == 4


def test_zones_in_degrees_and_in_a_file_are_those_in_metres(tmp_path):
    outer, hole = box(-50, -40, 30, 60), box(-20, -20, 10, 10)
    rings = [latlon([*it, it[0]])[:, ::-1].tolist() for it in (outer, hole)]
    feature = {"properties": {"name": "prison"}, "geometry": {"type": "Polygon", "coordinates": rings}}
    collection = {"type": "FeatureCollection", "features": [{"type": "Feature"} | feature]}
    (tmp_path / "zones.geojson").write_text(json.dumps(collection))
    (tmp_path / "s.json").write_text(json.dumps(NEAR_THE_ORIGIN | {"no_fly": [{"file": "zones.geojson"}]}))
    in_degrees = {"footprint_latlon": latlon(outer).tolist(), "holes_latlon": [latlon(hole).tolist()]}
    scenarios = [
        Scenario(**NEAR_THE_ORIGIN, no_fly=[{"footprint_m": outer, "holes_m": [hole]}]),
        Scenario(**NEAR_THE_ORIGIN, no_fly=in_degrees),
        as_scenario(tmp_path / "s.json"),
    ]
    assert len({World.still(it).digest for it in scenarios}) == 1
    assert "feature 1 'prison' of zones.geojson" in scenarios[2].airspace.label_at((-40, 0))
    assert Scenario.parse(json.loads(scenarios[2].model_dump_json())) == scenarios[2]
    circle = Scenario(
        **NEAR_THE_ORIGIN, no_fly=[{"centre_latlon": latlon([(5, 70)])[0].tolist(), "radius_m": 9}]
    )
    assert circle.no_fly[0].centre_m == (5, 70)


def test_what_has_no_zone_is_stored_without_the_new_fields():
    ranges = CityRanges()
    stored = json.dumps(
        [it.model_dump(mode="json") for it in (ranges, ranges.draw(np.random.default_rng(0)))]
    )
    assert not re.search("tower|no_fly|clearance", stored)
    state = ranges.__getstate__()
    older = CityRanges.__new__(CityRanges)
    older.__setstate__(state | {"__dict__": {k: v for k, v in vars(ranges).items() if k != "tower_share"}})
    assert older == ranges


@pytest.mark.parametrize("trip", [(0, 0.05), (0.3, 0.6), 1])
def test_cities_drawn_with_towers_can_be_flown(trip):
    tight = {"tight_energy_chance": 1, "tight_energy_fraction": 0, "trip_fraction": trip}
    ranges = CityRanges(tower_share=0.4, city_size_m=300, flight_time_s=20, **tight)
    envs = gym.make_vec("UAVSecure3D-v0", 4, ranges=ranges)
    infos = [envs.reset(seed=0)[1]]
    scenarios = [view.scenario for view in envs.unwrapped.get_attr("view")]
    infos += [envs.step(it)[-1] for it in np.random.default_rng(0).uniform(-1, 1, (10, 4, 5))]
    flights = np.stack([np.column_stack([it["position_m"], it["altitude_m"]]) for it in infos], axis=1)
    for scenario, points in zip(scenarios, flights, strict=True):
        assert len(scenario.towers) == round(0.4 * len(scenario.channel.outlines()))
        assert Scenario.parse(scenario.model_dump()) == pickle.loads(pickle.dumps(scenario))
        assert_legal(scenario, points, PlainZones(scenario))
