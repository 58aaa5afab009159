"""The Makefile names a Python or a machine that the pinned versions do not install on, before it installs anything."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT, program

LINUX = {"system": "Linux", "machine": "x86_64", "libc_ver": ("glibc", "2.28"), "python_version": "3.11.2"}
MAC = {"system": "Darwin", "machine": "arm64", "mac_ver": ("12.0.1", (), "arm64")}


def make_on(answers):
    """Make the environment with a Python whose module `platform` gives these answers, and whose `venv` does nothing."""
    Path("sitecustomize.py").write_text(
        "import platform\n"
        + "".join(f"platform.{name} = lambda: {value!r}\n" for name, value in answers.items())
    )
    Path("venv.py").write_text("import os, sys; os.mkdir(sys.argv[1])")
    python, venv = f"PYTHONPATH={Path.cwd()} {sys.executable}", Path("env").absolute()
    command = [program("make"), "-C", ROOT, f"PYTHON={python}", f"VENV={venv}", f"{venv}/bin/pip"]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("answers", "named"),
    [
        ({"python_version": "3.10.12"}, "This is Python 3.10"),
        ({"python_version": "3.15.0rc1"}, "This is Python 3.15"),
        (MAC | {"machine": "x86_64"}, "Intel Mac"),
        (MAC | {"mac_ver": ("11.7", (), "arm64")}, "macOS 11.7"),
        ({"libc_ver": ("glibc", "2.17")}, "glibc 2.17"),
        ({"libc_ver": ("", "")}, "Alpine"),
        ({"machine": "ppc64le"}, "Linux on ppc64le"),
    ],
)
def test_what_cannot_work_is_named_at_once(answers, named):
    ran = make_on(LINUX | answers)
    assert (ran.returncode, named in ran.stderr, Path("env").exists()) == (2, True, False), ran.stderr


@pytest.mark.parametrize("answers", [{}, MAC, {"machine": "aarch64", "python_version": "3.14.1"}])
def test_the_others_get_their_environment(answers):
    ran = make_on(LINUX | answers)
    assert (ran.returncode, Path("env").exists()) == (0, True), ran.stderr
