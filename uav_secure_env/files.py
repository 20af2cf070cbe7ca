"""Reading text as people save it, and writing files so that a crash leaves no half of one."""

import codecs
import csv
import io
import json
import os
import tempfile
import tomllib
import uuid
import zipfile
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from uav_secure_env.errors import InputError, VersionError

PathLike = str | os.PathLike[str]
MAX_SETTINGS_BYTES = 2**20
MAX_DATA_BYTES = 2**26

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data:  # UTF-16 without a mark: ASCII characters have one zero byte each.
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be")
    # A legacy code page cannot be told from the bytes. Its characters become U+FFFD, which does
    # no harm in a comment and is refused in a value.
    return data.decode("utf-8", errors="replace")


def read_text(path: PathLike, max_bytes: int) -> str:
    """Read a text file in any common encoding, with Unix line ends."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
        if len(data) > max_bytes:
            raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MiB")
        text = _decode(data)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path}: not a text file") from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def unique_keys(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Build a dict, refusing a key that is given twice."""
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"{key} is given twice")
        fields[key] = value
    return fields


def _refuse_undecoded(value: Any, field: str) -> None:
    if isinstance(value, dict):
        for key, item in value.items():
            _refuse_undecoded(key, "a key")
            _refuse_undecoded(item, key)
    elif isinstance(value, list):
        for item in value:
            _refuse_undecoded(item, field)
    elif isinstance(value, str) and "\ufffd" in value:
        raise InputError(f"{field}: {value!r} is in an unknown code page; save the file as UTF-8")


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        # tomllib gives a position but never the key, so quote the line.
        cause = str(error).replace("Cannot overwrite a value", "a key is given twice")
        number = cause.partition("at line ")[2].partition(",")[0]
        line = text.split("\n")[int(number) - 1] if number.isdigit() else text.rstrip().split("\n")[-1]
        raise InputError(f"not valid TOML: {cause}: {line.strip()[:80]}") from None


def read_document(path: PathLike, max_bytes: int = MAX_SETTINGS_BYTES) -> dict[str, Any]:
    """Read a TOML or JSON file that holds one table of fields."""
    text = read_text(path, max_bytes)
    suffix = Path(path).suffix.lower()
    try:
        if not text.strip():
            raise InputError("the file is empty")
        if suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{")):
            document = json.loads(text, object_pairs_hook=unique_keys)
        else:
            document = _parse_toml(text)
        if not isinstance(document, dict):
            raise InputError(f"expected an object of fields, not a {type(document).__name__}")
        _refuse_undecoded(document, "")
    except json.JSONDecodeError as error:
        line = text.split("\n")[error.lineno - 1].strip()[:80]
        raise InputError(f"{path}: not valid JSON: {error}: {line}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return document


def stamp(kind: str, version: int) -> dict[str, Any]:
    """The two fields that open every stored format."""
    return {"format": f"uav-secure-{kind}", "version": version}


def check_stamp(document: Mapping[str, Any], kind: str, version: int, source: object) -> None:
    """Refuse a document of another format, or of a version that this release cannot read."""
    if document.get("format") != stamp(kind, version)["format"]:
        raise InputError(f"{source}: not a uav-secure {kind} file")
    if document.get("version") != version:
        raise VersionError(
            f"{source}: {kind} format version {document.get('version')!r}, but this release reads "
            f"version {version}; upgrade uav-secure"
        )


def read_stamped(path: PathLike, kind: str, version: int) -> dict[str, Any]:
    """Read a JSON file of one of the stored formats."""
    document = read_document(path, MAX_DATA_BYTES)
    check_stamp(document, kind, version, path)
    return document


def read_arrays(path: PathLike) -> dict[str, np.ndarray]:
    """Read an .npz file. Nothing is unpickled."""
    try:
        with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            return {name: np.asarray(archive[name]) for name in archive.files}
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except (ValueError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: truncated, or not an .npz file of plain arrays ({error})") from None


def ensure_writable(folder: PathLike) -> Path:
    """Create a folder if needed and prove that files can be made in it."""
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return folder
    except FileExistsError:
        raise InputError(f"{folder}: is a file, not a folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None


def refuse_existing(path: PathLike, overwrite: bool) -> None:
    """Check, before any work, that a result can be written to `path` and destroys nothing unasked."""
    if Path(path).is_dir():
        raise InputError(f"{path}: is a folder, not a file")
    if Path(path).exists() and not overwrite:
        raise InputError(f"{path}: already exists; choose another name, or ask to overwrite it")
    ensure_writable(Path(path).parent)


def write_atomic(path: PathLike, data: bytes | str) -> None:
    """Write a file under a temporary name, then move it into place."""
    path = Path(path)
    draft = ensure_writable(path.parent) / f".{uuid.uuid4().hex}.tmp"
    try:
        with draft.open("wb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: PathLike, document: Mapping[str, Any]) -> None:
    """Write strict JSON atomically."""
    write_atomic(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for row in (header, *rows):
        risky = (isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) for cell in row)
        writer.writerow(f"'{cell}" if quote else cell for cell, quote in zip(row, risky, strict=True))
    return buffer.getvalue()


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table atomically."""
    write_atomic(path, csv_text(header, rows))


def write_arrays(path: PathLike, arrays: Mapping[str, Any], *, compress: bool = True) -> None:
    """Write an .npz file atomically."""
    buffer = io.BytesIO()
    (np.savez_compressed if compress else np.savez)(buffer, **arrays)
    write_atomic(path, buffer.getvalue())
