"""Count an official VaR's exceptions as a supervisor does: on each P&L apart, over the last business days."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from monitor import registry
from monitor.feeds.calendars import known_span, sessions
from monitor.records import (
    ACTUAL,
    HYPOTHETICAL,
    RISK,
    Dates,
    Observations,
    ReportedTerms,
    ReportedValues,
    Row,
    Values,
    day_at,
    level_label,
    place_of,
)
from monitor.service.analysis.watch import Watch, on_days, union
from monitor.stats.risk.attribution import attribution
from monitor.stats.risk.regimes import SPAN, Regime

REACH = timedelta(days=420)
"""How far back the days of one count may lie."""


def regime_named(name: str) -> Regime:
    regime: Regime = registry.load(registry.REGIMES[name])
    return regime


class Gains(NamedTuple):
    """A further P&L, in the units of the hypothetical one."""

    dates: Dates
    values: Values

    @classmethod
    def of(cls, stored: ReportedValues, terms: ReportedTerms) -> "Gains":
        return cls(stored.dates, terms.factor * stored.var)


@dataclass(frozen=True)
class Supervisor:
    """The terms on which one instrument's official VaR is tested."""

    regime: str | None
    calendar: str
    patience: int
    """For this many of the newest days, a figure that has not come is awaited, and is not yet missing."""

    def watches(self, watch: Watch, actual: Gains | None) -> dict[str, Watch]:
        """The VaR beside each P&L, by the name of that."""
        if self.regime and len(watch):
            watch = self._on_the_calendar(watch, actual, regime_named(self.regime).counts_missing)
        if actual is None or not len(actual.dates):
            return {HYPOTHETICAL: watch}
        begun = watch[watch.dates >= actual.dates[0]]
        (losses,) = on_days(begun.dates, actual.dates, -actual.values)
        return {HYPOTHETICAL: watch, ACTUAL: self._without_the_awaited(replace(begun, losses=losses), losses)}

    def _on_the_calendar(self, watch: Watch, actual: Gains | None, counts_missing: bool) -> Watch:
        """Every session, with or without a row. A day on which the market is closed counts only as an exception."""
        is_passed = watch.losses > watch.var
        if actual:
            is_passed |= -on_days(watch.dates, *actual)[0] > watch.var
        due = sessions(self.calendar, day_at(watch.dates, 0), day_at(watch.dates, -1))
        dates = union(watch.dates[is_passed], due)
        losses, var, es = on_days(dates, watch.dates, watch.losses, watch.var, watch.es)
        made_on = np.append(watch.made_on[:1], dates[:-1])[: len(dates)]
        counts_missing |= watch.counts_missing
        whole = Watch(
            watch.model, watch.level, made_on, dates, losses, var, es, counts_missing=counts_missing
        )
        return self._without_the_awaited(whole, var) if watch.awaits_var else whole

    def _without_the_awaited(self, watch: Watch, figures: Values) -> Watch:
        known = np.flatnonzero(~np.isnan(figures))
        behind = len(watch) - 1 - known.item(-1) if len(known) else len(watch)
        return watch[np.arange(len(watch) - behind)] if 0 < behind <= self.patience else watch

    def count(self, watches: Mapping[str, Watch], end: date | None = None) -> Row | None:
        """How the regime's count stands after the day ``end``. None if there is no regime, or no day to count."""
        days = _span(watches[HYPOTHETICAL], end)
        if not self.regime or not len(days):
            return None
        first, last = day_at(days.dates, 0), day_at(days.dates, -1)
        found: dict[str, list[str]] = {}
        lacking: set[str] = set()
        for pnl, watch in watches.items():
            for place in watch.exceptions.nonzero()[0].tolist():
                if first <= (day := day_at(watch.dates, place)) <= last:
                    found.setdefault(pnl, []).append(str(day))
                    lacking.update([str(day)] if np.isnan(watch.losses[place] + watch.var[place]) else ())
        without_a_row = days.dates[np.isnan(days.losses) & np.isnan(days.var)].tolist()
        known_from, known_until = known_span(self.calendar, last.year)
        row: Row = {
            "name": self.regime,
            "level": days.level,
            "calendar": self.calendar,
            "start": str(first),
            "end": str(last),
            "days": len(days),
            "exception_days": {pnl: found.get(pnl, []) for pnl in watches},
            "missing_days": sorted(lacking),
            "days_without_a_row": len(without_a_row),
            "possible_holidays": [str(day) for day in without_a_row if not known_from <= day <= known_until],
            "actual_from": _later_start(watches.get(ACTUAL), first),
        }
        return row | tally(row) | self._oldest(row, days.dates)

    def _oldest(self, count: Row, dates: Dates) -> Row:
        """When the count that stands will first fall, if no exception is added."""
        standing = standing_days(count)
        if not standing[0]:
            return dict.fromkeys(("oldest", "oldest_drops_in", "oldest_drops_on"))
        oldest = max(days[0] for days in standing)  # of two equal counts, both must fall
        wait = SPAN - len(dates) + 1 + place_of(dates, date.fromisoformat(oldest))
        last = day_at(dates, -1)
        ahead = sessions(self.calendar, last + timedelta(days=1), last + REACH)
        return {"oldest": oldest, "oldest_drops_in": wait, "oldest_drops_on": str(ahead[wait - 1])}

    def desk_test(self, by_level: Mapping[float, Mapping[str, Watch]], end: date | None) -> Row | None:
        """Whether a desk keeps its model. ``passes`` is None if it passes one level and lacks the other."""
        if not self.regime or not (limits := regime_named(self.regime).desk_limits):
            return None
        counts = {level: self.count(by_level[level], end) if level in by_level else None for level in limits}
        found = {level: count and count["exceptions"] for level, count in counts.items()}
        fails = any(count > limits[level] for level, count in found.items() if isinstance(count, int))
        row: Row = {"passes": False if fails else None if None in found.values() else True}
        for level, most in limits.items():
            row |= {f"exceptions_{level_label(level)}": found[level], f"most_{level_label(level)}": most}
        return row

    def examination(
        self, by_level: Mapping[float, Watch], level: float, pnls: Mapping[str, Gains], end: date | None
    ) -> Row | None:
        """The count of the official VaR, which is at ``level``, with the desk test and the attribution test."""
        watches = {at: self.watches(watch, pnls.get(ACTUAL)) for at, watch in by_level.items()}
        if (count := self.count(watches[level], end)) is None:
            return None
        explained = None
        if risk := pnls.get(RISK):
            days = _span(watches[level][HYPOTHETICAL], end)
            (theirs,) = on_days(days.dates, risk.dates, risk.values)
            if (has_both := ~np.isnan(days.losses + theirs)).any():
                explained = attribution(-days.losses[has_both], theirs[has_both])
        return count | {"desk": self.desk_test(watches, end), "attribution": explained}


def _later_start(actual: Watch | None, first: date) -> str | None:
    """The first day of an actual P&L that begins within a count's days."""
    return (
        str(actual.dates[0])
        if actual is not None and len(actual) and day_at(actual.dates, 0) > first
        else None
    )


def _span(watch: Watch, end: date | None) -> Watch:
    counted = watch.counted
    stop = place_of(counted.dates, end + timedelta(days=1)) if end and end < date.max else len(counted)
    return counted[np.arange(max(stop - SPAN, 0), stop)]


def with_every_loss(watch: Watch, returns: Observations, sign: int) -> Watch:
    """One of our own VaRs, with the days on which a loss came and no VaR had been published for it."""
    if not len(watch):
        return watch
    dates = returns.dates[returns.dates >= watch.dates[0]]
    if len(dates) == len(watch):
        return watch
    var, es = on_days(dates, watch.dates, watch.var, watch.es)
    made_on = np.append(watch.made_on[:1], dates[:-1])
    return Watch(watch.model, watch.level, made_on, dates, -sign * returns.returns[-len(dates) :], var, es)


def standing_days(count: Row, set_aside: Collection[str] = ()) -> list[list[str]]:
    """The days of the exceptions on each P&L whose count stands. There are two lists if the counts are equal."""
    days = {
        pnl: [day for day in every if day not in set_aside] for pnl, every in count["exception_days"].items()
    }
    if not regime_named(count["name"]).larger_count_stands:
        return [days[HYPOTHETICAL]]
    return [some for some in days.values() if len(some) == max(map(len, days.values()))]


def tally(count: Row, set_aside: Collection[str] = ()) -> Row:
    """The numbers, the zone and the addend that follow from a count's days, less those that are set aside."""
    regime, by_pnl = regime_named(count["name"]), count["exception_days"]
    figures = len(standing_days(count, set_aside)[0]), count["days"], count["level"]
    addend, worse = regime.addend(*figures), regime.next_zone(*figures)
    return {
        **{
            pnl: len({*by_pnl[pnl]}.difference(set_aside)) if pnl in by_pnl else None
            for pnl in (HYPOTHETICAL, ACTUAL)
        },
        "exceptions": figures[0],
        "zone": regime.zone(*figures),
        "addend": None if addend is None else float(addend),
        "factor": None
        if addend is None or regime.base_factor is None
        else round(regime.base_factor + addend, 9),
        "next_zone": worse and worse[0],
        "to_next_zone": worse and worse[1],
    }


def both_ways(count: Row, set_aside: Collection[str]) -> Row:
    """A count with all its exceptions, and under ``without_set_aside`` what it is without those on these days."""
    ours = sorted({day for days in count["exception_days"].values() for day in days if day in set_aside})
    return count | {"set_aside": ours, "without_set_aside": tally(count, ours) if ours else None}
