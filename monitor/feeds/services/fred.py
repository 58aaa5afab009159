"""FRED, of the Federal Reserve Bank of St. Louis: its API with a key, and its chart downloads without."""

from collections.abc import Iterator
from datetime import date, datetime

from pydantic import SecretStr

from monitor.config.base import SecretUrl
from monitor.errors import FeedError
from monitor.feeds.http import get
from monitor.feeds.services import Identifier, Service
from monitor.feeds.services.replies import csv_of, json_of, last_new_york_close

INTERVAL = 0.5  # it allows two requests a second


class FredSource(Service):
    series: Identifier
    api_key: SecretStr | None = None
    url: SecretUrl | None = None

    @property
    def title(self) -> str:
        return self.series

    def newest_day(self, now: datetime) -> date:
        return last_new_york_close(now)

    def fetch(self, start: date | None, now: datetime) -> list[tuple[str, str]]:
        pairs = _from_api(self, self.api_key, start) if self.api_key else _from_chart(self, start)
        return [(day, value) for day, value in pairs if date.fromisoformat(day) <= last_new_york_close(now)]


def _base(source: FredSource, default: str) -> str:
    return source.url.get_secret_value().rstrip("/") if source.url else default


def _from_api(source: FredSource, key: SecretStr, start: date | None) -> Iterator[tuple[str, str]]:
    name, url = (
        source.label,
        f"{_base(source, 'https://api.stlouisfed.org')}/fred/series/observations",
    )
    params = {"series_id": source.series, "api_key": key.get_secret_value().strip(), "file_type": "json"}
    params |= {"observation_start": str(start)} if start else {}
    offset = 0
    while offset < 1_000_000:
        reply = get(
            name,
            url,
            params={**params, "offset": offset},
            timeout=source.timeout,
            interval=INTERVAL,
            secrets=[params["api_key"]],
        )
        if reply.status != 200:
            raise FeedError(f"{name}: {reply}; check the series and the api_key")
        page = json_of(reply)
        yield from ((row["date"], row["value"]) for row in page["observations"])
        offset += len(page["observations"])
        if offset >= page["count"] or not page["observations"]:
            return


def _from_chart(source: FredSource, start: date | None) -> Iterator[tuple[str, str]]:
    name, url = source.label, f"{_base(source, 'https://fred.stlouisfed.org')}/graph/fredgraph.csv"
    params = {"id": source.series, **({"cosd": str(start)} if start else {})}
    reply = get(name, url, params=params, timeout=source.timeout, interval=INTERVAL)
    if reply.status != 200:
        raise FeedError(f"{name}: {reply}; check the series")
    for row in csv_of(reply):
        day, value = row.values()
        yield day, value
