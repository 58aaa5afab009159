"""More rows than memory should hold, as a table that can be read several times."""

import pickle
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import IO, Any

from monitor.errors import MonitorError
from monitor.records import FACTS, AnyRow, Row

ROWS_AT_ONCE = 500
BYTES_IN_MEMORY = 1 << 20


def blank_row(rows: Iterable[AnyRow]) -> Row:
    """Every key of these rows, in the order of the fullest.

    In results, which have a K_n, those of portfolios come last, and so shift no column.
    """
    blank: Row = {}
    for keys in sorted({tuple(row) for row in rows}, key=lambda keys: (-len(keys), keys)):
        blank |= dict.fromkeys(keys)
    for key in (*FACTS, "leverage", "gaps", "warnings"):
        if key in blank and "kn" in blank:
            blank[key] = blank.pop(key)
    return blank


class Spool:
    """Each row comes back with every key. A header needs them all, and the last row may bring a new one."""

    def __init__(self, rows: Iterable[AnyRow], file: IO[bytes]) -> None:
        self._file, self._count, self._sizes = file, 0, list[int]()
        kinds: dict[tuple[Any, ...], AnyRow] = {}
        rows = iter(rows)
        while batch := list(islice(rows, ROWS_AT_ONCE)):
            kinds |= {(*row, *map(type, row.values())): row for row in batch}
            self._count += len(batch)
            self._sizes.append(file.write(zlib.compress(pickle.dumps(batch), 1)))
        file.flush()
        self._blank = blank_row(kinds.values())
        self.samples = [{**self._blank, **row} for row in kinds.values()]
        """A few rows that show every type of value in every column."""

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Row]:
        place = 0
        for size in self._sizes:
            self._file.seek(place)
            place += size
            for row in pickle.loads(zlib.decompress(self._file.read(size))):
                yield {**self._blank, **row}


@contextmanager
def spooled(rows: Iterable[AnyRow]) -> Iterator[Spool]:
    """All but the smallest go to a private temporary file, which has no name and ends with the process."""
    file = tempfile.SpooledTemporaryFile(BYTES_IN_MEMORY)  # noqa: SIM115 (closing fails too on a full disk)
    try:
        try:
            spool = Spool(rows, file)
        except OSError as error:
            raise MonitorError(
                f"a temporary file cannot be written ({error.strerror}); set TMPDIR to a folder with free space"
            ) from None
        yield spool
    finally:
        with suppress(OSError):
            file.close()
