"""Check a set-up without changing it."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from monitor.config.settings import Config, InstrumentSettings
from monitor.errors import MonitorError
from monitor.feeds.currencies import inversion_warning
from monitor.feeds.plausibility import warnings_about
from monitor.records import REPORTED, Pull, Row
from monitor.service.analysis.lateness import calendar_warnings, lateness
from monitor.service.analysis.reported import reported_watch
from monitor.service.analysis.reported_doubts import doubts_about_pnl
from monitor.service.analysis.supervision import Gains
from monitor.service.analysis.suspect_data import dated_suspects
from monitor.service.analysis.windows import window_starts
from monitor.service.analysis.workers import threads
from monitor.service.cycle.job import Job
from monitor.service.cycle.pull.reported import PulledReport, ReportedSources
from monitor.service.cycle.pull.sources import Pulled, pull_instruments
from monitor.service.setup.official_checks import about_the_series, about_the_settings
from monitor.service.setup.portfolio_checks import PortfolioChecks
from monitor.store.database import Database
from monitor.store.upkeep.health import health


def examine(config: Config) -> Iterator[Row]:
    """Each finding is "ok", a "warning", or a "problem" that keeps something from working."""
    if config.instruments:
        yield _finding(
            "config", "ok", f"entries: {len(config.instruments)}, portfolios: {len(config.portfolios)}"
        )
    else:
        yield _finding("config", "problem", "there is nothing to monitor; add an [[instruments]] entry")
    with closing(Database(config.database.get_secret_value())) as database:
        job = Job(config, database)
        yield _finding(
            "schedule",
            "ok",
            f"the next cycle would be at {config.schedule.next_after(job.clock()):%Y-%m-%d %H:%M} UTC",
        )
        for text in calendar_warnings(config, job.clock().date()):
            yield _finding("calendar", "warning", text)
        try:
            yield _finding("database", "ok", health(database))
        except MonitorError as error:
            yield _finding("database", "problem", str(error))
        portfolios = PortfolioChecks(job)
        with threads(1) as executor:
            sources = ReportedSources(job, executor)
            for pulled in pull_instruments(job, {}):
                name = pulled.settings.name
                yield _finding(f"source of {name}", *_judge_source(job, pulled))
                if isinstance(pulled.pull, Pull) and isinstance(pulled.settings, InstrumentSettings):
                    portfolios.take(pulled.settings, pulled.pull)
                    for text in (
                        *warnings_about(pulled.pull),
                        *_about_a_rate(pulled.settings, pulled.pull),
                        *about_the_series(pulled.settings, pulled.pull),
                    ):
                        yield _finding(f"data of {name}", "warning", text)
                for report in sources.pull(pulled.settings):
                    yield _finding(_subject(report, name), *_judge_report(pulled, report))
    for settings in *config.instruments, *config.portfolios:
        for text in about_the_settings(settings, job.clock().date()):
            yield _finding(f"official VaR of {settings.name}", "warning", text)
    for name, verdict in portfolios.verdicts():
        yield _finding(f"portfolio {name}", *verdict)
    for channel in config.channels:
        verdict = (
            ("warning", unwise)
            if (unwise := channel.caution)
            else ("ok", "the settings are valid; `alerts test` sends a message")
        )
        yield _finding(f"channel {channel.name}", *verdict)


def _finding(subject: str, state: str, detail: str) -> Row:
    return {"check": subject, "state": state, "detail": detail}


def _problem(error: Exception) -> tuple[str, str]:
    return "problem", str(error) if isinstance(error, MonitorError) else f"unexpected {type(error).__name__}"


def _about_a_rate(settings: InstrumentSettings, pull: Pull) -> list[str]:
    warning = (
        settings.rate
        and pull.kind == "price"
        and inversion_warning(settings.rate, pull.observations.values[-1])
    )
    return [f"it {warning}"] if warning else []


def _subject(report: PulledReport, name: str) -> str:
    settings = report.settings
    return (
        f"reported VaR {settings.name} of {name}"
        if settings.prefix == REPORTED
        else f"{settings.name} P&L of {name}"
    )


def _judge_report(pulled: Pulled, report: PulledReport) -> tuple[str, str]:
    (settings, values, _), pull = report, pulled.pull
    if isinstance(values, Exception):
        return _problem(values)
    if values is None:
        return "problem", "the series is empty; check the source"
    span = f"{len(values)} values from {values.dates[0]} to {values.dates[-1]}"
    if isinstance(pull, Pull) and settings.prefix == REPORTED:
        terms = pulled.settings.terms_of(settings, pull.units)
        watch = reported_watch(values, terms, pull.observations, pull.kind, pulled.settings.method.sign)
        if warning := watch.warning if len(watch) else "no day has both a P&L and a VaR; check the dates":
            return "warning", f"{span}; {warning}"
    elif isinstance(pull, Pull):
        gains = Gains.of(values, pulled.settings.terms_of(settings, pull.units))
        seen = pull.observations.with_returns()
        doubts = doubts_about_pnl(*gains, seen.dates, pulled.settings.method.sign * seen.returns)
        if warning := "; ".join(doubt.text for doubt in doubts):
            return "warning", f"{span}; {warning}"
    return "ok", span


def _judge_source(job: Job, pulled: Pulled) -> tuple[str, str]:
    settings, pull = pulled.settings, pulled.pull
    if isinstance(pull, Exception):
        return _problem(pull)
    if pull is None or not len(seen := pull.observations.with_returns()):
        return "problem", "the series is empty; check the source"
    span, window = f"{len(seen)} returns from {seen.dates[0]} to {seen.dates[-1]}", settings.model.window
    (start,), (reached,) = window_starts(seen.dates, np.array([len(seen)]), window, seen.dates[0])
    if isinstance(settings, InstrumentSettings) and not settings.monitored:
        return "ok", span  # the portfolios that hold it say what it lacks
    if late := lateness(seen.dates[-1].item(), settings, job.clock(), None):
        return "warning", f"{late}; update the source, or set late_after = false"
    if not reached:
        return (
            "warning",
            f"{span}: too short for a window of {window} unless earlier days are stored; supply more history",
        )
    if not np.ptp(seen.returns[start:]):
        return "problem", f"{span}: the series is flat; check the column"
    for flag, days in dated_suspects(pull).items():
        if days[-1] >= seen.dates[start].item():
            return "warning", f"{span}; {flag} on {days[-1]}: check that day, and `exclude` it if it is wrong"
    return "ok", span
