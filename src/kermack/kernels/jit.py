"""Compiling with Numba: hand-written loops, generated source, and functions called by address."""

import functools
import hashlib
import inspect
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import sigutils
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock

from kermack.kernels.cache import KernelCache

_loading = threading.RLock()


def jit(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """`numba.njit` that frees the GIL, divides as NumPy does and uses Kermack's disk cache."""
    if function is None:
        return functools.partial(jit, **options)
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    dispatcher._cache = KernelCache(lambda: _fingerprint(function, options))
    return dispatcher


# Without reference counting, passing an array costs nothing; such code cannot allocate.
lean = jit(_nrt=False, no_cfunc_wrapper=True)
# Python cannot call these: the wrappers that unpack its arguments take most of the time to compile.
inner = jit(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)
inner_inlined = jit(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True, forceinline=True)


def c_function(function: Callable[..., Any], signature: Any, **options: Any) -> CFunc:
    """Compile now, for compiled code to call through `.address`. Keep the result alive."""
    compiled: Any = CFunc(
        function, sigutils.normalize_signature(signature), {}, {"error_model": "numpy", **options}
    )
    compiled._cache = KernelCache(lambda: _fingerprint(function, options))
    compiled.compile()
    return compiled


@contextmanager
def packing_statements() -> Iterator[None]:
    """Let LLVM pack like statements into vector instructions. Numba offers this only as a global setting."""
    config: Any = numba.config
    with global_compiler_lock:
        before, config.SLP_VECTORIZE = config.SLP_VECTORIZE, 1
        try:
            yield
        finally:
            config.SLP_VECTORIZE = before


def load_source(source: str) -> ModuleType:
    """Run generated source as a module, once. It must hold none of the user's text."""
    name = "kermack._generated_" + hashlib.sha256(source.encode()).hexdigest()[:24]
    with _loading:
        if name not in sys.modules:
            module = ModuleType(name)
            exec(compile(source, name, "exec"), module.__dict__)
            sys.modules[name] = module
        return sys.modules[name]


def _fingerprint(function: Callable[..., Any], options: dict[str, Any]) -> str:
    """Changes with the function's module, and with the compiled code and constants that it can reach."""
    reached: dict[str, str] = {}
    _reach(sys.modules[function.__module__], reached)
    return repr((function.__module__, function.__qualname__, _stable(options), sorted(reached.items())))


def _stable(options: dict[str, Any]) -> list[tuple[str, Any]]:
    return [(key, sorted(value) if isinstance(value, set) else value) for key, value in options.items()]


def _reach(module: ModuleType, reached: dict[str, str]) -> None:
    if module.__name__ in reached:
        return
    reached[module.__name__] = _digest(getattr(module, "__file__", None))
    for name, value in list(vars(module).items()):
        if name.isupper() and isinstance(value, int | float | np.ndarray):
            reached[f"{module.__name__}:{name}"] = repr(np.asarray(value).tolist())
            continue
        compiled = type(value).__module__.startswith("numba")
        home = value if inspect.ismodule(value) else inspect.getmodule(value) if compiled else None
        if home is not None and home.__name__.startswith("kermack."):
            _reach(home, reached)


@functools.cache
def _digest(path: str | None) -> str:
    """Generated modules have no file: their name is their digest."""
    return hashlib.sha256(Path(path).read_bytes()).hexdigest() if path else ""
