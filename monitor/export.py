"""Rows as strict JSON, and as CSV that is safe to open in a spreadsheet."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from itertools import chain, islice
from typing import Any, TextIO


def _iso(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    raise TypeError(f"{type(value).__name__} has no JSON form")


def to_json(data: Any, indent: int | None = None) -> str:
    return json.dumps(data, default=_iso, allow_nan=False, indent=indent)


def write_json(rows: Iterable[Mapping[str, Any]], file: TextIO) -> None:
    """What `to_json` makes of a list, a row at a time."""
    file.write("[")
    for number, row in enumerate(rows):
        file.write(", " * bool(number) + to_json(row))
    file.write("]")


def to_csv(rows: Iterable[Mapping[str, Any]], blank_header: Sequence[str] = ()) -> str:
    text = io.StringIO()
    write_csv(rows, text, blank_header)
    return text.getvalue()


def write_csv(rows: Iterable[Mapping[str, Any]], file: TextIO, blank_header: Sequence[str] = ()) -> None:
    """With no rows there is still a header, since many readers refuse an empty file."""
    rows = iter(rows)
    first = list(islice(rows, 1))
    if header := list(first[0] if first else blank_header):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([_cell(row[name]) for name in header] for row in chain(first, rows))


def _cell(value: Any) -> Any:
    if value is None or type(value) is float:  # nearly every cell of a long export
        return value
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        value = " ".join(value)
    if isinstance(value, bool | dict | list):
        return to_json(value)
    if isinstance(value, date):
        return value.isoformat()
    # A spreadsheet runs text that begins like a formula. The apostrophe keeps it text.
    if isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    ):
        return f"'{value}"
    return value
