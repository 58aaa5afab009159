"""Files that root makes beside a SQLite database must stay usable for the service's own user."""

import os
from contextlib import suppress
from pathlib import Path


def hand_over(model: Path, *paths: Path) -> None:
    """Give root's ``paths`` to the owner of ``model``, as SQLite does with its own side files."""
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        for path in paths:
            with suppress(OSError):
                owner, made = model.stat(), path.lstat()
                if made.st_uid == 0 != owner.st_uid and (made.st_nlink == 1 or path.is_dir()):
                    os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)
