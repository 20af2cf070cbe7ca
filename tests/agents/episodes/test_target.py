import json

import pytest

from plain import SMALL_3D, small_users
from uav_secure_agents import Suite, Target, load_suite
from uav_secure_agents.episodes.suites import suite_for
from uav_secure_agents.scoring.choosing import choose_target
from uav_secure_cli import options
from uav_secure_env import Scenario, UserRanges

USERS = "UAVSecureMultiUser-v0"
TARGETS = [
    Target.create(USERS),
    Target.create(ranges={"bobs": (3, 4), "objective": "sum", "bob_weights": (1, 2)}),
    Target.create(scenario=small_users(bobs_m=[(5, 5), (40, 0)], bob_weights=[1, 3], eve_radius_m=[0, 9])),
    Target.create(USERS, scenario="paper"),
    Target.create(scenario={"eves_m": []}),
]


@pytest.mark.parametrize("target", TARGETS)
def test_a_targets_flags_give_it_back(target):
    flags = target.flags()
    given = {
        name: [it for flag, it in zip(flags[::2], flags[1::2], strict=True) if flag == name]
        for name in flags[::2]
    }
    choice = options.choice(*given.get("--scenario", [None]), given.get("--set"), given.get("--range"), None)
    assert choose_target(None, target.env, choice) == target


def test_a_label_names_only_what_was_changed():
    assert Target.create(scenario={"mass_kg": 3}).label == "UAVSecure-v0, mass_kg=3.0"
    assert Target.create(scenario={"bobs_m": [(1, 2), (3, 4)]}).label == (
        f"{USERS}, paper, bobs_m=[[1.0, 2.0], [3.0, 4.0]]"
    )


@pytest.mark.parametrize("target", TARGETS)
def test_a_suite_with_the_new_env_or_fields_is_stored_as_version_3(target, tmp_path):
    suite = suite_for(target, episodes=2)
    suite.save(tmp_path / "suite.json")
    stored = load_suite(tmp_path / "suite.json")
    assert json.loads((tmp_path / "suite.json").read_text())["version"] == 3
    assert stored.target == target and type(stored.target.ranges) in (UserRanges, type(None))
    assert [it.digest for it in stored.worlds] == [it.digest for it in suite.worlds]


def test_a_target_moves_up_to_the_env_for_several_bobs_and_never_down():
    assert Target.create("UAVSecure3D-v0").amended(small_users()).env == USERS
    assert Target.create(USERS).amended(Scenario(**SMALL_3D)).env == USERS
    assert Target.create("UAVSecure3D-v0").amended("paper").env == "UAVSecure3D-v0"


def test_a_suites_env_has_room_for_its_fullest_episode():
    crowded = suite_for(Target.create(ranges={"bobs": 8}), episodes=1).worlds
    suite = Suite("shifted", Target.create(USERS), crowded)
    assert suite.flown_in.make().action_space.shape == (13,)
    assert suite_for(suite.target, episodes=1).flown_in.make().action_space.shape == (11,)
