"""Keep the rows that are holdings: check and drop the totals, and settle what the amounts alone can tell."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from monitor.errors import InputError
from monitor.feeds.holdings.rows import Rows
from monitor.feeds.holdings.totals import check_total, matches
from monitor.records import Bools, Kind, Values

_MONEY_FUND = re.compile(r"money|cash|government|govt|treasury|trsy|liquid|sweep|deposit", re.IGNORECASE)
_MOST_GROUPS = 500


class Sifted(NamedTuple):
    rows: Rows
    skipped: dict[int, str]
    """Why each of these rows of the grid is no holding."""
    checked: int
    """How many totals were found to agree."""


def sift(rows: Rows, place: Callable[[int], str]) -> Sifted:
    """``place`` says where a row of the grid is, for a message."""
    rows = _with_kinds(rows)
    is_total = rows.totals.astype(bool)
    is_repeat = rows.is_lot & ~rows.is_lot[~is_total].all()
    is_held = ~is_repeat & ~is_total
    skipped = dict.fromkeys(rows.places[is_repeat].tolist(), "a lot of the position above")
    checked = 0
    for index in _heads_of_groups(rows, is_held):
        is_held[index], is_repeat[index] = False, True
        skipped[rows.places.item(index)] = "the sum of the group below"
    is_unnamed = np.array([not label.symbol for label in rows.labels], bool) & (rows.kinds != Kind.CASH)
    for index in np.flatnonzero(~is_repeat & (~is_held | is_unnamed)).tolist():
        row, total = rows.places.item(index), rows.value.item(index)
        is_held[index] = False
        spans = _spans(rows, index, is_held)
        if rows.totals[index] is None and not any(matches(total, rows.value[span]) for span in spans):
            raise InputError(
                f"{place(row)}: it has an amount, but no symbol and no name; name it, or remove it"
            )
        can_check = (
            rows.totals[index] != "some" and not np.isnan(total) and _is_comparable(rows, index, spans[0])
        )
        if can_check:
            parts = [is_held, rows.kinds != Kind.CASH, rows.kinds != Kind.FUTURE]
            check_total(total, rows.value, spans, parts, partial(place, row))
        checked += can_check
        skipped[row] = (
            "a total, which agrees with the rows" if can_check else "a total, which cannot be checked"
        )
    return Sifted(rows[is_held], skipped, checked)


def _heads_of_groups(rows: Rows, is_held: Bools) -> list[int]:
    """The rows that have only a name and a value, which is the sum of the holdings from there to a later such row."""
    is_bare = is_held & np.isnan(rows.quantity) & ~np.isnan(rows.value)
    is_bare[is_bare] = [not label.has_ticker and not label.identifier for label in rows.labels[is_bare]]
    bare = np.flatnonzero(is_bare).tolist()
    sums = np.append(0, np.where(is_held & ~is_bare, np.nan_to_num(rows.value), 0).cumsum())
    heads = []
    for place, index in enumerate(bare):
        stops = np.array([*bare[place + 1 : place + _MOST_GROUPS], len(rows)])
        stop = stops[np.abs(sums[stops] - sums[index] - rows.value[index]).argmin()]
        below = (is_held & ~is_bare)[index:stop]
        is_like_its_group = (
            rows.kinds[index] != Kind.CASH or (rows.kinds[index:stop][below] == Kind.CASH).all()
        )
        if is_like_its_group and matches(rows.value.item(index), rows.value[index:stop][below]):
            heads.append(index)
    return heads


def _spans(rows: Rows, index: int, is_held: Bools) -> list[Bools]:
    """The rows that a total may be of: those since the last total, those of its block or account, and all."""
    is_of_the_day = is_held & (np.isnat(rows.dates[index]) | (rows.dates == rows.dates[index]))
    in_block = is_of_the_day & (rows.blocks == rows.blocks[index])
    earlier = np.flatnonzero(~is_held[:index] & ~rows.is_lot[:index])
    places = np.arange(len(rows))
    since_the_last = in_block & (places > (earlier[-1] if len(earlier) else -1)) & (places < index)
    in_account = np.array([account == rows.accounts[index] for account in rows.accounts], bool)
    return [since_the_last, in_block, is_of_the_day & in_account, is_of_the_day]


def _is_comparable(rows: Rows, index: int, above: Bools) -> bool:
    """A total that repeats the one before in another currency cannot be checked, nor can one of rows with no values."""
    currencies = {*rows.value_currencies[above], rows.value_currencies[index]} - {""}
    is_converted = not above.any() and bool(currencies)
    return len(currencies) <= 1 and not is_converted and not np.isnan(rows.value[above]).any()


def _with_kinds(rows: Rows) -> Rows:
    """Money funds are cash, and what has a notional in place of a value is a future. Then each gets its exposure."""
    is_plain = rows.kinds == Kind.ASSET
    has_notional = np.nan_to_num(rows.notional) != 0
    is_future = is_plain & (np.nan_to_num(rows.value) == 0) & (has_notional | (rows.multiplier > 1))
    is_worth_one = is_plain & (
        np.abs(rows.value - rows.quantity) <= np.maximum(1e-4 * np.abs(rows.value), 0.5)
    )
    labels = rows.labels.copy()
    for index in np.flatnonzero(is_future | is_worth_one & (np.abs(rows.value) > 100)).tolist():
        label = labels[index]
        if is_future[index] or not label.has_ticker or _MONEY_FUND.search(label.name):
            labels[index] = label._replace(kind=(Kind.FUTURE if is_future[index] else Kind.CASH).value)
    rows = replace(rows, labels=labels)
    exposure = np.where(rows.kinds == Kind.FUTURE, _notionals(rows), rows.exposure)
    return replace(rows, exposure=np.where(rows.kinds == Kind.CASH, np.nan, exposure))


def _notionals(rows: Rows) -> Values:
    """A future's value is its notional only if it is no less than its contracts at their price. Else it is margin."""
    contracts = rows.quantity * rows.price
    is_notional = (np.abs(rows.value) >= 0.99 * np.nan_to_num(np.abs(contracts))) & (rows.value != 0)
    found = np.where(is_notional, rows.value, np.nan)
    for better in contracts * rows.multiplier, rows.notional, rows.exposure:
        found = np.where(np.nan_to_num(better) != 0, better, found)
    return np.where(rows.quantity < 0, -np.abs(found), found)
