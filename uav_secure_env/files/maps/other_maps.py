"""The map formats that are not read: their names, and how to convert each."""

from pathlib import Path
from typing import NamedTuple

_OGR = 'convert it with GDAL: ogr2ogr out.gpkg "{file}"'
_OSM = 'convert it with GDAL: ogr2ogr out.gpkg "{file}" multipolygons'
_WKT = 'convert it with GDAL: ogr2ogr -a_srs EPSG:4326 -oo GEOM_POSSIBLE_NAMES=geometry,wkt out.gpkg "{file}"'
_DRAWING = 'convert it with GDAL, naming its CRS: ogr2ogr -a_srs EPSG:<code> out.gpkg "{file}"'
_GEOPANDAS = "convert it in Python: geopandas.{reader}('{{file}}').to_file('out.gpkg')"
_QGIS = "export its footprints as a GeoPackage, for example with QGIS"


class _Format(NamedTuple):
    name: str
    suffixes: str
    marks: tuple[bytes, ...]  # Any of them, near the start of the file.
    remedy: str = _OGR


_FORMATS = (
    _Format("GeoParquet", ".parquet .geoparquet", (b"PAR1",), _GEOPANDAS.format(reader="read_parquet")),
    _Format("Feather", ".feather .arrow", (b"ARROW1",), _GEOPANDAS.format(reader="read_feather")),
    _Format("FlatGeobuf", ".fgb", (b"fgb\x03",)),
    _Format("OpenStreetMap PBF", ".pbf", (b"OSMHeader",), _OSM),
    _Format("OpenStreetMap XML", ".osm", (b"<osm",), _OSM),
    _Format(
        "Overpass JSON", "", (b'"osm3s"', b'"elements"'), 'convert it: osmtogeojson "{file}" > out.geojson'
    ),
    _Format("AIXM", ".aixm", (b"aixm.aero",), _QGIS),
    _Format("OpenAir", ".air .openair", (b"\nAC ",), _QGIS),
    _Format("a MAVLink waypoint list", ".waypoints", (b"QGC WPL",), "save it in QGroundControl as a .plan"),
    _Format("GPX", ".gpx", (b"<gpx",)),
    _Format("CityGML", ".citygml", (b"CityModel",), _QGIS),
    _Format("CityJSON", ".cityjson", (b'"CityJSON"',), _QGIS),
    _Format("GML", ".gml", (b"opengis.net/gml",)),
    _Format("TopoJSON", ".topojson", (b'"Topology"',)),
    _Format("Esri JSON", "", (b'"esriGeometry',)),
    _Format("an Esri geodatabase", ".gdb .mdb", (b".gdb/",)),
    _Format("MapInfo", ".tab .mif", ()),
    _Format("SpatiaLite", ".sqlite .db", (b"SQLite format",)),
    _Format("vector tiles", ".mbtiles .pmtiles .mvt", (b"PMTiles",)),
    _Format("a CAD drawing", ".dxf .dwg .dgn", (), _DRAWING),
    _Format("a 3D scene", ".obj .ply .stl .gltf .glb .blend .ifc", (b"<scene",), _QGIS),
    _Format("a raster such as GeoTIFF", ".tif .tiff .asc .png .jpg", (), "trace it with gdal_polygonize"),
    _Format("a table such as CSV", ".csv .tsv .wkt .xlsx .xls .ods", (b"POLYGON",), _WKT),
    _Format("one part of a Shapefile", ".dbf .shx .prj .cpg", (), "give the .shp beside it"),
    _Format("NumPy or MATLAB arrays", ".npz .npy .mat", (), 'for a radio map, set model = "radio-map"'),
    _Format("an archive", ".zip .tar .tgz .7z .rar .bz2 .xz", (), "unpack it, and give the file inside"),
    _Format("XML", ".xml", (b"<?xml",)),
)
_READ = "GeoJSON, ED-318, ED-269, QGroundControl plans, KML, KMZ, Shapefile and GeoPackage"


def refusal(path: Path, opening: bytes) -> str | None:
    """What to say of a file that could not be read, unless it looks like JSON of no other known kind."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    marked = [it for it in _FORMATS if any(mark in opening for mark in it.marks)]
    named = [it for it in _FORMATS if suffix in it.suffixes.split()]
    if found := marked + named:
        return f"this is {found[0].name}, but only {_READ} are read; {found[0].remedy.format(file=path)}"
    if "json" in suffix or opening.lstrip().startswith(b"{"):
        return None
    kind = f"{suffix} is no known format" if suffix else "its format is not known"
    return f"{kind}, and only {_READ} are read; {_OGR.format(file=path)}"
