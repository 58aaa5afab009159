"""Holdings come from a file, a folder or a query, and none is lost when those change or fail."""

import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from tests.desk import Desk
from tests.portfolios import fund
from tests.portfolios.fund import METHOD, PRICES, changed, figures, market, portfolio, set_up, trading

PRICED = market()
HELD = trading(PRICED).iloc[[0, 2, 4, 7, 10]]


def test_a_file_that_is_overwritten_each_day_loses_no_snapshot(home, tmp_path):
    held = trading(PRICED, 5)
    for day in held.index:
        set_up(home, PRICED.loc[:day], held.loc[[day]])
        home.run()
    set_up(home, PRICED, changed(held, 1, 0, 2).iloc[[1]])  # an old day, sent again
    home.run()
    set_up(new := Desk(tmp_path / "new"), PRICED, changed(held, 1, 0, 2))
    new.run()
    assert figures(home.history("Fund")) == figures(new.history("Fund"))


def in_a_folder(desk, prices, held):
    fund.write(desk.folder / "prices.csv", prices)
    for day, values in held.iterrows():
        fund.write(
            desk.folder / "daily" / f"fund_{day:%Y%m%d}.csv",
            values.rename_axis("Ticker").rename("Market Value"),
        )
    desk.configure(METHOD, PRICES, portfolio(path="daily"))


def test_a_folder_of_daily_files_is_read_once_unless_one_changes(home, tmp_path, monkeypatch):
    from monitor.feeds.holdings import sources

    in_a_folder(home, PRICED.iloc[:-2], HELD.iloc[:-1])
    home.run()
    read, real = [], sources.read_table
    monkeypatch.setattr(sources, "read_table", lambda name, *rest: read.append(name) or real(name, *rest))
    in_a_folder(home, PRICED, HELD)
    home.run()
    assert len(read) == 1
    in_a_folder(home, PRICED, changed(HELD, 1, 0, 3))
    home.run()
    set_up(new := Desk(tmp_path / "new"), PRICED, changed(HELD, 1, 0, 3))
    new.run()
    assert figures(home.history("Fund")) == figures(new.history("Fund"))


def test_holdings_come_from_a_query_for_each_account(home, tmp_path):
    def store(held):
        rows = (
            held.stack()
            .rename_axis(["as_of", "ticker"])
            .rename("market_value")
            .reset_index()
            .astype({"as_of": str})
        )
        both = pd.concat(
            [rows.assign(account="one"), rows.assign(account="two", market_value=2 * rows.market_value)]
        )
        with closing(sqlite3.connect(home.folder / "book.db")) as connection:
            both.to_sql("positions", connection, if_exists="replace", index=False)

    query = "SELECT * FROM positions WHERE as_of >= :start"
    source = f'{{ type = "sql", url = "sqlite:///book.db", query = "{query}", account = "%s" }}'
    entries = [f'[[portfolios]]\nname = "{name}"\nholdings = {source % name}\n' for name in ("one", "two")]
    for prices, held in (PRICED.iloc[:-2], HELD.iloc[:-1]), (PRICED, changed(HELD, 1, 0, 3)):
        fund.write(home.folder / "prices.csv", prices)
        store(held)
        home.configure(METHOD, PRICES, *entries)
        assert not home.run().problems
    set_up(new := Desk(tmp_path / "new"), PRICED, changed(HELD, 1, 0, 3))
    new.run()
    assert figures(home.history("one")) == figures(new.history("Fund"))
    assert home.history("two")[-1]["var_99"] == pytest.approx(2 * new.history("Fund")[-1]["var_99"])


@pytest.mark.parametrize("fault", ["a word for a number", "gone"])
def test_bad_holdings_name_their_row_and_the_last_good_snapshot_stays_marked_as_old(desk, fault):
    held, total = trading(PRICED, 3), '[[portfolios]]\nname = "Firm"\nincludes = ["Fund"]\n'
    set_up(desk, PRICED.iloc[:-1], held.iloc[:-1], total)
    desk.run()
    set_up(desk, PRICED, held, total)
    path = desk.folder / "holdings.csv"
    good = path.read_text()
    path.write_text(good.replace(str(held.iloc[-1, 1]), "twelve"))
    if fault == "gone":
        path.unlink()
    cause = (
        "holdings.csv: no such file"
        if fault == "gone"
        else 'holdings.csv line 11: "twelve" is not a number; give'
    )
    outcome = desk.run()
    assert cause in outcome.problems["Fund"]
    assert outcome.failed_entries == {"Fund"}
    for row in desk.status(now=(PRICED.index[-1] + pd.Timedelta(days=1)).tz_localize("UTC")).values():
        assert (row["as_of"], row["holdings_date"]) == (PRICED.index[-1].date(), str(held.index[-2].date()))
        assert "the holdings may be old" in row["unusable"]
        assert cause in row["unusable"]
        assert row["var_99"] > 0
        assert "data" in row["firing"]
    path.write_text(good)
    assert not desk.run().problems
    for row in desk.status(now=(PRICED.index[-1] + pd.Timedelta(days=1)).tz_localize("UTC")).values():
        assert (row["unusable"], row["holdings_date"]) == (None, str(held.index[-1].date()))
        assert "data" not in row["firing"]


def test_one_bad_file_of_a_folder_does_not_hold_back_the_others(home):
    in_a_folder(home, PRICED, HELD)
    (home.folder / "daily" / "fund_20150101.csv").write_text("Ticker,Market Value\nB,5\nA,\n")
    assert 'fund_20150101.csv line 3: "A" has no value and no quantity' in home.run().problems["Fund"]
    assert len(home.history("Fund")) == 12


def test_snapshots_are_kept_though_no_price_has_come_yet(home):
    set_up(home, PRICED.iloc[:-30], HELD.iloc[:1])
    assert "supply newer prices" in home.run().problems["Fund"]
    set_up(home, PRICED, HELD.iloc[-1:])
    assert not home.run().problems
    assert home.history("Fund")[0]["holdings_date"] == str(HELD.index[0].date())


def test_two_files_that_disagree_hold_back_only_their_own_date(home):
    in_a_folder(home, PRICED, HELD)
    fund.write_holdings(home.folder / "daily" / "copy.csv", 2 * HELD.iloc[[1]])
    assert f"other holdings for {HELD.index[1].date()}" in home.run().problems["Fund"]
    held_on = {row["holdings_date"] for row in home.history("Fund")}
    assert held_on == {str(day.date()) for day in HELD.index.delete(1)}


def test_a_folder_may_have_a_file_for_each_account(home):
    day = PRICED.index[-1].date()
    fund.write(home.folder / "prices.csv", PRICED)
    source = '{ type = "file", path = "daily", account = "one" }'
    home.configure(METHOD, PRICES, f'[[portfolios]]\nname = "Fund"\nholdings = {source}\n')
    for account, value in ("one", 1e6), ("two", 5e6):
        row = pd.DataFrame([{"Date": day, "Account": account, "Symbol": "A", "Value": value}])
        fund.write(home.folder / "daily" / f"{account}.csv", row, index=False)
        assert not home.run().problems
        assert home.history("Fund")[-1]["gross"] == 1e6


def test_another_source_replaces_the_snapshots_from_its_first_date_on(home, tmp_path):
    set_up(home, PRICED, HELD)
    home.run()
    new = Desk(tmp_path / "new")
    for desk in home, new:
        fund.write(desk.folder / "prices.csv", PRICED)
        fund.write_holdings(desk.folder / "other.csv", 100 * HELD.iloc[[0]])
        desk.configure(METHOD, PRICES, portfolio(path="other.csv"))
        assert not desk.run().problems
    assert figures(home.history("Fund")) == figures(new.history("Fund"))


def test_a_warning_about_a_file_lasts_as_long_as_the_file(home):
    set_up(home, PRICED, HELD)
    day = PRICED.index[-1].date()
    (home.folder / "holdings.csv").write_text(
        f"Date,Symbol,Value,Weight (%)\n{day},A,1e6,20\n{day},B,1e6,20\n"
    )
    for _ in range(2):
        home.run()
        assert "its weights add up to 40.0%" in home.status()["Fund"]["warnings"][0]
