"""JSON and JSON Lines. Whatever the nesting, the longest run of rows is taken for the table."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from monitor.errors import InputError
from monitor.feeds.files import words
from monitor.feeds.files.dates.spelling import spell
from monitor.feeds.files.formats.sheets import cell_text
from monitor.feeds.files.grid import Grid
from monitor.redact import redact

Record = dict[str, Any]

_KEY = ""  # the column that a mapping's keys go to
_HEADERS = ("columns", "column_names", "fields", "headers", "header")
_BAR = {"t": "time", "o": "open", "h": "high", "l": "low", "c": "close", "v": "volume"}
_DEEPEST = 12


def json_grid(name: str, text: str) -> Grid:
    document, cut_line = _parse(name, text)
    records = _records(document, "value", 0)
    if not records:
        said = _words_of(document)
        raise InputError(
            f"{name}: the JSON holds no rows{f' (it says: {said})' if said else ''}; check the source"
        )
    header = list(dict.fromkeys(key for record in records for key in record))

    def rows() -> Iterator[list[str]]:
        if {"t", "c"} <= {*header} or {"o", "c"} <= {*header}:
            yield [_BAR.get(key, key) for key in header]
        else:
            yield list(header)
        for record in records:
            yield [cell_text(record.get(key)) for key in header]

    grid = Grid.of(name, enumerate(rows()), None, {"format": "JSON"})
    return replace(grid, cut_line=cut_line)


def _parse(name: str, text: str) -> tuple[Any, int | None]:
    """Also the number of a last line of JSON Lines that is cut short, and left out."""
    try:
        try:
            return json.loads(text), None
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        values, lines = [], text.split("\n")
        for number, line in enumerate(lines, 1):
            try:
                values += [json.loads(line)] if line.strip() else []
            except json.JSONDecodeError as error:
                if number == len(lines):
                    return values, number
                error.lineno = number
                raise
        return values, None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name} line {error.lineno}: the JSON is damaged or incomplete; fetch it again"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{name}: the JSON is nested too deeply, or has an endless number; export it as CSV"
        ) from None


def _is_plain(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _records(node: Any, name: str, depth: int) -> list[Record]:
    """The table in ``node``, which its parent calls ``name``."""
    if _is_plain(node) or not node or depth > _DEEPEST:
        return []
    if isinstance(node, list):
        return _of_list(node, name, depth)
    if records := _with_header(node) or _of_mapping(node, name) or _of_arrays(node):
        return records
    return _together({key: _records(child, key, depth + 1) for key, child in node.items()})


def _of_list(items: list[Any], name: str, depth: int) -> list[Record]:
    if all(isinstance(item, list) and all(map(_is_plain, item)) for item in items):
        if (
            len(items) > 1
            and items[0]
            and all(isinstance(own, str) and not spell(own) and not own[-1:].isdigit() for own in items[0])
        ):
            return [dict(zip(items[0], item, strict=False)) for item in items[1:]]
        return [_positional(item, name) for item in items]
    items = [item for item in items if isinstance(item, dict)]
    if (items and not _has_date(_flat(items[0]))) or len(items) == 1:
        # Each may be a series, with its name beside its rows.
        inner = {
            _name_in(item) or str(number): _records(item, name, depth + 1)
            for number, item in enumerate(items, 1)
        }
        if (records := _together(inner)) and (len(records) > len(items)):
            return records
    return [_flat(item) for item in items]


def _positional(cells: list[Any], name: str) -> Record:
    """Columns without names go by their position."""
    return (
        {_KEY: cells[0], name: cells[1]}
        if len(cells) == 2
        else {f"column {n}": own for n, own in enumerate(cells, 1)}
    )


def _with_header(node: Record) -> list[Record]:
    """Rows as lists, with the columns' names beside them. pandas calls this "split"."""
    header = next((node[key] for key in _HEADERS if isinstance(node.get(key), list)), None)
    rows = next((node[key] for key in ("data", "values", "rows") if isinstance(node.get(key), list)), None)
    index = node.get("index")
    if header is None and isinstance(index, list) and rows and all(map(_is_plain, rows)):
        header, rows = [node.get("name") or "value"], [[value] for value in rows]
    if not header or not rows or not all(isinstance(row, list) for row in rows):
        return []
    names = [
        str(own.get("name") if isinstance(own, dict) else tuple(own) if isinstance(own, list) else own)
        for own in header
    ]
    keys = (
        [{_KEY: key} for key in index]
        if isinstance(index, list) and len(index) == len(rows)
        else [{}] * len(rows)
    )
    return [key | dict(zip(names, row, strict=False)) for key, row in zip(keys, rows, strict=True)]


def _of_mapping(node: Record, name: str) -> list[Record]:
    """One whose keys are dates, or pandas' row numbers."""
    keys = [*node][:20]
    if not all(map(_is_key, keys)) or any(
        isinstance(own, list) and not all(map(_is_plain, own)) for own in node.values()
    ):
        return []
    if any(
        isinstance(own := node[key], dict) and len(own) > 1 and all(map(_is_key, own)) for key in keys[:1]
    ) and not _is_day(keys[0]):
        return []  # numeric codes, each with a mapping of its own
    return [
        _positional([key, *own], name)
        if isinstance(own, list)
        else {_KEY: key, **(_flat(own) if isinstance(own, dict) else {name: own})}
        for key, own in node.items()
    ]


def _of_arrays(node: Record) -> list[Record]:
    """A list for each column, all of one length. One of them must stand in ``node`` itself."""

    def arrays(own: Any, depth: int) -> Iterator[tuple[str, list[Any]]]:
        own = own[0] if isinstance(own, list) and len(own) == 1 else own
        for key, child in own.items() if isinstance(own, dict) and depth < 4 else ():
            if isinstance(child, list) and child and all(map(_is_plain, child)):
                yield key, child
            else:
                yield from arrays(child, depth + 1)

    dated = [
        own
        for own in node.values()
        if isinstance(own, list)
        and own
        and all(map(_is_plain, own))
        and (_is_day(own[0]) or _is_day(own[-1]))
    ]
    length = max(map(len, dated), default=0)
    columns = {key: own for key, own in arrays(node, 0) if len(own) == length}
    if len(columns) < 2:
        return []
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _together(parts: dict[str, list[Record]]) -> list[Record]:
    """Single columns are set side by side, and tables of one shape make a panel. Otherwise the longest is taken."""
    parts = {key: own for key, own in parts.items() if own}
    parts = {key: own for key, own in parts.items() if _KEY in own[0] or _has_date(own[0])} or parts
    if len(parts) < 2:
        return next(iter(parts.values()), [])
    if all(own[0].keys() == {_KEY, key} for key, own in parts.items()):
        rows: dict[Any, Record] = {}
        for record in (record for own in parts.values() for record in own):
            rows.setdefault(record[_KEY], {}).update(record)
        return list(rows.values())
    longest = max(parts.values(), key=len)
    alike = {key: own for key, own in parts.items() if own[0].keys() == longest[0].keys()}
    if len(alike) < 2:
        return longest
    return [{"symbol": key, **record} for key, own in alike.items() for record in own]


def _flat(record: Record, depth: int = 0) -> Record:
    """An inner name is kept alone where it is free, and {"USD": {"v": 1}} becomes {"USD": 1}."""
    if all(map(_is_plain, record.values())):
        return record
    flat = {key: own for key, own in record.items() if _is_plain(own)}
    for key, own in record.items():
        inner = _flat(own, depth + 1) if isinstance(own, dict) and depth < 4 else {}
        for name, value in inner.items():
            is_bare = len(inner) == 1 and words.price_rank(name) is None
            flat[key if is_bare else f"{key}.{name}" if name in flat else name] = value
    return flat


def _is_key(text: str) -> bool:
    """Whether it could be a date or a row's number. A Unix time from before 1970 is negative."""
    return spell(text.removeprefix("-")) is not None


def _is_day(value: Any) -> bool:
    own = spell(str(value).removeprefix("-"))
    return own is not None and (own.form != "number" or float(own.fields[0]) > 1e8)


def _has_date(record: Record) -> bool:
    return any(map(_is_day, record.values()))


def _name_in(item: Record) -> str | None:
    texts = {key: own for key, own in _flat(item).items() if isinstance(own, str)}
    return next(
        (own for key, own in texts.items() if words.is_one_of(key, words.SYMBOL)),
        next(iter(texts.values()), None),
    )


def _words_of(document: Any) -> str:
    """A service that has no data often says why."""
    texts = (
        [own for own in _flat(document).values() if isinstance(own, str)]
        if isinstance(document, dict)
        else []
    )
    return " ".join(redact(" ".join(texts)).split())[:200]
