"""Programs and pickles of an earlier release keep working. tests/released has what that release held."""

import copy
import importlib
import itertools
import lzma
import pickle
import re
import subprocess
import sys
from operator import attrgetter
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest

from recording import fly_on, interface
from uav_secure_agents import load_suite
from uav_secure_baselines import score_plan
from uav_secure_env import Scenario, World
from uav_secure_env.moved import MOVED, RENAMED, RenamedAttributes, homes, new_name

ROOT = Path(__file__).parent.parent
RELEASED = Path(__file__).parent / "released"
# Each line is a module, then the names that it defined, and in the first file those that it imported too.
NAMES = {}
for line in (line for file in RELEASED.glob("names*.txt") for line in file.read_text().splitlines()):
    NAMES.setdefault(line.partition(":")[0], []).extend(line.partition(":")[2].split())
NAMES = dict(sorted(NAMES.items()))


@pytest.mark.parametrize("old_path", MOVED)
def test_an_old_path_is_its_successor(old_path):
    successor, *heirs = map(importlib.import_module, homes(old_path))
    assert (
        any(f"{it}.".startswith(f"{old_path}.") for it in NAMES)
        and importlib.import_module(old_path) is successor
    )
    assert successor.__spec__.name == homes(old_path)[0] and successor not in heirs
    assert not hasattr(successor, "no_such_name")


@pytest.mark.parametrize("old_path", RENAMED)
def test_an_old_name_is_its_new_one(old_path):
    for old in RENAMED[old_path]:
        path, new = new_name(old_path, old)
        found, home = getattr(importlib.import_module(old_path), old), importlib.import_module(path)
        assert found is (attrgetter(new)(home) if new else home) and (
            not new or new.split(".")[0] in vars(home)
        ), old


def test_old_attributes_are_renamed_through_every_base():
    class Base(RenamedAttributes):
        OLD_ATTRIBUTES: ClassVar = {"a": "b"}

    class Derived(Base):
        OLD_ATTRIBUTES: ClassVar = {"c": "d"}

    loaded = Derived()
    loaded.__setstate__({"a": 1, "c": 2, "e": 3})
    assert vars(loaded) == {"b": 1, "d": 2, "e": 3}


@pytest.mark.parametrize("path", NAMES)
def test_every_released_name_imports_and_is_one_object(path):
    module = importlib.import_module(path)
    for entry in NAMES[path]:
        alias, _, original = entry.rpartition("=")
        source, _, name = original.rpartition(".")
        found = getattr(module, alias or name)
        if source:
            assert found is getattr(__import__(source, fromlist=[name]), name), entry
        if isinstance(found, type):
            assert found is getattr(sys.modules[found.__module__], found.__name__), entry


def test_old_paths_work_as_the_first_import_and_as_attributes():
    code = (
        "from uav_secure_agents.frame import features; from uav_secure_env.physics import log1p;"
        "import uav_secure_env as env; assert env.scenario.Scenario is env.Scenario;"
        "from uav_secure_baselines.bound.boxes import lattice_bound; import uav_secure_baselines.bcd.admm;"
        "from uav_secure_baselines import plan, Plan; assert plan.Plan is Plan"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_project_uses_no_old_path():
    gone = [old.split(".", 1) for old in MOVED if old != homes(old)[0]]
    pattern = "|".join(rf"{package}(\.| import (\w+, )*){name}\b" for package, name in gone)
    folders = ("uav_secure_env", "baselines", "agents", "scripts", "tests", "docs")
    for file in (file for folder in folders for file in (ROOT / folder).rglob("*.[pm][yd]")):
        if file.name not in ("moved.py", "test_moved.py"):
            assert not re.search(pattern, file.read_text(encoding="utf-8")), file


def test_old_pickles_load_and_fly_on():
    old = pickle.loads((RELEASED / "objects.pkl").read_bytes())
    action = np.array([0.3, -0.2, -0.5, 0], np.float32)
    assert old["env"].unwrapped.world.digest == old["digest"]
    assert [old["env"].step(action)[1] for _ in range(5)] == pytest.approx(old["rewards"])
    flown = [old["vector"].step(np.stack([action] * 2))[1] for _ in range(9)]
    np.testing.assert_allclose(flown, old["vector_rewards"])
    old["env"].reset()
    assert old["policy"].bind(old["env"]).plan.scenario == old["plan"].scenario == old["view"].scenario
    assert old["comparison"].document()["policies"][0]["score"] == old["score"]
    assert old["plan"].energy_used_j > 0 and old["recipe"].replace(steps=9).algo == "ppo"


def test_pickles_of_cities_load_and_fly_on():
    old = pickle.loads((RELEASED / "objects-2.pkl").read_bytes())
    action = np.array([0.3, -0.2, -0.5, 0, 0.5], np.float32)
    assert old["env"].unwrapped.world.digest == old["digest"]
    assert old["view"].altitude_m == old["env"].unwrapped.view.altitude_m == 54
    assert [old["env"].step(action)[1] for _ in range(5)] == pytest.approx(old["rewards"])
    flown = [old["vector"].step(np.stack([action] * 2))[0] for _ in range(9)]
    np.testing.assert_allclose(flown, old["vector_observations"], atol=1e-6)
    assert old["plan"].scenario == old["view"].scenario and old["plan"].energy_used_j > 0


def test_a_view_still_serves_as_a_tuple_of_eight_and_keeps_its_height():
    view = pickle.loads((RELEASED / "objects-2.pkl").read_bytes())["env"].unwrapped.view
    scenario, _, slot, *_, bob_fading = view
    assert (len(view), scenario, slot, bob_fading) == (8, view.scenario, 1, 1.0)
    assert type(view)(*view).altitude_m == 50
    for again in (view._replace(slot=2), copy.copy(view), pickle.loads(pickle.dumps(view))):
        assert (again.altitude_m, again.actions) == (54, 5)


FLIGHTS_3, OTHERS_3 = pickle.loads(lzma.decompress((RELEASED / "objects-3.pkl.xz").read_bytes()))


@pytest.mark.parametrize("name", FLIGHTS_3)
def test_every_env_and_policy_pickled_in_mid_flight_flies_on_as_it_did(name):
    pickled, flown = FLIGHTS_3[name]
    again = fly_on(*pickle.loads(pickled))
    if name in ("zone oracle", "zone open-loop", "zone replanner"):
        # These solve anew, with today's oracle for one Bob. Its path may differ, but its slots earn as much.
        again, flown = (it.reshape(5, -1)[:, -1].sum() for it in (again, flown))
    np.testing.assert_allclose(again, flown, rtol=0.01 if again.ndim == 0 else 1e-5, atol=1e-5)


def test_pickled_scenarios_plans_and_results_are_whole():
    old = pickle.loads(OTHERS_3)
    worlds = [*map(World.still, old["scenarios"]), old["world"]]
    assert [it.digest for it in worlds] == old["digests"]
    assert [World.still(Scenario(**it.model_dump())).digest for it in old["scenarios"]] == old["digests"][:-1]
    assert all(it.replace() == it for it in (*old["settings"], old["recipe"]))
    plan = old["plan"]
    again = score_plan(
        plan.scenario,
        plan.positions_m,
        plan.power_w,
        plan.split,
        altitudes_m=plan.altitudes_m,
        served=plan.served,
    )
    assert again.secrecy_rate == pytest.approx(plan.secrecy_rate) and old["view"].scenario == plan.scenario
    for was, now in zip(old["documents"]["policies"], old["comparison"].document()["policies"], strict=True):
        assert was.items() <= now.items()
    assert [it.digest for it in old["suite"].worlds] == [
        it.digest for it in load_suite("users-validation").worlds
    ]
    assert "line" in str(old["curve"])


def test_every_released_argument_and_flag_is_still_taken_and_no_new_one_is_needed():
    today = interface()
    for line in (line for file in RELEASED.glob("interface*.txt") for line in file.read_text().splitlines()):
        name, _, words = line.partition(":")
        was, now = words.split(), today[name]
        by_position = [it.rstrip("=") for it in itertools.takewhile("*".__ne__, was)]
        assert [it.rstrip("=") for it in now[: len(by_position)]] == by_position, name
        assert all(it in now or f"{it}=" in now for it in was if it != "*"), name
        assert all(it in was or it.endswith("=") for it in now if it != "*"), name
