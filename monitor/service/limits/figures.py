"""Load the VaRs that limits are checked against, for many instruments at once."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from monitor.records import (
    ACTIVE,
    REPORTED,
    WITHDRAWN,
    DayResult,
    Instrument,
    Publication,
    ReportedValues,
    in_money,
    level_label,
    to_horizon,
)
from monitor.service.analysis.lateness import sessions_between
from monitor.service.analysis.limits import VarDay
from monitor.service.analysis.usability import AgeLimit, Forecast, absurdity, grounds_now
from monitor.store.database import Session
from monitor.store.inputs import reported
from monitor.store.record import days, publications


class Figures(NamedTuple):
    """One instrument's VaRs from some day on."""

    instrument: Instrument
    age_limit: AgeLimit
    results: Sequence[tuple[Publication, DayResult]]
    """What was last published for each day, beside the latest edition of its result."""
    reported: Mapping[str, ReportedValues]

    @property
    def _is_money(self) -> bool:
        return self.instrument.units != "percent" or bool(self.instrument.position)

    def var_days(self, model: str, level: float, horizon: int) -> list[VarDay]:
        """Oldest first."""
        if model.startswith(REPORTED):
            return self._reported(model, level, horizon)
        return [self._ours(served, result, model, level, horizon) for served, result in self.results]

    def _ours(self, served: Publication, result: DayResult, model: str, level: float, horizon: int) -> VarDay:
        instrument, day = self.instrument, served.as_of
        state = instrument.specification.state if day == instrument.specification.judged_through else None
        model = (state.var_model if state else served.var_model) if model == ACTIVE else model
        forecast = Forecast(result, model, result.figures(model), None, instrument.units, instrument.leverage)
        trouble, frozen_since = (
            grounds_now(instrument, forecast) if state else (served.doubt, served.frozen_since)
        )
        if (
            frozen_since
            and sessions_between(frozen_since, day, self.age_limit.calendar) > self.age_limit.sessions
        ):
            trouble = trouble or f"a source has only repeated the value of {frozen_since}"
        if (var := forecast.figures.get(f"var_{level_label(level)}")) is None:
            return VarDay(day, model, None, None, trouble or absurdity(forecast))
        var, position = to_horizon(var, horizon), instrument.position

        def worth(position: float) -> float:
            return float(in_money({"var": var}, position, instrument.units, instrument.leverage)["var_money"])

        amount = worth(position) if position else var
        share = (
            worth(math.copysign(1, position or 1))
            if instrument.units == "percent"
            else self._share(amount, day)
        )
        return VarDay(day, model, amount, share, trouble or absurdity(forecast), self._is_money)

    def _reported(self, model: str, level: float, horizon: int) -> list[VarDay]:
        instrument = self.instrument
        report = next((report for report in instrument.reported if report.terms.model == model), None)
        if report is None or report.terms.level != level:
            return []
        values, found = self.reported[model], []
        for day, figure in zip(values.dates.tolist(), values.var.tolist(), strict=True):
            var, size = to_horizon(report.terms.factor * figure, horizon), abs(instrument.position or 0)
            is_percent = instrument.units == "percent"
            amount = var * size / (100 if is_percent else 1) if size else var
            share = var / 100 if is_percent else self._share(amount, day)
            found.append(VarDay(day, model, amount, share, report.spoilt_on(day), self._is_money))
        return found

    def _share(self, amount: float, day: date) -> float | None:
        place = bisect_right(self.results, day, key=lambda pair: pair[0].as_of)
        nav = self.results[place - 1][1].fields.get("nav") if place else None
        return amount / nav if nav and nav > 0 else None


class Wanted(NamedTuple):
    """Which VaRs of an instrument are needed, and from which day."""

    instrument: Instrument
    age_limit: AgeLimit
    models: set[str]
    start: date


def load_figures(session: Session, wanted: Sequence[Wanted]) -> dict[str, Figures]:
    """By name, in a fixed number of queries."""
    of_ours = [
        one
        for one in wanted
        if one.instrument.has_holdings or not all(model.startswith(REPORTED) for model in one.models)
    ]
    published = publications.since(session, {one.instrument.id: one.start for one in of_ours})
    last_rows = {key: {row.as_of: row for row in rows} for key, rows in published.items()}
    results = days.read(
        session,
        [
            (one.instrument.specification.id, day)
            for one in of_ours
            for day in last_rows.get(one.instrument.id, ())
        ],
        ["status", "extra"],
    )
    theirs = [(one, model) for one in wanted for model in one.models if model.startswith(REPORTED)]
    keys = [(one.instrument.id, model) for one, model in theirs]
    values = reported.read(session, keys, [one.start for one, _ in theirs])
    found = {}
    for instrument, age_limit, models, _ in wanted:
        specification = instrument.specification
        pairs = [
            (row, editions[-1])
            for day, row in last_rows.get(instrument.id, {}).items()
            if (editions := results.get((specification.id, day)))
            and editions[-1].fields["status"] != WITHDRAWN
        ]
        by_model = {
            model: values[instrument.id, model].values for model in models if model.startswith(REPORTED)
        }
        found[instrument.name] = Figures(instrument, age_limit, pairs, by_model)
    return found
