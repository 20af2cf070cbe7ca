"""Buildings of any shape, listed or read from a map file."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from uav_secure_env.files.maps.cropping import MAX_CORNERS
from uav_secure_env.files.maps.degrees import looks_like_degrees
from uav_secure_env.files.maps.features import some
from uav_secure_env.files.maps.footprints import MAX_BUILDINGS, read_buildings
from uav_secure_env.files.maps.geography import Globe
from uav_secure_env.files.maps.heights import Height, HeightRules
from uav_secure_env.files.settings import Point, Settings, beside
from uav_secure_env.physics.channels.base import Site
from uav_secure_env.physics.channels.rays import Footprints
from uav_secure_env.physics.channels.shadows import Shadowed

_Ring = Annotated[tuple[Point, ...], Field(min_length=3, max_length=MAX_CORNERS)]


class Building(Settings):
    """A prism with a flat roof."""

    footprint_m: _Ring
    height_m: Height
    holes_m: tuple[_Ring, ...] = ()


class _Reading(HeightRules):
    layer: str | None = None
    origin_latlon: Globe | None = None


class Buildings(Shadowed):
    """`file` is read once, into `buildings`, so nothing depends on it afterwards."""

    SHORTHANDS = ("file", "layer", *HeightRules.model_fields)
    model: Literal["buildings"] = "buildings"
    buildings: Annotated[tuple[Building, ...], Field(max_length=MAX_BUILDINGS, repr=False)]
    origin_latlon: Globe | None = None
    """Where (0, 0) is on the globe. For a file, by default, the middle of its footprints."""
    source: str | None = None

    @classmethod
    def _expand(cls, fields: dict[str, Any], folder: Path | None) -> dict[str, Any]:
        if ("file" in fields) == ("buildings" in fields):
            raise ValueError("give either buildings or a file: GeoJSON, KML, a Shapefile or a GeoPackage")
        if "file" not in fields:
            if unused := [name for name in cls.SHORTHANDS if name in fields]:
                raise ValueError(f"{unused[0]} is for reading a file, but the buildings are listed")
            return fields
        path = beside(folder, fields.pop("file"))
        options = {name: fields.pop(name) for name in _Reading.model_fields if name in fields}
        reading = _Reading.parse(options, path.name)
        buildings, origin = read_buildings(path, reading, reading.layer, reading.origin_latlon)
        return fields | {"buildings": buildings, "origin_latlon": origin, "source": path.name}

    @field_validator("buildings")
    @classmethod
    def _few_corners(cls, buildings: tuple[Building, ...]) -> tuple[Building, ...]:
        corners = sum(len(ring) for it in buildings for ring in (it.footprint_m, *it.holes_m))
        if corners > MAX_CORNERS:
            raise ValueError(f"they have {corners:,} corners, over the limit of {MAX_CORNERS:,}")
        return buildings

    @cached_property
    def _footprints(self) -> Footprints:
        return Footprints.of([self.rings(building) for building in range(len(self.buildings))])

    def skyline(self) -> tuple[Footprints, np.ndarray]:
        return self._footprints, np.array([building.height_m for building in self.buildings], np.float64)

    def rings(self, building: int) -> list[np.ndarray]:
        return [
            np.array(ring)
            for ring in (self.buildings[building].footprint_m, *self.buildings[building].holes_m)
        ]

    @cached_property
    def _like_degrees(self) -> list[str]:
        """The fields of listed buildings that seem to hold degrees."""
        return [
            f"buildings[{number}].{name}"
            for number, building in enumerate(() if self.source else self.buildings)
            for name, rings in (("footprint_m", [building.footprint_m]), ("holes_m", building.holes_m))
            if any(looks_like_degrees(ring, self.origin_latlon) for ring in rings)
        ]

    def warnings(self, site: Site) -> list[str]:
        points, boxes = np.vstack([site.bounds(), site.receivers]), self._footprints.boxes
        near = (boxes[:, :2] <= points.max(axis=0)) & (boxes[:, 2:] >= points.min(axis=0))
        warnings = []
        if self._like_degrees:
            warnings.append(
                f"{some(self._like_degrees)}: the numbers look like degrees, but fields that end in _m are "
                "metres; give buildings in latitude and longitude as a file, such as GeoJSON"
            )
        if not near.all(axis=1).any():
            warnings.append("no building is near the flight, so the channel is free space")
        return warnings
