"""Real returns: the 20 US stocks that skfolio ships, and the ECB rates of the demo."""

from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pandas as pd

WINDOW = 505


@cache
def series() -> dict[str, "pd.Series[float]"]:
    stocks = str(distribution("skfolio").locate_file("skfolio/datasets/data/sp500_dataset.csv.gz"))
    rates = Path(__file__).parents[1] / "monitor" / "demo" / "ecb.csv"
    frames = [pd.read_csv(path, index_col=0, parse_dates=True) for path in (stocks, rates)]
    return {str(name): 100 * frame[name].apply(np.log).diff().dropna() for frame in frames for name in frame}


def windows(count: int, seed: int) -> "np.typing.NDArray[np.float64]":
    every = np.vstack(
        [
            np.lib.stride_tricks.sliding_window_view(returns.to_numpy(), WINDOW)
            for returns in series().values()
        ]
    )
    return np.array(every[np.random.default_rng(seed).choice(len(every), count, replace=False)], float)


def panel(instruments: int, days: int) -> pd.DataFrame:
    """Prices on weekdays up to 2022. Each column is a different stretch of a real series."""
    rng, long_enough = (
        np.random.default_rng(0),
        [returns.to_numpy() for returns in series().values() if len(returns) > days],
    )
    stretches = []
    for number in range(instruments):
        returns = long_enough[number % len(long_enough)]
        stretches.append(returns[rng.integers(len(returns) - days) :][:days])
    prices = 100 * np.exp(np.array(stretches).T.cumsum(axis=0) / 100)
    dates = pd.bdate_range(end="2022-12-30", periods=days, name="Date")
    return pd.DataFrame(prices, dates, [f"S{number}" for number in range(instruments)])
