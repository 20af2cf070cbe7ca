import csv

import numpy as np
import pytest
from scipy import stats

from plain import SHORT, world_rates
from uav_secure_agents import compare, curve, evaluate, load_suite
from uav_secure_agents.scoring.statistics import seed_interval
from uav_secure_agents.scoring.varying import variations
from uav_secure_baselines import RandomPolicy, solve, upper_bound
from uav_secure_env import InputError, InputWarning


def test_each_point_is_what_its_own_scenario_gives(tmp_path):
    policies = {"no-noise": "no-noise", "seeds": [RandomPolicy(seed) for seed in range(3)]}
    result = curve(policies, vary={"mean_power_dbm": np.array([5, -10])}, scenario=SHORT)
    for suffix in ("csv", "pdf", "svg", "png"):
        result.save(tmp_path / f"curve.{suffix}")
    assert b"/Type3" not in (tmp_path / "curve.pdf").read_bytes()
    rows = list(csv.DictReader((tmp_path / "curve.csv").read_text().splitlines()))
    assert len(rows) == 8
    for row in rows:
        scenario, rate = SHORT | {"mean_power_dbm": float(row["mean_power_dbm"])}, float(row["secrecy_rate"])
        if row["policy"] == "seeds":
            assert float(row["low"]) < rate < float(row["high"])
        elif row["policy"] == "upper bound":
            assert rate == pytest.approx(upper_bound(scenario)) and row["low"] == ""
        else:
            scheme = row["policy"].replace("oracle", "joint")
            assert rate == pytest.approx(solve(scenario, scheme=scheme).secrecy_rate, rel=1e-5)


def test_drawn_episodes_keep_all_but_the_field():
    options = {"episodes": 2, "bound": False, "ranges": {"flight_time_s": 10}}
    result = curve("straight-line", "UAVSecureDynamic-v0", vary={"noise_dbm": [-96, -90]}, **options)
    usual, noisy = result.lines()["straight-line"][:, 0]
    assert noisy < usual == evaluate("straight-line", "UAVSecureDynamic-v0", **options).secrecy_rate


@pytest.mark.parametrize(
    "vary", [{"flight_time_s": [8, 10, 12]}, {"eves_m": [[(100, 0)], [(100, 0), (0, 50)]]}]
)
def test_walks_and_fades_are_cut_or_continued(vary):
    options = {"scenario": SHORT, "episodes": 1, "bound": False}
    result = curve("straight-line", "UAVSecureDynamic-v0", vary=vary, **options)
    (drawn,) = compare({"a": "straight-line"}, "UAVSecureDynamic-v0", **options).suite.worlds
    for comparison in result.comparisons:
        (world,) = comparison.suite.worlds
        (report,) = comparison.reports
        assert report.secrecy_rate == pytest.approx(world_rates(world, report.worst_flight[1]).mean())
        np.testing.assert_allclose(world.eve_shift_m[:17, :1], drawn.eve_shift_m[:17], atol=1e-9)
        np.testing.assert_array_equal(world.eve_fading[:16, :1], drawn.eve_fading[:16])
        assert len(np.unique(world.eve_fading)) == world.eve_fading.size
        assert np.abs(np.diff(world.eve_shift_m, axis=0)).max() < 5


@pytest.mark.parametrize("name", ["validation", "dynamic-validation", "city-validation"])
def test_more_eves_join_the_same_episodes(name):
    _, (few, many), (note,) = variations(load_suite(name), "eves", [2, 5])
    assert "drawn anew" in note
    for one, other in zip(few.worlds, many.worlds, strict=True):
        assert len(other.scenario.eves_m) == 5
        assert one.scenario == other.scenario.replace(eves_m=other.scenario.eves_m[:2])
        np.testing.assert_array_equal(one.bob_fading, other.bob_fading)


@pytest.mark.parametrize(
    ("name", "field", "values", "read", "redrawn"),
    [
        ("city-validation", "blocked_loss_db", [5, 30], lambda it: it.channel.blocked_loss_db, False),
        ("city-validation", "drag_ratio", [0.3, 0.5], lambda it: it.propulsion.drag_ratio, False),
        ("city-validation", "ceiling_m", [80, 90], lambda it: it.altitude_limits_m[1], True),
        ("dynamic-validation", "flight_time_s", [20, 40], lambda it: it.flight_time_s, True),
    ],
)
def test_a_field_of_a_part_or_of_the_ranges_varies(name, field, values, read, redrawn):
    base = load_suite(name)
    _, suites, notes = variations(base, field, values)
    assert [{read(world.scenario) for world in suite.worlds} for suite in suites] == [{it} for it in values]
    assert bool(notes) == redrawn == (suites[0].worlds[0].scenario.start_m != base.worlds[0].scenario.start_m)


def test_a_field_of_the_dynamics_varies():
    _, (slow, fast), _ = variations(load_suite("dynamic-validation"), "eve_speed_mps", [1, 4])
    np.testing.assert_allclose(4 * slow.worlds[0].eve_shift_m, fast.worlds[0].eve_shift_m)
    assert slow.worlds[0].eve_shift_m.any()


def test_a_field_that_changes_nothing_is_told():
    with pytest.warns(InputWarning, match="No rate changes with mass_kg"):
        result = curve("straight-line", vary={"mass_kg": [2, 3]}, scenario=SHORT | {"energy_coefficient": 1})
    assert "unused" in result.notes[0] and "unused" in repr(result)


@pytest.mark.parametrize(
    ("policies", "vary", "cause"),
    [
        ("random", {"mean_power": [0, 1]}, "mean_power_dbm"),
        ("random", {"flight_time_s": [125, 50]}, "flight_time_s=50"),
        ("random", {"eves": [1, 2]}, "eves=2"),
        ("random", {"mean_power_dbm": 3}, "at least two"),
        ("random", {"mass_kg": [1, 2], "slot_s": [1, 2]}, "one field"),
        ({"oracle": "no-noise"}, {"mass_kg": [1, 2]}, "another name"),
    ],
)
def test_a_mistake_is_named(policies, vary, cause):
    with pytest.raises(InputError, match=cause):
        curve(policies, vary=vary)


def test_the_interval_over_seeds_is_students_for_three_and_covers_for_five():
    rng = np.random.default_rng(0)
    three = rng.normal(size=(3, 1))
    assert seed_interval(three) == pytest.approx(stats.ttest_1samp(three[:, 0], 0).confidence_interval())
    lows, highs = np.array([seed_interval(it) for it in rng.normal(size=(4000, 5, 1))]).T
    assert 0.92 < np.mean((lows < 0) & (highs > 0)) < 0.97


def test_results_show_as_a_short_table_and_draw_themselves():
    plan, comparison = solve(SHORT), compare({"<b>": "straight-line", "oracle": "oracle"}, scenario=SHORT)
    several = evaluate("random", "UAVSecureRandom-v0", episodes=2, bound=False)
    for shown in (plan, comparison, comparison.reports[1], several):
        rate = f"{plan.secrecy_rate if shown is not several else several.secrecy_rate:.4f}"[:-1]
        assert len(repr(shown).splitlines()) <= 4 and rate in repr(shown)
        assert rate in shown._repr_html_() and "<b>" not in shown._repr_html_()
        assert shown.plot()._repr_png_().startswith(b"\x89PNG")
