"""Bobs and Eves from the arrays and files that people have, and degrees that are given as metres."""

import collections
import itertools
import json
import pickle
import re

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely
from scipy.io import savemat

from uav_secure_env import CityRanges, InputError, InputWarning, Ranges, Scenario, UserRanges, as_scenario

pytestmark = pytest.mark.filterwarnings("error::uav_secure_env.InputWarning")

PLACES = np.array([[0, 0], [150, 80], [60, -200], [-35.5, 20]])
X, Y = PLACES.T
WITH_Z = np.column_stack([PLACES, np.zeros(4)])
ORIGIN = (48.137, 11.575)
LON, LAT, _ = pyproj.Geod(ellps="WGS84").fwd(
    [ORIGIN[1]] * 4, [ORIGIN[0]] * 4, np.degrees(np.arctan2(X, Y)).tolist(), np.hypot(X, Y).tolist()
)
REST = {"start_m": (-200, -150), "goal_m": (1000, -150), "origin_latlon": ORIGIN}


class Frame:
    """As much of a data frame as pandas and polars share."""

    def __init__(self, columns):
        self.columns, self._columns = list(columns), columns

    def __getitem__(self, name):
        return np.array(self._columns[name])


@pytest.mark.parametrize("field", ["bobs_m", "eves_m"])
@pytest.mark.parametrize(
    "given",
    [
        PLACES.T,
        PLACES.T.tolist(),
        (X, Y),
        list(PLACES),
        WITH_Z,
        WITH_Z.T,
        X + 1j * Y,
        (X + 1j * Y)[:, None],
        [0, 150 + 80j, 60 - 200j, -35.5 + 20j],
        {"Y": Y, "X": X, "name": list("abcd")},
        {"x_km": X / 1000, "y (km)": Y / 1000, "z": [0] * 4},
        Frame({"northing": Y, "easting": X}),
        Frame({0: X, 1: Y}),
        np.rec.fromarrays([Y, X], names="y,x"),
        [{"y": y, "x": x} for x, y in PLACES],
        list(shapely.points(PLACES)),
        shapely.points(WITH_Z),
        shapely.MultiPoint(PLACES),
        {"geometry": shapely.points(PLACES)},
        {"x": dict(enumerate(X)), "y": dict(enumerate(Y))},
        list(map(collections.namedtuple("Row", "y x"), Y, X)),
    ],
)
def test_every_form_gives_the_same_places(field, given):
    np.testing.assert_allclose(getattr(Scenario(**{field: given}), field), PLACES)


@pytest.mark.parametrize(
    "given",
    [(3, 4), [3, 4, 0], 3 + 4j, np.array([[3], [4]]), [[3, 4]], shapely.Point(3, 4), {"y": 4, "x": 3}],
)
def test_one_place_in_any_form(given):
    assert Scenario(bobs_m=given) == Scenario(bob_m=given) == Scenario(bob_m=(3, 4))
    assert Scenario(eves_m=given).eves_m == ((3, 4),)


def test_shapes_that_read_both_ways():
    assert Scenario(bobs_m=np.array([[1, 2], [30, 40]])).bobs_m == ((1, 2), (30, 40))
    assert Scenario(bobs_m=[[1, 2], [30, 40], [0, 0]]).bobs_m == ((1, 2), (30, 40), (0, 0))
    for given in (PLACES[:3].T, WITH_Z[:3], WITH_Z[:3].T):
        np.testing.assert_equal(Scenario(bobs_m=given).bobs_m, PLACES[:3])
    with pytest.warns(InputWarning, match="2 x 3 table .* each row"):
        np.testing.assert_equal(Scenario(bobs_m=WITH_Z[:2]).bobs_m, PLACES[:2])
    with pytest.warns(InputWarning, match="2 x 3 table .* each column"):
        Scenario(bobs_m=[[0, 0, 1.5], [150, 80, 2]])
    with pytest.warns(InputWarning, match="3 x 2 table .* each row"):
        Scenario(bobs_m=WITH_Z[1:3].T)
    assert Scenario(eves_m=np.empty((2, 0))).eves_m == Scenario(eves_m=np.empty((0, 2))).eves_m == ()
    assert Scenario(start_m=(0, 5, 100), eves_m=zip(X, Y, strict=True)).start_m == (0, 5)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"bobs_m": WITH_Z + np.array([0, 0, 1.5])}, "bobs_m: a place has a z of 1.5"),
        ({"bobs_m": [[0, 0, 2], [9, 9, 2]]}, "z of 2"),
        ({"eves_m": {"x": X, "y": Y, "height": [0, 0, 9, 0]}}, "eves_m: a place has a z of 9"),
        ({"bob_m": shapely.Point(1, 2, 3)}, "z of 3"),
        ({"goal_m": (5, 5, 60)}, "goal_m: its z is 60.*altitude_m, which is 100"),
        ({"bobs_m": [[]]}, "a place is empty"),
        ({"bobs_m": {"file": 5}}, "bobs_m: a file of places: file"),
        ({"bobs_m": [1, 2, 3, 4]}, "4 numbers are no place"),
        ({"bobs_m": np.ones((5, 5))}, r"shape \(5, 5\)"),
        ({"bob_m": PLACES}, "several Bobs as bobs_m"),
        ({"bobs_m": {"a": X, "b": Y}}, "columns named x and y"),
        ({"bobs_m": {"x": X, "y": Y[:3]}}, "differ in length"),
        ({"bobs_m": {"x": X, "y": Y, "role": ["user"] * 3 + ["eve"]}}, "both Bobs and Eves"),
        ({"bobs_m": {"x": [0, np.nan], "y": [0, 1]}}, r"bobs_m\[1\]\[0\].*finite"),
        ({"bobs_m": shapely.LineString(PLACES)}, "LineString"),
        ({"bobs_m": np.zeros((2, 17))}, "1 to 16 Bobs, not 17"),
        ({"eves_m": np.broadcast_to(0.0, (10**12, 2))}, "limit of 1,000 places"),
        ({"eves_m": itertools.repeat((0, 0))}, "limit of 1,000 places"),
        ({"bob_weights": np.broadcast_to(1.0, 10**12)}, "one number for each"),
    ],
)
def test_bad_places_are_refused_by_name(fields, cause):
    with pytest.raises(InputError, match=cause):
        Scenario(**fields)


def test_a_column_that_is_not_read_is_named():
    with pytest.warns(InputWarning, match=r"bobs_m: only the places are read, and not \['weight'\]"):
        Scenario(bobs_m={"x": X, "y": Y, "weight": [1, 2, 3, 4]})


def table(header, *columns, separator=","):
    lines = [separator.join(map(str, row)) for row in zip(*columns, strict=True)]
    return lambda path: path.write_text("\n".join([header, *lines]))


def layer(crs, driver):
    points = shapely.points(*pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(LON, LAT))
    options = {"geometry_type": "Point", "crs": f"EPSG:{crs}", "driver": driver}
    return lambda path: pyogrio.raw.write(
        path, shapely.to_wkb(points), [np.array(list("abcd"), object)], ["name"], **options
    )


FILES = {
    "bare.csv": table("", X, Y),
    "labelled.csv": table("", "abcd", X, Y),
    "rows.txt": lambda path: np.savetxt(path, WITH_Z.T, header="my users"),
    "named.csv": table(",Y (m),X (m),id", range(4), Y, X, ["#1", "#2", "#3", "#4"]),
    "european.csv": table("x;y", *np.char.replace(PLACES.T.astype(str), ".", ","), separator=";"),
    "lonlat.csv": table("Longitude,Latitude", LON, LAT),
    "latlon.tsv": table("name\tlat\tlng", "abcd", LAT, LON, separator="\t"),
    "a.npy": lambda path: np.save(path, PLACES.T),
    "a.npz": lambda path: np.savez(path, lon=LON, lat=LAT),
    "a.mat": lambda path: savemat(path, {"w": X + 1j * Y}),
    "both.mat": lambda path: savemat(path, {"users": PLACES.T, "eves": PLACES, "H": 100}),
    "axes.npz": lambda path: np.savez(path, x_user=X, y_user=Y, x_eve=X, y_eve=Y),
    "a.json": lambda path: path.write_text(json.dumps(PLACES.tolist())),
    "multi.geojson": lambda path: path.write_text(shapely.to_geojson(shapely.MultiPoint(np.c_[LON, LAT]))),
    "mercator.geojson": layer(3857, "GeoJSON"),
    "utm.gpkg": layer(32632, "GPKG"),
    "a.shp": layer(4326, "ESRI Shapefile"),
    "a.kml": layer(4326, "KML"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_beside_the_scenario_gives_places_that_outlive_it(tmp_path, name):
    FILES[name](tmp_path / name)
    (tmp_path / "scenario.json").write_text(json.dumps(REST | {"bobs_m": name, "eves_m": {"file": name}}))
    scenario = as_scenario(tmp_path / "scenario.json")
    (tmp_path / name).unlink()
    np.testing.assert_allclose([scenario.bobs_m, scenario.eves_m], [PLACES, PLACES], atol=2e-3)
    assert (
        as_scenario(json.loads(scenario.model_dump_json()))
        == pickle.loads(pickle.dumps(scenario))
        == scenario
    )


@pytest.mark.parametrize(
    "given", [np.array([LAT, LON]), {"lon": LON, "lat": LAT}, {"x": LON, "y": LAT}, shapely.points(LON, LAT)]
)
def test_degrees_in_any_form_are_projected_round_the_first_bob(given):
    scenario = Scenario(bobs_latlon=given, eves_m=[], start_m=(0, 0), goal_m=(9, 9))
    np.testing.assert_allclose(scenario.bobs_m, PLACES, atol=2e-3)
    assert scenario.replace(bobs_latlon=[LAT[:3], LON[:3]]).bobs_m == scenario.bobs_m[:3]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", "", "no places"),
        ("a.csv", "x;y\n", "no places"),
        ("a.csv", "0,1\n5,5\n9,9", "pandas"),
        ("a.csv", "a,b\n1,2", "names the columns x and y"),
        ("a.csv", "1,50,0\n2,70,0\n3,90,0\n4,20,0", "number the rows"),
        ("a.csv", "x,y\n1,5,2,5", "line 2 has 4 cells"),
        ("a.csv", "x,y,x\n1,5,2", "given twice"),
        ("a.geojson", '{"type": "Feature", "geometry": null}', "no coordinates"),
        ("a.geojson", '{"type": "Point", "coordinates": [1, "2"]}', "no coordinates"),
        ("a.json", '{"a": [1, 2], "b": [3, 4]}', "set variable"),
        ("a.gpkg", "x,y", "damaged"),
        ("absent.csv", None, "cannot be read"),
    ],
)
def test_a_bad_file_is_named(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"eves_m: .*{name}: .*{cause}"):
        Scenario(eves_m=tmp_path / name)


DEGREES = np.c_[LAT, LON]


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"bobs_m": DEGREES}, "bobs_m"),
        ({"eves_m": DEGREES[:2, ::-1]}, "eves_m"),
        ({"start_m": DEGREES[0], "goal_m": DEGREES[1]}, "start_m, goal_m"),
        ({"bob_m": (60.17, 24.95), "eves_m": (60.171, 24.952)}, "bob_m, eves_m"),
        ({"bob_m": (-33.8688, 151.2093)}, "bob_m"),
        (REST | {"bob_m": (0, 0), "eves_m": [], "start_m": (11.58, 48.14)}, "start_m"),
    ],
)
def test_degrees_under_any_field_of_metres_are_warned_of(fields, named):
    for build in (
        lambda: Scenario(**fields),
        lambda: as_scenario(fields),
        lambda: Scenario().replace(**fields),
    ):
        with pytest.warns(InputWarning, match=f"positions in {named} look like degrees"):
            build()


def test_ordinary_and_drawn_scenarios_raise_no_alarm():
    rng = np.random.default_rng(0)
    for fields in (
        {"start_m": (20.5, 30.5), "goal_m": (20.5, 30.5), "bob_m": (20.5, 30.5)},
        {"bob_m": (50, 20), "eves_m": (50.01, 20)},
        {"eves_m": (70.7107, 70.7107)},
        {"bob_m": (0.1, 0.1), "eves_m": (0.2, 0.15)},
    ):
        assert Scenario(**fields).warnings() == []
    for digits in (0, 1, 2, 3, 4, 6, 17) * 40:
        points = rng.uniform(-100, 100, (7, 2)).round(digits)
        assert not Scenario(
            bobs_m=points[:3].tolist(), eves_m=points[3:5], start_m=points[5], goal_m=points[6]
        ).warnings()
    for ranges in (
        Ranges(eves=(1, 4), bob_offset_m=(0, 50), trip_fraction=(0, 0.1)),
        CityRanges(),
        UserRanges(),
    ):
        assert not any("degrees" in it for _ in range(100) for it in ranges.draw(rng).warnings())


class TurnedFrame(Frame):
    """A pandas frame with a row for each coordinate."""

    def __init__(self, rows):
        super().__init__(dict(enumerate(zip(*rows.values(), strict=True))))
        self.index, self.T = list(rows), Frame(rows)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_frames_named_rows_are_read_by_their_names(count):
    scenario = Scenario(bobs_m=TurnedFrame({"y": Y[:count], "x": X[:count]}))
    assert np.array_equal(scenario.bobs_m, PLACES[:count])


def test_a_set_of_bobs_is_told_to_have_no_order():
    with pytest.warns(InputWarning, match="a set has no order"):
        scenario = Scenario(bobs_m={(0, 0), (150, 80), (60, -200)})
    assert sorted(scenario.bobs_m) == [(0, 0), (60, -200), (150, 80)]


def test_a_workspace_in_a_papers_symbols(tmp_path):
    path = tmp_path / "workspace.mat"
    savemat(path, {"w": PLACES.T, "w_e": [[70], [-20]], "H": 100, "W": 1e6, "q": np.ones((2, 9))})
    scenario = Scenario(bobs_m=path, eves_m=path)
    assert np.array_equal(scenario.bobs_m, PLACES) and scenario.eves_m == ((70, -20),)
    savemat(path, {"w_e": PLACES.T})
    with pytest.raises(InputError, match="set variable"):
        Scenario(bobs_m=path)


def test_two_places_from_matlab_could_be_in_rows_or_columns(tmp_path):
    savemat(tmp_path / "two.mat", {"users": PLACES[1:3]})
    with pytest.warns(InputWarning, match="each row of its 2 x 2 matrix"):
        assert np.array_equal(Scenario(bobs_m=tmp_path / "two.mat").bobs_m, PLACES[1:3])


@pytest.mark.parametrize("header", ["x,y\n", ""])
@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#REF!", "#NAME?", "#NV", "#WERT!", "#####"])
def test_a_spreadsheets_error_is_no_comment_that_drops_a_bob(tmp_path, header, cell):
    (tmp_path / "users.csv").write_text(f"{header}5,7\n{cell},80\n60,-200\n")
    with pytest.raises(InputError, match=re.escape(cell)):
        Scenario(bobs_m=tmp_path / "users.csv")


def test_a_place_whose_name_makes_it_a_comment_is_told(tmp_path):
    (tmp_path / "users.csv").write_text("name,x,y\nA,5,7\n#B,150,80\n#####\nC,60,-200\n")
    with pytest.warns(InputWarning, match=r"comments, and no places: \[3\]"):
        assert Scenario(bobs_m=tmp_path / "users.csv").bobs_m == ((5, 7), (60, -200))
