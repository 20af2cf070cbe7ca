"""Keeping a folder to one process at a time."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from uav_secure_env.errors import InputError, warn
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.writing import ensure_writable

LOCK_FILE = ".lock"


def clear_drafts(folder: Path) -> None:
    """Remove the temporary files of writes that were killed. Only for a folder that is held."""
    for draft in folder.glob(".*.tmp"):
        if re.fullmatch(r"\.[0-9a-f]{32}\.tmp", draft.name):
            draft.unlink(missing_ok=True)


@contextlib.contextmanager
def locked(folder: PathLike) -> Iterator[Path]:
    """Hold a folder, or refuse if another process or thread does. The system frees it after a kill.

    Temporary files that a killed holder left there are removed.
    """
    folder = ensure_writable(folder)
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(FileLock(folder.resolve() / LOCK_FILE, timeout=0, is_singleton=True))
        except Timeout:
            raise InputError(
                f"{folder}: another run is using it; wait for that, or choose another folder"
            ) from None
        except (OSError, NotImplementedError) as error:  # Some cluster file systems have no locks.
            warn(f"{folder}: cannot be locked ({error}), so take care that nothing else writes there")
        clear_drafts(folder)
        yield folder
