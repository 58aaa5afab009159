"""The checks that every request passes. A route is closed to strangers unless it is listed here."""

from collections.abc import Awaitable, Callable

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response

from monitor.errors import StoreError
from monitor.web.access import origins, people
from monitor.web.access.guesses import TooManyGuessesError
from monitor.web.access.login import login_page, pending_of
from monitor.web.replies import as_json, failure, trouble
from monitor.web.site import Site

_PROBES = ("/healthz", "/readyz")
_OPEN = ("/login", "/logout", "/static/style.css", "/static/icon.svg")
_FOR_PROGRAMS = ("/api/", "/metrics", "/openapi")
_LONGEST_FORM = 1_000_000  # bytes; a form may name every instrument of a large book
_HEADERS = {
    # Plotly writes style elements, but needs no inline script.
    "content-security-policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-store",
}


async def guard(request: Request, proceed: Callable[[Request], Awaitable[Response]]) -> Response:
    try:
        reply = await _refusal(request) or await proceed(request)
    except Exception as error:
        reply = trouble(request, *failure(error))
    for name, value in _HEADERS.items():
        reply.headers.setdefault(name, value)
    return reply


async def _refusal(request: Request) -> Response | None:
    site: Site = request.app.state.site
    web, path, only_reads = site.config.web, request.scope["path"], request.method in ("GET", "HEAD")
    if path in _PROBES:
        return None
    if not origins.knows_host(web, request.headers.get("host", "")):
        return as_json(
            {"detail": "the Host header names an unknown host; add it to allowed_hosts under [web]"}, 400
        )
    if not only_reads:
        if origins.is_cross_site(web, request):
            return trouble(request, 403, "a request from another site cannot change anything")
        if (
            "transfer-encoding" in request.headers
            or int(request.headers.get("content-length", 0)) > _LONGEST_FORM
        ):
            return trouble(request, 413, "the form is too large, or does not state its length")
    request.state.visitor = None
    try:
        request.state.visitor = await run_in_threadpool(people.identify, site, request)
    except TooManyGuessesError as error:
        return as_json({"detail": str(error)}, 429, {"retry-after": str(error.seconds)})
    except StoreError as error:
        if pending := await pending_of(request):
            return login_page(request, *failure(error), pending)
        if path not in _OPEN or path == "/logout":
            raise
    return None if request.state.visitor or path in _OPEN else await _for_a_stranger(site, request)


async def _for_a_stranger(site: Site, request: Request) -> Response:
    name = people.name_from_proxy(site.config.web, request)
    unknown = (
        name and f'the proxy names you as "{name}", who is no user here; ask to be added to [[web.users]]'
    )
    status = 403 if unknown else 401
    if request.scope["path"].startswith(_FOR_PROGRAMS):
        reply = as_json({"detail": unknown or "send the token as `Authorization: Bearer TOKEN`"}, status)
    else:
        reply = login_page(request, status, unknown, await pending_of(request))
    reply.headers["www-authenticate"] = "Bearer"
    return reply
