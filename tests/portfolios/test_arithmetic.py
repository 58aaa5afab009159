"""A portfolio of holdings against a calculation in pandas, and what must hold of any book."""

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import Engine, event

import monitor
from tests.desk import Desk
from tests.helpers import webhook
from tests.portfolios import fund
from tests.portfolios.fund import METHOD, PRICES, figures, market, portfolio, set_up, trading

SEEDS = range(3)
FIT = 1e-4  # a window that differs in its last bits ends the search at a slightly different point


def test_each_day_is_that_days_holdings_priced_over_its_window(desk):
    prices = market()
    held = trading(prices).iloc[[0, 1, 2, 6, 7, 10]]
    held.iloc[3, 0] = np.nan  # sold for a day
    set_up(desk, prices, held)
    assert not desk.run().problems
    rows, values, pnl = (
        desk.history("Fund"),
        fund.values_by_day(prices, held),
        fund.hypothetical_pnl(prices, held),
    )
    assert [row["as_of"] for row in rows] == list(values.index.date)
    assert rows[0]["last_return"] is None
    np.testing.assert_allclose([row["last_return"] for row in rows[1:]], pnl, rtol=1e-9)
    for row, (day, value) in zip(rows, values.iterrows(), strict=True):
        window = fund.window_pnl(prices, value, day)
        np.testing.assert_allclose(fund.stored_window(desk, day=day.date()), window, atol=1e-6)
        expected = monitor.check(window, units="own")
        for key in "kn", "var_99_normal", "var_99_fhs", "var_99_ensemble", "es_975_ensemble":
            assert row[key] == pytest.approx(expected[key], rel=FIT), (day, key)
        assert (row["nav"], row["gross"]) == pytest.approx((value.sum(), value.abs().sum()))
        assert row["holdings_date"] == str(held.index[held.index <= day][-1].date())


def test_the_instruments_that_serve_as_prices_are_stored_but_not_fitted(desk):
    prices = market()
    set_up(desk, prices, trading(prices))
    desk.run()
    assert list(desk.status()) == ["Fund"]
    assert {row["instrument"] for row in desk.history()} == {"Fund"}
    assert desk.sql(
        "SELECT count(*) FROM observations o JOIN instruments i ON i.id = o.instrument_id WHERE name = 'A'"
    ) == [(281,)]


def run(folder, prices, held, **options):
    desk = Desk(folder)
    set_up(desk, prices, held, **options)
    assert not desk.run().problems
    return desk


def column(desk, key="var_99", name="Fund"):
    return np.array([row[key] for row in desk.history(name)], float)


@pytest.mark.parametrize("seed", SEEDS)
def test_doubling_the_holdings_doubles_the_var(tmp_path, seed):
    prices = market(seed=seed)
    single, double = (run(tmp_path / str(size), prices, size * trading(prices, seed=seed)) for size in (1, 2))
    for key in "var_99", "var_99_ensemble", "es_975_fhs", "last_return", "nav":
        np.testing.assert_allclose(column(double, key), 2 * column(single, key), rtol=1e-9)
    np.testing.assert_allclose(column(double, "kn"), column(single, "kn"), rtol=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_splitting_rows_or_giving_quantities_changes_nothing(tmp_path, seed):
    prices = market(seed=seed)
    held = trading(prices, seed=seed)
    whole = run(tmp_path / "whole", prices, held)
    counted = run(
        tmp_path / "counted", prices, held / prices.loc[held.index, held.columns], column="Quantity"
    )
    split = Desk(tmp_path / "split")
    set_up(split, prices, held)
    rows = pd.read_csv(split.folder / "holdings.csv")
    part = np.random.default_rng(seed).uniform(-1, 2, len(rows))
    lots = pd.concat([rows.assign(Value=rows.Value * share) for share in (part, 1 - part)])
    fund.write(split.folder / "holdings.csv", lots.sample(frac=1, random_state=seed), index=False)
    split.run()
    for other in counted, split:
        for key in "var_99", "var_99_ensemble", "last_return", "nav", "gross":
            np.testing.assert_allclose(column(other, key), column(whole, key), rtol=FIT, err_msg=key)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_total_equals_one_portfolio_of_the_same_holdings(home, seed):
    """The parts have their snapshots on different days, and one is a total itself."""
    prices = market(seed=seed)
    parts = {
        "X": trading(prices, seed=seed),
        "Y": trading(prices, seed=9).iloc[::3, 1:],
        "Z": trading(prices, seed=8).iloc[:1, :2],
    }
    for name, held in parts.items():
        fund.write_holdings(home.folder / f"{name}.csv", held)
    together = sum(
        fund.values_by_day(prices, held).reindex(columns=list("ABCD"), fill_value=0)
        for held in parts.values()
    )
    totals = '[[portfolios]]\nname = "Firm"\nincludes = ["Both", "Z"]\n'
    totals += '[[portfolios]]\nname = "Both"\nincludes = ["X", "Y"]\n'
    set_up(home, prices, together, totals, *(portfolio(name, f"{name}.csv") for name in parts))
    assert not home.run().problems
    for key in "var_99", "var_99_ensemble", "last_return", "nav", "gross", "kn":
        np.testing.assert_allclose(column(home, key, "Firm"), column(home, key), rtol=FIT, err_msg=key)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_later_price_or_snapshot_changes_an_earlier_figure(tmp_path, seed):
    """One holding is young and has a proxy, one has its own holidays, and one is bought only later."""
    prices, rng = market(seed=seed), np.random.default_rng(seed)
    prices.iloc[:200, 0] = np.nan
    prices.iloc[rng.choice(265, 12), 1] = np.nan
    held = trading(prices, seed=seed).iloc[::2]
    held.iloc[:4, 3] = np.nan
    whole = run(tmp_path / "whole", prices, held, more='proxy = "IDX"')
    for cut in -7, -4:
        day = prices.index[cut]
        early = run(tmp_path / str(cut), prices.loc[:day], held.loc[:day], more='proxy = "IDX"')
        assert early.history("Fund")[-1]["as_of"] == day.date()
        assert figures(early.history("Fund")) == figures(whole.history("Fund", end=day.date()))


def test_day_by_day_gives_the_record_of_one_run(new_desk):
    prices = market()
    held = trading(prices).iloc[[0, 1, 5, 6, 9]]
    at_once, daily = new_desk("at once"), new_desk("daily")
    set_up(at_once, prices, held)
    at_once.run()
    for day in prices.index[-12:]:
        set_up(daily, prices.loc[:day], held.loc[:day])
        assert daily.run().results == 1
    assert daily.run().results == 0
    assert figures(daily.history("Fund", editions="all")) == figures(at_once.history("Fund"))


def test_a_snapshot_earns_the_return_of_the_day_after_even_from_a_weekend(home):
    prices = market()
    friday = prices.index[prices.index.day_of_week == 4][-2]
    monday = friday + pd.Timedelta(days=3)
    held = pd.DataFrame({"A": [1e6, np.nan], "B": [np.nan, -2e6]}, [friday, friday + pd.Timedelta(days=1)])
    set_up(home, prices, held)
    home.run()
    first, second, *_ = home.history("Fund")
    assert (first["gross"], first["holdings_date"]) == (1e6, str(friday.date()))
    assert second["last_return"] == pytest.approx(-2e6 * (prices.B[monday] / prices.B[friday] - 1))


def test_holdings_downloaded_after_the_last_prices_give_a_var_that_morning(home):
    prices = market()
    held = fund.once(prices, {"A": 1e6, "B": 5e5})
    set_up(home, prices.iloc[:-1], held)
    assert not home.run().problems
    (row,) = home.history("Fund")
    assert (row["as_of"], row["holdings_date"]) == (prices.index[-2].date(), str(prices.index[-1].date()))
    assert monitor.History(home.url).contributions("Fund").contribution.sum() == pytest.approx(row["var_99"])
    set_up(home, prices, held)
    assert not home.run().problems
    assert [row["as_of"] for row in home.history("Fund")] == [prices.index[-1].date()]


def test_quantities_keep_their_worth_when_a_vendor_adjusts_for_a_split(home):
    prices = market()
    set_up(home, prices.iloc[:-1], fund.once(prices, {"A": 1000, "B": 1000}, back=5), column="Quantity")
    home.run()
    fund.write(home.folder / "prices.csv", prices.assign(A=prices.A / 4))
    home.run()
    last = home.history("Fund")[-1]
    assert last["nav"] == pytest.approx(1000 * (prices.A + prices.B).iloc[-1])
    assert {row["edition"] for row in home.history("Fund")} == {0}


def test_the_rules_the_switch_and_the_exceptions_work_on_its_hypothetical_pnl(home, server):
    prices = market()
    prices.iloc[-1, 0] *= 0.8
    held, tails_only = trading(prices).assign(A=2e6), "rules.normality.enabled = false"
    set_up(home, prices.iloc[:-1], held.iloc[:-1], webhook(server.url), more=tails_only)
    home.run()
    set_up(home, prices, held, webhook(server.url), more=tails_only)
    home.run()
    *_, before, last = home.history("Fund")
    exception = monitor.History(home.url).exceptions("Fund").iloc[-1]
    assert (exception.loss, exception["var"]) == (-last["last_return"], before["var_99"])
    assert exception.holdings[0] == {"name": "A", "pnl": pytest.approx(2e6 * prices.A.pct_change().iloc[-1])}
    assert "most of all in A -" in home.status()["Fund"]["attention_reason"]
    assert (before["var_model"], last["var_model"]) == ("normal", "ensemble")
    (alert,) = home.alerts("Fund", rule="jarque_bera", firing=True)
    assert alert["details"]["holdings"][0]["name"] == "A"
    assert any(b"the most part in its largest surprises: A " in request.body for request in server.requests)
    backtest = monitor.History(home.url).backtest("Fund").query("model == 'active' and level == 0.99").iloc[0]
    assert (backtest.days, backtest.exceptions) == (11, len(monitor.History(home.url).exceptions("Fund")))


def test_the_statements_do_not_grow_with_the_portfolios(tmp_path):
    prices = market()

    def statements(count):
        desk, seen = Desk(tmp_path / str(count)), []
        for stop in -1, None:
            fund.write(desk.folder / "prices.csv", prices.iloc[:stop])
            fund.write_holdings(desk.folder / "holdings.csv", trading(prices, 3).iloc[:stop])
            desk.configure(METHOD, PRICES, *(portfolio(f"P{number}") for number in range(count)))
            seen.clear()
            event.listen(Engine, "before_cursor_execute", note := lambda *_: seen.append(1))
            assert desk.run().results == count * (1 if stop is None else 2)
            event.remove(Engine, "before_cursor_execute", note)
        return len(seen)

    assert statements(12) == statements(2)
