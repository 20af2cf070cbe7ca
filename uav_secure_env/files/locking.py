"""Keeping a folder to one process at a time."""

import contextlib
import os
import re
import threading
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from uav_secure_env.errors import InputError, warn
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.writing import ensure_writable

LOCK_FILE = ".lock"
# Which process and thread holds which folder. Before 3.15, filelock's own singleton refuses its holder.
_held: set[tuple[int, int, Path]] = set()


def clear_drafts(folder: Path) -> None:
    """Remove the temporary files of writes that were killed. Only for a folder that is held."""
    for draft in folder.glob(".*.tmp"):
        if re.fullmatch(r"\.[0-9a-f]{32}\.tmp", draft.name):
            draft.unlink(missing_ok=True)


def _acquire(stack: contextlib.ExitStack, folder: Path) -> None:
    try:
        stack.enter_context(FileLock(folder.resolve() / LOCK_FILE, timeout=0))
    except Timeout:
        raise InputError(
            f"{folder}: another run is using it; wait for that, or choose another folder"
        ) from None
    except (OSError, NotImplementedError) as error:  # Some cluster file systems have no locks.
        warn(f"{folder}: cannot be locked ({error}), so take care that nothing else writes there")


@contextlib.contextmanager
def locked(folder: PathLike) -> Iterator[Path]:
    """Hold a folder, or refuse if another process or thread does. The system frees it after a kill.

    Its holder may lock it again. Temporary files that a killed holder left there are removed.
    """
    folder = ensure_writable(folder)
    holding = (os.getpid(), threading.get_ident(), folder.resolve())
    with contextlib.ExitStack() as stack:
        if holding not in _held:
            _acquire(stack, folder)
            _held.add(holding)
            stack.callback(_held.remove, holding)
        clear_drafts(folder)
        yield folder
