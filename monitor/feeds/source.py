"""Open a source once, and take from it each series that is wanted."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime

from monitor.config.settings import InstrumentSettings
from monitor.config.sources import EVERY, FileOptions, Source
from monitor.feeds.feed import Feed, TableFeed
from monitor.feeds.files.read import Reader
from monitor.feeds.returns import to_pull
from monitor.records import Origin, Pull, Reading


def feed_of(entry: InstrumentSettings) -> Feed:
    assert isinstance(entry.source, Feed)
    return entry.source


def sharing_a_source(entries: Iterable[InstrumentSettings]) -> list[list[InstrumentSettings]]:
    groups: dict[object, list[InstrumentSettings]] = defaultdict(list)
    for number, entry in enumerate(entries):
        groups[feed_of(entry).shared_key or number].append(entry)
    return list(groups.values())


def is_familiar_source(origin: Origin, stored: Origin | None) -> bool:
    """Whether the stored observations were taken with the same column, kind and units, from whichever place.

    Then what the values are is settled, and a file that holds only its newest rows need not prove it again.
    """
    return stored is not None and bool(stored.kind) and stored.meaning == origin.meaning


@dataclass(frozen=True)
class Opened:
    """A table, one series, or None where the source answered that it has nothing."""

    content: Reader | Reading | None

    @classmethod
    def of(cls, feed: Feed, start: date | None, now: datetime) -> "Opened":
        return cls(feed.open(start, now))

    def members(self, entry: InstrumentSettings) -> list[InstrumentSettings]:
        """The instruments that an entry for every series stands for today."""
        source = entry.source
        if not isinstance(self.content, Reader) or not isinstance(source, TableFeed):
            return []
        column = None if source.column == EVERY else source.column
        return [
            entry.member(entry.name.replace("{}", symbol), source=source.for_symbol(symbol))
            for symbol in self.content.chooser.symbols(column)
            if symbol not in source.skip
        ]

    def reading(self, source: Source, *, is_familiar: bool = False) -> Reading | None:
        if isinstance(self.content, Reader):
            assert isinstance(source, FileOptions)
            return self.content.read(source, needs_dates=True, is_familiar=is_familiar)
        return self.content

    def pull(self, settings: InstrumentSettings, *, is_familiar: bool = False) -> Pull | None:
        """``is_familiar`` is what `is_familiar_source` says of this instrument."""
        source = settings.source
        reading = self.reading(source, is_familiar=is_familiar)
        place = self.content.table.name if isinstance(self.content, Reader) else source.type
        return None if reading is None else to_pull(reading, source, place, settings.exclude)
