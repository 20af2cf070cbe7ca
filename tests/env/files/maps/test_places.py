"""Footprints and radio maps, as their tools write them."""

import gzip
import json
import math
import shutil
import warnings

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely
from scipy.io import savemat

from plain import SMALL_3D, bumpy_map
from uav_secure_env import InputError, InputWarning, as_scenario
from uav_secure_env.files.maps.lengths import parse_length
from uav_secure_env.physics.channels.choosing import as_channel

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
        ("3;4", 4),
        ("1,120 ft", 341.376),
        ("1,120.5 ft", 341.5284),
        ("1.120,5 ft", 341.5284),
        ("1 120 ft", 341.376),
        ("12,500", 12.5),
        ("12.500", 12.5),
        ("7\u20324\u2033", 2.2352),
        ("7'-4\"", 2.2352),
        ("80-100 ft", 30.48),
        ([80, "95"], 95),
        ("80;tall", None),
        ("1.2.3", None),
        ("-5", None),
        (True, None),
        (1000, None),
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
        ({"features": []}, "holds no building"),
        ({"features": [feature([[1, 2]], height=9)]}, "not valid GeoJSON"),
        ({"features": [{}] * 200_001}, "over the limit of 50,000"),
        ({"file": "absent.geojson"}, "cannot be read"),
    ],
)
def test_bad_footprints_are_named(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, **{"features": FEATURES[:1]} | changes)


def test_a_roof_in_the_altitude_range_is_a_tower(tmp_path):
    assert len(read(tmp_path, features=[feature([square(35, 0, 9)], height=70)]).towers) == 1


def block(x, half=10, **tags):
    return feature([square(x, 0, half)], **tags)


def channel_of(path, features=None, **options):
    """The buildings of a file as (x, area, height), and all the warnings."""
    if features is not None:
        path = path / "city.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        channel = as_channel(
            {"model": "buildings", "file": path, "origin_latlon": (LAT, LON)} | options, None
        )
    shapes = [(shapely.Polygon(it.footprint_m, it.holes_m), it.height_m) for it in channel.buildings]
    found = [(round(shape.centroid.x), round(shape.area), round(height, 2)) for shape, height in shapes]
    return found, "\n".join(str(it.message) for it in caught)


@pytest.mark.parametrize(
    ("tags", "options", "height", "told"),
    [
        ({"HEIGHT": 31, "height": ""}, {}, 31, ""),
        ({"Roof_Hgt": "100"}, {"height_key": "ROOF_HGT", "height_unit": "Feet"}, 30.48, ""),
        ({"height": 1400}, {"height_unit": "ft"}, 426.72, ""),
        ({"height": "12 m"}, {"height_unit": "ft"}, 12, ""),
        ({"height_ft": 100}, {"height_key": "height_ft"}, 30.48, ""),
        ({"other_tags": '"name"=>"A","height"=>"17"'}, {}, 17, ""),
        ({"tags": '{"height": "17"}'}, {}, 17, ""),
        ({"Floor": 4}, {"levels_key": "floor"}, 12, "1 were given 3 m for each level"),
        ({"hoehe": 40}, {"default_height_m": 7}, 7, "'hoehe' (such as 40)"),
        ({"roof:height": 2, "min_height": 3, "ground_elevation": 9, "level": 1}, {}, 10, "1 were given 10 m"),
        ({"height": "1,120 ft"}, {}, 341.38, "two ways; took height = '1,120 ft' as 341.4"),
        ({"height": "1.120 ft"}, {}, 0.34, "two ways; took height = '1.120 ft'"),
        ({"height": "80;95"}, {}, 95, "'80;95' as 95"),
        ({"height": "tall", "levels": 2}, {}, 6, "height = 'tall' (feature 1) was given 6 m"),
        ({"height": 1200}, {}, 10, "height = 1200 (feature 1) was given 10 m"),
        ({"levels": "many"}, {}, 10, "levels = 'many'"),
    ],
)
def test_a_height_is_right_or_told(tmp_path, tags, options, height, told):
    found, said = channel_of(tmp_path, [block(0, **tags)], **options)
    assert found == [(0, 400, height)]
    assert told in said
    assert len(said.splitlines()) == bool(told)


@pytest.mark.parametrize(
    ("tags", "options", "cause"),
    [
        ({"HEIGHT_ROOF": "610.5", "levels": 2}, {}, "height_key, with height_unit .* 'height_roof'"),
        ({"height_above_ground": 9}, {}, "'height_above_ground'"),
        ({"NumFloors": 4}, {}, "levels_key to read 'numfloors'"),
        ({"building_h": 9, "building_l": 3}, {}, "'building_h'.*'building_l'"),
        ({"height_roo": 9}, {"height_key": "height_roof"}, "did you mean 'height_roo'"),
        ({"name": "Mill"}, {"levels_key": "name"}, "levels_key: no value .* 'Mill'"),
        ({"height": 9}, {"height_unit": "yd"}, "'m' or 'ft'"),
        ({"height": 9}, {"layer": "roofs"}, "has no layers"),
    ],
)
def test_heights_are_not_guessed_from_other_keys(tmp_path, tags, options, cause):
    with pytest.raises(InputError, match=cause):
        channel_of(tmp_path, [block(0, **tags)], **options)


@pytest.mark.parametrize("tag", ["", " ", math.nan, "nan", None, "No", False])
def test_an_empty_tag_makes_no_building(tmp_path, tag):
    found, said = channel_of(tmp_path, [block(0, building="yes", height=9), block(50, building=tag)])
    assert found == [(0, 400, 9)]
    assert "1 not tagged as buildings (feature 2)" in said


def test_what_is_whole_in_an_odd_shape_is_read(tmp_path):
    line = square(0, 0, 1)[:2]
    inner = {"type": "GeometryCollection", "geometries": [block(30)["geometry"]]}
    members = [block(0)["geometry"], {"type": "Point", "coordinates": line[0]}, inner]
    features = [
        {"properties": {"height": 1}, "geometry": {"type": "GeometryCollection", "geometries": members}},
        feature([[[*it, 5, 0][: 2 + i % 3] for i, it in enumerate(square(60, 0, 10))]], height=2),
        feature([square(90, 0, 10), line], height=3),
        feature([[line], [square(120, 0, 10)]], "MultiPolygon", height=4),
        feature([line], name="Shed"),
        feature([[[math.nan, LAT], *square(0, 0, 1)]]),
    ]
    found, said = channel_of(tmp_path, features)
    assert found == [(0, 400, 1), (30, 400, 1), (60, 400, 2), (90, 400, 3), (120, 400, 4)]
    assert "2 with a ring that is not valid GeoJSON (feature 5 'Shed', feature 6)" in said
    assert "a ring was left out of feature 3, feature 4" in said


@pytest.mark.parametrize(
    ("outline", "part"),
    [({"building": "yes"}, {"building:part": "yes"}), ({"id": "a", "has_parts": True}, {"building_id": "a"})],
)
def test_parts_replace_their_outline(tmp_path, outline, part):
    whole = block(0, 20, height=55, **outline)
    podium = block(0, 19.8, height=4, **part)
    tower = block(5, 5, **part)
    assert channel_of(tmp_path, [whole, podium, tower]) == ([(0, 1568, 4), (5, 100, 55)], "")
    found, said = channel_of(tmp_path, [whole, block(0, height=4, **part)])
    assert found == [(0, 1200, 55), (0, 400, 4)]
    assert "parts cover only some of feature 1" in said
    beside = block(29, height=4, **part)
    assert channel_of(tmp_path, [whole, beside]) == ([(0, 1600, 55), (29, 400, 4)], "")


def write_with_gdal(path, layer=None, heights=(30.0, math.nan)):
    """Two blocks in UTM, the second with a courtyard."""
    project = pyproj.Transformer.from_crs(4326, 32633, always_xy=True).transform
    rings = [[project(*it) for it in square(x, 0, half)] for x, half in ((0, 10), (50, 10), (50, 5))]
    shapes = shapely.to_wkb([shapely.Polygon(rings[0]), shapely.Polygon(rings[1], rings[2:])])
    columns = [np.array(heights), np.array([1, 4])]
    pyogrio.raw.write(
        path, shapes, columns, ["HEIGHT", "levels"], layer=layer, geometry_type="Polygon", crs="EPSG:32633"
    )


def test_every_format_gives_the_same_buildings(tmp_path):
    (tmp_path / "shape").mkdir()
    for name in ("shape/city.shp", "city.gpkg", "utm.geojson"):
        write_with_gdal(tmp_path / name)
    shutil.make_archive(tmp_path / "city", "zip", tmp_path, "shape")
    (tmp_path / "city.geojson.gz").write_bytes(gzip.compress((tmp_path / "utm.geojson").read_bytes()))
    for name in ("shape/city.shp", "city.zip", "city.gpkg", "city.geojson.gz"):
        assert channel_of(tmp_path / name)[0] == [(0, 400, 30), (50, 300, 12)]

    write_with_gdal(tmp_path / "city.gpkg", "Planned", (8, 9))
    assert channel_of(tmp_path / "city.gpkg", layer="planned") == ([(0, 400, 8), (50, 300, 9)], "")
    with pytest.raises(InputError, match="set layer to one of 'city', 'Planned'"):
        channel_of(tmp_path / "city.gpkg")
    for name in ("shape/city.shp", "shape/city.dbf", "city.zip", "city.gpkg", "city.geojson.gz"):
        whole = (tmp_path / name).read_bytes()
        (tmp_path / name).write_bytes(whole[:-40] if "shape" in name else whole[: len(whole) // 2])
        with pytest.raises(InputError, match="truncated"):
            channel_of(tmp_path / name.replace(".dbf", ".shp"))
        (tmp_path / name).write_bytes(whole)
    with pytest.raises(InputError, match="rename the file"):
        channel_of((tmp_path / "city.gpkg").rename(tmp_path / "new!city.gpkg"))
    (tmp_path / "shape/city.dbf").unlink()
    with pytest.raises(InputError, match=r"city\.dbf is missing"):
        channel_of(tmp_path / "shape/city.shp")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.parquet", b"PAR1\x00\xff", "GeoParquet.*read_parquet"),
        ("a.geojson", b'<?xml version="1.0"?><gpx>', "GPX.*ogr2ogr"),
        ("a.osm.gz", gzip.compress(b"<osm>", mtime=0), "OpenStreetMap XML.*multipolygons"),
        ("a.json", b'{"type": "Topology"}', "TopoJSON.*ogr2ogr"),
        ("a.json", b'{"elements": []}', "Overpass.*osmtogeojson"),
        ("a.CSV", b"id,geometry", "CSV.*ogr2ogr"),
        ("a.dbf", b"\x03", "give the .shp"),
        ("a.xyz", b"\x00\x01\x02", r"\.xyz is no known format.*ogr2ogr"),
        ("a.geojson", b'{"type": "FeatureCollection",\n"features": [{', "cut short in line 2"),
        ("a.geojson", '{"name": "\u8868"}'.encode("cp932"), "save the file as UTF-8"),
        ("a.geojson", b"", "is empty"),
    ],
)
def test_other_formats_are_refused_by_name(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        channel_of(tmp_path / name)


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
        (lambda gains: gains.swapaxes(2, 3), r"shape \(3, 3, 13, 9\), but must be \(Bobs \+ Eves, z, y, x\)"),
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
