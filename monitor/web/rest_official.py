"""The JSON API on finished days, limits and signed reports."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from monitor.service.queries import listings, signed, status
from monitor.service.queries.days import day_status
from monitor.web import schemas
from monitor.web.parameters import Day, LimitsQuery, Parameters
from monitor.web.replies import as_csv, as_file, as_json
from monitor.web.site import TheSite

router = APIRouter(prefix="/api/v1", tags=["api"], responses=schemas.ERRORS)


@router.get("/days/{date}", responses=schemas.one(schemas.DAY))
def day(site: TheSite, date: Day, query: Annotated[Parameters, Query()]) -> Response:
    """Whether all figures of a day have come, whose are missing, and whether any has changed since."""
    found = day_status(site.database, site.config, date)
    return as_csv([found], "day") if query.format == "csv" else as_json(found)


@router.get("/limits", responses=schemas.list_of(schemas.LIMIT))
def limits(site: TheSite, query: Annotated[LimitsQuery, Query()]) -> Response:
    """Each limit now. With `start` or `end`, its use on each recorded day of that period."""
    if query.start or query.end:
        rows = listings.list_limit_uses(site.database, query.instrument, query.start, query.end)
    else:
        rows = status.limits(site.database, site.config, query.instrument, site.clock())
    return as_csv(rows, "limits") if query.format == "csv" else as_json(rows)


@router.get("/reports", responses=schemas.list_of(schemas.SIGNED_REPORT))
def reports(site: TheSite, query: Annotated[Parameters, Query()]) -> Response:
    """The signed reports, oldest first, each with what has been restated in its period since."""
    rows = signed.list_signed(site.database)
    return as_csv(rows, "reports") if query.format == "csv" else as_json(rows)


@router.get("/reports/{digest}", response_class=Response)
def report(site: TheSite, digest: str) -> Response:
    """A signed report, just as it was signed, as a download."""
    row, content = signed.signed_report(site.database, digest)
    return as_file(content, f"report-{row['digest'][:12]}.html")
