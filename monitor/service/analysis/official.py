"""Which VaR is official, its newest figure with the verdict on that, and its zone."""

from datetime import date, datetime
from typing import NamedTuple

from monitor.records import ACTIVE, Instrument, Reported, Row, level_label
from monitor.service.analysis.usability import AgeLimit, Forecast, Usability, age_of
from monitor.stats.risk.regimes import SPAN

NO_FIGURE = "it has no figure yet"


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
        return report.status.get("problem") or NO_FIGURE
    return next((doubt.text for doubt in report.open_doubts if doubt.spoils), None)


class Judged(NamedTuple):
    """An instrument's VaRs at the moment ``now``, or at the end of ``as_of`` if that is earlier."""

    instrument: Instrument
    forecast: Forecast | None
    usability: Usability
    """These two are the active VaR's."""
    age_limit: AgeLimit
    now: datetime
    as_of: date | None

    @property
    def official(self) -> OfficialVar:
        return self.newest(self.instrument.official or ACTIVE)

    def newest(self, model: str) -> OfficialVar:
        """The newest figure of a reported VaR, of the active one, or of one of our models."""
        for report in self.instrument.reported:
            if report.terms.model == model:
                day = date.fromisoformat(text) if (text := report.status.get("newest_date")) else None
                age = age_of(day, None, self.age_limit, self.now, self.as_of) if day else None
                unusable = Usability(age, fault_of(report)).reason
                return OfficialVar(model, report.terms.level, day, report.status.get("newest"), unusable)
        if (forecast := self.forecast) is None:
            return OfficialVar(model, 0.99, None, None, self.usability.reason)
        levels = {level for _, level in forecast.result.forecasts}
        level = 0.99 if 0.99 in levels else max(levels, default=0.99)
        figures = forecast.figures if model == ACTIVE else forecast.result.figures(model)
        var = figures.get(f"var_{level_label(level)}")
        return OfficialVar(
            forecast.model if model == ACTIVE else model, level, forecast.as_of, var, self.usability.reason
        )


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
