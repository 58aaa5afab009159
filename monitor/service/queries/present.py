"""What is now so of an instrument. `status`, `/var`, the pages and the metrics all read it here."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from monitor.alerts.messages import FLAG_NOTES, GUARD_NOTES
from monitor.records import AnyRow, ExceptionRow, Instrument, Row, StoredResult, figure, in_money
from monitor.store import alerts, exceptions, results
from monitor.store.alerts import Firing
from monitor.store.database import Session


class Forecast(NamedTuple):
    """One result, read under one VaR model and for one position."""

    result: AnyRow
    """Its date, status, verdicts and flags, or more."""
    model: str
    figures: dict[str, float | None]
    """``var_99``, ``es_99`` and so on, the highest level first."""
    position: float | None
    units: str | None

    @classmethod
    def of(cls, result: StoredResult, model: str, position: float | None, units: str | None) -> "Forecast":
        suffix = f"_{model}"
        names = (name for name in result if name.startswith(("var_", "es_")) and name.endswith(suffix))
        return cls(
            result,
            model,
            {name.removesuffix(suffix): figure(result, name) for name in names},
            position,
            units,
        )

    @property
    def money(self) -> Row:
        return in_money(self.figures, self.position, self.units)

    @property
    def fault(self) -> str | None:
        """Why these figures must not be used."""
        day, figures = self.result["as_of"], self.figures
        if not figures:
            is_tested = self.result["status"] == "ok"
            return (
                f"{self.model} has no figures for {day}"
                if is_tested
                else f"the window of {day} could not be tested"
            )
        if min([value or 0 for value in figures.values()]) <= 0:
            return f"the VaR of {day} is not a loss"
        for guard in GUARD_NOTES if self.result["flags"] else ():
            if (flag := f"{self.model}_{guard}") in self.result["flags"]:
                return f"on {day}, {FLAG_NOTES[flag]}"
        return None


class Present(NamedTuple):
    instrument: Instrument
    forecast: Forecast | None
    """The latest edition of the last result, under the active model and for the position now in force."""
    firing: Sequence[Firing]
    """Oldest first."""
    exceptions: Sequence[ExceptionRow]
    """Those of its latest day."""
    unusable: str | None
    """Why the VaR must not be used, whatever its age."""

    @property
    def since(self) -> dict[str, date]:
        """The day on which each firing rule fired. If it fires for several VaRs, the first."""
        return {own.rule: own.fired_on for own in reversed(self.firing)}


def _unusable(instrument: Instrument, forecast: Forecast | None) -> str | None:
    if not instrument.monitored:
        return "the instrument is no longer monitored"
    if instrument.is_being_replayed:
        return "its data or its settings have changed, and the cycle has not caught up with that yet"
    if instrument.held or forecast is None:
        return instrument.held or "there is no result yet"
    if (last := instrument.last_date) and last > forecast.result["as_of"]:
        return f"the newest value, of {last}, gives no return, so this VaR is of an earlier day"
    return forecast.fault


def presents(session: Session, chosen: Sequence[Instrument]) -> list[Present]:
    latest, ids = results.latest_in_brief(session, chosen), [own.id for own in chosen]
    firing, passed = alerts.firing(session, ids), exceptions.on_the_latest_day(session, ids)

    def present(own: Instrument) -> Present:
        found, state, forecast = latest.get(own.specification.id), own.specification.state, None
        if found and state:
            forecast = Forecast(found[0], state.var_model, found[1], own.position, own.units)
        return Present(own, forecast, firing[own.id], passed[own.name], _unusable(own, forecast))

    return list(map(present, chosen))
