"""No column is shifted, exchanged or guessed in silence. Rates come from the plain equations."""

import io
import itertools
import json
import warnings
import zipfile

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_matrix

from plain import rates_of_all, small_users
from uav_secure_baselines import load_plan, score_plan
from uav_secure_env import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::uav_secure_env.InputWarning")

SCENARIO = small_users(flight_time_s=10, altitude_range_m=None, objective="sum", bob_weights=[1, 2, 4])
PATH = np.linspace(SCENARIO.start_m, SCENARIO.goal_m, 6)
POWER, SPLIT = np.array([1e-4, 5e-5, 2e-5, 1.5e-4, 1.25e-4]), np.array([0.5, 0.6, 0.3, 0.4, 0.7])
SERVED = np.array([1, 0, 0, 2, 2])
HOT = np.eye(3)[SERVED]
EACH = HOT * POWER[:, None]
BOBS, EVES = np.array(SCENARIO.bobs_m), np.array(SCENARIO.eves_m)
XY = {"x": PATH[:, 0], "y": PATH[:, 1]}
SENT = {"power": POWER, "split": SPLIT, "bob": SERVED}


def earned(power=POWER, split=SPLIT, hot=HOT):
    return (rates_of_all(SCENARIO, np.column_stack([PATH[1:], np.full(5, 50)]), power, split) * hot).mean(
        axis=0
    )


def loaded(path, named, scenario=SCENARIO):
    """In a table, a matrix stands under one heading, and the header is not padded out."""
    if path.suffix == ".mat":
        savemat(path, named)
    elif path.suffix == ".npz":
        np.savez(path, **named)
    elif path.suffix == ".json":
        path.write_text(json.dumps({name: np.asarray(it).tolist() for name, it in named.items()}))
    else:
        rows = [",".join(map(str, row)).replace("nan", "") for row in np.column_stack(list(named.values()))]
        path.write_text("\n".join([",".join(named), *rows]))
    return load_plan(path, scenario)


def padded(values, where, filler):
    values = np.asarray(values, float)
    row = values[[0 if where == "start" else -1]] if filler == "repeat" else np.full_like(values[:1], filler)
    return np.concatenate([row, values] if where == "start" else [values, row])


@pytest.mark.parametrize("suffix", [".csv", ".npz"])
def test_any_padding_of_any_column_is_read_as_meant_or_told(tmp_path, suffix):
    warnings.simplefilter("ignore", InputWarning)  # Each is in the plan's notes too.
    rng = np.random.default_rng(0)
    paddings = list(itertools.product(["start", "end"], [0, np.nan, "repeat"]))
    outcomes = set()
    for trial in range(250):
        power = POWER * (rng.random(5) > 0.3)
        served = rng.permutation([0, 1, 2, *rng.integers(3, size=2)])
        schedule = [served, served + 1, np.eye(3)[served]][trial % 3]
        choices = [paddings[it] for it in rng.integers(len(paddings), size=3)]
        choices = [(choices[0][0], filler) for _, filler in choices] if trial % 2 else choices
        if (schedule is served and choices[2] == ("end", 0) and served[0] == 0) or not power.any():
            continue  # Both of its ends are the 0 of a start row, and the other columns may have one.
        columns = zip(("power", "split", "bob"), (power, SPLIT, schedule), choices, strict=True)
        try:
            plan = loaded(tmp_path / f"p{suffix}", XY | {name: padded(it, *how) for name, it, how in columns})
        except InputError:
            assert any(where == "end" for where, _ in choices) or choices[0][1] == "repeat"
            outcomes.add("refused")
            continue
        is_right = np.allclose(plan.bob_rates, earned(power, SPLIT, np.eye(3)[served]))
        is_mixed = len({where for where, _ in choices}) > 1
        starts_with_0 = any(
            how[0] == "end" and not np.any(it[0])
            for it, how in zip((power, SPLIT, schedule), choices, strict=True)
        )
        assert is_right or plan.notes or (is_mixed and starts_with_0), (power, schedule, choices)
        outcomes.add("told" if plan.notes else "silent")
    assert outcomes == {"refused", "told", "silent"}


@pytest.mark.parametrize("name", ["power", "split", "bob"])
def test_a_blank_at_the_end_is_padding_and_is_told(tmp_path, name):
    with pytest.warns(InputWarning, match=f"{name} has 6 rows for 5 slots and its last is empty"):
        plan = loaded(tmp_path / "p.mat", XY | SENT | {name: padded(SENT[name], "end", np.nan)})
    np.testing.assert_allclose(plan.bob_rates, earned())


@pytest.mark.parametrize("schedule", [SERVED + 1, np.roll(SERVED, -1), HOT])
def test_a_bob_in_the_start_row_is_told(tmp_path, schedule):
    with pytest.warns(InputWarning, match="start row was not used"):
        loaded(tmp_path / "p.csv", XY | {"bob": padded(schedule, "end", "repeat")})


def test_a_start_row_of_zeros_needs_no_word(tmp_path):
    plan = loaded(tmp_path / "p.csv", XY | {name: padded(it, "start", 0) for name, it in SENT.items()})
    np.testing.assert_allclose(plan.bob_rates, earned())


ROWS = {"x": PATH[1:, 0], "y": PATH[1:, 1]}
PLAIN = {"power": POWER, "split": SPLIT}


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("p.csv", ROWS | PLAIN | {"schedule": HOT}),
        ("p.csv", ROWS | {"schedule": HOT} | PLAIN),
        ("p.csv", ROWS | {"A,,": HOT} | PLAIN),
        ("p.csv", ROWS | {"bob,Unnamed: 3,Var5": HOT} | PLAIN),
        ("p.csv", ROWS | {"power": EACH, "split": SPLIT}),
        ("p.csv", {"q": PATH[1:], "alpha": HOT, "P": EACH, "rho": SPLIT}),
        ("p.csv", ROWS | {f"P_{bob + 1} (mW)": 1e3 * EACH[:, bob] for bob in (2, 0, 1)} | {"split": SPLIT}),
        ("p.csv", {"UAV x (km)": PATH[1:, 0] / 1e3, "y_uav_ft": PATH[1:, 1] / 0.3048} | SENT),
        ("p.json", XY | {f"p{bob}": EACH[:, bob] for bob in range(3)} | {"split": SPLIT}),
        ("p.mat", XY | {"P": EACH, "split": SPLIT}),
        ("p.mat", XY | {"P": csc_matrix(EACH.T), "rho": HOT.T * SPLIT, "A": HOT.T}),
        ("p.npz", XY | {"power_mw": padded(1e3 * EACH, "start", 0), "split": SPLIT, "bob": SERVED + 1}),
        (
            "p.npz",
            {"x_uav": PATH[:, 0], "y_uav": PATH[:, 1], "x_user": BOBS[:, 0], "y_user": BOBS[:, 1]} | SENT,
        ),
        ("p.npz", {"q_uav": PATH.T, "tx_power_dbw": 10 * np.log10(POWER), "split": SPLIT, "bob": SERVED}),
        ("p.mat", {"uav_pos": PATH @ [1, 1j], "w_eve": EVES.T, "users": BOBS @ [1, 1j]} | SENT),
        ("p.mat", XY | PLAIN | {"A": HOT.T, "bob": BOBS, "eve": EVES}),
        ("p.mat", XY | PLAIN | {"A": HOT.T, "user": np.column_stack([BOBS, np.zeros(3)]).T}),
        ("p.mat", {"uav": XY, "bob": {"x": BOBS[:, 0], "y": BOBS[:, 1]}, "A": HOT} | PLAIN),
    ],
)
def test_the_usual_names_units_and_layouts_give_the_rates_without_a_word(tmp_path, name, named):
    np.testing.assert_allclose(loaded(tmp_path / name, named).bob_rates, earned(), rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "named", "said"),
    [
        ("p.mat", XY | SENT | {"rho": 1e-6, "P": 0.1}, "not used: the split in 'rho', the power in 'P'"),
        ("p.mat", {"q": PATH, "x": 3, "slot": 2, "H": 50} | SENT, "the key 'x', the key 'slot', the key 'H'"),
        ("p.npz", {"x": BOBS[:, 0], "y": BOBS[:, 1], "q_uav": PATH} | SENT, "not used: the x in 'x'"),
        ("p.npz", XY | SENT | {"x_opt": PATH[:, 1]}, "not used: the x in 'x_opt'"),
        ("p.npz", XY | SENT | {"users": BOBS + 5}, "users does not hold the places of the Bobs"),
        ("p.npz", XY | SENT | {"power": np.ones((5, 3)) * POWER[:, None]}, "Bobs who are not served"),
        ("p.npz", {"path": np.column_stack([PATH[1:], POWER, SPLIT]), "bob": SERVED}, "have no names"),
        (
            "p.csv",
            ROWS | SENT | {"bob": np.column_stack([SERVED, SPLIT])},
            "6 cells under 5 headings|number 6",
        ),
    ],
)
def test_what_is_left_out_or_guessed_is_named(tmp_path, name, named, said):
    with pytest.warns(InputWarning, match=said):
        plan = loaded(tmp_path / name, named)
    np.testing.assert_allclose(plan.bob_rates, earned(), rtol=1e-9)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"power": POWER, "rho": 1e-6}, "rho is the one value 1e-06"),
        ({"P": 1e-4, "split": SPLIT}, "P is the one value 0.0001"),
        ({"power": POWER, "rho": 1e-6 * SPLIT}, "is it a gain"),
        ({"power": np.zeros(5), "split": SPLIT}, "name it power_dbm"),
    ],
)
def test_a_name_that_may_mean_something_else_is_warned_of(tmp_path, changes, said):
    with pytest.warns(InputWarning, match=said):
        loaded(tmp_path / "p.mat", XY | {"bob": SERVED} | changes)


def test_a_header_that_lacks_rs_row_names_does_not_shift(tmp_path):
    rows = np.column_stack([PATH[1:], POWER, SPLIT, SERVED]).tolist()
    lines = [",".join(map(str, [number, *row])) for number, row in enumerate(rows, 1)]
    (tmp_path / "p.csv").write_text("\n".join(["x,y,power,split,bob", *lines]))
    with pytest.warns(InputWarning, match="number the rows"):
        np.testing.assert_allclose(load_plan(tmp_path / "p.csv", SCENARIO).bob_rates, earned())


@pytest.mark.parametrize(
    ("name", "named", "cause"),
    [
        ("p.mat", XY | SENT | {"users": BOBS[::-1]}, "in another order"),
        ("p.mat", XY | {"P": np.full((5, 3), 1e-5), "split": SPLIT}, "slot 1 has power for 3 Bobs"),
        ("p.mat", XY | SENT | {"power": EACH[:, ::-1]}, "slot 2 serves Bob 0 but has power only for Bob 2"),
        ("p.mat", XY | PLAIN | {"split": HOT * 0.5}, "a schedule is needed"),
        ("p.mat", XY | {"rho": 1e-6}, "no column for power.*rho is the one value"),
        ("p.csv", ROWS | {"schedule": np.eye(4)[SERVED]}, r"shape \(5, 4\)"),
        ("p.csv", ROWS | {"schedule": 0.7 * HOT + 0.1}, "relaxed schedule"),
        ("p.mat", XY | {"power": csc_matrix((10**7, 10**3)), "split": SPLIT}, "at most 4,000,000"),
    ],
)
def test_what_cannot_be_meant_is_refused(tmp_path, name, named, cause):
    with pytest.raises(InputError, match=cause):
        loaded(tmp_path / name, named)


def test_square_shapes_are_read_in_the_way_that_can_be_flown(tmp_path):
    scenario = SCENARIO.replace(flight_time_s=6, max_speed_mps=25, energy_budget_j=1e5)
    path = np.linspace(scenario.start_m, scenario.goal_m, 4)
    table = np.column_stack([path, padded(POWER[:3], "start", 0), padded(SPLIT[:3], "start", 0)])
    power = np.eye(3)[[1, 1, 2]] * POWER[:3, None]
    for turn in (np.asarray, np.transpose):
        plan = loaded(tmp_path / "p.npz", {"table": turn(table)}, scenario)
        np.testing.assert_equal([plan.positions_m, plan.power_w], [path, POWER[:3]])
        assert score_plan(scenario, path, turn(power), SPLIT[:3]).served.tolist() == [1, 1, 2]
    with pytest.warns(InputWarning, match="power is square"):
        score_plan(scenario, path, 1e-4 * np.eye(3)[[1, 2, 0]], SPLIT[:3])


class Frame(dict):
    columns = property(list)
    shape = property(lambda self: np.asarray(self).shape)

    def __array__(self, *_, **__):
        return np.column_stack(list(self.values()))


@pytest.mark.parametrize(
    "path",
    [
        PATH.T,
        PATH @ [1, 1j],
        np.column_stack([PATH, np.full(6, 50)]),
        np.column_stack([PATH, np.full(6, 50)]).T.tolist(),
        Frame(y=PATH[:, 1], x=PATH[:, 0]),
    ],
)
def test_score_plan_takes_the_same_forms(path):
    for power, served in (
        (EACH, None),
        (EACH.T, SERVED),
        (POWER[:, None], HOT.T),
        (POWER, HOT > 0),
        (POWER, Frame(a3=HOT[:, 2], a1=HOT[:, 0], a2=HOT[:, 1])),
    ):
        plan = score_plan(SCENARIO, path, power, SPLIT[None], served=served)
        np.testing.assert_allclose(plan.bob_rates, earned(), rtol=1e-9)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"served": padded(SERVED, "end", "repeat")}, r"served has shape \(6,\)"),
        ({"power_w": POWER + 1e-5j}, "real numbers"),
        ({"power_w": np.broadcast_to(0.0, 10**12)}, "power_w has shape"),
        ({"positions_m": np.column_stack([PATH, np.full(6, 60)])}, "altitude: 60 m"),
    ],
)
def test_score_plan_refuses_the_rest(changes, cause):
    with pytest.raises(InputError, match=cause):
        score_plan(SCENARIO, **{"positions_m": PATH, "power_w": POWER, "split": SPLIT} | changes)


def test_files_that_would_fill_the_memory_are_refused(tmp_path):
    (tmp_path / "long.csv").write_text("0,0\n" * 200_001)
    (tmp_path / "ragged.csv").write_text("x,y\n" + "0," * 9999 + "0\n" + "0,0\n" * 9999)
    (tmp_path / "lists.json").write_text('{"x": [' + "[]," * 2**22 + "[]]}")
    savemat(tmp_path / "packed.mat", {"x": np.zeros(2**26 + 1, np.uint8)}, do_compression=True)
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    (tmp_path / "short.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "short.npz", "w") as archive:
        archive.writestr("x.npy", header.getvalue())
    for path in tmp_path.iterdir():
        cause = "declares an array" if path.stem == "short" else "the limit of"
        with pytest.raises(InputError, match=f"{path.name}: .*{cause}"):
            load_plan(path, SCENARIO)


@pytest.mark.parametrize("name", ["w", "w_k"])
def test_bobs_under_a_papers_symbol_are_held_against_the_scenarios(tmp_path, name):
    plan = loaded(tmp_path / "plan.mat", XY | SENT | {"bob": SERVED + 1, name: BOBS.T})
    assert plan.bob_rates == pytest.approx(earned())
    with pytest.raises(InputError, match="in another order"):
        loaded(tmp_path / "plan.mat", XY | SENT | {"bob": SERVED + 1, name: BOBS[::-1].T})


def test_json_as_pandas_writes_it(tmp_path):
    columns = {"x": PATH[1:, 0], "y": PATH[1:, 1]} | SENT
    (tmp_path / "plan.json").write_text(
        json.dumps({name: dict(enumerate(it.tolist())) for name, it in columns.items()})
    )
    assert load_plan(tmp_path / "plan.json", SCENARIO).bob_rates == pytest.approx(earned())


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("table", [PATH, np.column_stack([PATH[1:], POWER, SPLIT])])
def test_the_numbers_that_pandas_writes_for_headings_are_no_point(tmp_path, table, index):
    rows = [[""] * index + list(range(table.shape[1]))]
    rows += [[number] * index + row for number, row in enumerate(table.tolist())]
    (tmp_path / "plan.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    with pytest.warns(InputWarning, match="line 1, which numbers the columns"):
        plan = load_plan(tmp_path / "plan.csv", SCENARIO)
    assert plan.positions_m == pytest.approx(PATH)
    assert table is PATH or plan.power_w == pytest.approx(POWER)
