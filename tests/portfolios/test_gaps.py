"""No holding is dropped in silence. Each fault is tried on holdings, and on weights where it applies to them."""

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.desk import Desk
from tests.helpers import garch, prices_of
from tests.portfolios import fund
from tests.portfolios.fund import METHOD, PRICES, market, once, portfolio, set_up

PRICED = market()
MORNING = (PRICED.index[-1] + pd.Timedelta(days=1)).tz_localize("UTC")
KINDS = pytest.mark.parametrize("kind", ["holdings", "weights"])


def status(desk, prices, values, kind="holdings", more="", back=1, sections=()):
    """The fund's row on the morning after the last prices. As weights, the values are shares of a million."""
    set_up(desk, prices, once(prices, values, back), *sections, more=more)
    if kind == "weights":
        weights = ", ".join(f"{name} = {value / 1e6}" for name, value in values.items())
        entry = f'[[portfolios]]\nname = "Fund"\nweights = {{ {weights} }}\nposition = 1e6\n{more}\n'
        desk.configure(METHOD, PRICES, *sections, entry)
    desk.run()
    return desk.status(MORNING)["Fund"]


def with_b(change):
    prices = PRICED.copy()
    prices["B"] = change(PRICED.B.copy())
    return prices


def ending(count):
    return with_b(lambda series: series.iloc[:-count])


def beginning(count):
    return with_b(lambda series: series.iloc[-count:])


def frozen(count):
    return with_b(lambda series: series.iloc[:-count].reindex(series.index).ffill())


def rescaled(count, factor):
    return with_b(lambda series: series * np.where(np.arange(len(series)) >= len(series) - count, factor, 1))


FAULTS = {
    "stale": (ending(10), "has had no price since"),
    "new": (beginning(20), "has returns only from"),
    "frozen": (frozen(10), "has only repeated its price of"),
}


@KINDS
@pytest.mark.parametrize("reason", FAULTS)
def test_a_small_member_with_a_fault_is_named_and_the_var_goes_on(home, cli, kind, reason):
    prices, detail = FAULTS[reason]
    row = status(home, prices, {"A": 9.8e5, "B": 2e4}, kind)
    assert (row["as_of"], row["unusable"], row["problem"]) == (PRICED.index[-1].date(), None, None)
    ((name, found, share),) = ((gap["name"], gap["reason"], gap["share"]) for gap in row["gaps"])
    assert (name, found, share) == ("B", reason, pytest.approx(0.02))
    for command in "status", "doctor":
        assert f"B (2% of the gross) {detail}" in cli(command).out


@KINDS
@pytest.mark.parametrize("reason", FAULTS)
def test_a_large_member_with_a_fault_is_named_and_the_var_is_not_usable(home, kind, reason):
    prices, detail = FAULTS[reason]
    row = status(home, prices, {"A": 7e5, "B": 3e5}, kind)
    assert row["unusable"]
    assert f"B (30% of the gross) {detail}" in row["warnings"][0]
    if kind == "holdings":
        assert f"max_uncovered allows 5%: B (30% of the gross) {detail}" in row["unusable"]
        assert "data" in row["firing"]
        assert not status(home, prices, {"A": 7e5, "B": 3e5}, more="max_uncovered = 0.35")["unusable"]


@KINDS
@pytest.mark.parametrize(("factor", "is_doubted"), [(1 / 2, True), (2 / 3, False)])
def test_a_split_names_its_member_and_flags_the_exception_that_it_causes(home, kind, factor, is_doubted):
    prices = rescaled(1, factor)
    row = status(home, prices, {"A": 7e5, "B": 3e5}, kind, back=3)
    assert row["gaps"][0]["name"] == "B"
    assert row["gaps"][0]["reason"] == "suspect"
    assert is_doubted == ('in its instrument "B"' in (row["unusable"] or ""))
    exception = monitor.History(home.url).exceptions("Fund").iloc[-1]
    assert exception.holdings[0]["name"] == "B"
    assert ("suspect_holding" if kind == "holdings" else "possible_split") in exception["flags"]


@KINDS
def test_pounds_to_pence_is_named_as_a_change_of_unit_and_is_not_served_as_good(home, kind):
    row = status(home, rescaled(60, 100), {"A": 9.5e5, "B": 5e4}, kind)
    assert "a change of unit" in row["unusable"]
    assert 'in its instrument "B"' in row["unusable"]
    assert "possible_split" not in row["flags"]


@pytest.mark.parametrize("name", ["B", "Fund"])
def test_a_jump_that_is_accepted_on_the_instrument_or_the_portfolio_is_no_longer_doubted(home, cli, name):
    assert status(home, rescaled(2, 0.5), {"A": 9.6e5, "B": 4e4})["unusable"]
    assert cli("instrument", "accept", name, "--reason", "it did halve").status == 0
    home.run()
    assert not home.status(MORNING)["Fund"]["unusable"]


def test_a_jump_too_small_to_matter_is_named_and_leaves_the_var_usable(home):
    row = status(home, rescaled(2, 0.5), {"A": 1e6, "B": 1e3})
    assert (row["gaps"][0]["reason"], row["unusable"]) == ("suspect", None)


@KINDS
def test_an_excluded_return_of_one_leg_does_not_undo_a_hedge(tmp_path, kind):
    prices = PRICED.assign(
        B=PRICED.A * np.exp(0.0005 * np.random.default_rng(0).standard_normal(len(PRICED)))
    )
    prices.iloc[-3:, :2] *= 0.85
    prices.iloc[-3:, 1] /= 2
    exclusion = f'exclude = [{{ date = {prices.index[-3].date()}, reason = "a split", drop = "return" }}]'
    fund.write(tmp_path / "b.csv", prices.B.rename("Close"))
    leg = '[[instruments]]\nname = "B"\nsource = { type = "file", path = "../b.csv" }\n'
    leg += f"monitored = false\n{exclusion}\n"
    desk = Desk(tmp_path / "desk")
    row = status(desk, prices.drop(columns="B"), {"A": 1e6, "B": -1e6}, kind, back=1, sections=[leg])
    assert row.get("var_99_money", row["var_99"]) < 3000  # the noise between the legs alone gives about 1,700
    assert prices.index[-3] not in fund.stored_window(desk).index


def test_the_same_long_and_short_has_one_var_however_the_weights_are_scaled(home, serve):
    fund.write(home.folder / "prices.csv", PRICED)
    entries = (
        f'[[portfolios]]\nname = "W{weight}"\nweights = {{ A = {weight}, B = -{weight} }}\nposition = {1e6 / weight}\n'
        for weight in (1, 10)
    )
    home.configure(METHOD, PRICES, *entries)
    home.run()
    client, day = serve(home), str(PRICED.index[-2].date())
    for ask in (
        lambda name: home.status()[name],
        lambda name: home.history(name)[-1],
        lambda name: client.get(f"/api/v1/instruments/{name}/var", params={"as_of": day}).json(),
    ):
        assert ask("W10")["var_99_money"] == pytest.approx(ask("W1")["var_99_money"], rel=1e-4)
        assert ask("W10")["var_99"] == pytest.approx(10 * ask("W1")["var_99"], rel=1e-4)


def test_a_ticker_that_passes_to_another_company_takes_aliases_with_dates_or_an_isin(home):
    held = pd.DataFrame({"X": 1e6}, PRICED.index[[-6, -2]])
    turn = PRICED.index[-3].date()
    aliases = f'aliases.X = [{{ instrument = "A", end = {turn} }}, '
    aliases += f'{{ instrument = "B", start = {PRICED.index[-2].date()} }}]'
    set_up(home, PRICED, held, more=aliases)
    home.run()
    by_alias = home.history("Fund")
    for row, name in (by_alias[0], "A"), (by_alias[-2], "B"):
        expected = fund.var_of(PRICED, pd.Series({name: 1e6}), pd.Timestamp(row["as_of"]))
        assert row["var_99_ensemble"] == pytest.approx(expected, rel=1e-4)
    set_up(home, PRICED.rename(columns={"A": "US0000000001", "B": "US0000000002", "C": "X"}), held)
    rows = (
        held.rename_axis("Date")
        .rename(columns={"X": "Value"})
        .assign(Symbol="X", ISIN=["US0000000001", "US0000000002"])
    )
    fund.write(home.folder / "holdings.csv", rows)
    home.run()
    assert [row["var_99"] for row in home.history("Fund")] == [row["var_99"] for row in by_alias]


@KINDS
def test_the_jump_of_a_ticker_that_has_passed_on_is_named_for_as_long_as_it_is_in_the_window(home, kind):
    row = status(home, rescaled(100, 3), {"A": 7e5, "B": 3e5}, kind)
    assert "if that is a split or another company, exclude that return" in row["warnings"][0]


@KINDS
@pytest.mark.parametrize("name", ["cash", "FLAT"])
def test_cash_is_cash(home, kind, name):
    row = status(home, PRICED.assign(FLAT=1.0), {"A": 6e5, name: 4e5}, kind)
    assert (row["attention"], row["unusable"], row["warnings"]) == (False, None, [])
    if kind == "holdings":
        assert row["nav"] == 1e6
        assert home.history("Fund")[-1]["var_99_ensemble"] == pytest.approx(
            fund.var_of(PRICED, pd.Series({"A": 6e5}), PRICED.index[-1]), rel=1e-4
        )


def test_weights_typed_as_percent_get_a_warning(home, cli):
    row = status(home, PRICED, {"A": 50e6, "B": 50e6}, "weights")
    assert "100 times leverage" in row["warnings"][0]
    assert "100 times leverage" in cli("doctor").out


@pytest.mark.parametrize(
    "rows",
    [
        "Symbol,Type,Value,Notional\nA,Equity,1000000,\nIDX,Future,0,-500000",
        "Symbol,Value,Exposure\nA,1000000,\nIDX,0,-500000",
        "Symbol,Type,Value\nA,Equity,1000000\nIDX,Future,-500000",
        f"Symbol,Value,Quantity,Multiplier\nA,1000000,,\nIDX,,{-1e4 / PRICED.IDX.iloc[-1]},50",
    ],
)
def test_a_futures_exposure_is_its_notional_and_its_value_is_not(home, rows):
    set_up(home, PRICED, once(PRICED, {"A": 1}))
    (home.folder / "holdings.csv").write_text(f"Holdings as of {PRICED.index[-1].date()}\n{rows}\n")
    assert not home.run().problems
    row = home.history("Fund")[-1]
    assert (row["nav"], row["gross"]) == pytest.approx((1e6, 1.5e6))
    assert row["var_99_ensemble"] == pytest.approx(
        fund.var_of(PRICED, pd.Series({"A": 1e6, "IDX": -5e5}), PRICED.index[-1]), rel=1e-4
    )


def test_doctor_finds_the_future_among_weights_that_run_refuses(home, cli):
    fund.write(home.folder / "future.csv", PRICED.IDX.rename("Close"))
    future = (
        '[[instruments]]\nname = "F"\nsource = { type = "file", path = "future.csv", changes = "absolute" }\n'
    )
    assert (
        "it mixes percent returns"
        in status(home, PRICED, {"A": 1e6, "F": 1e6}, "weights", sections=[future])["problem"]
    )
    ran = cli("doctor")
    assert (ran.status, "it mixes percent returns" in ran.out) == (1, True)


@pytest.mark.parametrize("kind", ["Option", "Bond"])
def test_an_option_or_a_bond_needs_a_proxy_and_an_exposure(home, kind):
    def with_proxy(proxy):
        set_up(home, PRICED, once(PRICED, {"A": 1}), more=f"proxy = {proxy}")
        (home.folder / "holdings.csv").write_text(
            f"Date,Symbol,Type,Value\n{day},A,Equity,900000\n{day},Z9,{kind},100000\n"
        )
        home.run()
        return home.status(MORNING)["Fund"]

    day = PRICED.index[-1].date()
    for proxy in '"IDX"', '{ Z9 = "IDX" }':
        assert "Z9 (10% of the gross) is a " in with_proxy(proxy)["unusable"]
    row = with_proxy('{ Z9 = { instrument = "IDX", exposure = -4 } }')
    assert (row["unusable"], row["gaps"][0]["reason"]) == (None, "proxied")
    assert home.history("Fund")[-1]["var_99_ensemble"] == pytest.approx(
        fund.var_of(PRICED, pd.Series({"A": 9e5, "IDX": -4e5}), PRICED.index[-1]), rel=1e-4
    )


def test_a_proxy_fills_a_short_history_times_the_holdings_beta(home):
    prices = beginning(61)
    row = status(home, prices, {"A": 5e5, "B": 5e5}, more='proxy = "IDX"')
    assert (row["unusable"], row["gaps"][0]["reason"], row["uncovered"]) == (None, "proxied", 0)
    returns = prices.pct_change().iloc[-fund.WINDOW :]
    both = returns[["B", "IDX"]].dropna()
    pnl = 5e5 * (returns.A + returns.B.fillna(both.B.cov(both.IDX) / both.IDX.var() * returns.IDX))
    np.testing.assert_allclose(fund.stored_window(home), pnl - pnl.mean(), atol=1e-6)


def test_a_holding_with_no_prices_is_named_and_one_of_unknown_worth_makes_the_var_unusable(home):
    row = status(home, PRICED, {"A": 9.9e5, "NOPE": -1e4})
    assert (row["unusable"], row["gross"], row["uncovered"]) == (None, 1e6, 0.01)
    assert row["warnings"] == [
        "NOPE (1% of the gross) has no prices; add an instrument of that name, an alias or a proxy"
    ]
    set_up(home, PRICED, once(PRICED, {"A": 1000, "NOPE": 1}), column="Quantity")
    home.run()
    assert "NOPE (an unknown share of the gross) has no prices" in home.status(MORNING)["Fund"]["unusable"]


def test_a_fund_of_young_holdings_says_which_lack_history(home):
    row = status(home, beginning(60), {"A": 2e5, "B": 8e5})
    assert "do not reach back one window of 250; B (80% of the gross) has returns only from" in row["problem"]


def test_symbols_match_however_a_vendor_writes_them(home):
    row = status(home, PRICED.rename(columns={"A": "BRK-B"}), {"brk/b": 5e5, "B US Equity": 5e5})
    assert row["gaps"] == []


@KINDS
def test_legs_that_close_at_different_hours_get_a_warning(home, kind):
    """B's day ends before most of the common move, which it then makes on the next."""
    common = garch(280, seed=5)
    late = (0.2 * common + 0.8 * common.shift(fill_value=0)) + 0.3 * garch(280, seed=6)
    prices = pd.DataFrame({"A": prices_of(common), "B": prices_of(late)}).rename_axis("Date")
    (warning,) = status(home, prices, {"A": 1e6, "B": -1e6}, kind)["warnings"]
    assert "as when markets close at different hours" in warning
    assert "too high" in warning


@KINDS
def test_a_portfolio_that_holds_a_portfolio_has_its_day_in_the_same_cycle(home, kind):
    inner = '[[portfolios]]\nname = "Inner"\nweights = { A = 0.5, B = 0.5 }\n'
    set_up(home, PRICED, once(PRICED, {"Inner": 1e6}, back=4))
    outer = portfolio() if kind == "holdings" else '[[portfolios]]\nname = "Fund"\nweights = { Inner = 1 }\n'
    home.configure(METHOD, PRICES, outer, inner)
    for day in PRICED.index[-2:].date:
        assert not home.run(as_of=day).problems
        assert home.history("Fund")[-1]["as_of"] == day


@pytest.mark.parametrize("symbol", ["COP", "NOK", "FUND"])
def test_a_share_that_is_called_like_a_currency_or_the_portfolio_is_still_named(home, symbol):
    prices = market()
    set_up(home, prices, fund.once(prices, {"A": 1e6, symbol: 3e6}))
    home.run()
    assert f"{symbol} (75" in home.status()["Fund"]["unusable"]


def test_a_day_that_waits_for_prices_says_for_which(home):
    prices = market()
    prices.iloc[-1, 1] = np.nan
    set_up(home, prices, fund.once(prices, {"A": 1e6, "B": 1e6}, back=3))
    home.run()
    row = home.status()["Fund"]
    assert row["as_of"] == prices.index[-2].date()
    assert f"{prices.index[-1].date()} waits for the prices of B (" in row["warnings"][0]
