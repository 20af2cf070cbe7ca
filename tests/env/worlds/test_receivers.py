"""The fields of several Bobs, and of Eves that collude or hide."""

import pickle

import numpy as np
import pytest

from plain import CHANNELS, SMALL_3D, small_users
from uav_secure_env import InputError, Scenario, World
from uav_secure_env.physics.channels.path_loss import FREE_SPACE, PathLoss
from uav_secure_env.worlds.versions import version_for

TWO = [(0, 0), (50, 60)]
POINTS = np.random.default_rng(0).uniform([-110, -120, 40], [90, 40, 65], (150, 3))


def test_unused_fields_leave_a_scenario_as_it_was():
    plain = Scenario(bob_m=(3, 4))
    spelt = Scenario(bobs_m=[(3, 4)], bob_weights=[1], eve_radius_m=[0], objective="MIN", eves_collude=False)
    assert spelt == plain and World.still(spelt).digest == World.still(plain).digest
    assert (plain.bobs_m, plain.bob_weights, spelt.model.name) == (((3, 4),), (1,), "paper")
    assert not {"bobs_m", "bob_weights", "objective"} & plain.model_dump().keys()
    assert version_for(spelt) == 2


def test_the_bobs_follow_every_way_of_changing_them():
    one, two = Scenario(), Scenario(bobs_m=np.array(TWO[::-1]))
    for moved in (one.replace(bob_m=(1, 2)), one.model_copy(update={"bob_m": (1, 2)})):
        assert moved.bobs_m == ((1, 2),)
    assert Scenario(**dict(one) | {"bob_m": (1, 2)}).bobs_m == ((1, 2),)
    assert (two.bob_m, two.bob_weights) == ((50, 60), (1, 1))
    assert one.replace(bobs_m=TWO[::-1]) == two == pickle.loads(pickle.dumps(two))
    assert two.replace(bobs_m=[(0, 0)]) == one


@pytest.mark.parametrize(
    ("fields", "model"),
    [
        ({"bobs_m": TWO}, "users"),
        ({"bob_weights": [2]}, "users"),
        ({"objective": "sum"}, "paper"),
        ({"eves_m": []}, "general"),
        ({"eves_collude": True}, "general"),
        ({"eve_radius_m": 5}, "general"),
    ],
)
def test_each_new_field_is_stored_in_version_3(fields, model):
    scenario = Scenario(**fields)
    stored = scenario.model_dump(mode="json")
    assert (
        Scenario.parse(stored) == scenario and World.still(scenario).digest != World.still(Scenario()).digest
    )
    assert (scenario.model.name, version_for(scenario), version_for(stored)) == (model, 3, 3)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"bobs_m": []}, "bobs_m: needs at least one"),
        ({"bobs_m": [(0, 0)] * 17}, "1 to 16 Bobs, not 17"),
        ({"bobs_m": TWO, "bob_m": (9, 9)}, "bob_m is .* but the first of bobs_m"),
        ({"bobs_m": TWO, "bob_weights": [1, 1, 1]}, "one for each of 2 Bob.*not 3"),
        ({"bobs_m": TWO, "bob_weights": [1, 0]}, r"bob_weights\[1\]"),
        ({"bobs_m": TWO, "bob_weights": []}, "bob_weights"),
        ({"bobs_m": TWO, "flight_time_s": 0.5, "goal_m": (-200, -150)}, "2 Bobs cannot each have one of 1"),
        ({"objective": "max"}, "'min' or 'sum'"),
        ({"eve_radius_m": [1, 2]}, "one for each of 1 Eve"),
        ({"eve_radius_m": -1}, "eve_radius_m: should be greater"),
        (SMALL_3D | {"eve_radius_m": 5, "channel": CHANNELS["buildings"]}, "list several Eves"),
        (SMALL_3D | {"eve_radius_m": 5, "channel": CHANNELS["radio-map"]}, "list several Eves"),
        ({"eve_radius_m": 5, "channel": CHANNELS["probabilistic"] | {"los_loss_db": 40}}, "list several"),
        (SMALL_3D | {"bobs_m": [(0, 0), (30, 0)], "channel": CHANNELS["buildings"]}, "Bob 1 at .* inside"),
        (SMALL_3D | {"bobs_m": TWO, "channel": CHANNELS["radio-map"]}, "3 receivers.*2 Bobs and 2 Eve"),
    ],
)
def test_mistakes_are_named(fields, message):
    with pytest.raises(InputError, match=message):
        Scenario.parse(fields)


def test_a_channel_with_gains_of_its_own_takes_no_radius():
    class Own(PathLoss):
        def sampler(self, site):
            return lambda points, out: out.fill(1e-9)

    with pytest.raises(InputError, match="list several Eves"):
        Scenario().replace(channel=Own(exponent=2), eve_radius_m=5)


def test_bobs_may_be_given_in_degrees():
    ends = {"start_latlon": (0, 0), "goal_latlon": (0, 0.001), "eves_latlon": []}
    scenario = Scenario(bobs_latlon=[(0, 0), (0.001, 0)], **ends)
    np.testing.assert_allclose(scenario.bobs_m, [(0, 0), (0, 110.6)], atol=0.7)
    assert scenario.eves_m == ()


@pytest.mark.parametrize("channel", ["free", "path-loss", "probabilistic"])
def test_a_hidden_eve_is_at_the_worst_of_her_places(channel):
    hidden = small_users(channel, eve_radius_m=[60, 0])
    disc = (np.linspace(0, 60, 31)[:, None] * np.exp(2j * np.pi * np.arange(64) / 64)) + 70
    rings = [hidden.replace(eve_radius_m=0, eves_m=np.column_stack([it.real, it.imag])) for it in disc]
    worst = np.max([it.link_gains(POINTS)[:, 3:].max(axis=1) for it in rings], axis=0)
    gains = hidden.link_gains(POINTS)
    assert (worst <= gains[:, 3] * (1 + 1e-12)).all() and (gains[:, 3] <= 1.03 * worst).all()
    assert (np.delete(gains, 3, 1) == np.delete(small_users(channel).link_gains(POINTS), 3, 1)).all()


@pytest.mark.parametrize("eves", [{}, {"eves_collude": True}, {"eves_m": []}])
@pytest.mark.parametrize("channel", CHANNELS)
def test_every_point_of_a_box_is_no_better_than_a_pair_of_each_bob(channel, eves):
    radius = {"eve_radius_m": 25} if channel in ("free", "probabilistic") else {}
    clear = {"bobs_m": [(0, 0), (-90, 0), (0, -45)], "eves_m": [(70, 0), (0, 45)]}
    scenario = small_users(channel, **clear | eves | radius)
    optimistic_pairs = (scenario.channel or FREE_SPACE).optimistic_pairs(scenario.site)
    rng = np.random.default_rng(1)
    for sides, slack in ((rng.uniform(0, 8, POINTS.shape), np.inf), (1e-7, 1e-3)):
        his, hers = (it.reshape(len(POINTS), 3, -1) for it in optimistic_pairs(POINTS, POINTS + sides))
        for _ in range(20):
            gains = scenario.link_gains(POINTS + sides * rng.random(POINTS.shape))
            heard = gains[:, 3:].sum(1) if scenario.eves_collude else gains[:, 3:].max(1, initial=0)
            bobs, heard = gains[:, :3, None], heard[:, None, None]
            holds = (his >= bobs * (1 - 1e-9)) & (hers <= heard * (1 + 1e-9))
            assert (holds & (his <= bobs * (1 + slack)) & (hers >= heard * (1 - min(slack, 1)))).any(2).all()
