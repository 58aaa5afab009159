"""Where holdings come from: a file, a folder of files, a URL or a query."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, Field, SecretStr, ValidationInfo, field_validator

from monitor.config.base import anchor, anchor_sqlite, short_hash
from monitor.config.holdings import HoldingsSource
from monitor.config.sources import is_url
from monitor.errors import InputError
from monitor.feeds.files.fetch import fetch
from monitor.feeds.holdings.read import UNDATED, HoldingsTable, check_account, joined, read_table, table_of
from monitor.records import Snapshot

OVERLAP = timedelta(days=35)  # how far back a query is asked again, to notice corrections


class HoldingsFiles(HoldingsSource):
    path: str

    @field_validator("path")
    @classmethod
    def _anchor(cls, path: str, info: ValidationInfo) -> str:
        return path if is_url(path) else anchor(path, info)


class HoldingsQuery(HoldingsSource):
    url: Annotated[SecretStr, AfterValidator(anchor_sqlite)]
    query: str
    params: dict[str, str | int | float | bool | date] = Field(default_factory=dict)
    timeout: float = Field(default=60, gt=0)


def key_of(source: HoldingsSource, *ignored: str) -> str:
    """A hash that is equal for sources that give the same holdings, but for the ``ignored`` keys."""
    return short_hash(
        [
            (key, value.get_secret_value() if isinstance(value, SecretStr) else value)
            for key, value in sorted(vars(source).items())
            if key not in ("timeout", *ignored) and value != type(source).model_fields[key].default
        ]
    )


def files_at(path: str) -> Iterator[tuple[str, bytes]]:
    """Each file's name and content. A folder stands for the files in it."""
    return fetch(str(Path(path) / "*") if not is_url(path) and Path(path).is_dir() else path)


class Seen(NamedTuple):
    """What a source gave when it was last read without fault, so that the same files need not be read again."""

    source: str = ""
    """What `key_of` gave for it."""
    files: int = 0
    digest: str = ""
    """A hash of those files."""
    last: date | None = None
    """The date of the newest snapshot."""
    warnings: Sequence[str] = ()
    """Those about the newest file."""


class Reading(NamedTuple):
    """What one look at a source of holdings gave."""

    snapshots: list[Snapshot]
    """Oldest first. It leaves out those of the files that are just as they were."""
    seen: Seen
    error: Exception | None = None
    """Why some or all of the source could not be read. The files that could are among ``snapshots``."""
    after: date | None = None
    """If files were left out, the last date that they have."""


@dataclass
class HoldingsReader:
    """Reads the sources of one cycle. Portfolios that are accounts of one source, and come in turn, share the work."""

    last_day: date
    """Later snapshots are left for a later cycle."""
    _key: object = None
    _files: list[tuple[str, bytes]] = field(default_factory=list)
    _digests: list[bytes] = field(default_factory=list)
    _tables: dict[int, HoldingsTable | InputError] = field(default_factory=dict)

    def read(self, source: HoldingsSource, seen: Seen) -> Reading:
        """It raises nothing: an error comes back in the reading."""
        usable = seen if seen.source == key_of(source) else Seen(seen.source)
        try:
            if isinstance(source, HoldingsFiles):
                return self._read_files(source, usable)
            assert isinstance(source, HoldingsQuery)
            return self._read_query(source, usable)
        except Exception as error:
            return Reading([], seen, error=error)

    def _read_query(self, source: HoldingsQuery, seen: Seen) -> Reading:
        from monitor.feeds.sql import SqlSource, query_grid

        start = seen.last and seen.last - OVERLAP
        if (key := (key_of(source, "account"), start)) != self._key:
            self._key = None
            query = SqlSource.model_construct(
                url=source.url, query=source.query, params=source.params, timeout=source.timeout
            )
            grid = query_grid(query, start)
            self._tables = {0: _checked(table_of(grid, source))} if len(grid.cells) > 1 or not start else {}
            self._key = key
        tables = [table for table in self._tables.values() if isinstance(table, HoldingsTable)]
        check_account([] if start else tables, source.account)
        snapshots = [
            snapshot
            for snapshot in joined(tables, source.account).snapshots
            if snapshot.date <= self.last_day
        ]
        return Reading(snapshots, Seen(key_of(source), last=snapshots[-1].date if snapshots else seen.last))

    def _read_files(self, source: HoldingsFiles, seen: Seen) -> Reading:
        if (key := key_of(source, "account")) != self._key:
            self._key = None
            self._files, self._tables = list(files_at(source.path)), {}
            self._digests = [
                hashlib.sha256(name.encode(errors="replace") + data).digest() for name, data in self._files
            ]
            self._key = key
        if seen.last and seen.last <= self.last_day and self._digest(seen.files) == seen.digest:
            reading = self._read_from(seen.files, source, seen)
            if not reading.snapshots or reading.snapshots[0].date > seen.last:
                return reading._replace(after=seen.last)
        return self._read_from(0, source, Seen(seen.source))

    def _digest(self, count: int) -> str:
        return hashlib.sha256(b"".join(self._digests[:count])).hexdigest()[:32]

    def _read_from(self, first: int, source: HoldingsFiles, seen: Seen) -> Reading:
        """One bad file does not keep the others from being read."""
        tables, errors = [], []
        for place in range(first, len(self._files)):
            if place not in self._tables:
                try:
                    self._tables[place] = _checked(read_table(*self._files[place], source))
                except InputError as error:
                    self._tables[place] = error
            table = self._tables[place]
            if isinstance(table, HoldingsTable):
                tables.append(table)
            else:
                errors.append(table)
        check_account([] if first or errors else tables, source.account)
        every, conflicts = joined(tables, source.account)
        errors += conflicts
        snapshots = [snapshot for snapshot in every if snapshot.date <= self.last_day]
        if every and not snapshots and not first:
            errors.append(
                InputError(f"{tables[0].name}: its date, {every[0].date}, is still to come; check it")
            )
        if snapshots:
            seen = seen._replace(warnings=max(tables, key=lambda table: table.rows.dates.max()).warnings())
        if not errors:
            seen = seen._replace(source=key_of(source))
        if not errors and len(snapshots) == len(every):
            count, last = len(self._files), snapshots[-1].date if snapshots else seen.last
            seen = seen._replace(files=count, digest=self._digest(count), last=last)
        return Reading(snapshots, seen, errors[-1] if errors else None)


def _checked(table: HoldingsTable) -> HoldingsTable:
    """Refuse a table that can be previewed, but not monitored."""
    if table.rows.dates.item(0) == UNDATED:
        raise InputError(
            f"{table.name}: it does not say which day the holdings are of; add a column Date, "
            "put the date in the file's name, as in holdings-2024-01-31.csv, or set date"
        )
    table.check_amounts()
    return table
