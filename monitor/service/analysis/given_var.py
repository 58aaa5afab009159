"""Backtest a VaR that is given with its P&L, and set our own models beside it, with no database."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.config.method import recommended_method
from monitor.config.reported import GivenOptions
from monitor.config.sources import FileOptions, public_name
from monitor.errors import InputError
from monitor.feeds.calendars import likeliest_calendar
from monitor.feeds.files.layout.date_columns import NO_DATES, NoTableError
from monitor.feeds.files.read import Reader
from monitor.feeds.reported import as_amounts, reported_values
from monitor.feeds.returns import to_pull
from monitor.records import ACTUAL, RISK, Doubt, Pull, Reading, Results, Row
from monitor.service.analysis.backtests import Period, backtest_rows, last_loss_day
from monitor.service.analysis.reported import reported_watch
from monitor.service.analysis.reported_doubts import doubts_about_pnl
from monitor.service.analysis.rules.state_machine import judge_results
from monitor.service.analysis.series import Series, roll
from monitor.service.analysis.supervision import Gains, Supervisor, both_ways
from monitor.service.analysis.watch import Watch, watches_of
from monitor.service.analysis.workers import default_workers, threads

_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_TWO_YEARS = 505  # the window, for values without dates
_FIRST_DAY = np.datetime64("1970-01-01")  # of values without dates, which get the weekdays from then on
_FURTHER = {"actual": ACTUAL, "risk_pnl": RISK}


def read_given(path: str, options: FileOptions, columns: Mapping[str, str]) -> dict[str, Reading]:
    """The columns for "pnl", "var" and any of "es", "var_975", "actual" and "risk_pnl". ``options`` are the P&L's."""
    try:
        reader = Reader.of_file(path, options)
    except NoTableError:
        options = options.model_copy(update={"date_column": NO_DATES})
        reader = Reader.of_file(path, options)
    options = options.model_copy(update={"kind": options.kind or "pnl"})
    amounts = as_amounts(options)
    return {
        role: reader.read((options if role == "pnl" else amounts).model_copy(update={"column": column}))
        for role, column in columns.items()
    }


def backtest_given(
    readings: Mapping[str, Reading],
    meaning: FileOptions,
    options: GivenOptions,
    period: Period,
    against: str | None,
    place: str = "",
) -> list[Row]:
    """The given VaR's row comes first. Ours are those of `init`'s config, from the end of the first window on.

    Values without dates are paired by their row, and ``place`` is the file that they come from.
    """
    has_dates = readings["pnl"].dated
    if not has_dates and (period.start or period.end):
        raise InputError("the values have no dates; leave start and end out")
    if not has_dates:
        readings = {
            role: replace(reading, dates=np.busday_offset(_FIRST_DAY, reading.dates.view(np.int64)))
            for role, reading in readings.items()
        }
    pull = to_pull(readings["pnl"], meaning, public_name(place))
    try:
        given = _Given(pull, readings, options)
        watch = given.watch(options.level, "var", "es")
    except InputError as error:
        raise InputError(f"{public_name(place)}: {error}" if place else str(error)) from None
    if np.isnan(watch.losses + watch.var).all():
        raise InputError("no day has both a P&L and a VaR; check the columns and their dates")

    seen = pull.observations.with_returns()
    method = recommended_method(window="2y" if has_dates else _TWO_YEARS, levels=[options.level])
    with threads(default_workers()) as pool:
        found = roll(Series(seen.dates, seen.returns, pull.units), method, pool.map)
    every = [replace(watch, doubts=(*watch.doubts, *given.doubts_about_pnls(watch)))]
    if len(found):
        columns = {**found.columns, "var_model": np.array(judge_results(found, method).var_models)}
        every += watches_of(Results(columns, found.forecasts), seen, 1)
    chosen = [one.within(*period) for one in every]
    rows = backtest_rows(readings["pnl"].column, chosen, method, against, every, period.dating)
    if options.regime and rows and rows[0]["model"] == watch.model:
        rows[0]["regime"] = given.examination(watch, period)
    return rows if has_dates else [_by_place(row) for row in rows]


class _Given(NamedTuple):
    pull: Pull
    readings: Mapping[str, Reading]
    options: GivenOptions

    @property
    def _in_fractions(self) -> bool:
        return self.readings["pnl"].units == "fraction"

    def watch(self, level: float, *roles: str) -> Watch:
        readings = [self.readings[role] for role in roles if role in self.readings]
        terms = replace(self.options.terms(self._in_fractions), name=readings[0].column, level=level)
        pull = self.pull
        return reported_watch(
            reported_values(*readings), terms, pull.observations, pull.kind, 1, pull.sign_doubt
        )

    def _pnls(self) -> dict[str, Gains]:
        return {
            name: Gains(reading.dates, reading.values * (100 if self._in_fractions else 1))
            for role, name in _FURTHER.items()
            if (reading := self.readings.get(role))
        }

    def doubts_about_pnls(self, watch: Watch) -> list[Doubt]:
        found = []
        for name, (dates, gains) in self._pnls().items():
            doubts = doubts_about_pnl(dates, gains, watch.dates, -watch.losses)
            found += [doubt._replace(text=f"the {name} P&L: {doubt.text}") for doubt in doubts]
        return found

    def examination(self, watch: Watch, period: Period) -> Row | None:
        """With no calendar given, the one whose holidays the rows lack is taken, and the count names it."""
        calendar = self.options.calendar or likeliest_calendar(watch.dates)
        by_level = {0.975: self.watch(0.975, "var_975")} if "var_975" in self.readings else {}
        supervisor = Supervisor(self.options.regime, calendar, 0)
        end = last_loss_day(watch, period)
        count = supervisor.examination(by_level | {watch.level: watch}, watch.level, self._pnls(), end)
        return count and both_ways(count, ())


def _by_place(row: Row) -> Row:
    """The dates only counted the values, so they are given as places from 0."""

    def place(day: object) -> int | None:
        return int(np.busday_count(_FIRST_DAY, np.datetime64(str(day)))) if day else None

    alerts = [{key: place(day) for key, day in alert.items()} for alert in row["coverage_alerts"]]
    missing = {key: [*map(place, row[key])] for key in ("missing_pnl", "missing_var")}
    if count := row["regime"]:
        days = {pnl: [*map(place, days)] for pnl, days in count["exception_days"].items()}
        count |= {"exception_days": days, "missing_days": [*map(place, count["missing_days"])]}
        count |= {"start": None, "end": None, "oldest": place(count["oldest"]), "oldest_drops_on": None}
        count["actual_from"] = place(count["actual_from"])
    warning = row["warning"] and _DAY.sub(lambda day: f"row {place(day[0])}", row["warning"])
    return {**row, "start": None, "end": None, "coverage_alerts": alerts, **missing, "warning": warning}
