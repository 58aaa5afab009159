"""What a person can accept of an instrument's data, which the monitor has held back or doubted."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from monitor.alerts.phrases import listed
from monitor.config.base import short_hash
from monitor.records import Doubt, Instrument, Reported, Row


class Acceptable(NamedTuple):
    what: str
    """As the trail names it."""
    said: str
    """The sentence for the person who has accepted it."""
    fields: Row
    """What accepting it changes in the instrument."""
    digest: str
    """It changes with what is in doubt."""


def acceptable(instrument: Instrument) -> Acceptable | None:
    """A held source comes first, then the doubted moves, and then the doubted reported figures."""
    name = instrument.name
    if instrument.held:
        return Acceptable(
            "the source as it now is",
            f"The source of {name} is accepted as it now is.",
            {"request": instrument.request or "accept"},
            short_hash(instrument.held),
        )
    if jumps := instrument.doubted:
        what = f"the move of {listed([str(jump.date) for jump in jumps])}"
        accepted = {"accepted": (*instrument.accepted, *jumps)}
        return Acceptable(what, f"On {name}, {what} is accepted as real.", accepted, short_hash(jumps))
    if doubts := [
        doubt for report in (*instrument.reported, *instrument.pnls) for doubt in _dismissible(report)
    ]:
        what = "the reported figures, though " + "; and ".join(
            doubt.text.partition(";")[0] for doubt in doubts
        )
        reports = {"reported": _accepting(instrument.reported), "pnls": _accepting(instrument.pnls)}
        return Acceptable(what, f"On {name}, {what}, are accepted as right.", reports, short_hash(what))
    return None


def _dismissible(report: Reported) -> list[Doubt]:
    """What a heading raises is settled in the config."""
    return [doubt for doubt in report.open_doubts if doubt.kind != "heading"]


def _accepting(reports: Sequence[Reported]) -> tuple[Reported, ...]:
    return tuple(
        replace(report, accepted=(*report.accepted, *(doubt.key for doubt in _dismissible(report))))
        for report in reports
    )
