"""Results as a Parquet file."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from itertools import islice
from typing import Any

import pyarrow
from pyarrow import parquet

from monitor.errors import InputError
from monitor.records import RESULT_FIELDS

ROWS_AT_ONCE = 500
BATCHES_IN_A_GROUP = 20

_TYPES = {
    date: pyarrow.date32(),
    int: pyarrow.int64(),
    float: pyarrow.float64(),
    str: pyarrow.string(),
    bool: pyarrow.bool_(),
}


def write_parquet(rows: Iterable[Mapping[str, Any]], samples: Sequence[Mapping[str, Any]]) -> None:
    """To stdout. ``samples`` show every type of value that the rows have."""
    if sys.stdout.isatty():
        raise InputError("Parquet is not text; give --output FILE, or redirect it")
    schema, rest = _schema(samples), iter(rows)

    def next_group() -> pyarrow.Table:
        batches = (list(islice(rest, ROWS_AT_ONCE)) for _ in range(BATCHES_IN_A_GROUP))
        packed = [pyarrow.RecordBatch.from_pylist(batch, schema) for batch in batches if batch]
        return pyarrow.Table.from_batches(packed, schema).combine_chunks()

    with parquet.ParquetWriter(sys.stdout.buffer, schema) as writer:
        writer.write_table(next_group())
        while group := next_group():
            writer.write_table(group)
    sys.stdout.flush()


def _schema(samples: Sequence[Mapping[str, Any]]) -> pyarrow.Schema:
    """A column keeps its type even where all its values are missing."""
    kinds = {name: _TYPES[kind] for name, kind in RESULT_FIELDS.items()} | {
        "flags": pyarrow.list_(pyarrow.string())
    }
    found = {
        name: pyarrow.array([row[name] for row in samples], kinds.get(name)).type
        for name in (samples[0] if samples else RESULT_FIELDS)
    }
    return pyarrow.schema(
        {name: _TYPES[float] if pyarrow.types.is_null(kind) else kind for name, kind in found.items()}
    )
