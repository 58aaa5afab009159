"""From a path, a glob or a URL to dated values."""

import re
from collections import deque
from functools import cached_property
from io import BytesIO
from typing import NamedTuple

import numpy as np

from monitor.config.sources import FileOptions, public_name
from monitor.errors import EmptyError, InputError
from monitor.feeds.files import cut, words
from monitor.feeds.files.dates.column import DateColumn, read_dates
from monitor.feeds.files.dates.order import disorder, in_order, is_intraday
from monitor.feeds.files.dates.spelling import seconds_of
from monitor.feeds.files.dates.trading_days import SATURDAY, trading_days, weekdays
from monitor.feeds.files.fetch import fetch
from monitor.feeds.files.formats.grids import grids
from monitor.feeds.files.grid import spread
from monitor.feeds.files.kinds import Clues, check_frequency, decide_kind, sign_doubt
from monitor.feeds.files.layout.choose import Choice, Chooser
from monitor.feeds.files.layout.date_columns import NoTableError
from monitor.feeds.files.layout.join import join_tables
from monitor.feeds.files.layout.table import Table, find_table
from monitor.feeds.files.numbers import NumberColumn, read_numbers, telling_marks, undress
from monitor.feeds.files.padding import padding
from monitor.records import Dates, Places, Reading, ReadingNotes, Values

_RETURN_CODES = (-99.99, -999, -99, -88, -77, -66)  # French's and CRSP's marks for a missing return


def read_file(location: str, options: FileOptions) -> Reading:
    return Reader.of_file(location, options).read(options)


class _Calendar(NamedTuple):
    """What follows from a series' dates alone. The columns of a wide file mostly have the same."""

    dates: Dates
    is_reversed: bool
    is_ascending: bool
    has_weekends: bool

    @classmethod
    def of(cls, dates: Dates) -> "_Calendar":
        days = dates.view(np.int64)
        is_ascending = bool((days[1:] > days[:-1]).all())
        return cls(dates, bool(days[0] > days[-1]), is_ascending, bool((weekdays(dates) >= SATURDAY).any()))


class Reader:
    """A file that is fetched and split once, however many series are read from it."""

    def __init__(self, table: Table) -> None:
        self.table, self.chooser = table, Chooser(table)
        self._dates: dict[int, tuple[Places, DateColumn]] = {}
        self._warned: set[str] = set()
        self._last_calendar: _Calendar | None = None

    @classmethod
    def of_file(cls, location: str, options: FileOptions) -> "Reader":
        tables, empty = [], []
        files = deque((name, len(content), BytesIO(content)) for name, content in fetch(location))
        while files:
            name, size, file = files.popleft()
            try:
                tables.append(_table(name, file, options))
            except NoTableError as error:
                if size > 2000:  # too much for a holiday's empty drop
                    raise
                empty.append(error)
        if not tables:
            raise empty[0]
        return cls(tables[0] if len(tables) == 1 else join_tables(public_name(location), tables))

    def read(self, options: FileOptions, *, needs_dates: bool = False, is_familiar: bool = False) -> Reading:
        """``is_familiar`` says that the series has been read under these options before, and is stored."""
        if needs_dates and self.table.date_column is None:
            raise InputError(f"{self.table.name}: it has no column of dates; add one")
        table, choice = self.table, self.chooser.choose(options.column, options.symbol)
        rows, column = self._dated_rows(choice, options)
        title, left_out = table.title(choice.column), list(table.cut)
        if short := self._cut_rows(choice.column, rows, column.dates, options):
            left_out += [table.place(row) for row in rows[short]]
            rows, column = np.delete(rows, short), column.of(np.delete(np.arange(len(rows)), short))
        for where in sorted({*left_out} - self._warned):
            self._warned.add(where)
            cut.warn(where)

        numbers = self._numbers(choice.column, rows, options)
        known = (~np.isnan(numbers.values)).nonzero()[0]
        if not known.size:
            raise EmptyError(f'{table.name}: the column "{title}" is empty; check the file, or set column')
        missing, values, unused = len(rows) - len(known), numbers.values, table.ignored
        if missing:
            # A series may begin later than its neighbours, and some files have empty weekends.
            is_due = (column.dates > column.dates[known].min()) & (weekdays(column.dates) < SATURDAY)
            unused += int(np.sum(is_due & np.isnan(values)))
            rows, column, values = rows[known], column.of(known), values[known]
        days = trading_days(column, values, options.timezone)
        calendar = self._calendar(days.dates)
        dates, jumbled = days.dates, 0.0
        if not calendar.is_ascending:
            jumbled = disorder(dates) if table.files[0] == table.files[-1] else 0.0
            order = self._order(rows, column, dates, values)
            rows, dates, values = rows[order], dates[order], values[order]
        merged = len(known) - len(dates)
        check_frequency(table.name, dates)
        is_ticker = choice.is_named_for_series and words.could_be_ticker(title)
        clues = Clues(title, numbers.percent, is_ticker, is_familiar)
        kind, units = decide_kind(table.name, values, clues, options)
        if options.positive == "loss":
            if kind == "price":
                raise InputError(f'{table.name}: "{title}" is read as prices, which have no sign; set kind')
            values = -values + 0.0
        padded = None
        if choice.date_column is not None and calendar.has_weekends:
            padded = padding(dates, values, kind, lambda: self._volumes(choice, rows))
        if padded is not None:
            dates, values = dates[~padded], values[~padded]
        decisions = {
            **table.decisions,
            "dates": "none"
            if choice.date_column is None
            else ", ".join(filter(None, [f'"{table.title(choice.date_column)}"', column.decision, days.how])),
            **({"symbol": options.symbol} if options.symbol else {}),
            "column": f'"{title}", {choice.why}',
            "decimal": f'"{numbers.decimal}"',
            "kind": kind
            + (f", in {units}" if units else "")
            + ", positive for a loss" * (options.positive == "loss"),
            "order": "newest first" if calendar.is_reversed else "oldest first",
            "merged": f"{merged} repeated rows",
        }
        if padded is not None:
            decisions["padding"] = (
                f"{padded.sum()} rows for weekends and holidays only repeat a close, and are skipped"
            )
        if left_out:
            decisions["left out"] = (
                f"{', '.join(left_out)}: it seems to be cut short, and has no final newline"
            )
        return Reading(
            dates,
            values,
            title,
            kind,
            units,
            missing + (0 if padded is None else int(padded.sum())),
            decisions,
            choice.date_column is not None,
            bool(left_out),
            ReadingNotes(
                days.how + ", by its own block" * (len(table.blocks) > 1),
                days.doubt,
                unused + merged,
                jumbled,
                (*table.labels[choice.column], *table.title_rows),
                None if is_ticker and kind != "pnl" else sign_doubt(title, kind, options),
            ),
        )

    def _calendar(self, dates: Dates) -> _Calendar:
        calendar = self._last_calendar
        if calendar is None or calendar.dates is not dates:
            calendar = self._last_calendar = _Calendar.of(dates)
        return calendar

    def _numbers(self, column: int, rows: Places, options: FileOptions) -> NumberColumn:
        table = self.table
        chosen = slice(None) if len(rows) == len(table.cells) else rows
        cells = table.cells[chosen, column]
        plain = None if table.numbers is None or options.missing else table.numbers[chosen, column].copy()
        for marker in options.missing:
            cells = np.where(np.strings.lower(cells) == marker.strip().lower(), "", cells)
        numbers = read_numbers(
            cells, options.decimal, self._decimal, lambda index: table.place(rows[index]), plain
        )
        for number in filter(None, map(undress, options.missing)):  # -999 also stands for -999.00
            numbers.values[numbers.values == number.value(number.marks()[0])] = np.nan
        if options.kind in ("simple_return", "log_return"):
            numbers.values[np.isin(numbers.values, _RETURN_CODES)] = np.nan
        if words.normal(table.title(column)) in words.BID_ASK_MIDPOINT:
            np.abs(numbers.values, out=numbers.values)
        return numbers

    def _order(self, rows: Places, column: DateColumn, dates: Dates, values: Values) -> Places:
        try:
            return in_order(
                dates, values, lambda index: self.table.place(rows[index]), has_times=column.clock is not None
            )
        except InputError:
            if column.clock is not None and is_intraday(column.dates, column.clock[:, 0]):
                raise InputError(
                    f"{self.table.name}: the data is intraday, and the test needs daily data; "
                    "export one row for each day"
                ) from None
            raise

    def _volumes(self, choice: Choice, rows: Places) -> Values | None:
        """1 where something was traded, however the amount is spelt."""
        if (place := self.chooser.volume_of(choice)) is None:
            return None
        texts = self.table.cells[rows, place].tolist()
        return np.array(
            [any(digit in text.lower().partition("e")[0] for digit in "123456789") for text in texts], float
        )

    def _dated_rows(self, choice: Choice, options: FileOptions) -> tuple[Places, DateColumn]:
        table, count = self.table, len(self.table.cells)
        if choice.date_column is None:
            return np.arange(count), DateColumn(np.arange(count).astype("datetime64[D]"), "")
        if choice.date_column not in self._dates:
            # All rows decide between day first and month first, whichever symbol they belong to.
            cells = table.cells[:, choice.date_column]
            rows = np.flatnonzero(cells != "")
            column = read_dates(cells[rows].tolist(), options.date_format, lambda i: table.place(rows[i]))
            if column.clock is None and (place := self._time_column(choice.date_column, rows[0])) is not None:
                times = [(seconds_of(text), np.nan) for text in table.cells[rows, place].tolist()]
                column = column._replace(clock=np.array(times, float))
            self._dates[choice.date_column] = rows, column
        rows, column = self._dates[choice.date_column]
        if choice.rows is None:
            return rows, column
        own = np.array(choice.rows) if len(rows) == count else np.intersect1d(choice.rows, rows)
        return own, column.of(np.searchsorted(rows, own))

    def _time_column(self, dates: int, row: int) -> int | None:
        """The one that has the time of day, if that stands apart from the date."""
        table = self.table
        for place in range(max(dates - 1, 0), min(dates + 4, len(table.names))):
            pattern = (
                r"(?!\d{1,4}[.,])\d\d?:?\d\d.*" if words.is_time(table.names[place]) else r"\d\d?:\d\d.*"
            )
            if place != dates and re.fullmatch(pattern, table.cells[row, place]):
                return place
        return None

    def _cut_rows(self, column: int, rows: Places, dates: Dates, options: FileOptions) -> list[int]:
        """The places among ``rows`` where a file ends inside this column's value, or before it."""
        table, found = self.table, []
        for row, end in table.open_ends.items():
            text, index = str(table.cells[row, column]), int(np.searchsorted(rows, row))
            if (end != column and (text or end > column)) or row not in rows[index : index + 1]:
                continue
            nearest = np.argsort(np.abs(dates - dates[index]), kind="stable")
            near = rows[nearest[nearest != index][: cut.NEIGHBOURS]]
            if not len(near):
                continue
            others = table.cells[near, column]
            try:
                decimal = read_numbers(others, options.decimal, self._decimal, str).decimal
            except InputError:
                continue  # it is raised again, with its place, when the whole column is read
            # With only whole numbers beside it, the cell itself says which mark the file uses.
            if not options.decimal and not any(mark in cell for cell in others.tolist() for mark in ".,"):
                decimal = next(iter(telling_marks([text])), decimal)
            is_short = bool((table.cells[near, end + 1 :] != "").any(axis=1).all())
            is_level = options.kind in (None, "price")
            if cut.is_number_cut(text, others.tolist(), decimal, is_level=is_level, is_short=is_short):
                found.append(index)
        return found

    @cached_property
    def _marks(self) -> set[str]:
        cells = self.table.cells
        sample = cells[spread(len(cells), max(20, 50_000 // cells.shape[1]))]
        return telling_marks(np.delete(sample, self.table.blocks or 0, axis=1).ravel().tolist())

    def _decimal(self, mark: str) -> str | None:
        """By the file's other numbers, else by the habits that go with its separator and its dates."""
        table = self.table
        if self._marks:
            return next(iter(self._marks)) if len(self._marks) == 1 else None
        continental = table.cells[0, table.date_column or 0][:6].count(".") == 2
        if table.separator == ";":
            return "," if mark == "," else None
        return "." if not continental and (mark == "." or table.separator == ",") else None


def _table(name: str, file: BytesIO, options: FileOptions) -> Table:
    tables, trouble = [], NoTableError(f"{name}: the workbook is empty; check the file")
    for grid in grids(name, file, options):
        if "sheet" not in grid.decisions:
            return find_table(grid, options)
        try:
            tables.append(find_table(grid, options))
        except NoTableError as error:
            trouble = error if len(grid.cells) else trouble
    # A cover sheet has a date or two on it.
    tables = [
        table for table in tables if len(table.cells) >= min(10, max(len(other.cells) for other in tables))
    ]
    if len(tables) > 1:
        raise InputError(
            f"{name}: several sheets hold data; set sheet to one of {', '.join(t.decisions['sheet'] for t in tables)}"
        )
    if not tables:
        raise trouble
    return tables[0]
