"""What an operator controls: the data files and the config. Nothing here calls the monitor."""

import json
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.helpers import garch, prices_of

DAYS = [day.date() for day in prices_of(garch(400)).index]
PORTFOLIO = "Portfolio"
FIXED = {
    "rules.data.late_after": False,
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
}
"""The values that each key may take. The rules are touchy, so that alerts come and go within a few days."""


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(own)}" for key, own in value.items()) + " }"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def write_column(path, column, values):
    path.write_text(f"Date,{column}\n" + "".join(f"{day},{float(own)!r}\n" for day, own in values.items()))


class Content(NamedTuple):
    """A source as it was read at one time."""

    source: dict
    prices: dict
    excluded: dict

    @property
    def is_absolute(self):
        return self.source["changes"] == "absolute"

    @property
    def returns(self):
        """By date. The first day has NaN, and so has one whose return is excluded."""
        prices = pd.Series(
            {day: own for day, own in self.prices.items() if self.excluded.get(day) != "value"}
        )
        returns = prices.diff() if self.is_absolute else 100 * np.log(prices / prices.shift())
        return returns.mask(returns.index.isin(list(self.excluded)))


@dataclass
class House:
    """A firm's own VaR, in a file of its own that has a row for each of the instrument's days."""

    terms: dict = field(default_factory=lambda: {"dated": "covered", "count_missing": False, "level": 0.99})
    odd: dict = field(default_factory=dict)
    """The days whose VaR is not the usual one. None is a blank."""
    sign: int = 1
    is_listed: bool = True

    def write(self, path, days):
        rows = {DAYS[day]: self.odd.get(day, 2.5) for day in days}
        write_column(path, "VaR", {day: self.sign * var for day, var in rows.items() if var is not None})


@dataclass
class Feed:
    """One instrument's entry. Its vendor has two unrelated series, of which the file shows one."""

    name: str
    seed: int
    series: int = 0
    place: int = 0
    column: str = "Close"
    changes: str = "log"
    start: int = 20
    end: int = 240
    missing: set = field(default_factory=set)
    ticks: dict = field(default_factory=dict)
    """What each wrong price is multiplied by."""
    excluded: dict = field(default_factory=dict)
    position: float | None = None
    is_failing: bool = False
    is_listed: bool = True
    noise: float = 0.0
    house: House = field(default_factory=House)

    def __post_init__(self):
        self.tapes = [prices_of(garch(400, seed=2 * self.seed + own)).to_numpy(copy=True) for own in (0, 1)]

    @property
    def source(self):
        path = f"{self.name[0]}{self.place}.csv"
        return {"path": path, "column": self.column, "kind": "price", "changes": self.changes}

    @property
    def content(self):
        days = [day for day in range(self.start, self.end) if day not in self.missing]
        prices = {DAYS[day]: self.tapes[self.series][day] * self.ticks.get(day, 1) for day in days}
        return Content(self.source, prices, dict(self.excluded))

    @property
    def entry(self):
        exclude = [{"date": str(day), "reason": "wrong", "drop": own} for day, own in self.excluded.items()]
        entry = {"name": self.name, "source": self.source, "tags": [self.name[0]], "exclude": exclude}
        if self.house.is_listed:
            entry["reported"] = [{"name": "house", "source": f"{self.name[0]}-var.csv", **self.house.terms}]
        return entry | ({"position": self.position} if self.position else {})

    def write_var(self, folder):
        self.house.write(folder / f"{self.name[0]}-var.csv", range(self.start, self.end))

    def write(self, folder):
        self.write_var(folder)
        path, prices = folder / self.source["path"], self.content.prices
        path.unlink(missing_ok=True)
        if not self.is_failing:
            wobble = 1 + self.noise * np.random.default_rng(self.end).uniform(-1, 1, len(prices))
            write_column(path, self.column, dict(zip(prices, wobble * list(prices.values()), strict=True)))


@dataclass
class World:
    feeds: list
    settings: dict
    manual: bool
    weight: float | None = None
    """That of the portfolio's first instrument. None if there is no portfolio."""
    extra_levels: list = field(default_factory=list)

    @property
    def listed(self):
        return [feed for feed in self.feeds if feed.is_listed]

    @property
    def portfolios(self):
        if not self.weight or len(self.listed) < 2:
            return []
        weights = dict(zip((feed.name for feed in self.feeds), (self.weight, 1 - self.weight), strict=True))
        return [{"name": PORTFOLIO, "weights": weights}]

    @property
    def names(self):
        return [feed.name for feed in self.listed] + [own["name"] for own in self.portfolios]

    def config(self, url, **lists):
        keys = {"database": url, **FIXED, **self.settings, "var.switch": "manual" if self.manual else "auto"}
        keys["var.levels"] = keys["var.levels"] + self.extra_levels
        return "".join(f"{key} = {toml(value)}\n" for key, value in (keys | lists).items())
