"""Records and variants."""

import ast
import dataclasses
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from plain import SHORT, fly
from toys import FRUGAL, STEER, registered
from uav_secure_env import REGISTRY, InputError, register, variant
from uav_secure_env.registry import envs_observing, simplest_for
from uav_secure_env.worlds.world import as_world

ROOT = Path(__file__).parent.parent.parent
ACTION = np.array([0.3, -0.2, -0.5, 0.0], dtype=np.float32)


def test_a_variants_reward_is_its_function_of_the_bases_flight():
    with registered(FRUGAL):
        obs, rewards, info = fly(gym.make(FRUGAL.id, scenario=SHORT), lambda obs: ACTION, seed=0)
    base = fly(gym.make("UAVSecureDynamic-v0", scenario=SHORT), lambda obs: ACTION, seed=0)
    np.testing.assert_equal((obs, info), (base[0], base[2]))
    np.testing.assert_allclose(rewards, base[1] + 0.01 * np.diff(info["energy_left_j"]))
    assert "hundredth" in FRUGAL.specification and "Time left" in FRUGAL.specification


def test_a_variant_of_a_variant_sees_scenarios_and_endings_and_cannot_change_the_flight():
    def reward(it):
        it.info["bob_rate"] = 99
        return it.terminated * [scenario.altitude_m for scenario in it.scenarios]

    with registered(FRUGAL), registered(variant(FRUGAL.id, "ToyEnd-v0", reward=reward)):
        _, rewards, info = fly(gym.make("ToyEnd-v0", scenario=SHORT), lambda obs: ACTION, seed=0)
    assert rewards.tolist() == [0] * 19 + [100] and info["bob_rate"].max() < 99


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"observation": lambda it: it.observation[0], "observation_size": 24}, r"shape \(1, 24\)"),
        ({"observation": lambda it: it.observation + 1, "observation_size": 24}, r"outside \[-1, 1\]"),
        ({"observation": lambda it: it.observation}, "observation_size together"),
        ({"reward": lambda it: it.reward * np.nan}, "NaN"),
        ({"reward": lambda it: 1.0}, r"shape \(1,\)"),
        ({"reward": lambda it: it.info["rate"]}, "reads 'rate', but info has only .*power_w"),
        ({"ranges": {"eves": 2}}, "takes no ranges"),
    ],
)
def test_a_mistake_in_a_variant_is_named(changes, cause):
    with pytest.raises(InputError, match=cause), registered(variant("UAVSecure-v0", "Toy-v0", **changes)):
        fly(gym.make("Toy-v0", scenario=SHORT), lambda obs: ACTION)


def test_a_record_cannot_take_anothers_id_or_name_of_spaces():
    city = REGISTRY["UAVSecure3D-v0"]
    with pytest.raises(InputError, match="already"):
        register(city)
    other = dataclasses.replace(city.smallest_spaces, observation_size=3)
    with pytest.raises(InputError, match="rename"):
        register(dataclasses.replace(city, id="Toy-v0", name="toy", spaces=lambda *_: other))
    with pytest.raises(InputError, match="takes no dynamics"):
        variant(city.id, "Toy-v0", dynamics={})
    assert "Toy-v0" not in REGISTRY | gym.registry


def test_an_argument_that_is_not_the_envs_own_is_refused():
    with pytest.raises(InputError, match="did you mean 'scenario'"):
        gym.make("UAVSecure-v0", senario="paper")
    with registered(STEER), pytest.raises(InputError, match="did you mean 'controls'"):
        gym.make(STEER.id, control="move")


@pytest.mark.parametrize(
    ("scenario", "ranges", "dynamics", "env_id"),
    [
        (None, None, None, "UAVSecure-v0"),
        (None, {"eves": 2}, None, "UAVSecureRandom-v0"),
        (SHORT, None, {}, "UAVSecureDynamic-v0"),
        ({"max_climb_mps": 2}, None, None, "UAVSecure3D-v0"),
        (None, {"ceiling_m": 99}, None, "UAVSecure3D-v0"),
        (None, {"bobs": 2, "misspelt": 1}, None, "UAVSecureMultiUser-v0"),
        ({"bob_weights": [2]}, None, None, "UAVSecureMultiUser-v0"),
    ],
)
def test_the_simplest_env_is_chosen(scenario, ranges, dynamics, env_id):
    assert simplest_for(scenario and as_world(scenario), ranges, dynamics).id == env_id


def test_no_two_shipped_observations_have_one_length():
    assert [(it.id, own.bobs) for it, own in envs_observing(129 + 166 * 3)] == [("UAVSecureMultiUser-v0", 3)]
    assert [len(envs_observing(size)) for size in (24, 168, 25, 129)] == [1, 1, 0, 0]


def test_no_two_classes_have_one_name():
    files = [
        file
        for folder in ("uav_secure_env", "baselines", "agents", "scripts")
        for file in (ROOT / folder).rglob("*.py")
    ]
    trees = (ast.parse(file.read_text(encoding="utf-8")) for file in files)
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert not {name for name in names if names.count(name) > 1}
