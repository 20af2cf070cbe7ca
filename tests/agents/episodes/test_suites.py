import hashlib

import numpy as np
import pytest

from uav_secure_agents import Target, compare, evaluate, load_suite
from uav_secure_agents.episodes.reference_values import reference_values, shipped_rates
from uav_secure_agents.episodes.suites import drawn_worlds, shipped_suites, suite_for
from uav_secure_baselines import references, solve, solve_many, upper_bound
from uav_secure_baselines.solving import SOLVER_VERSION
from uav_secure_env import Ranges


@pytest.mark.parametrize(
    ("name", "size", "digest"),
    [
        ("city-shifted-v1", 50, "50587f1efc6f36a2"),
        ("city-test-v1", 100, "9125203fe9ea7138"),
        ("city-validation-v1", 40, "8232b18348a3f7b4"),
        ("dynamic-test-v1", 100, "fa90df1154457577"),
        ("dynamic-validation-v1", 40, "e7d72aededba56e5"),
        ("shifted-v1", 60, "23409899d59c5229"),
        ("test-v1", 200, "600c2bd044536095"),
        ("users-shifted-v1", 25, "1f8f19e46ce7e48f"),
        ("users-test-v1", 50, "431d3fbfe7b35010"),
        ("users-validation-v1", 20, "de842fab32c353fa"),
        ("validation-v1", 64, "11866d5929adb226"),
    ],
)
def test_shipped_suites_never_change(name, size, digest):
    worlds = load_suite(name).worlds
    assert len(worlds) == size
    assert hashlib.sha256("".join(world.digest for world in worlds).encode()).hexdigest()[:16] == digest


def test_the_test_suite_is_unseen_and_energy_binds_in_about_half_of_it():
    test, validation = (load_suite(name).worlds for name in ("test", "validation"))
    assert not {world.digest for world in test} & {world.digest for world in validation}
    binding = [plan.energy_used_j > 0.999 * plan.scenario.energy_budget_j for plan in solve_many(test)]
    assert 0.4 < np.mean(binding) < 0.6


def test_the_shifted_suite_is_outside_the_training_ranges():
    ranges = Ranges()
    for world in load_suite("shifted").worlds:
        s = world.scenario
        route = np.linspace(s.start_m, s.goal_m, 999)
        fields = ("altitude_m", "flight_time_s", "mean_power_dbm", "max_speed_mps")
        outside = [not getattr(ranges, f)[0] <= getattr(s, f) <= getattr(ranges, f)[1] for f in fields]
        assert any(outside) or np.linalg.norm(route, axis=1).min() > ranges.bob_offset_m[1]


@pytest.mark.interop
def test_with_the_dynamic_defaults_the_future_is_worth_a_tenth():
    comparison = compare(
        {name: name for name in ("oracle", "open-loop")}, suite="dynamic-validation", bound=False
    )
    oracle, open_loop = comparison.reports
    assert oracle.secrecy_rate > 1.1 * open_loop.secrecy_rate
    assert (oracle.knowledge, open_loop.knowledge) == ("clairvoyant", "open-loop")


@pytest.mark.parametrize(
    ("name", "env", "ranges", "seed"),
    [
        ("test", "UAVSecureRandom-v0", None, 1),
        ("validation", "UAVSecureRandom-v0", None, 1),
        ("dynamic-test", "UAVSecureDynamic-v0", None, 1),
        ("city-test", "UAVSecure3D-v0", None, 1),
        ("users-test", "UAVSecureMultiUser-v0", None, 1),
        ("shifted", "UAVSecureRandom-v0", {"altitude_m": (160, 300)}, 2),
        ("shifted", "UAVSecureRandom-v0", {"max_speed_mps": (16, 30)}, 7),
    ],
)
def test_no_seed_draws_a_suites_episodes(name, env, ranges, seed):
    target, purpose = Target.create(env, ranges=ranges), "validation" if name == "validation" else "test"
    shipped = {world.scenario for world in load_suite(name).worlds}
    assert shipped & {world.scenario for world in drawn_worlds(target, purpose, 20, seed)}
    assert not shipped & {world.scenario for world in suite_for(target, purpose, 20, seed).worlds}


@pytest.mark.parametrize("seed", [0, 2, 7, 2**32 - 1])
def test_other_seeds_keep_their_episodes(seed):
    worlds = suite_for(Target.create("UAVSecureRandom-v0"), "test", 3, seed).worlds
    assert worlds[2].scenario == Ranges().draw(np.random.default_rng(2**63 + seed * 100_000 + 2))


@pytest.mark.parametrize("name", shipped_suites())
def test_every_suite_ships_its_reference_values(name, monkeypatch):
    worlds = load_suite(name).worlds
    monkeypatch.setattr(references, "_cached", None)
    assert (reference_values("oracle", worlds) <= reference_values("bound", worlds)).all()


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(it, marks=[pytest.mark.interop] * it.startswith(("users", "city-s", "city-v")))
        for it in shipped_suites()
    ],
)
def test_a_sample_of_a_suites_reference_values_is_right(name, monkeypatch):
    worlds = load_suite(name).worlds
    monkeypatch.setattr(references, "_cached", None)
    oracle, bounds = reference_values("oracle", worlds), reference_values("bound", worlds)
    sample = int(np.argmin(bounds / np.maximum(oracle, 1e-9)))
    assert solve(worlds[sample]).secrecy_rate == pytest.approx(oracle[sample], rel=1e-3)
    assert upper_bound(worlds[sample]) == pytest.approx(bounds[sample], rel=2e-3)


def test_reference_values_of_another_solver_version_are_not_used():
    assert shipped_rates(SOLVER_VERSION) and not shipped_rates(SOLVER_VERSION + 1)


def test_the_rule_leaves_room_in_cities_and_the_shifted_ones_differ():
    assert evaluate("fly-hover-fly", suite="city-validation").score <= 0.85
    channels = [world.scenario.channel for world in load_suite("city-shifted").worlds]
    assert (
        len({(it.model, getattr(it, "environment", None)) for it in channels} - {("itu-city", "urban")}) == 5
    )


def test_the_shifted_users_break_their_ranges_in_five_ways_and_the_others_are_the_envs_own():
    def shifts(it):
        weighted = it.objective == "sum" and len(set(it.bob_weights)) > 1
        return [len(it.bobs_m) == 8, it.channel is None, it.eves_collude, bool(it.towers), weighted]

    found = [shifts(world.scenario) for world in load_suite("users-shifted").worlds]
    np.testing.assert_equal(found, np.repeat(np.eye(5, dtype=bool), 5, axis=0))
    target = Target.create("UAVSecureMultiUser-v0")
    for purpose in ("validation", "test"):
        suite = suite_for(target, purpose)
        assert (suite.name, suite.target) == (f"users-{purpose}-v1", target)
