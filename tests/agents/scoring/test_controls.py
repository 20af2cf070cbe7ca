"""`UAVSecureGeneral-v0` through every door: a policy keeps its controls, and a report names them."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO

from plain import SHORT, fly, small_users
from uav_secure_agents import (
    AgentFrame,
    NativeVecEnv,
    Scorecard,
    Suite,
    Target,
    compare,
    curve,
    evaluate,
    latex_table,
    load_policy,
    load_results,
    resume_training,
    save_results,
    train,
    zoo,
)
from uav_secure_agents.episodes.suites import suite_for
from uav_secure_agents.learning import loop
from uav_secure_agents.learning.framed import FramedEnv
from uav_secure_agents.scoring.choosing import Choice, choose_suite
from uav_secure_agents.sweep.job import _work
from uav_secure_agents.sweep.spec import read_jobs
from uav_secure_env import DiscreteActions, InputError, MapObservation, Scenario
from uav_secure_env.task import ORIGIN_ATTRIBUTE

ID, USERS = "UAVSecureGeneral-v0", "UAVSecureMultiUser-v0"
SCENARIO = small_users(objective="sum")
POWER, SPLIT = ("move", "power"), ("move", "split")
HOW = {"scenario": SCENARIO, "bound": False}
TINY = {"envs": 2, "rollout": 8, "batch": 8, "epochs": 1, "memory": 64, "rollouts_per_checkpoint": 1}


def make(controls=("move",), scenario=SCENARIO, **more):
    return gym.make(ID, scenario=scenario, controls=controls, **more)


def rate_in(env, policy):
    """The objective, from a loop of our own."""
    return env.unwrapped.scenario.objective_of(fly(env, policy)[2]["bob_rates"][-1])


def acting(model):
    return lambda obs: model.predict(obs, deterministic=True)[0]


def says(report, controls):
    return report.env == ID and f"Flown in {ID}. Controls: {', '.join(controls)}." in report.notes[0]


@pytest.fixture(scope="module")
def other_suite():
    return suite_for(Target.create(USERS, SCENARIO))


@pytest.fixture(scope="module")
def model():
    model = PPO("MlpPolicy", make(POWER), n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(16)
    model.policy.action_net.bias.data[2] = -0.8  # So that its third entry matters.
    return model


@pytest.fixture
def saved(model, tmp_path):
    model.save(tmp_path / "model.zip")
    return tmp_path / "model.zip"


def test_a_model_is_flown_with_its_own_controls_whatever_is_asked(model, saved, other_suite):
    rate = rate_in(make(POWER), acting(model))
    assert rate != pytest.approx(rate_in(make(SPLIT), acting(model)), rel=0.01)
    reports = [evaluate(model, bound=False), evaluate(model, make(SPLIT), bound=False)]
    for policy in (model, saved, PPO.load(saved).predict):
        reports += [evaluate(policy, **HOW), evaluate(policy, ID, **HOW)]
        reports += [evaluate(policy, controls=SPLIT, **HOW), evaluate(policy, suite=other_suite, bound=False)]
    for report in reports:
        assert says(report, POWER) and len(report.notes) == 1
        assert report.secrecy_rate == pytest.approx(rate)


def test_a_table_of_several_envs_is_headed_by_the_suites(saved, other_suite):
    results = compare({"model": saved, "tour": "tour", "greedy": "greedy"}, suite=other_suite, bound=False)
    assert [it.env for it in results.reports] == [ID, USERS, ID]
    assert results.table().title.startswith(USERS)


def test_an_env_object_with_other_controls_of_the_same_size_is_refused(saved, tmp_path):
    DQN("MlpPolicy", DiscreteActions(make(("move", "climb"))), buffer_size=1).save(tmp_path / "dqn.zip")
    for policy, env in (
        (saved, make(SPLIT)),
        (PPO.load(saved, env=make(SPLIT)), None),
        (tmp_path / "dqn.zip", DiscreteActions(make(POWER), powers=(0, 0.5, 1))),
    ):
        with pytest.raises(InputError, match="it was trained to set"):
            evaluate(policy, env, bound=False)


def test_a_model_that_does_not_know_its_controls_must_be_told(saved):
    policy = load_policy(saved)
    delattr(policy.action_space, ORIGIN_ATTRIBUTE)
    with pytest.raises(InputError, match="--controls move,power"):
        evaluate(policy, **HOW)
    assert evaluate(policy, controls=POWER, **HOW).secrecy_rate == evaluate(saved, **HOW).secrecy_rate


def test_the_action_space_carries_plain_data_and_stays_equal():
    for space in (
        make(POWER).action_space,
        NativeVecEnv(ID, 2, scenario=SCENARIO, controls=POWER).action_space,
    ):
        assert json.loads(json.dumps(getattr(space, ORIGIN_ATTRIBUTE)))["options"]["controls"] == list(POWER)
        assert space == gym.spaces.Box(-1, 1, (3,), np.float32)


def test_a_policy_keeps_a_control_that_is_idle_where_it_is_scored():
    def policy(obs):
        return [0.2, 0.3, 0]

    policy.needs_env, policy.controls = ID, SPLIT
    result = curve({"own": policy}, scenario=SCENARIO, vary={"eves": [0, 1]}, bound=False)
    assert all(says(it.reports[0], SPLIT) for it in result.comparisons)


def test_controls_choose_the_env_and_are_refused_where_they_mean_nothing():
    suite = choose_suite(Target.create("UAVSecure3D-v0"), None, Choice(controls="all"))
    assert (suite.name, suite.flown_in.make().action_space.shape) == ("users-test-v1", (11,))
    for env, more, cause in (
        (USERS, {"controls": "all"}, "takes no controls"),
        (make(), {"controls": "all"}, "brings its own controls"),
        (None, {"controls": "bob", "scenario": SHORT}, "only one Bob"),
    ):
        with pytest.raises(InputError, match=cause):
            evaluate("random", env, **more)


def test_a_card_and_a_constant_action_agree_on_any_suite(other_suite):
    def constant(obs):
        return [0.2, 0.4, -0.5]

    for how in (HOW, {"suite": other_suite, "bound": False}):
        card = Scorecard(controls=POWER, **how)
        rate = rate_in(make(POWER), constant)
        fly(card.env(), constant)
        reports = compare({"card": card, "constant": constant}, controls=POWER, bound=False).reports
        for report in (card.report(), *reports):
            assert says(report, POWER) and report.secrecy_rate == pytest.approx(rate)


@pytest.mark.parametrize("scale", [None, 1e-4, 300])
def test_the_reward_scale_changes_no_score_and_makes_no_note(scale):
    fair = small_users()
    envs = NativeVecEnv(ID, 1, scenario=fair, controls=POWER, reward_scale=scale)
    for action in ([0.1, 0.5, 0], [0.1, 0.5, -1]):  # The second earns nothing, from rewards of both signs.
        with warnings.catch_warnings(action="error"):
            report = evaluate(lambda obs, it=action: it, envs, bound=False)
        assert len(report.notes) == 1
        assert report.secrecy_rate == pytest.approx(rate_in(make(POWER, fair), lambda obs, it=action: it))


def test_every_export_names_the_env_and_the_controls(other_suite, tmp_path):
    results = compare(
        {name: name for name in ("tour", "random")}, suite=other_suite, controls=POWER, bound=False
    )
    assert results.reports[0].notes == (f"Flown in {USERS}, not under the rules of {ID}",)
    texts = [str(results), str(results.reports[1]), latex_table(results), latex_table(results.reports[1])]
    for suffix in ("json", "csv", "md", "tex"):
        save_results(results, tmp_path / f"results.{suffix}")
        texts.append((tmp_path / f"results.{suffix}").read_text())
    assert all(ID in text and "Controls: move, power" in " ".join(text.split()) for text in texts)
    assert results.document()["version"] == 4
    assert [it.env for it in load_results(tmp_path / "results.json").reports] == [USERS, ID]


@pytest.mark.parametrize("objective", ["min", "sum"])
def test_the_oracles_path_is_the_oracle_only_with_every_control(objective):
    how = {"scenario": small_users(objective=objective), "bound": False}
    assert evaluate("oracle-path", controls="all", **how).score == pytest.approx(1, abs=1e-5)
    whole, path = compare({it: it for it in ("oracle", "oracle-path")}, ID, **how).reports
    assert says(path, ["move"]) and path.score < 0.999 < whole.score


def test_greedy_visits_each_bob_and_leaves_out_one_beyond_reach():
    near = [(60, 0), (0, 70)]
    fields = {"start_m": (0, 0), "goal_m": (0, 0), "flight_time_s": 40, "altitude_m": 30, "eves_m": []}
    scenario = Scenario(bobs_m=[(0, -2000), *near], energy_budget_j=1e6, **fields)
    path = fly(make(scenario=scenario), load_policy("greedy-general"))[2]["position_m"]
    np.testing.assert_allclose(path[1], (scenario.step_m, 0), atol=1e-4)
    scenario = scenario.replace(bobs_m=near)
    for controls in ("move", "move power bob"):
        env = make(controls, scenario)
        path = fly(env, load_policy("greedy-general").bind(env))[2]["position_m"]
        assert all(np.linalg.norm(path - bob, axis=1).min() < 15 for bob in near)
    by_name = evaluate("greedy", controls="all", **HOW)
    assert by_name.secrecy_rate == evaluate("greedy-general", controls="all", **HOW).secrecy_rate > 0


def test_older_agents_fly_in_their_own_envs_and_their_frame_is_refused():
    how = {"scenario": SHORT, "bound": False}
    report = evaluate("ppo-paper", ID, **how)
    assert report.secrecy_rate == evaluate("ppo-paper", **how).secrecy_rate
    assert report.notes == (f"Flown in UAVSecure-v0, not under the rules of {ID}",)
    with pytest.raises(InputError, match="use the env's own observation"):
        AgentFrame(make())


@pytest.mark.parametrize("algo", ["ppo", "sac", "td3", "ddpg", "dqn"])
def test_a_stock_learner_resumes_is_stored_and_is_scored_as_it_was_validated(algo, tmp_path, monkeypatch):
    how = {"algo": algo, "steps": 48, "scenario": SCENARIO, "controls": POWER, "hyper": TINY}
    whole = train(**how)
    save = loop.save_checkpoint
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(loop, "save_checkpoint", lambda *given: (save(*given), 1 / (2 - len(given[2]))))
        train(out=tmp_path, **how)
    resume_training(tmp_path)
    stored = load_policy(tmp_path)
    np.testing.assert_equal(stored.layers, whole.layers)
    assert {json.loads((tmp_path / it).read_text())["version"] for it in ("run.json", "policy.json")} == {4}
    rate = rate_in(make(POWER), stored)
    assert stored.about["curve"][-1]["secrecy_rate"] == pytest.approx(rate)
    for report in (evaluate(tmp_path, bound=False), evaluate(stored, make(SPLIT), bound=False)):
        assert says(report, POWER) and report.secrecy_rate == pytest.approx(rate)


def test_a_stock_learner_meets_the_envs_own_observations_and_rewards():
    framed, env = FramedEnv(NativeVecEnv(ID, 1, scenario=SCENARIO), 1, "plain"), make()
    np.testing.assert_equal(framed.reset()[0], env.reset()[0])
    action = np.float32([0.3, 0.6])
    (obs,), (reward,), *_ = framed.step(action[None])
    np.testing.assert_equal((obs, reward), ((true := env.step(action))[0], np.float32(true[1])))
    for more in ({"recipe": "plain-ppo"}, {"hyper": {"frame": True}}, {"hyper": {"siblings": 2}}):
        with pytest.raises(InputError, match="hold=1 and siblings=1"):
            train(ID, **more)
    assert "normalize" not in zoo.hyperparams[ID]


def test_a_sweep_flies_its_baselines_with_its_controls(other_suite, tmp_path, monkeypatch):
    entries = ["paper", {"name": "own", "env": ID, "controls": list(POWER), "suites": "users-validation"}]
    first, second = (
        it.job for it in read_jobs({"controls": "all", "baselines": "random", "scenarios": entries})
    )
    assert first.target == Target.create(ID, "paper", controls="all")
    small = Suite("small", other_suite.target, other_suite.worlds)
    monkeypatch.setattr("uav_secure_agents.sweep.job.load_suite", lambda _: small)
    monkeypatch.setattr(
        "uav_secure_agents.sweep.job.compare", lambda *it, **how: compare(*it, **how, bound=False)
    )
    _work(type(second).parse(json.loads(second.model_dump_json())), tmp_path)
    assert says(load_results(tmp_path / second.results_files()[0]).reports[0], POWER)
    assert json.loads((tmp_path / "job.json").read_text())["version"] == 4


def test_numbered_actions_offer_each_episodes_speed_of_least_power():
    env, usual = DiscreteActions(make(POWER), endurance_speed=True), DiscreteActions(make(POWER))
    assert (env.action_space.n, usual.action_space.n) == (68, 36)
    np.testing.assert_equal([env.action(it) for it in range(36)], usual.table)
    for fields in ({}, {"drag_ratio": 1.5}):
        scenario = SCENARIO.replace(propulsion={"model": "rotary-wing", **fields}, energy_budget_j=1e6)
        speeds = np.linspace(0, scenario.max_speed_mps, 10_000)
        best = speeds[scenario.propulsion.power_w(speeds).argmin()]
        start = env.reset(options={"scenario": scenario})[1]["position_m"]
        info = env.step(38)[-1]  # Along x, at the third of the powers.
        np.testing.assert_allclose((info["position_m"] - start) / scenario.slot_s, (best, 0), atol=0.01)
        assert info["power_w"] == pytest.approx(scenario.mean_power_w)


def test_the_map_is_that_of_the_other_env_for_several_bobs():
    maps = [MapObservation(it, 8).reset()[0]["map"] for it in (make(), gym.make(USERS, scenario=SCENARIO))]
    np.testing.assert_equal(*maps)
