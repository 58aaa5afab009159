"""Rows as strict JSON, and as CSV that is safe to open in a spreadsheet."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from itertools import islice
from typing import Any, TextIO

_ROWS_AT_ONCE = 50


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


def csv_parts(rows: Iterable[Mapping[str, Any]], blank_header: Sequence[str] = ()) -> Iterator[str]:
    """The text, some rows at a time. With no rows there is still a header, since many readers refuse an empty file."""
    rows = iter(rows)
    batch = list(islice(rows, _ROWS_AT_ONCE))
    header = list(batch[0] if batch else blank_header)
    lines: list[Sequence[Any]] = [header] if header else []
    while lines := lines + [[_cell(row[name]) for name in header] for row in batch]:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(lines)
        yield text.getvalue()
        lines, batch = [], list(islice(rows, _ROWS_AT_ONCE))


def write_csv(rows: Iterable[Mapping[str, Any]], file: TextIO, blank_header: Sequence[str] = ()) -> None:
    file.writelines(csv_parts(rows, blank_header))


def _is_word(item: object) -> bool:
    """Whether it can be told from its neighbours in a list that is joined by spaces, and that list from JSON."""
    return isinstance(item, str) and item.split() == [item] and not item.startswith("[")


def _cell(value: Any) -> Any:
    if value is None or type(value) is float:  # nearly every cell of a long export
        return value
    if isinstance(value, list) and all(map(_is_word, value)):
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
