"""The dashboard's pages. Each table on them is also a CSV file."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response
from pydantic import Field

from monitor.alerts.phrases import counted
from monitor.config.trial import parse_changes, parse_trades
from monitor.errors import InputError
from monitor.records import AnyRow, Row
from monitor.registry import RuleName
from monitor.service.pricing.shares import By
from monitor.service.queries import listings
from monitor.service.queries.book_view import book_view, days_of
from monitor.service.queries.health import health
from monitor.service.queries.instrument_history import instrument_history, result_on
from monitor.service.queries.overview import Selection, overview, recent_kn
from monitor.service.queries.portfolios.view import portfolio_view
from monitor.service.queries.portfolios.what_if import side_by_side, what_if
from monitor.service.queries.window_explanation import explain_stored_window
from monitor.store.record.alerts import AlertFilter
from monitor.store.record.exceptions import ExceptionFilter
from monitor.web import charts
from monitor.web.parameters import Day, ExceptionSearch, InstrumentSearch, Parameters, Period, Trial, Words
from monitor.web.replies import as_csv, page
from monitor.web.site import Site, TheSite

router = APIRouter(include_in_schema=False)

PAGE = 50


class Numbered(Parameters):
    page: int = Field(default=1, ge=1, le=1_000_000)

    @property
    def span(self) -> tuple[int | None, int]:
        """The limit, with one row over to show that there is a next page, and the offset. A download has all rows."""
        return (None, 0) if self.format == "csv" else (PAGE + 1, (self.page - 1) * PAGE)


class OverviewQuery(InstrumentSearch, Numbered):
    sort: Literal["attention", "name", "since", "kn", "var", "zone", "age"] = "attention"
    reverse: bool = False


class InstrumentQuery(Period, Trial):
    date: Day | None = None
    by: By = "holding"
    table: Literal["results", "backtests", "alerts", "switches", "revisions", "exceptions", "limit_uses"] = (
        "results"
    )


class AlertsQuery(Numbered):
    instrument: Words | None = None
    rule: RuleName | None = None
    firing: bool | None = None


class BookQuery(Period, Numbered):
    pass


class ExceptionsQuery(ExceptionSearch, Numbered):
    pass


class DeliveriesQuery(Numbered):
    state: Literal["pending", "sent", "dead", "silenced", "dropped"] | None = None


def _listing(request: Request, name: str, query: Numbered, rows: Sequence[AnyRow], **values: Any) -> Response:
    if query.format == "csv":
        return as_csv(rows, name)
    asked = query.model_dump(exclude_defaults=True, exclude={"page"}, mode="json")
    return page(
        request, f"{name}.html", rows=rows[:PAGE], more=len(rows) > PAGE, query=query, asked=asked, **values
    )


def _periods(last: date | None, *spans: int) -> dict[str, date]:
    """The first day of each of these numbers of years."""
    return {counted(years, "year"): (last or date.max) - timedelta(days=365 * years) for years in spans}


@router.get("/")
def overview_page(request: Request, site: TheSite, query: Annotated[OverviewQuery, Query()]) -> Response:
    book = overview(
        site.database,
        site.config,
        site.clock(),
        Selection(query.q, query.state, query.tag, query.rule, query.attention),
        query.sort,
        query.reverse,
    )
    limit, offset = query.span
    rows = book.rows[offset:][:limit]
    recent = recent_kn(site.database, [row["instrument"] for row in rows]) if limit else {}
    sparks = {
        row["instrument"]: charts.sparkline(recent.get(row["instrument"], []), row["critical_value"])
        for row in rows
    }
    state = health(site.database, site.config, site.clock())
    return _listing(request, "overview", query, rows, book=book, sparks=sparks, health=state)


def _trial(site: Site, name: str, query: InstrumentQuery) -> Row | None:
    """The answer to the form "What if". An error is shown beside the form, which keeps what was typed."""
    trades, changes = (
        [part for text in texts for part in text.split(";") if part.strip()]
        for texts in (query.trade, query.set)
    )
    if not trades and not changes:
        return None
    try:
        found = what_if(site.database, name, parse_trades(trades), parse_changes(changes))
    except InputError as error:
        return {"error": str(error), "rows": [], "warnings": []}
    return {"error": None, "rows": side_by_side(found), "warnings": found["warnings"]}


@router.get("/instruments/{name:path}")
def instrument_page(
    request: Request, site: TheSite, name: str, query: Annotated[InstrumentQuery, Query()]
) -> Response:
    if query.date:
        result, method, units, before, after = result_on(site.database, name, query.date)
        if query.format == "csv":
            return as_csv([result], f"{name}-{result['as_of']}")
        view = explain_stored_window(site.database, result, method)
        portfolio = portfolio_view(site.database, name, query.date, query.by)
        return page(
            request,
            "day.html",
            portfolio=portfolio,
            name=name,
            view=view,
            charts=charts.window_charts(view) | charts.portfolio_charts(portfolio),
            asked=query.date,
            units=units,
            before=before,
            after=after,
        )
    found = instrument_history(site.database, site.config, name, query.start, query.end, site.clock())
    if query.format == "csv":
        return as_csv(listings.same_keys(getattr(found, query.table)), f"{name}-{query.table}")
    portfolio = (
        portfolio_view(site.database, name, query.end, query.by) if found.instrument.portfolio else None
    )
    return page(
        request,
        "instrument.html",
        d=found,
        portfolio=portfolio,
        trial=_trial(site, name, query),
        charts=charts.history_charts(found) | charts.portfolio_charts(portfolio),
        query=query,
        periods=_periods(found.status["last_date"], 1, 5),
        silences=[
            own
            for own in listings.list_silences(site.database, site.clock())
            if own.instrument in (None, name)
        ],
    )


@router.get("/book")
def book_page(request: Request, site: TheSite, query: Annotated[BookQuery, Query()]) -> Response:
    if query.format == "csv":
        return as_csv(days_of(site.database, query.start, query.end), "book")
    view = book_view(site.database, query.start, query.end, PAGE, query.span[1])
    asked = query.model_dump(exclude_defaults=True, exclude={"page"}, mode="json")
    values: Row = {
        "charts": charts.book_charts(view),
        "more": view.has_more,
        "periods": _periods(view.last, 10, 3),
    }
    return page(request, "book.html", view=view, query=query, asked=asked, **values)


@router.get("/exceptions")
def exceptions_page(request: Request, site: TheSite, query: Annotated[ExceptionsQuery, Query()]) -> Response:
    chosen, (limit, offset) = (
        (query.instrument, query.start, query.end, query.model, query.explained),
        query.span,
    )
    wanted = ExceptionFilter(
        *chosen,
        limit=limit,
        offset=offset,
        newest_first=True,
        withdrawn=query.withdrawn,
        open=query.open,
        official=query.official,
    )
    days = days_of(site.database, query.start, query.end) if query.start and query.start == query.end else []
    market = next((day for day in days if day["market_event"]), None)
    return _listing(
        request, "exceptions", query, listings.list_exceptions(site.database, wanted), market=market
    )


@router.get("/alerts")
def alerts_page(request: Request, site: TheSite, query: Annotated[AlertsQuery, Query()]) -> Response:
    limit, offset = query.span
    wanted = AlertFilter(
        [query.instrument] if query.instrument else (),
        query.rule,
        query.firing,
        limit=limit,
        offset=offset,
        newest_first=True,
    )
    silences = listings.list_silences(site.database, site.clock())
    return _listing(request, "alerts", query, listings.list_alerts(site.database, wanted), silences=silences)


@router.get("/alerts/deliveries")
def deliveries_page(request: Request, site: TheSite, query: Annotated[DeliveriesQuery, Query()]) -> Response:
    rows = listings.list_deliveries(site.database, [query.state] if query.state else [], None, *query.span)
    return _listing(request, "deliveries", query, rows)


@router.get("/alerts/trail")
def trail_page(request: Request, site: TheSite, query: Annotated[Numbered, Query()]) -> Response:
    return _listing(request, "trail", query, listings.list_actions(site.database, (), *query.span))
