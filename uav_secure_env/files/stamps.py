"""The name and version that every stored format carries."""

from collections.abc import Mapping
from typing import Any

from uav_secure_env.errors import InputError, VersionError
from uav_secure_env.files.reading import MAX_DATA_BYTES, PathLike, read_document


def stamp(kind: str, version: int) -> dict[str, Any]:
    """The two fields that open every stored format."""
    return {"format": f"uav-secure-{kind}", "version": version}


def check_stamp(document: Mapping[str, Any], kind: str, version: int, source: object) -> None:
    """Refuse a document of another format, or of a later version than `version`."""
    if document.get("format") != stamp(kind, version)["format"]:
        raise InputError(f"{source}: not a uav-secure {kind} file")
    if document.get("version") not in range(1, version + 1):
        raise VersionError(
            f"{source}: {kind} format version {document.get('version')!r}, but this release reads "
            f"up to version {version}; upgrade uav-secure"
        )


def read_stamped(path: PathLike, kind: str, version: int) -> dict[str, Any]:
    """Read a JSON file of one of the stored formats."""
    document = read_document(path, MAX_DATA_BYTES)
    check_stamp(document, kind, version, path)
    return document
