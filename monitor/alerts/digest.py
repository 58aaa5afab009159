"""One message for people, out of one or many events."""

from collections import Counter
from collections.abc import Sequence

from monitor.records import Event, EventType

_COUNTED = {
    EventType.FIRING: "fired",
    EventType.RESOLVED: "resolved",
    EventType.SWITCHED: "switched",
    EventType.PROPOSED: "proposed",
    EventType.LAPSED: "lapsed",
}
_TOLD_IN_FULL = 4


def headline(event: Event) -> str:
    return str(event.data["summary"]).partition("\n")[0]


def _listed(events: Sequence[Event]) -> list[str]:
    """Firing alerts come first, in case the end is cut. Each instrument's events stay in order."""
    urgent = {event.data["instrument"] for event in events if event.type == EventType.FIRING}
    ordered = sorted(
        events, key=lambda event: (event.data["instrument"] not in urgent, event.data["instrument"])
    )
    return [
        headline(event) + (f" ({event.data['reason']})" if event.type == EventType.FIRING else "")
        for event in ordered
    ]


def compose(events: Sequence[Event], longest: int) -> tuple[str, str]:
    """A title and a body of plain text. A service's limit cuts whole lines, and says how many."""
    market = [event for event in events if event.type == EventType.MARKET]
    others = [event for event in events if event.type != EventType.MARKET]
    names = {event.data["instrument"] for event in events}
    if market:
        title = headline(market[-1])
        lines = [
            line for event in market[::-1] for line in (*event.data["summary"].split("\n"), "")
        ] + _listed(others)
    elif len(names) == 1 and len(events) <= _TOLD_IN_FULL:
        title = headline(events[0])
        # A switch repeats the figures of the alert that caused it.
        lines = events[0].data["summary"].split("\n")
        for event in events[1:]:
            lines += ["", *(line for line in event.data["summary"].split("\n") if line not in lines)]
    else:
        counts = Counter(event.type for event in events)
        what = ", ".join(f"{counts[kind]} {word}" for kind, word in _COUNTED.items() if counts[kind])
        title = f"Digest for {f'{len(names)} instruments' if len(names) > 1 else min(names)}: {what}"
        lines = _listed(events)

    link = (market or events)[-1].data.get("url" if len(names) == 1 else "dashboard")
    footer = ["", *filter(None, [link]), f"Id: {events[0].id}"]
    room, kept = longest - len(title) - len("\n".join(footer)) - 80, 0
    while kept < len(lines) and (room := room - len(lines[kept]) - 1) >= 0:
        kept += 1
    rest = (
        [f"... and {len(lines) - kept} more lines; see `garch-monitor alerts list`."] if lines[kept:] else []
    )
    return title, "\n".join([*lines[:kept], *rest, *footer])
