"""The routes of the JSON API that say why a VaR is what it is, and what it would be. None of them stores anything."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import Response

from monitor.config.trial import parse_changes, parse_trades
from monitor.service.queries.portfolios import contributions as queries
from monitor.service.queries.portfolios.var_change import var_change
from monitor.service.queries.portfolios.what_if import as_rows, what_if
from monitor.web import schemas
from monitor.web.parameters import ContributionsQuery, DayQuery, WhatIfQuery, WorstDaysQuery
from monitor.web.replies import as_csv, as_json
from monitor.web.site import TheSite

router = APIRouter(prefix="/api/v1/instruments/{name:path}", tags=["api"], responses=schemas.ERRORS)


@router.get("/contributions", responses=schemas.list_of(schemas.CONTRIBUTION))
def contributions(site: TheSite, name: str, query: Annotated[ContributionsQuery, Query()]) -> Response:
    """Each holding's, tag's or currency's part of a portfolio's VaR, the largest first. They sum to it."""
    _, rows = queries.contributions(site.database, name, query.date, query.by, query.of)
    return as_csv(rows, "contributions") if query.format == "csv" else as_json(rows)


@router.get("/var-change", responses=schemas.one(schemas.VAR_CHANGE))
def change_of_var(site: TheSite, name: str, query: Annotated[DayQuery, Query()]) -> Response:
    """The change of the VaR since the day before, split into the market, trades and a switch of model."""
    found = var_change(site.database, name, query.date)
    return as_csv([found], "var-change") if query.format == "csv" else as_json(found)


@router.get("/diversification", responses=schemas.one(schemas.DIVERSIFICATION))
def diversification(site: TheSite, name: str, query: Annotated[DayQuery, Query()]) -> Response:
    """The VaR of each part of a total, and how much less than their sum the total's is."""
    found = queries.diversification(site.database, name, query.date)
    return as_csv(found["parts"], "diversification") if query.format == "csv" else as_json(found)


@router.get("/worst-days", responses=schemas.list_of(schemas.WORST_DAY))
def worst_days(site: TheSite, name: str, query: Annotated[WorstDaysQuery, Query()]) -> Response:
    """The days, of all stored prices, on which one day's holdings would have lost the most."""
    rows = queries.worst_days(site.database, name, query.date, query.count)
    return as_csv(rows, "worst-days") if query.format == "csv" else as_json(rows)


@router.get("/what-if", responses=schemas.one(schemas.WHAT_IF))
def trial(site: TheSite, name: str, query: Annotated[WhatIfQuery, Query()]) -> Response:
    """The figures `before` and `after` some trades or other settings."""
    found = what_if(site.database, name, parse_trades(query.trade), parse_changes(query.set), query.date)
    return as_csv(as_rows(found), "what-if") if query.format == "csv" else as_json(found)
