"""Compile with Numba and keep the machine code on disk.

There is no fast math: with it, two compilations of one kernel round differently. Sums that must be
fast use `simd`, in an order that is written down.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core import caching
from numba.core.ccallback import CFunc

from monitor.stats.compiled.cache import cache_directory, is_whole, with_checksum

F = TypeVar("F", bound=Callable[..., Any])


def kernel(*, allocates: bool = True) -> Callable[[F], F]:
    """Compile on first call. The code releases the GIL, and division by zero gives infinity or NaN.

    Code that allocates nothing can run without counting references to its arrays.
    """
    return partial(_compiled, _nrt=allocates)


def inner(function: F) -> F:
    """A kernel that only other kernels may call. It compiles faster without an entry from Python."""
    return _compiled(function, no_cpython_wrapper=True)


def leaf(function: F) -> F:
    """An `inner` kernel that allocates nothing."""
    return _compiled(function, no_cpython_wrapper=True, _nrt=False)


def _optimize_for_size(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return numba.types.none(), generate


not_vectorized: Callable[[], None] = extending.intrinsic(_optimize_for_size)
"""Call this in a kernel whose loops are short. Unrolling them would cost time, both to compile and to run."""


def c_function(function: Callable[..., None], name: str) -> Any:
    """Compile a function of whole numbers now. Its ``address`` is for `simd.call`, and ``name`` must be its own."""
    function.__name__ = function.__qualname__ = name
    signature = numba.void(*[numba.intp] * function.__code__.co_argcount)
    compiled: Any = CFunc(function, (signature.args, signature.return_type), {}, {"error_model": "numpy"})
    compiled._cache = _cache_of(function)
    compiled.compile()
    return compiled


def _compiled(function: F, **options: bool) -> F:
    compiled = numba.njit(error_model="numpy", nogil=True, no_cfunc_wrapper=True, **options)(function)
    compiled._cache = _cache_of(function)
    return cast(F, compiled)


def _cache_of(function: Callable[..., Any]) -> Any:
    """What Numba's ``cache=True`` would make, but in our directory and with files that are checked."""
    if (directory := cache_directory()) is None:
        return caching.NullCache()
    # Numba reads this setting when it makes a cache. Other users of Numba get their own back.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory)
    try:
        cache = caching.FunctionCache(function)
    finally:
        numba.config.CACHE_DIR = theirs
    stamp = cache._impl.locator.get_source_stamp()
    cache._cache_file = _CheckedFiles(cache.cache_path, cache._impl.filename_base, stamp)
    return cache


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """One function's index and machine code on disk. A damaged file counts as missing, and so is made again.

    Numba neither syncs these files nor checks them. A power cut can leave one empty, cut short or partly zeros,
    and loading that raises an error or crashes the process. Each gets a checksum at its end, which pickle ignores.
    """

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # with a full disk, the code still runs
            super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        # A new index gives out the old files' numbers again, so it can point at the code for other argument types.
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == key else None

    def _load_index(self) -> Any:
        return super()._load_index() if is_whole(Path(self._index_path)) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if is_whole(Path(self._data_path(name))) else None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[BytesIO]:
        content = BytesIO()
        yield content
        with super()._open_for_write(filepath) as file:
            file.write(with_checksum(content.getvalue()))
