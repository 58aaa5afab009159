"""Read the cells of a block into rows: their amounts, signs, currencies and dates."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.config.holdings import HoldingsOptions
from monitor.errors import InputError
from monitor.feeds.files.dates.spelling import spell
from monitor.feeds.files.grid import Cells, Grid, spread
from monitor.feeds.files.numbers import is_missing, read_numbers, telling_marks, undress
from monitor.feeds.holdings.blocks import Block
from monitor.feeds.holdings.columns import AMOUNTS, NUMBERS, is_local, scale_of
from monitor.feeds.holdings.dating import column_dates
from monitor.feeds.holdings.labels import Label, currency_in, label_of, total_in
from monitor.feeds.holdings.rows import Rows, objects
from monitor.records import Bools, Dates, Kind, Places, Values

_TICKER = re.compile(r"[A-Z0-9^=./:_-]{1,15}")
_KINDS_OF_ACCOUNT = {"cash", "margin", "short", "long"}
_SHORT = re.compile(
    r"s|shorts?|short (positions?|sales?|holdings|stocks?|equit\w+)|.*sold short", re.IGNORECASE
)
_ASSET_CLASS = re.compile(r"options|futures|bonds|fixed income|warrants", re.IGNORECASE)
_NO_DATE = np.datetime64("NaT", "D")


class BlockReader(NamedTuple):
    """Reads the blocks of one grid."""

    grid: Grid
    options: HoldingsOptions

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        return f"{self.grid.name} {'line' if self.grid.separator else 'row'} {self.grid.lines[row]}"

    def read(self, block: Block, number: int) -> Rows:
        """The rows of a block that have an amount. Notes and headings between them are left out."""
        if block.is_wide:
            return self._wide(block)
        every_row, block = block.rows, block._replace(rows=self._with_amounts(block))
        self._check_width(block)
        count, headings = len(block.rows), self._headings(block, every_row)
        numbers = {role: self._amounts(block, role) for role in NUMBERS}
        labels = self._labels(block, headings)
        names = self._texts(block, "account_name") if "account_name" in block.roles else [block.title] * count
        rows = Rows(
            block.rows,
            np.full(count, number),
            objects(labels),
            objects(list(zip(self._texts(block, "account"), names, strict=True))),
            self._value_currencies(block, labels, numbers),
            self._totals(block, labels, numbers),
            np.array([text.lower() == "lot" for text in self._texts(block, "level")], bool),
            self._dates(block),
            **numbers,
        )
        _sign(rows, headings, self._texts(block, "side" if "side" in block.roles else "class"))
        return rows

    def _headings(self, block: Block, every_row: Places) -> list[str]:
        """For each row, the last lone cell above it, such as "Short positions" or "Options"."""
        others = np.setdiff1d(every_row, block.rows, assume_unique=True).tolist()
        lone = {
            row: texts[0]
            for row in others
            if len(texts := [*filter(None, self.grid.cells[row].tolist())]) == 1
        }
        titles = [block.title, *lone.values()]
        return [titles[place] for place in np.searchsorted(list(lone), block.rows).tolist()]

    def _texts(self, block: Block, role: str) -> list[str]:
        place = block.roles.get(role)
        return [""] * len(block.rows) if place is None else self.grid.cells[block.rows, place].tolist()

    def _with_amounts(self, block: Block) -> Places:
        """A row that looks like a holding but has no amount is a mistake, and must not pass for a note."""
        cells, has_amount = self.grid.cells, np.zeros(len(block.rows), bool)
        for place in (block.roles[role] for role in AMOUNTS if role in block.roles):
            texts = cells[block.rows[~has_amount], place]
            has_amount[~has_amount] = _are_numbers(np.strings.lstrip(texts, "<"))
        for row in block.rows[~has_amount].tolist():
            self._refuse_a_holding(block, row)
        return block.rows[has_amount]

    def _refuse_a_holding(self, block: Block, row: int) -> None:
        cells: list[str] = self.grid.cells[row].tolist()
        text = {role: cells[place] for role, place in block.roles.items()}
        symbol = text.get("symbol") or text.get("identifier") or ""
        is_dated = bool(spell(text.get("date", "")))
        is_listed = bool(_TICKER.fullmatch(symbol)) and (sum(map(bool, cells)) > 1 or len(block.roles) == 2)
        label = label_of(symbol, "", text.get("name", ""), text.get("class", ""), "", "", "")
        if not (is_dated or is_listed) or label.kind == Kind.CASH or any(map(total_in, cells)):
            return
        wrong = next((text[role] for role in AMOUNTS if role in text and not is_missing(text[role])), None)
        cause = (
            f'"{wrong[:60]}" is not a number' if wrong else f'"{label.symbol}" has no value and no quantity'
        )
        raise InputError(f"{self.place(row)}: {cause}; give the amount, or 0 if nothing is held")

    def _check_width(self, block: Block) -> None:
        """An amount whose separator of thousands is not in quotes spills into a further cell."""
        width = np.flatnonzero(self.grid.cells[block.header] != "")[-1] + 1
        beyond = self.grid.cells[block.rows, width : width + 1].ravel()
        for row in block.rows[np.flatnonzero(np.strings.isdigit(beyond.astype("U1")))[:1]].tolist():
            raise InputError(
                f"{self.place(row)}: it has more cells than the header; put an amount that has a comma in quotes"
            )

    def _amounts(self, block: Block, role: str) -> Values:
        """A price or a weight that is no number is not known. It is too small a matter to refuse a file for."""
        if (column := block.roles.get(role)) is None or not len(block.rows):
            return np.full(len(block.rows), np.nan)
        cells = self.grid.cells[block.rows, column]
        if role in ("price", "weight"):
            cells = np.strings.lstrip(cells, "<")
            cells[~_are_numbers(cells)] = ""
        scale = (
            scale_of(str(self.grid.cells[block.header, column]))
            if role in ("value", "exposure", "notional")
            else 1
        )
        return scale * self._numbers(block, cells)

    def _numbers(self, block: Block, cells: Cells) -> Values:
        is_whole = not any((np.strings.find(cells, mark) >= 0).any() for mark in ".,")
        decimal = self.options.decimal or ("." if is_whole else None)

        def place(index: int) -> str:
            return self.place(block.rows[index])

        return read_numbers(cells, decimal, lambda _: self.decimal(block), place, is_a_series=False).values

    def decimal(self, block: Block) -> str | None:
        """The mark that a block's amounts show, or else the habit that goes with the file's separator."""
        columns = [place for role, place in block.roles.items() if role in NUMBERS] or slice(1, None)
        sample = self.grid.cells[block.rows[spread(len(block.rows), 300)]][:, columns]
        if marks := {self.options.decimal or ""} - {""} or telling_marks(sample.ravel().tolist()):
            return marks.pop() if len(marks) == 1 else None
        return None if self.grid.separator == ";" else "."

    def _labels(self, block: Block, headings: Sequence[str]) -> list[Label]:
        classes = self._texts(block, "class")
        if _is_of_accounts(classes):
            stated = {heading: heading if _ASSET_CLASS.fullmatch(heading) else "" for heading in {*headings}}
            classes = list(map(stated.__getitem__, headings))
        if "option" in block.roles:
            sides = (text.lower()[:1] for text in self._texts(block, "option"))
            classes = [
                "option" if side in ("c", "p") else text for side, text in zip(sides, classes, strict=True)
            ]
        named = (self._texts(block, role) for role in ("symbol", "identifier", "name"))
        described = (self._texts(block, role) for role in ("sector", "exchange"))
        currencies = self._texts(block, "quoted_in" if "quoted_in" in block.roles else "currency")
        return list(map(label_of, *named, classes, *described, currencies))

    def _value_currencies(
        self, block: Block, labels: Sequence[Label], numbers: dict[str, Values]
    ) -> NDArray[Any]:
        """Values are in the portfolio's currency, unless their heading or their prices show another."""
        if "valued_in" in block.roles:
            return objects(list(map(currency_in, self._texts(block, "valued_in"))))
        heading = str(self.grid.cells[block.header, block.roles["value"]]) if "value" in block.roles else ""
        codes = [self.options.currency or "", *map(currency_in, re.findall(r"\b[A-Z]{3}\b", heading))]
        if not any(codes) and "base_currency" in block.roles and not is_local(heading):
            return objects(list(map(currency_in, self._texts(block, "base_currency"))))
        if any(codes) or not block.roles.keys() & {"currency", "quoted_in"}:
            return np.full(len(labels), next(filter(None, codes), ""), object)
        quoted = objects([label.currency for label in labels])
        if is_local(heading):
            return quoted
        stated = objects(list(map(currency_in, self._texts(block, "currency"))))
        is_cash = np.array([label.kind == Kind.CASH for label in labels], bool)
        with np.errstate(divide="ignore", invalid="ignore"):
            worth = numbers["quantity"] * numbers["price"] * np.nan_to_num(numbers["multiplier"], nan=1)
            orders = np.log10(np.abs(numbers["value"] / worth)) / 2  # a price may be in pence, or per 100
        can_tell = np.isfinite(orders) & ~is_cash
        agrees = np.abs(orders[can_tell] - orders[can_tell].round()) < 0.002
        shares = [agrees[stated[can_tell] == currency].mean() for currency in {*stated[can_tell]}]
        is_converted = is_cash & (stated == quoted) & (np.abs(numbers["value"] - numbers["quantity"]) > 1)
        return np.where((min(shares, default=0) > 0.5) & ~is_converted, stated, "")

    def _totals(self, block: Block, labels: Sequence[Label], numbers: dict[str, Values]) -> NDArray[Any]:
        """A holding that is called Total has a price or a ticker."""
        found = np.full(len(labels), None, object)
        doubtful = {label for label in {*labels} if not label.has_ticker or total_in(label.symbol)}
        for index in (index for index, label in enumerate(labels) if label in doubtful) if doubtful else ():
            said = {total_in(text) for text in self.grid.cells[block.rows[index]].tolist()}
            if np.isnan(numbers["price"][index]) and not labels[index].identifier:
                is_some = "some" in said and np.isnan(numbers["quantity"][index])
                found[index] = "whole" if "whole" in said else "some" if is_some else None
        return found

    def _dates(self, block: Block) -> Dates:
        dates, texts = np.full(len(block.rows), _NO_DATE), self._texts(block, "date")
        blank = {text for text in {*texts} if is_missing(text) or total_in(text)}
        is_dated = np.array([text not in blank for text in texts], bool)
        if 2 * np.count_nonzero(is_dated) > len(texts):  # else it is a date that only some holdings have
            rows = block.rows[is_dated]
            dates[is_dated] = column_dates(
                self.grid,
                list(compress(texts, is_dated)),
                self.options.date_format,
                lambda index: self.place(rows[index]),
            )
        return dates

    def _wide(self, block: Block) -> Rows:
        """A row for each cell. A cell that is empty or 0 is a holding that is not held that day."""
        cells = self.grid.cells
        dated = block.rows[[bool(spell(text)) or any(row) for text, *row in cells[block.rows, :2].tolist()]]
        columns = np.flatnonzero(cells[block.header] != "")
        columns = columns[columns > 0].tolist()
        symbols = cells[block.header, columns].tolist()
        block = block._replace(rows=dated)
        amounts = np.column_stack([self._numbers(block, cells[dated, column]) for column in columns])
        count = amounts.size
        numbers = {role: np.full(count, np.nan) for role in NUMBERS} | {
            self.options.amounts: np.nan_to_num(amounts).ravel()
        }
        labels = objects([label_of(symbol, "", "", "", "", "", "") for symbol in symbols])
        totals = objects(
            [total_in(symbol) if " " in symbol or not symbol.isupper() else None for symbol in symbols]
        )
        return Rows(
            dated.repeat(len(columns)),
            np.zeros(count, np.int64),
            np.tile(labels, len(dated)),
            objects([("", "")] * count),
            np.full(count, self.options.currency or "", object),
            np.tile(totals, len(dated)),
            np.zeros(count, bool),
            self._dates(block).repeat(len(columns)),
            **numbers,
        )


def _are_numbers(texts: Cells) -> Bools:
    is_number: Bools = np.strings.isdigit(np.strings.replace(np.strings.lstrip(texts, "-"), ".", "", 1))
    is_number[~is_number] = [undress(text) is not None for text in texts[~is_number].tolist()]
    return is_number


def _sign(rows: Rows, *sides: Sequence[str]) -> None:
    """Some files mark a short holding in one column or by a heading alone, and give its amounts as positive.

    A value beside a far larger exposure is a gain or a margin, and keeps its sign. So does an option's exposure.
    """
    is_short = rows.quantity < 0
    for texts in sides:
        if short := {text for text in {*texts} if _SHORT.fullmatch(text)}:
            is_short |= np.array([text in short for text in texts], bool) & ~rows.totals.astype(bool)
    if not is_short.any():
        return
    is_margin = np.abs(rows.value) < 0.9 * np.nan_to_num(
        np.fmax(np.abs(rows.exposure), np.abs(rows.notional))
    )
    is_margin |= (rows.kinds == Kind.FUTURE) & (np.abs(rows.value) < 0.9 * np.abs(rows.quantity * rows.price))
    is_option = rows.kinds == Kind.OPTION
    for amounts, stays in (
        (rows.quantity, False),
        (rows.weight, False),
        (rows.value, is_margin & ~is_option),
        (rows.exposure, is_option),
        (rows.notional, is_option),
    ):
        np.copysign(amounts, -1, out=amounts, where=is_short & np.logical_not(stays))


def _is_of_accounts(classes: Sequence[str]) -> bool:
    """Whether a column that says "Cash" is about the kind of account, as against "Margin", and not the asset."""
    said = [text.lower() for text in classes if text]
    return {*said} <= _KINDS_OF_ACCOUNT and (len(said) > len(classes) / 2 or {*said} != {"cash"})
