"""Data goes to stdout; everything else goes to stderr."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from datetime import date, datetime
from itertools import islice
from pathlib import Path
from typing import Any, Protocol

import typer
from rich.cells import cell_len

from monitor.cli.shared.options import Format
from monitor.errors import InputError
from monitor.export import to_json, write_csv, write_json
from monitor.paths import seen_from

Row = Mapping[str, Any]
Layout = Mapping[str, str | Callable[[Row], Any]]
"""For each heading of a table, a row's key or a function of the row."""


class Rows(Protocol):
    """A list, or anything else that can be counted and gone through more than once."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Row]: ...


ROWS_AT_ONCE = 200
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_NUMBER = re.compile(r"[-+<>]?[0-9][0-9.,]*(e[-+][0-9]+)?%?|-")
_COLOURS = {
    "ATTENTION": "red",
    "FIRING": "red",
    "REJECTED": "red",
    "MISS": "red",
    "red": "red",
    "dead": "red",
    "breach": "red",
    "PROBLEM": "yellow",
    "amber": "yellow",
}


def printable(text: str) -> str:
    """Text from a file or a config cannot steer the terminal."""
    return text if text.isprintable() else _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say(*lines: str) -> None:
    print(*map(printable, lines), sep="\n", flush=True)


def tell(*lines: str) -> None:
    print(*map(printable, lines), sep="\n", file=sys.stderr, flush=True)


def fixed(key: str, digits: int = 2) -> Callable[[Row], str | None]:
    return lambda row: None if row.get(key) is None else f"{row[key]:,.{digits}f}"


def titled(*keys: str) -> Layout:
    return {key.replace("_", " ").capitalize(): key for key in keys}


def _text(value: Any) -> str:
    if value is None:
        return "-"
    if type(value) is date:
        return value.isoformat()
    if isinstance(value, list):
        return printable(", ".join(value)) or "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}Z"
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value))


def _texts(values: list[Any]) -> list[str]:
    is_text = set(map(type, values)) == {str} and "".join(values).isprintable()
    return values if is_text else list(map(_text, values))


def table(rows: Rows, layout: Layout) -> None:
    """Columns are never cut or wrapped, so that the output can be searched and pasted."""

    def batches() -> Iterator[list[list[str]]]:
        """By column. Rows that are not in memory are gone through once to measure, and once to print."""
        rest = iter(rows)
        while batch := list(islice(rest, ROWS_AT_ONCE)):
            yield [
                _texts(list(map(get, batch)) if callable(get) else [row.get(get) for row in batch])
                for get in layout.values()
            ]

    widths = [cell_len(heading) for heading in layout]
    numeric, filled = [True] * len(layout), [not rows] * len(layout)
    kept = list(batches()) if isinstance(rows, list) else None
    for columns in kept or batches():
        for place, cells in enumerate(map(set, columns)):
            widths[place] = max(widths[place], *map(_width, cells))
            numeric[place] = numeric[place] and all(map(_NUMBER.fullmatch, cells))
            filled[place] = filled[place] or cells != {"-"}

    def padded(place: int, cells: list[str], style: Callable[[str], str]) -> Iterator[str]:
        gaps = {cell: " " * (widths[place] - _width(cell)) for cell in set(cells)}
        is_right = numeric[place] and filled[place]
        texts = {cell: gap + style(cell) if is_right else style(cell) + gap for cell, gap in gaps.items()}
        return map(texts.__getitem__, cells)

    def show(columns: list[list[str]], style: Callable[[str], str]) -> None:
        lines = zip(*(padded(place, cells, style) for place, cells in enumerate(columns)), strict=True)
        typer.echo("\n".join("  ".join(line).rstrip() for line in lines))

    show([[heading] for heading in layout], lambda heading: heading and typer.style(heading, bold=True))
    show([["-" * width] for width in widths], str)
    for columns in kept or batches():
        show(columns, _coloured)


def _width(cell: str) -> int:
    return len(cell) if cell.isascii() else cell_len(cell)


def _coloured(cell: str) -> str:
    return typer.style(cell, fg=_COLOURS[cell]) if cell in _COLOURS else cell


def emit(data: Row | Rows, form: Format, layout: Layout | Callable[[], None], empty: str = "") -> None:
    """``layout`` is that of the table, or a function that prints the view for people."""
    rows: Rows = [data] if isinstance(data, Mapping) else data
    if form == Format.JSON and len(rows) < 200:
        print(to_json(data if isinstance(data, Mapping) else list(rows), indent=2))
    elif form == Format.JSON:
        write_json(rows, sys.stdout)
        print()
    elif form == Format.CSV:
        keys = () if callable(layout) else [key for key in layout.values() if isinstance(key, str)]
        write_csv(rows, sys.stdout, keys)
    elif callable(layout):
        layout()
    elif rows:
        table(rows, layout)
    else:
        tell(empty)
    sys.stdout.flush()


@contextmanager
def written_to(path: Path | None) -> Iterator[None]:
    """Send stdout to a file, which gets its name only once it is whole."""
    if path is None:
        yield
        return
    draft = path.with_name(f".{path.name}.{os.getpid()}") if path.name else path
    try:
        with draft.open("w", encoding="utf-8", newline="") as file, redirect_stdout(file):
            yield
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_page(path: Path, html: str) -> None:
    """A slip of the hand must not put a page in the place of a file of prices."""
    if path.is_file() and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} exists and is not an HTML file; choose a name that ends in .html")
    with written_to(path):
        sys.stdout.write(html)


def program() -> str:
    """How to call this program from the user's shell, where its environment may not be active."""
    script = Path(sys.executable).with_name("garch-monitor")
    if shutil.which("garch-monitor") == str(script):
        return "garch-monitor"
    if not script.exists():
        return f"{shlex.quote(sys.executable)} -m monitor"
    return shlex.quote(min(str(script), seen_from(".", script), key=len))


def warn(warnings: Sequence[str]) -> None:
    for text in warnings:
        tell(f"WARNING: {text}")
