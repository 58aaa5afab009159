"""The forms that an answer takes."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from fastapi import Request
from fastapi.responses import HTMLResponse, Response

from monitor.export import to_csv, to_json
from monitor.records import AnyRow
from monitor.web import schemas
from monitor.web.access import Visitor, form_key
from monitor.web.render import render
from monitor.web.site import Site


def as_json(data: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(to_json(data), status, headers, "application/json")


def as_csv(rows: Sequence[AnyRow], name: str, headers: Mapping[str, str] | None = None) -> Response:
    blank_header = list(schemas.BY_NAME.get(name.rpartition("-")[2], ()))
    safe = re.sub(r"[^A-Za-z0-9._-]+", "_", name)
    disposition = f'attachment; filename="{safe}.csv"'
    return Response(
        to_csv(rows, blank_header),
        headers={"content-disposition": disposition, **(headers or {})},
        media_type="text/csv",
    )


def page(request: Request, template: str, status_code: int = 200, **values: Any) -> HTMLResponse:
    site: Site = request.app.state.site
    visitor: Visitor | None = getattr(request.state, "visitor", None)
    here = request.scope.get("raw_path", b"/").decode("latin-1").partition("?")[0]
    query = request.scope["query_string"].decode("latin-1")
    common = {
        "visitor": visitor,
        "form_key": visitor and form_key(site.config.web, visitor),
        "here": f"{here}?{query}" if query else here,
        "now": site.clock(),
    }
    return HTMLResponse(render(template, **common, **values), status_code)


def trouble(request: Request, status: int, message: str) -> Response:
    """A page for a browser, and JSON for everyone else."""
    if "text/html" in request.headers.get("accept", "") and not request.scope["path"].startswith("/api/"):
        return page(request, "error.html", status, status=status, message=message)
    return as_json({"detail": message}, status)
