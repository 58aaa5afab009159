"""The morning message: as data for programs, and as plain text and HTML for people."""

from collections.abc import Callable, Sequence
from datetime import date
from html import escape
from typing import NamedTuple

from monitor.alerts.phrases import counted, listed
from monitor.records import Row

MOST_LINES = 5
"""Of one section, so that a bad day for a large book still fits a phone."""
_LONGEST_LINE = 260


class Section(NamedTuple):
    heading: str
    lines: Sequence[tuple[str, str]]
    """Each is the name of an instrument, or several, and what is said of it. The most pressing comes first."""
    tally: str = ""
    """Its part of the title, such as "2 new exceptions"."""


class Briefing(NamedTuple):
    day: date
    instruments: int
    missing: Sequence[str]
    sections: Sequence[Section]
    standing: str
    """What is neither new nor calm, such as "1 amber zone". It is all that a quiet day's line adds."""


def briefing_data(briefing: Briefing) -> Row:
    """The data of its event. ``summary`` is the title, and then the plain text."""
    day, missing = briefing.day, briefing.missing
    sections = [section for section in briefing.sections if section.lines]
    shown = list(map(_shown, sections))
    news = ", ".join(section.tally for section in sections if section.tally)
    if not sections:
        usable = (
            "the VaR is usable"
            if briefing.instruments == 1
            else f"all {briefing.instruments:,} VaRs are usable"
        )
        news = f"quiet; {usable}, and nothing needs you" + f" ({briefing.standing})" * bool(briefing.standing)
    title = f"VaR on {day}: {news or 'nothing needs you'}"
    return {
        "date": str(day),
        "complete": not missing,
        "missing": list(missing),
        "quiet": not sections,
        "sections": shown,
        "reason": news or "nothing needs you",
        "summary": "\n".join([title, *_plain(shown)]),
    }


def _shown(section: Section) -> Row:
    """With one line over, that is shown in place of the note that it is left out."""
    most = MOST_LINES + (len(section.lines) == MOST_LINES + 1)
    lines = [
        {
            "instrument": name,
            "text": text if len(text) <= _LONGEST_LINE else f"{text[: _LONGEST_LINE - 3]}...",
        }
        for name, text in section.lines[:most]
    ]
    rest = list(dict.fromkeys(name for name, _ in section.lines[most:]))
    more = f"{counted(len(section.lines) - most, 'more line')}, on {listed(rest, 10)}" if rest else None
    return {"heading": section.heading, "lines": lines, "more": more}


def _plain(sections: Sequence[Row]) -> list[str]:
    texts = []
    for section in sections:
        texts += [
            "",
            section["heading"],
            *(f"- {line['instrument']}: {line['text']}" for line in section["lines"]),
        ]
        texts += [f"- and {section['more']}"] if section["more"] else []
    return texts


def as_text(data: Row, footer: Sequence[str], fits: Callable[[str, str], bool]) -> tuple[str, str]:
    """The title and the body. Where they do not fit, the last lines go, since they matter least."""
    title, *lines = data["summary"].split("\n")
    if data["quiet"]:
        return title, title
    for kept in range(len(lines), 0, -1):
        cut = ["..."] * (kept < len(lines))
        if fits(title, body := "\n".join([*lines[1:kept], *cut, *footer])):
            return title, body
    return title, title


def as_html(data: Row, footer: Sequence[str]) -> str:
    """Mail readers drop style sheets, so the little style that it has is inline."""
    parts = [f"<p>{escape(data['summary'])}</p>"] if data["quiet"] else []
    for section in data["sections"]:
        items = [f"<b>{escape(line['instrument'])}</b>: {escape(line['text'])}" for line in section["lines"]]
        items += [f"and {escape(section['more'])}"] if section["more"] else []
        parts.append(f'<h3 style="margin:14px 0 4px">{escape(section["heading"])}</h3>')
        parts.append(
            f'<ul style="margin:0;padding-left:20px">{"".join(f"<li>{item}</li>" for item in items)}</ul>'
        )
    for text in () if data["quiet"] else map(escape, filter(None, footer)):
        link = f'<a href="{text}">{text}</a>' if text.startswith(("http://", "https://")) else text
        parts.append(f'<p style="margin:10px 0 0;color:#555;font-size:13px">{link}</p>')
    style = "font-family:sans-serif;font-size:15px;line-height:1.4;max-width:640px"
    return f'<html><body><div style="{style}">{"".join(parts)}</div></body></html>'
