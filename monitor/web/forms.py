"""Take a form. One that cannot be taken comes back as it was typed, with the cause."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Form, Request
from fastapi.responses import Response

from monitor.errors import FieldError, InputError, OvertakenError, RepeatedError, suggest
from monitor.records import Actor, Seen
from monitor.service.actions.operator import Actions
from monitor.web.access.people import Visitor
from monitor.web.changes import CHANGES, Change, pack
from monitor.web.replies import as_json, back_to, failure, own_address, page, wants_a_page
from monitor.web.site import TheSite

router = APIRouter(include_in_schema=False)

_AGAIN = "Send it again"


@router.post("/actions/{action}")
def change(request: Request, site: TheSite, action: str, form: Annotated[Change, Form()]) -> Response:
    visitor: Visitor = request.state.visitor
    if action not in CHANGES:
        raise InputError(f"no such action; {suggest(action, CHANGES)}")

    def refuse(status: int, message: str, offer: str = _AGAIN) -> Response:
        if wants_a_page(request):
            return form_again(request, action, form, status, message, offer=offer)
        return as_json({"detail": message}, status)

    if not visitor.may(role := CHANGES[action].role):
        return refuse(403, f"this needs the role {role}, and yours is {visitor.role}")
    if not visitor.has_form_key(form.key):
        return refuse(
            403, "this form is from before a login or a restart, so it was not saved; send it again"
        )
    who = (visitor.name or form.who).strip()
    actor = Actor(
        who, site.clock(), form.reason.strip() or None, visitor.identity, _submission(action, who, form)
    )
    seen = None if form.seen is None else Seen(form.seen, form.restated or 0)
    try:
        done = CHANGES[action].make(Actions(site.config, site.database, actor, seen), form)
    except RepeatedError as repeat:
        done = f"{CHANGES[action].title(form)}: {repeat}. The form came again, and nothing more was done."
    except OvertakenError as error:
        return _overtaken(request, action, form, error)
    except Exception as error:
        is_final = isinstance(error, InputError) and not isinstance(error, FieldError)
        return refuse(*failure(error), "" if is_final else _AGAIN)
    return as_json({"detail": done}) if visitor.is_program else back_to(form.back, done)


def _submission(action: str, who: str, form: Change) -> str | None:
    """What two copies of a form share. One that was edited before it was sent again is another form."""
    fields = form.model_dump(exclude={"key", "back", "seen", "restated", "who"})
    return hashlib.sha256(ascii((action, who, fields)).encode()).hexdigest() if form.once else None


def _overtaken(request: Request, action: str, form: Change, error: OvertakenError) -> Response:
    """Show what the other person wrote. A form for many goes on with the rest, and one for one may replace it."""
    lines = [line for some in error.lines.values() for line in some]
    if not wants_a_page(request):
        return as_json({"detail": str(error), "lines": lines}, 409)
    if rest := [item for item in form.chosen if item not in error.lines] if form.chosen[1:] else []:
        form, offer = form.model_copy(update={"items": pack(rest)}), "Go on with the rest"
    else:
        marks = {
            field: max(getattr(form, field) or 0, *(line.get(key, 0) for line in lines))
            for field, key in (("seen", "id"), ("restated", "restatement"))
        }
        form, offer = (
            form.model_copy(update=marks),
            "Save yours all the same" if CHANGES[action].replaces else "",
        )
    return form_again(request, action, form, 409, str(error), lines, offer)


def form_again(
    request: Request,
    action: str,
    form: Change,
    status: int,
    message: str,
    lines: Sequence[Mapping[str, Any]] = (),
    offer: str = _AGAIN,
) -> Response:
    """A page with just this form, filled in. ``lines`` are those of the trail that have come in its way.

    ``offer`` heads the form. Without one, only what was typed is shown.
    """
    return page(
        request,
        "again.html",
        status,
        action=action,
        title=CHANGES[action].title(form),
        message=message,
        form=form,
        lines=lines,
        offer=offer,
        back=own_address(form.back),
    )
