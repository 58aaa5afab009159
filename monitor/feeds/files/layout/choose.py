"""Which column, and in a long panel which rows, hold the series that is wanted."""

import re
from collections import Counter, defaultdict
from functools import cached_property
from typing import NamedTuple

from monitor.errors import InputError, suggest
from monitor.feeds.files import words
from monitor.feeds.files.dates.spelling import spell
from monitor.feeds.files.grid import spread
from monitor.feeds.files.layout.copies import without_copies
from monitor.feeds.files.layout.table import Table
from monitor.feeds.files.numbers import is_missing, undress

_FIELD_AND_SYMBOL = (
    r"\('(?P<field>[^']*)', '(?P<symbol>[^']*)'\)",
    r"\('(?P<symbol>[^']*)', '(?P<field>[^']*)'\)",
    r"(?P<symbol>.+?)[._ ](?P<field>adj(usted)?[._ ]?close|adjusted|close)",
    r"(?P<field>adj[._ ]?close|close)[._ ](?P<symbol>.+)",
)
_MAY_HOLD_FIELD = re.compile(r"close|adjusted|^\(", re.IGNORECASE)
_NOT_SYMBOLS = frozenset(
    {"prev", "previous", "pre", "prior", "last", "time", "date", "change", "return", "bid", "ask"}
)
# What is left of "Open to Close", "Close %" or "Close MA20" without the close. LOW.TO, MA and EMA are tickers.
_MOVE = re.compile(
    r"%|^(to|vs|from|minus)[ _.]+\w|(open|high|low|close|change|return)[ _]+(to|vs|from|minus)\.?$"
    r"|^(lag|lagged|shift|diff)[ _]?\d*$|^[sew]?ma[ _]?\d+$",
    re.IGNORECASE,
)
_MOST_COMPARISONS = 50_000  # of symbols, for all the suggestions about one table
_PLAIN = re.compile(r"[0-9]+\.[0-9]+")
_DECIMAL = re.compile(r"-?\d{1,4}[.,]\d+")


class Choice(NamedTuple):
    column: int
    date_column: int | None
    rows: list[int] | None
    """The symbol's own, in a long panel."""
    why: str
    is_named_for_series: bool = False
    """Whether the column's name is a symbol, and so says nothing of what its values are."""


class Chooser:
    def __init__(self, table: Table) -> None:
        self.table = table
        self._named_columns: dict[str, frozenset[int]] = {}
        self._suggestions: dict[str | None, list[str]] = {}
        self._comparisons = 0

    def choose(self, column: str | None, symbol: str | None) -> Choice:
        table, wanted = self.table, symbol and symbol.casefold()
        rows = self._rows_of(wanted) if wanted else None
        if symbol and not rows:
            candidates = self._columns_of(symbol, column)
        else:
            candidates = self._named(column) if column else self._numeric
        if len(candidates) > 1:
            candidates = without_copies(table, candidates)
        if not wanted and self._dates_repeat and len(ids := self._panel_symbols()) > 1:
            raise InputError(f"{table.name}: it holds several series; set symbol, and {suggest('', ids)}")
        if len(candidates) == 1 and (column or (wanted and not rows)):
            (place,) = candidates
            is_series = not column and self._names_series and table.names[place].casefold() == wanted
            return Choice(place, table.dates_for(place), rows, "as set", is_series)
        place, why = self._preferred(candidates)
        if place in table.partial and not wanted:
            raise InputError(
                f'{table.partial[place]}: it lacks the column "{table.title(place)}" of the other files; set column'
            )
        return Choice(place, table.dates_for(place), rows, why)

    def _columns_of(self, symbol: str, column: str | None) -> list[int]:
        """The symbol's columns in a wide table, or those of them that are named ``column``."""
        wanted = symbol.casefold()
        places = self._by_label.get(wanted, [])
        if column:
            places = [place for place in places if self._is_named(place, column)]
        if not places:
            raise InputError(f'{self.table.name}: no symbol "{symbol}"; {self._mend_for(wanted, column)}')
        if len(places) > 1:  # the symbol may also be the name of a field
            of_symbol = [place for place in places if self._symbol_of(place).casefold() == wanted]
            return of_symbol if self._best(of_symbol) else places
        return places

    def _mend_for(self, symbol: str, column: str | None) -> str:
        """A suggestion compares the symbol with every other, and a large book may ask for thousands that are absent."""
        symbols = self._suggestions.get(column) or self.symbols(column)
        self._suggestions[column] = symbols
        self._comparisons += len(symbols)
        return suggest(symbol, symbols) if self._comparisons <= _MOST_COMPARISONS else "check the file"

    def _rows_of(self, symbol: str) -> list[int] | None:
        """In a long panel. A spreadsheet or a config may have dropped a code's leading zeros."""
        for panel in self._panels.values():
            if symbol in panel:
                return panel[symbol]
        for panel in self._panels.values() if symbol.isdecimal() else ():
            if (
                len(same := [rows for code, rows in panel.items() if code.lstrip("0") == symbol.lstrip("0")])
                == 1
            ):
                return same[0]
        return None

    def symbols(self, column: str | None) -> list[str]:
        """Every series in the table."""
        places, ids = self._named(column) if column else self._numeric, self._panel_symbols()
        best = self._best(places)
        if len(ids) > 1 and self._dates_repeat:
            return ids
        if len(ids) == 1 and len(best or places) == 1 and (column or not self._is_note_beside_series(best)):
            return ids
        if column or self._are_fields_of_symbols(best, places):
            by_symbol = dict.fromkeys(map(self._symbol_of, best or places))
            by_title = dict.fromkeys(map(self.table.title, best or places))
            return list(by_symbol if len(by_symbol) >= len(by_title) else by_title)
        return list(dict.fromkeys(map(self.table.title, places)))

    def _is_note_beside_series(self, best: list[int]) -> bool:
        """Whether a column that holds one value, such as a currency or a day's price, is no panel's symbol."""
        column = next(iter(self._panels))
        is_symbol = words.is_one_of(self.table.names[column], words.SYMBOL)
        is_price = bool(_DECIMAL.fullmatch(self.table.cells[0, column]))
        are_tickers = all(words.could_be_ticker(self.table.names[place]) for place in best)
        return self._names_series and are_tickers and (is_price or not is_symbol)

    def _are_fields_of_symbols(self, best: list[int], places: list[int]) -> bool:
        """Whether the ``best`` columns are the prices of several symbols, and the other ``places`` their other fields.

        A field comes once for each symbol. Tickers that look like fields, such as NAV and SPOT, each come once.
        """
        if len(best) < 2:
            return False
        if len(best) == len(places) or any(self._parts[place][1] for place in best):
            return True
        fields = {words.normal(self.table.names[place]) for place in best}
        has_symbols = len(set(map(self._symbol_of, best))) > 1 and all(
            self.table.labels[place] for place in best
        )
        return has_symbols and (len(fields) < len(best) or len(self.table.blocks) > 1)

    @cached_property
    def _names_series(self) -> bool:
        """Whether the table is wide: its columns are named for series, and not for the fields of one."""
        names = [self.table.names[place] for place in self._numeric]
        return len(set(names)) > len(names) / 2 and words.are_mostly_series(names)

    def volume_of(self, choice: Choice) -> int | None:
        """The column with the volumes of the chosen series. Among tickers, VOL is one more."""
        table, place, volumes = self.table, choice.column, self._volumes
        if choice.is_named_for_series:
            volumes = [column for column in volumes if not words.could_be_ticker(table.names[column])]
        if len(volumes) > 1 or len(table.blocks) > 1:
            volumes = [own for own in volumes if table.dates_for(own) == table.dates_for(place)]
        if len(volumes) > 1 and (symbol := self._symbol_of(place)) != table.title(place):
            volumes = [own for own in volumes if symbol in table.labels[own] or symbol in table.names[own]]
        return next(iter(volumes), None)

    @cached_property
    def _volumes(self) -> list[int]:
        return [place for place, name in enumerate(self.table.names) if words.is_volume(name)]

    def _panel_symbols(self) -> list[str]:
        column, panel = next(iter(self._panels.items()), (0, {}))
        return [str(self.table.cells[rows[0], column]) for rows in panel.values()]

    @cached_property
    def _dates_repeat(self) -> bool:
        table = self.table
        dates = [text for column in table.blocks[:1] for text in table.cells[:, column].tolist() if text]
        return len(set(dates)) < len(dates)

    @cached_property
    def _panels(self) -> dict[int, dict[str, list[int]]]:
        """For each column that could name a series, each name's rows. The likeliest column is first."""
        table, ranked = self.table, []
        if table.date_column is None:
            return {}
        dates, numeric = table.cells[:, table.date_column].tolist(), set(self._numeric)
        for column in range(min(len(table.names), 60)):
            named = words.is_one_of(table.names[column], words.SYMBOL) or column in self._codes
            if column in table.blocks or (column in numeric and not named):
                continue
            ids = [text.casefold() for text in table.cells[:, column].tolist()]
            if all(ids) and (named or not (spell(ids[0]) or re.match(r"\d\d?:\d\d", ids[0]))):
                rows = defaultdict(list)
                for row, text in enumerate(ids):
                    rows[text].append(row)
                ranked.append(
                    (
                        -len(set(zip(ids, dates, strict=True))),
                        not named,
                        column in numeric,
                        column,
                        dict(rows),
                    )
                )
        return {column: rows for *_, column, rows in sorted(ranked, key=lambda own: own[:4])}

    @cached_property
    def _codes(self) -> set[int]:
        """The columns of whole numbers that name a series: they have leading zeros, or tell one day's rows apart."""
        table, found = self.table, set()
        for column in range(min(len(table.names), 60) if len(table.blocks) == 1 else 0):
            name, texts = table.names[column], table.cells[spread(len(table.cells), 30), column].tolist()
            if words.is_time(name) or words.is_volume(name) or words.price_rank(name) is not None:
                continue
            if column in table.blocks or not all(map(str.isdecimal, texts)):
                continue
            if any(text[0] == "0" and len(text) > 3 for text in texts) and len(set(map(len, texts))) == 1:
                found.add(column)
            elif self._dates_repeat:
                codes, dates = (table.cells[:, own].tolist() for own in (column, table.blocks[0]))
                pairs = len(set(zip(codes, dates, strict=True)))
                if pairs > max(1.2 * len(set(dates)), 0.95 * len(codes)) and pairs >= 3 * len(set(codes)):
                    found.add(column)
        return found

    @cached_property
    def _numeric(self) -> list[int]:
        """The columns that hold figures, judged by a few of their cells."""
        cells = self.table.cells
        samples = cells[spread(len(cells), 12)].T.tolist()
        others = {*self.table.blocks, *self._codes}
        return [
            column
            for column, texts in enumerate(samples)
            if column not in others and self._holds_figures(column, texts)
        ]

    def _holds_figures(self, column: int, sample: list[str]) -> bool:
        name = self.table.names[column]
        texts = [*filter(None, sample)][-3:] or [*filter(None, self.table.cells[:, column].tolist())][:3]
        # "dato" is a date in Danish and a figure in Spanish, and DIA and DAY are tickers.
        if words.is_one_of(name, words.DATE) and not any(map(_DECIMAL.fullmatch, texts)):
            return False
        if any(_PLAIN.fullmatch(text) or (not is_missing(text) and undress(text)) for text in texts):
            return True
        is_empty = all(map(is_missing, texts))
        return is_empty and bool(name) and (not texts or not texts[0].isalpha() or len(texts[0]) > 2)

    @cached_property
    def _parts(self) -> list[tuple[str, str | None]]:
        """Each column's field and, for names such as AAPL.Close, its symbol."""

        def split(name: str) -> tuple[str, str | None]:
            if not _MAY_HOLD_FIELD.search(name) or (name.isascii() and words.price_rank(name) is not None):
                return name, None
            for pattern in _FIELD_AND_SYMBOL:
                match = re.fullmatch(pattern, name, re.IGNORECASE)
                if (
                    match
                    and words.price_rank(match["field"]) is not None
                    and not words.is_one_of(match["symbol"], _NOT_SYMBOLS)
                    and not _MOVE.search(match["symbol"])
                    and (name.isascii() or words.price_rank(match["symbol"]) is None)
                ):
                    return match["field"], match["symbol"]
            return name, None

        return [split(name) for name in self.table.names]

    @cached_property
    def _by_label(self) -> dict[str, list[int]]:
        table, places = self.table, defaultdict(list)
        for column, name in enumerate(table.names):
            if column not in table.blocks:
                for label in {
                    text.casefold() for text in (name, *table.labels[column], *self._parts[column]) if text
                }:
                    places[label].append(column)
        return dict(places)

    def _is_named(self, place: int, wanted: str) -> bool:
        if wanted not in self._named_columns:
            self._named_columns[wanted] = frozenset(self._named(wanted))
        return place in self._named_columns[wanted]

    def _named(self, wanted: str) -> list[int]:
        table = self.table
        if found := self._by_label.get(wanted.strip().casefold()):
            return [place for place in found if table.names[place] == wanted] or found
        if wanted.isdecimal() and 1 <= int(wanted) <= len(table.names):
            return [int(wanted) - 1]
        if found := [
            place
            for place, name in enumerate(table.names)
            if words.normal(name) == words.normal(wanted) != ""
        ] or [place for place, name in enumerate(table.names) if words.normal(wanted) in words.forms(name)]:
            return found
        raise InputError(
            f'{table.name}: no column "{wanted}"; {suggest(wanted, map(table.title, self._numeric))}'
        )

    def _best(self, places: list[int]) -> list[int]:
        ranks = {
            place: rank
            for place in places
            if (rank := words.price_rank(field := self._parts[place][0])) is not None
            and not words.may_be_whole_fund(field, self.table.names[:60])
        }
        best = min(ranks.values(), default=None)
        return [place for place, rank in ranks.items() if rank == best]

    def _symbol_of(self, place: int) -> str:
        return self._parts[place][1] or next(iter(self.table.labels[place]), self.table.title(place))

    def _preferred(self, places: list[int]) -> tuple[int, str]:
        table = self.table
        best = self._best(places)
        if len(best) == 1:
            return best[0], "by its name"
        if len({self._symbol_of(place) for place in best}) > 1 and all(
            self._symbol_of(p) != table.title(p) for p in best
        ):
            raise InputError(
                f"{table.name}: it holds several series; set symbol, and {suggest('', map(self._symbol_of, best))}"
            )
        other = words.NOT_PRICES | words.SYMBOL
        left = best or [
            place
            for place in places
            if not words.is_one_of(table.names[place], other) and not self._is_row_number(place)
        ]
        if len(left) > 1 and not best:
            left = [place for place in left if any(map(undress, table.cells[:, place].tolist()))]
        if len(left) == 1:
            return left[0], "the only column of values"
        if not left:
            raise InputError(
                f"{table.name}: the series is empty: no column holds prices; check the file, or set column"
            )
        titles = [table.title(place) for place in left]
        if len(set(titles)) < len(titles):
            raise InputError(
                f'{table.name}: several columns are named "{Counter(titles).most_common(1)[0][0]}", and they differ; '
                f"set column to a position, and {suggest('', (str(place + 1) for place in left))}"
            )
        raise InputError(
            f"{table.name}: it is not clear which column has the prices; set column, and {suggest('', titles)}"
        )

    def _is_row_number(self, place: int) -> bool:
        texts = self.table.cells[:20, place].tolist()
        first = int(texts[0]) if texts[0].isdecimal() else -1
        return place == 0 and first >= 0 and texts == [str(first + row) for row in range(len(texts))]
