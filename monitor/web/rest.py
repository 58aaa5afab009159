"""The JSON API. A list comes as an array, with the next page's cursor in its headers."""

import base64
import json
from collections.abc import Callable
from datetime import date
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response

from monitor.errors import InputError
from monitor.export import to_json
from monitor.records import HYPOTHETICAL, RESULT_FIELDS, AnyRow
from monitor.service.analysis.backtests import Period as BacktestPeriod
from monitor.service.queries import listings, status
from monitor.service.queries.backtests import backtests
from monitor.service.queries.book_view import days_of
from monitor.service.queries.var import book_var, var_as_of
from monitor.store.record.alerts import AlertFilter
from monitor.store.record.results import ResultFilter
from monitor.web import schemas
from monitor.web.parameters import (
    AlertsQuery,
    AllResultsQuery,
    BacktestQuery,
    BookVarQuery,
    ExceptionsQuery,
    InstrumentsQuery,
    Paged,
    Period,
    ResultsQuery,
    VarQuery,
)
from monitor.web.replies import as_csv, as_json
from monitor.web.site import TheSite

R = TypeVar("R", bound=AnyRow)

router = APIRouter(prefix="/api/v1", tags=["api"], responses=schemas.ERRORS)


def _after(query: Paged, *kinds: type, more: type | None = None) -> tuple[Any, ...] | None:
    """A cursor is the sort key of the last row that was given, so rows that are added meanwhile shift nothing.

    ``more`` is the kind of a last part that it may lack.
    """
    if query.cursor is None:
        return None
    try:
        key = json.loads(base64.urlsafe_b64decode(query.cursor + "=="))
        kinds += (more,) if more and len(key) > len(kinds) else ()
        parts = tuple(
            date.fromisoformat(part) if kind is date else part for kind, part in zip(kinds, key, strict=True)
        )
        for kind, part in zip(kinds, parts, strict=True):
            if (
                type(part) is not kind
                or b"\0" in str(part).encode()
                or (isinstance(part, int) and not 0 <= part < 2**31)
            ):
                raise ValueError
        return parts
    except (TypeError, ValueError, RecursionError):
        raise InputError(
            "cursor: this cursor does not belong to this list; leave it out to start again"
        ) from None


def _page(
    request: Request, query: Paged, rows: list[R], name: str, key: Callable[[R], list[Any]]
) -> Response:
    """``rows`` has one more than the limit if there is a next page."""
    headers = {}
    if len(rows) > query.limit:
        cursor = base64.urlsafe_b64encode(to_json(key(rows[query.limit - 1])).encode()).decode().rstrip("=")
        path, rest = (
            request.scope["raw_path"].decode("latin-1").partition("?")[0],
            request.url.include_query_params(cursor=cursor).query,
        )
        headers = {"x-next-cursor": cursor, "link": f'<{path}?{rest}>; rel="next"'}
    rows = rows[: query.limit]
    return as_csv(rows, name, headers) if query.format == "csv" else as_json(rows, headers=headers)


@router.get("/instruments", responses=schemas.list_of(schemas.STATUS))
def instruments(request: Request, site: TheSite, query: Annotated[InstrumentsQuery, Query()]) -> Response:
    """Each monitored instrument now, in order of name."""
    selection, after = query.selection, _after(query, str)
    rows = [
        row
        for row in status.status(site.database, site.config, site.clock())
        if selection.keeps(row) and (not after or (row["instrument"],) > after)
    ]
    return _page(request, query, rows, "instruments", lambda row: [row["instrument"]])


def _results(request: Request, site: TheSite, query: ResultsQuery, names: list[str]) -> Response:
    after = _after(query, str, str, date, int)
    wanted = ResultFilter(
        names, query.start, query.end, query.editions, query.verdict, query.rule, after, query.limit + 1
    )
    return _page(
        request,
        query,
        listings.history(site.database, wanted),
        "results",
        lambda row: [row["instrument"], row["specification"], row["as_of"], row["edition"]],
    )


@router.get("/results", responses=schemas.list_of(RESULT_FIELDS))
def all_results(request: Request, site: TheSite, query: Annotated[AllResultsQuery, Query()]) -> Response:
    """Results across instruments: by instrument, then oldest first."""
    return _results(request, site, query, query.instrument)


@router.get("/instruments/{name:path}/results", responses=schemas.list_of(RESULT_FIELDS))
def results(request: Request, site: TheSite, name: str, query: Annotated[ResultsQuery, Query()]) -> Response:
    """One instrument's results, oldest first."""
    return _results(request, site, query, [name])


@router.get("/instruments/{name:path}/var", responses=schemas.one(schemas.VAR))
def var(site: TheSite, name: str, query: Annotated[VarQuery, Query()]) -> Response:
    """The active model, its parameters, its VaR and ES for the return after `as_of`, and whether they are stale."""
    found = var_as_of(site.database, site.config, name, query.as_of, site.clock())
    return as_csv([found], "var") if query.format == "csv" else as_json(found)


@router.get("/var", responses=schemas.list_of(schemas.VAR))
def all_var(request: Request, site: TheSite, query: Annotated[BookVarQuery, Query()]) -> Response:
    """Each monitored instrument's VaR, in order of name. One that has none yet is stale, and has no `as_of`."""
    (after,) = _after(query, str) or ("",)
    rows = book_var(site.database, site.config, query.as_of, site.clock(), after, query.limit + 1)
    return _page(request, query, rows, "var", lambda row: [row["instrument"]])


@router.get("/instruments/{name:path}/backtest", responses=schemas.list_of(schemas.BACKTEST))
def backtest(site: TheSite, name: str, query: Annotated[BacktestQuery, Query()]) -> Response:
    """Each reported VaR, `active` and each model against what happened, over the forecasts of the period."""
    rows = backtests(
        site.database,
        name,
        BacktestPeriod(query.start, query.end, query.dates),
        query.against,
        query.served,
        query.regime,
    )
    return as_csv(rows, "backtest") if query.format == "csv" else as_json(rows)


@router.get("/alerts", responses=schemas.list_of(schemas.ALERT))
def alerts(request: Request, site: TheSite, query: Annotated[AlertsQuery, Query()]) -> Response:
    """Alerts, oldest first. `start` and `end` keep those that were firing at some time between them."""
    paging: dict[str, Any] = {"after": _after(query, date, str, str, str), "limit": query.limit + 1}
    rows = listings.list_alerts(
        site.database,
        AlertFilter(query.instrument, query.rule, query.firing, query.start, query.end, **paging),
    )
    return _page(
        request,
        query,
        rows,
        "alerts",
        lambda row: [row["fired_on"], row["instrument"], row["rule"], row["id"]],
    )


@router.get("/exceptions", responses=schemas.list_of(schemas.EXCEPTION))
def exceptions(request: Request, site: TheSite, query: Annotated[ExceptionsQuery, Query()]) -> Response:
    """Each loss above the active VaR or a reported one, with its explanation, oldest first."""
    wanted = query.filter(
        query.instrument, after=_after(query, date, str, str, more=str), limit=query.limit + 1
    )
    rows = listings.list_exceptions(site.database, wanted)
    return _page(
        request,
        query,
        rows,
        "exceptions",
        lambda row: [
            row["date"],
            row["instrument"],
            row["model"],
            *[row["pnl"]] * (row["pnl"] != HYPOTHETICAL),
        ],
    )


@router.get("/book", responses=schemas.list_of(schemas.BOOK))
def book(site: TheSite, query: Annotated[Period, Query()]) -> Response:
    """All instruments together, a row for each day. Without `start`, it covers one year."""
    rows = days_of(site.database, query.start, query.end)
    return as_csv(rows, "book") if query.format == "csv" else as_json(rows)
