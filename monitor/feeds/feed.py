"""What every feed has in common."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from datetime import date, datetime
from typing import TYPE_CHECKING

from monitor.config.base import Text
from monitor.config.sources import FileOptions, Source
from monitor.records import Reading

if TYPE_CHECKING:
    from monitor.feeds.files.read import Reader


class Feed(Source, ABC):
    """A source's keys, and how to get its values."""

    @abstractmethod
    def open(self, start: date | None, now: datetime) -> "Reader | Reading | None":
        """A table or one series, from ``start`` on or whole. None where the source answers that it has nothing."""

    @property
    def shared_key(self) -> Hashable | None:
        """Sources that give the same key are opened once for all of them."""
        return None


class TableFeed(Feed, FileOptions):
    """One that gives a table, which may hold many series."""

    skip: tuple[Text, ...] = ()
