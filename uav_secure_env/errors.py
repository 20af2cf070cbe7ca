"""The error and the warning for a user's mistake, and the wording that their messages share."""

import difflib
import sys
import warnings
from collections.abc import Collection
from numbers import Integral


class InputError(ValueError):
    """Something the caller supplied is wrong. The message names the cause."""


class VersionError(InputError):
    """A stored file is of a format version that this release cannot read."""


class InputWarning(UserWarning):
    """Something the caller supplied was used, but may not mean what they think."""


def warn(message: str) -> str:
    """Issue an `InputWarning` at the caller's own line, and return its text for a report's notes."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("uav_secure_", "pydantic.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)
    return message


def unknown(kind: str, name: object, known: Collection[str]) -> str:
    """Say that `name` is not a known `kind`, and suggest the nearest that is."""
    close = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.5)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
    return f"unknown {kind} {name!r}; {hint}"


def require_choice(kind: str, name: object, known: Collection[str]) -> None:
    """Refuse a name that is not among the known ones."""
    if not isinstance(name, str) or name not in known:
        raise InputError(unknown(kind, name, known))


def require_count(name: str, value: object, lowest: int, highest: int) -> int:
    """Return `value` if it is a whole number in the range, and refuse it otherwise."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise InputError(f"{name} must be a whole number from {lowest:,} to {highest:,}, not {value!r}")
    return int(value)


def plain_message(error: BaseException) -> str | None:
    """One line for an error that is no fault of ours. None for any other, which deserves its traceback."""
    if isinstance(error, MemoryError) or (
        isinstance(error, RuntimeError) and "allocate memory" in str(error)
    ):
        detail = f" ({str(error).splitlines()[0][-120:]})" if str(error) else ""
        return f"out of memory{detail}; use fewer envs, slots, episodes or workers, or a smaller buffer"
    return str(error) if isinstance(error, InputError | OSError) else None
