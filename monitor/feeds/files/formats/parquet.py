"""Parquet files.

The library aborts its whole process on some damaged files, so it unpacks them in a process of their own.
That one is kept for the next file, since a folder may hold one for each day.
"""

import atexit
import io
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from monitor.errors import InputError
from monitor.feeds.files import limits
from monitor.feeds.files.formats.sheets import cell_text
from monitor.feeds.files.grid import Grid


class _Unpacker:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        atexit.register(self.stop)

    def unpack(self, name: str, content: bytes) -> bytes:
        """The file in Arrow's stream format."""
        with self._lock:
            try:
                return self._ask(name, content)
            except BaseException:
                self.stop()  # it may be in the middle of an answer
                raise

    def _ask(self, name: str, content: bytes) -> bytes:
        if self._process is None or self._process.poll() is not None:
            self.stop()
            self._process = _start(name)
        questions, answers = self._process.stdin, self._process.stdout
        assert questions is not None
        assert answers is not None
        with suppress(OSError):
            questions.writelines([len(content).to_bytes(8), content])
            questions.flush()
            limits.check_size(name, length := int.from_bytes(answers.read(8)), unpacked=True)
            if length and len(answer := answers.read(length)) == length:
                return answer
        raise InputError(f"{name}: the Parquet file is damaged or incomplete; write it again")

    def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()


def _start(name: str) -> subprocess.Popen[bytes]:
    command = [
        sys.executable,
        "-P",
        str(Path(__file__).with_name("parquet_process.py")),
        str(limits.MAX_BYTES),
    ]
    try:
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
    except OSError as error:
        reason = error.strerror
    else:
        if process.stdout and process.stdout.read(1):
            return process
        with process:
            reason = f"it ended with {process.wait()}"
    raise InputError(
        f"{name}: the process that reads Parquet could not start ({reason}); "
        "check the limits on memory and processes, and that arro3-io is installed"
    )


_UNPACKER = _Unpacker()


def parquet_grid(name: str, content: bytes) -> Grid:
    from arro3.core import ChunkedArray, DataType
    from arro3.io import read_ipc_stream

    table = read_ipc_stream(io.BytesIO(_UNPACKER.unpack(name, content))).read_all()
    limits.check_shape(name, table.num_rows, table.num_columns)
    # pandas writes a plain row number, or an unnamed index of dates, under such a name.
    kept = {
        place: title
        for place, (title, kind) in enumerate(zip(table.schema.names, table.schema.types, strict=True))
        if not (title.startswith("__index_level") and DataType.is_integer(kind))
    }

    def values(column: ChunkedArray) -> Iterable[Any]:
        kind = column.type
        if DataType.is_timestamp(kind) and (kind.tz or "").lower() in ("utc", "z"):  # only "UTC" is known
            column = column.cast(DataType.timestamp(kind.time_unit or "ns", tz="UTC"))
        return column.to_pylist()

    def rows() -> Iterator[list[str]]:
        yield list(kept.values())
        step = max(1, 200_000 // max(len(kept), 1))
        for first in range(0, table.num_rows, step):
            part = table.slice(first, min(step, table.num_rows - first))
            for row in zip(*(values(part.column(place)) for place in kept), strict=True):
                yield [cell_text(value) for value in row]

    try:
        return Grid.of(name, enumerate(rows()), None, {"format": "Parquet"})
    except InputError:
        raise
    except Exception as error:  # the library raises the bare class too
        raise InputError(
            f"{name}: a value in the Parquet file cannot be read ({error}); write it again"
        ) from None
