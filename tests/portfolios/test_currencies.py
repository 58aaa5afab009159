"""Currencies, and markets with different holidays."""

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.helpers import garch, prices_of
from tests.portfolios import fund
from tests.portfolios.fund import METHOD, market, once, portfolio

PRICED = market()
MORNING = (PRICED.index[-1] + pd.Timedelta(days=1)).tz_localize("UTC")
LEVELS = {"USD": 1.1, "GBP": 0.85, "JPY": 150}
RATES = pd.DataFrame(
    {
        code: level / 100 * prices_of(0.3 * garch(280, seed))
        for seed, (code, level) in enumerate(LEVELS.items(), 50)
    }
).rename_axis("Date")
QUOTED = {"A": "USD", "B": "GBp", "C": "JPY", "D": "EUR"}
IN_EUROS = pd.DataFrame(
    {
        "A": PRICED.A / RATES.USD,
        "B": PRICED.B / 100 / RATES.GBP,
        "C": PRICED.C / RATES.JPY,
        "D": PRICED.D,
        "USD": 1 / RATES.USD,
        "EUR": 1.0,
    }
)


def run(
    desk,
    held,
    *,
    prices=PRICED,
    rates=RATES,
    rate="{} per EUR",
    currency="EUR",
    column="Value",
    late_after="false",
    more="",
):
    fund.write(desk.folder / "prices.csv", prices)
    fund.write(desk.folder / "rates.csv", rates)
    if held is not None:
        fund.write_holdings(desk.folder / "holdings.csv", held, column)
    entries = [
        f'[[instruments]]\nname = "{name}"\nsource = {{ type = "file", path = "prices.csv", column = "{name}" }}\n'
        f'currency = "{code}"\nmonitored = false\n{more}\n'
        for name, code in QUOTED.items()
    ]
    source = 'source = { type = "file", path = "rates.csv", symbol = "*" }'
    entries.append(f'[[instruments]]\nname = "EUR{{}}"\n{source}\nrate = "{rate}"\nmonitored = false\n')
    desk.configure(METHOD, *entries, portfolio(more=f'currency = "{currency}"'), late_after=late_after)
    assert not desk.run(as_of=prices.index[-1].date()).problems
    return desk.status(MORNING)["Fund"]


QUANTITIES = {"A": 3000, "B": -200_000, "C": 400_000, "D": 1000, "USD": 250_000, "EUR": 50_000}


@pytest.mark.parametrize("column", ["Value", "Quantity"])
@pytest.mark.parametrize(
    ("currency", "is_inverted"), [("EUR", False), ("EUR", True), ("GBP", False), ("USD", True)]
)
def test_directions_crosses_pence_and_foreign_cash(home, column, currency, is_inverted):
    prices = IN_EUROS.mul(RATES.get(currency, 1), axis=0)
    quantities = once(PRICED, QUANTITIES, back=4)
    values = quantities * prices.loc[quantities.index]
    stated = {"rates": 1 / RATES, "rate": "EUR per {}"} if is_inverted else {}
    row = run(home, values if column == "Value" else quantities, currency=currency, column=column, **stated)
    last = fund.values_by_day(prices, values).iloc[-1]
    assert (row["currency"], row["warnings"]) == (currency, [])
    assert (row["nav"], row["gross"]) == pytest.approx(
        (last.sum(), last.drop(currency, errors="ignore").abs().sum())
    )
    np.testing.assert_allclose(fund.stored_window(home), fund.window_pnl(prices, last, last.name), atol=1e-6)
    np.testing.assert_allclose(
        [row["last_return"] for row in home.history("Fund")[1:]], fund.hypothetical_pnl(prices, values)
    )
    by_currency = monitor.History(home.url).contributions("Fund", by="currency").set_index("name")
    assert by_currency.value.to_dict() == pytest.approx(
        {"USD": last.A + last.USD, "GBP": last.B, "JPY": last.C, "EUR": last.D + last.EUR}
    )


def test_values_that_a_statement_gives_in_each_holdings_currency_are_converted(home):
    day, last = PRICED.index[-1].date(), PRICED.iloc[-1]
    rows = f"Date,Symbol,Currency,Quantity,Close Price,Value\n{day},A,USD,10,{last.A},{10 * last.A}\n"
    rows += f"{day},C,JPY,500,{last.C},{500 * last.C}\n"
    (home.folder / "holdings.csv").write_text(rows)
    assert run(home, None)["nav"] == pytest.approx(10 * IN_EUROS.A.iloc[-1] + 500 * IN_EUROS.C.iloc[-1])


@pytest.mark.parametrize("code", ["JPY", "GBP"])
def test_a_rate_that_seems_to_be_the_other_way_up_is_questioned(home, cli, code):
    rates = RATES.assign(GBP=RATES.GBP * 0.8 / RATES.GBP.iloc[-1])
    (warning,) = run(home, once(PRICED, {"B": 1e6, "C": 1e6}), rates=rates.assign(**{code: 1 / rates[code]}))[
        "warnings"
    ]
    assert f'if it is the other way up, set rate = "EUR per {code}"' in warning
    assert f'set rate = "EUR per {code}"' in cli("doctor").out


def test_a_currency_without_a_rate_is_not_covered(home):
    row = run(home, once(PRICED, {"A": 1e6, "C": 1e6}), rates=RATES.drop(columns="JPY"))
    assert (
        "C (50% of the gross) is in JPY, and no exchange rate leads from that to EUR; "
        'add an instrument with rate = "JPY per EUR"' in row["unusable"]
    )


def test_a_stale_rate_names_the_holdings_that_rest_on_it(home):
    row = run(home, once(PRICED, {"A": 1e6, "D": 1e6}), rates=RATES.assign(USD=RATES.USD.iloc[:-8]))
    assert (
        "A (50% of the gross) rests on the exchange rate EURUSD, which has had no price since"
        in row["unusable"]
    )


def test_different_holidays_lose_no_move_and_raise_no_alert(home):
    prices, rates = PRICED.copy(), RATES.copy()
    prices.iloc[[-40, -9, -8, -4], 0] = np.nan
    prices.iloc[[-41, -7, -4], 2] = np.nan
    rates.iloc[[-42, -6, -3]] = np.nan
    held = once(PRICED, {"A": 1e6, "C": 1e6, "D": 5e5}, back=12)
    for day in PRICED.index[-12:]:
        row = run(home, held, prices=prices.loc[:day], rates=rates.loc[:day], late_after=3, more="")
        assert row["gaps"] == []
    history = home.history("Fund", editions="all")
    assert [row["as_of"] for row in history] == list(
        PRICED.index[-12:].date
    )  # each once, so none was corrected
    growth = (IN_EUROS.iloc[-1] / IN_EUROS.iloc[-12] - 1)[held.columns]
    assert sum(row["last_return"] for row in history[1:]) == pytest.approx(held.iloc[0] @ growth)
    assert all("holdings are old" in alert["details"]["reason"] for alert in home.alerts(rule="data"))


def test_the_newest_day_waits_for_a_market_that_has_not_reported_unless_its_calendar_says_closed(home):
    thanksgiving = pd.Timestamp("2015-11-26")
    prices = market(days=480).shift(-245, "B").loc[:thanksgiving]
    rates = pd.DataFrame(LEVELS, prices.index) * np.exp(0.001 * np.sin(np.arange(len(prices)) ** 2))[:, None]
    prices.loc[thanksgiving, "A"] = np.nan
    held = once(prices, {"A": 1e6, "D": 1e6}, back=3)
    assert run(home, held, prices=prices, rates=rates)["as_of"] == prices.index[-2].date()
    assert (
        run(home, held, prices=prices, rates=rates, more='calendar = "XNYS"')["as_of"] == thanksgiving.date()
    )


def test_a_small_holding_that_trades_at_weekends_adds_no_days_and_loses_no_move(home):
    every_day = pd.date_range(PRICED.index[0], PRICED.index[-1], name="Date")
    coin = pd.Series(
        np.exp(0.03 * np.random.default_rng(0).standard_normal(len(every_day)).cumsum()), every_day
    )
    prices = PRICED.reindex(every_day).assign(D=coin)
    fund.set_up(home, prices, once(PRICED, {"A": 1e6, "D": 2e4}))
    home.run()
    expected = fund.window_pnl(prices.loc[PRICED.index], pd.Series({"A": 1e6, "D": 2e4}), PRICED.index[-1])
    np.testing.assert_allclose(fund.stored_window(home), expected, atol=1e-6)
