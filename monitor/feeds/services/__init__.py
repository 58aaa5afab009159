"""Data services. Each module's ``fetch`` gives (date, value) pairs from ``start`` on, or raises a FeedError."""

from collections.abc import Callable, Iterable
from datetime import date, datetime
from typing import Any

import numpy as np

from monitor.config.sources import Service
from monitor.errors import FeedError, MonitorError
from monitor.feeds.files.kinds import check_frequency, decide_kind
from monitor.feeds.files.numbers import is_missing
from monitor.feeds.services import ecb, fred, tiingo, yahoo
from monitor.records import Reading

Fetch = Callable[[Any, date | None, datetime], Iterable[tuple[str, Any]]]
SERVICES: dict[str, Fetch] = {
    "ecb": ecb.fetch,
    "fred": fred.fetch,
    "tiingo": tiingo.fetch,
    "yahoo": yahoo.fetch,
}


def read_service(kind: str, title: str, source: Service, start: date | None, now: datetime) -> Reading | None:
    """None where the service answers that it has nothing."""
    name, found, skipped = f"{kind} {title}", dict[date, float](), 0
    try:
        for day, value in SERVICES[kind](source, start, now):
            if value is None or is_missing(str(value)):
                skipped += 1
            elif found.setdefault(date.fromisoformat(day[:10]), float(value)) != float(value):
                raise FeedError(f"{name}: the reply has several values for {day[:10]}; name one daily series")
    except MonitorError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError):
        raise FeedError(
            f"{name}: the reply is not the daily data that was expected; check the series and the url"
        ) from None
    if not found:
        return None
    dates, values = np.array(sorted(found), "datetime64[D]"), np.array([found[day] for day in sorted(found)])
    if np.isinf(values).any():
        raise FeedError(f"{name}: the reply has an infinite value; check the series")
    check_frequency(name, dates)
    return Reading(dates, values, title, *decide_kind(name, "close", values, False, source), skipped)
