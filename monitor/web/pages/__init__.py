"""The dashboard's pages. Each table on them is also a CSV file."""

from fastapi import APIRouter, Depends, Request

from monitor.service.queries.listings import seen_now
from monitor.web.pages import book, instrument, lists, reports
from monitor.web.site import TheSite


def _note_the_record(request: Request, site: TheSite) -> None:
    """This comes before a page reads anything else, so that its forms miss nothing that is done meanwhile."""
    request.state.seen = seen_now(site.database)


router = APIRouter(include_in_schema=False, dependencies=[Depends(_note_the_record)])
for module in (book, instrument, lists, reports):
    router.include_router(module.router)
