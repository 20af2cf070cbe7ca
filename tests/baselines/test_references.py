import json

import pytest

from uav_secure_baselines import references, solve
from uav_secure_env import Scenario, World

SCENARIO = Scenario(start_m=(0, 0), goal_m=(9, 0), flight_time_s=1.5)


@pytest.mark.parametrize(
    "damage", [lambda text: text[:20], lambda text: "[]", lambda text: text.replace("oracle", "other")]
)
def test_the_cache_is_used_and_rebuilt_when_damaged(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("UAV_SECURE_CACHE", str(tmp_path))
    worlds, true = [World.still(SCENARIO)], solve(SCENARIO).secrecy_rate
    assert references.reference_rates("oracle", worlds) == [true]
    (entry,) = tmp_path.iterdir()
    planted = json.dumps(json.loads(entry.read_text()) | {"rate": 1.5})
    entry.write_text(planted)
    assert references.reference_rates("oracle", worlds) == [1.5]
    with monkeypatch.context() as newer:
        newer.setattr(references, "SOLVER_VERSION", -1)
        assert references.reference_rates("oracle", worlds) == [true]
    entry.write_text(damage(planted))
    assert references.reference_rates("oracle", worlds) == [true] == [json.loads(entry.read_text())["rate"]]


def test_a_cache_that_cannot_be_written_is_no_error(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("UAV_SECURE_CACHE", str(tmp_path / "file"))
    assert references.reference_rates("oracle", [World.still(SCENARIO)]) == [solve(SCENARIO).secrecy_rate]
