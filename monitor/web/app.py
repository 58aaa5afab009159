"""Put the routes together, behind the checks that every request passes."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, Response
from starlette.exceptions import HTTPException

from monitor.errors import InputError, StoreError
from monitor.web import forms, pages, probes, rest, rest_official, rest_portfolios
from monitor.web.access import login
from monitor.web.access.guard import guard
from monitor.web.render import STATIC, plotly_script
from monitor.web.replies import failure, trouble
from monitor.web.site import Site


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """The document, with the token that the guard asks for. It is made when it is first wanted."""
        document = super().openapi()
        document.setdefault("components", {})["securitySchemes"] = {
            "token": {"type": "http", "scheme": "bearer"}
        }
        document["security"] = [{"token": []}, {}]
        return document


def create_app(site: Site) -> FastAPI:
    app = _App(
        title="garch-monitor",
        version=version("garch-monitor"),
        description="Where a token is set, send `Authorization: Bearer TOKEN`. A page holds at most 10,000 rows.",
        docs_url=None,  # the interactive pages would load their scripts from outside
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.site = site
    for module in (probes, rest, rest_official, rest_portfolios, pages, forms, login):
        app.include_router(module.router)
    app.get("/static/{name}", include_in_schema=False)(_static)
    app.add_middleware(GZipMiddleware, compresslevel=3)
    app.middleware("http")(guard)
    for kind in (InputError, StoreError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _explain)
    return app


def _static(name: str) -> Response:
    files = {path.name: path for path in (*STATIC.iterdir(), plotly_script())}
    if name not in files:
        raise HTTPException(404)
    return FileResponse(files[name], headers={"cache-control": "private, max-age=3600"})


def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        findings = (
            (".".join(map(str, found["loc"][1:2])), found["type"], found["msg"]) for found in error.errors()
        )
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
    return trouble(request, *failure(error))
