"""How much of a limit each day's VaR uses. A VaR that must not be used leaves that unknown."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import NamedTuple

from monitor.records import ACTIVE, REPORTED, Instrument, Limit, LimitState, LimitUse
from monitor.registry import LIMIT_RULE, LIMIT_WARNING_RULE
from monitor.service.analysis.lateness import sessions_between
from monitor.service.analysis.official import reported_now
from monitor.service.analysis.usability import AgeLimit, Forecast, Usability

RULE_OF = {"breach": LIMIT_RULE, "warning": LIMIT_WARNING_RULE}
"""The rule that fires in each state."""


class VarDay(NamedTuple):
    """One day's VaR at a limit's level and horizon."""

    date: date
    model: str
    amount: float | None
    """In money where that is known, and else in the instrument's own units."""
    share: float | None
    """Of the net assets, or of the position."""
    unusable: str | None


def in_force(limits: Sequence[Limit], day: date) -> Limit | None:
    """Of the terms that one limit has had, those that hold on a day. Later ones take over from their start."""
    latest = max(
        (limit for limit in limits if limit.start <= str(day)), key=lambda limit: limit.start, default=None
    )
    return latest if latest and str(day) <= latest.end else None


def use_of(
    limit: Limit, day: VarDay, reference: Sequence[VarDay], age_limit: AgeLimit, days_in_breach: int
) -> LimitUse:
    """``reference`` has that VaR's days, and ``days_in_breach`` is the count of the day before. Equality passes."""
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
        days_in_breach = days_in_breach + 1 if is_breach else 0
    return {
        "limit": limit.name,
        "date": str(day.date),
        "state": state,
        "measure": limit.measure,
        "value": value,
        "max": limit.max,
        "use": use,
        "days_in_breach": days_in_breach,
        "model": day.model,
        "level": limit.level,
        "horizon": limit.horizon,
        "reason": reason,
    }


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
        return None, f"the VaR of {whose} must not be used, since {theirs.unusable or 'it has no figure'}"
    if theirs.share is None:
        return day.amount / theirs.amount, None
    return (None, no_share) if share is None else (share / theirs.share, None)


def limits_now(
    instrument: Instrument,
    forecast: Forecast | None,
    usability: Usability,
    age_limit: AgeLimit,
    now: datetime,
    as_of: date | None = None,
) -> Iterator[LimitUse]:
    """Each limit that holds, as last checked; or as unknown if its VaR has since aged, changed or been doubted."""
    checked = {use["limit"]: use for use in instrument.limit_uses}
    reports = {report.terms.model: report for report in instrument.reported}
    for name in dict.fromkeys(limit.name for limit in instrument.limits):
        terms = [limit for limit in instrument.limits if limit.name == name]
        use = checked.get(name)
        model = (in_force(terms, date.fromisoformat(use["date"]) if use else date.max) or terms[-1]).model
        day, unusable = forecast.as_of if forecast else None, usability.reason
        if model.startswith(REPORTED):
            _, _, day, _, unusable = reported_now(reports[model], age_limit, now, as_of)
        if (limit := in_force(terms, day or as_of or now.date())) is None:
            continue
        model = forecast.model if forecast and limit.model == ACTIVE else limit.model
        is_current = use and (use["date"], use["model"], use["max"]) == (str(day), model, limit.max)
        if use and is_current and not unusable:
            yield use
        else:
            lacking = VarDay(
                day or now.date(), model, None, None, unusable or "the cycle has not checked it yet"
            )
            yield use_of(limit, lacking, (), age_limit, use["days_in_breach"] if use else 0)
