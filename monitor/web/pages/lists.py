"""The pages that list exceptions, alerts, deliveries and the trail."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response

from monitor.registry import RuleName
from monitor.service.queries import listings
from monitor.service.queries.book_view import days_of
from monitor.store.record.alerts import AlertFilter
from monitor.web.pages.paging import Numbered, listing, names_for
from monitor.web.parameters import ExceptionSearch, Words
from monitor.web.site import TheSite

router = APIRouter()


class AlertsQuery(Numbered):
    instrument: Words | None = None
    rule: RuleName | None = None
    firing: bool | None = None


class ExceptionsQuery(ExceptionSearch, Numbered):
    pass


class DeliveriesQuery(Numbered):
    state: Literal["pending", "sent", "dead", "silenced", "dropped"] | None = None


class TrailQuery(Numbered):
    instrument: Words | None = None


@router.get("/exceptions")
def exceptions_page(request: Request, site: TheSite, query: Annotated[ExceptionsQuery, Query()]) -> Response:
    names, (limit, offset) = names_for(site, query.instrument), query.span
    wanted = query.filter(names, limit=limit, offset=offset, newest_first=True)
    rows = listings.each_exception(site.database, wanted) if names or not query.instrument else ()
    days = days_of(site.database, query.start, query.end) if query.start and query.start == query.end else []
    market = next((day for day in days if day["market_event"]), None)
    return listing(request, "exceptions", query, rows, market=market, names=names)


@router.get("/alerts")
def alerts_page(request: Request, site: TheSite, query: Annotated[AlertsQuery, Query()]) -> Response:
    names, (limit, offset) = names_for(site, [query.instrument] if query.instrument else []), query.span
    wanted = AlertFilter(names, query.rule, query.firing, limit=limit, offset=offset, newest_first=True)
    rows = listings.each_alert(site.database, wanted) if names or not query.instrument else ()
    silences = listings.list_silences(site.database, site.clock())
    return listing(request, "alerts", query, rows, silences=silences, names=names)


@router.get("/alerts/deliveries")
def deliveries_page(request: Request, site: TheSite, query: Annotated[DeliveriesQuery, Query()]) -> Response:
    rows = listings.each_delivery(site.database, [query.state] if query.state else [], None, *query.span)
    return listing(request, "deliveries", query, rows, channels=[one.name for one in site.config.channels])


@router.get("/alerts/trail")
def trail_page(request: Request, site: TheSite, query: Annotated[TrailQuery, Query()]) -> Response:
    names = names_for(site, [query.instrument] if query.instrument else [])
    rows = listings.each_action(site.database, names, *query.span) if names or not query.instrument else ()
    return listing(request, "trail", query, rows, names=names)
