"""The changes that a form can ask for: who may make each, what it is called, and what it does."""

import base64
import datetime
import json
import zlib
from collections.abc import Callable, Sequence
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, AwareDatetime, BaseModel, Field

from monitor.alerts.phrases import counted, listed
from monitor.config.web import Role
from monitor.errors import InputError
from monitor.registry import RuleName
from monitor.service.actions.operator import Actions
from monitor.web.documents import as_read
from monitor.web.parameters import Day

_LONGEST_LIST = 4_000_000  # bytes, once unpacked
Id = Annotated[int, Field(ge=0, lt=2**31)]


def pack(items: Sequence[str | int]) -> str:
    """The names or ids that a form acts on, as one short field."""
    return base64.urlsafe_b64encode(zlib.compress(json.dumps([*map(str, items)]).encode())).decode()


def unpack(text: str) -> list[str]:
    try:
        items = json.loads(zlib.decompressobj().decompress(base64.urlsafe_b64decode(text), _LONGEST_LIST))
    except (ValueError, zlib.error, RecursionError):
        items = None
    if not (items and isinstance(items, list) and all(isinstance(item, str) for item in items)):
        raise ValueError("this list is damaged; reload the page that the form came from")
    return items


def _check_items(text: str) -> str:
    return text and pack(unpack(text))


class Change(BaseModel):
    """The fields of every form. A program needs none of the first five."""

    key: str = ""
    back: str = "/"
    once: str = ""
    """A random mark of the page that showed it. Two copies of a form have the same."""
    seen: Id | None = None
    restated: Id | None = None
    """The ids of the trail's last line, and of the last restatement, when that page was shown."""
    who: str = ""
    reason: str = ""
    items: Annotated[str, AfterValidator(_check_items)] = ""
    """Several instruments, alerts or deliveries, packed."""
    instrument: str = ""
    alert: str = ""
    model: str = ""
    rule: RuleName | Literal[""] = ""
    until: str = ""
    cause: str = ""
    verdict: Literal["signed_off", "set_aside"] = "signed_off"
    date: Day | None = None
    silence: Id | None = None
    digest: str = ""
    """Of the report, or of the doubts, that the page showed."""
    start: Day | None = None
    end: Day | None = None
    written_at: AwareDatetime | None = None

    @property
    def chosen(self) -> list[str]:
        """The names or ids that it acts on."""
        return unpack(self.items) if self.items else [*filter(None, [self.alert or self.instrument])]


class Kind(NamedTuple):
    role: Role
    """The least that may do it."""
    title: Callable[[Change], str]
    make: Callable[[Actions, Change], str]
    replaces: bool = False
    """Whether a second person, told of what the first did, may go on and do it too."""


def _day(form: Change) -> datetime.date:
    if form.date is None:
        raise InputError("date: give the day of the exception")
    return form.date


def _of_exceptions(verb: str) -> Callable[[Change], str]:
    return lambda form: (
        f"{verb} {counted(len(form.chosen), 'exception')} of {form.date}, on {listed(form.chosen)}"
        if form.chosen
        else f"{verb} every exception of {form.date}"
    )


def _resend(actions: Actions, form: Change) -> str:
    ids = form.chosen if form.items else []
    if not all(item.isdecimal() and len(item) < 10 for item in ids):
        raise InputError("items: these are not the ids of deliveries")
    return actions.resend([*map(int, ids)])


def _sign(actions: Actions, form: Change) -> str:
    if not (form.items and form.written_at):
        raise InputError("write the report on the page Reports, read it, and sign it there")
    subject = form.chosen, form.start, form.end, form.written_at
    content, last_restatement = as_read(actions.database, actions.config, *subject, form.digest)
    return actions.sign(
        content, form.start, form.end or form.written_at.date(), form.chosen, last_restatement
    )


def _accept(actions: Actions, form: Change) -> str:
    return f"{actions.accept(form.instrument, form.digest or None)} The next cycle brings it up to date."


CHANGES = {
    "ack": Kind(
        "writer",
        lambda form: f"Acknowledge {counted(len(form.chosen), 'alert')}",
        lambda actions, form: actions.acknowledge(*(form.chosen or [""])),
    ),
    "explain": Kind(
        "writer",
        _of_exceptions("Explain"),
        lambda actions, form: actions.explain(form.chosen, _day(form), form.cause or None),
        replaces=True,
    ),
    "silence": Kind(
        "writer",
        lambda form: f"Silence {form.instrument or 'every instrument'}",
        lambda actions, form: actions.silence(form.instrument or None, form.rule or None, form.until),
        replaces=True,
    ),
    "unsilence": Kind(
        "writer",
        lambda form: f"End a silence on {form.instrument or 'every instrument'}",
        lambda actions, form: actions.unsilence(form.instrument or None, silence_id=form.silence),
    ),
    "resend": Kind("writer", lambda form: "Send dead letters again", _resend),
    "review": Kind(
        "approver",
        _of_exceptions("Review"),
        lambda actions, form: actions.review(form.chosen, _day(form), form.verdict),
        replaces=True,
    ),
    "approve": Kind(
        "approver",
        lambda form: f"Approve the switch of {listed(form.chosen)} to {form.model}",
        lambda actions, form: actions.approve(*(form.chosen or [""]), model=form.model or None),
    ),
    "pin": Kind(
        "approver",
        lambda form: f"Pin {form.instrument}",
        lambda actions, form: actions.pin(form.instrument, form.model),
        replaces=True,
    ),
    "unpin": Kind(
        "approver",
        lambda form: f"Unpin {form.instrument}",
        lambda actions, form: actions.unpin(form.instrument),
        replaces=True,
    ),
    "accept": Kind("approver", lambda form: f"Accept the data of {form.instrument}", _accept),
    "sign": Kind("approver", lambda form: f"Sign the report {form.digest[:12]}", _sign),
}
