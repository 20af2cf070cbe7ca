"""Loops that reset envs which they never step, copy them or put them in other processes."""

import contextlib
import copy
import functools
import multiprocessing
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest

from plain import SHORT, fly
from trying import steady
from uav_secure_agents import Scorecard, evaluate
from uav_secure_env import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::uav_secure_env.InputWarning", "ignore::DeprecationWarning")
forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
DYNAMIC = "UAVSecureDynamic-v0"
LENGTHS = {"alike": 2, "unlike": (1, 3)}
EPISODES = 11


def options(lengths):
    return {"ranges": {"flight_time_s": LENGTHS[lengths]}, "episodes": EPISODES, "bound": False}


def new_card(lengths="unlike"):
    return Scorecard(DYNAMIC, **options(lengths))


@functools.cache
def expected(lengths):
    return evaluate(steady, DYNAMIC, **options(lengths)).rates


def assert_right(card, lengths="unlike"):
    report = card.report()
    np.testing.assert_array_equal(report.rates, expected(lengths))
    assert report.notes == () and report.knowledge == "causal"


def collect(envs, episodes, retire):
    """Fly exactly so many episodes. Envs that land are reset, and `retire` picks the surplus among them."""
    seen = {env: env.reset()[0] for env in envs}
    seen = {env: seen[env] for env in envs[:episodes]}
    while episodes:
        landed = []
        for env in seen:
            seen[env], _, ended, *_ = env.step(steady(seen[env]))
            landed += [env] * ended
        seen |= {env: env.reset()[0] for env in landed}
        episodes -= len(landed)
        for env in retire(landed, max(len(seen) - episodes, 0)):
            del seen[env]


def run_vector(card, envs):
    obs, _ = envs.reset()
    while not card.done:
        obs, *_ = envs.step(np.array([steady(it) for it in obs]))
    envs.close()


@pytest.mark.parametrize("lengths", LENGTHS)
@pytest.mark.parametrize("end", ["first", "last"])
def test_a_loop_that_retires_surplus_envs_flies_every_episode(end, lengths):
    def retire(landed, surplus):
        return (landed if end == "first" else landed[::-1])[:surplus]

    for count in range(1, EPISODES + 3):
        card = new_card(lengths)
        probe, *envs = (card.env() for _ in range(count + 1))
        for env in (probe, *envs)[: count % 3 * count]:
            env.reset()
        collect(envs, EPISODES, retire)
        assert_right(card, lengths)


def test_a_loop_that_retires_envs_at_random_is_told_and_can_go_on():
    rng, short = np.random.default_rng(0), 0
    for _ in range(8):
        card = new_card("alike")
        envs = [card.env() for _ in range(7)]
        collect(envs, EPISODES, lambda landed, n: [landed[i] for i in rng.permutation(len(landed))[:n]])
        if missing := card.missing:
            short += 1
            with pytest.raises(InputError, match=f"{missing} of {EPISODES} episodes are missing"):
                card.report()
            collect(envs, missing, lambda *_: [])
        assert_right(card, "alike")
    assert short


@pytest.mark.parametrize("stops", [False, True])
def test_a_loop_with_a_quota_for_each_env_fills_the_card(stops):
    """Envs that have met theirs fly on, as in SB3's loop, or stop after their reset."""
    for count in range(2, EPISODES + 3):
        card = new_card()
        quotas = {card.env(): (EPISODES + i) // count for i in range(count)}
        seen = {env: env.reset()[0] for env in quotas}
        while max(quotas.values()) > 0:
            for env in [it for it in quotas if quotas[it] > 0 or not stops]:
                seen[env], _, ended, *_ = env.step(steady(seen[env]))
                if ended:
                    quotas[env] -= 1
                    seen[env] = env.reset()[0]
        assert_right(card)


@pytest.mark.parametrize("seed", range(6))
def test_in_any_order_each_env_flies_the_world_that_its_reset_showed(seed):
    rng, card = np.random.default_rng(seed), new_card()
    plain = gym.make(DYNAMIC).unwrapped
    worlds = {plain.reset(options={"scenario": it})[0].tobytes(): it for it in card.suite.worlds}
    flights = {card.env(): None for _ in range(2 + 3 * seed)}
    while not card.done:
        for env in rng.permutation(list(flights)):
            if flights[env] is None or (len(flights[env]) == 1 and rng.random() < 0.5):
                flights[env] = [env.reset()[0]]
                continue
            obs, _, ended, *_ = env.step(steady(flights[env][-1]))
            flights[env].append(obs)
            if ended and (world := worlds.get(flights[env][0].tobytes())):
                true = [plain.reset(options={"scenario": world})[0]]
                while len(true) <= world.scenario.slots:
                    true.append(plain.step(steady(true[-1]))[0])
                assert list(dict.fromkeys(map(bytes, flights[env]))) == list(map(bytes, true))
            flights[env] = None if ended else flights[env]
    assert_right(card)


def test_the_better_of_two_flights_in_one_episode_cannot_be_chosen():
    card = Scorecard(scenario=SHORT, bound=False)
    first, second = card.env(), card.env()
    first.reset()
    obs, _ = second.reset()
    first.step([0, 0, -1, 0])
    while not second.step(steady(obs))[2]:
        pass
    assert not card.done
    with pytest.warns(InputWarning, match="abandoned"):
        first.reset()
        fly(second, steady)
        assert "chosen tries" in card.report().notes[0]


@pytest.mark.parametrize("way", ["make", "make_vec", "spec", pytest.param("async", marks=forks)])
def test_a_registered_card_is_flown(way, monkeypatch):
    card = new_card()
    monkeypatch.setitem(gym.registry, "Card-v0", None)
    del gym.registry["Card-v0"]
    gym.register("Card-v0", entry_point=card.env)
    if way in ("make", "spec"):
        env = gym.make("Card-v0") if way == "make" else gym.make(gym.make("Card-v0").spec)
        for _ in range(EPISODES):
            fly(env, steady)
    else:
        workers = {"vectorization_mode": "async", "vector_kwargs": {"context": "fork"}}
        run_vector(card, gym.make_vec("Card-v0", 4, **(workers if way == "async" else {})))
    assert_right(card)


COPIES = [copy.copy, copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))]


@pytest.mark.parametrize("clone", COPIES)
def test_a_copy_between_flights_is_one_more_env_of_the_card(clone):
    card = new_card()
    env = card.env()
    new = clone(env)
    fly(env, steady)
    landed = clone(env)
    env.reset()
    envs = [new, landed, clone(env), clone(card).env()]
    run_vector(card, gym.vector.SyncVectorEnv([lambda it=it: it for it in envs]))
    assert_right(card)


@pytest.mark.parametrize("clone", COPIES)
@pytest.mark.parametrize("steps", [0, 1])
def test_a_copy_that_flies_on_is_not_scored_and_has_seen_the_future(steps, clone):
    card = new_card()
    env = card.env()
    obs, _ = env.reset()
    for _ in range(steps):
        obs, *_ = env.step(steady(obs))
    simulator = clone(env)
    while not simulator.step([1, 1, 1, 1])[2]:
        pass
    with pytest.raises(InputError, match="a copy"):
        simulator.reset()
    ended = False
    while not ended:
        obs, _, ended, *_ = env.step(steady(obs))
    while not card.done:
        fly(env, steady)
    with pytest.warns(InputWarning, match="true future"):
        report = card.report()
    assert report.knowledge == "clairvoyant"
    np.testing.assert_array_equal(report.rates, expected("unlike"))


@pytest.mark.parametrize("clone", COPIES)
def test_a_copy_of_an_unfinished_card_is_no_second_card(clone):
    card = new_card()
    early = clone(card)
    while not early.done:
        fly(early.env(), steady)
    for misuse in (early.report, clone(early).report, lambda: evaluate(early)):
        with pytest.raises(InputError, match="only makes envs for the original"):
            misuse()
    assert_right(card)
    assert_right(clone(card))


def test_an_env_whose_card_is_gone_says_so():
    stored = pickle.dumps(Scorecard(scenario=SHORT).env)
    with pytest.raises(InputError, match="no longer exists"):
        pickle.loads(stored)()


def fly_all(card):
    env = card.env()
    while not card.done:
        fly(env, steady)


def test_threads_share_the_episodes():
    card = new_card()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda env: collect([env], 3, lambda *_: []), [card.env() for _ in range(3)]))
    fly_all(card)
    assert_right(card)


@pytest.mark.parametrize(
    ("context", "count"),
    [pytest.param("fork", 13, marks=forks), pytest.param("fork", 3, marks=forks), ("spawn", 1)],
)
def test_worker_processes_share_the_episodes(context, count):
    card = new_card()
    run_vector(card, gym.vector.AsyncVectorEnv([lambda: card.env()] * count, context=context))
    assert_right(card)


@forks
def test_the_flight_of_a_worker_that_dies_is_flown_again_and_named():
    card = new_card()
    env = card.env()
    env.reset()

    def work():
        fly(env, steady)
        env.reset()
        env.step([1, 1, 1, 1])
        with contextlib.suppress(InputError):
            card.report()
            os._exit(0)
        os._exit(3)

    worker = multiprocessing.get_context("fork").Process(target=work)
    with pytest.warns(InputWarning, match="abandoned"):
        worker.start()
        worker.join()
        fly_all(card)
        report = card.report()
    assert worker.exitcode == 3 and "abandoned" in report.notes[0]
    np.testing.assert_array_equal(report.rates, expected("unlike"))
