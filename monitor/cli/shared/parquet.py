"""Results as a Parquet file."""

import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import accumulate, islice
from typing import Any

from arro3 import io
from arro3.core import Array, DataType, Field, RecordBatch, RecordBatchReader, list_array

from monitor.errors import InputError
from monitor.records import RESULT_FIELDS

ROWS_AT_ONCE = 500
ROWS_IN_A_GROUP = 10_000

_PLAIN = {int: DataType.int64(), float: DataType.float64(), str: DataType.string(), bool: DataType.bool()}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def write_parquet(rows: Iterable[Mapping[str, Any]], samples: Sequence[Mapping[str, Any]]) -> None:
    """To stdout. ``samples`` show every type of value that the rows have."""
    if sys.stdout.isatty():
        raise InputError("Parquet is not text; give --output FILE, or redirect it")
    kinds, rest = _kinds(samples), iter(rows)

    def batch_of(some: Sequence[Mapping[str, Any]]) -> RecordBatch:
        return RecordBatch.from_pydict(
            {name: _column([row[name] for row in some], kind) for name, kind in kinds.items()}
        )

    def batches() -> Iterator[RecordBatch]:
        while some := list(islice(rest, ROWS_AT_ONCE)):
            yield batch_of(some)

    # The library makes no ordinary error of a closed pipe, so it does not get to write to one.
    with tempfile.TemporaryFile() as file:
        reader = RecordBatchReader.from_batches(batch_of([]).schema, batches())
        io.write_parquet(reader, file, compression="snappy", max_row_group_size=ROWS_IN_A_GROUP)
        file.seek(0)
        shutil.copyfileobj(file, sys.stdout.buffer)
    sys.stdout.flush()


def _kinds(samples: Sequence[Mapping[str, Any]]) -> dict[str, type]:
    """The type of each column. A result's own fields keep theirs even where all values are missing."""
    known, kinds = RESULT_FIELDS | {"flags": list}, {}
    for name in samples[0] if samples else RESULT_FIELDS:
        found = {type(row[name]) for row in samples if row[name] is not None}
        kinds[name] = known.get(name) or (found.pop() if len(found) == 1 else float)
    return kinds


def _column(values: list[Any], kind: type) -> Array:
    if kind is list:
        offsets = Array([0, *accumulate(map(len, values))], DataType.int32())
        texts = _column([text for some in values for text in some], str)
        return list_array(offsets, texts, type=Field("", DataType.list(Field("element", _PLAIN[str]))))
    if kind is date:
        days = [None if day is None else (day - _EPOCH.date()).days for day in values]
        return Array(days, DataType.int32()).cast(DataType.date32())
    if kind is datetime:
        ticks = [
            None if moment is None else (moment - _EPOCH) // timedelta(microseconds=1) for moment in values
        ]
        return Array(ticks, DataType.int64()).cast(DataType.timestamp("us", tz="UTC"))
    return Array(values, _PLAIN[kind])
