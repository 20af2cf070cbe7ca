"""What every env must do. It runs over every id in the registry, and over the toys."""

import copy
import pickle
import re
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from stable_baselines3.common import env_checker

from plain import CHANNELS, SHORT, SMALL_3D, assert_feasible_3d, assert_same, fly, rates_of_all, slot_rates
from plain_users import PLAIN_OBJECTIVES
from toys import TOYS, registered
from uav_secure_agents import Scorecard, evaluate
from uav_secure_env import (
    REGISTRY,
    DiscreteActions,
    InputError,
    MapObservation,
    Scenario,
    UAVSecureVectorEnv,
    UserRanges,
)
from uav_secure_env.engine.spaces import BOB_ENTRY, SPATIAL_ACTION, Spaces
from uav_secure_env.registry import SECTIONS
from uav_secure_env.variants import sections_of
from uav_secure_env.worlds.models import GENERAL
from uav_secure_env.wrappers import action_table

RECORDS = REGISTRY | TOYS
BRIEF = {"flight_time_s": (0.5, 6), "eves": (1, 6)}
BRIEF_USERS = {"flight_time_s": (6, 10), "bobs": (1, 3), "eves": (0, 3), "bob_weights": (0.5, 2)}


def brief(record):
    """Arguments for short episodes of many shapes."""
    if record.ranges_type is None:
        return {"scenario": SHORT}
    return {"ranges": BRIEF_USERS if record.chooses_bob else BRIEF}


CASES = [(it.id, brief(it)) for it in RECORDS.values()] + [
    ("UAVSecureDynamic-v0", {"ranges": BRIEF, "dynamics": {"eve_motion": False, "fading": False}}),
    ("UAVSecure3D-v0", {"scenario": Scenario(**SHORT)}),
    ("UAVSecure3D-v0", {"scenario": SMALL_3D | {"channel": CHANNELS["radio-map"]}}),
    ("UAVSecureMultiUser-v0", {"scenario": Scenario(**SHORT)}),
    ("UAVSecureMultiUser-v0", {"ranges": UserRanges(bobs=3, eves=0, flight_time_s=36)}),
    ("UAVSecureMultiUser-v0", {"ranges": BRIEF_USERS | {"objective": "sum", "eves_collude": True}}),
    ("UAVSecureGeneral-v0", {"ranges": BRIEF_USERS, "controls": "all"}),
    (
        "UAVSecureGeneral-v0",
        {"ranges": BRIEF_USERS | {"objective": "sum", "eves_collude": True}, "controls": ["power"]},
    ),
    (
        "UAVSecureGeneral-v0",
        {"scenario": SMALL_3D | {"channel": CHANNELS["radio-map"]}, "controls": "climb, split"},
    ),
    ("ToySteer-v0", {"ranges": BRIEF_USERS, "controls": "power"}),
]
every_id = pytest.mark.parametrize("env_id", RECORDS)
every_case = pytest.mark.parametrize(("env_id", "arguments"), CASES)
single_and_batch = pytest.mark.parametrize(
    "make", [gym.make, lambda env_id, **more: gym.make_vec(env_id, 2, **more)], ids=["single", "batch"]
)


@pytest.fixture(scope="module", autouse=True)
def toys():
    with registered(*TOYS.values()):
        yield


def random_policy(env, seed=0, limit=1.0):
    rng = np.random.default_rng(seed)
    return lambda obs: rng.uniform(-limit, limit, env.action_space.shape).astype(np.float32)


def objective(world, info):
    """Of a flight, by the plain equations."""
    scenario, power, split = world.scenario, info["power_w"][1:], info["split"][1:]
    if not world.is_still:
        eves = (np.asarray(scenario.eves_m) + world.eve_shift_m)[-scenario.slots :]
        fading = world.bob_fading, world.eve_fading
        return slot_rates(scenario, info["position_m"][1:], power, split, eves, *fading).mean()
    served = info["bob"][1:] if "bob" in info else np.zeros(scenario.slots, int)
    rates = rates_of_all(scenario, points_of(scenario, info)[1:], power, split)
    totals = (rates * np.eye(len(scenario.bobs_m))[served]).mean(axis=0) * scenario.bob_weights
    if len(totals) == 1:
        return totals[0]
    return PLAIN_OBJECTIVES.get(scenario.objective, scenario.objective_form.value)(totals)


def points_of(scenario, info):
    heights = info.get("altitude_m", np.full(scenario.slots + 1, scenario.altitude_m))
    return np.column_stack([info["position_m"], heights])


@every_case
def test_the_checkers_of_gymnasium_and_sb3_have_no_warning(env_id, arguments):
    with warnings.catch_warnings(action="error"):
        env = gym.make(env_id, **arguments)
        check_env(env.unwrapped, skip_render_check=arguments != brief(RECORDS[env_id]))
        env_checker.check_env(gym.make(env_id, **arguments))
    assert env.spec.max_episode_steps is None


def listed_entries(section, bobs):
    """Those in the first column of a section's first table, such as "2, 5 to 4 + 3 K"."""

    def value(text):
        base, per_bob = re.fullmatch(r"(\d+)(?: \+ (\d* ?K))?", text).groups()
        return int(base) + (int(per_bob[:-1] or 1) * bobs if per_bob else 0)

    table = re.search(r"(^\|.*\n?)+", section, re.M)
    assert table, "the section needs a table whose first column lists the entries"
    for row in table[0].splitlines()[2:]:
        for span in row.split("|")[1].strip().split(", "):
            first, _, last = span.partition(" to ")
            yield from range(value(first), value(last or first) + 1)


@every_id
def test_the_specification_lists_each_entry_of_the_spaces_once(env_id):
    record = RECORDS[env_id]
    sections = sections_of(record.specification)
    assert all(sections.get(heading) for heading in ("", *SECTIONS))
    assert all(name in sections["Arguments"] for name, _ in record.options or ())
    for bobs in (1, 3) if record.chooses_bob else (0,):
        env = gym.make(env_id, **({"ranges": {"bobs": bobs}} if bobs else {}))
        for heading, space in (("Action", env.action_space), ("Observation", env.observation_space)):
            assert sorted(listed_entries(sections[heading], bobs)) == list(range(*space.shape)), heading


@every_case
def test_limits_hold_and_the_return_is_the_objective(env_id, arguments):
    env, record, earned = gym.make(env_id, **arguments), RECORDS[env_id], []
    for seed in range(6):
        observations, rewards, info = fly(env, random_policy(env, seed, limit=1.5), seed=seed)
        world = env.unwrapped.world
        scenario = world.scenario
        assert len(rewards) == scenario.slots and all(obs in env.observation_space for obs in observations)
        assert_feasible_3d(scenario, points_of(scenario, info), info["power_w"][1:], info["split"][1:])
        if unit := env.unwrapped.task.spaces.unit_vector:
            np.testing.assert_allclose(np.linalg.norm(observations[:, unit], axis=1), 1, atol=1e-5)
        earned.append(objective(world, info))
        if record.reward_scale is not None:
            assert rewards.mean() == pytest.approx(
                env.unwrapped.reward_scale * earned[-1], rel=1e-7, abs=1e-12
            )
    assert max(earned) > 0


@every_id
def test_a_seed_decides_the_episode(env_id):
    env, twin = gym.make(env_id), gym.make(env_id)
    twin.reset(seed=9), twin.step(random_policy(twin)(None))
    np.testing.assert_equal(fly(env, random_policy(env), seed=1), fly(twin, random_policy(twin), seed=1))
    twin.reset(seed=2)
    differ = env.unwrapped.world.digest != twin.unwrapped.world.digest
    assert differ == (env.unwrapped.task.constant is None)


@pytest.mark.parametrize("mode", AutoresetMode)
@every_case
def test_a_batch_equals_single_envs_step_for_step(env_id, arguments, mode):
    native = gym.make_vec(env_id, 11, autoreset_mode=mode, **arguments)
    sync = gym.make_vec(env_id, 11, "sync", vector_kwargs={"autoreset_mode": mode}, **arguments)
    assert isinstance(native, UAVSecureVectorEnv) and native.metadata["autoreset_mode"] is mode
    options = {"scenario": SHORT | {"altitude_m": 70}}
    assert_same(native.reset(seed=7, options=options), sync.reset(seed=7, options=options))
    policy, endings = random_policy(native, limit=1.2), 0
    for _ in range(90):
        actions = policy(None)
        result = native.step(actions)
        assert_same(result, sync.step(actions))
        endings += result[2].sum()
        if mode is AutoresetMode.DISABLED and result[2].any():
            assert_same(
                native.reset(options={"reset_mask": result[2]}), sync.reset(options={"reset_mask": result[2]})
            )
    assert endings >= 44
    assert native.get_attr("scenario") == sync.get_attr("scenario")


@every_case
@single_and_batch
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_flight_goes_on_alike(env_id, arguments, make, duplicate):
    env = make(env_id, **arguments)
    policy = random_policy(env)
    env.reset(seed=3, options={"scenario": SHORT}), env.step(policy(None))
    twin = duplicate(env)
    for _ in range(19):
        action = policy(None)
        np.testing.assert_equal(env.step(action), twin.step(action))
    np.testing.assert_equal(env.reset(), twin.reset())
    twin = duplicate(env)  # Now in a drawn episode.
    np.testing.assert_equal(env.step(action), twin.step(action))


@every_id
def test_a_copy_draws_the_same_picture(env_id):
    env = gym.make(env_id, scenario=SHORT, render_mode="rgb_array")
    env.reset(seed=3), env.step(random_policy(env)(None)), env.render()
    np.testing.assert_equal(env.render(), pickle.loads(pickle.dumps(env)).render())


@every_case
@single_and_batch
def test_it_is_rebuilt_from_its_spec_as_json(env_id, arguments, make):
    env = make(env_id, **arguments)
    twin = (gym.make if make is gym.make else gym.make_vec)(EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(env.reset(seed=5), twin.reset(seed=5))
    assert env.action_space == twin.action_space


@every_id
@single_and_batch
def test_a_bad_action_is_refused_and_changes_nothing(env_id, make):
    env, twin = (make(env_id, **brief(RECORDS[env_id])) for _ in range(2))
    env.reset(seed=1), twin.reset(seed=1)
    good = random_policy(env)(None)
    first_entry = env.unwrapped.task.spaces.action[0]
    last = np.arange(good.size).reshape(good.shape) == good.size - 1
    for action, cause in (
        (np.where(last, np.nan, good), "NaN"),
        (np.where(last, np.inf, good), "finite"),
        (good[..., 1:], re.escape(f"shape {good.shape} ({first_entry}")),
        (good[None], r"not \(1, "),
        ("fast", "real numbers"),
        (None, "real numbers"),
        ([0, [1, 2], 0, 0], "real numbers"),
        (good * 1j, "real numbers"),
    ):
        with pytest.raises(InputError, match=cause):
            env.step(action)
    np.testing.assert_equal(env.step(good), twin.step(good))


@every_id
def test_a_reset_may_choose_one_episode_and_a_step_after_its_end_is_refused(env_id):
    env = gym.make(env_id)
    policy = random_policy(env)
    fly(env, policy, options={"scenario": SHORT, "minari_autoseed": False})
    assert env.unwrapped.scenario == Scenario(**SHORT)
    before = env.unwrapped.view
    with pytest.raises(ResetNeeded, match="reset"):
        env.step(policy(None))
    np.testing.assert_equal(tuple(env.unwrapped.view), tuple(before))
    env.reset(seed=0)
    assert env.unwrapped.scenario != Scenario(**SHORT)


@every_id
def test_info_keeps_its_keys_and_shares_no_array(env_id):
    env = gym.make(env_id)
    first_obs, first = env.reset(seed=0)
    kept = copy.deepcopy((first_obs, first))
    _, reward, ended, _, second = env.step(random_policy(env)(None))
    assert first.keys() == second.keys() >= {"position_m", "power_w", "split", "correction"}
    assert (type(reward), type(ended)) == (float, bool)
    np.testing.assert_equal((first_obs, first), kept)


@every_id
def test_the_wrappers_fit(env_id):
    env = gym.make(env_id, scenario=SHORT)
    if set(env.unwrapped.task.spaces.action) <= {*SPATIAL_ACTION, BOB_ENTRY}:
        env, action = DiscreteActions(env), 1
        assert len(np.unique(env.table, axis=0)) == env.action_space.n
        assert all(it in env.unwrapped.action_space for it in env.table)
    else:
        action = random_policy(env)(None)
        with pytest.raises(InputError, match="no choices for this env's"):
            DiscreteActions(env)
    if GENERAL in RECORDS[env_id].models:
        env = MapObservation(env, pixels=4)
    assert env.reset()[0] in env.observation_space and env.step(action)[0] in env.observation_space


def test_an_action_without_a_move_has_each_numbered_action_once():
    table = action_table(Spaces("still", 1, ("power", "split")), powers=(0, 1))
    assert table.tolist() == [[-1, 0], [1, 0]]


@every_id
def test_it_is_scored_by_evaluate_and_by_a_scorecard(env_id):
    env = gym.make(env_id, scenario=SHORT)
    action = np.resize([0.3, 0.6, -0.5, 0, 0], env.action_space.shape).astype(np.float32)
    how = {"scenario": SHORT, "bound": False} | ({"episodes": 2} if RECORDS[env_id].dynamics else {})
    card, earned = Scorecard(env_id, **how), []
    own = card.env()
    while not card.done:
        info = fly(own, lambda obs: action)[2]
        earned.append(objective(own.world, info))
    report = evaluate(lambda obs: action, env_id, **how)
    assert report.env == env_id and report.secrecy_rate == pytest.approx(np.mean(earned), rel=1e-7)
    assert card.report().secrecy_rate == report.secrecy_rate
    assert 0 < evaluate("random", env_id, **how).score < 1
    assert evaluate("oracle", env_id, **how).score == pytest.approx(1, abs=1e-4)
