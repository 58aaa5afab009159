"""Rows as strict JSON, and as CSV that is safe to open in a spreadsheet."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any


def _iso(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    raise TypeError(f"{type(value).__name__} has no JSON form")


def to_json(data: Any, indent: int | None = None) -> str:
    return json.dumps(data, default=_iso, allow_nan=False, indent=indent)


def to_csv(rows: Sequence[Mapping[str, Any]], blank_header: Sequence[str] = ()) -> str:
    """With no rows there is still a header, since many readers refuse an empty file."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    header = list(rows[0] if rows else blank_header)
    writer.writerows([header, *([_cell(row[name]) for name in header] for row in rows)] if header else [])
    return text.getvalue()


def _cell(value: Any) -> Any:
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
