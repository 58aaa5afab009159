"""Logging in and out. A form that was sent without a login is kept, and shown again after it."""

from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Form, Request
from fastapi.responses import Response
from pydantic import BaseModel, ValidationError

from monitor.errors import StoreError
from monitor.web.access import people
from monitor.web.access.guesses import TooManyGuessesError
from monitor.web.changes import CHANGES, Change
from monitor.web.forms import form_again
from monitor.web.replies import address_of, back_to, failure, page
from monitor.web.site import Site, TheSite

router = APIRouter(include_in_schema=False)


class Login(BaseModel):
    token: str = ""
    name: str = ""
    back: str = "/"
    pending: str = ""


class Pending(BaseModel):
    """A form that waits for its sender to log in."""

    action: str
    form: Change


async def pending_of(request: Request) -> Pending | None:
    action = request.scope["path"].removeprefix("/actions/")
    if request.method == "POST" and action in CHANGES:
        with suppress(ValidationError):
            async with request.form() as fields:
                given = {name: value for name, value in fields.items() if value}
                return Pending(action=action, form=Change.model_validate(given))
    return None


def login_page(
    request: Request,
    status: int = 200,
    message: str | None = None,
    pending: Pending | None = None,
    typed: Login | None = None,
) -> Response:
    """Unless ``typed`` says otherwise, it leads on to the page that was asked for."""
    site: Site = request.app.state.site
    web, asked = site.config.web, request.method == "GET" and request.scope["path"] != "/login"
    return page(
        request,
        "login.html",
        status,
        message=message,
        typed=typed or Login(back=address_of(request) if asked else "/"),
        pending=pending,
        has_shared_token=bool(web.token or web.read_token),
        has_users=bool(web.users),
    )


@router.get("/login")
def show(request: Request) -> Response:
    return back_to("/") if request.state.visitor else login_page(request)


@router.post("/login")
def log_in(request: Request, site: TheSite, form: Annotated[Login, Form()]) -> Response:
    pending = None
    with suppress(ValidationError):
        pending = Pending.model_validate_json(form.pending)
    try:
        visitor = people.log_in(site, request, form.token, form.name)
    except TooManyGuessesError as error:
        reply = login_page(request, 429, str(error), pending, form)
        reply.headers["retry-after"] = str(error.seconds)
        return reply
    except StoreError as error:
        return login_page(request, *failure(error), pending, form)
    if visitor is None:
        return login_page(request, 401, "that is not a token of this monitor", pending, form)
    people.log_out(site, request.state.visitor)
    request.state.visitor = visitor
    if pending and pending.action in CHANGES:
        reply = form_again(
            request, pending.action, pending.form, 200, "you are logged in; this is not saved yet"
        )
    else:
        reply = back_to(form.back)
    reply.set_cookie(
        people.COOKIE,
        visitor.cookie,
        int(site.config.web.session.total_seconds()),
        httponly=True,
        samesite="lax",
        secure=request.headers.get("origin", "").startswith("https:"),
    )
    return reply


@router.post("/logout")
def log_out(request: Request, site: TheSite) -> Response:
    people.log_out(site, request.state.visitor)
    reply = back_to("/login")
    reply.delete_cookie(people.COOKIE)
    return reply
