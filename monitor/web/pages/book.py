"""The pages on the whole book: this morning, through time, and the search for a name."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response

from monitor.records import Row
from monitor.service.queries import listings
from monitor.service.queries.book_view import book_view, days_of
from monitor.service.queries.overview import overview, recent_kn
from monitor.web import charts
from monitor.web.pages.paging import Numbered, listing, periods
from monitor.web.parameters import InstrumentSearch, Period, Words
from monitor.web.render import instrument_url
from monitor.web.replies import as_csv, back_to, page
from monitor.web.site import TheSite

router = APIRouter()


class OverviewQuery(InstrumentSearch, Numbered):
    sort: Literal["attention", "name", "since", "kn", "var", "zone", "age"] = "attention"
    reverse: bool = False


class BookQuery(Period, Numbered):
    pass


class FindQuery(Numbered):
    q: Words = ""


@router.get("/")
def overview_page(request: Request, site: TheSite, query: Annotated[OverviewQuery, Query()]) -> Response:
    """The morning's work stands above the table, unless the table is what was asked for."""
    is_morning = not query.asked and query.page == 1
    book = overview(
        site.database,
        site.config,
        site.clock(),
        query.selection,
        query.sort,
        query.reverse,
        is_morning,
        query.format != "csv",
    )
    limit, offset = query.span
    rows = book.rows[offset:][:limit]
    recent = recent_kn(site.database, [row["instrument"] for row in rows]) if limit else {}
    sparks = {
        row["instrument"]: charts.sparkline(recent.get(row["instrument"], []), row["critical_value"])
        for row in (rows if limit else ())
    }
    return listing(request, "overview", query, rows, book=book, sparks=sparks, elsewhere=book.presents)


@router.get("/book")
def book_page(request: Request, site: TheSite, query: Annotated[BookQuery, Query()]) -> Response:
    if query.format == "csv":
        return as_csv(days_of(site.database, query.start, query.end), "book")
    view = book_view(site.database, query.start, query.end, query.rows, query.span[1])
    values: Row = {
        "charts": charts.book_charts(view),
        "strips": charts.strips(view),
        "more": view.has_more,
        "periods": periods(view.last, 10, 3),
    }
    return page(request, "book.html", view=view, query=query, asked=query.asked, **values)


@router.get("/find")
def find_page(request: Request, site: TheSite, query: Annotated[FindQuery, Query()]) -> Response:
    """It also finds what is kept only as prices, or is no longer monitored. A single match opens at once."""
    names, (limit, offset) = listings.names_like(site.database, query.q), query.span
    if len(names) == 1 and limit:
        return back_to(instrument_url(names[0]))
    monitored = set(listings.monitored_names(site.database))
    rows = [{"instrument": name, "monitored": name in monitored} for name in names[offset:][:limit]]
    return listing(request, "find", query, rows, count=len(names))
