"""One stored instrument on one day, with all that it takes to price it again."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

from monitor.config.explain import validated
from monitor.config.method import Method
from monitor.config.nesting import parts_of
from monitor.config.settings import PORTFOLIO_TERMS, Portfolio, Watched
from monitor.errors import InputError, NotFoundError
from monitor.records import Instrument, Row, Snapshot, StoredResult, figure, in_money, level_label
from monitor.service.pricing.book import Book, Day, Part
from monitor.service.pricing.lookup import Lookup
from monitor.service.pricing.weights import Basket, members_of
from monitor.service.specification import method_of
from monitor.service.stored_prices import StoredPrices, first_price_needed
from monitor.store.database import Session
from monitor.store.inputs import instruments, snapshots
from monitor.store.record import results, switches
from monitor.store.record.results import ResultFilter

_NEAR = timedelta(days=14)


def stored_keys(instrument: Instrument, method: Method) -> Row:
    """An instrument's settings as a config would give them, but for its source."""
    stored = instrument.data_settings or {}
    keys = method.model_dump(mode="json", exclude_defaults=True, include={"model", "var", "rules"})
    keys["var"] = keys.get("var", {}) | {"horizons": instrument.horizons}
    keys["rules"] = keys.get("rules", {}) | stored.get("rules", {})
    keys |= {
        "name": instrument.name,
        "position": instrument.position,
        "calendar": stored.get("calendar", "weekdays"),
    }
    keys["exclude"] = [{"date": day, "reason": "excluded"} for day in instrument.excluded]
    if method.weights or instrument.has_holdings:
        keys |= {key: stored[key] for key in PORTFOLIO_TERMS & stored.keys()} | {
            "weights": dict(method.weights)
        }
    return keys


def settings_of(keys: Row, where: str = "") -> Watched:
    return validated(Portfolio if "weights" in keys else Watched, keys, where)


class InUse(NamedTuple):
    """One day's latest result, and the VaR model that was in use after it."""

    result: StoredResult
    model: str

    @property
    def day(self) -> date:
        return self.result["as_of"]


@dataclass(frozen=True)
class Subject:
    session: Session
    instrument: Instrument
    method: Method
    today: InUse
    yesterday: InUse | None

    @classmethod
    def load(cls, session: Session, name: str, day: date | None) -> "Subject":
        """An instrument at its last result up to ``day``, or with None at its latest."""
        instrument = instruments.find(session, name)
        state, latest = instrument.specification.state, instrument.specification.judged_through
        last = min(day or date.max, latest or date.min)
        rows = results.read(session, ResultFilter([name], max(last, date.min + _NEAR) - _NEAR, last))
        if len(rows) < 2:
            rows = results.read(session, ResultFilter([name], None, last))
        if not rows or not state:
            why = "give a later date" if latest else instrument.problem or "run a cycle first"
            why = "it serves only as prices, so take out monitored = false" if instrument.prices_only else why
            raise NotFoundError(f'"{name}" has no result{f" on or before {day}" if latest else ""}; {why}')
        decided = switches.models_in_use(session, name) | {latest: state.var_model}
        *before, today = (InUse(row, decided.get(row["as_of"], row["var_model"])) for row in rows[-2:])
        return cls(session, instrument, method_of(session, instrument), today, next(iter(before), None))

    @property
    def day(self) -> date:
        return self.today.day

    @property
    def level(self) -> float:
        return self.method.backtest_level

    @property
    def units(self) -> str | None:
        """What `var` is in: a currency, "money", "percent" or "own"."""
        if self.instrument.has_holdings or self.instrument.position is not None:
            return (self.instrument.data_settings or {}).get("currency") or "money"
        return self.instrument.units

    def var(self, in_use: InUse, model: str | None = None) -> float | None:
        """A day's VaR under the model in use, or under another. It is in money where the amount held is known."""
        var = figure(in_use.result, f"var_{level_label(self.level)}_{model or in_use.model}")
        money = in_money(
            {"var": var}, self.instrument.position, self.instrument.units, self.instrument.leverage
        )
        return figure(money, "var_money") if money else var

    def heading(self) -> Row:
        """What every answer begins with."""
        return {
            "instrument": self.instrument.name,
            "as_of": self.day,
            "var_model": self.today.model,
            "level": self.level,
            "units": self.units,
        }

    @cached_property
    def settings(self) -> Watched:
        return settings_of(stored_keys(self.instrument, self.method))

    @property
    def portfolio(self) -> Portfolio:
        """Its settings, for a question that only a portfolio can answer."""
        if not isinstance(self.settings, Portfolio):
            raise InputError(
                f'"{self.instrument.name}" is no portfolio, so it has no holdings; name a portfolio'
            )
        return self.settings

    @cached_property
    def prices(self) -> StoredPrices:
        return StoredPrices(self.session)

    def basket(self, settings: Portfolio | None = None) -> Basket:
        """A portfolio of weights, under its own settings or under these."""
        settings = settings or self.portfolio
        members = members_of(settings, self.prices.directory)
        return Basket.of(
            settings, members, self.prices.series(self.session, {member.name: date.min for member in members})
        )

    def parts(self, settings: Portfolio, since: date | None) -> list[Part]:
        """The snapshots that bear on the days from ``since`` to this one, or with None on all up to it."""
        stored = self.prices.instruments
        by_name = {settings.name: settings}
        waiting = list(settings.includes)
        while waiting:
            part = instruments.find(self.session, waiting.pop())
            if part.name not in by_name:
                keys = stored_keys(part, method_of(self.session, part))
                by_name[part.name] = validated(Portfolio, keys)
                waiting += by_name[part.name].includes
        parts = parts_of(settings, by_name)
        starts = {stored[part.name].id: since or date.min for part in parts}
        held = snapshots.in_force(self.session, starts, self.day + _NEAR)
        return [
            Part.of(
                Lookup(self.prices.directory, part, settings.currency or ""),
                _in_order(held[stored[part.name].id]),
            )
            for part in parts
        ]

    def book(
        self,
        settings: Portfolio,
        parts: Sequence[Part],
        since: date | None,
        *,
        more: Sequence[Part] = (),
        all_prices: bool = False,
    ) -> Book:
        """These parts beside their prices. ``more`` are holdings that the market is to price as well."""
        needs = [
            (part, date.min if all_prices else first_price_needed(part, settings.model.window, since))
            for part in (*parts, *more)
        ]
        return Book.of(settings, parts, self.prices.market(self.session, needs), since)

    @cached_property
    def recent_book(self) -> Book:
        """A portfolio of holdings, as far back as the day before this one needs."""
        since = self.yesterday.day if self.yesterday else None
        return self.book(self.portfolio, self.parts(self.portfolio, since), since)

    def days_of(self, book: Book) -> dict[date, Day]:
        """A book's trading days from the day before this one on."""
        since = self.yesterday.day if self.yesterday else None
        days = {day.date: day for day in book.trading_days(since, self.day)}
        if self.day not in days:
            raise NotFoundError(
                f'the data of "{self.instrument.name}" has changed since its last cycle; run one first'
            )
        return days


def _in_order(by_date: dict[date, Snapshot]) -> list[Snapshot]:
    return [by_date[day] for day in sorted(by_date)]
