"""The disk cache of compiled code.

Numba's own cache shares an index between processes and trusts what it reads. Here each entry is
one file, named by all that it depends on, checksummed and moved into place whole, so a shared,
damaged or read-only cache costs a compilation and nothing else.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import compiler, serialize
from numba.core.caching import NullCache
from numba.core.runtime import rtsys

from kermack.errors import KermackError
from kermack.files import read_checksummed, write_checksummed


def cache_folder() -> Path:
    return Path(os.environ.get("KERMACK_CACHE") or platformdirs.user_cache_path("kermack"))


class KernelCache(NullCache):
    """Stands in for Numba's cache on one function; `fingerprint` names the code that it compiles."""

    def __init__(self, fingerprint: Callable[[], str]) -> None:
        self._fingerprint = fingerprint

    def _path(self, signature: Any, codegen: Any) -> Path:
        arguments = getattr(signature, "args", signature)
        key = (self._fingerprint(), str(arguments), codegen.magic_tuple(), numba.__version__, sys.version)
        return cache_folder() / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:40]}.kernel"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        payload = read_checksummed(self._path(sig, target_context.codegen()))
        if payload is None:
            return None
        # All that loaded code needs; Numba's full refresh() would import its whole compiler and SciPy.
        rtsys.initialize(target_context)
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # holds an address that is good in this process only
            return
        with suppress(KermackError, OSError):
            write_checksummed(self._path(sig, cres.codegen), serialize.dumps(cres._reduce()))
