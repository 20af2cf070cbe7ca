import io
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from plain import assert_plan_is_sound, slot_rates
from uav_secure_baselines import load_plan, save_plan, score_plan, solve
from uav_secure_baselines.plans.table import read_plan_table
from uav_secure_env import InputError, InputWarning, Scenario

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
        b"x,3.5,6,9\ny,1,1.25,0\npower_mw,1,2,0\nrho,0.5,0.75,0.5\n",
        b",time_s,x,y,z,p,rho\n0,0.5,3.5,1,100,0.001,0.5\n1,1,6,1.25,100,0.002,0.75\n2,1.5,9,0,100,0,0.5",
        ("sep=;\r\n" + EUROPEAN.replace("\n", "\r\n")).encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        ("Flug \u00fcber Z\u00fcrich;;;\n\n" + EUROPEAN + ";;;\n").encode("cp1252"),
        ("X (m), Y (m), Power [W], Rho\n0,0,,\n" + BODY).encode(),
        b'split,power_mw,y,x,note\n"0,5",1,1,"3,5",a\n"0,75",2,"1,25",6,b\n"0,5",0,0,9,c\n',
        b"x,y,power_dbm,split\n3.5,1,0,0.5\n6,1.25,3.010299956639812,0.75\n9,0,-Inf,0.5\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.*not used")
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
        (CLEAN.replace("3.5", "0,0,0,0\n#DIV/0!"), "line 3: x is '#DIV/0!'"),
        (CLEAN.replace("1.25", "far"), "line 3: y is 'far'"),
        (CLEAN.replace("split", "share"), "no column for split"),
        (CLEAN.replace("x,y,power,split", "east,north,signal,jam"), "headings .* not understood.*power_mw"),
        (CLEAN.replace("power,split", "P_signal,P_noise"), "no column for power, split.*P_signal"),
        ("# a b c d\n" + BODY.replace(",", " "), "headings .* not understood"),
        ("time_s,x,y\n0.2,3,0\n0.4,6,0\n0.6,9,0", "step by 0.2 s, but the scenario's slots are 0.5 s"),
        ("t,x,y\n2,3,0\n4,6,0\n6,9,0", "step by 2 s"),
        ("slot,x,y\n1,3,0\n3,6,0\n4,9,0", "count up by one"),
        ("x,y,height (m)\n3,0,100\n6,0,60\n9,0,100", "height of 60 m, but the scenario flies level at 100 m"),
        ("3,0,0.001\n6,0,0.001\n9,0,0.001", "three columns are x, y and z"),
        ("x,y,p,power_mw,split\n3,0,0,0,0", "given twice"),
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
    with pytest.warns(InputWarning, match="pulled back"):
        pulled_back = score_plan(poorer, plan.positions_m, plan.power_w, plan.split, tolerance=1e-3)
    assert_plan_is_sound(pulled_back)
    assert 0.99 * plan.secrecy_rate < pulled_back.secrecy_rate < solve(poorer).secrecy_rate


@pytest.fixture(scope="module")
def best():
    return solve("low-energy")


def table_of(plan):
    return np.column_stack([plan.positions_m[1:], plan.power_w, plan.split])


WRITERS = {
    "ascii.dat": lambda path, plan: np.savetxt(path, table_of(plan), "%16.7e", ""),
    "ascii.mat": lambda path, plan: np.savetxt(path, table_of(plan), "%16.7e", ""),
    "rows.csv": lambda path, plan: np.savetxt(path, table_of(plan).T, delimiter=","),
    "ragged.txt": lambda path, plan: path.write_text(
        "\n".join(" ".join(map(str, row)) for row in (*plan.positions_m.T, plan.power_w, plan.split))
    ),
    "table.npy": lambda path, plan: np.save(path, table_of(plan)),
    "single.npy": lambda path, plan: np.save(path, table_of(plan).T.astype(np.float32)),
    "records.npy": lambda path, plan: np.save(path, np.rec.fromarrays(table_of(plan).T, names="x,y,p,rho")),
    "named.npz": lambda path, plan: np.savez(
        path, positions_m=plan.positions_m, power_mw=1e3 * plan.power_w, split=plan.split
    ),
    "unnamed.npz": lambda path, plan: np.savez(path, table_of(plan)),
    "vectors.mat": lambda path, plan: savemat(
        path, {"q": plan.positions_m.T, "P": plan.power_w, "rho": plan.split[:, None], "altitude_m": 100}
    ),
    "struct.mat": lambda path, plan: savemat(
        path, {"result": dict(zip(("x", "y", "power", "split"), table_of(plan).T, strict=True))}
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_plans_rate_without_a_word(best, name, tmp_path):
    WRITERS[name](tmp_path / name, best)
    loaded = load_plan(tmp_path / name, "low-energy")
    assert_plan_is_sound(loaded)
    assert loaded.secrecy_rate == pytest.approx(best.secrecy_rate, rel=2e-6) and loaded.notes == ()


@pytest.mark.filterwarnings("ignore:.*pulled back")
@pytest.mark.parametrize("style", ["%.5g", "%.4e", "%.6f", ["%.2f", "%.2f", "%.3e", "%.2f"]])
def test_the_tolerance_follows_the_digits_written(best, style, tmp_path):
    np.savetxt(tmp_path / "p.csv", table_of(best), style, ",")
    loaded = load_plan(tmp_path / "p.csv", "low-energy")
    assert_plan_is_sound(loaded)
    assert 0.999 * best.secrecy_rate < loaded.secrecy_rate < 1.00001 * best.secrecy_rate
    with pytest.raises(InputError, match="speed"):
        load_plan(
            tmp_path / "p.csv",
            best.scenario.replace(
                max_speed_mps=0.97 * np.hypot(*np.diff(best.positions_m, axis=0).T).max() / 0.5
            ),
        )


def test_a_path_alone_gets_the_best_powers_and_says_so(best, tmp_path):
    np.savetxt(tmp_path / "p.csv", best.positions_m, delimiter=",")
    for plan in (load_plan(tmp_path / "p.csv", "low-energy"), score_plan("low-energy", best.positions_m)):
        assert_plan_is_sound(plan)
        assert (
            plan.secrecy_rate == pytest.approx(best.secrecy_rate, rel=1e-5) and "best powers" in plan.notes[0]
        )
    with pytest.raises(InputError, match="both power_w and split"):
        score_plan("low-energy", best.positions_m, best.power_w)


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("p.csv", "x,y,speed\n3,0,6\n6,0,6\n9,0,6", "not used: the column 'speed'"),
        ("p.csv", "x,y\n3,0,7\n6,0,7\n9,0,7", "not used: the column 'number 3'"),
        ("p.csv", "Power in mW\n" + BODY + "# the end", r"line 1 \('Power in mW'\), line 5"),
        ("p.csv", "t,x,y\n1,3,0\n2,6,0\n3,9,0", "taken to count slots"),
        ("p.csv", "time,x,y\n0,3,0\n0.5,6,0\n1,9,0", "last time is 1 s"),
        ("p.csv", "x,y,secrecy_rate\n3,0,9\n6,0,9\n9,0,9", "another scenario .* secrecy_rate is 9"),
        ("p.json", '{"x": [3, 6, 9], "y": [0, 0, 0], "wind": 3, "T": 3}', "the key 'wind', the key 'T'"),
        (
            "p.json",
            '{"x": [3, 6, 9], "y": [0, 0, 0], "energy_used_j": 5}',
            "energy_used_j is 5, but here it is 27",
        ),
        ("p.json", '{"x": [3, 6, 9], "y": [0, 0, 0], "scenario": {}}', "another scenario: start_m was"),
    ],
)
def test_nothing_is_ignored_in_silence(tmp_path, name, content, said):
    (tmp_path / name).write_text(content)
    with pytest.warns(InputWarning, match=said) as caught:
        plan = load_plan(tmp_path / name, SCENARIO)
    assert str(caught[0].message) in plan.notes and caught[0].filename == __file__


def test_files_that_cannot_be_read_say_what_to_do(tmp_path):
    for name in ("p.xlsx", "renamed.csv"):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("xl/workbook.xml", "<workbook/>")
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400))
    savemat(tmp_path / "high.mat", {"x": [3, 6, 9], "y": [0, 0, 0], "altitude_m": 60})
    (tmp_path / "cut.mat").write_bytes((tmp_path / "high.mat").read_bytes()[:150])
    np.save(tmp_path / "pickled.npy", np.array([{}], dtype=object))
    for name, cause in {
        "p.xlsx": "export the sheet as CSV",
        "renamed.csv": "export the sheet as CSV",
        "new.mat": "-v7",
        "high.mat": "altitude_m is 60, but the scenario's is 100",
        "cut.mat": "truncated",
        "pickled.npy": "plain numbers",
    }.items():
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            load_plan(tmp_path / name, SCENARIO)


def test_the_table_alone(tmp_path):
    (tmp_path / "p.csv").write_text(EUROPEAN)
    np.testing.assert_equal(read_plan_table(tmp_path / "p.csv", 1), ROWS)
