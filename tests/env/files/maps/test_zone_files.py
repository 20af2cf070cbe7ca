"""Zones as authorities and pilots publish them. Places are checked against geodesics from the origin."""

import gzip
import json
import math
import pickle
import sqlite3
import struct
import sys
import warnings
import zipfile

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

from uav_secure_env import InputError, InputWarning, Scenario, World, as_scenario
from uav_secure_env.files.maps import kml, mending, wkb
from uav_secure_env.physics.channels.choosing import as_channel

ORIGIN = (52.0, 5.0)
GEOD = pyproj.Geod(ellps="WGS84")
UTM = pyproj.Transformer.from_crs(4326, 32631, always_xy=True).transform
FLIGHT = {
    "bob_m": (0, 0),
    "eves_m": [(90, 0)],
    "start_m": (-200, -150),
    "goal_m": (200, -150),
    "altitude_m": 60,
    "flight_time_s": 60,
    "slot_s": 3,
    "energy_budget_j": 1e6,
}


def lonlat(x, y, origin=ORIGIN):
    return list(GEOD.fwd(*origin[::-1], math.degrees(math.atan2(x, y)), math.hypot(x, y))[:2])


def metres(lon, lat, origin=ORIGIN):
    bearing, _, distance = GEOD.inv(*origin[::-1], lon, lat)
    return distance * np.array([math.sin(math.radians(bearing)), math.cos(math.radians(bearing))])


def corners(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]


def ring(*sides, origin=ORIGIN):
    return [lonlat(*it, origin) for it in corners(*sides)]


def polygon(*rings, **more):
    return {"type": "Polygon", "coordinates": list(rings)} | more


def circle(x, y, radius, **more):
    return {
        "type": "Point",
        "coordinates": lonlat(x, y),
        "extent": {"subType": "Circle", "radius": radius},
    } | more


def collection(*members):
    return {"type": "GeometryCollection", "geometries": list(members)}


def feature(geometry, **properties):
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def features(*listed, **more):
    return {
        "type": "FeatureCollection",
        "features": [it if "geometry" in it else feature(it) for it in listed],
    } | more


def told(make):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        made = make()
    return made, "\n".join(str(it.message) for it in caught)


@pytest.fixture
def read(tmp_path):
    """From a document or a path, the scenario and all its warnings."""

    def read(document, entry=None, origin=ORIGIN, **fields):
        path = document
        if isinstance(document, dict | list):
            path = tmp_path / "zones.json"
            path.write_text(json.dumps(document), encoding="utf-8-sig")
        given = FLIGHT | {"origin_latlon": origin, "no_fly": [{"file": path} | (entry or {})]} | fields
        return told(lambda: as_scenario(given))

    return read


def inside(scenario, *points):
    return scenario.airspace.inside(points).tolist() if scenario.airspace else [False] * len(points)


NEAR = polygon(ring(-50, 50, 50, 150))
FAR = polygon(ring(150_000, 0, 151_000, 900))


def kml_polygon(outer, *holes):
    def boundary(side, points):
        text = "\n".join(f"{lon}, {lat},0" for lon, lat in points)
        return (
            f"<{side}BoundaryIs><LinearRing><coordinates>{text}</coordinates></LinearRing></{side}BoundaryIs>"
        )

    return f"<Polygon>{boundary('outer', outer)}{''.join(boundary('inner', it) for it in holes)}</Polygon>"


def kml_document(body):
    return (
        f'<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'
    )


def write_wkb(path, *blobs, **options):
    with warnings.catch_warnings(action="ignore"):
        pyogrio.raw.write(
            path, np.array(blobs, object), [], [], geometry_type="Unknown", crs="EPSG:32631", **options
        )
    return path


def written(folder, form, members):
    """Polygons, each a list of rings in degrees, as one kind of file."""
    path = folder / f"zones.{form}"
    multiple = {"type": "MultiPolygon", "coordinates": members}
    documents = {
        "multi": features(multiple),
        "collection": features(collection(*(polygon(*it) for it in members))),
        "features": features(*(polygon(*it) for it in members)),
        "national": features(multiple, FAR),
    }
    if form in documents:
        path.write_text(json.dumps(documents[form]))
    elif form == "kml":
        body = "".join(kml_polygon(*it) for it in members)
        path.write_text(kml_document(f"<Placemark><MultiGeometry>{body}</MultiGeometry></Placemark>"))
    else:
        projected = [[[UTM(*point) for point in it] for it in rings] for rings in members]
        write_wkb(path, shapely.MultiPolygon([(outer, holes) for outer, *holes in projected]).wkb)
    return path


@pytest.mark.parametrize("form", ["multi", "collection", "features", "national", "kml", "gpkg", "shp"])
def test_what_any_member_encloses_is_inside(tmp_path, read, form):
    rng = np.random.default_rng(len(form))
    boxes = np.hstack([rng.uniform(-100, 0, (5, 2)), rng.uniform(50, 150, (5, 2))])
    holes = boxes + np.array([20, 20, -20, -20])
    path = written(tmp_path, form, [[ring(*a), ring(*b)] for a, b in zip(boxes, holes, strict=True)])
    points = rng.uniform(-110, 160, (400, 1, 2))
    in_box, in_hole = (((it[:, :2] < points) & (points < it[:, 2:])).all(axis=2) for it in (boxes, holes))
    expected = (in_box & ~in_hole).any(axis=1).tolist()
    assert inside(read(path, clearance_m=0)[0], *points[:, 0]) == expected
    if form != "national":
        city, _ = told(
            lambda: as_channel({"model": "buildings", "file": path, "origin_latlon": ORIGIN}, None)
        )
        whole = shapely.union_all([shapely.Polygon(it.footprint_m, it.holes_m) for it in city.buildings])
        assert shapely.contains_xy(whole, *points[:, 0].T).tolist() == expected


LOOP = [(0, 0), (100, 0), (100, 60), (30, 60), (30, 30), (60, 30), (60, 100), (0, 100)]


@pytest.mark.parametrize("others", [(), (FAR,)])
@pytest.mark.parametrize(
    ("rings", "within", "without"),
    [
        ([LOOP], (45, 45), (90, 90)),
        ([[(0, 0), (90, 90), (90, 0), (0, 90)]], (80, 45), (45, 80)),
        ([corners(0, 0, 90, 90), corners(10, 10, 60, 60), corners(30, 30, 80, 80)], (70, 15), (45, 45)),
        ([corners(30, 30, 60, 60), corners(0, 0, 90, 90)], (10, 10), (45, 45)),
    ],
)
def test_invalid_rings_are_mended_and_named(read, rings, within, without, others):
    scenario, said = read(features(polygon(*([lonlat(*point) for point in it] for it in rings)), *others))
    assert inside(scenario, within, without) == [True, False]
    assert "the rings of feature 1 cross or touch" in said


def test_a_listed_building_that_overlaps_itself_is_solid():
    fields = FLIGHT | {
        "channel": {"model": "buildings", "buildings": [{"footprint_m": LOOP, "height_m": 90}]}
    }
    fields |= {"bob_m": (-9, 0), "eves_m": [(190, 0)]}
    assert inside(as_scenario(fields), (45, 45)) == [True]
    with pytest.raises(InputError, match="inside a building"):
        as_scenario(fields | {"bob_m": (45, 45)})


@pytest.mark.parametrize("half", [0.3, 4, 40])
@pytest.mark.parametrize("origin", [ORIGIN, (-17.0, 179.999), (70.0, -179.9)])
def test_a_long_edge_stays_on_its_parallel(read, origin, half):
    south = origin[0] + 0.0005
    wrapped = [
        ((lon + 180) % 360 - 180, lat)
        for lon, lat in corners(origin[1] - half, south, origin[1] + half, south + 0.1)
    ]
    scenarios = [read(features(polygon(wrapped)), origin=origin, clearance_m=0)[0]]
    if half < 1:
        listed = {"footprint_latlon": np.array(wrapped)[:, ::-1].tolist()}
        scenarios.append(Scenario(**FLIGHT, origin_latlon=origin, no_fly=listed, clearance_m=0))
    edge = np.array([metres(origin[1] + it, south, origin) for it in np.linspace(-0.08, 0.08, 41)])
    for scenario in scenarios:
        assert all(inside(scenario, *(edge + np.array([0, 0.06]))))
        assert not any(inside(scenario, *(edge - np.array([0, 0.06]))))


@pytest.mark.parametrize("half_m", [30_000, 900_000])
def test_a_long_edge_is_straight_in_the_files_own_crs(read, half_m):
    project = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform
    x, y = project(*lonlat(0, 100))
    triangle = [(x - half_m, y - half_m / 4), (x + half_m, y + half_m / 4), (x, y + half_m)]
    scenario, _ = read(features(polygon(triangle), crs="EPSG:3857"), clearance_m=0)
    assert inside(scenario, (0, 100.11), (0, 99.89)) == [True, False]


def test_a_zone_split_at_the_antimeridian_or_round_a_pole(read):
    halves = [[corners(179.998, -16.9995, 180, -16.998)], [corners(-180, -16.9995, -179.998, -16.998)]]
    for others in (), (NEAR,):
        document = features({"type": "MultiPolygon", "coordinates": halves}, *others)
        assert all(inside(read(document, origin=(-17, 180))[0], (-99, 99), (0, 99), (99, 99)))
    for zone, origin in ((corners(-180, -90, 180, -89), (-89.99, 0)), (corners(-180, -90, 180, 90), ORIGIN)):
        with pytest.raises(InputError, match=r"start_m: .* is inside no_fly\[0\]"):
            read(features(polygon(zone), NEAR), origin=origin)


def curve(kind, *points):
    return struct.pack("<BII", 1, kind, len(points)) + np.array(points, "<f8").tobytes()


def of_members(kind, *members):
    return struct.pack("<BII", 1, kind, len(members)) + b"".join(members)


@pytest.mark.parametrize("turn", [1, -1])
@pytest.mark.parametrize(("radius", "sweep"), [(300, math.tau), (5000, 4), (60_000, 0.1)])
def test_arcs_keep_within_the_tolerance(tmp_path, read, radius, sweep, turn):
    centre = np.add(UTM(*lonlat(0, 50)), (0, radius))

    def at(angle, distance=radius):
        return centre + distance * np.array([math.sin(angle), -math.cos(angle)])

    first, last = at(-turn * sweep / 2), at(turn * sweep / 2)
    outline = of_members(9, curve(8, first, at(0.01), last), curve(2, last, centre, first))
    path = write_wkb(
        tmp_path / "a.gpkg", of_members(10, curve(8, first, at(0), first) if sweep > 6 else outline)
    )
    scenario, _ = read(path, clearance_m=0)
    for offset in (-0.07, 0.01):
        points = [
            UTM(*at(it, radius + offset), direction="INVERSE") for it in np.linspace(-0.4, 0.4, 50) * sweep
        ]
        assert set(inside(scenario, *(metres(*it) for it in points))) == {offset < 0}


@pytest.mark.parametrize(
    ("name", "options"), [("a.gpkg", {}), ("a.shp", {"layer_options": {"SHPT": "MULTIPATCH"}})]
)
def test_a_solid_of_triangles_is_its_footprint(tmp_path, read, name, options):
    a, b, c, d, _ = (UTM(*it) for it in ring(0, 0, 60, 60))
    faces = [[(*it, z) for it in face] for face in ((a, b, c), (a, c, d)) for z in (0, 9)]
    faces.append([(*a, 0), (*b, 0), (*b, 9)])
    triangles = [struct.pack("<BIII", 1, 1017, 1, 4) + np.array([*it, it[0]]).tobytes() for it in faces]
    path = write_wkb(tmp_path / name, of_members(1016, *triangles), **options)
    if not options:  # pyogrio cannot declare this type, but ogr2ogr does.
        database = sqlite3.connect(path, isolation_level=None)
        database.execute("UPDATE gpkg_geometry_columns SET geometry_type_name = 'TIN'")
        database.close()
    scenario, said = read(path)
    assert [round(shapely.Polygon(it.footprint_m).area) for it in scenario.no_fly] == [3600]
    assert "left out" not in said and "cross" not in said


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp"])
def test_an_unclosed_ring_from_gdal_is_closed(tmp_path, read, name):
    blob = struct.pack("<BIII", 1, 3, 1, 4) + np.array([UTM(*it) for it in ring(0, 0, 60, 60)[:4]]).tobytes()
    assert inside(read(write_wkb(tmp_path / name, blob))[0], (5, 55), (55, 5)) == [True, True]


def test_a_countrys_file_is_cropped_and_never_loses_a_zone_in_silence(read):
    rng = np.random.default_rng(0)
    places = [it for it in rng.uniform(-4e5, 4e5, (600, 2)) if np.abs(it).max() > 2e4]
    document = features(
        feature(NEAR, name="prison"),
        polygon(ring(3000, 0, 3100, 100)),
        feature(polygon(ring(-3e5, -3e5, 3e5, 3e5), ring(-5000, -5000, 5000, 5000)), name="all round"),
        circle(0, -200_000, 199_000),
        feature(polygon([[5, 95], [6, 95], [6, 96]]), name="typo"),
        feature(polygon([[5, 40], [6, None], [6, 41]]), name="torn"),
        *(polygon(ring(*it, *it + 900)) for it in places),
        *(circle(*it, 500) for it in places),
    )
    scenario, said = read(document)
    assert f"read 4 of {len(document['features']):,} features as GeoJSON: feature 1 'prison'" in said
    assert all(it in said for it in (f"{2 * len(places):,} out of reach (feature 7", "'typo'", "'torn'"))
    for kept in (
        scenario,
        Scenario.parse(json.loads(scenario.model_dump_json())),
        pickle.loads(pickle.dumps(scenario)),
    ):
        longer = kept.replace(flight_time_s=900)
        assert inside(longer, (0, 99), (3050, 50), (0, 5100), (0, -1010), (0, 900)) == [True] * 4 + [False]
        for change in {"flight_time_s": 3000}, {"start_m": (15_000, 0), "goal_m": (15_000, 9)}:
            with pytest.raises(InputError, match=r"zones\.json came from a file that was read only for"):
                kept.replace(**change)


def test_the_window_follows_the_flight(read):
    scenario, said = read(features(FAR))
    assert scenario.airspace is None and "no zone is obeyed" in said
    with pytest.raises(InputError, match="read only for"):
        scenario.replace(flight_time_s=3000)
    assert inside(read(features(FAR), flight_time_s="3000", max_speed_mps=110)[0], (150_500, 400)) == [True]
    assert inside(read(features(FAR), start_m=(149_000, 0), goal_m=(149_000, 9))[0], (150_500, 400)) == [True]


def test_a_detailed_border_counts_only_near_the_flight():
    angles = np.linspace(0, math.tau, 40_000, endpoint=False)
    border = 20_000 * np.column_stack([np.sin(angles), 1.005 - np.cos(angles)])
    assert inside(Scenario(**FLIGHT, no_fly={"footprint_m": border}), (0, 101), (0, 98)) == [True, False]


def layer(lower, upper, uom="m", below="AGL", above="AGL"):
    return {"lower": lower, "upper": upper, "uom": uom, "lowerReference": below, "upperReference": above}


def ed269(geometry, limits, **more):
    names = ("lowerLimit", "upperLimit", "uomDimensions", "lowerVerticalReference", "upperVerticalReference")
    volume = dict(zip(names, limits.values(), strict=True)) | {"horizontalProjection": geometry}
    return {"identifier": "Z1", "type": "COMMON", "restriction": "PROHIBITED", "geometry": [volume]} | more


@pytest.mark.parametrize("standard", ["ED-318", "ED-269"])
@pytest.mark.parametrize(
    ("limits", "entry", "holds", "told_of"),
    [
        (layer(120, 900), {}, False, "left out, as wholly above or below the flight at 60 m"),
        (layer(0, 50), {}, False, "from 0 m to 50 m"),
        (layer(60, 900), {}, True, "held at every height"),
        (layer("120", "900", "FT"), {}, True, "from 36.576 m to 274.32 m"),
        (layer(0, 150, "ft"), {}, False, "to 45.72 m"),
        (layer(500, 900, below="AMSL", above="AMSL"), {}, True, "not above the ground but AMSL"),
        (layer(500, 900, below="AMSL", above="AMSL"), {"ground_amsl_m": 400}, False, "from 100 m to 500 m"),
        (layer(0, 40, above="WGS84"), {"ground_amsl_m": 0}, True, "not above the ground, but has WGS84"),
        (layer(120, 900, above="AMSL"), {}, False, "from 120 m up"),
        (layer(95, 195, "FL"), {}, True, "not a number in m or ft"),
        (layer(0, 0), {}, True, "upper limit is not above the lower"),
    ],
)
def test_height_limits(read, standard, limits, entry, holds, told_of):
    document = features(NEAR | {"layer": limits}) if standard == "ED-318" else [ed269(NEAR, limits)]
    scenario, said = read(document, entry)
    assert inside(scenario, (0, 100)) == [holds]
    assert told_of in said


def test_a_zone_above_the_altitude_range_returns_with_the_altitude_range(read):
    low, _ = read(features(collection(circle(0, 100, 40, layer=layer(120, 900)), circle(99, 99, 9))))
    plain, _ = read(features(collection(circle(0, 100, 40), circle(99, 99, 9))))
    assert inside(low, (0, 100), (99, 99)) == [False, True]
    assert World.still(low).digest != World.still(plain).digest
    with pytest.warns(InputWarning, match="held at every height"):
        high = Scenario.parse(json.loads(low.model_dump_json())).replace(altitude_range_m=(60, 130))
    assert inside(high, (0, 100)) == [True]
    assert World.still(high).digest == World.still(plain.replace(altitude_range_m=(60, 130))).digest


def test_ed318_names_types_and_schedules(read):
    names = [{"text": "Gevangenis", "lang": "nl-NL"}, {"text": "Prison", "lang": "en-GB"}]
    document = features(
        feature(
            circle(0, 100, 40), name=names, type="REQ_AUTHORIZATION", limitedApplicability=[{"schedule": [1]}]
        ),
        feature(circle(0, 0, 4000), identifier="OPEN", type="NO_RESTRICTION"),
        feature(collection(circle(99, 0, 9), circle(0, 0, "wide"), {"type": "LineString"}), identifier="ODD"),
    )
    scenario, said = read(document)
    assert inside(scenario, (0, 140.9), (0, 141.2), (99, 0), (0, 0)) == [True, False, True, False]
    assert scenario.no_fly[0].name == "feature 1 'Prison' of zones.json"
    for words in ("NO_RESTRICTION (feature 2 'OPEN')", "taken as prohibited", "schedules are not read"):
        assert words in said
    assert "a circle was left out of feature 3 'ODD'" in said and "a line, was left out of feature 3" in said
    for name in ("req_authorisation", "Gevangenis", ["feature 1"]):
        assert inside(read(document, {"leave_out": name})[0], (0, 100), (99, 0)) == [False, True]
    with pytest.raises(InputError, match="did you mean 'Prison'"):
        read(document, {"leave_out": "Prisun"})


@pytest.mark.parametrize("key", ["UASZoneList", "features", None])
def test_ed269_lists(read, key):
    disc = {"type": "Circle", "center": lonlat(200, 100), "radius": 30}
    zones = [ed269(it, layer(0, 120, "M")) for it in (NEAR, disc)]
    zones += [
        ed269(disc | {"radius": 900}, layer(0, 120), restriction="NO_RESTRICTION"),
        {"restriction": "PROHIBITED"},
    ]
    scenario, said = read({"title": "Zones", key: zones} if key else zones)
    assert inside(scenario, (0, 100), (229, 100), (233, 100)) == [True, True, False]
    assert "read 2 of 4 features as ED-269" in said and "no outline (feature 4)" in said


def fence(inclusion, *sides):
    if len(sides) == 3:
        return {"inclusion": inclusion, "circle": {"center": lonlat(*sides[:2])[::-1], "radius": sides[2]}}
    return {"inclusion": inclusion, "polygon": [it[::-1] for it in ring(*sides)[:4]]}


def plan(**geofence):
    return {"fileType": "Plan", "version": 1, "geoFence": {"version": 2} | geofence}


def test_geofences_keep_out_and_keep_in(read):
    keep_out = {"polygons": [fence(False, -50, 20, 50, 40)], "circles": [fence(False, 0, 100, 20)]}
    points = (0, 30), (0, 110), (0, 70), (0, 298), (0, 301), (900, 0)
    assert inside(read(plan(**keep_out))[0], *points) == [True, True, False, False, False, False]
    square = fence(True, -300, -300, 300, 300)
    for keep_in in {"circles": [fence(True, 0, 0, 300)]}, {"polygons": [square]}, square | {"version": 1}:
        scenario, said = read(plan(**keep_in))
        assert inside(scenario, *points) == [False] * 4 + [True] * 2
        assert "is a keep-in fence" in said
        with pytest.raises(InputError, match=r"start_m: .* inside .*the outside of feature 1 'geoFence"):
            scenario.replace(start_m=(-320, 0))


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (plan(circles=[fence(True, 0, 0, 300)] * 2), r"several keep-in fences.*circles\[1\]"),
        (plan(circles=[fence(True, 2e5, 0, 300)]), "encloses nothing near the flight"),
        (plan(circles=[fence(True, 0, 0, -3), fence(False, 0, 0, 3)]), "keep-in fence .* no valid outline"),
        (plan(circles=[fence(None, 0, 0, 3)]), r"circles\[0\] must say with inclusion"),
        (plan(), "has no geofence"),
        (plan(version=3), "only versions 1 and 2"),
        (features(polygon([it[::-1] for it in ring(0, 0, 9, 9)])), "are swapped"),
        (features(polygon([UTM(*it) for it in ring(0, 0, 9, 9)])), "not degrees"),
        (features(FAR, polygon([*ring(0, 0, 9, 9), [5, 520]])), "feature 2 is near the flight, but"),
        (features({"type": "Point", "coordinates": [5, 52]}), "holds no zone"),
        (
            features(polygon((np.random.default_rng(0).random((3000, 2)) / 99 + (5, 52)).tolist())),
            "limit of 100,000",
        ),
    ],
)
def test_refusals(read, document, cause):
    with pytest.raises(InputError, match=cause):
        read(document)


PLACEMARKS = kml_document(
    f"<Folder><name>Red</name><Placemark><name>Église</name>"
    f"{kml_polygon(ring(0, 20, 60, 80)[:4])}</Placemark>"
    f"<Folder><Placemark><MultiGeometry><Point><coordinates>5,52</coordinates></Point>"
    f"{kml_polygon(ring(100, 20, 160, 80), ring(120, 40, 140, 60))}</MultiGeometry>"
    "</Placemark></Folder></Folder>"
    f"<Folder><name>Amber</name><Placemark>{kml_polygon(ring(200, 20, 260, 80))}</Placemark>"
    f"<Placemark><name>torn</name>{kml_polygon([*ring(0, 0, 9, 9), ('x', 52)])}</Placemark></Folder>"
    "<NetworkLink><name>more</name><Link><href>more.kml</href></Link></NetworkLink>"
)


def test_kml_and_kmz(tmp_path, read):
    (tmp_path / "a.kml").write_text(PLACEMARKS, encoding="utf-8-sig")
    (tmp_path / "wide.xml").write_text(PLACEMARKS.replace('"?>', '" encoding="UTF-16"?>'), encoding="utf-16")
    (tmp_path / "old.kml").write_text(
        PLACEMARKS.replace('"?>', '" encoding="ISO-8859-1"?>'), encoding="latin-1"
    )
    (tmp_path / "a.kml.gz").write_bytes(gzip.compress(PLACEMARKS.encode()))
    with zipfile.ZipFile(tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "doc.kml", kml_document("<NetworkLink><Link><href>f/z.kml</href></Link></NetworkLink>")
        )
        archive.writestr("f/z.kml", PLACEMARKS)
    points = (30, 50), (110, 50), (130, 50), (230, 50)
    for name in ("a.kml", "wide.xml", "old.kml", "a.kml.gz", "a.kmz"):
        scenario, said = read(tmp_path / name)
        assert inside(scenario, *points) == [True, True, False, True]
        assert all(
            it in said
            for it in ("3 of 4 features as KML: feature 1 'Église'", "'torn'", "out NetworkLink 'more':")
        )
    assert inside(read(tmp_path / "a.kmz", {"layer": "red"})[0], *points) == [True, True, False, False]
    with pytest.raises(InputError, match="did you mean 'Amber'"):
        read(tmp_path / "a.kml", {"layer": "Ambre"})
    for name in ("a.kml", "a.kmz"):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:400])
        with pytest.raises(InputError, match=r"cut short|truncated"):
            read(tmp_path / name)


def test_kml_agrees_with_gdal(tmp_path, read):
    blobs = shapely.to_wkb([shapely.Polygon(ring(0, 20, 60, 80), [ring(20, 40, 40, 60)])])
    for name in ("a.kml", "a.kmz", "a.gpkg"):
        driver = "GPKG" if "gpkg" in name else "LIBKML"
        pyogrio.raw.write(
            tmp_path / name, blobs, [], [], geometry_type="Polygon", crs="EPSG:4326", driver=driver
        )
    assert len({World.still(read(tmp_path / it)[0]).digest for it in ("a.kml", "a.kmz", "a.gpkg")}) == 1


def test_without_the_extra(tmp_path, read, monkeypatch):
    (tmp_path / "a.kml").write_text(PLACEMARKS)
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(InputError, match="of the geo extra"):
        read(tmp_path / "a.kml")


def test_what_expands_is_refused_at_its_limit(tmp_path, read, monkeypatch):
    (tmp_path / "a.kml").write_text('<!DOCTYPE kml [<!ENTITY a "aa">]><kml>&a;</kml>')
    (tmp_path / "deep.kml").write_text("<kml>" + "<Folder>" * 200)
    with zipfile.ZipFile(tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", " " * 9999)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.shp", " " * 9999)
    write_wkb(tmp_path / "a.gpkg", of_members(10, curve(8, (0, 0), (1e14, 0), (0, 0))))
    monkeypatch.setattr(kml, "MAX_DATA_BYTES", 5000)
    monkeypatch.setattr(wkb, "MAX_DATA_BYTES", 5000)
    causes = {
        "a.kml": "entity",
        "deep.kml": "100 deep",
        "a.kmz": "unpacked",
        "a.zip": "shapes take",
        "a.gpkg": "arcs",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read(tmp_path / name)


def test_overlaps_that_multiply_are_refused():
    bars = [corners(0, it / 2, 200, it / 2 + 0.1) for it in range(math.isqrt(mending.MAX_CROSSINGS))]
    with pytest.raises(InputError, match="cross each other more often"):
        as_scenario(
            FLIGHT | {"no_fly": [{"footprint_m": np.array(it)[:, ::way]} for it in bars for way in (1, -1)]}
        )
    stacked = [{"footprint_m": corners(5, 5, 80, 80)[:3], "height_m": 9}] * 4000
    with pytest.raises(InputError, match="on top of each other"):
        as_scenario(FLIGHT | {"channel": {"model": "buildings", "buildings": stacked}})


SPECK = [it[::-1] for it in ring(0, 0, 90, 90)]


@pytest.mark.parametrize("origin", [{}, {"origin_latlon": ORIGIN}])
@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"no_fly": {"footprint_m": SPECK}}, "no_fly[0].footprint_m"),
        ({"no_fly": {"footprint_m": ring(0, 0, 9000, 9000)}}, "no_fly[0].footprint_m"),
        ({"no_fly": {"footprint_m": corners(1, 1, 80, 80), "holes_m": [SPECK]}}, "no_fly[0].holes_m"),
        ({"no_fly": {"centre_m": (52.0007, 5.0012), "radius_m": 30}}, "no_fly[0].centre_m"),
        (
            {"channel": {"model": "buildings", "buildings": [{"footprint_m": SPECK, "height_m": 9}]}},
            "[0].footprint_m",
        ),
        (
            {"no_fly": [{"footprint_m": corners(50, 3, 55, 8)}, {"centre_m": (30.25, 70.5), "radius_m": 3}]},
            None,
        ),
    ],
)
def test_degrees_under_metres_are_told(fields, named, origin):
    _, said = told(lambda: Scenario(**FLIGHT, **fields, **origin))
    assert f"{named}: the numbers look like degrees" in said if named else not said


def test_a_file_may_be_given_by_its_name_alone(read, tmp_path):
    scenario, _ = read(features(NEAR))
    for no_fly in (tmp_path / "zones.json", [str(tmp_path / "zones.json")]):
        assert as_scenario(FLIGHT | {"origin_latlon": ORIGIN, "no_fly": no_fly}) == scenario


def test_a_footprint_may_have_a_row_for_each_coordinate():
    turned = np.transpose(corners(-50, 50, 20, 150))
    scenario = Scenario(**FLIGHT, no_fly=[{"footprint_m": turned}])
    assert inside(scenario, (-40, 140), (40, 140)) == [True, False]
    with pytest.warns(InputWarning, match="look like degrees"):
        Scenario(**FLIGHT, no_fly=[{"footprint_m": np.transpose(ring(-50, 50, 50, 150))}])


def test_a_huge_footprint_is_refused_before_it_is_copied():
    with pytest.raises(InputError, match="500000"):
        Scenario(**FLIGHT, no_fly=[{"footprint_m": np.broadcast_to([0.0, 0.0], (10**11, 2))}])


def test_an_infinite_ceiling_is_none():
    zone = {"centre_m": (0, 100), "radius_m": 40, "height_range_m": (50, math.inf)}
    scenario, _ = told(lambda: Scenario(**FLIGHT, no_fly=[zone]))
    assert scenario.no_fly[0].height_range_m == (50, None) and inside(scenario, (0, 100)) == [True]


def test_a_keep_in_fence_beyond_reach_is_no_cause_for_alarm(read):
    fence = {"inclusion": True, "circle": {"center": ORIGIN, "radius": 50_000}}
    scenario, said = read({"fileType": "Plan", "geoFence": {"version": 2, "circles": [fence]}})
    assert scenario.airspace is None
    assert "encloses all that the flight can reach" in said and "no zone is obeyed" not in said
