"""Reading files as people save them. Every input file comes through here."""

import codecs
import gzip
import io
import json
import math
import os
import struct
import tomllib
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from uav_secure_env.errors import InputError

PathLike = str | os.PathLike[str]
MAX_SETTINGS_BYTES = 2**20
MAX_DATA_BYTES = 2**26
MAX_JSON_LISTS = 2**22  # An empty list is 3 bytes in a file, and 64 in memory.
SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")

_GZIP_MARK = b"\x1f\x8b"
_NUMPY_MARK = b"\x93NUMPY"
_MAT_COMPRESSED = 15  # The type miCOMPRESSED.
_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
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


def read_opening(path: PathLike, size: int) -> bytes:
    """The first bytes of a file, by which its format is known."""
    try:
        with Path(path).open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_text(path: PathLike, max_bytes: int) -> str:
    """Read a text file in any common encoding, gzipped or not, with Unix line ends."""
    data = read_opening(path, max_bytes + 1)
    try:
        if data.startswith(_GZIP_MARK) and len(data) <= max_bytes:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(max_bytes + 1)
        if len(data) > max_bytes:
            raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MiB")
        text = _decode(data)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: a truncated or damaged gzip file") from None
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
            if text.count("[") + text.count("{") > max(MAX_JSON_LISTS, max_bytes // 16):
                raise InputError(f"over the limit of {MAX_JSON_LISTS:,} lists and objects")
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


def _require_size(path: PathLike, unpacked_bytes: int, max_bytes: int) -> None:
    if unpacked_bytes > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MiB, once unpacked")


def _require_whole_array(file: IO[bytes], size: int) -> None:
    """Refuse an .npy header that declares more than the file's `size`, since NumPy allocates that first."""
    if file.read(len(_NUMPY_MARK)) != _NUMPY_MARK:
        return
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if file.read(2) == b"\1\0" else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if not dtype.hasobject and math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise ValueError(f"it declares an array of shape {shape}, but holds {size:,} bytes")


def _memory_bytes() -> int:
    """The machine's, or a terabyte where the system does not tell."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return 2**40


def read_arrays(path: PathLike, max_bytes: int | None = None) -> dict[str, np.ndarray]:
    """Read an .npz file. Nothing is unpickled.

    By default it may unpack to the machine's memory, since a checkpoint holds a whole replay buffer.
    """
    try:
        with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            zipped = zipfile.ZipFile(file)
            members = zipped.infolist()
            _require_size(path, sum(member.file_size for member in members), max_bytes or _memory_bytes())
            for member in members:
                with zipped.open(member) as packed:
                    _require_whole_array(packed, member.file_size)
            return {name: np.asarray(archive[name]) for name in archive.files}
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except (ValueError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: truncated, or not an .npz file of plain arrays ({error})") from None


def _read_npy(path: PathLike) -> dict[str, np.ndarray]:
    try:
        with Path(path).open("rb") as file:
            _require_whole_array(file, Path(path).stat().st_size)
            file.seek(0)
            array = np.lib.format.read_array(file, allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise InputError(f"{path}: truncated, or not an .npy file of plain numbers ({error})") from None
    return {name: array[name] for name in array.dtype.names} if array.dtype.names else {"": array}


def _unpacked_mat_bytes(path: PathLike, max_bytes: int) -> int:
    """The size of a MAT file's variables once decompressed. Counting stops past `max_bytes`."""
    total = 0
    with Path(path).open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])  # Version 4 has no mark, and no packing.
        while order and total <= max_bytes and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            data = file.read(min(size, max_bytes))
            if kind == _MAT_COMPRESSED:
                data = zlib.decompressobj().decompress(data, max_bytes + 1 - total)
            total += len(data)
    return total


def _read_mat(path: PathLike, max_bytes: int) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    try:
        _require_size(path, _unpacked_mat_bytes(path, max_bytes), max_bytes)
        for _, shape, kind in whosmat(path):  # These are allocated as declared, at a pointer each.
            _require_size(path, 8 * math.prod(shape) * (kind in ("cell", "struct")), max_bytes)
        variables = loadmat(path, simplify_cells=True)
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(f"{path}: a MATLAB 7.3 file; save it again with save(..., '-v7')") from None
    except Exception as error:  # A damaged file can raise anything.
        raise InputError(f"{path}: truncated, or not a MATLAB file ({error})") from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def read_variables(path: PathLike, max_bytes: int = MAX_DATA_BYTES) -> dict[str, Any] | None:
    """The named arrays of a NumPy or MATLAB file, known by its content. None for any other file.

    The one array of an .npy file has the name "". A MATLAB struct is a dict.
    """
    opening = read_opening(path, 32)
    size = Path(path).stat().st_size
    suffix = Path(path).suffix.lower()
    members = []
    if zipfile.is_zipfile(path):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    if (
        suffix in SPREADSHEETS
        or opening.startswith(_OFFICE_MARK)
        or any("/" in m.filename and ".xml" in m.filename for m in members)
    ):
        raise InputError(f"{path}: a spreadsheet; export the sheet as CSV, and give that file")
    if opening.startswith(b"# Created by Octave"):
        raise InputError(f"{path}: Octave's own text format; save it again with save('-v7', ...)")
    if size > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MiB")
    if opening.startswith(_NUMPY_MARK) or suffix == ".npy":
        return _read_npy(path)
    if members or suffix == ".npz":
        return read_arrays(path, max_bytes)
    if opening.startswith(b"MATLAB") or (suffix == ".mat" and b"\0" in opening):
        return _read_mat(path, max_bytes)
    return None
