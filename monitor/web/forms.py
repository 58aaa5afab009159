"""Logging in, and every change. Each is a POST that ends in a redirect."""

import datetime
import re
from collections.abc import Callable
from typing import Annotated, Literal

from fastapi import APIRouter, Form, Request
from fastapi.responses import RedirectResponse, Response
from pydantic import BaseModel

from monitor.errors import InputError
from monitor.records import Actor
from monitor.registry import RuleName
from monitor.service.actions.operator import Actions
from monitor.web import access
from monitor.web.parameters import Day
from monitor.web.replies import as_json, page, trouble
from monitor.web.site import TheSite

router = APIRouter(include_in_schema=False)


class Login(BaseModel):
    token: str = ""
    name: str = ""
    back: str = "/"


class Change(BaseModel):
    key: str = ""
    back: str = "/"
    who: str = ""
    reason: str = ""
    instrument: str = ""
    alert: str = ""
    model: str = ""
    rule: RuleName | Literal[""] = ""
    until: str = ""
    cause: str = ""
    verdict: Literal["signed_off", "set_aside"] = "signed_off"
    date: Day | None = None


def _day(form: Change) -> datetime.date:
    if form.date is None:
        raise InputError("date: give the day of the exception")
    return form.date


_CHANGES: dict[str, Callable[[Actions, Change], str]] = {
    "ack": lambda actions, form: actions.acknowledge(form.alert),
    "explain": lambda actions, form: actions.explain(
        [form.instrument] if form.instrument else (), _day(form), form.cause or None
    ),
    "review": lambda actions, form: actions.review(
        [form.instrument] if form.instrument else (), _day(form), form.verdict
    ),
    "silence": lambda actions, form: actions.silence(form.instrument or None, form.rule or None, form.until),
    "unsilence": lambda actions, form: actions.unsilence(form.instrument or None),
    "approve": lambda actions, form: actions.approve(form.instrument, model=form.model or None),
    "pin": lambda actions, form: actions.pin(form.instrument, form.model),
    "unpin": lambda actions, form: actions.unpin(form.instrument),
    "resend": lambda actions, form: actions.resend(()),
}


def _back_to(address: str) -> RedirectResponse:
    """Only to a page of our own."""
    return RedirectResponse(address if re.fullmatch(r"/(?![/\\])[!-~]*", address) else "/", 303)


@router.get("/login")
def login_page(request: Request) -> Response:
    return _back_to("/") if request.state.visitor else page(request, "login.html", back="/", failed=False)


@router.post("/login")
def login(request: Request, site: TheSite, form: Annotated[Login, Form()]) -> Response:
    web = site.config.web
    if (cookie := access.log_in(web, form.token, form.name.strip(), site.clock())) is None:
        return page(request, "login.html", 401, back=form.back, failed=True)
    reply, secure = _back_to(form.back), request.headers.get("origin", "").startswith("https:")
    reply.set_cookie(
        access.COOKIE,
        cookie,
        int(access.SESSION.total_seconds()),
        httponly=True,
        samesite="lax",
        secure=secure,
    )
    return reply


@router.post("/logout")
def logout() -> Response:
    reply = _back_to("/login")
    reply.delete_cookie(access.COOKIE)
    return reply


@router.post("/actions/{action}")
def change(request: Request, site: TheSite, action: str, form: Annotated[Change, Form()]) -> Response:
    visitor: access.Visitor = request.state.visitor
    if not visitor.can_change:
        return trouble(request, 403, "the read-only token cannot change anything")
    if not access.has_form_key(site.config.web, visitor, form.key):
        return trouble(
            request, 403, "this form has expired, or came from another site; go back, reload and try again"
        )
    if action not in _CHANGES:
        raise InputError(f"no such action; choose from {', '.join(_CHANGES)}")
    actor = Actor((visitor.name or form.who).strip(), site.clock(), form.reason.strip() or None)
    done = _CHANGES[action](Actions(site.config, site.database, actor), form)
    return as_json({"detail": done}) if visitor.is_program else _back_to(form.back)
