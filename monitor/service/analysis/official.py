"""Which VaR is official, its newest figure with the verdict on that, and its zone."""

from datetime import date, datetime
from typing import NamedTuple

from monitor.records import ACTIVE, Instrument, Reported, Row, level_label
from monitor.service.analysis.lateness import sessions_since
from monitor.service.analysis.usability import AgeLimit, Forecast, Usability
from monitor.stats.risk.regimes import SPAN


class OfficialVar(NamedTuple):
    """The newest figure of the VaR that the firm answers for."""

    model: str
    level: float
    as_of: date | None
    """The day of its result, or the date on its source's row."""
    var: float | None
    unusable: str | None


def fault_of(report: Reported) -> str | None:
    """Why a reported VaR's newest figure must not be used, however recent it is."""
    if report.status.get("newest") is None:
        return report.status.get("problem") or "it has no figure yet"
    return next((doubt.text for doubt in report.open_doubts if doubt.spoils), None)


def reported_now(report: Reported, limit: AgeLimit, now: datetime, as_of: date | None = None) -> OfficialVar:
    """A reported VaR's newest figure, judged at the moment ``now``, or at the end of ``as_of`` if that is earlier."""
    day = date.fromisoformat(text) if (text := report.status.get("newest_date")) else None
    behind = sessions_since(day, limit.calendar, now, as_of) if day else 0
    age = f"{behind} sessions have closed since {day}" if behind > limit.sessions else None
    unusable = Usability(age, fault_of(report)).reason
    return OfficialVar(report.terms.model, report.terms.level, day, report.status.get("newest"), unusable)


def official_var(
    instrument: Instrument,
    forecast: Forecast | None,
    usability: Usability,
    limit: AgeLimit,
    now: datetime,
    as_of: date | None = None,
) -> OfficialVar:
    """``forecast`` and ``usability`` are the active VaR's."""
    if report := instrument.official_report:
        return reported_now(report, limit, now, as_of)
    if forecast is None:
        return OfficialVar(ACTIVE, 0.99, None, None, usability.reason)
    levels = {level for _, level in forecast.result.forecasts}
    level = 0.99 if 0.99 in levels else max(levels, default=0.99)
    var = forecast.figures.get(f"var_{level_label(level)}")
    return OfficialVar(forecast.model, level, forecast.as_of, var, usability.reason)


def zone_of(instrument: Instrument, level: float = 0.99, span: int = SPAN) -> Row | None:
    """The official VaR's ``zone``, with its ``exceptions`` in the ``days`` up to ``end``. A regime's count has more.

    ``level`` and ``span`` are those of the active VaR's traffic light.
    """
    if instrument.regime:
        return instrument.regime_count
    if report := instrument.official_report:
        status = report.status
        keys = {"zone": "zone", "exceptions": "exceptions", "days": "days", "level": "level", "end": "as_of"}
        return {key: status[name] for key, name in keys.items()} if status.get("zone") else None
    if (state := instrument.specification.state) is None:
        return None
    return {
        "zone": state.zone,
        "exceptions": len(state.exceptions),
        "days": min(state.backtested, span),
        "level": level,
        "end": str(instrument.specification.judged_through),
    }
