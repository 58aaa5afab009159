"""The dashboard's pages. Each table on them is also a CSV file."""

from fastapi import APIRouter, Depends, Request

from monitor.service.queries.listings import last_action
from monitor.web.pages import book, instrument, lists, reports
from monitor.web.site import TheSite


def _note_the_trail(request: Request, site: TheSite) -> None:
    """This comes before a page reads anything else, so that its forms miss nothing that is done meanwhile."""
    request.state.seen = last_action(site.database)


router = APIRouter(include_in_schema=False, dependencies=[Depends(_note_the_trail)])
for module in (book, instrument, lists, reports):
    router.include_router(module.router)
