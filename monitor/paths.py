"""Paths that are written relative to a folder."""

import os
from pathlib import Path


def seen_from(folder: str | Path, path: str | Path) -> str:
    """The path relative to the folder. It stays whole if it is on another drive, where Windows has no such way."""
    try:
        return os.path.relpath(path, folder)
    except ValueError:
        return str(path)
