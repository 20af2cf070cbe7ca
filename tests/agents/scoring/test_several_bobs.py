"""Scores with several Bobs against the plain equations, and the spaces that each policy is flown with."""

import csv
import html
import json

import gymnasium as gym
import numpy as np
import pytest

from plain import SMALL_3D, fly, rates_of_all, small_users
from uav_secure_agents import (
    Scorecard,
    Suite,
    Target,
    compare,
    curve,
    evaluate,
    load_results,
    load_suite,
    save_results,
)
from uav_secure_agents.episodes.suites import suite_for
from uav_secure_agents.reports.tables import tables
from uav_secure_agents.scoring import tallying
from uav_secure_agents.scoring.varying import variations
from uav_secure_agents.sweep.spec import read_jobs
from uav_secure_env import InputError, InputWarning, Scenario, World

pytestmark = pytest.mark.filterwarnings("error::uav_secure_env.InputWarning")

USERS = "UAVSecureMultiUser-v0"
THREE = small_users(flight_time_s=14, altitude_range_m=None, bob_weights=[1, 2, 1])
TWO = THREE.replace(bobs_m=THREE.bobs_m[1:], bob_weights=[1, 3], objective="sum")
ONE = THREE.replace(bobs_m=THREE.bobs_m[:1], bob_weights=[1])
MIXED = Suite("mixed", Target.create(USERS), tuple(map(World.still, (THREE, TWO, ONE))))
CITIES = Suite("cities", Target.create("UAVSecure3D-v0"), load_suite("city-test").worlds[:2])


@pytest.fixture(autouse=True)
def plain_oracle(monkeypatch):
    """The solvers have tests of their own. Here every oracle earns 10 and every bound is 20."""
    rates = {"oracle": 10.0, "bound": 20.0}
    monkeypatch.setattr(
        tallying, "reference_values", lambda kind, worlds, **_: np.full(len(worlds), rates[kind])
    )


def in_turn(scenario):
    """What the Bobs earn on the straight line, served in turn."""
    slots, bobs = scenario.slots, len(scenario.bobs_m)
    points = np.linspace((*scenario.start_m, 50), (*scenario.goal_m, 50), slots + 1)[1:]
    rates = rates_of_all(scenario, points, np.full(slots, 1e-4), np.full(slots, 0.5))
    return (rates * np.eye(bobs)[np.arange(slots) % bobs]).mean(axis=0)


def jain(rates):
    return sum(rates) ** 2 / len(rates) / sum(rates**2)


class Last:
    """Flies straight at the mean power, and serves the last Bob present. Its spaces are for `bobs`."""

    def __init__(self, bobs, declares=True):
        env = gym.make(USERS, ranges={"bobs": bobs})
        self._shape = env.observation_space.shape
        self._wishes = np.linspace(0, 1, bobs)
        if declares:
            self.observation_space = env.observation_space
            self.action_space = env.action_space

    def __call__(self, obs):
        assert obs.shape == self._shape
        return [obs[3], obs[4], -0.5, 0, 0, *self._wishes]


def rate_of_last(scenario):
    points = np.linspace((*scenario.start_m, 50), (*scenario.goal_m, 50), scenario.slots + 1)[1:]
    power = np.full(scenario.slots, scenario.mean_power_w)
    return rates_of_all(scenario, points, power, np.full(scenario.slots, 0.5))[:, -1].mean()


def test_the_score_is_each_episodes_objective_and_the_report_has_every_bob():
    report = evaluate("straight-line", suite=MIXED)
    three, two, one = map(in_turn, (THREE, TWO, ONE))
    objectives = [min(three * [1, 2, 1]), two @ [1, 3], one[0]]
    np.testing.assert_allclose(report.rates[0], objectives, rtol=1e-6)
    np.testing.assert_allclose(
        report.bob_rates[0], [three, [*two, np.nan], [*one, np.nan, np.nan]], rtol=1e-6
    )
    assert report.score == pytest.approx(np.mean(objectives) / 10)
    assert report.fairness == pytest.approx((jain(three) + jain(two) + 1) / 3) and report.notes == ()
    assert report.summary()["least_bob_rate"] == pytest.approx((min(three) + min(two) + one[0]) / 3)


def test_every_export_has_each_bobs_rate_and_jains_index(tmp_path):
    comparison = compare({"line": ["straight-line"] * 2, "last": Last(3)}, scenario=THREE)
    rates = in_turn(THREE)
    for suffix in ("json", "csv", "md", "tex"):
        save_results(comparison, tmp_path / f"r.{suffix}")
    for text in ((tmp_path / "r.md").read_text(), (tmp_path / "r.tex").read_text()):
        assert all(f"{rate:.4f}" in text for rate in rates) and f"{jain(rates):.3f}" in text
        assert "the least of the Bobs" in text
    line, last = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    np.testing.assert_allclose(np.array(line["bob_rates"].split(), float), rates, rtol=1e-6)
    assert (float(last["fairness"]), float(last["secrecy_rate"])) == (pytest.approx(1 / 3), 0)
    assert f"{rates[1]:.3g}" in repr(comparison) and line["results_version"] == "3"
    assert load_results(tmp_path / "r.json").document() == comparison.document()


def test_results_of_unlike_episodes_are_stored_and_shown_by_rank(tmp_path):
    comparison = compare({"line": "straight-line"}, suite=MIXED)
    save_results(comparison, tmp_path / "r.json")
    stored = json.loads((tmp_path / "r.json").read_text())["policies"][0]
    assert list(map(len, stored["episodes"]["bob_rates"][0])) == [3, 2, 1] and stored["bob_rates"] is None
    np.testing.assert_equal(
        load_results(tmp_path / "r.json").reports[0].bob_rates, comparison.reports[0].bob_rates
    )
    assert tables(comparison)[1].header[2:] == ["Least", "Mean", "Greatest"]


def test_with_one_bob_a_report_says_nothing_of_sharing():
    comparison = compare({"line": "straight-line"}, USERS, scenario=ONE)
    assert comparison.reports[0].bob_rates is None and len(tables(comparison)) == 1
    assert "fairness" not in json.dumps(comparison.document()) and "Jain" not in str(tables(comparison))


def test_a_share_that_means_little_is_left_out_or_told(monkeypatch):
    monkeypatch.setattr(tallying, "reference_values", lambda *_, **__: np.array([1e-15, 0.01, 10]))
    with pytest.warns(InputWarning) as caught:
        report = evaluate("straight-line", suite=MIXED, bound=False)
    assert report.shares.shape == (1, 2) and report.notes == tuple(str(it.message) for it in caught)
    assert (
        "earns nothing in episode 0," in report.notes[0]
        and "ahead of the oracle in episode 0, 1," in report.notes[1]
    )


@pytest.mark.parametrize(
    "score",
    [
        lambda **given: evaluate(Last(6), **given),
        lambda **given: evaluate(Last(4, declares=False), most_bobs=4, **given),
        lambda suite: evaluate(Last(6, declares=False), USERS, suite=suite),
        lambda suite: evaluate(Last(3), gym.make(USERS, scenario=THREE), suite=suite),
    ],
)
def test_an_agent_is_flown_with_its_own_spaces_on_any_episodes_that_fit(score):
    assert score(suite=MIXED).rates[0] == pytest.approx(
        [0, 3 * rate_of_last(TWO), rate_of_last(ONE)], rel=1e-5
    )
    expected = [rate_of_last(world.scenario) for world in CITIES.worlds]
    assert score(suite=CITIES).rates[0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "bobs"),
    [
        ({"env": USERS, "suite": CITIES}, 6),
        ({"suite": CITIES, "most_bobs": 2}, 2),
        ({"scenario": TWO}, 2),
        ({"scenario": TWO, "most_bobs": 6}, 6),
    ],
)
def test_a_card_has_the_spaces_that_it_is_asked_for(options, bobs):
    card = Scorecard(**options)
    env = card.env()
    while not card.done:
        fly(env, Last(bobs))
    expected = [it.scenario.bob_weights[-1] * rate_of_last(it.scenario) for it in card.suite.worlds]
    assert card.report().rates[0] == pytest.approx(expected, rel=1e-5)
    assert (
        compare({"card": card, "line": "straight-line"}, options.get("env")).suite.worlds == card.suite.worlds
    )


def test_a_policy_that_names_its_env_is_flown_there_beside_one_of_the_older_env():
    def anyone(obs):
        return [obs[3], obs[4], -0.5, 0, 0, *np.linspace(0, 1, (len(obs) - 129) // 166)]

    anyone.needs_env = USERS
    mine, greedy = compare({"mine": anyone, "greedy": "greedy"}, USERS, suite=CITIES).reports
    assert mine.rates[0] == pytest.approx([rate_of_last(it.scenario) for it in CITIES.worlds], rel=1e-5)
    np.testing.assert_equal(greedy.rates, evaluate("greedy", suite=CITIES).rates)
    assert evaluate(anyone, scenario="paper").secrecy_rate == pytest.approx(1.33799, abs=1e-4)


@pytest.mark.parametrize(
    ("score", "cause"),
    [
        *(
            (
                lambda name=name: evaluate(name, scenario=THREE),
                f"{name}: it serves one Bob, but episode 0 has 3",
            )
            for name in ("greedy", "ppo-city", "ppo-paper", "paper-oracle")
        ),
        (
            lambda: evaluate(Last(2), suite=MIXED),
            "episode 0 has 3 Bobs, but the agent's spaces have room for 2",
        ),
        (lambda: Scorecard(suite=MIXED, most_bobs=2), "episode 0 has 3 Bobs"),
        (lambda: Scorecard(gym.make(USERS, scenario=TWO), suite=MIXED), "room for 2"),
        (lambda: Scorecard("UAVSecure3D-v0", suite=MIXED), f"belongs to {USERS}"),
        (lambda: Scorecard("UAVSecure3D-v0", suite=CITIES, most_bobs=3), f"most_bobs is for {USERS}"),
        (lambda: Scorecard(USERS, suite="dynamic-validation"), "belongs to UAVSecureDynamic-v0"),
        (lambda: curve({"last": Last(2)}, scenario=THREE, vary={"bobs": [2, 3]}), "room for 2"),
        (lambda: curve(["tour"], scenario=THREE, vary={"bobs": [2, 4]}), "bobs=4: .*from 1 to 3"),
    ],
)
def test_what_cannot_be_scored_is_refused_before_anything_is_solved(score, cause, monkeypatch):
    monkeypatch.setattr(tallying, "reference_values", None)
    with pytest.raises(InputError, match=cause):
        score()


def test_a_wrapper_that_changes_a_bobs_earnings_is_caught():
    class Generous(gym.Wrapper):
        def step(self, action):
            self.unwrapped._simulator._bobs["earned"] += 1
            return super().step(action)

    with pytest.raises(InputError, match="changes the world or the physics"):
        evaluate(Last(3), Generous(gym.make(USERS, scenario=THREE)))


def test_a_curve_over_the_bobs_keeps_the_first_and_one_agents_spaces(tmp_path):
    result = curve(
        {"line": "straight-line", "last": Last(3, declares=False)}, scenario=THREE, vary={"bobs": [1, 2, 3]}
    )
    each = [in_turn(THREE.replace(bobs_m=THREE.bobs_m[:n], bob_weights=[1, 2, 1][:n])) for n in (1, 2, 3)]
    assert result.lines()["line"][:, 0] == pytest.approx([min(it * [1, 2, 1][: len(it)]) for it in each])
    assert result.lines()["last"][:, 0] == pytest.approx([rate_of_last(ONE), 0, 0], rel=1e-5)
    result.save(tmp_path / "c.csv")
    rows = [
        it for it in csv.DictReader((tmp_path / "c.csv").read_text().splitlines()) if it["policy"] == "line"
    ]
    assert [float(it["fairness"]) for it in rows[1:]] == pytest.approx([jain(it) for it in each[1:]])


def test_drawn_episodes_differ_only_in_the_number_of_bobs_or_of_eves():
    base = suite_for(Target.create(USERS), episodes=2)
    few, many = variations(base, "bobs", [2, 8]).suites
    for small, large in zip(few.worlds, many.worlds, strict=True):
        assert len(large.scenario.bobs_m) == 8
        assert small.scenario == large.scenario.replace(bobs_m=large.scenario.bobs_m[:2])
    assert few.room == many.room == 8
    hidden = Scenario(**SMALL_3D, eve_radius_m=[5, 9])
    none, one = variations(suite_for(Target.create(scenario=hidden)), "eves", [0, 1]).suites
    assert (none.worlds[0].scenario.eves_m, one.worlds[0].scenario.eve_radii_m) == ((), (5,))


def test_a_sweep_for_several_bobs_may_be_scored_on_one_bob_cities():
    entry = {"name": "users", "env": USERS, "suites": "city-test"}
    (placed,) = read_jobs({"scenarios": [entry], "baselines": "tour"})
    assert (placed.job.target.env, placed.job.suites) == (USERS, ("city-test-v1",))


def test_every_export_says_that_secret_bits_are_the_sum_and_the_rate_the_least(tmp_path):
    comparison = compare({"line": "straight-line"}, scenario=THREE)
    (report,) = comparison.reports
    plan = report.worst_flight[1]
    joules = plan.energy_used_j + plan.power_w.sum() * THREE.slot_s
    assert report.bits_per_joule.item() == pytest.approx(report.bob_rates.sum() * 14 / joules)
    for suffix in ("json", "csv", "md", "tex", "html"):
        save_results(comparison, tmp_path / f"r.{suffix}")
        text = html.unescape((tmp_path / f"r.{suffix}").read_text()).replace(r"\strut\\", " ")
        assert ("the sum of all the Bobs'" if suffix in ("json", "csv") else "bits, Bobs' sum") in text
        assert "the least of the Bobs' weighted rates" in text
    assert "A rate is the least" in repr(comparison) and "the least" in repr(report)
    assert "A rate is the least" in repr(load_results(tmp_path / "r.json"))
    for scenario, word in ((THREE, "least"), (TWO, "sum")):
        rates = curve("straight-line", scenario=scenario, vary={"noise_dbm": [-90, -80]})
        rates.save(tmp_path / "curve.csv")
        assert f"{word} rate" in repr(rates) and f"{word} rate" in (tmp_path / "curve.csv").read_text()
        assert rates.plot().axes[0].get_ylabel().startswith(word)
