"""Footprints and radio maps, as their tools write them."""

import json
import math

import numpy as np
import pyproj
import pytest
from scipy.io import savemat

from plain import SMALL_3D, bumpy_map
from uav_secure_env import InputError, InputWarning, as_scenario
from uav_secure_env.files.geography import parse_length

LAT, LON = 48.2, 16.37
GEOD = pyproj.Geod(ellps="WGS84")


def lonlat(x, y):
    return list(GEOD.fwd(LON, LAT, math.degrees(math.atan2(x, y)), math.hypot(x, y))[:2])


def square(x, y, half):
    return [lonlat(x + half * i, y + half * j) for i, j in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))]


def feature(rings, kind="Polygon", **tags):
    return {"type": "Feature", "properties": tags, "geometry": {"type": kind, "coordinates": rings}}


FEATURES = [
    feature([square(35, 0, 10)], building="yes", height="30 m"),
    feature([square(0, 0, 15), square(0, 0, 8)], building="yes", **{"building:levels": "3.5"}),
    feature([[square(-60, 0, 5)], [square(-60, 30, 5)]], "MultiPolygon", building="yes"),
    feature([square(70, 0, 5)], building="yes", is_underground=True),
    feature([square(70, 0, 50)], leisure="park"),
    feature(lonlat(1, 1), "Point", building="yes"),
]
DEGREES = {
    f"{name}_latlon": lonlat(*point)[::-1]
    for name, point in {"bob": (0, 0), "eves": (70, 0), "start": (-70, -60), "goal": (60, -70)}.items()
}
LIMITS = {name: value for name, value in SMALL_3D.items() if f"{name[:-2]}_latlon" not in DEGREES}


def read(folder, features=FEATURES, points=DEGREES, more=None, **channel):
    (folder / "city.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features} | (more or {}))
    )
    fields = LIMITS | points | {"channel": {"model": "buildings", "file": "city.geojson"} | channel}
    (folder / "scenario.json").write_text(json.dumps(fields))
    return as_scenario(folder / "scenario.json")


@pytest.mark.parametrize(
    ("written", "metres"),
    [
        (18, 18),
        ("12.13 m", 12.13),
        ("4m", 4),
        ("0,8", 0.8),
        ("7'4\"", 2.2352),
        ("40 ft", 12.192),
        ("3;4", None),
        (0, None),
        (None, None),
    ],
)
def test_heights_as_people_write_them(written, metres):
    assert parse_length(written) == pytest.approx(metres)


def test_footprints_and_points_share_their_metres_and_assumptions_are_told(tmp_path):
    with pytest.warns(InputWarning) as caught:
        scenario = read(tmp_path)
    assumed, left_out = (str(warning.message) for warning in caught)
    assert (
        "2 of 3 buildings have no height: 1 were given 3 m for each level" in assumed
        and "20.25 m, the median" in assumed
    )
    assert all(it in left_out for it in ("1 underground", "1 not tagged", "1 with no outline"))
    assert [height for _, height in scenario.channel.outlines()] == [30, 10.5, 20.25, 20.25]
    np.testing.assert_allclose(np.subtract(scenario.goal_m, scenario.bob_m), (60, -70), atol=0.01)
    np.testing.assert_allclose(
        scenario.channel.outlines()[0][0][0].mean(axis=0) - scenario.bob_m, (35, 0), atol=0.01
    )
    (tmp_path / "city.geojson").unlink()
    assert as_scenario(json.loads(scenario.model_dump_json())) == scenario


def test_a_projected_file_that_names_its_crs(tmp_path):
    project = pyproj.Transformer.from_crs(4326, 32633, always_xy=True).transform
    projected = [feature([[project(*point) for point in square(35, 0, 10)]], height=30)]
    scenario = read(
        tmp_path, projected, more={"crs": {"properties": {"name": "EPSG:32633"}}}, origin_latlon=[LAT, LON]
    )
    np.testing.assert_allclose(scenario.channel.outlines()[0][0][0].mean(axis=0), (35, 0), atol=0.01)
    with pytest.raises(InputError, match="not degrees"):
        read(tmp_path, projected)


def test_degrees_need_no_buildings():
    scenario = as_scenario("paper", LIMITS | DEGREES)
    np.testing.assert_allclose(
        [scenario.bob_m, *scenario.eves_m, scenario.start_m], [(0, 0), (70, 0), (-70, -60)], atol=0.01
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"points": {name: point[::-1] for name, point in DEGREES.items()}}, "bob_latlon: .* swapped"),
        ({"features": [feature([[it[::-1] for it in square(35, 0, 10)]], height=9)]}, "swapped"),
        ({"features": [feature([[[40, 120], [40.1, 120], [40, 120.1], [40, 120]]], height=9)]}, "swapped"),
        ({"points": DEGREES | {"bob_latlon": [120, 40]}}, "swapped"),
        ({"points": {"bob_latlon": DEGREES["bob_latlon"]}}, "exactly one of eves_latlon and eves_m"),
        ({"features": [feature([square(0, 0, 9)], height=9)]}, "Bob .* inside a building"),
        ({"features": [feature([square(35, 0, 9)], height=70)]}, "at least 71 m"),
        ({"features": []}, "holds no building"),
        ({"features": [feature([[1, 2]], height=9)]}, "not valid GeoJSON"),
        ({"features": [{}] * 200_001}, "over the limit of 50,000"),
        ({"file": "absent.geojson"}, "cannot be read"),
    ],
)
def test_bad_footprints_are_named(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, **{"features": FEATURES[:1]} | changes)


def map_in(files, **fields):
    return as_scenario(SMALL_3D | {"channel": {"model": "radio-map", "file": files}} | fields)


def test_every_kind_of_map_file_gives_the_same_gains(tmp_path):
    table = bumpy_map()
    expected = as_scenario(SMALL_3D | {"channel": table}).channel.gains_db
    del table["model"]
    np.savez(tmp_path / "map.npz", **table), savemat(tmp_path / "map.mat", table)
    np.savez(
        tmp_path / "falling.npz",
        **table | {"y_m": table["y_m"][::-1], "path_gain": table["path_gain"][:, :, ::-1]},
    )
    sionna, places = (
        [tmp_path / f"z{layer}.npz" for layer in range(3)],
        [(0, 0, 1.5), (70, 0, 1.5), (-20, 45, 1.5)],
    )
    for layer, path in enumerate(sionna):
        centres = np.stack(
            np.broadcast_arrays(*np.meshgrid(table["x_m"], table["y_m"]), table["z_m"][layer]), axis=-1
        )
        np.savez(path, path_gain=table["path_gain"][:, layer], cell_centers=centres, tx_positions=places)
    for files in (tmp_path / "map.npz", tmp_path / "map.mat", tmp_path / "falling.npz", sionna[::-1]):
        assert map_in(files).channel.gains_db == expected
    without_eves = {name: value for name, value in SMALL_3D.items() if name != "eves_m"}
    assert as_scenario(without_eves | {"channel": {"model": "radio-map", "file": sionna}}).eves_m == (
        (70, 0),
        (-20, 45),
    )
    with pytest.raises(InputError, match="made for Bob"):
        map_in(sionna, bob_m=(5, 5))
    with pytest.warns(InputWarning, match="off the map"):
        map_in(sionna[:2])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda gains: 10 * np.log10(gains), "seems to be in dB"),
        (lambda gains: -10 * np.log10(gains), "seems to be in dB"),
        (lambda gains: gains.swapaxes(2, 3), r"shape \(3, 3, 13, 9\), but must be \(1 \+ Eves, z, y, x\)"),
        (lambda gains: gains[0], "must be"),
        (lambda gains: np.where(gains > 9e-8, np.nan, gains), "holds NaN"),
        (lambda gains: gains * 1j, "squared magnitudes"),
        (lambda gains: np.zeros((3, 3, 1000, 1000), np.int8), "over the limit of 8,000,000"),
    ],
)
def test_a_bad_map_is_named(tmp_path, change, cause):
    table = bumpy_map()
    np.savez_compressed(tmp_path / "map.npz", **table | {"path_gain": change(table["path_gain"])})
    with pytest.raises(InputError, match=f"map.npz: .*{cause}"):
        map_in(tmp_path / "map.npz")
