"""Data goes to stdout; everything else goes to stderr."""

import re
import sys
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any

import typer
from rich.cells import cell_len

from monitor.cli.options import Format
from monitor.export import to_csv, to_json

Row = dict[str, Any]
Layout = Mapping[str, str | Callable[[Row], Any]]
"""For each heading of a table, a row's key or a function of the row."""

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_NUMBER = re.compile(r"[-+<>]?[0-9][0-9.,]*(e[-+][0-9]+)?%?|-")
_COLOURS = {
    "FIRING": "red",
    "REJECTED": "red",
    "MISS": "red",
    "red": "red",
    "dead": "red",
    "PROBLEM": "yellow",
    "amber": "yellow",
}


def printable(text: str) -> str:
    """Text from a file or a config cannot steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say(*lines: str) -> None:
    print(*map(printable, lines), sep="\n", flush=True)


def tell(*lines: str) -> None:
    print(*map(printable, lines), sep="\n", file=sys.stderr, flush=True)


def fixed(key: str, digits: int = 2) -> Callable[[Row], str | None]:
    return lambda row: None if row.get(key) is None else f"{row[key]:,.{digits}f}"


def titled(*keys: str) -> Layout:
    return {key.replace("_", " ").capitalize(): key for key in keys}


def _text(value: Any) -> str:
    if isinstance(value, list):
        value = ", ".join(value) or None
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}Z"
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else printable(str(value))


def table(rows: Sequence[Row], layout: Layout) -> None:
    """Columns are never cut or wrapped, so that the output can be searched and pasted."""
    columns = []
    for heading, get in layout.items():
        cells = [_text(get(row) if callable(get) else row.get(get)) for row in rows]
        width, numeric = max(map(cell_len, [heading, *cells])), all(map(_NUMBER.fullmatch, cells))
        shown = [typer.style(heading, bold=True), "-" * width]
        shown += [typer.style(cell, fg=_COLOURS[cell]) if cell in _COLOURS else cell for cell in cells]
        gaps = [" " * (width - cell_len(cell)) for cell in (heading, "-" * width, *cells)]
        columns.append([gap + cell if numeric else cell + gap for cell, gap in zip(shown, gaps, strict=True)])
    typer.echo("\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True)))


def emit(data: Row | list[Row], form: Format, layout: Layout | Callable[[], None], empty: str = "") -> None:
    """``layout`` is that of the table, or a function that prints the view for people."""
    rows = data if isinstance(data, list) else [data]
    if form == Format.JSON:
        print(to_json(data, indent=2 if len(rows) < 200 else None))
    elif form == Format.CSV:
        sys.stdout.write(to_csv(rows))
    elif callable(layout):
        layout()
    elif rows:
        table(rows, layout)
    else:
        tell(empty)
    sys.stdout.flush()
