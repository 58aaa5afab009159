"""Put the routes together, behind the checks that every request passes."""

from collections.abc import Awaitable, Callable
from importlib.metadata import version

import structlog
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, Response
from starlette.exceptions import HTTPException

from monitor.errors import InputError, NotFoundError, StoreError
from monitor.web import access, forms, pages, probes, rest, rest_official, rest_portfolios
from monitor.web.render import STATIC, plotly_script
from monitor.web.replies import as_json, page, trouble
from monitor.web.site import Site

_PROBES = ("/healthz", "/readyz")
_OPEN = ("/login", "/static/style.css", "/static/icon.svg")
_LONGEST_FORM = 65_536
_HEADERS = {
    # Plotly writes style elements, but needs no inline script.
    "content-security-policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-store",
}


def create_app(site: Site) -> FastAPI:
    app = FastAPI(
        title="garch-monitor",
        version=version("garch-monitor"),
        description="Where a token is set, send `Authorization: Bearer TOKEN`. A page holds at most 10,000 rows.",
        docs_url=None,  # the interactive pages would load their scripts from outside
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.site = site
    for module in (probes, rest, rest_official, rest_portfolios, pages, forms):
        app.include_router(module.router)
    app.get("/static/{name}", include_in_schema=False)(_static)
    app.add_middleware(GZipMiddleware, compresslevel=3)
    app.middleware("http")(_guard)
    for kind in (InputError, StoreError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _explain)
    app.openapi()["components"] = {
        **app.openapi().get("components", {}),
        "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
    }
    app.openapi()["security"] = [{"token": []}, {}]
    return app


def _static(name: str) -> Response:
    files = {path.name: path for path in (*STATIC.iterdir(), plotly_script())}
    if name not in files:
        raise HTTPException(404)
    return FileResponse(files[name], headers={"cache-control": "private, max-age=3600"})


async def _guard(request: Request, proceed: Callable[[Request], Awaitable[Response]]) -> Response:
    try:
        reply = _refusal(request) or await proceed(request)
    except Exception:
        structlog.get_logger().exception("a request failed", path=request.scope["path"])
        reply = trouble(request, 500, "something went wrong; the log has the details")
    for name, value in _HEADERS.items():
        reply.headers.setdefault(name, value)
    return reply


def _refusal(request: Request) -> Response | None:
    site: Site = request.app.state.site
    web, path = site.config.web, request.scope["path"]
    if path in _PROBES:
        return None
    if not access.knows_host(web, request.headers.get("host", "")):
        return as_json(
            {"detail": "the Host header names an unknown host; add it to allowed_hosts under [web]"}, 400
        )
    if request.method == "POST":
        if access.is_cross_site(web, request):
            return trouble(request, 403, "a request from another site cannot change anything")
        if (
            "transfer-encoding" in request.headers
            or int(request.headers.get("content-length", 0)) > _LONGEST_FORM
        ):
            return trouble(request, 413, "the form is too large, or does not state its length")
    request.state.visitor = access.identify(web, request, site.clock())
    if request.state.visitor or path in _OPEN:
        return None
    if path.startswith(("/api/", "/metrics", "/openapi")):
        reply = as_json({"detail": "send the token as `Authorization: Bearer TOKEN`"}, 401)
    else:
        reply = page(request, "login.html", 401, back=None if request.method == "GET" else "/", failed=False)
    reply.headers["www-authenticate"] = "Bearer"
    return reply


def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        findings = ((".".join(map(str, own["loc"][1:2])), own["type"], own["msg"]) for own in error.errors())
        texts = (
            f"{place}: " * bool(place)
            + ("no such parameter" if kind == "extra_forbidden" else text.removeprefix("Value error, "))
            for place, kind, text in findings
        )
        return trouble(request, 422, "; ".join(texts))
    if isinstance(error, HTTPException):
        reply = trouble(
            request,
            error.status_code,
            "there is nothing at this address" if error.status_code == 404 else error.detail,
        )
        reply.headers.update(error.headers or {})
        return reply
    if isinstance(error, StoreError):
        structlog.get_logger().error("a request failed", cause=str(error))
        return trouble(request, 503, "the database is unavailable; try again soon")
    return trouble(request, 404 if isinstance(error, NotFoundError) else 422, str(error))
