"""Write a report, read it and sign it."""

import hashlib
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response
from pydantic import AwareDatetime

from monitor.errors import InputError
from monitor.service.analysis.workers import Progress
from monitor.service.queries import listings
from monitor.service.queries.signed import list_signed
from monitor.web import documents
from monitor.web.pages.paging import names_for
from monitor.web.parameters import Period, Words
from monitor.web.replies import as_csv, as_file, page
from monitor.web.site import Site, TheSite

router = APIRouter()


class ReportQuery(Period):
    instrument: Words | None = None


class DraftQuery(ReportQuery):
    written_at: AwareDatetime
    digest: Words


def _names(site: Site, query: ReportQuery) -> list[str]:
    if not query.instrument:
        return listings.monitored_names(site.database)
    if not (names := names_for(site, [query.instrument])):
        raise InputError(f'no instrument has "{query.instrument}" in its name; try a shorter part of it')
    return names


@router.get("/reports")
def reports_page(request: Request, site: TheSite, query: Annotated[ReportQuery, Query()]) -> Response:
    """With an end, it writes that period's report. Only its digest is kept, since the record gives it again."""
    signed, now = list_signed(site.database)[::-1], site.clock()
    if query.format == "csv":
        return as_csv(signed, "reports")
    draft, error = None, None
    try:
        if query.end:
            names = _names(site, query)
            text = documents.report(
                site.database, site.config, names, query.start, query.end, now, Progress()
            )
            draft = {"names": names, "written_at": now, "digest": hashlib.sha256(text.encode()).hexdigest()}
    except InputError as refusal:
        error = str(refusal)
    return page(
        request, "reports.html", 422 if error else 200, query=query, signed=signed, draft=draft, error=error
    )


@router.get("/reports/draft")
def draft(site: TheSite, query: Annotated[DraftQuery, Query()]) -> Response:
    subject = _names(site, query), query.start, query.end, query.written_at
    content, _ = documents.as_read(site.database, site.config, *subject, query.digest)
    return as_file(content, f"report-{query.digest[:12]}.html")
