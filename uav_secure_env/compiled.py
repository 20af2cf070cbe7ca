"""The one way this project compiles a function with numba."""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


@functools.cache
def _fingerprint(module_name: str) -> str:
    """Digest a module's source and that of the project's modules it imports from."""
    path = Path(str(sys.modules[module_name].__file__))
    source = "" if path.name == "__init__.py" else path.read_text(encoding="utf-8")
    imported = re.findall(r"^from (uav_secure_\S+) import", source, re.MULTILINE)
    return hashlib.sha256((source + "".join(map(_fingerprint, imported))).encode()).hexdigest()[:10]


def _compile(function: F, **options: Any) -> F:
    # numba's cache notices edits to a function's own file only, yet bakes in the functions it calls.
    # The cache file is named after the qualified name, so a fingerprint there retires stale code.
    function.__qualname__ += "_" + _fingerprint(function.__module__)
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True, "nogil": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        return cast(F, numba.njit(**options)(function))


def jit(function: F) -> F:
    """Compile with IEEE arithmetic, and cache the machine code."""
    return _compile(function)


def jit_inline(function: F) -> F:
    """Like `jit`, for a helper of a hot loop: it is merged into its callers."""
    return _compile(function, forceinline=True)


def jit_hot(function: F) -> F:
    """For an innermost loop that allocates nothing. Not for proofs or hard limits.

    Sums may be reordered so that loops vectorise, and array views are not reference-counted.
    """
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"}, _nrt=False, forceinline=True)
