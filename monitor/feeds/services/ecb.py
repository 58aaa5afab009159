"""The European Central Bank's data portal. It publishes only finished values."""

from datetime import date, datetime, timedelta

from pydantic import SecretStr

from monitor.config.base import SecretUrl
from monitor.errors import FeedError
from monitor.feeds.http import get
from monitor.feeds.services import Identifier, Service
from monitor.feeds.services.replies import csv_of


class EcbSource(Service):
    series: Identifier
    url: SecretUrl = SecretStr("https://data-api.ecb.europa.eu")

    @property
    def title(self) -> str:
        return self.series

    def newest_day(self, now: datetime) -> date:
        """Its rates come out in the afternoon."""
        return (now - timedelta(hours=12)).date()

    def fetch(self, start: date | None, now: datetime) -> list[tuple[str, str]]:
        """``series`` is a currency, for its euro reference rate, or a whole key such as EXR.D.USD.EUR.SP00.A."""
        name, key = self.label, self.series.upper()
        flow, _, key = (key if "." in key else f"EXR.D.{key}.EUR.SP00.A").replace("/", ".").partition(".")
        url = f"{self.url.get_secret_value().rstrip('/')}/service/data/{flow}/{key}"
        params = {"format": "csvdata", "detail": "dataonly", **({"startPeriod": str(start)} if start else {})}
        reply = get(name, url, params=params, timeout=self.timeout, interval=0.1)
        if reply.status != 200:
            raise FeedError(f"{name}: {reply}; check the series")
        return [(row["TIME_PERIOD"], row["OBS_VALUE"]) for row in csv_of(reply)]
