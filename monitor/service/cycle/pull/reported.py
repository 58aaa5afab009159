"""Read the sources of reported VaRs, and of further P&Ls."""

from collections.abc import Hashable
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from monitor.config.reported import ReportedSettings
from monitor.config.settings import InstrumentSettings, Watched
from monitor.config.sources import EVERY, Source
from monitor.errors import InputError, MonitorError
from monitor.feeds.feed import Feed
from monitor.feeds.reported import as_amounts, pnl_values, reported_values
from monitor.feeds.source import Opened
from monitor.records import PNL, Reading, ReportedValues
from monitor.service.analysis.workers import Stopped, in_order
from monitor.service.cycle.job import Job
from monitor.service.cycle.pull.pacing import is_report_resting
from monitor.store.inputs.instruments import Known

_KEPT_OPEN = 8


class PulledReport(NamedTuple):
    """What the source of one reported VaR gave for one instrument."""

    settings: ReportedSettings
    values: ReportedValues | Exception | None
    """None where the source has nothing for it or is resting, which is no failure."""
    origin: str
    """What tells its source from another."""


@dataclass
class ReportedSources:
    """Instruments that follow each other, and take their VaR from one source, open it once."""

    job: Job
    executor: Executor
    _opened: dict[Hashable, Future[Opened]] = field(default_factory=dict)
    _origins: dict[int, str] = field(default_factory=dict)

    def pull(self, watched: Watched, stored: Known | None = None) -> list[PulledReport]:
        """Each further series of an instrument. With what is ``stored`` of it, a resting service is not asked."""
        symbol = getattr(watched.source, "symbol", None) if isinstance(watched, InstrumentSettings) else None
        reports = []
        for settings in watched.further_series:
            is_resting = is_report_resting(self.job, settings, watched.calendar, stored)
            values = None if is_resting else self._attempt(settings, symbol)
            reports.append(PulledReport(settings, values, self._origin(settings)))
        return reports

    def _origin(self, settings: ReportedSettings) -> str:
        """The thousands of instruments of one entry share its settings, and so this is worked out once."""
        if id(settings.source) not in self._origins:
            assert isinstance(settings.source, Feed)
            self._origins[id(settings.source)] = settings.source.origin.key
        return self._origins[id(settings.source)]

    def _attempt(self, settings: ReportedSettings, symbol: str | None) -> ReportedValues | Exception | None:
        if settings.source.is_many and symbol in (None, EVERY):
            return None  # the instrument is not in its own source today
        try:
            var, *es = (self._read(source, symbol) for source in settings.sources)
            values = var and (pnl_values(var) if settings.prefix == PNL else reported_values(var, *es))
        except Stopped:
            raise
        except MonitorError as error:
            return InputError(f"its {settings.title.removeprefix('the ')}: {error}")
        except Exception as error:
            return error
        return (values and values[values.dates <= np.datetime64(self.job.last_day)]) or None

    def _read(self, source: Source, symbol: str | None) -> Reading | None:
        assert isinstance(source, Feed)
        key, feed = source.shared_key or id(source), as_amounts(source)
        if key not in self._opened:
            if len(self._opened) >= _KEPT_OPEN:
                del self._opened[next(iter(self._opened))]
            ((_, self._opened[key]),) = in_order(
                lambda unread: self.executor.submit(Opened.of, unread, None, self.job.clock()),
                [feed],
                1,
                self.job.stopping,
            )
        return self._opened[key].result().reading(feed.for_symbol(symbol) if source.is_many else feed)
