"""What an operator controls: the data files and the config. Nothing here calls the monitor."""

import json
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property

import numpy as np
import pandas as pd

from tests.helpers import garch, prices_of

DAYS = [day.date() for day in prices_of(garch(400)).index]
PORTFOLIO, FUND = "Portfolio", "Fund"
FIXED = {
    "rules.data.failures": 1,
    "rules.backtest.days": 50,
    "rules.normality.resolve_above": 0.3,
    "rules.normality.resolve_after": 1,
    "rules.jarque_bera.resolve_above": 0.5,
    "rules.fat_tails.enabled": True,
}
SETTINGS = {
    "model.window": [201, 204],
    "model.significance": [0.05, 0.3],
    "var.levels": [[0.99], [0.9985]],  # at the second, two exceptions are red
    "var.fallback": ["fhs", "laplace", "ensemble"],
    "var.horizons": [[], [10]],
    "var.switch_on": [["normality", "jarque_bera"], ["jarque_bera", "backtest"], ["fat_tails", "coverage"]],
    "rules.normality.enabled": [True, False],
    "rules.jarque_bera.fire_below": [0.45, 0.2, 0.001],
    "rules.jarque_bera.resolve_after": [1, 3],
    "rules.coverage.false_alert_every": [500, 5000],
    "rules.fat_tails.false_alert_every": [500, 2000],
    "rules.data.late_after": [3, 1, False],
}
"""The values that each key may take. The rules are touchy, so that alerts come and go within a few days."""
_ROLLING_VAR_DAYS = 60


@cache
def _tape(seed):
    return prices_of(garch(400, seed=seed)).to_numpy()


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def wide_table(columns):
    """A CSV file with a column for each series, from its values by date."""
    days = sorted(set().union(*columns.values()))
    cells = ([str(values.get(day, "")) for day in days] for values in columns.values())
    rows = zip(map(date.isoformat, days), *cells, strict=True)
    return "\n".join(map(",".join, [["Date", *columns], *rows])) + "\n"


def long_table(columns):
    """A CSV file with a row for each date of each series."""
    rows = (
        f"{day},{symbol},{value}\n" for symbol, values in columns.items() for day, value in values.items()
    )
    return "Date,Symbol,Close\n" + "".join(rows)


@dataclass(frozen=True)
class Content:
    """One series of a source as it was read at one time, or all that several readings add up to."""

    source: dict
    prices: dict
    excluded: dict
    scale: float
    """What splits have multiplied the prices by."""
    series: int
    """Which of its vendor's two series it is."""

    @property
    def is_absolute(self):
        return self.source["changes"] == "absolute"

    @cached_property
    def returns(self):
        """By date. The first day has NaN, and so has one whose return is excluded."""
        days = [day for day in self.prices if self.excluded.get(day) != "value"]
        prices = np.array([np.nan, *map(self.prices.get, days)])
        returns = np.diff(prices) if self.is_absolute else 100 * np.log(prices[1:] / prices[:-1])
        return pd.Series(np.where([day in self.excluded for day in days], np.nan, returns), days)


@dataclass
class Entry:
    """One entry of the config's instruments. If it is a panel, it has `symbol = "*"` and serves every feed."""

    stem: str
    tags: list
    is_panel: bool = False
    suffix: str = ""
    place: int = 0
    column: str = "Close"
    changes: str = "log"
    rolling_days: int | None = None
    """How many of the newest days its file holds. None if it holds all."""
    excluded: dict = field(default_factory=dict)
    position: float | None = None
    calendar: str = "weekdays"
    is_failing: bool = False
    has_house: bool = True
    """Whether it has the firm's own VaR, which comes in a second file."""
    house_terms: dict = field(
        default_factory=lambda: {
            "dated": "covered",
            "count_missing": False,
            "level": 0.99,
            "frozen_after": False,
        }
    )
    house_sign: int = 1
    supervision: str | None = None
    """Which VaR is official, "house" or "active", with a regime, an actual P&L and a limit. None for none of that."""
    regime: str = "basel"
    limit: float = 2.7

    @property
    def source(self):
        series = {"symbol": "*"} if self.is_panel else {"column": self.column}
        return {"path": f"{self.stem}{self.place}.csv", **series, "kind": "price", "changes": self.changes}

    @property
    def house_source(self):
        return {"path": f"{self.stem}-var.csv"} | ({"symbol": "*"} if self.is_panel else {})

    @property
    def is_house_official(self):
        return self.has_house and self.supervision == "house"

    def keys(self, house_source, levels):
        """Its keys in the config, but for the name and the source. ``levels`` are those of our own VaRs."""
        exclude = [{"date": str(day), "reason": "wrong", "drop": drop} for day, drop in self.excluded.items()]
        keys = {"tags": self.tags, "calendar": self.calendar, "exclude": exclude}
        if self.has_house:
            keys["reported"] = [{"name": "house", "source": house_source, **self.house_terms}]
            keys["reported"][0] |= {"official": True} if self.is_house_official else {}
        if self.supervision:
            keys["actual"] = house_source | {"path": house_source["path"].replace("-var", "-actual")}
            keys["limits"] = [{"name": "board", "max": self.limit, "warn_at": 0.8}]
            keys |= {"regime": self.regime} if self.is_house_official or 0.99 in levels else {}
        return keys | ({"position": self.position} if self.position else {})


@dataclass
class Feed:
    """One instrument's data. Its vendor has two unrelated series, of which the file shows one."""

    symbol: str
    seed: int
    entry: Entry
    series: int = 0
    start: int = 20
    end: int = 240
    missing: set = field(default_factory=set)
    ticks: dict = field(default_factory=dict)
    """What each wrong price is multiplied by."""
    odd_var: dict = field(default_factory=dict)
    """The days on which the firm's VaR is not the usual one. None is a blank."""
    odd_actual: dict = field(default_factory=dict)
    """The same for the actual P&L."""
    is_listed: bool = True
    has_vanished: bool = False
    """Its panel's file no longer has it."""
    noise: float = 0.0

    def __post_init__(self):
        self.tapes = [_tape(2 * self.seed + series).copy() for series in (0, 1)]
        self.scales = [1.0, 1.0]

    @property
    def name(self):
        return self.symbol + self.entry.suffix

    @property
    def content(self):
        """What its file holds now."""
        entry = self.entry
        tape = (self.tapes[self.series] * self.scales[self.series]).tolist()
        first = self.end - entry.rolling_days if entry.rolling_days else self.start
        days = [day for day in range(first, self.end) if day not in self.missing]
        prices = {DAYS[day]: tape[day] * self.ticks.get(day, 1) for day in days}
        return Content(entry.source, prices, dict(entry.excluded), self.scales[self.series], self.series)

    @property
    def written_prices(self):
        prices = self.content.prices
        if not self.noise:
            return prices
        wobble = 1 + self.noise * np.random.default_rng(self.end).uniform(-1, 1, len(prices))
        return dict(zip(prices, (wobble * list(prices.values())).tolist(), strict=True))

    @property
    def house_var(self):
        """What the file of the firm's VaR holds now, by date and as positive numbers."""
        first = self.end - _ROLLING_VAR_DAYS if self.entry.rolling_days else self.start
        rows = {DAYS[day]: self.odd_var.get(day, 2.5) for day in range(first, self.end)}
        return {day: var for day, var in rows.items() if var is not None}

    @property
    def actual_pnl(self):
        """What the file of the actual P&L holds now, by date. It has nothing to do with the prices."""
        usual = np.random.default_rng(self.seed).normal(size=len(DAYS)).round(3).tolist()
        first = self.end - _ROLLING_VAR_DAYS if self.entry.rolling_days else self.start
        rows = {DAYS[day]: self.odd_actual.get(day, usual[day]) for day in range(first, self.end)}
        return {day: pnl for day, pnl in rows.items() if pnl is not None}


@dataclass
class World:
    feeds: list
    settings: dict
    manual: bool
    weights: tuple | None = None
    """Those of the two feeds in the portfolio. None if there is no portfolio."""
    portfolio_position: float | None = None
    snapshots: dict = field(default_factory=dict)
    """The values of the two feeds in the fund, by the place of their day. With none, there is no fund."""
    extra_levels: list = field(default_factory=list)
    today: int = 240
    """The first of `DAYS` that has not closed. A feed that ends before it is behind."""

    @property
    def listed(self):
        return [feed for feed in self.feeds if feed.is_listed]

    @property
    def panel(self):
        entry = self.feeds[0].entry
        return entry if entry.is_panel else None

    def mend_the_panel(self):
        """For a step whose right outcome depends on which of a panel's series the monitor knows of."""
        if self.panel:
            self.panel.is_failing = False
            for feed in self.feeds:
                feed.has_vanished = False

    @property
    def instruments(self):
        if panel := self.panel:
            skip = ["SKIPPED", *(feed.symbol for feed in self.feeds if not feed.is_listed)]
            named = {"name": "{}" + panel.suffix, "source": panel.source | {"skip": skip}}
            return [named | panel.keys(panel.house_source, self.levels)]
        return [
            {
                "name": feed.name,
                "source": feed.entry.source,
                **feed.entry.keys(feed.entry.house_source, self.levels),
            }
            for feed in self.listed
        ]

    @property
    def portfolios(self):
        return self.of_weights + self.of_holdings

    @property
    def of_holdings(self):
        if not self.snapshots or len(self.listed) < 2:
            return []
        aliases = {symbol: feed.name for symbol, feed in zip("XY", self.feeds, strict=True)}
        return [{"name": FUND, "holdings": "holdings.csv", "aliases": aliases}]

    @property
    def holdings_table(self):
        rows = (
            f"{DAYS[day]},{symbol},{value}\n"
            for day, values in sorted(self.snapshots.items())
            for symbol, value in zip("XY", values, strict=True)
        )
        return "Date,Symbol,Value\n" + "".join(rows)

    @property
    def of_weights(self):
        if not self.weights or len(self.listed) < 2:
            return []
        weights = {feed.name: weight for feed, weight in zip(self.feeds, self.weights, strict=True)}
        position = {"position": self.portfolio_position} if self.portfolio_position else {}
        return [{"name": PORTFOLIO, "weights": weights, **position}]

    @property
    def names(self):
        return [feed.name for feed in self.listed] + [portfolio["name"] for portfolio in self.portfolios]

    def series_of(self, name):
        """The names of the series that its VaR rests on: its own, and then a portfolio's members."""
        return [name, *(feed.name for feed in self.listed if name in (PORTFOLIO, FUND))]

    @property
    def levels(self):
        return self.settings["var.levels"] + self.extra_levels

    @property
    def shared_settings(self):
        return self.settings | {"var.levels": self.levels, "var.switch": "manual" if self.manual else "auto"}

    def settings_of(self, name):
        """All that the config says of one instrument."""
        keys = {"tags": [], "calendar": "weekdays", "position": None, "weights": None}
        for portfolio in self.portfolios:
            if portfolio["name"] == name:
                return self.shared_settings | keys | portfolio
        (entry,) = (feed.entry for feed in self.listed if feed.name == name)
        return (
            self.shared_settings
            | keys
            | entry.keys(entry.house_source, self.levels)
            | {"source": entry.source}
        )

    @property
    def files(self):
        """The text of each data file, or None for one that is not there."""
        files = {"holdings.csv": self.holdings_table}
        for feeds in [self.listed] if self.panel else [[feed] for feed in self.listed]:
            entry = feeds[0].entry
            prices, var, actual = {}, {}, {}
            for feed in feeds:
                if not feed.has_vanished:
                    prices[feed.symbol if self.panel else entry.column] = feed.written_prices
                signed = {day: entry.house_sign * figure for day, figure in feed.house_var.items()}
                var[feed.symbol if self.panel else "VaR"] = signed
                actual[feed.symbol if self.panel else "Actual"] = feed.actual_pnl
            if self.panel:
                prices["SKIPPED"] = dict(zip(DAYS[220:240], feeds[0].tapes[0].tolist(), strict=False))
                var["SKIPPED"] = {DAYS[239]: entry.house_sign * 2.5}
                actual["SKIPPED"] = {DAYS[239]: 1.0}
            table = long_table if self.panel and entry.place else wide_table
            files[entry.source["path"]] = None if entry.is_failing else table(prices)
            files[entry.house_source["path"]] = wide_table(var)
            files[f"{entry.stem}-actual.csv"] = wide_table(actual)
        return files

    def config(self, url, **lists):
        keys = {"database": url, **FIXED, **self.shared_settings, **lists}
        return "".join(f"{key} = {toml(value)}\n" for key, value in keys.items())
