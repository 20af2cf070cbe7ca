"""A schedule is read as its author meant it, or a warning is given. Rates come from the plain equations."""

import json

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_matrix

from plain import assert_users_plan_is_sound, rates_of_all, small_users
from uav_secure_baselines import load_plan, save_plan, score_plan
from uav_secure_env import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::uav_secure_env.InputWarning")

SCENARIO = small_users(flight_time_s=10, altitude_range_m=None, objective="sum", bob_weights=[1, 2, 4])
PATH = np.linspace(SCENARIO.start_m, SCENARIO.goal_m, 6)
SENT = {"power": np.array([1e-4, 5e-5, 0, 1.5e-4, 1.25e-4]), "split": np.array([0.5, 0.6, 0.5, 0.4, 0.7])}
FLIGHT = {"x": PATH[1:, 0], "y": PATH[1:, 1]} | SENT
SERVED = np.array([1, 0, 0, 2, 2])
HOT = np.eye(3)[SERVED]


def earned(served):
    rates = rates_of_all(SCENARIO, np.column_stack([PATH[1:], np.full(5, 50)]), *SENT.values())
    return (rates * np.eye(3)[served]).mean(axis=0)


def loaded(path, more, flight=FLIGHT, scenario=SCENARIO):
    named = flight | more
    if path.suffix == ".mat":
        savemat(path, named)
    elif path.suffix == ".npz":
        np.savez(path, **named)
    elif path.suffix == ".npy":
        np.save(path, np.rec.fromarrays(list(named.values()), names=list(named)))
    elif path.suffix == ".json":
        path.write_text(json.dumps({name: np.asarray(it).tolist() for name, it in named.items()}))
    else:
        lines = [[name, *map(str, values)] for name, values in named.items()]
        path.write_text("\n".join(map(",".join, lines if path.stem == "rows" else zip(*lines, strict=True))))
    return load_plan(path, scenario)


@pytest.mark.parametrize(
    ("name", "schedule"),
    [
        *((name, {"bob": SERVED}) for name in ("p.csv", "rows.csv", "p.json", "p.npz", "p.npy", "p.mat")),
        *((name, {"Bob": SERVED + 1.0}) for name in ("p.csv", "p.json", "p.mat")),
        ("p.csv", {"user": [2, 1, 0, 3, 3]}),
        ("p.csv", {"served": [1, 0, "", 2, 2]}),
        ("p.npz", {"served": [9, 1, 0, -1, 2, 2]}),
        ("p.mat", {"bob": np.array([0, 2, 1, 1, 3, 3], np.uint8)[:, None]}),
        ("p.json", {"bob": HOT}),
        ("p.npz", {"schedule": HOT.T.astype(bool)}),
        ("p.mat", {"A": HOT.T * (1 - 2e-6) + 1e-6}),
        ("p.mat", {"alpha": csc_matrix(np.vstack([np.zeros(3), HOT * [[1], [1], [0], [1], [1]]]))}),
        ("p.csv", {f"bob_{bob}": HOT[:, bob] for bob in (2, 0, 1)}),
        ("rows.csv", {f"a{bob + 1}": HOT[:, bob] > 0 for bob in range(3)}),
        ("p.mat", {"bob": SERVED + 1, "bobs_m": np.transpose(SCENARIO.bobs_m), "objective": "sum"}),
        ("p.mat", {"bob": SERVED + 1, "rate": earned(SERVED), "secrecy_rate": earned(SERVED) @ [1, 2, 4]}),
    ],
)
def test_every_form_of_a_schedule_gives_its_rates_without_a_word(tmp_path, name, schedule):
    plan = loaded(tmp_path / name, schedule)
    np.testing.assert_allclose(plan.bob_rates, earned(SERVED), rtol=1e-9)
    assert plan.notes == ()


@pytest.mark.parametrize(("name", "first"), [("p.mat", 1), ("p.csv", 0), ("p.npz", 0)])
def test_numbers_that_could_count_from_0_or_1_are_warned_of_until_the_heading_tells(tmp_path, name, first):
    numbers = np.array([1, 2, 1, 2, 2])
    with pytest.warns(InputWarning, match=f"taken to count from {first}") as caught:
        plan = loaded(tmp_path / name, {"bob": numbers})
    np.testing.assert_allclose(plan.bob_rates, earned(numbers - first))
    assert str(caught[0].message) in plan.notes
    told = loaded(tmp_path / name, {f"bob_from_{1 - first}": numbers})
    np.testing.assert_allclose(told.bob_rates, earned(numbers - 1 + first))


def test_a_zero_in_a_silent_slot_does_not_tell_how_the_bobs_are_counted(tmp_path):
    with pytest.warns(InputWarning, match="as MATLAB does"):
        plan = loaded(tmp_path / "p.mat", {"bob": [1, 2, 0, 2, 2]})
    np.testing.assert_allclose(plan.bob_rates, earned([0, 1, 0, 1, 1]))


def test_a_square_matrix_is_read_in_the_way_that_can_be_flown(tmp_path):
    scenario = SCENARIO.replace(flight_time_s=6, max_speed_mps=25, energy_budget_j=1e5)
    path = {"q": np.linspace(scenario.start_m, scenario.goal_m, 4), "power": 1e-4, "split": 0.5}
    for matrix in (np.eye(3)[[1, 1, 2]], np.eye(3)[[1, 1, 2]].T):
        assert loaded(tmp_path / "p.mat", {"A": matrix}, path, scenario).served.tolist() == [1, 1, 2]
    with pytest.warns(InputWarning, match="square, and each row is taken to be a slot"):
        assert loaded(tmp_path / "p.mat", {"A": np.eye(3)[[1, 2, 0]]}, path, scenario).served.tolist() == [
            1,
            2,
            0,
        ]


@pytest.mark.parametrize(
    ("name", "schedule", "cause"),
    [
        ("p.mat", {"A": 0.7 * HOT.T + 0.1}, r"slot 1 is \[0.1, 0.8, 0.1\].*round a relaxed schedule"),
        ("p.npz", {"bob": np.maximum(HOT, [0, 1, 0])}, "slot 2 serves 2 Bobs"),
        ("p.npz", {"bob": HOT * [1, 1, 0]}, "slot 4 serves nobody"),
        ("p.npz", {"bob": HOT[:, :2]}, r"shape \(5, 2\).*\(5, 3\) or \(3, 5\)"),
        ("p.npz", {"bob": SERVED[:4]}, r"shape \(4,\).*5 slots"),
        ("p.json", {"bob": ["a"] * 5}, "bob must be an array of numbers"),
        ("p.csv", {"bob": [1, 0, 0, 3, 2]}, "bob is 3 in slot 4, but the scenario has 3 Bob"),
        ("p.csv", {"bob": [1, 2, 3, 4, 2]}, "bob is 4 in slot 4"),
        ("p.csv", {"bob": [1, 0.5, 0, 2, 2]}, "0.5 in slot 2, which is not a Bob's number"),
        ("p.csv", {"bob": [1, "", 0, 2, 2]}, "slot 2 serves nobody"),
        ("p.csv", {"bob_from_1": SERVED}, "slot 2 serves nobody"),
        ("p.csv", {"bob": SERVED, "user": SERVED}, "given twice"),
        ("p.csv", {"bob1": HOT[:, 0], "bob2": HOT[:, 1]}, "the scenario has 3 Bobs"),
        ("p.json", {"bob": SERVED, "objective": "min"}, "its objective is min, but the scenario's is sum"),
        ("p.mat", {"bob": SERVED, "bob_weights": [1, 1, 1]}, "its bob_weights is"),
        ("p.mat", {"bob": SERVED, "eves_collude": True}, "its eves_collude is"),
        ("p.mat", {"bob": SERVED, "eve_radius_m": 20}, "its eve_radius_m is 20"),
        ("p.json", {"bob": SERVED, "eves_m": []}, r"its eves_m is \[\]"),
    ],
)
def test_a_bad_schedule_or_field_is_refused_with_its_cause(tmp_path, name, schedule, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        loaded(tmp_path / name, schedule)


@pytest.mark.parametrize(
    ("claim", "said"),
    [
        ({"bob_rates": earned(SERVED)[::-1]}, "its rate of Bob 0 is"),
        ({"bob_rates": [1, 2]}, "its number of bob_rates is 2, but here it is 3"),
        ({"fairness": 1.0}, "its fairness is 1"),
        ({"secrecy_rate": earned(SERVED).sum()}, "its secrecy_rate is"),
        ({"rate": np.ones(5)}, "its mean rate in a slot is 1"),
        ({"objective": 3.2}, "not used: the key 'objective'"),
    ],
)
def test_a_wrong_claim_is_warned_of(tmp_path, claim, said):
    with pytest.warns(InputWarning, match=said):
        loaded(tmp_path / "p.json", {"bob": SERVED} | claim)


def test_a_file_with_no_schedule_gets_the_best_and_says_so(tmp_path):
    plan = loaded(tmp_path / "p.csv", {})
    best = max(earned(list(served)) @ [1, 2, 4] for served in np.ndindex(*[3] * 5))
    assert plan.secrecy_rate == pytest.approx(best) and "schedule" in plan.notes[0]


def test_a_path_with_a_schedule_keeps_it_and_gets_the_best_powers(tmp_path):
    plan = loaded(tmp_path / "p.csv", {"bob": SERVED}, {"x": FLIGHT["x"], "y": FLIGHT["y"]})
    assert plan.served.tolist() == SERVED.tolist() and "powers" in plan.notes[0]
    assert plan.secrecy_rate > earned(SERVED) @ [1, 2, 4]


def test_with_one_bob_a_schedule_for_more_is_refused_and_his_place_is_not_a_schedule(tmp_path):
    alone = SCENARIO.replace(bobs_m=[(0, 0)], bob_weights=[1], objective="min")
    with pytest.raises(InputError, match="the scenario has 1 Bob"):
        loaded(tmp_path / "p.csv", {"bob": SERVED}, scenario=alone)
    with pytest.warns(InputWarning, match="not used: the key 'user'"):
        plan = loaded(tmp_path / "p.mat", {"bob": [0, 0], "user": "me"}, scenario=alone)
    assert plan.secrecy_rate == pytest.approx(earned([0] * 5)[0])


@pytest.mark.parametrize("suffix", [".json", ".csv"])
def test_our_own_files_count_from_0_even_if_the_first_bob_is_never_served(tmp_path, suffix):
    save_plan(score_plan(SCENARIO, PATH, *SENT.values(), served=[1, 2, 1, 2, 2]), tmp_path / f"p{suffix}")
    plan = load_plan(tmp_path / f"p{suffix}", None if suffix == ".json" else SCENARIO)
    assert_users_plan_is_sound(plan)
    assert plan.served.tolist() == [1, 2, 1, 2, 2] and plan.notes == () and plan.scenario == SCENARIO
