"""Try trades or settings on a stored instrument. Nothing is written."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from monitor.config.method import Method
from monitor.config.settings import Portfolio, Watched, instruments_named
from monitor.config.trial import with_changes
from monitor.errors import InputError, suggest
from monitor.feeds.holdings.labels import label_of
from monitor.records import (
    FACTS,
    AnyRow,
    Observations,
    Results,
    Row,
    Snapshot,
    in_money,
    level_label,
    over_horizons,
)
from monitor.service.analysis.rules.state_machine import days_of, judge
from monitor.service.analysis.series import Series, one_window, roll
from monitor.service.analysis.window_sets import compute_results
from monitor.service.pricing.book import Book, Part
from monitor.service.pricing.given import fit
from monitor.service.pricing.lookup import Lookup
from monitor.service.pricing.positions import Positions, added_up
from monitor.service.pricing.priced_days import PricedDays, state_of
from monitor.service.queries.listings import same_keys
from monitor.service.queries.portfolios.subject import Subject, settings_of, stored_keys
from monitor.service.switching import holds_of
from monitor.store.database import Database
from monitor.store.inputs import observations

_LARGEST_TRADE = 1e18
_OF_THE_TEST = ("status", "kn", "critical_value", "p_value", "rejected", "flags")


class _Trial(NamedTuple):
    """An instrument under other settings, and after some trades."""

    history: Results | None
    """Its results up to the day, before the trades. None if the settings are those in force."""
    last: Results
    position: float | None
    leverage: float = 1.0
    warnings: tuple[str, ...] = ()


def what_if(
    database: Database,
    name: str,
    trades: Mapping[str, float],
    changes: Mapping[str, Any],
    day: date | None = None,
) -> Row:
    """The figures ``before`` and ``after``. A trade is an amount of money, and is negative to sell.

    ``changes`` are keys of the instrument's entry in the config, or ``var_model`` for the model to read the VaR under.
    Under other settings the rules are stepped through all history again, so the active model may differ too.
    """
    if not trades and not changes:
        raise InputError(
            'there is nothing to try; give a trade, as in ACME=-250000, or a setting, as in window="3y"'
        )
    for symbol in (symbol for symbol, amount in trades.items() if not abs(amount) < _LARGEST_TRADE):
        raise InputError(f'the trade in "{symbol}" is no amount; give a number')
    changes = dict(changes)
    model = changes.pop("var_model", None)
    with database.reading() as session:
        subject = Subject.load(session, name, day)
        keys = with_changes(stored_keys(subject.instrument, subject.method), changes)
        if model:
            keys["var"]["compare"] = [*keys["var"].get("compare", ()), model]
        settings = settings_of(keys, "what-if")
        trial = _trial(subject, settings, trades, is_replayed=bool(changes))
    method, instrument = settings.method, subject.instrument
    if not model and trial.history:
        holds = holds_of(instrument, method)
        model = judge(None, list(days_of(trial.history, method)), method, holds).state.var_model
    before = _figures(
        subject.today.result,
        subject.today.model,
        subject.method,
        subject,
        instrument.position,
        instrument.leverage,
    )
    after = _figures(
        trial.last.row(0), model or subject.today.model, method, subject, trial.position, trial.leverage
    )
    return {
        "instrument": name,
        "as_of": subject.day,
        "units": subject.units if instrument.has_holdings else instrument.units,
        "before": before,
        "after": after,
        "warnings": [*trial.warnings],
    }


def as_rows(answer: AnyRow) -> list[Row]:
    """The figures of `what_if` as a table of two rows, which ``when`` tells apart."""
    return same_keys([{"when": when, **answer[when]} for when in ("before", "after")])


def side_by_side(answer: AnyRow) -> list[Row]:
    """The figures of `what_if` for people: rows of ``figure``, ``before``, ``after`` and ``change``."""
    rows = []
    for key in dict.fromkeys([*answer["before"], *answer["after"]]):
        before, after = answer["before"].get(key), answer["after"].get(key)
        if key not in ("status", "flags", "currency", "holdings_date", "uncovered", "critical_value"):
            change = after - before if isinstance(before, float) and isinstance(after, float) else None
            rows.append({"figure": key, "before": before, "after": after, "change": change})
    return rows


def _figures(
    result: AnyRow, model: str, method: Method, subject: Subject, position: float | None, leverage: float
) -> Row:
    figures: Row = {}
    for level in method.var.levels:
        var, es = (result.get(f"{kind}_{level_label(level)}_{model}") for kind in ("var", "es"))
        horizons = method.var.horizons or subject.instrument.horizons
        figures |= over_horizons(level, var, es, horizons if var is not None else ())
    money = in_money(figures, position, subject.instrument.units, leverage)
    facts = {name: result[name] for name in FACTS if name in result}
    return {"var_model": model, **figures, **money, **{name: result[name] for name in _OF_THE_TEST}, **facts}


def _trial(subject: Subject, settings: Watched, trades: Mapping[str, float], *, is_replayed: bool) -> _Trial:
    if isinstance(settings, Portfolio):
        known, in_force = subject.prices.directory.listings, instruments_named(subject.portfolio)
        for key, name in (
            pair for pair in instruments_named(settings) if pair not in in_force and pair[1] not in known
        ):
            raise InputError(f'{key}: no instrument "{name}"; {suggest(name, known)}')
        of_portfolio = _of_weights if settings.weights else _of_holdings
        return of_portfolio(subject, settings, trades, is_replayed)
    name, position = subject.instrument.name, settings.position
    for symbol in trades.keys() - {name}:
        raise InputError(
            f'"{name}" is no portfolio, so it cannot trade "{symbol}"; only {name}=AMOUNT changes its position'
        )
    if trades:
        position = (position or 0) + trades[name]
    series = observations.between(subject.session, subject.instrument.id, end=subject.day)
    traded = settings.model_copy(update={"position": position}).method
    history = _history(subject, series, settings.method) if is_replayed else None
    return _Trial(history, _last(subject, series, traded), position)


def _series(subject: Subject, series: Observations) -> Series:
    returns = series.between(date.min, subject.day).with_returns()
    return Series(returns.dates, returns.returns, subject.instrument.units or "percent")


def _history(subject: Subject, series: Observations, method: Method) -> Results:
    return roll(_series(subject, series), method)


def _last(subject: Subject, series: Observations, method: Method) -> Results:
    window, is_whole = one_window(_series(subject, series), method.model.window)
    if not is_whole:
        raise _too_short(subject, method)
    return compute_results([replace(window, labels=[{}] if method.weights else None)], method)


def _too_short(subject: Subject, method: Method) -> InputError:
    return InputError(
        f'the history of "{subject.instrument.name}" is shorter than a window of {method.model.window}; '
        "try a shorter one"
    )


def _of_weights(
    subject: Subject, settings: Portfolio, trades: Mapping[str, float], is_replayed: bool
) -> _Trial:
    if trades and not settings.position:
        raise InputError(
            "a trade in money needs the portfolio's position; set position, "
            "or try a weight, as in weights.ACME=0.3"
        )
    history = (
        _history(subject, subject.basket(settings).pull().observations, settings.method)
        if is_replayed
        else None
    )
    weights = {
        symbol: settings.weights.get(symbol, 0) + amount / (settings.position or 1)
        for symbol, amount in trades.items()
    }
    basket = subject.basket(settings.model_copy(update={"weights": settings.weights | weights}))
    series = basket.pull().observations
    warnings = tuple(basket.state(series).warnings)
    return _Trial(
        history, _last(subject, series, basket.settings.method), settings.position, basket.leverage, warnings
    )


def _of_holdings(
    subject: Subject, settings: Portfolio, trades: Mapping[str, float], is_replayed: bool
) -> _Trial:
    since = None if is_replayed or not subject.yesterday else subject.yesterday.day
    parts = subject.parts(settings, since)
    lookup = Lookup(subject.prices.directory, settings, settings.currency or "")
    labels = [label_of(symbol, "", "", "", "", "", "") for symbol in trades]
    kinds, currencies = [label.kind for label in labels], [label.currency for label in labels]
    bought = Snapshot.of(
        subject.day, symbols=[*trades], kinds=kinds, currencies=currencies, values=[*trades.values()]
    )
    traded = Part.of(lookup, [bought])
    book = subject.book(settings, parts, since, more=[traded])
    positions, history = subject.days_of(book)[subject.day].positions, None
    if is_replayed and (valuations := PricedDays.of(book, last_day=subject.day).valuations):
        history = fit(valuations, settings.method)
    priced = book.price(_after_trades(book, positions, traded))
    if is_replayed and not priced.window.is_whole:
        raise _too_short(subject, settings.method)
    warnings = [*filter(None, [priced.reason_against]), *state_of(book, priced).warnings]
    return _Trial(history, fit([priced.valuation], settings.method), None, 1.0, tuple(warnings))


def _after_trades(book: Book, positions: Positions, traded: Part) -> Positions:
    """A trade in a holding changes that very holding. Cash pays for trades, so the NAV stays."""
    held = {line.symbol: line for line in positions.lines}
    lines = [held.get(line.symbol, line) for line in traded.lines[0]]
    for line in (line for line in lines if line.lack and line.symbol not in held):
        known = [*held, *traded.lookup.directory.listings]
        mend = (
            suggest(line.symbol, known)
            if line.lack and line.lack.reason == "no_prices"
            else f"it {line.lack and line.lack.detail}"
        )
        raise InputError(f'"{line.symbol}" cannot be priced; {mend}')
    amounts = traded.snapshots[0].values
    trades = Positions.of(book.market, positions.day, lines, amounts, np.zeros(len(lines), bool), 0.0)
    return added_up(book.market, [positions, trades]) if lines else positions
