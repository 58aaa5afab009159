"""What every feed has in common."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from datetime import date, datetime
from typing import TYPE_CHECKING, Self

from pydantic import SecretStr

from monitor.config.base import Text, short_hash
from monitor.config.sources import EVERY, FileOptions, Source
from monitor.records import Origin, Reading

if TYPE_CHECKING:
    from monitor.feeds.files.read import Reader


_MEANING = ("column", "symbol", "series", "params", "kind", "units", "changes", "positive")
_INCIDENTAL = ("timeout", "recheck", "token", "api_key", "skip", "timezone", "missing")


class Feed(Source, ABC):
    """A source's keys, and how to get its values."""

    @abstractmethod
    def open(self, start: date | None, now: datetime) -> "Reader | Reading | None":
        """A table or one series, from ``start`` on or whole. None where the source answers that it has nothing."""

    @property
    def origin(self) -> Origin:
        keys = {key: value for key, value in vars(self).items() if key not in _INCIDENTAL}
        given = sorted(
            (key, value.get_secret_value() if isinstance(value, SecretStr) else value)
            for key, value in keys.items()
            if value != type(self).model_fields[key].default and (key, value) != ("positive", "gain")
        )
        place = [pair for pair in given if pair[0] not in _MEANING]
        meaning = [pair for pair in given if pair[0] in _MEANING]
        return Origin(short_hash(place), short_hash(meaning), timezone=getattr(self, "timezone", None))

    @property
    def shared_key(self) -> Hashable | None:
        """Sources that give the same key are opened once for all of them."""
        return None

    def for_symbol(self, symbol: str | None) -> Self:
        """One of the series that a source for every series stands for."""
        column = getattr(self, "column", None)
        return self.model_copy(update={"column": None if column == EVERY else column, "symbol": symbol})


class TableFeed(Feed, FileOptions):
    """One that gives a table, which may hold many series."""

    skip: tuple[Text, ...] = ()
