"""Compile with Numba and keep the machine code on disk.

There is no fast math: with it, two compilations of one kernel round differently. Sums that must be
fast use `simd`, in an order that is written down.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba import extending

from monitor.stats.compiled.cache import cache_directory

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
    with _our_cache() as is_cached:
        return numba.cfunc(signature, cache=is_cached, error_model="numpy")(function)


def _compiled(function: F, **options: bool) -> F:
    with _our_cache() as is_cached:
        options |= {"cache": is_cached, "nogil": True, "no_cfunc_wrapper": True}
        return cast(F, numba.njit(error_model="numpy", **options)(function))


@contextmanager
def _our_cache() -> Iterator[bool]:
    directory = cache_directory()
    # Numba reads this setting when it wraps a function. Other users of Numba get their own back.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory or "")
    try:
        yield directory is not None
    finally:
        numba.config.CACHE_DIR = theirs
