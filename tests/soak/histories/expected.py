"""What the database should hold, and what a new database makes of that."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from monitor.service.cycle.job import Job
from monitor.service.cycle.run import run_cycle
from monitor.service.queries import listings, status
from monitor.store.inputs import instruments
from monitor.store.record.alerts import AlertFilter
from monitor.store.record.exceptions import ExceptionFilter
from monitor.store.record.results import ResultFilter
from tests.soak.histories.record import Record
from tests.soak.histories.world import DAYS, FUND, Content, toml, wide_table


@dataclass
class Expected:
    """Of one name. A backup takes a copy of it, and a restore puts that back."""

    content: Content | None = None
    house_var: dict = field(default_factory=dict)
    actual_pnl: dict = field(default_factory=dict)
    trouble: str | None = None
    is_held: bool = False
    """Its source contradicts what is stored, or is a new one that has given nothing yet."""
    has_a_lost_return: bool = False
    """An exclusion was lifted when the source could not give its return back. Only the oracle still flags it."""
    is_accepted: bool = False
    """The next pull is to be taken, whatever it contradicts."""
    accepted_jumps: dict = field(default_factory=dict)
    """The size of each huge return that a person has called real, by the name of its series and its date."""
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
    settings: dict | None = None
    """Those that the last whole cycle applied."""
    specification: str | None = None
    first_editions: dict = field(default_factory=dict)
    """The results as first computed, by specification and date."""
    record: Record = field(default_factory=Record)

    def pull(self, feed):
        """Take what the feed's files hold, as docs/data.md says that a cycle does."""
        new, old, entry = feed.content, self.content, feed.entry
        is_unread = entry.is_failing or feed.has_vanished
        if entry.has_house and not (entry.is_panel and is_unread):
            self.house_var = _before(min(feed.house_var), self.house_var) | feed.house_var
        if entry.supervision and not (entry.is_panel and is_unread):
            self.actual_pnl = _before(min(feed.actual_pnl), self.actual_pnl) | feed.actual_pnl
        if is_unread:
            if self.trouble != "held":  # only a pull that can be taken ends a hold
                self.trouble = "failing" if entry.is_failing else "vanished"
        elif old and _contradicts(old, new) and not self.is_accepted:
            self.trouble = "held"
        else:
            self.content = _joined(old, new) if old and _continues(old, new) else new
            self.trouble = None
            self.is_accepted = False
        awaits_a_new_source = old and self.trouble and old.source != new.source
        self.is_held = bool(self.trouble and (self.trouble == "held" or awaits_a_new_source or self.is_held))
        if old and self.trouble:
            stored = {day: drop for day, drop in new.excluded.items() if old.excluded.get(day) != "value"}
            self.content = replace(old, excluded=old.excluded | stored)
        if self.content:
            later = self.content.returns.iloc[1:]
            self.has_a_lost_return = any(day not in entry.excluded for day in later.index[later.isna()])

    def set_switching(self, manual):
        if self.manual not in (None, manual):
            self.is_decided = True
            self.chosen = self.active or "normal"
        self.manual = manual


def _before(first, by_date):
    return {day: value for day, value in by_date.items() if day < first}


def _votes(old, new):
    """How many of the stored returns that a file covers it confirms, and how many it changes or lacks."""
    stored, read = old.returns.to_dict(), new.returns.to_dict()
    shared = [(stored[day], value) for day, value in read.items() if day in stored]
    agreeing = sum(abs(before - after) <= 1e-4 and after != 0 for before, after in shared)
    differing = sum(abs(before - after) > 1e-4 for before, after in shared)
    first, last = min(read), max(read)
    return agreeing, differing + sum(first < day < last and day not in read for day in stored)


def _contradicts(old, new):
    agreeing, differing = _votes(old, new)
    return old.source == new.source and differing > agreeing and differing >= 10


def _continues(old, new):
    """Whether the file is more of the stored series, so that the days before its first are kept."""
    agreeing, differing = _votes(old, new)
    if old.source == new.source:
        return not _contradicts(old, new)
    if old.source | {"path": None} == new.source | {"path": None}:
        return differing < agreeing
    return old.is_absolute == new.is_absolute and not differing


def _joined(old, new):
    """An exclusion cannot be taken back once the file has lost the prices that it dropped."""
    first = new.returns.index[0]
    earlier = _before(min(new.prices), old.prices)
    if not earlier:
        return new
    # Nothing in another series' file tells of its splits, so that is joined as it stands.
    factor = new.scale / old.scale if new.series == old.series else 1
    rescaled = {day: price * factor for day, price in earlier.items()}
    excluded = new.excluded | {
        day: drop
        for day, drop in old.excluded.items()
        if (day in earlier and new.excluded.get(day) != "value") or (day, drop) == (first, "return")
    }
    return replace(new, prices=rescaled | new.prices, excluded=excluded)


def portfolio_returns(weights, contents):
    """By date, rebalanced daily between the dates that its instruments share. An excluded return drops its date."""
    every = [content.returns for content in contents]
    days = sorted(set.intersection(*({*returns.index} for returns in every)))
    has_an_exclusion = sum(returns.isna().cumsum()[days].diff().iloc[1:] for returns in every) > 0
    moves = [returns.fillna(0).cumsum()[days].diff().iloc[1:][~has_an_exclusion] for returns in every]
    if contents[0].is_absolute:
        return sum(weight * move for weight, move in zip(weights, moves, strict=True))
    simple = sum(weight * np.expm1(move / 100) for weight, move in zip(weights, moves, strict=True))
    return 100 * np.log1p(simple.where(simple > -1))


def fund_pnl(snapshots, contents, stored):
    """What the holdings of each day before gained, on the dates of ``stored`` and where that has a figure."""
    calendar = sorted({*DAYS[: DAYS.index(stored.index[-1]) + 1]})
    total = pd.Series(0.0, calendar)
    for place, content in enumerate(contents):
        returns = content.returns.fillna(0) * (not content.is_absolute)
        growth = np.exp(returns.reindex(calendar, fill_value=0).cumsum() / 100)
        values = pd.Series({DAYS[day]: held[place] for day, held in snapshots.items()}).reindex(calendar)
        total += ((values / growth).ffill().shift() * growth.diff()).fillna(0)
    return total.cumsum()[stored.index].diff().where(stored.notna())


class Answers:
    """What a database says to those who ask, by instrument. Each question is put once, when it is first needed."""

    def __init__(self, database, config, now):
        self.database, self.config, self.now = database, config, now

    @cached_property
    def status(self):
        return {row["instrument"]: row for row in status.status(self.database, self.config, self.now)}

    @cached_property
    def instruments(self):
        """Also those that have left the config."""
        with self.database.reading() as session:
            return instruments.load(session, instruments.names(session))

    @cached_property
    def history(self):
        return self._by_name(listings.history(self.database, ResultFilter()))

    @cached_property
    def first_editions(self):
        return self._by_name(listings.history(self.database, ResultFilter(editions="published")))

    @cached_property
    def alerts(self):
        return self._by_name(listings.list_alerts(self.database, AlertFilter()))

    @cached_property
    def exceptions(self):
        return self._by_name(listings.list_exceptions(self.database, ExceptionFilter()))

    def _by_name(self, rows):
        return {name: [row for row in rows if row["instrument"] == name] for name in self.status}


class Oracle:
    """Runs one cycle on an empty database. It is given returns, so that it shares no arithmetic on prices.

    It remembers what it made of each instrument's files and settings on each date, and computes only the others.
    """

    def __init__(self, storage):
        self.storage, self._known = storage, {}

    def forget(self):
        self._known.clear()

    def answers(self, world, expected, portfolios, now):
        """By name, the `Answers` of a new database that had that instrument."""
        entries, files, questions = {}, {"holdings.csv": world.holdings_table}, {}
        common = world.config(""), now.date()
        for feed in world.listed:
            if content := expected[name := feed.name].content:
                entries[name] = _entry_of_returns(feed, content, world.levels)
                files[f"{name}.csv"] = returns = wide_table({"Return": _returns_to_write(feed, content)})
                files[f"{name}-var.csv"] = var = wide_table({"VaR": expected[name].house_var})
                files[f"{name}-actual.csv"] = actual = wide_table({"Actual": expected[name].actual_pnl})
                questions[name] = common, toml(entries[name]), returns, var, actual
        for portfolio in portfolios:
            questions[portfolio["name"]] = (
                toml(portfolio),
                world.holdings_table * (portfolio["name"] == FUND),
                *(questions[feed.name] for feed in world.listed),
            )
        if unknown := {name for name, question in questions.items() if question not in self._known}:
            portfolios = [portfolio for portfolio in portfolios if portfolio["name"] in unknown]
            chosen = [entry for name, entry in entries.items() if portfolios or name in unknown]
            files["monitor.toml"] = world.config(self.storage.url, instruments=chosen, portfolios=portfolios)
            answers = self._run(files, now)
            self._known |= {questions[name]: answers for name in unknown}
        return {name: self._known[question] for name, question in questions.items()}

    def _run(self, files, now):
        self.storage.empty()
        config = self.storage.write(files)
        run_cycle(Job(config, self.storage.database, lambda: now, workers=1))
        answers = Answers(self.storage.database, config, now)
        for part in "history", "alerts", "exceptions":  # while the database still holds them
            getattr(answers, part)
        return answers


def _entry_of_returns(feed, content, levels):
    kind = {"kind": "pnl"} if content.is_absolute else {"kind": "log_return", "units": "percent"}
    if feed.entry.has_house and not content.is_absolute:  # as prices do, they set it against simple returns
        kind = {"kind": "simple_return", "units": "percent"}
    keys = feed.entry.keys({"path": f"{feed.name}-var.csv"}, levels)
    for day in content.returns.index[content.returns.isna()]:
        if day not in feed.entry.excluded:
            keys["exclude"].append({"date": str(day), "reason": "no return", "drop": "return"})
    return {"name": feed.name, "source": {"path": f"{feed.name}.csv", "column": "Return", **kind}, **keys}


def _returns_to_write(feed, content):
    """A day that has a price and no return gets a figure that the config excludes. A portfolio starts from one."""
    days, returns = content.returns.index.tolist(), content.returns.tolist()
    if feed.entry.has_house and not content.is_absolute:
        returns = [
            100 * math.expm1(value / 100) * (1 - 1e-14) for value in returns
        ]  # just -99 would mark a gap
    return {day: 1.0 if math.isnan(value) else value for day, value in zip(days, returns, strict=True)}
