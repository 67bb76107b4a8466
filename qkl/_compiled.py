"""Compiling with Numba, and keeping the result on disk where that is possible."""

import hashlib
import inspect
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np


def cached(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit(**options)` with a disk cache, which is rebuilt if it is damaged or stale.

    A change to any Python file in the function's folder makes it stale, so keep the compiled
    helpers there. Under NUMBA_DISABLE_JIT=1 the function overflows in silence, as it does compiled.
    """

    def compile_(function: Callable[..., Any]) -> Any:
        compiled: Any = numba.njit(**options)(function)
        if compiled is function:
            return np.errstate(all="ignore")(function)
        # If no folder is writable, or Numba's private classes have changed, each process compiles.
        with suppress(Exception):
            compiled._cache = _disk_cache(function)
        return compiled

    return compile_


def _disk_cache(function: Callable[..., Any]) -> Any:
    """Numba's own cache, with a checksum on the machine code. Any failure counts as a miss."""
    from numba.core import caching, serialize

    class CheckedFiles(caching.IndexDataCacheFile):
        def load(self, key: Any) -> Any:
            content, digest = super().load(key)
            saved_key, data = pickle.loads(content) if _digest(content) == digest else (None, None)
            return data if saved_key == key else None

        def save(self, key: Any, data: Any) -> None:
            content = serialize.dumps((key, data))
            try:
                super().save(key, (content, _digest(content)))
            except Exception:  # Saving reads the index first, and that may be damaged.
                self.flush()
                super().save(key, (content, _digest(content)))

    class Cache(caching.FunctionCache):
        def load_overload(self, *arguments: Any) -> Any:
            with suppress(Exception):
                return super().load_overload(*arguments)

        def save_overload(self, *arguments: Any) -> None:
            with suppress(Exception):
                super().save_overload(*arguments)

    cache: Any = Cache(function)
    sources = [Path(__file__), *sorted(Path(inspect.getfile(function)).parent.glob("*.py"))]
    stamp = (
        cache._impl.locator.get_source_stamp(),
        [_digest(source.read_bytes()) for source in sources if source.is_file()],
    )
    del cache._cache_file  # This fails if Numba no longer keeps its files there.
    cache._cache_file = CheckedFiles(cache.cache_path, cache._impl.filename_base, stamp)
    return cache


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()
