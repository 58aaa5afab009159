"""The bytes at a path, a glob or a URL, unpacked."""

import glob
import gzip
import io
import re
import time
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from monitor.config.sources import is_url, public_name
from monitor.errors import FeedError, InputError
from monitor.feeds.files.limits import MAX_BYTES, check_size
from monitor.redact import remember

_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".gz")
_SETTLE_SECONDS = 1.0


def fetch(location: str) -> Iterator[tuple[str, bytes]]:
    """Each file's name, fit for a message, and its content."""
    if is_url(location):
        from monitor.feeds.http import get

        remember(location)
        secrets = [part for part in re.split(r"[/?&=:@#]", unquote(location)) if len(part) >= 6]
        reply = get(name := public_name(location), location, timeout=30, secrets=secrets)
        if reply.status != 200:
            raise FeedError(f"{name}: {reply}; check the address")
        yield from _unpacked(name, reply.content)
        return
    paths = [location]
    if not Path(location).exists() and any(sign in location for sign in "*?["):
        matches = (Path(match) for match in sorted(glob.glob(location, recursive=True)))  # noqa: PTH207
        # Excel keeps a lock file beside a workbook that is open.
        paths = [str(path) for path in matches if path.is_file() and not path.name.startswith("~$")]
        if not paths:
            raise InputError(f"{location}: no such file matches this pattern; check the path")
    for path in paths:
        yield from _unpacked(path, _read(Path(path)))


def _read(path: Path) -> bytes:
    """A file that was touched this second may be half written, and half a number is still a number."""
    try:
        for _ in range(10):
            before = path.stat()
            check_size(str(path), before.st_size)
            with path.open("rb") as file:
                content = file.read() if path.is_file() else file.read(MAX_BYTES + 1)
            check_size(str(path), len(content))
            age = time.time() - before.st_mtime
            if not path.is_file():
                return content
            if 0 <= age < _SETTLE_SECONDS and content[-1:].isdigit():
                time.sleep(_SETTLE_SECONDS - age)
            after = path.stat()
            if (after.st_size, after.st_mtime_ns) == (len(content), before.st_mtime_ns):
                return content
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except IsADirectoryError:
        raise InputError(
            f"{path}: this is a folder; name a file, or a pattern such as {path / '*.csv'}"
        ) from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); check the path and its permissions"
        ) from None
    raise InputError(
        f"{path}: it keeps changing while it is read; write it under another name, then rename it"
    )


def _unpacked(name: str, content: bytes, depth: int = 0) -> Iterator[tuple[str, bytes]]:
    if not content.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        yield name, content
        return
    if depth == 3:
        raise InputError(f"{name}: archives are nested too deeply; unpack it first")
    try:
        inside = (
            [(name, _gunzip(name, content))] if content.startswith(b"\x1f\x8b") else _unzip(name, content)
        )
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError):
        raise InputError(
            f"{name}: the archive is damaged, incomplete or encrypted; fetch it again, or unpack it"
        ) from None
    if inside is None:
        yield name, content
    total = 0
    for member, data in inside or ():
        for found in _unpacked(member, data, depth + 1):
            check_size(name, total := total + len(found[1]), unpacked=True)
            yield found


def _gunzip(name: str, content: bytes) -> bytes:
    """The size is counted first, without keeping anything, because the one that the file declares can be wrong."""
    with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
        size = 0
        while block := stream.read(1 << 22):
            check_size(name, size := size + len(block), unpacked=True)
    return gzip.decompress(content)


def _unzip(name: str, content: bytes) -> list[tuple[str, bytes]] | None:
    """None for a workbook, which is a zip file too."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(name, sum(member.file_size for member in archive.infolist()), unpacked=True)
        members = sorted(member.filename for member in archive.infolist() if not member.is_dir())
        if "[Content_Types].xml" in members or "content.xml" in members:
            return None
        members = [member for member in members if not PurePosixPath(member).name.startswith(".")]
        members = [member for member in members if member.lower().endswith(_DATA_SUFFIXES)] or members
        if not members:
            raise InputError(f"{name}: the archive is empty; fetch it again")
        return [(f"{name}/{member}", archive.read(member)) for member in members]
