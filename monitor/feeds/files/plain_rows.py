"""Read a wide row of plain numbers in one go, which is several times quicker than cell by cell."""

import struct

import numpy as np
from pydantic_core import from_json

from monitor.records import Values

WIDE = 100  # cells in a row
NOT_PLAIN = np.inf
_PLAIN = b"0123456789.-+eE,"


def plain_numbers(row: list[str]) -> Values | None:
    """NaN for an empty cell, and `NOT_PLAIN` for the first. None unless all the others are numbers as JSON has them."""
    text = f",{','.join(row[1:])},".encode(errors="replace")
    if text.translate(None, _PLAIN):
        return None
    if b",," in text:
        text = text.replace(b",,", b",NaN,").replace(b",,", b",NaN,")
    try:
        found = from_json(b"[Infinity" + text[:-1] + b"]")
        return np.frombuffer(struct.pack(f"{len(row)}d", *found))
    except (ValueError, OverflowError, struct.error):  # the last also if a cell holds a comma
        return None
