"""Find the table in a grid: its column of dates, its header and its rows of data."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.config.sources import FileOptions
from monitor.errors import InputError, suggest
from monitor.feeds.files import words
from monitor.feeds.files.cut import is_row_cut
from monitor.feeds.files.dates import parse_format
from monitor.feeds.files.grid import TEXT, Cells, Grid, spread
from monitor.feeds.files.numbers import is_missing, undress
from monitor.feeds.files.spelling import spell

_HEADER_ROWS = 40
_DATE_COLUMNS = 40  # the dates are looked for in this many columns at either end


class NoTableError(InputError):
    """There are no dated rows. Among several sheets or files, that one is passed over."""


@dataclass(frozen=True)
class Table:
    name: str
    cells: Cells
    names: list[str]
    """Each column's name, from the header's main row; empty where it has none."""
    labels: list[tuple[str, ...]]
    """What the header's other rows say of each column, such as its ticker."""
    date_column: int | None
    """None for a bare column of numbers."""
    lines: NDArray[np.int64]
    files: NDArray[Any]
    separator: str | None
    decisions: dict[str, str]
    partial: dict[int, str] = field(default_factory=dict)
    """For a column that some of several files lack, one of those files."""
    open_ends: dict[int, int] = field(default_factory=dict)
    """For a row that ends its file with no newline, the column in which it ends."""
    cut: tuple[str, ...] = ()
    """The places of the rows that are left out because their file ends inside them."""

    def place(self, row: int) -> str:
        return f"{self.files[row]} {'line' if self.separator else 'row'} {self.lines[row]}"

    def title(self, column: int) -> str:
        return self.names[column] or next(iter(self.labels[column]), str(column + 1))


def find_table(grid: Grid, options: FileOptions) -> Table:
    cells = _with_joined_date(grid.cells)
    if len(cells) < 50 and not any(character.isdigit() for text in cells.ravel() for character in text):
        raise NoTableError(
            f"{grid.name}: the file is empty, or has no rows of data; it needs a row for each day"
        )
    column = _date_column(grid.name, cells, options)
    end, cut_line = grid.open_end, grid.cut_line
    if end is not None and column is not None and is_row_cut(cells, column, end):
        cells, end, cut_line = cells[:-1], None, int(grid.lines[-1])
    texts = cells[:, column or 0].tolist()
    dated = np.array(
        [_is_date(text, options) if column is not None else undress(text) is not None for text in texts]
    )
    if not dated.any():
        raise NoTableError(
            f'{grid.name}: "{texts[-1][:40]}" and the cells above it are not dates; set date_format'
        )
    first, last = _first_row(cells, dated, column), int(np.flatnonzero(dated)[-1])
    header = cells[max(0, first - _HEADER_ROWS) : first]
    rows = np.flatnonzero(dated[first:]) + first
    place = f"{grid.name} {'line' if grid.separator else 'row'}"
    # The first row above the data and the first below may be data with a damaged date.
    for row in [*(np.flatnonzero(~dated[first : last + 2]) + first), *([first - 1] if first else [])]:
        if column is not None and _is_lost_data(
            cells[row], column, header if row > first else header[:0], first < row < last
        ):
            raise InputError(
                f'{place} {grid.lines[row]}: "{texts[row][:60]}" is not a date; correct that row, or set date_format'
            )
        if column is None and first < row < last and not is_missing(texts[row]):
            raise InputError(
                f'{place} {grid.lines[row]}: "{texts[row][:60]}" is not a number; correct that row'
            )

    data = cells[first : last + 1] if len(rows) == last + 1 - first else cells[rows]
    names, labels = _header(header, data, column, grid.separator)
    _check_width(data, names, [f"{place} {line}" for line in grid.lines[rows].tolist()])
    decisions = {
        **grid.decisions,
        "rows": f"{len(rows)}, from {place.rpartition(' ')[2]} {grid.lines[first]}",
    }
    if ignored := len(cells) - last - 1:
        decisions["rows"] += f"; {ignored} after them ignored"
    files = np.full(len(rows), grid.name, dtype=object)
    return Table(
        grid.name,
        data,
        names,
        labels,
        column,
        grid.lines[rows],
        files,
        grid.separator,
        decisions,
        open_ends={} if end is None or ignored else {len(rows) - 1: end},
        cut=(f"{place} {cut_line}",) if cut_line else (),
    )


def _is_date(text: str, options: FileOptions) -> bool:
    if options.date_format and parse_format(text, options.date_format):
        return True
    spelling = spell(text)
    return spelling is not None and (spelling.form != "number" or float(spelling.fields[0]) > 10_000)


def _with_joined_date(cells: Cells) -> Cells:
    """Where year, month and day have a column each, the first becomes the whole date."""
    for row, line in enumerate(cells[:_HEADER_ROWS, :10].tolist()):
        names = [words.normal(text) for text in line]
        places = [
            next((i for i, name in enumerate(names) if name in part), -1) for part in words.YEAR_MONTH_DAY
        ]
        if min(places) >= 0 and "date" not in names:
            cells, (year, month, day) = cells.copy(), (cells[row + 1 :, place] for place in places)
            cells[row + 1 :, places[0]] = np.where(year == "", "", year + "-" + month + "-" + day)
            cells[row, places[0]], cells[:, places[1:]] = "date", ""
            break
    return cells


def _date_column(name: str, cells: Cells, options: FileOptions) -> int | None:
    width, top = cells.shape[1], cells[:_HEADER_ROWS]
    if wanted := options.date_column:
        for row in top.tolist():
            for column, text in enumerate(row):
                if text.casefold() == wanted.casefold():
                    return column
        if wanted.isdecimal() and 1 <= int(wanted) <= width:
            return int(wanted) - 1
        raise InputError(
            f'{name}: no date column "{wanted}"; {suggest(wanted, filter(None, top[0].tolist()))}'
        )

    sample, ranked = cells[spread(len(cells), 60)], []
    for column in sorted({*range(min(width, _DATE_COLUMNS)), *range(max(0, width - _DATE_COLUMNS), width)}):
        texts = [text for text in sample[:, column].tolist() if any(map(str.isdigit, text))]
        found = [text for text in texts if _is_date(text, options)]
        if not found or len(found) < 0.6 * len(texts) - 1:
            continue
        named = any(words.normal(text) in words.DATE for text in top[:, column].tolist())
        bare = sum((own := spell(text)) is not None and own.form == "number" for text in found)
        spelt = bare <= len(found) / 10
        if named or spelt or _counts_days(cells[len(cells) // 2 :][:40, column].tolist()):
            ranked.append((len(found) < len(texts) / 2, not named, not spelt, len(set(found)) == 1, column))
    if ranked:
        return int(min(ranked)[-1])
    if (sample[len(sample) // 2 :, 1:] == "").all() and undress(sample[-1, 0]):
        return None
    raise NoTableError(
        f"{name}: no column of dates was found; set date_column, and date_format if they are unusual"
    )


def _counts_days(texts: list[str]) -> bool:
    """Whether bare numbers step as serials or epochs do, and not as prices or volumes."""
    numbers = np.array(
        [float(own.fields[0]) for text in texts if (own := spell(text)) and own.form == "number"]
    )
    steps = np.diff(numbers)
    if len(steps) < 1 or not steps.any():
        return bool(len(numbers) and numbers[0] > 1e9 and numbers[0] % 900 == 0)
    steady = max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.9
    return bool(
        steady and (numbers.min() > 1e8 or ((steps % 1 == 0).all() and np.median(np.abs(steps)) <= 31))
    )


def _has_number(row: Cells, date_column: int | None) -> bool:
    return any(
        undress(text) for column, text in enumerate(row[:200].tolist()) if column != date_column and text
    )


def _first_row(cells: Cells, dated: NDArray[np.bool_], column: int | None) -> int:
    """A date in the title, with no figure beside it and more header below, is not the first day."""
    for row in np.flatnonzero(dated)[:_HEADER_ROWS].tolist():
        if dated[row : row + 6].all() or _has_number(cells[row], column):
            return int(row)
    return int(dated.argmax())


def _is_lost_data(row: Cells, column: int, header: Cells, amid_data: bool) -> bool:
    """A note, a repeated header or a row of totals has no date, and loses nothing when it is passed over."""
    if not _has_number(row, column) or (header == row).all(axis=1).any():
        return False
    return amid_data or sum(map(str.isdigit, row[column])) > max(3, len(row[column]) / 2)


def _header(
    header: Cells, data: Cells, date_column: int | None, separator: str | None
) -> tuple[list[str], list[tuple[str, ...]]]:
    width = data.shape[1]
    used = (data[spread(len(data), 20)] != "").any(axis=0)
    values = [column for column in np.flatnonzero(used).tolist() if column != date_column]
    while len(values) > 1 and not any(map(undress, data[spread(len(data), 20), values[-1]].tolist())):
        values.pop()  # a column of notes at the end may have no name
    rows: list[list[str]] = header.tolist()
    if rows and values and date_column == 0 and rows[-1][0] and not rows[-1][values[-1]]:
        # R writes no name over its row names, so the header is one cell short.
        filled = sum(map(bool, rows[-1]))
        if (
            filled == values[-1]
            and not any(words.normal(text) in words.DATE for text in rows[-1])
            and (filled > 1 or words.price_rank(rows[-1][0]) is not None)
        ):
            rows[-1] = ["", *rows[-1][:-1]]
    if separator == " ":
        # A name with a space in it has come apart, and those after it stand over the wrong columns.
        rows = [row for row in rows if sum(map(bool, row)) == used.sum()]
    rows = [row for row in rows if any(row[column] for column in values or range(width))]
    if not rows:
        return [""] * width, [()] * width

    def merit(index: int) -> tuple[int, bool, bool, int]:
        own = [rows[index][column] for column in values]
        prices = any(words.price_rank(text) is not None for text in own[:200])
        return sum(map(bool, own)), prices, not any(undress(text) or spell(text) for text in own[:5]), index

    main = rows.pop(max(range(len(rows)), key=merit))
    repeated = Counter(filter(None, main)).most_common(1)[0][1] > 1
    for row in rows if repeated else ():
        for column in range(1, width):  # a merged cell has its text in the first of its columns
            if not row[column] and words.normal(row[column - 1]) not in words.DATE and column > 1:
                row[column] = row[column - 1]
    return main, [tuple(row[column] for row in rows[::-1] if row[column]) for column in range(width)]


def _check_width(data: Cells, names: list[str], places: list[str]) -> None:
    """A number beyond the header's end means that a separator stands inside a value, and shifts the rest."""
    end = max((column + 1 for column, name in enumerate(names) if name), default=0)
    if not end:
        end = int(np.median(((data != "") * np.arange(1, data.shape[1] + 1)).max(axis=1)) + 0.5)
    for row in np.flatnonzero((data[:, end:] != "").any(axis=1)).tolist():
        if undress(data[row, end]):
            raise InputError(
                f"{places[row]}: this row has more values than there are columns; "
                "put quotes around numbers that hold a comma, or name every column"
            )


def join_tables(name: str, tables: list[Table]) -> Table:
    """Several files as one. Columns are matched by name, or by position where they have none."""
    first = tables[0]
    places: dict[object, int] = {}
    names, labels, mapped = [], [], []
    for table in tables:
        seen, own = Counter(table.names), []
        for column, (title, more) in enumerate(zip(table.names, table.labels, strict=True)):
            key = (
                "date"
                if column == table.date_column
                else column
                if not title
                else (title.casefold(), more if seen[title] > 1 else ())
            )
            if key not in places:
                places[key] = len(places)
                names.append(title)
                labels.append(more)
            own.append(places[key])
        mapped.append(own)
    cells, row = np.empty((sum(len(table.cells) for table in tables), len(places)), TEXT), 0
    partial: dict[int, str] = {}
    open_ends: dict[int, int] = {}
    for table, own in zip(tables, mapped, strict=True):
        cells[row : row + len(table.cells), own] = table.cells
        partial |= dict.fromkeys(set(range(len(places))) - set(own), table.name)
        open_ends |= {row + last: own[end] for last, end in table.open_ends.items() if end < len(own)}
        row += len(table.cells)
    lines, files = (np.concatenate([getattr(table, part) for table in tables]) for part in ("lines", "files"))
    decisions = {**first.decisions, "rows": f"{len(cells)}, in {len(tables)} files"}
    cut = tuple(place for table in tables for place in table.cut)
    return Table(
        name,
        cells,
        names,
        labels,
        places.get("date"),
        lines,
        files,
        first.separator,
        decisions,
        partial,
        open_ends,
        cut,
    )
