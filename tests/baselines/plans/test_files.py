import io

import numpy as np
import pytest

from plain import assert_plan_is_sound, slot_rates
from uav_secure_baselines import load_plan, save_plan, score_plan, solve
from uav_secure_env import InputError, Scenario

SCENARIO = Scenario(start_m=(0, 0), goal_m=(9, 0), flight_time_s=1.5)
ROWS = np.array([[3.5, 1, 0.001, 0.5], [6, 1.25, 0.002, 0.75], [9, 0, 0, 0.5]])
BODY = "3.5,1,0.001,0.5\n6,1.25,0.002,0.75\n9,0,0,0.5\n"
CLEAN = "x,y,power,split\n" + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def numpy_text(**options):
    buffer = io.StringIO()
    np.savetxt(buffer, ROWS, **options)
    return buffer.getvalue()


@pytest.mark.parametrize("suffix", [".json", ".csv", ".CSV"])
def test_a_saved_plan_comes_back_whole(tmp_path, suffix):
    plan = solve("low-energy")
    save_plan(plan, tmp_path / f"plan{suffix}")
    loaded = load_plan(tmp_path / f"plan{suffix}", None if suffix == ".json" else "low-energy")
    np.testing.assert_equal(
        [loaded.positions_m, loaded.power_w, loaded.split], [plan.positions_m, plan.power_w, plan.split]
    )
    assert loaded.secrecy_rate == pytest.approx(plan.secrecy_rate, rel=1e-12)
    assert suffix != ".json" or (loaded.history, loaded.status) == (plan.history, "converged")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        BODY.encode(),
        numpy_text().encode(),
        numpy_text(header="x y power split").encode(),
        numpy_text(header="x (m) y (m) power (W) split", comments="").encode(),
        EUROPEAN.encode(),
        ("sep=;\r\n" + EUROPEAN.replace("\n", "\r\n")).encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        ("Flug \u00fcber Z\u00fcrich;;;\n\n" + EUROPEAN + ";;;\n").encode("cp1252"),
        ("X (m), Y (m), Power [W], Rho\n0,0,,\n" + BODY).encode(),
        b'split,power_mw,y,x,note\n"0,5",1,1,"3,5",a\n"0,75",2,"1,25",6,b\n"0,5",0,0,9,c\n',
        b"x,y,power_dbm,split\n3.5,1,0,0.5\n6,1.25,3.010299956639812,0.75\n9,0,-Inf,0.5\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    (tmp_path / "plan.csv").write_bytes(content)
    expected = slot_rates(SCENARIO, ROWS[:, :2], ROWS[:, 2], ROWS[:, 3]).mean()
    assert load_plan(tmp_path / "plan.csv", SCENARIO).secrecy_rate == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("6,1.25", "6,7.25"), "speed: first over the limit of 12 m/s in slot 2"),
        (CLEAN.replace("0.002", "0.005"), "peak power: .* slot 2.*mean power: .* slot 2"),
        (CLEAN.replace("9,0,0,", "9,0,0.001,"), "mean power: .* slot 3"),
        (CLEAN.replace("0.75", "1.5"), "split: .* slot 2"),
        (CLEAN.replace("0.001", "-0.001"), "power: negative in slot 1"),
        (CLEAN.replace("9,0", "9,1"), "goal: the position at slot 3 is 1 m"),
        ("1,0,0,0\n" + BODY, "start: "),
        ("0,0,0.001,0.5\n" + BODY, "first is the start"),
        (CLEAN + BODY, "6 rows, but the scenario has 3 slots"),
        (CLEAN.replace("0.002", ""), "slot 2 has no power"),
        (CLEAN.replace("1.25", "far"), "line 3: y is 'far'"),
        (CLEAN.replace("split", "share"), "no column for split"),
        (EUROPEAN.replace("1,25", "1.250"), "both decimal marks"),
        (BODY.replace(".", ","), "no header"),
        ("", "no rows"),
    ],
)
def test_a_bad_table_is_named_with_the_limit_and_the_slot(tmp_path, content, cause):
    (tmp_path / "plan.csv").write_text(content)
    with pytest.raises(InputError, match=f"plan.csv: .*{cause}"):
        load_plan(tmp_path / "plan.csv", SCENARIO)


def test_the_energy_limit_and_the_tolerance():
    plan, poorer = solve("low-energy"), {"energy_coefficient": 2.425, "energy_budget_j": 14540}
    with pytest.raises(InputError, match=r"energy: .* slot 250"):
        score_plan(poorer, plan.positions_m, plan.power_w, plan.split)
    pulled_back = score_plan(poorer, plan.positions_m, plan.power_w, plan.split, tolerance=1e-3)
    assert_plan_is_sound(pulled_back)
    assert 0.99 * plan.secrecy_rate < pulled_back.secrecy_rate < solve(poorer).secrecy_rate
