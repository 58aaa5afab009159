"""Compile with Numba and keep the machine code on disk."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered and fused, which lets them vectorize. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz"}


@cache
def cache_directory() -> Path | None:
    """The first writable place for compiled code, or None.

    Numba notices a change to a function's own file but not to the functions it calls, so the
    directory is named after the source of every kernel.
    """
    package = Path(__file__).parent
    sources = (path.read_bytes() for path in sorted(package.rglob("*.py")))
    digest = hashlib.sha256(b"".join(source for source in sources if b"@kernel" in source)).hexdigest()[:16]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    for base in (os.environ.get("NUMBA_CACHE_DIR"), package / "__pycache__", user_cache):
        if not base or not Path(base).is_absolute():
            continue
        directory = Path(base) / f"garch-monitor-{digest}"
        try:
            directory.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=directory).close()
        except OSError:
            continue
        return directory
    return None


def is_compiled() -> bool:
    """Whether an earlier run left compiled code to load."""
    directory = cache_directory()
    return directory is not None and any(directory.rglob("*.nbi"))


def kernel(function: F) -> F:
    """Compile on first call. The code releases the GIL, and division by zero gives infinity or NaN."""
    directory = cache_directory()
    # Numba reads this setting when it wraps a function. Other users of Numba get their own back.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory or "")
    try:
        compile_ = numba.njit(
            cache=directory is not None,
            nogil=True,
            error_model="numpy",
            fastmath=_FAST_MATH,
            no_cfunc_wrapper=True,
        )
        return cast(F, compile_(function))
    finally:
        numba.config.CACHE_DIR = theirs
