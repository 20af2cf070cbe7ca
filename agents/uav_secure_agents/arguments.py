"""Refusing a public function's argument of the wrong type, before any work is done."""

import os
from collections.abc import Collection, Iterable
from numbers import Integral
from typing import Any

import numpy as np

from uav_secure_env.errors import InputError, require_choice


def require_type(name: str, value: object, kinds: Any, wanted: str) -> None:
    """Refuse a value that is of none of the `kinds`. `wanted` names them for the reader."""
    if not isinstance(value, kinds):
        raise InputError(f"{name} must be {wanted}, not {type(value).__name__} {value!r:.60}")


def require_path(name: str, value: object) -> None:
    """Refuse what is neither text nor a path."""
    require_type(name, value, str | os.PathLike, "a path")


def require_switches(**switches: object) -> None:
    """Refuse such a value as "no", which would count as true. None and whole numbers mean what they seem."""
    for name, value in switches.items():
        require_type(name, value, Integral | np.bool_ | None, "True or False")


def require_keywords(given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a misspelt name among a function's `**options`."""
    for name in given:
        require_choice("argument", name, known)
