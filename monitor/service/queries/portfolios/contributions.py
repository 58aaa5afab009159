"""Which holdings carry a portfolio's VaR, made its P&L, or make its tails."""

from datetime import date
from typing import Literal

import numpy as np

from monitor.errors import InputError, NotFoundError
from monitor.records import Row, level_label, number
from monitor.service.pricing.given import fit
from monitor.service.pricing.positions import key_of
from monitor.service.pricing.shares import Breakdown, By, largest_losses, rows_by, tail_shares, var_shares
from monitor.service.pricing.window import all_history, window_of
from monitor.service.queries.portfolios.subject import Subject
from monitor.store.database import Database

Of = Literal["var", "pnl", "tails"]


def contributions(
    database: Database, name: str, day: date | None = None, by: By = "holding", of: Of = "var"
) -> tuple[Row, list[Row]]:
    """What the figures are of, and their rows. Those of the VaR and the P&L sum to it, and those of the tails to 1."""
    with database.reading() as session:
        subject = Subject.load(session, name, day)
        return subject.heading(), contributions_of(subject, by, of)


def contributions_of(subject: Subject, by: By, of: Of) -> list[Row]:
    breakdown = _of_the_day(subject) if of == "pnl" else _of_the_window(subject)
    if of == "pnl":
        return rows_by(by, breakdown, breakdown.pnl[:, -1])
    if of == "tails":
        return rows_by(by, breakdown, tail_shares(breakdown.pnl))
    return rows_by(by, breakdown, _var(subject) * var_shares(breakdown.pnl))


def _var(subject: Subject) -> float:
    if (var := subject.var(subject.today)) is None:
        raise NotFoundError(
            f'"{subject.instrument.name}" has no VaR for {subject.day}; see `garch-monitor status`'
        )
    return var


def _of_the_window(subject: Subject) -> Breakdown:
    if subject.portfolio.weights:
        return subject.basket().breakdown(subject.day)
    book = subject.recent_book
    return Breakdown.of_window(
        window_of(book.market, subject.days_of(book)[subject.day].positions, book.settings)
    )


def _of_the_day(subject: Subject) -> Breakdown:
    if subject.portfolio.weights:
        return subject.basket().breakdown(subject.day)
    day = subject.days_of(subject.recent_book)[subject.day]
    if day.pnl is None:
        raise NotFoundError(
            f'{subject.day} is the first day of "{subject.instrument.name}", and has no P&L; give a later date'
        )
    return Breakdown.of_day(day)


def diversification(database: Database, name: str, day: date | None = None) -> Row:
    """How much less a total's VaR is than the sum of its parts' VaRs."""
    with database.reading() as session:
        return diversification_of(Subject.load(session, name, day))


def diversification_of(subject: Subject) -> Row:
    """Each part is priced alone, in the total's currency and under the total's settings and VaR model."""
    if not subject.portfolio.includes:
        raise InputError(f'"{subject.instrument.name}" is no total; name a portfolio that has includes')
    book, total = subject.recent_book, _var(subject)
    window = window_of(book.market, subject.days_of(book)[subject.day].positions, book.settings)
    places = {key_of(line): place for place, line in enumerate(window.positions.lines)}
    held = {
        part.settings.name: part.positions_on(book.market, subject.day)
        for part in book.parts
        if part.date_in_force(subject.day)
    }
    alone = (
        fit([book.price(positions).valuation for positions in held.values()], subject.method)
        if held
        else None
    )
    pnl = [
        positions.exposures @ window.returns[[places[key_of(line)] for line in positions.lines]]
        for positions in held.values()
    ]
    shares = var_shares(np.array(pnl).reshape(len(held), len(window.dates)))
    parts: list[Row] = [
        {
            "name": name,
            "gross": float(positions.sizes.sum()),
            "alone": number(alone.forecasts[subject.today.model, subject.level][0][place]) if alone else None,
            "contribution": total * shares.item(place),
        }
        for place, (name, positions) in enumerate(held.items())
    ]
    summed = sum(part["alone"] or 0.0 for part in parts)
    return subject.heading() | {
        "parts": parts,
        "sum_of_parts": summed,
        f"var_{level_label(subject.level)}": total,
        "benefit": summed - total,
    }


def worst_days(database: Database, name: str, day: date | None = None, count: int = 10) -> list[Row]:
    """The days, of all stored prices, on which one day's holdings would have lost the most."""
    with database.reading() as session:
        return worst_days_of(Subject.load(session, name, day), count)


def worst_days_of(subject: Subject, count: int) -> list[Row]:
    """Each row has the ``date``, the ``pnl``, the share of the gross that had no prices yet, and who lost the most."""
    settings = subject.portfolio
    if count < 1:
        raise InputError(f"count is {count}; give 1 or more")
    if settings.weights:
        basket = subject.basket()
        breakdown, dates = basket.over(slice(None)), basket.days[1:]
        sizes, first_returns = (
            basket.shares,
            np.array([member.first_return for member in basket.members], "datetime64[D]"),
        )
    else:
        book = subject.book(settings, subject.recent_book.parts, None, all_prices=True)
        window = all_history(
            book.market, subject.days_of(subject.recent_book)[subject.day].positions.on(book.market), settings
        )
        breakdown, dates = Breakdown.of_window(window), window.dates
        sizes, first_returns = window.positions.sizes, window.positions.first_returns(book.market)
    pnl = breakdown.pnl.sum(axis=0)
    return [
        {
            "date": dates.item(place),
            "pnl": pnl.item(place),
            "uncovered": float(sizes[first_returns > dates[place]].sum() / (sizes.sum() or 1)),
            "holdings": largest_losses(
                (holder.holding for holder in breakdown.holders), breakdown.pnl[:, place]
            ),
        }
        for place in pnl.argsort()[:count].tolist()
        if pnl[place] < 0
    ]
