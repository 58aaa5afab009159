"""A small market and a fund that holds it, with a calculation in pandas that shares nothing with the product."""

import numpy as np
import pandas as pd

import monitor
from tests.helpers import garch, prices_of

WINDOW = 250
PRICES = '[[instruments]]\nsource = { type = "file", path = "prices.csv", symbol = "*" }\nmonitored = false\n'
METHOD = f'[model]\nwindow = {WINDOW}\n[var]\nfallback = "ensemble"\n'


def market(names="ABCD", days=280, seed=0):
    """Prices that share a common factor, which is the column IDX."""
    common = garch(days, seed=100 + seed)
    returns = {
        name: 0.7 * common + 0.7 * garch(days, seed=10 * seed + place) for place, name in enumerate(names)
    }
    return pd.DataFrame({**returns, "IDX": common}).apply(prices_of).rename_axis("Date")


def trading(prices, days=12, seed=0):
    """Values by date and symbol for the last days, long and short, that change every day."""
    symbols = prices.columns.drop("IDX")
    values = np.random.default_rng(seed).normal(3e5, 4e5, (days, len(symbols))).round()
    return pd.DataFrame(values, prices.index[-days:], symbols)


def changed(frame, row, column, factor):
    frame = frame.copy()
    frame.iloc[row, column] *= factor
    return frame


def write(path, frame, **options):
    path.parent.mkdir(exist_ok=True)
    frame.to_csv(path, **options)


def write_holdings(path, held, column="Value"):
    rows = held.rename_axis(index="Date", columns="Symbol").stack().dropna().rename(column)
    write(path, rows.reset_index(), index=False)


def portfolio(name="Fund", path="holdings.csv", more=""):
    return f'[[portfolios]]\nname = "{name}"\nholdings = {{ type = "file", path = "{path}" }}\n{more}\n'


def set_up(desk, prices, held, *sections, more="", column="Value", **options):
    write(desk.folder / "prices.csv", prices)
    write_holdings(desk.folder / "holdings.csv", held, column)
    desk.configure(METHOD, PRICES, *sections, portfolio(more=more), **options)


def once(prices, values, back=1):
    """One snapshot, this many days from the end."""
    return pd.DataFrame([values], prices.index[[-back]], dtype=float)


def values_by_day(prices, held):
    """Each day's values: those of the last snapshot, moved with their prices."""
    prices = prices.ffill()
    quantities = (held.fillna(0) / prices.reindex(held.index, method="ffill")[held.columns]).reindex(
        prices.index, method="ffill"
    )
    return (quantities * prices[held.columns]).dropna(how="all")


def window_by_holding(prices, values, day):
    returns = prices.ffill().pct_change().loc[:day].iloc[-WINDOW:]
    return returns[values.index].fillna(0) * values


def window_pnl(prices, values, day):
    pnl = window_by_holding(prices, values, day).sum(axis=1)
    return pnl - pnl.mean()


def var_of(prices, values, day, model="ensemble"):
    return monitor.check(window_pnl(prices, values, day), units="own")[f"var_99_{model}"]


def hypothetical_pnl(prices, held):
    values = values_by_day(prices, held)
    return (values.shift() * prices.ffill().pct_change()[held.columns]).loc[values.index[1:]].sum(axis=1)


def stored_window(desk, name="Fund", day=None):
    """That of the latest edition."""
    row = desk.history(name, end=day)[-1]
    return monitor.History(desk.url).inputs(name, row["as_of"], row["edition"])


def figures(rows):
    """What a result says, less when and how it was reached."""
    how = ("computed_at", "edition", "data_version", "specification", "instrument")
    return [{key: value for key, value in row.items() if key not in how} for row in rows]
