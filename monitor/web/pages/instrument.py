"""The pages of one instrument, and of one of its days."""

from datetime import date
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response

from monitor.config.trial import parse_changes, parse_trades
from monitor.errors import InputError, NotFoundError
from monitor.records import Row
from monitor.service.analysis.watch import Dating
from monitor.service.pricing.shares import By
from monitor.service.queries import listings
from monitor.service.queries.calls import calls_of, calls_of_prices, grouped
from monitor.service.queries.instrument_history import instrument_history
from monitor.service.queries.portfolios.view import portfolio_view
from monitor.service.queries.portfolios.what_if import side_by_side, what_if
from monitor.service.queries.served_days import last_served, served_day
from monitor.service.queries.window_explanation import explain_stored_window
from monitor.store.record.results import ResultFilter
from monitor.web import charts
from monitor.web.pages.paging import periods
from monitor.web.parameters import Day, Period, Trial
from monitor.web.render import with_query
from monitor.web.replies import as_csv, back_to, page
from monitor.web.site import Site, TheSite

router = APIRouter()


class InstrumentQuery(Period, Trial):
    date: Day | None = None
    by: By = "holding"
    table: Literal[
        "results", "served", "backtests", "alerts", "switches", "revisions", "exceptions", "limit_uses"
    ] = "results"
    dates: Dating | None = None
    """The page goes by the day of the loss, as the report does. A download goes by the forecast's unless told."""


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
    return {
        "error": None,
        "rows": side_by_side(found),
        "as_of": found["as_of"],
        "warnings": found["warnings"],
    }


@router.get("/instruments/{name:path}")
def instrument_page(
    request: Request, site: TheSite, name: str, query: Annotated[InstrumentQuery, Query()]
) -> Response:
    if query.date:
        return _day_page(request, site, name, query, query.date)
    database, config, now = site.database, site.config, site.clock()
    if (query.format, query.table) == ("csv", "served"):
        return as_csv(
            listings.history(database, ResultFilter([name], query.start, query.end, "served")),
            f"{name}-results",
        )
    dating = query.dates or ("forecast" if query.format == "csv" else "loss")
    found = instrument_history(database, config, name, query.start, query.end, now, dating)
    if query.format == "csv":
        return as_csv(getattr(found, query.table), f"{name}-{query.table}")
    portfolio = portfolio_view(database, name, query.end, query.by) if found.instrument.portfolio else None
    served = last_served(database, config, name, found.results[-1]["as_of"], 10, now) if found.results else []
    stored = found.instrument
    calls = (
        calls_of_prices(stored) if stored.prices_only else calls_of(found.status, found.present, now.date())
    )
    return page(
        request,
        "instrument.html",
        d=found,
        dating=dating,
        portfolio=portfolio,
        trial=_trial(site, name, query),
        charts=charts.history_charts(found) | charts.portfolio_charts(portfolio),
        query=query,
        periods=periods(found.status["last_date"], 1, 5),
        served=[(row, change) for row, change in served if row["as_of"] >= (query.start or date.min)],
        calls=grouped(calls),
        elsewhere=(),
        silences=[one for one in listings.list_silences(database, now) if one.instrument in (None, name)],
    )


def _day_page(request: Request, site: Site, name: str, query: InstrumentQuery, asked: date) -> Response:
    try:
        day = served_day(site.database, site.config, name, asked, site.clock())
    except NotFoundError:
        if query.format == "csv" or not listings.stored_instrument(site.database, name).reported:
            raise
        # Before our first window, all that a day has is the reported VaR's exception.
        return back_to(with_query("/exceptions", instrument=name, start=asked, end=asked))
    if query.format == "csv":
        return as_csv([day.result], f"{name}-{day.result['as_of']}")
    view = explain_stored_window(site.database, day.result, day.method)
    portfolio = portfolio_view(site.database, name, asked, query.by)
    figures = charts.window_charts(view) | charts.portfolio_charts(portfolio)
    values: Row = {"portfolio": portfolio, "view": view, "charts": figures, "units": day.units}
    return page(request, "day.html", name=name, day=day, asked=asked, **values)
