"""What the pages share: numbered pages of a list, periods, and filters by part of a name."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import Any

from fastapi import Request
from fastapi.responses import Response
from pydantic import Field

from monitor.alerts.phrases import counted
from monitor.records import AnyRow, Row
from monitor.service.queries import listings
from monitor.web.parameters import Parameters
from monitor.web.replies import as_csv, page
from monitor.web.site import Site

PAGE, LONGEST_PAGE = 50, 2000


class Numbered(Parameters):
    page: int = Field(default=1, ge=1, le=1_000_000)
    rows: int = Field(default=PAGE, ge=1, le=LONGEST_PAGE)

    @property
    def span(self) -> tuple[int | None, int]:
        """The limit, with one row over to show that there is a next page, and the offset. A download has all rows."""
        return (None, 0) if self.format == "csv" else (self.rows + 1, (self.page - 1) * self.rows)

    @property
    def asked(self) -> Row:
        """What a link must repeat to stay in the same list."""
        return self.model_dump(exclude_defaults=True, exclude={"page"}, mode="json")


def listing(request: Request, name: str, query: Numbered, rows: Iterable[AnyRow], **values: Any) -> Response:
    """One page of the rows in the template ``name``, or all of them as a download."""
    if query.format == "csv":
        return as_csv(rows, name)
    found = list(rows)
    values |= {"rows": found[: query.rows], "more": len(found) > query.rows, "LONGEST_PAGE": LONGEST_PAGE}
    return page(request, f"{name}.html", query=query, asked=query.asked, **values)


def names_for(site: Site, typed: Sequence[str]) -> list[str]:
    """What a filter on instruments stands for: the one of just that name, or else all that have it in theirs."""
    found = [listings.names_like(site.database, part) for part in typed]
    return [
        name
        for part, names in zip(typed, found, strict=True)
        for name in ([part] if part in names else names)
    ]


def periods(last: date | None, *spans: int) -> dict[str, date]:
    """The first day of each of these numbers of years."""
    return {counted(years, "year"): (last or date.max) - timedelta(days=365 * years) for years in spans}
