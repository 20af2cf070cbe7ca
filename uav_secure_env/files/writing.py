"""Writing files so that a crash leaves no half of one."""

import csv
import io
import json
import os
import tempfile
import uuid
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import PathLike

DRAFTS: set[Path] = set()
"""The temporary files being written now, for a process that must end without unwinding."""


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
    DRAFTS.add(draft)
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
        DRAFTS.discard(draft)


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
