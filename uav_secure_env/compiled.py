"""The one way this project compiles a function with numba."""

import contextlib
import functools
import gc
import os
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from uav_secure_env.compile_cache import ContentCache, source_digest

F = TypeVar("F", bound=Callable[..., Any])
_QUIET_SECONDS = 1.0
_PLAIN = os.environ.get("UAV_SECURE_PLAIN_NUMBA", "0") not in ("", "0")
_SHORTCUT = numba.__version__.startswith("0.68.") and not _PLAIN  # Otherwise compile the plain, slower way.


class _Notice(event.Listener):
    """Says once, on standard error, why a call is taking long."""

    def __init__(self) -> None:
        self._first: float | None = None
        self._said = False

    def on_start(self, compiling: Any) -> None:
        if self._said or not compiling.data["dispatcher"].py_func.__module__.startswith("uav_secure_"):
            return
        self._first = self._first or time.monotonic()
        if time.monotonic() - self._first > _QUIET_SECONDS:
            self._said = True
            print("uav-secure: compiling, which can take a minute. Later runs reuse it.", file=sys.stderr)

    on_end = on_start


event.register("numba:compile", _Notice())


class _InnerLibrary(JITCodeLibrary):
    """Code that is only ever linked into a caller, which optimises it and makes the machine code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _InnerCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _InnerLibrary(state.targetctx.codegen(), function.__qualname__)
        # The entry point is only a key, so any builtin will do.
        result = super().compile_extra(function)._replace(entry_point=[].append)
        state.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


class _Inner(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """One version serves every constant argument."""
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


class _Outer(CPUDispatcher):
    """What Python calls. Compiled callers get a twin with no entry point and no machine code of its own.

    Otherwise numba optimises and assembles each helper, and again within every function above it.
    """

    def compile(self, signature: Any) -> Any:
        """Compiling makes millions of objects, and seeking garbage among them takes a seventh of its time."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(signature)
        finally:
            if collecting:
                gc.enable()

    @functools.cached_property
    def _numba_type_(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        self._twin = _Inner(self.py_func, targetoptions=options, pipeline_class=_InnerCompiler)
        return numba.types.Dispatcher(self._twin)


def _compile(function: F, **options: Any) -> F:
    function.__qualname__ += "" if _SHORTCUT else "_plain_"  # The two ways keep their machine code apart.
    flags = {name: sorted(it) if isinstance(it, set) else it for name, it in options.items()}
    vars(function)["compiled_as"] = flags, source_digest(__name__)
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True, "nogil": True}
    compiled = numba.njit(**options)(function)
    if _SHORTCUT and isinstance(compiled, CPUDispatcher):
        compiled.__class__ = _Outer
    with contextlib.suppress(RuntimeError):  # Neither the install nor the user's cache folder is writable.
        compiled._cache = ContentCache(function)
    return cast(F, compiled)


def jit(function: F) -> F:
    """Compile with IEEE arithmetic, and cache the machine code."""
    return _compile(function)


def jit_inline(function: F) -> F:
    """Like `jit`, for a helper of a hot loop: it is merged into its callers."""
    return _compile(function, forceinline=True)


def jit_lean(function: F) -> F:
    """Like `jit_inline`, for code that allocates nothing: its arrays are not reference-counted."""
    return _compile(function, _nrt=False, forceinline=True)


def jit_light(function: F) -> F:
    """Like `jit_lean`, for code too long to merge into each of its callers."""
    return _compile(function, _nrt=False)


def jit_allocating(function: F) -> F:
    """Like `jit`, for code that allocates on behalf of lean callers. It must return no array."""
    return _compile(function, _nrt=True)


def jit_hot(function: F) -> F:
    """For an innermost loop that allocates nothing. Not for proofs or hard limits.

    Sums may be reordered so that loops vectorise, and array views are not reference-counted.
    """
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"}, _nrt=False, forceinline=True)
