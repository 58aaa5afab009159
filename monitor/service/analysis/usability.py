"""Whether a VaR may be used, and why not. Every route, page, metric and message shows this answer."""

import math
from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from monitor.alerts.messages import FLAG_NOTES, GUARD_NOTES, NO_RESULT
from monitor.alerts.phrases import amount
from monitor.config.settings import Watched
from monitor.records import DayResult, Instrument, Jump, Row, in_money
from monitor.service.analysis.lateness import holiday_caveat, sessions_since, sessions_text
from monitor.service.analysis.suspect_data import possible_errors

_TOLERANCE = 3  # sessions, where the alert on lateness is turned off


class Forecast(NamedTuple):
    """One result, read under one VaR model and for one position."""

    result: DayResult
    model: str
    figures: Row
    """``var_99``, ``es_99`` and so on, the highest level first. It is empty if the model has none."""
    position: float | None
    units: str | None
    leverage: float

    @property
    def as_of(self) -> date:
        day: date = self.result.fields["as_of"]
        return day

    @property
    def money(self) -> Row:
        return in_money(self.figures, self.position, self.units, self.leverage)


class Grounds(NamedTuple):
    """What is known of the data and the settings that a forecast rests on."""

    trouble: str | None
    """Why it may not follow from them, or why they cannot be trusted."""
    frozen_since: date | None


class AgeLimit(NamedTuple):
    """How many sessions of this calendar may close after a VaR's day before the VaR is too old."""

    calendar: str
    sessions: int

    @classmethod
    def of(cls, settings: Watched) -> "AgeLimit":
        late_after = settings.rules.data.late_after
        return cls(settings.calendar, _TOLERANCE if late_after is False else late_after)

    @classmethod
    def stored_with(cls, instrument: Instrument) -> "AgeLimit":
        """That of the settings which its last cycle had."""
        stored = instrument.data_settings or {}
        late_after = stored.get("rules", {}).get("data", {}).get("late_after", False)
        return cls(stored.get("calendar", "weekdays"), _TOLERANCE if late_after is False else late_after)


class Usability(NamedTuple):
    """The reasons against using a VaR. It is usable if there is neither."""

    age: str | None
    """It is too old, or rests on a value that has only been repeated."""
    fault: str | None
    """Anything else."""

    @property
    def reason(self) -> str | None:
        return f"{self.age}; {self.fault}" if self.age and self.fault else self.age or self.fault


def usability(
    forecast: Forecast | None, grounds: Grounds, limit: AgeLimit, now: datetime, as_of: date | None = None
) -> Usability:
    """The verdict on a forecast at the moment ``now``, or at the end of the day ``as_of`` if that is earlier."""
    if forecast is None:
        return Usability(None, grounds.trouble or NO_RESULT)
    age = age_of(forecast.as_of, grounds.frozen_since, limit, now, as_of)
    return Usability(age, grounds.trouble or absurdity(forecast))


def grounds_now(instrument: Instrument, forecast: Forecast | None) -> Grounds:
    """The grounds of an instrument's latest forecast."""
    trouble = instrument.held
    if not instrument.monitored:
        trouble = "the instrument is " + (
            "kept only as prices" if instrument.prices_only else "no longer monitored"
        )
    elif instrument.is_being_replayed:
        trouble = "its data or its settings have changed, and the cycle has not caught up with that yet"
    elif not trouble and forecast and (last := instrument.last_date) and last > forecast.as_of:
        trouble = f"the newest value, of {last}, gives no return, so this VaR is of an earlier day"
    return Grounds(trouble or doubt_in(instrument), instrument.frozen_since)


def doubt_in(instrument: Instrument) -> str | None:
    """Why the data of an instrument's latest window cannot be trusted: a jump, or a portfolio's own doubt."""
    of_portfolio = instrument.portfolio.doubt if instrument.portfolio else None
    return doubt_about(instrument.doubted, units_of_jumps(instrument)) or of_portfolio


def units_of_jumps(instrument: Instrument) -> str | None:
    """Those of a portfolio of holdings are moves of prices, though its own figures are in money."""
    return "percent" if instrument.has_holdings else instrument.units


def doubt_about(jumps: Sequence[Jump], units: str | None) -> str | None:
    """A sentence on the first of these jumps, with its mend. None if there are none."""
    if not jumps:
        return None
    whose = f', in its instrument "{member}"' if (member := jumps[0].member) else ""
    mend = "correct or exclude it, or if it is right, run `garch-monitor instrument accept`"
    return f"{move_of(jumps[0], units)}{whose}; {mend}"


def move_of(jump: Jump, units: str | None) -> str:
    """A jump in words. ``units`` are those of its size."""
    day, size, _ = jump
    if units != "percent":
        return f"the move of {amount(size, 0)} on {day} is far beyond all others"
    factor = amount(math.exp(min(abs(size), 5000) / 100), 1)
    move = f"the price of {day} is {factor} times {'higher' if size > 0 else 'lower'} than the one before"
    if possible_errors(np.array([size]))["possible_unit_error"][0]:
        return f"{move}, which looks like a change of unit, such as pounds to pence"
    return move


def age_of(
    day: date, frozen_since: date | None, limit: AgeLimit, now: datetime, as_of: date | None
) -> str | None:
    """Why a VaR of this day is too old, if it is."""
    calendar, tolerance = limit
    today = min(now.date(), as_of or date.max)
    if (behind := sessions_since(day, calendar, now, as_of)) > tolerance:
        return f"{sessions_text(behind)} have closed since {day}{holiday_caveat(calendar, day, today)}"
    if frozen_since and (behind := sessions_since(frozen_since, calendar, now, as_of)) > tolerance:
        closed = f"{sessions_text(behind)} have closed since {frozen_since}"
        caveat = holiday_caveat(calendar, frozen_since, today)
        return f"{closed}{caveat}, and a source has only repeated that day's value"
    return None


def absurdity(forecast: Forecast) -> str | None:
    """Why the figures themselves must not be used."""
    day, fields = forecast.as_of, forecast.result.fields
    if not forecast.figures and fields["status"] == "ok":
        return f"{forecast.model} has no figures for {day}"
    if not forecast.figures:
        return f"the window of {day} could not be tested"
    if (least := min(forecast.figures.values())) <= 0:
        return f"the VaR of {day} is not a loss: at one of its levels it is {least:.3g}"
    for guard in GUARD_NOTES if fields["flags"] else ():
        if (flag := f"{forecast.model}_{guard}") in fields["flags"]:
            return f"on {day}, {FLAG_NOTES[flag]}"
    return None
