"""Why a VaR has changed since the day before: the market, trades, or another VaR model."""

from datetime import date

from monitor.errors import NotFoundError
from monitor.records import Row, number
from monitor.service.pricing.given import fit
from monitor.service.queries.portfolios.subject import InUse, Subject
from monitor.store.database import Database


def var_change(database: Database, name: str, day: date | None = None) -> Row:
    """``previous``, ``market``, ``trades`` and ``model`` sum to ``current``. Only holdings can have trades."""
    with database.reading() as session:
        return var_change_of(Subject.load(session, name, day))


def var_change_of(subject: Subject) -> Row:
    name, yesterday = subject.instrument.name, subject.yesterday
    if yesterday is None:
        raise NotFoundError(f'"{name}" has no result before that of {subject.day}, so there is no change yet')
    previous, current = subject.var(yesterday), subject.var(subject.today)
    before_the_switch = subject.var(subject.today, yesterday.model)
    before_the_trades = (
        _without_trades(subject, yesterday) if _has_traded(subject, yesterday) else before_the_switch
    )
    if previous is None or current is None or before_the_switch is None or before_the_trades is None:
        day = yesterday.day if previous is None else subject.day
        raise NotFoundError(f'"{name}" has no VaR for {day}, so its change cannot be split')
    return subject.heading() | {
        "previous_as_of": yesterday.day,
        "previous_model": yesterday.model,
        "previous": previous,
        "market": before_the_trades - previous,
        "trades": before_the_switch - before_the_trades,
        "model": current - before_the_switch,
        "current": current,
    }


def _has_traded(subject: Subject, yesterday: InUse) -> bool:
    parts = subject.recent_book.parts if subject.instrument.has_holdings else ()
    return any(part.date_in_force(yesterday.day) != part.date_in_force(subject.day) for part in parts)


def _without_trades(subject: Subject, yesterday: InUse) -> float | None:
    """The VaR of yesterday's quantities at today's prices, on today's window and under yesterday's model."""
    book = subject.recent_book
    if (earlier := subject.days_of(book).get(yesterday.day)) is None:
        return None
    valuation = book.price(earlier.positions.moved_to(book.market, subject.day)).valuation
    return number(fit([valuation], subject.method).forecasts[yesterday.model, subject.level][0][0])
