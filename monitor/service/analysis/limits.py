"""How much of a limit each day's VaR uses. A VaR that must not be used leaves that unknown."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from monitor.feeds.calendars import last_session
from monitor.records import ACTIVE, REPORTED, Instrument, Limit, LimitState, LimitUse
from monitor.registry import LIMIT_RULE, LIMIT_WARNING_RULE
from monitor.service.analysis.lateness import sessions_between
from monitor.service.analysis.official import Judged
from monitor.service.analysis.usability import AgeLimit

RULE_OF = {"breach": LIMIT_RULE, "warning": LIMIT_WARNING_RULE}
"""The rule that fires in each state."""
OVERLAP = timedelta(days=21)
"""How far before the last recorded day a check looks: for late or withdrawn days, and a reference's holidays."""


class VarDay(NamedTuple):
    """One day's VaR at a limit's level and horizon."""

    date: date
    model: str
    amount: float | None
    """In money where that is known, and else in the instrument's own units."""
    share: float | None
    """Of the net assets, or of the position."""
    unusable: str | None
    is_money: bool = False


def in_force(limits: Sequence[Limit], day: date) -> Limit | None:
    """Of the terms that one limit has had, those that hold on a day. Later ones take over from their start."""
    latest = max(
        (limit for limit in limits if limit.start <= str(day)), key=lambda limit: limit.start, default=None
    )
    return latest if latest and str(day) <= latest.end else None


def use_of(limit: Limit, day: VarDay, reference: Sequence[VarDay], age_limit: AgeLimit) -> LimitUse:
    """``reference`` has that VaR's days. Equality passes. The days in breach are left to `counted_on`."""
    value, reason = _value(limit, day, reference, age_limit)
    state: LimitState = "unknown"
    use = None if value is None else value / limit.max
    if use is not None:
        is_breach = use > 1 and not math.isclose(use, 1, rel_tol=1e-12)
        state = (
            "breach"
            if is_breach
            else "warning"
            if round(use, 12) >= (limit.warn_at or math.inf)
            else "within"
        )
    return {
        "limit": limit.name,
        "date": str(day.date),
        "state": state,
        "measure": limit.measure,
        "value": value,
        "max": limit.max,
        "use": use,
        "days_in_breach": 0,
        "model": day.model,
        "level": limit.level,
        "horizon": limit.horizon,
        "reason": reason,
    }


def counted_on(use: LimitUse, days_in_breach: int, calendar: str) -> LimitUse:
    """A day's use with its count, given that of the day before. A day on which the market is closed adds none."""
    if use["state"] == "breach":
        day = date.fromisoformat(use["date"])
        days_in_breach = max(days_in_breach + (last_session(calendar, day) == day), 1)
    elif use["state"] != "unknown":
        days_in_breach = 0
    return {**use, "days_in_breach": days_in_breach}


def _value(
    limit: Limit, day: VarDay, reference: Sequence[VarDay], age_limit: AgeLimit
) -> tuple[float | None, str | None]:
    """The figure that the limit bounds, or why there is none."""
    if day.unusable or day.amount is None:
        return None, f"its VaR must not be used, since {day.unusable or 'it has no figure'}"
    if limit.measure == "amount":
        return day.amount, None
    share = day.amount / limit.nav if limit.nav else day.share
    no_share = "its net assets are not known, or not positive; set nav in the limit"
    if limit.measure == "share":
        return (None, no_share) if share is None else (share, None)
    place = bisect_right(reference, day.date, key=lambda theirs: theirs.date)
    whose = f'its reference "{limit.reference}"'
    if (
        not place
        or sessions_between(reference[place - 1].date, day.date, age_limit.calendar) > age_limit.sessions
    ):
        return None, f"{whose} has no recent VaR; check that it is monitored, with this level and model"
    theirs = reference[place - 1]
    if theirs.unusable or not theirs.amount:
        return None, _of_the_reference(limit, theirs.unusable or "it has no figure")
    if theirs.share is None and not day.is_money:
        return None, f"its VaR is in percent, and that of {whose} is in money; set position"
    if theirs.share is None:
        return day.amount / theirs.amount, None
    return (None, no_share) if share is None else (share / theirs.share, None)


def model_of_reference(reference: Instrument, limit: Limit) -> str:
    """The reference is read under the limit's own model. For a reported VaR, that is its official one."""
    return (reference.official or ACTIVE) if limit.model.startswith(REPORTED) else limit.model


def limits_now(ours: Judged, references: Mapping[str, Judged]) -> Iterator[LimitUse]:
    """Each limit that holds, as last checked; or as unknown if a VaR in it has since aged, changed or been doubted."""
    instrument = ours.instrument
    checked = {use["limit"]: use for use in instrument.limit_uses}
    for name in dict.fromkeys(limit.name for limit in instrument.limits):
        terms = [limit for limit in instrument.limits if limit.name == name]
        use = checked.get(name)
        limit = in_force(terms, date.fromisoformat(use["date"]) if use else date.max) or terms[-1]
        model, _, day, _, unusable = ours.newest(limit.model)
        if (current := in_force(terms, day or ours.as_of or ours.now.date())) is None:
            continue
        is_current = use and (use["date"], use["model"], use["max"]) == (str(day), model, current.max)
        reason = f"its VaR must not be used, since {unusable}" if unusable else None
        if theirs := references.get(current.reference or ""):
            fault = theirs.newest(model_of_reference(theirs.instrument, current)).unusable
            reason = reason or (fault and _of_the_reference(current, fault))
        if use and is_current and not reason:
            yield use
            continue
        unknown = use_of(current, VarDay(day or ours.now.date(), model, None, None, None), (), ours.age_limit)
        yield {
            **unknown,
            "reason": reason or "the cycle has not checked it yet",
            "days_in_breach": use["days_in_breach"] if use else 0,
        }


def _of_the_reference(limit: Limit, fault: str) -> str:
    return f'the VaR of its reference "{limit.reference}" must not be used, since {fault}'
