"""Tiingo's end-of-day prices, adjusted for splits and dividends."""

from datetime import date, datetime
from typing import Annotated
from urllib.parse import quote

from pydantic import Field, SecretStr

from monitor.config.base import SecretUrl
from monitor.errors import FeedError
from monitor.feeds.http import get
from monitor.feeds.services import Identifier, Service
from monitor.feeds.services.replies import json_of, last_new_york_close


class TiingoSource(Service):
    symbol: Identifier
    token: Annotated[SecretStr, Field(min_length=1)]
    url: SecretUrl = SecretStr("https://api.tiingo.com")

    @property
    def title(self) -> str:
        return self.symbol

    def newest_day(self, now: datetime) -> date:
        return last_new_york_close(now)

    def fetch(self, start: date | None, now: datetime) -> list[tuple[str, float | None]]:
        name = self.label
        url = f"{self.url.get_secret_value().rstrip('/')}/tiingo/daily/{quote(self.symbol, safe='')}/prices"
        params = {
            "startDate": str(start or date(1950, 1, 1)),
            "format": "json",
        }  # with no date it gives one bar
        token = self.token.get_secret_value().strip()
        headers = {"authorization": f"Token {token}"}
        reply = get(
            name, url, params=params, headers=headers, timeout=self.timeout, interval=0.1, secrets=[token]
        )
        if reply.status != 200 or not isinstance(bars := json_of(reply), list):
            raise FeedError(f"{name}: {reply}; check the symbol, the token and its quota")
        return [
            (bar["date"], bar["adjClose"])
            for bar in bars
            if bar["date"][:10] <= str(last_new_york_close(now))
        ]
