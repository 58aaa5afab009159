"""Stop, and say why, unless the versions in constraints.txt have wheels for this Python and this machine.

Without a wheel, pip starts to build NumPy or LLVM from source, and fails much later with a compiler's error.
The Makefile runs this before anything is installed, with whichever Python 3 it was given.
"""

import platform
import sys

OLDEST_PYTHON, NEWEST_PYTHON = (3, 11), (3, 14)
OLDEST_GLIBC = (2, 28)
OLDEST_MACOS = (12,)

_USE_DOCKER = "use the Dockerfile, or another machine"


def _numbers(version: str) -> "tuple[int, ...]":
    return tuple(int(part) for part in version.split(".")[:2] if part.isdigit())


def _dotted(numbers: "tuple[int, ...]") -> str:
    return ".".join(map(str, numbers))


def python_fault() -> "str | None":
    """Why the pinned versions do not install on this version of Python, if they do not."""
    version = _numbers(platform.python_version())
    if OLDEST_PYTHON <= version <= NEWEST_PYTHON:
        return None
    return (
        f"This is Python {_dotted(version)}, and the pinned versions need Python {_dotted(OLDEST_PYTHON)} to "
        f"{_dotted(NEWEST_PYTHON)}; name one, as in: make demo PYTHON=python3.12"
    )


def machine_fault() -> "str | None":
    """Why the pinned versions do not install on this system and processor, if they do not."""
    system, machine = platform.system(), platform.machine()
    if (system, machine) == ("Darwin", "x86_64"):
        return (
            "This Python is for an Intel Mac, which the pinned Numba does not support. On Apple silicon, name a "
            "Python for arm64, as in: make demo PYTHON=/opt/homebrew/bin/python3.12. On an Intel Mac, use the "
            "Dockerfile, or take an older Numba under Python 3.11 to 3.13, with: pip install --prefer-binary ."
        )
    if system == "Darwin":
        version = platform.mac_ver()[0]
        if _numbers(version) >= OLDEST_MACOS:
            return None
        return f"This is macOS {version}, and the pinned Numba needs {_dotted(OLDEST_MACOS)} or later; {_USE_DOCKER}"
    if system == "Linux" and machine in ("x86_64", "aarch64"):
        library, version = platform.libc_ver()
        if library == "glibc" and _numbers(version) >= OLDEST_GLIBC:
            return None
        found = f"glibc {version}" if library == "glibc" else "no glibc, as is the case on Alpine"
        needed = f"glibc {_dotted(OLDEST_GLIBC)} or later"
        return f"This Linux has {found}, and the pinned versions need {needed}; {_USE_DOCKER}"
    return f"This is {system} on {machine}, and the Makefile needs Linux on x86_64 or aarch64, or macOS; {_USE_DOCKER}"


if __name__ == "__main__":
    sys.exit(machine_fault() or python_fault())
