"""Results as a Parquet file."""

import sys
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import pyarrow
from pyarrow import parquet

from monitor.errors import InputError
from monitor.records import RESULT_FIELDS

_TYPES = {
    date: pyarrow.date32(),
    int: pyarrow.int64(),
    float: pyarrow.float64(),
    str: pyarrow.string(),
    bool: pyarrow.bool_(),
}


def write_parquet(rows: Sequence[Mapping[str, Any]]) -> None:
    """To stdout. A column keeps its type even where all its values are missing."""
    if sys.stdout.isatty():
        raise InputError("Parquet is not text; give --output FILE, or redirect it")
    columns = {name: [row[name] for row in rows] for name in (rows[0] if rows else RESULT_FIELDS)}
    kinds = {name: _TYPES[kind] for name, kind in RESULT_FIELDS.items()} | {
        "flags": pyarrow.list_(pyarrow.string())
    }
    arrays = {name: pyarrow.array(values, kinds.get(name)) for name, values in columns.items()}
    typed = {
        name: array.cast(_TYPES[float]) if pyarrow.types.is_null(array.type) else array
        for name, array in arrays.items()
    }
    parquet.write_table(pyarrow.table(typed), sys.stdout.buffer)
    sys.stdout.flush()
