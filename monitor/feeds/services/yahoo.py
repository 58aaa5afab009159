"""Yahoo Finance's adjusted closes, through yfinance."""

import threading
from datetime import date, datetime, timedelta
from typing import Any

from monitor.errors import FeedError
from monitor.feeds.http import Passing, Spent, pace_of
from monitor.feeds.services import Identifier, Service

SETTLING = timedelta(minutes=30)  # after the close, for the auction's price to arrive
_one_at_a_time = threading.Lock()  # yfinance keeps its session, cookies and settings for the whole process


class YahooSource(Service):
    symbol: Identifier

    @property
    def title(self) -> str:
        return self.symbol

    def fetch(self, start: date | None, now: datetime) -> list[tuple[str, float]]:
        name = self.label
        try:
            import yfinance
        except ImportError:
            raise FeedError(f'{name}: this feed needs yfinance; install the extra "yahoo"') from None
        with _one_at_a_time:
            yfinance.config.debug.hide_exceptions = False  # or an outage would look like an empty reply
            return pace_of("yahoo", 0.2).retrying(name, lambda: _history(yfinance, name, self, start, now))


def _history(
    yfinance: Any, name: str, source: YahooSource, start: date | None, now: datetime
) -> list[tuple[str, float]]:
    errors = yfinance.exceptions
    # It remembers failed replies too, with no expiry.
    yfinance.data.YfData.cache_get.cache_clear()
    try:
        ticker = yfinance.Ticker(source.symbol)
        # With an `end` in the past, the reply would be cached as well.
        bars = ticker.history(
            start=start or date(1950, 1, 1), auto_adjust=False, actions=False, timeout=source.timeout
        )
        session = ticker.get_history_metadata()["currentTradingPeriod"]["regular"]
    except errors.YFRateLimitError:
        raise Spent("Yahoo's rate limit is reached") from None
    except errors.YFTzMissingError:
        raise Passing("Yahoo does not know the symbol, or is down; check the symbol") from None
    except errors.YFPricesMissingError as error:
        if error.yahoo_reason or "status_code" in error.debug_info:
            raise Passing(f"Yahoo gave no prices ({(error.yahoo_reason or 'an error')[:200]})") from None
        return []
    except Exception as error:  # those of its transport, which depends on what is installed
        raise Passing(f"no usable answer ({type(error).__name__})") from None
    # The current session's bar comes unmarked. The index is in the exchange's own time, and so is its date.
    unfinished = session["end"].date() if session["end"].hour else session["start"].date()
    closed = now >= session["end"] + SETTLING
    return [
        (day.isoformat(), price)
        for day, price in zip(bars.index.date, bars["Adj Close"].tolist(), strict=True)
        if day < unfinished or (closed and day == unfinished)
    ]
