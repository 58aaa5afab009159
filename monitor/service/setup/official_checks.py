"""Settings of an official VaR that are allowed, but are seldom what was meant."""

from collections.abc import Iterator
from datetime import date

from monitor.config.settings import Watched
from monitor.feeds.calendars import likeliest_calendar
from monitor.records import Pull
from monitor.service.analysis.supervision import regime_named
from monitor.stats.risk.regimes import SPAN


def about_the_settings(settings: Watched, today: date) -> Iterator[str]:
    if (settings.regime or settings.limits) and settings.reported and not settings.official:
        yield "no reported VaR has official = true, so the monitor's own is the official one; set it if yours is meant"
    if (
        settings.regime
        and settings.official
        and all(var.level != 0.99 for var in settings.reported if var.official)
    ):
        yield f"{regime_named(settings.regime).title} counts the exceptions of a 99% VaR; check the level of yours"
    for name, end in {
        limit.name: limit.end for limit in sorted(settings.limits, key=lambda limit: limit.start)
    }.items():
        if end < today:
            yield f'the limit "{name}" ended on {end}; add the terms that now hold, or remove it'


def about_the_series(settings: Watched, pull: Pull) -> Iterator[str]:
    for limit in settings.resolved_limits:
        if limit.measure == "share" and not limit.nav and pull.units != "percent":
            yield f'the limit "{limit.name}" is a share of net assets, which a P&L does not give; set nav in it'
    # Under some regimes, each holiday that the calendar does not know counts as an exception.
    counts_missing = settings.regime and regime_named(settings.regime).counts_missing
    if counts_missing and settings.calendar == "weekdays" and len(pull.observations):
        fitting = likeliest_calendar(pull.observations.dates[-2 * SPAN :])
        if fitting != "weekdays":
            mend = f'they fit the holidays of calendar = "{fitting}", so set that'
            yield f"some weekdays have no row, and would count as exceptions; {mend}"
