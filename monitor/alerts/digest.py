"""One message for people, out of one or many events."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from monitor.alerts.briefing import as_text
from monitor.alerts.messages import warns_of_the_var
from monitor.alerts.phrases import listed
from monitor.records import WHOLE_BOOK, Event, EventType

_COUNTED = {
    EventType.FIRING: "fired",
    EventType.RESOLVED: "resolved",
    EventType.SWITCHED: "switched",
    EventType.PROPOSED: "proposed",
    EventType.LAPSED: "lapsed",
    EventType.MARKET_WITHDRAWN: "market event withdrawn",
    EventType.EXCEPTION: "recorded as an exception",
    EventType.EXCEPTION_WITHDRAWN: "withdrawn as an exception",
    EventType.ZONE: "changed zone",
    EventType.DAY_COMPLETE: "day complete",
    EventType.DAY_RESTATED: "restatement",
}
_URGENT = (EventType.FIRING, EventType.EXCEPTION, EventType.ZONE, EventType.DAY_RESTATED)
_TOLD_IN_FULL = 4


def headline(event: Event) -> str:
    return str(event.data["summary"]).partition("\n")[0]


class _Line(NamedTuple):
    text: str
    name: str | None = None
    """The instrument that must still be named if the line is cut."""


def _listed(events: Sequence[Event], *, with_reasons: bool) -> list[_Line]:
    """Firing alerts come first, in case the end is cut. Each instrument's events stay in order."""
    urgent = {event.data["instrument"] for event in events if event.type in _URGENT}
    ordered = sorted(
        events, key=lambda event: (event.data["instrument"] not in urgent, event.data["instrument"])
    )
    return [
        _Line(
            headline(event)
            + (f" ({event.data['reason']})" if with_reasons and event.type in _URGENT else "")
            + (". Do not use its active VaR." if warns_of_the_var(event.data) else ""),
            event.data["instrument"],
        )
        for event in ordered
    ]


def _in_full(events: Sequence[Event], *, with_reasons: bool) -> tuple[str, list[_Line]]:
    market = [event for event in events if event.type == EventType.MARKET]
    names = {event.data["instrument"] for event in events}
    if market:
        lines = [_Line(line) for event in market[::-1] for line in (*event.data["summary"].split("\n"), "")]
        others = [event for event in events if event.type != EventType.MARKET]
        return headline(market[-1]), lines + _listed(others, with_reasons=with_reasons)
    if len(names) == 1 and len(events) <= _TOLD_IN_FULL:
        # A switch repeats the figures of the alert that caused it.
        texts = events[0].data["summary"].split("\n")
        for event in events[1:]:
            first, *rest = event.data["summary"].split("\n")
            texts += ["", first, *(line for line in rest if line not in texts)]
        return headline(events[0]), [_Line(text, min(names) if text is texts[0] else None) for text in texts]
    counts = Counter(event.type for event in events)
    what = ", ".join(f"{counts[kind]} {word}" for kind, word in _COUNTED.items() if counts[kind])
    names = names - {WHOLE_BOOK} or {"the book"}
    title = f"Digest for {f'{len(names)} instruments' if len(names) > 1 else min(names)}: {what}"
    return title, _listed(events, with_reasons=with_reasons)


def footer_of(events: Sequence[Event]) -> list[str]:
    """The lines that end a message: where to look, and the id by which a repeat is known."""
    market = [event for event in events if event.type == EventType.MARKET]
    is_one = len({event.data["instrument"] for event in events}) == 1
    link = (market or events)[-1].data.get("url" if is_one else "dashboard")
    return ["", *filter(None, [link]), f"Id: {events[0].id}"]


def compose(events: Sequence[Event], fits: Callable[[str, str], bool]) -> tuple[str, str]:
    """A title and a body of plain text. Where they do not fit, reasons go first, then lines, and names last."""
    market, footer = [event for event in events if event.type == EventType.MARKET], footer_of(events)
    if events[0].type == EventType.MORNING:
        return as_text(events[0].data, footer, fits)
    for with_reasons in (True, False):
        title, lines = _in_full(events, with_reasons=with_reasons)
        if fits(title, body := "\n".join([*(line.text for line in lines), *footer])):
            return title, body
    breached = [name for event in market for name in event.data["breached"]]

    def cut(kept: int, most: int) -> str:
        told = {line.name for line in lines[:kept]}
        names = [
            name
            for name in dict.fromkeys([*breached, *(line.name for line in lines)])
            if name and name not in told
        ]
        rest = f"... and {len(lines) - kept} more lines" + (
            f", about {listed(names, most)}." if names else "."
        )
        return "\n".join([*(line.text for line in lines[:kept]), rest, *footer])

    everyone = len(lines) + len(breached)
    if not fits(title, cut(0, everyone)):
        return title, cut(0, max(_most(everyone, lambda most: fits(title, cut(0, most))), 1))
    return title, cut(_most(len(lines), lambda kept: fits(title, cut(kept, everyone))), everyone)


def _most(limit: int, is_allowed: Callable[[int], bool]) -> int:
    """The largest count below ``limit`` that is allowed, or 0."""
    return bisect_left(range(1, limit), True, key=lambda count: not is_allowed(count))
