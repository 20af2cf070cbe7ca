"""The name and version that every stored format carries."""

import re
from collections.abc import Mapping
from typing import Any

from uav_secure_env.errors import InputError, VersionError
from uav_secure_env.files.reading import MAX_DATA_BYTES, PathLike, read_document

NEWEST_VERSION = 4
"""Of every format that can hold a scenario. Each document is written in the oldest version that holds it."""


def stamp(kind: str, version: int) -> dict[str, Any]:
    """The two fields that open every stored format."""
    return {"format": f"uav-secure-{kind}", "version": version}


def version_number(written: Any) -> int | None:
    """A version written as 2, 2.0 or "2". None if it is no whole number from 1 up."""
    found = re.fullmatch(r"([1-9][0-9]{0,8})(\.0*)?", str(written).strip())
    return int(found[1]) if found else None


def check_stamp(document: Mapping[str, Any], kind: str, version: int, source: object) -> None:
    """Refuse a document of another format, or of a later version than `version`."""
    if document.get("format") != stamp(kind, version)["format"]:
        raise InputError(f"{source}: not a uav-secure {kind} file")
    number = version_number(document.get("version"))
    if number is None:
        given = f"not {document['version']!r:.40}" if "version" in document else "but is missing"
        raise VersionError(f"{source}: version must be a whole number from 1 to {version}, {given}")
    if number > version:
        raise VersionError(
            f"{source}: {kind} format version {number}, "
            f"but this release reads up to version {version}; upgrade uav-secure"
        )


def read_stamped(path: PathLike, kind: str, version: int) -> dict[str, Any]:
    """Read a JSON file of one of the stored formats."""
    document = read_document(path, MAX_DATA_BYTES)
    check_stamp(document, kind, version, path)
    return document
