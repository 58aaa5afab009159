"""The forms that an answer takes."""

import re
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from typing import Any

import structlog
from fastapi import Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response, StreamingResponse
from itsdangerous import BadData, URLSafeSerializer

from monitor.errors import InputError, NotFoundError, StoreError
from monitor.export import csv_parts, to_json
from monitor.records import AnyRow
from monitor.service.queries.spool import spooled
from monitor.web import schemas
from monitor.web.access.people import PROCESS_KEY
from monitor.web.changes import CHANGES, pack
from monitor.web.render import render
from monitor.web.site import Site

_BYTES_AT_ONCE = 1 << 18
_DONE = "garch_monitor_done"
"""The cookie that carries what a form did to the page that follows it."""
_NOTICES = URLSafeSerializer(PROCESS_KEY, _DONE)


def as_json(data: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(to_json(data), status, headers, "application/json")


def as_csv(rows: Iterable[AnyRow], name: str, headers: Mapping[str, str] | None = None) -> Response:
    """The rows are first put aside on disk, so neither memory nor the database is held while a slow client reads."""
    stack = ExitStack()
    spool = stack.enter_context(spooled(rows))

    def parts() -> Iterator[str]:
        with stack:
            yield from csv_parts(spool, list(schemas.BY_NAME.get(name.rpartition("-")[2], ())))

    return StreamingResponse(
        parts(), headers={**_attached(f"{name}.csv"), **(headers or {})}, media_type="text/csv"
    )


def as_file(document: bytes, name: str) -> Response:
    """An HTML document as a download."""
    parts = (document[start : start + _BYTES_AT_ONCE] for start in range(0, len(document), _BYTES_AT_ONCE))
    return StreamingResponse(parts, headers=_attached(name), media_type="text/html")


def _attached(name: str) -> dict[str, str]:
    safe = re.sub(r"[^A-Za-z0-9._-]+", "_", name)
    return {"content-disposition": f'attachment; filename="{safe}"'}


def address_of(request: Request) -> str:
    """Its path and query, as they were sent."""
    path = request.scope.get("raw_path", b"/").decode("latin-1").partition("?")[0]
    query = request.scope["query_string"].decode("latin-1")
    return f"{path}?{query}" if query else str(path)


def own_address(address: str) -> str:
    """The address if it is that of one of our pages, and otherwise the first page's."""
    return address if re.fullmatch(r"/(?![/\\])[!-~]*", address) else "/"


def back_to(address: str, done: str | None = None) -> RedirectResponse:
    """Go to a page of our own, which then says what was ``done``."""
    reply = RedirectResponse(own_address(address), 303)
    if done:
        text = done if len(done) <= 400 else f"{done[:399]}\u2026"
        reply.set_cookie(_DONE, _NOTICES.dumps(text), 60, httponly=True, samesite="strict")
    return reply


def page(request: Request, template: str, status_code: int = 200, **values: Any) -> HTMLResponse:
    site: Site = request.app.state.site
    done = None
    with suppress(BadData):
        done = _NOTICES.loads(request.cookies.get(_DONE, ""))
    common = {
        "visitor": getattr(request.state, "visitor", None),
        "seen": getattr(request.state, "seen", None),
        "once": secrets.token_hex(16),
        "here": own_address(address_of(request)),
        "now": site.clock(),
        "done": done,
        "four_eyes": site.config.web.four_eyes,
        "CHANGES": CHANGES,
        "pack": pack,
    }
    reply = HTMLResponse(render(template, **common, **values), status_code)
    if done:
        reply.delete_cookie(_DONE)
    return reply


def wants_a_page(request: Request) -> bool:
    return "text/html" in request.headers.get("accept", "") and not request.scope["path"].startswith("/api/")


def failure(error: Exception) -> tuple[int, str]:
    """The status and the message for an error. What a visitor must not see goes to the log alone."""
    if isinstance(error, InputError):
        return 404 if isinstance(error, NotFoundError) else 422, str(error)
    if isinstance(error, StoreError):
        structlog.get_logger().error("a request failed", cause=str(error))
        return 503, "the database is unavailable; try again soon"
    structlog.get_logger().error("a request failed", exc_info=error)
    return 500, "something went wrong; the log has the details"


def trouble(request: Request, status: int, message: str) -> Response:
    """A page for a browser, with the fields of its address to be mended, and JSON for everyone else."""
    if not wants_a_page(request):
        return as_json({"detail": message}, status)
    fields = request.query_params.multi_items()[:20] if request.method == "GET" else None
    return page(request, "error.html", status, status=status, message=message, fields=fields)
