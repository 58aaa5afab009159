"""Numba's files on disk, as a power cut or a full disk leaves them. Two tiny functions stand for the kernels."""

import resource
import runpy
from pathlib import Path

import pytest

from monitor.stats.compiled.cache import cache_directory, is_compiled

SOURCE = """
from monitor.stats.compiled.jit import c_function, kernel

@kernel()
def doubled(x):
    return 2 * x

def nothing(x):
    pass
"""
DAMAGE = {
    "empty": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
    "a hole": lambda content: content[:200] + bytes(100) + content[300:],
}


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    Path("tiny.py").write_text(SOURCE)
    cache_directory.cache_clear()
    yield
    cache_directory.cache_clear()


def started():
    """The functions as a new process has them, with nothing compiled in memory."""
    return runpy.run_path("tiny.py", run_name=__name__)


def loaded_from_disk():
    """Calls both kinds of function, and counts those that did not have to be compiled."""
    tiny = started()
    assert tiny["doubled"](21) == 42
    in_c = tiny["c_function"](tiny["nothing"], "nothing")
    in_c.ctypes(1)
    return tiny["doubled"].stats.cache_hits.total() + in_c.cache_hits


def damage(pattern, how):
    for file in cache_directory().rglob(pattern):
        file.write_bytes(DAMAGE[how](file.read_bytes()))


@pytest.mark.parametrize("how", DAMAGE)
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_file_is_compiled_again_once(pattern, how):
    assert loaded_from_disk() == 0
    damage(pattern, how)
    assert [loaded_from_disk(), loaded_from_disk()] == [0, 2]


def test_empty_files_do_not_count_as_compiled_code():
    loaded_from_disk()
    assert is_compiled()
    damage("*.nb?", "empty")
    assert not is_compiled()


def test_a_full_disk_stops_nothing_and_the_code_for_other_types_is_never_taken():
    assert started()["doubled"](21) == 42
    damage("*.nbi", "empty")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))  # room for an index, but not for code
    try:
        assert started()["doubled"](0.25) == 0.5
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert is_compiled()
    assert started()["doubled"](0.25) == 0.5
