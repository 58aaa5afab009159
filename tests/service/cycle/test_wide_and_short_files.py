"""A file for every series keeps giving every series, whatever its tickers are called and however few rows it holds."""

import pandas as pd
import pytest

from monitor.config.sources import FileOptions
from monitor.feeds.files.read import Reader
from tests.helpers import garch, prices_of

EVERY = '[[instruments]]\nsource = {{ type = "file", path = "{}", symbol = "*"{} }}'
LIKE_FIELDS = "SPOT OPEN LOW CLOSE PX LAST RATE MID PRICE TIME DAY DIA KEY ID PL RET VOL"


def book(names, days=600):
    prices = {name: prices_of(garch(days, seed)) for seed, name in enumerate(names)}
    return pd.DataFrame(prices).rename_axis("Date")


def last_days(desk):
    return {str(day) for (day,) in desk.sql("SELECT last_date FROM instruments")}


def test_a_wide_file_with_the_ticker_nav_gains_the_ticker_spot(desk):
    prices = book(["A", "B", "NAV", "SPOT"])
    desk.configure(EVERY.format("book.csv", ""))
    prices.iloc[:-1, :-1].to_csv(desk.folder / "book.csv")
    desk.run()
    prices.to_csv(desk.folder / "book.csv")
    assert desk.run().problems == {}
    assert set(desk.status()) == set(prices)
    assert last_days(desk) == {str(prices.index[-1].date())}


def with_fields(prices):
    return pd.concat({"Close": prices, "Open": prices + 1, "Volume": prices.round() * 1000}, axis=1)


LAYOUTS = {
    "plain": lambda prices: prices,
    "one row": lambda prices: prices[-1:],
    "padded weekends": lambda prices: prices.asfreq("D").ffill(),
    "beside a currency": lambda prices: prices.assign(Currency="USD"),
    "fields above tickers": with_fields,
    "tickers above fields": lambda prices: with_fields(prices).swaplevel(axis=1).sort_index(axis=1),
    "tickers above sectors": lambda prices: prices.set_axis(
        pd.MultiIndex.from_tuples([(name, "Equity") for name in prices]), axis=1
    ),
    "names above tickers": lambda prices: prices.set_axis(
        pd.MultiIndex.from_tuples([(f"{name} Inc", name) for name in prices]), axis=1
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("ticker", LIKE_FIELDS.split())
def test_tickers_that_look_like_fields_are_series(tmp_path, ticker, layout):
    prices = book([ticker, "NAV", "AAPL", "MSFT", "XOM"], 80).round(4)
    LAYOUTS[layout](prices).to_csv(tmp_path / "book.csv")
    reader = Reader.of_file(str(tmp_path / "book.csv"), FileOptions())
    assert sorted(reader.chooser.symbols(None)) == sorted(prices)
    for name in prices:
        reading = reader.read(FileOptions(symbol=name))
        expected = prices[name][-1:] if layout == "one row" else prices[name]
        assert (reading.dates == expected.index).all()
        assert reading.values.tolist() == expected.tolist()


def test_a_panel_of_one_symbol_with_many_unusual_fields_is_one_series(tmp_path):
    fields = book(["Close", "Beta", "Float", "Trades", "Yield"], 80)
    fields.assign(Company="ACME").to_csv(tmp_path / "panel.csv")
    assert Reader.of_file(str(tmp_path / "panel.csv"), FileOptions()).chooser.symbols(None) == ["ACME"]


@pytest.mark.parametrize("path", ["book.csv", "latest.csv"])
def test_a_file_that_holds_only_its_last_30_rows_is_taken(desk, path):
    prices = book([f"S{number}" for number in range(60)], 100)
    desk.configure(EVERY.format("book.csv", ""))
    prices[:-1].to_csv(desk.folder / "book.csv")
    desk.run()
    desk.configure(EVERY.format(path, ""))
    prices[-30:].to_csv(desk.folder / path)
    assert [problem for problem in desk.run().problems.values() if "may not hold" in problem] == []
    assert last_days(desk) == {str(prices.index[-1].date())}


def test_returns_that_were_plainly_percent_stay_so_in_a_short_file(home):
    returns = garch(600).rename("A").rename_axis("Date")
    home.configure(EVERY.format("book.csv", ', kind = "log_return"'))
    returns[:-1].to_csv("book.csv")
    home.run()
    returns[-5:].to_csv("book.csv")
    assert home.run().problems == {}
    assert home.history()[-1]["last_return"] == pytest.approx(returns.iloc[-1])


def test_two_negative_prices_in_a_short_file_are_no_sign_of_returns(home):
    prices = book(["Oil"])
    prices.iloc[-3:-1] = -5
    home.configure(EVERY.format("book.csv", ""))
    prices[:-3].to_csv("book.csv")
    home.run()
    prices[-30:].to_csv("book.csv")
    assert home.run().problems == {}
    assert last_days(home) == {str(prices.index[-1].date())}


@pytest.mark.parametrize("rows", [5, 30])
def test_a_short_file_that_turns_from_prices_to_returns_is_not_taken(home, rows):
    prices = book(["A"])
    home.configure(EVERY.format("book.csv", ""))
    prices[:-1].to_csv("book.csv")
    home.run()
    if rows == 5:
        prices[-5:].assign(A=[0.01, -0.02, 0.005, -0.01, 0.02]).to_csv("book.csv")
    else:
        (prices / prices.shift())[-rows:].to_csv("book.csv")
    assert "A" in home.run().problems
    assert last_days(home) == {str(prices.index[-2].date())}
