import csv
import hashlib
import pickle
from html.parser import HTMLParser

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

from plain import SHORT
from uav_secure_agents import Suite, compare, evaluate, load_policy, load_results, load_suite, save_results
from uav_secure_agents.loading import shipped_policies
from uav_secure_agents.scoring import statistics
from uav_secure_agents.target import Target
from uav_secure_baselines import OraclePolicy, solve, solve_many
from uav_secure_env import InputError, Ranges, Scenario, World

DEAF = Scenario(**SHORT, bob_m=(0, 9000), mean_power_dbm=-20)
NAMES = ['<script>alert("x")</script>', "=cmd|' /C calc'!A0", r"a_b & 5% $x^2$ \input{f} [red]", "_tab\there"]


def steady(obs):
    return [obs[3], obs[4], -0.5, 0]


def suite_of(*scenarios):
    return Suite("mine", Target.create(), tuple(map(World.still, scenarios)))


def test_a_callable_is_scored_against_the_oracle_and_the_bound():
    report = evaluate(steady, "UAVSecure-v0")
    assert report.secrecy_rate == pytest.approx(1.33799, abs=1e-5)
    assert report.score == pytest.approx(1.33799 / 2.46226, rel=1e-5)
    assert 0.9995 * report.score < report.share_of_bound < report.score
    summary = report.summary()
    assert (summary["energy_used"], summary["power_used"]) == pytest.approx((5760 / 19400, 1))
    assert summary["corrected"] == 0 and summary["decision_seconds"] > 0
    greedy = evaluate(lambda obs: [obs[3], obs[4], 1, 0], bound=False)
    assert greedy.summary()["corrected"] == (250 - 62) / 250


def test_a_bound_policy_a_plan_and_a_wrapped_env():
    env = gym.make("UAVSecure-v0", scenario=SHORT)
    for policy in (OraclePolicy(env), solve(SHORT)):
        assert evaluate(policy).score == pytest.approx(1, rel=1e-5)
    assert evaluate(OraclePolicy(env), "UAVSecureRandom-v0", episodes=3, bound=False).score == pytest.approx(
        1, rel=1e-5
    )
    doubled = gym.wrappers.TransformReward(
        gym.wrappers.TransformObservation(env, lambda o: 2 * o, None), lambda r: 9
    )
    assert evaluate(lambda obs: steady(obs / 2), doubled).score == evaluate(steady, scenario=SHORT).score


def test_our_policies_bypass_the_users_wrappers_and_a_suite_needs_its_env():
    env = gym.make("UAVSecure-v0", scenario=SHORT)
    rescaled = gym.wrappers.RescaleAction(env, np.float32(0), np.float32(1))
    oracle, mine = compare(
        {"oracle": "oracle", "mine": lambda obs: np.add(steady(obs), 1) / 2}, rescaled
    ).reports
    assert oracle.score == pytest.approx(1, rel=1e-5)
    assert mine.score == pytest.approx(evaluate(steady, env).score, rel=1e-5)
    with pytest.raises(InputError, match="belongs to UAVSecureDynamic-v0"):
        evaluate("replanner", env, suite="dynamic-test")
    with pytest.raises(InputError, match="cut the flight short"):
        evaluate(steady, gym.wrappers.TimeLimit(env, 5))


def test_results_say_what_was_scored():
    comparison = compare({"a": "ppo-dynamic"}, ranges={"eves": 2}, episodes=1, bound=False)
    assert comparison.title == "UAVSecureDynamic-v0, eves=[2, 2], drawn with seed 0"
    assert comparison.document()["target"]["ranges"]["mean_power_dbm"] == [-20, -10]
    assert compare({"a": steady}, scenario="low-energy").title == "UAVSecure-v0, low-energy"


def test_episodes_where_the_oracle_earns_nothing_are_counted_and_not_divided_by(tmp_path):
    mixed = evaluate(steady, suite=suite_of(Scenario(), DEAF))
    assert mixed.zero_oracle_episodes == 1 and mixed.score == evaluate(steady).score
    nothing = compare({"a": steady, "b": "random"}, suite=suite_of(DEAF))
    assert nothing.reports[0].score is None and nothing.pairs() == []
    for suffix in ("json", "csv", "md", "tex", "html"):
        save_results(nothing, tmp_path / f"r.{suffix}")
    assert "earns nothing in 1" in (tmp_path / "r.md").read_text()


@pytest.mark.parametrize("seeds", range(1, 10))
def test_interquartile_mean_agrees_with_scipy(seeds):
    values = np.random.default_rng(seeds).normal(size=(3, seeds))
    np.testing.assert_allclose(statistics.interquartile_mean(values), stats.trim_mean(values, 0.25, axis=1))


def test_intervals_agree_with_scipy_and_pairing_cancels_the_scenarios():
    rng = np.random.default_rng(0)
    first = rng.uniform(0.5, 1, (1, 200))
    second = first - rng.normal(0.002, 0.003, (1, 200))
    for ours, sample in (
        (statistics.interval(first), first),
        (statistics.paired_interval(first, second), first - second),
    ):
        theirs = stats.bootstrap(sample, np.mean, method="percentile", random_state=1).confidence_interval
        np.testing.assert_allclose(ours, theirs, atol=0.06 * (theirs.high - theirs.low))
    assert statistics.paired_interval(first, second)[0] > 0
    assert statistics.interval(first)[0] < statistics.interval(second)[1]


def test_intervals_widen_when_seeds_disagree():
    low, high = statistics.interval(np.linspace(0.5, 0.9, 5)[:, None] * np.ones(50))
    assert low < 0.6 and high > 0.8


@pytest.mark.parametrize(("algorithm", "options"), [(PPO, {"n_steps": 64, "use_sde": True}), (SAC, {})])
def test_an_sb3_zip_with_its_statistics(algorithm, options, tmp_path):
    envs = VecNormalize(make_vec_env("UAVSecure-v0", env_kwargs={"scenario": SHORT}), norm_reward=False)
    model = algorithm("MlpPolicy", envs, seed=0, **options).learn(128)
    model.save(tmp_path / "model.zip"), envs.save(tmp_path / "stats.pkl")
    envs.training = False
    expected = evaluate_policy(model, envs, n_eval_episodes=1)[0] / 20
    with_statistics = evaluate(load_policy(tmp_path / "model.zip", tmp_path / "stats.pkl"), scenario=SHORT)
    assert with_statistics.secrecy_rate == pytest.approx(expected, rel=1e-6)
    assert evaluate(tmp_path / "model.zip", scenario=SHORT).secrecy_rate != pytest.approx(expected, rel=1e-6)
    (tmp_path / "stats.pkl").write_bytes(pickle.dumps([1]))
    with pytest.raises(InputError, match="not VecNormalize"):
        load_policy(tmp_path / "model.zip", tmp_path / "stats.pkl")
    (tmp_path / "model.zip").write_bytes((tmp_path / "model.zip").read_bytes()[:500])
    with pytest.raises(InputError, match="truncated"):
        load_policy(tmp_path / "model.zip")


def test_a_policy_that_does_not_fit_is_named(tmp_path):
    PPO("MlpPolicy", "Pendulum-v1").save(tmp_path / "pendulum.zip")
    for policy, cause in [
        (tmp_path / "pendulum.zip", r"pendulum\.zip: its observation space is Box.*\(3,\).*\(24,\)"),
        (lambda obs: [0, 0], r"shape \(4,\)"),
        (lambda obs: obs[99], "raised IndexError"),
        (3, "callable or has a predict"),
        ("ppo-papr", "did you mean 'ppo-paper'"),
        ("absent_module:act", "cannot be loaded"),
    ]:
        with pytest.raises(InputError, match=cause):
            evaluate(policy, scenario=SHORT)


def test_names_stay_text_in_every_format(tmp_path):
    comparison = compare(dict.fromkeys(NAMES, "ppo-paper"), suite=suite_of(Scenario(**SHORT), Scenario()))
    for suffix in ("json", "csv", "md", "tex", "html"):
        save_results(comparison, tmp_path / f"r.{suffix}")
    assert load_results(tmp_path / "r.json").document() == comparison.document()
    rows = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert [row["name"] for row in rows] == [NAMES[0], "'" + NAMES[1], *NAMES[2:]]
    markdown = (tmp_path / "r.md").read_text()
    assert "<script" not in markdown and r"=cmd\|'" in markdown and r"a\_b &amp; 5% \$x^2\$" in markdown
    latex = r"a\_b \& 5\% \$x\textasciicircum{}2\$ \textbackslash{}input\{f\}"
    assert latex in (tmp_path / "r.tex").read_text()

    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda *tag: tags.append(tag), texts.append
    parser.feed((tmp_path / "r.html").read_text())
    assert set(NAMES[:3]) <= set(texts) and not {"script", "link"} & {name for name, _ in tags}
    sources = [dict(attributes)["src"] for name, attributes in tags if name == "img"]
    assert len(sources) == 2 + len(NAMES) and all(source.startswith("data:image/png") for source in sources)


@pytest.mark.parametrize(
    ("name", "size", "digest"),
    [
        ("dynamic-test-v1", 100, "fa90df1154457577"),
        ("dynamic-validation-v1", 40, "e7d72aededba56e5"),
        ("shifted-v1", 60, "23409899d59c5229"),
        ("test-v1", 200, "600c2bd044536095"),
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


def test_with_the_dynamic_defaults_the_future_is_worth_a_tenth():
    comparison = compare(
        {name: name for name in ("oracle", "open-loop")}, suite="dynamic-validation", bound=False
    )
    oracle, open_loop = comparison.reports
    assert oracle.secrecy_rate > 1.1 * open_loop.secrecy_rate
    assert (oracle.knowledge, open_loop.knowledge) == ("clairvoyant", "open-loop")


@pytest.mark.parametrize("name", ["guided-random", "ppo-dynamic", "ppo-paper", "ppo-random"])
def test_shipped_policies_still_earn_what_they_did_in_training(name):
    policy = load_policy(name)
    assert name in shipped_policies() and policy.about["command"].startswith("uav-secure train")
    suite = {"ppo-paper": None, "ppo-dynamic": "dynamic-validation"}.get(name, "validation")
    score = evaluate(policy, suite=suite, bound=False).score
    assert score == pytest.approx(policy.about["curve"][-1]["share_of_oracle"], abs=1e-3)
