"""What a daemon has stored."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal, get_args

import pandas as pd

from monitor.api.frames import as_date, as_period, backtest_frame, result_frame, with_timestamps
from monitor.api.holdings import CONTRIBUTIONS
from monitor.api.returns import with_units
from monitor.errors import InputError, suggest
from monitor.records import ExceptionRow, LimitUse
from monitor.registry import RULE_NAMES
from monitor.service.connect import existing
from monitor.service.pricing.shares import By
from monitor.service.queries import inputs, listings
from monitor.service.queries.backtests import backtests
from monitor.service.queries.portfolios import contributions
from monitor.service.queries.portfolios.contributions import Of
from monitor.service.queries.portfolios.var_change import var_change
from monitor.service.queries.portfolios.what_if import what_if
from monitor.store.record.alerts import AlertFilter
from monitor.store.record.exceptions import ExceptionFilter
from monitor.store.record.results import Editions, ResultFilter, Verdict

Names = str | Sequence[str] | None


class History:
    """Stored results, alerts, switches and backtests as DataFrames. It holds no connection between calls."""

    def __init__(self, database_url: str) -> None:
        self._url = str(database_url)

    def results(
        self,
        instrument: Names = None,
        start: date | str | None = None,
        end: date | str | None = None,
        *,
        editions: Editions = "latest",
        verdict: Verdict | None = None,
        rule: str | None = None,
    ) -> pd.DataFrame:
        """Results of one instrument, several or all, indexed by ``as_of``.

        ``editions="served"`` gives what was served each day, under the settings of the time.
        ``rule`` keeps the days on which it was firing.
        """
        _check_choices(editions=editions, verdict=verdict, rule=rule)
        wanted = ResultFilter(
            _names(instrument), as_date(start, "start"), as_date(end, "end"), editions, verdict, rule
        )
        with existing(self._url) as database, listings.long_history(database, wanted) as rows:
            columns: dict[str, list[Any]] = {name: [] for name in next(iter(rows), ())}
            for row in rows:
                for name, value in row.items():
                    columns[name].append(value)
        # Each list is let go as soon as it is packed.
        return result_frame({name: pd.Series(columns.pop(name)) for name in list(columns)})

    def alerts(
        self,
        instrument: Names = None,
        start: date | str | None = None,
        end: date | str | None = None,
        *,
        rule: str | None = None,
        firing: bool | None = None,
    ) -> pd.DataFrame:
        """Alerts that were firing at some time from ``start`` to ``end``, oldest first."""
        _check_choices(rule=rule)
        wanted = AlertFilter(_names(instrument), rule, firing, as_date(start, "start"), as_date(end, "end"))
        with existing(self._url) as database:
            rows = listings.list_alerts(database, wanted)
        columns = ["id", "instrument", "rule", "fired_on", "resolved_on", "replayed", "details"]
        return with_timestamps(
            pd.DataFrame(rows, columns=None if rows else columns), "fired_on", "resolved_on"
        )

    def switches(self, instrument: Names = None) -> pd.DataFrame:
        """Each change of VaR model and its reason, oldest first."""
        with existing(self._url) as database:
            rows = listings.list_switches(database, _names(instrument))
        columns = ["instrument", "switched_on", "old_model", "new_model", "rule", "reason", "replayed"]
        return with_timestamps(pd.DataFrame(rows, columns=[*columns, "correction"]), "switched_on")

    def backtest(
        self,
        instrument: str,
        start: date | str | None = None,
        end: date | str | None = None,
        *,
        against: str | None = None,
        served: bool = False,
        dates: Literal["forecast", "loss"] = "forecast",
        regime: str | None = None,
    ) -> pd.DataFrame:
        """A row for each VaR model, `active` among them, and level, over the forecasts made in that period.

        With ``served`` these are the forecasts that were served, under whichever settings were in force.
        With ``dates="loss"`` the period holds the days of the losses. ``regime`` takes the place of the config's.
        """
        with existing(self._url) as database:
            return backtest_frame(
                backtests(database, instrument, as_period(start, end, dates), against, served, regime)
            )

    def exceptions(
        self, instrument: Names = None, start: date | str | None = None, end: date | str | None = None
    ) -> pd.DataFrame:
        """Each loss above the active VaR or a reported one, with its explanation, oldest first."""
        wanted = ExceptionFilter(_names(instrument), as_date(start, "start"), as_date(end, "end"))
        with existing(self._url) as database:
            rows = listings.list_exceptions(database, wanted)
        return with_timestamps(pd.DataFrame(rows, columns=list(ExceptionRow.__annotations__)), "date")

    def limits(
        self, instrument: Names = None, start: date | str | None = None, end: date | str | None = None
    ) -> pd.DataFrame:
        """How much of each limit each recorded day has used, oldest first."""
        with existing(self._url) as database:
            rows = listings.list_limit_uses(
                database, _names(instrument), as_date(start, "start"), as_date(end, "end")
            )
        return with_timestamps(pd.DataFrame(rows, columns=["instrument", *LimitUse.__annotations__]), "date")

    def contributions(
        self, portfolio: str, date: date | str | None = None, *, by: By = "holding", of: Of = "var"
    ) -> pd.DataFrame:
        """Each holding's, tag's or currency's part of the VaR, of the day's P&L or of the window's tails."""
        _check_choices(by=by, of=of)
        with existing(self._url) as database:
            _, rows = contributions.contributions(database, portfolio, as_date(date, "date"), by, of)
        return pd.DataFrame(rows, columns=CONTRIBUTIONS)

    def var_change(self, instrument: str, date: date | str | None = None) -> "pd.Series[Any]":
        """The ``previous`` VaR, what the ``market``, ``trades`` and the ``model`` added, and the ``current`` one."""
        with existing(self._url) as database:
            return pd.Series(var_change(database, instrument, as_date(date, "date")))

    def diversification(self, total: str, date: date | str | None = None) -> pd.DataFrame:
        """Each part of a total: its VaR ``alone``, its ``contribution`` to the total's, and the ``benefit`` between."""
        with existing(self._url) as database:
            parts = contributions.diversification(database, total, as_date(date, "date"))["parts"]
        frame = pd.DataFrame(parts, columns=["name", "gross", "alone", "contribution"])
        return frame.assign(benefit=frame["alone"].fillna(0) - frame["contribution"])

    def worst_days(self, portfolio: str, date: date | str | None = None, count: int = 10) -> pd.DataFrame:
        """The days, of all stored prices, on which one day's holdings would have lost the most."""
        with existing(self._url) as database:
            rows = contributions.worst_days(database, portfolio, as_date(date, "date"), count)
        return with_timestamps(pd.DataFrame(rows, columns=["date", "pnl", "uncovered", "holdings"]), "date")

    def what_if(
        self,
        instrument: str,
        trades: "Mapping[str, float] | pd.Series[float] | None" = None,
        settings: Mapping[str, Any] | None = None,
        date: date | str | None = None,
    ) -> pd.DataFrame:
        """The rows "before" and "after" these trades, in money by symbol, and these settings. Nothing is stored."""
        try:
            amounts = {
                str(symbol): float(amount) for symbol, amount in ({} if trades is None else trades).items()
            }
        except (AttributeError, TypeError, ValueError):
            raise InputError('trades must be amounts by symbol, as in {"ACME": -250_000}') from None
        with existing(self._url) as database:
            found = what_if(database, instrument, amounts, settings or {}, as_date(date, "date"))
        for text in found["warnings"]:
            warnings.warn(text, stacklevel=2)
        return pd.DataFrame([found["before"], found["after"]], index=["before", "after"])

    def revisions(self, instrument: str) -> pd.DataFrame:
        """The stored days that were later revised, came late or were withdrawn, with old and new figures."""
        with existing(self._url) as database:
            rows = inputs.revisions(database, instrument)
        return with_timestamps(
            pd.DataFrame(rows, columns=None if rows else ["data_version", "date", "change"]), "date"
        )

    def inputs(
        self, instrument: str, as_of: date | str, edition: int = 0, specification: str | None = None
    ) -> "pd.Series[float]":
        """The returns that a stored result was computed from. `check` on them gives that result again."""
        with existing(self._url) as database:
            rows = inputs.inputs(
                database, instrument, as_date(as_of, "as_of") or date.min, edition, specification
            )
            units = inputs.units(database, instrument, specification)
        series = with_timestamps(pd.DataFrame(rows), "date").set_index("date")["return"]
        return with_units(series, units) if units else series


def _names(instrument: Names) -> Sequence[str]:
    return [instrument] if isinstance(instrument, str) else list(instrument or ())


def _check_choices(**given: str | None) -> None:
    known = {"editions": get_args(Editions), "verdict": get_args(Verdict), "rule": RULE_NAMES}
    known |= {"by": get_args(By), "of": get_args(Of)}
    for name, value in given.items():
        if value is not None and value not in known[name]:
            raise InputError(f'{name}: "{value}" is not allowed; {suggest(str(value), known[name])}')
