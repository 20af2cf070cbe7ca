"""The env among zones, held against a plain visibility graph."""

import copy
import pickle
import re

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from plain import CHANNELS, ROTARY, rotary_power
from plain_zones import ENDS, PLACES, PlainZones, assert_legal, zone
from uav_secure_env import InputError, Scenario

ENV = "UAVSecure3D-v0"
FLIGHT = {"slot_s": 2, "max_speed_mps": 15, "altitude_m": 50, "altitude_range_m": (40, 70)}
AMPLE = FLIGHT | {"flight_time_s": 60, "energy_budget_j": 1e6}
ENDURANCE_MPS = minimize_scalar(rotary_power, bounds=(1, 30), options={"xatol": 1e-9}).x
WALL = ENDS | AMPLE | {"no_fly": [zone(-90, -100, -80, 100)], "clearance_m": 0}


def tightened(fields, lacking):
    """The scenario with no time to spare, or no energy, or little, by the plain graph's way."""
    ample = Scenario(**AMPLE | fields)
    way = PlainZones(ample).ways(ample.start_m, ample.goal_m)[0]
    if lacking == "time":
        return ample.replace(max_speed_mps=way / 60 * (1 + 1e-12))
    least = 60 * rotary_power(max(way / 60, ENDURANCE_MPS)) if ample.propulsion else ample.kappa * way**2 / 30
    return ample.replace(
        energy_budget_j=least * {"energy": 1 + 1e-12, "some energy": 1.03, "nothing": 99}[lacking]
    )


def hostile_flights(scenario, corners, seed=0, each=2):
    """(flights, T + 1, 3) points, and the energy that the env says is left."""
    rng = np.random.default_rng(seed)
    envs = gym.make_vec(ENV, 6 * each, scenario=scenario)
    _, info = envs.reset()
    steady = rng.normal(size=(each, 2))
    points = [np.column_stack([info["position_m"], info["altitude_m"]])]
    for _ in range(scenario.slots):
        here = info["position_m"].reshape(6, each, 2)
        nearness = np.linalg.norm(corners - here[0, :, None], axis=2) * rng.uniform(1, 3, len(corners))
        velocities = [
            (corners[nearness.argmin(axis=1)] - here[0]) / scenario.step_m,
            1e9 * (here[1] - scenario.goal_m),
            (scenario.goal_m - here[2]) / scenario.step_m,
            steady,
            rng.uniform(-1, 1, (each, 2)),
            np.zeros((each, 2)),
        ]
        actions = np.hstack([np.vstack(velocities), rng.uniform(-1.5, 1.5, (6 * each, 3))])
        *_, info = envs.step(actions)
        points.append(np.column_stack([info["position_m"], info["altitude_m"]]))
    return np.stack(points, axis=1), info["energy_left_j"]


def assert_limits_hold(scenario, **options):
    plain = PlainZones(scenario)
    for points, left in zip(*hostile_flights(scenario, plain.corners, **options), strict=True):
        used = assert_legal(scenario, points, plain)
        assert used + left == pytest.approx(scenario.energy_budget_j, rel=1e-7)


@pytest.mark.parametrize("lacking", ["nothing", "time", "energy", "some energy"])
@pytest.mark.parametrize("craft", [None, ROTARY], ids=["paper", "rotary"])
@pytest.mark.parametrize("place", PLACES)
def test_hostile_actions_break_no_limit(place, craft, lacking):
    assert_limits_hold(tightened(PLACES[place] | {"propulsion": craft}, lacking))


@pytest.mark.parametrize("slots", [2, 3, 8, 9])
@pytest.mark.parametrize("room", [(-3, -1, 90, 1), (-4, -3, 9, 3)], ids=["passage", "cell"])
def test_a_rotorcraft_with_no_room_to_circle_is_given_a_budget_that_holds(room, slots):
    fields = AMPLE | {"start_m": (5, 0), "goal_m": (0, 0), "propulsion": ROTARY, "flight_time_s": 2 * slots}
    fields |= {"no_fly": [zone(-100, -100, 100, 100, holes=[room])], "clearance_m": 0}
    in_the_open = 2 * slots * rotary_power(ENDURANCE_MPS) * (1 + 1e-9)
    with pytest.raises(InputError, match="no room") as refusal:
        Scenario.parse(fields | {"energy_budget_j": in_the_open})
    advised = float(re.search(r"at least (\S+) J", str(refusal.value))[1])
    assert_limits_hold(Scenario.parse(fields | {"energy_budget_j": advised}))


def test_limits_hold_on_a_map_whose_coordinates_are_in_the_millions():
    shift = np.array([583_000.3, 4_507_000.7])
    fields = {name: shift + it for name, it in (ENDS | {"bob_m": (0, 0), "eves_m": [(50, 0)]}).items()}
    zones = [{"footprint_m": (shift + it["footprint_m"]).tolist()} for it in PLACES["scattered"]["no_fly"]]
    assert_limits_hold(tightened(fields | {"no_fly": zones, "propulsion": ROTARY}, "some energy"))


@pytest.mark.parametrize("place", PLACES)
def test_an_action_whose_end_is_legal_is_flown_as_it_is(place):
    scenario = Scenario(**PLACES[place] | AMPLE | {"flight_time_s": 600})
    plain = PlainZones(scenario)
    env = gym.make(ENV, scenario=scenario)
    _, info = env.reset()
    rng = np.random.default_rng(0)
    bent = 0
    for _ in range(200):
        here = info["position_m"]
        velocity = rng.uniform(-0.7, 0.7, 2) - here / 400
        end = here + 30 * velocity
        *_, info = env.step([*velocity, -1, 0, 0])
        if (way := plain.ways(here, end)[0]) <= 30:
            assert info["position_m"] == pytest.approx(end, abs=1e-9)
            assert info["correction"] < 1e-9
            bent += way > np.linalg.norm(end - here) + 1e-6
    assert bent or place == "thin walls"


@pytest.mark.parametrize(("velocity", "end"), [((0.4, 0.5), (-90, 15)), ((0.8, -0.5), (-90, -15))])
def test_a_move_into_or_through_a_wall_slides_along_it(velocity, end):
    env = gym.make(ENV, scenario=WALL)
    env.reset()
    for slides in (1, 2):
        *_, info = env.step([*velocity, 0, 0, 0])
        assert info["position_m"] == pytest.approx((end[0], slides * end[1]))


def test_the_observation_follows_the_way_round_and_shows_no_link_in_a_zone():
    fields = WALL | {"no_fly": [zone(-90, -100, -70, 40)], "channel": CHANNELS["path-loss"]}
    obs, _ = gym.make(ENV, scenario=fields | {"energy_budget_j": 20_000}).reset()
    way = np.hypot(10, 40) + 20 + np.hypot(170, 40)
    assert obs[3:5] == pytest.approx(way / 900 * np.array([10, 40]) / np.hypot(10, 40))
    assert obs[2] == pytest.approx((20_000 - 4 * way**2 / 30) / (30 * 4 * 30**2 + 4 * 9.81 * 30))
    rings = [(20, 3), (30, 3), (90, 2)]
    around = [r * np.exp(1j * a) for r, count in rings for a in np.radians(range(0, 360, 45)).repeat(count)]
    points = np.array([0] * 5 + around)[:, None].view(float) + ENDS["start_m"]
    inside = PlainZones(Scenario(**fields)).inside(points).repeat(2)
    unzoned, _ = gym.make(ENV, scenario=fields | {"no_fly": []}).reset()
    assert inside.any()
    assert (obs[30:] == np.where(inside, -1, unzoned[30:])).all()


def test_a_batch_mixes_flights_with_and_without_zones_and_its_copies_go_on_alike():
    scenarios = [AMPLE | PLACES["blocks"], AMPLE | ENDS, AMPLE | PLACES["touching"]]
    envs = gym.make_vec(ENV, 3, scenario=WALL)
    envs.reset()
    for mask, scenario in zip(np.eye(3, dtype=bool), scenarios, strict=True):
        envs.reset(options={"scenario": scenario, "reset_mask": mask})
    singles = [gym.make(ENV, scenario=it) for it in scenarios]
    for single in singles:
        single.reset()
    for slot, actions in enumerate(np.random.default_rng(0).uniform(-0.6, 1, (30, 3, 5))):
        if slot == 9:
            envs = pickle.loads(pickle.dumps(envs))
            singles = copy.deepcopy(singles)
        alone = [single.step(action)[0] for single, action in zip(singles, actions, strict=True)]
        assert (envs.step(actions)[0] == alone).all()
