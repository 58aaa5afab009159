"""Which day a file of holdings is for: by a column, or else by its title, its footer or its name."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from pathlib import PurePath

import numpy as np

from monitor.errors import InputError
from monitor.feeds.files.dates.column import parse_format, read_dates
from monitor.feeds.files.dates.spelling import spell
from monitor.feeds.files.grid import Grid, spread
from monitor.records import Dates, day_at

_MONTH = r"[^\W\d_]{3,10}\.?"
_DATE = re.compile(
    r"(?<![\d.])(?:\d{4}[-/.年]\d\d?[-/.月]\d\d?|\d\d?([-/.])\d\d?\1(?:\d{4}|\d\d)|(?:19|20)\d\d[01]\d[0-3]\d"
    rf"|\d\d?(?:st|nd|rd|th)?[-. /]*{_MONTH}[-., /]*(?:\d{{4}}|(?<=-)\d\d)"
    rf"|{_MONTH}[-. /]*\d\d?(?:st|nd|rd|th)?[-, /]+\d{{4}})(?!\d)"
)
_CUES = (
    (None, r"inception|launch|auflage|until|expir|matur|since|before|prior|previous|copyright|\bdue\b"),
    (3, r"download|generated|created|printed|export|erstellt|run date"),
    (0, r"as[ -]?(of|at|on)\b|\b(per|stand|stichtag|au|al|period|ended|holdings?|positions?|valuation)\b"),
    (1, r"\b(date|datum|fecha)\b"),
)
"""How good a date is by the words before it, the lowest being best. The file's name ranks 2, and no such word 4."""
_MOST_CELLS = 4  # in a footer; a row with more is of another table
_NAME_RANK, _BARE_RANK = 2, 4
_AMERICAN = re.compile(r"\bcusip\b|\b(ET|E[SD]T|USD)\b|(?<![A-Z])\$", re.IGNORECASE)
_NOT_AMERICAN = re.compile(r"£|€|\b(GBP|EUR|AUD|NZD|INR|SGD|HKD|ZAR|ASX)\b")
_ORDERS = ("day first", "month first")


def column_dates(
    grid: Grid, cells: Sequence[str], date_format: str | None, place: Callable[[int], str]
) -> Dates:
    """The dates of a column. Where they alone do not tell day from month, the rest of the file may."""
    if not date_format and not spell(cells[0]):
        raise InputError(f'{place(0)}: "{cells[0][:60]}" is not a date; correct it, or set date_format')
    try:
        return read_dates(cells, date_format, place).dates
    except InputError:
        if date_format or not (order := _order_of(grid, cells[0])):
            raise
    return read_dates(cells, order, place).dates


def stated_date(
    grid: Grid, rows: Sequence[int], header: int, date_format: str | None
) -> tuple[date, str] | None:
    """The date that these rows of text, or the file's name, give for the holdings, and where it stands.

    Of a period, that is its end. A date with no word to say what it is counts only above the ``header``.
    """
    found = [(_NAME_RANK, 0, text, "the file's name") for text in _in_the_name(grid)[-1:]]
    for row in rows:
        cells = [*filter(None, grid.cells[row].tolist())]
        line = " ".join(cells) if len(cells) <= _MOST_CELLS or row < header else ""
        ranked = list(_ranked(line))
        best = min((rank for rank, _ in ranked), default=None)
        if best is not None and (best < _BARE_RANK or (len(line) < 100 and row < header)):
            texts = [text for rank, text in ranked if rank == best]
            found.append((best, row, texts[-1 if len(line) < 100 else 0], f"line {grid.lines[row]}"))
    if not found:
        return None
    *_, text, where = min(found)
    if not (date_format and parse_format(text, date_format)) and date_format not in _ORDERS:
        date_format = None
    return day_at(column_dates(grid, [text], date_format, lambda _: f"{grid.name}, {where}"), 0), where


def _dates_in(text: str) -> list[re.Match[str]]:
    return [match for match in _DATE.finditer(text) if _readings(match[0])]


def _in_the_name(grid: Grid) -> list[str]:
    return [match[0] for match in _dates_in(PurePath(grid.name).stem.replace("_", "-"))]


def _ranked(line: str) -> Iterator[tuple[int, str]]:
    """Each date of a line with its rank. One that follows another at once, as a period's end does, shares its rank."""
    start = 0
    rank: int | None = _BARE_RANK
    for match in _dates_in(line):
        before = line[start : match.start()].lower()
        if len(before.strip()) > 3:
            rank = next((rank for rank, cue in _CUES if re.search(cue, before[-60:])), _BARE_RANK)
        start = match.end()
        if rank is not None:
            yield rank, match[0]


def _readings(text: str) -> dict[str, date]:
    """The days that a text may mean, by the order of its day and month."""
    found = {}
    for order in _ORDERS if (spelling := spell(text)) and spelling.form in ("fields", "named") else ():
        try:
            found[order] = day_at(read_dates([text], order, str).dates, 0)
        except InputError:
            continue
    return found


def _order_of(grid: Grid, text: str) -> str | None:
    """Whether day or month comes first in a date such as 03/08/2024, by the first of these clues that tells."""
    readings = _readings(text)
    if (spelling := spell(text)) and spelling.form == "named":  # 28-DEC-22: nobody puts such a year first
        return "day first"
    sample = " ".join(grid.cells[spread(len(grid.cells), 200)].ravel().tolist())
    tomorrow = datetime.now(UTC).date() + timedelta(days=1)
    others = [_readings(match[0]) for match in _dates_in(sample)]
    named = {day for text in _in_the_name(grid) for day in _readings(text).values()}
    is_foreign = text.count(".") == 2 or grid.separator == ";"
    is_american = bool(_AMERICAN.search(sample)) and not _NOT_AMERICAN.search(sample)
    clues: tuple[Callable[[str, date], bool], ...] = (
        lambda order, _: all(order in other for other in others),
        lambda _, day: day in named,
        lambda _, day: day <= tomorrow,
        lambda order, _: is_foreign and order == "day first",
        lambda order, _: is_american and order == "month first",
        lambda _, day: bool(np.is_busday(day)),
    )
    for clue in clues:
        if len(orders := [order for order, day in readings.items() if clue(order, day)]) == 1:
            return orders[0]
    return None
