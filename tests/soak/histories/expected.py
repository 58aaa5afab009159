"""What the database should hold, and what a new database makes of that."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from monitor.config.load import load_config
from monitor.service.cycle.job import Job
from monitor.service.cycle.run import run_cycle
from monitor.service.queries import listings, status
from monitor.store.record.alerts import AlertFilter
from monitor.store.record.exceptions import ExceptionFilter
from monitor.store.record.results import ResultFilter
from tests.soak.histories.world import Content, write_column


@dataclass
class Expected:
    """Of one name. A backup takes a copy of it, and a restore puts that back."""

    content: Content | None = None
    trouble: str | None = None
    is_accepted: bool = False
    manual: bool | None = None
    pinned: str | None = None
    chosen: str = "normal"
    """The model that manual switching holds."""
    is_decided: bool = False
    """People have had a say, so a new database may have used other models on some days."""
    active: str | None = None
    proposed: str | None = None
    is_monitored: bool = False
    acknowledged: set = field(default_factory=set)
    published: dict = field(default_factory=dict)
    served: dict = field(default_factory=dict)
    """What /var?as_of= gave, by specification and date."""

    def pull(self, feed):
        new, old = feed.content, self.content
        if feed.is_failing:
            self.trouble = "failing"
        elif old and old.source == new.source and _disagree(old, new) and not self.is_accepted:
            self.trouble = "held"
        else:
            self.content, self.trouble, self.is_accepted = new, None, False
        if old and self.trouble:
            stored = {day: drop for day, drop in new.excluded.items() if old.excluded.get(day) != "value"}
            self.content = old._replace(excluded=old.excluded | stored)

    def set_switching(self, manual):
        if self.manual not in (None, manual):
            self.is_decided, self.chosen = True, self.active or "normal"
        self.manual = manual


def _disagree(old, new):
    return ((old.returns - new.returns).dropna().abs() > 1e-3).mean() > 0.5


class Answers:
    """What a database says to those who ask, by instrument."""

    def __init__(self, database):
        self.database = database
        self.status = {row["instrument"]: row for row in status.status(database)}
        self.history = self._by_name(listings.history(database, ResultFilter()))
        self.alerts = self._by_name(listings.list_alerts(database, AlertFilter()))
        self.exceptions = self._by_name(listings.list_exceptions(database, ExceptionFilter()))

    @cached_property
    def published(self):
        return self._by_name(listings.history(self.database, ResultFilter(editions="published")))

    def _by_name(self, rows):
        return {name: [row for row in rows if row["instrument"] == name] for name in self.status}


class Oracle:
    """Runs one cycle on an empty database. It is given returns, so that it shares no arithmetic on prices."""

    def __init__(self, storage):
        self.storage, self._last = storage, (None, None)

    def answers(self, world, expected, portfolios):
        folder, entries, series = self.storage.folder, [], []
        for feed in world.listed:
            if content := expected[feed.name].content:
                returns, entry = content.returns, feed.entry
                # A portfolio starts from the first price's date, so that is there as a day with no return.
                first = {"date": str(returns.index[0]), "reason": "first", "drop": "return"}
                kept = returns.notna() | np.array(
                    [feed.excluded.get(day) == "return" for day in returns.index]
                )
                series.append({returns.index[0]: 1.0, **returns[kept].fillna(1.0)})
                write_column(folder / f"{feed.name}.csv", "Return", series[-1])
                feed.write_var(folder)
                kind = {"kind": "pnl"} if content.is_absolute else {"kind": "log_return", "units": "percent"}
                source = {"path": f"{feed.name}.csv", "column": "Return", **kind}
                entries.append(entry | {"source": source, "exclude": [first, *entry["exclude"]]})
        if not entries:
            return None
        text = world.config(self.storage.url, instruments=entries, portfolios=portfolios)
        series += [(folder / f"{own['name'][0]}-var.csv").read_text() for own in entries]
        if self._last[0] != (text, series):
            self.storage.empty()
            (folder / "monitor.toml").write_text(text)
            run_cycle(Job(load_config(folder / "monitor.toml"), self.storage.database, workers=1))
            self._last = (text, series), Answers(self.storage.database)
        return self._last[1]
