import json

import pytest

from plain import SHORT
from uav_secure_agents import Scorecard, compare, evaluate, load_results, save_results
from uav_secure_baselines import plot_speed
from uav_secure_env import InputError
from uav_secure_env.display.map import new_figure


def test_results_give_the_flights_that_they_scored(tmp_path):
    comparison = compare({"line": "straight-line", "oracle": "oracle"}, scenario=SHORT, bound=False)
    rates = {name: plan.secrecy_rate for name, plan in comparison.flights().items()}
    assert rates == {it.name: it.secrecy_rate for it in comparison.reports}
    alone = comparison.flights()["oracle"]
    for results, names in (
        (comparison, ["line", "oracle"]),
        (comparison.reports[0], ["line"]),
        (alone, ["oracle"]),
    ):
        axes = plot_speed(results, new_figure((3.5, 2)).subplots(), waits=False)
        assert axes.get_legend_handles_labels()[1] == [*names, "limit"]
    save_results(comparison, tmp_path / "r.json")
    with pytest.raises(InputError, match="hold no flights"):
        load_results(tmp_path / "r.json").flights()


def test_flights_of_different_episodes_are_not_overlaid():
    with pytest.raises(InputError, match="has 2 episodes"):
        compare({"a": "straight-line"}, "UAVSecureRandom-v0", episodes=2, bound=False).flights()


def test_a_scenario_is_named_by_its_file_and_its_fields_are_still_stored(tmp_path):
    (file := tmp_path / "mine.json").write_text(json.dumps(SHORT))
    report = evaluate("straight-line", scenario=file, bound=False)
    assert report.heading() == "UAVSecure-v0, mine.json: 1 episode" and "flight_time_s=" in report.scenario
    card = Scorecard(scenario=file, dynamics={}, episodes=1, bound=False)
    assert card.suite.name == "UAVSecureDynamic-v0, mine.json, drawn with seed 0"
