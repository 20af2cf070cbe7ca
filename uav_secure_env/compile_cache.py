"""The cache of machine code, keyed by everything that went into it.

numba's own cache notices edits to a function's file only, yet its machine code holds every function that
it calls and every constant that it reads. Here an entry is named by a digest of all of those and of the
argument types. So an edit recompiles the functions that it reaches, and no others.
"""

import contextlib
import functools
import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core.caching import FunctionCache, IndexDataCacheFile


def _digest(description: Any) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()[:20]


@functools.cache
def source_digest(module_name: str) -> str:
    """A digest of an imported module's whole source."""
    return _digest(Path(inspect.getfile(sys.modules[module_name])).read_bytes())


def _describe_code(code: CodeType, names: list[str], docstring: str | None = None) -> Any:
    """What a code object does, whatever its place in the file. The names that it reads join `names`."""
    names += code.co_names
    constants = [
        _describe_code(it, names) if isinstance(it, CodeType) else _describe_value(it, [])
        for it in code.co_consts
    ]
    if docstring is not None and code.co_consts[:1] == (docstring,):
        constants[0] = "docstring"
    return code.co_code, code.co_names, code.co_varnames, constants


def _describe_value(value: Any, names: list[str]) -> Any:
    """A global that compiled code reads. Of a module, only the attributes among `names` count."""
    if hasattr(value, "py_func"):
        return _function_digest(value.py_func)
    if isinstance(value, ModuleType):
        own = vars(value) if value.__name__.startswith("uav_secure_") else {}
        others = [name for name in names if name in own and own[name] is not value]
        return value.__name__, [_describe_value(own[name], others) for name in others]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, _digest(value.tobytes())
    if isinstance(value, tuple):
        return _describe_value(type(value), names), [_describe_value(it, names) for it in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, type):
        defaults = tuple(getattr(value, "_field_defaults", {}).items())
        return repr(value), getattr(value, "_fields", ()), defaults and _describe_value(defaults, names)
    if inspect.isfunction(written := inspect.unwrap(value)):  # An intrinsic: its module writes the code.
        return written.__name__, source_digest(written.__module__)
    return repr(value)


@functools.cache
def _function_digest(function: Any) -> str:
    names: list[str] = []
    code = _describe_code(function.__code__, names, function.__doc__)
    read = [function.__globals__[name] for name in names if name in function.__globals__]
    read += [function.__defaults__, *(cell.cell_contents for cell in function.__closure__ or ())]
    values = [_describe_value(it, names) for it in read if getattr(it, "py_func", None) is not function]
    return _digest((function.__module__, function.__qualname__, function.compiled_as, code, values))


def _describe_type(kind: Any) -> Any:
    """numba's name for a named tuple leaves out its fields, whose order the machine code depends on."""
    members = kind.types if isinstance(kind, types.BaseTuple) else ()
    if isinstance(kind, types.ListType | types.List):
        members = (kind.dtype,)
    named = _describe_value(getattr(kind, "instance_class", None), [])
    return str(kind), named, [_describe_type(it) for it in members]


class ContentCache(FunctionCache):
    """A function's entries. If the cache is full, read-only or damaged, that costs only the time to compile.

    Each signature has its own index, so processes that compile at once cannot mix their entries up.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        """`function.compiled_as` must describe the options that it is compiled with."""
        super().__init__(function)
        self._function = function

    def _select(self, signature: Any) -> None:
        """Done at the first call, since a function may use names that its module defines after it."""
        arguments = getattr(signature, "args", signature)
        digest = _digest((_function_digest(self._function), [_describe_type(it) for it in arguments]))
        name = f"{self._function.__qualname__}-{digest}.{sys.implementation.cache_tag}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name.replace("<locals>", ""), digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._select(signature)
        try:
            return super().load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        self._select(signature)
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, result)
