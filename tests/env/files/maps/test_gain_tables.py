"""A radio map in any usual layout is read right, and one that contradicts its receivers is told."""

import numpy as np
import pytest

from uav_secure_env import InputError, InputWarning, Scenario, as_scenario

pytestmark = pytest.mark.filterwarnings("error::uav_secure_env.InputWarning")

PLACES = np.array([(80, -30, 1.5), (-50, 70, 1.5), (20, 110, 1.5), (-90, -60, 1.5)])
X = np.arange(-150.0, 151, 10)
Y = X + 10
Z = np.array([50.0, 70.0])
FLIGHT = {"start_m": (-99, -99), "goal_m": (99, -99), "altitude_m": 50, "flight_time_s": 30, "slot_s": 2}


def gains_at(x, y, z, places=PLACES[:3]):
    return np.array([1e-4 / ((x - a) ** 2 + (y - b) ** 2 + z**2) for a, b, _ in places])


def plain_map(places=PLACES[:3]):
    gains = gains_at(X, Y[:, None], Z[:, None, None], places)
    return {"x_m": X, "y_m": Y, "z_m": Z, "path_gain": gains}


def load(folder, arrays, **fields):
    np.savez(folder / "map.npz", **arrays)
    return as_scenario(FLIGHT | {"channel": {"model": "radio-map", "file": folder / "map.npz"}} | fields)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
@pytest.mark.parametrize("ordinates", [2, 3])
@pytest.mark.parametrize("layout", [np.array, np.transpose, np.atleast_3d])
def test_receivers_in_rows_or_columns(tmp_path, count, ordinates, layout):
    scenario = load(
        tmp_path, plain_map(PLACES[:count]) | {"tx_positions": layout(PLACES[:count, :ordinates])}
    )
    np.testing.assert_array_equal([scenario.bob_m, *scenario.eves_m], PLACES[:count, :2])


@pytest.mark.parametrize("eves", [0, 1])
def test_the_first_receivers_are_the_bobs(tmp_path, eves):
    places = PLACES[: 2 + eves]
    scenario = load(tmp_path, plain_map(places) | {"tx_positions": places}, bobs_m=places[:2, :2])
    assert len(scenario.eves_m) == eves
    np.testing.assert_allclose(
        scenario.link_gains((40, -70, 50))[0], gains_at(40, -70, 50, places), rtol=1e-5
    )


def test_gains_with_no_pattern_leave_a_square_to_the_heights(tmp_path):
    flat = plain_map() | {"path_gain": np.full((3, 2, 31, 31), 1e-8)}
    assert load(tmp_path, flat | {"tx_positions": PLACES[:3]}).bob_m == (80, -30)
    with pytest.warns(InputWarning, match="taken for the heights"):
        assert load(tmp_path, flat | {"tx_positions": PLACES[:3].T}).bob_m == (80, -30)


@pytest.mark.parametrize("indexing", ["xy", "ij"])
@pytest.mark.parametrize("heights", [Z, Z[:1]])
@pytest.mark.parametrize("as_centres", [False, True])
def test_grids_tell_the_order_of_the_axes(tmp_path, indexing, heights, as_centres):
    x, y, z = (it.squeeze() for it in np.meshgrid(X, Y, heights, indexing=indexing))
    axes = {"cell_centers": np.stack([x, y, z], axis=-1)} if as_centres else {"x_m": x, "y_m": y, "z_m": z}
    scenario = load(tmp_path, axes | {"path_gain": gains_at(x, y, z), "tx_positions": PLACES[:3]})
    point = (40, -70, heights[-1])
    np.testing.assert_allclose(scenario.link_gains(point)[0], gains_at(*point), rtol=1e-5)


def test_a_turned_grid_is_refused(tmp_path):
    x, y = np.meshgrid(X, Y)
    with pytest.raises(InputError, match="unrotated"):
        load(tmp_path, plain_map() | {"x_m": x + 0.1 * y, "y_m": y - 0.1 * x})


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda gains: gains.swapaxes(2, 3), "if x and y are exchanged"),
        (lambda gains: gains[:, :, ::-1], "if y is reversed"),
        (lambda gains: gains[..., ::-1], "if x is reversed"),
        (lambda gains: gains[[1, 0, 2]], "in another order"),
        (lambda gains: np.roll(gains, 5, axis=3), r"Bob's at \[130.0, -30.0\], not \[80.0, -30.0\].*origin"),
    ],
)
def test_gains_that_peak_elsewhere_are_told(tmp_path, change, told):
    arrays = plain_map() | {"tx_positions": PLACES[:3]}
    with pytest.warns(InputWarning, match=told):
        load(tmp_path, arrays | {"path_gain": change(arrays["path_gain"])})


def test_a_map_without_receivers_suggests_them(tmp_path):
    arrays = plain_map(PLACES[:2])
    told = r"suggests bob_m = \[80.0, -30.0\] and eves_m = \[\[-50.0, 70.0\]\]"
    with pytest.warns(InputWarning, match=told):
        load(tmp_path, arrays)
    with pytest.warns(InputWarning, match=told):
        Scenario(**FLIGHT, channel={"model": "radio-map"} | arrays)
    load(tmp_path, arrays, bob_m=(80, -30), eves_m=[(-50, 70)])


def test_shadowing_and_a_receiver_beside_the_map_raise_no_warning(tmp_path):
    places = np.array([(80, -30, 1.5), (400, 70, 1.5)])
    arrays = plain_map(places) | {"tx_positions": places}
    arrays["path_gain"] *= 10 ** np.random.default_rng(0).normal(0, 0.4, arrays["path_gain"].shape)
    assert load(tmp_path, arrays).warnings() == []


def with_cell(array, index, value):
    changed = array.copy()
    changed[index] = value
    return changed


GAINS = gains_at(*np.meshgrid(Z, Y, X, indexing="ij")[::-1])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"path_gain": with_cell(GAINS, (1, 0, 4, 7), 1.3)}, r"path_gain\[1, 0, 4, 7\] is 1.3, but a linear"),
        ({"path_gain": with_cell(GAINS, (2, 1, 4), -1e-9)}, r"\[2, 1, 4, 0\] is -1e-09, the first of 31"),
        ({"path_gain": with_cell(GAINS, (0, 1, 2, 3), np.inf)}, r"path_gain\[0, 1, 2, 3\] is inf"),
        ({"path_gain": with_cell(GAINS, (0, 1, 2, 3), np.nan)}, r"path_gain\[0, 1, 2, 3\] is nan"),
        ({"path_gain": with_cell(GAINS, (0, 1, 2, 3), 2), "y_m": Y[::-1]}, r"path_gain\[0, 1, 2, 3\] is 2"),
        ({"x_m": with_cell(X, 5, np.inf)}, r"x_m\[5\] is inf"),
        ({"x_m": with_cell(X, 5, 20)}, "x_m must hold no value twice, but holds 20"),
        ({"x_m": 150 + X / 1e5, "y_m": -33 + Y / 1e5}, "look like degrees"),
        ({"path_gain": np.ones((1001, 1)), "x_m": [0], "y_m": [0], "z_m": [50]}, "1,001 receivers"),
    ],
)
def test_a_refusal_names_the_cell(changes, cause):
    channel = {"model": "radio-map", "path_gain": GAINS, "x_m": X, "y_m": Y, "z_m": Z} | changes
    with pytest.raises((InputError, InputWarning), match=cause):
        as_scenario(FLIGHT | {"channel": channel, "bob_m": PLACES[0, :2], "eves_m": PLACES[1:3, :2]})
