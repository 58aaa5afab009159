"""Data services. Each module has one subclass of `Service`."""

from abc import abstractmethod
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from monitor.config.base import Text
from monitor.config.schedule import Duration
from monitor.errors import FeedError, MonitorError
from monitor.feeds.feed import Feed
from monitor.feeds.files.kinds import Clues, check_frequency, decide_kind
from monitor.feeds.files.numbers import is_missing
from monitor.records import Reading

Identifier = Annotated[Text, Field(pattern=r"^[\w^][\w.^=&/-]*$")]


class Service(Feed):
    start: date | None = None
    timeout: float = Field(default=20, gt=0, le=600)
    recheck: Duration = timedelta(hours=24)

    def newest_day(self, now: datetime) -> date:
        """The latest date that it could have a final value for."""
        return now.date()

    @property
    @abstractmethod
    def title(self) -> str:
        """The service's name for the series."""

    @property
    def label(self) -> str:
        return f"{self.type} {self.title}"

    @abstractmethod
    def fetch(self, start: date | None, now: datetime) -> Iterable[tuple[str, Any]]:
        """Pairs of an ISO date and a value, for the finished days from ``start`` on. It may raise `FeedError`."""

    def open(self, start: date | None, now: datetime) -> Reading | None:
        name, found, skipped = self.label, dict[date, float](), 0
        try:
            for day, value in self.fetch(max(filter(None, [start, self.start]), default=None), now):
                if value is None or is_missing(str(value)):
                    skipped += 1
                elif found.setdefault(date.fromisoformat(day[:10]), float(value)) != float(value):
                    raise FeedError(
                        f"{name}: the reply has several values for {day[:10]}; name one daily series"
                    )
        except MonitorError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError):
            raise FeedError(
                f"{name}: the reply is not the daily data that was expected; check the series and the url"
            ) from None
        if not found:
            return None
        dates, values = (
            np.array(sorted(found), "datetime64[D]"),
            np.array([found[day] for day in sorted(found)]),
        )
        if np.isinf(values).any():
            raise FeedError(f"{name}: the reply has an infinite value; check the series")
        check_frequency(name, dates)
        return Reading(dates, values, self.title, *decide_kind(name, values, Clues("close"), self), skipped)
