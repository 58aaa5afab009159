"""Whatever happens to the holdings, the prices or the settings, the present is that of a new database."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.desk import Desk
from tests.portfolios import fund
from tests.portfolios.fund import METHOD, PRICES, figures, market, portfolio, set_up, trading

PRICED = market()
HELD = trading(PRICED).iloc[[0, 2, 4, 7, 10]]


def changed(frame, row, column, factor):
    frame = frame.copy()
    frame.iloc[row, column] *= factor
    return frame


ACCIDENTS = {
    "an old snapshot is corrected": (PRICED, changed(HELD, 1, 0, 3), ""),
    "the last snapshot is corrected": (PRICED, changed(HELD, -1, 0, 3), ""),
    "a snapshot comes late": (PRICED, trading(PRICED).iloc[[0, 2, 4, 5, 7, 10]], ""),
    "the snapshot of the last day comes late": (PRICED, trading(PRICED).iloc[[0, 2, 4, 7, 10, 11]], ""),
    "earlier snapshots come": (PRICED, pd.concat([trading(PRICED, 15).iloc[:2], HELD]), ""),
    "a snapshot is withdrawn": (PRICED, HELD.drop(HELD.index[2]), ""),
    "the last snapshot is withdrawn": (PRICED, HELD.iloc[:-1], ""),
    "a price from before the holdings is corrected": (changed(PRICED, 100, 1, 1.05), HELD, ""),
    "the last price is corrected": (changed(PRICED, -1, 1, 1.05), HELD, ""),
    "the last prices are withdrawn": (PRICED.iloc[:-1], HELD, ""),
    "an alias is set": (PRICED, HELD, 'aliases = { A = "IDX" }'),
    "a day is excluded": (
        PRICED,
        HELD,
        f'exclude = [{{ date = {PRICED.index[-4].date()}, reason = "wrong" }}]',
    ),
    "the window changes": (PRICED, HELD, "window = 240"),
    "a rule changes": (PRICED, HELD, "rules.normality.resolve_after = 5"),
    "it gets a currency": (PRICED, HELD, 'currency = "EUR"'),
}


@pytest.mark.parametrize(("prices", "held", "more"), ACCIDENTS.values(), ids=ACCIDENTS)
def test_the_present_follows_and_what_was_served_stays(desk, tmp_path, prices, held, more):
    total = '[[portfolios]]\nname = "Firm"\nincludes = ["Fund"]\n'
    set_up(desk, PRICED, HELD, total)
    desk.run()
    total += more * ("currency" in more)
    served, window = desk.history("Fund", editions="served"), fund.stored_window(desk)
    new = Desk(tmp_path / "new")
    for one in desk, new:
        set_up(one, prices, held, total, more=more)
        assert not one.run().problems
    for name in "Fund", "Firm":
        assert figures(desk.history(name)) == figures(new.history(name))
    assert desk.history("Fund", editions="served", start=served[0]["as_of"]) == served
    last = served[-1]
    assert monitor.History(desk.url).inputs("Fund", last["as_of"], 0, last["specification"]).equals(window)
    assert desk.run().results == 0


def test_a_corrected_snapshot_touches_only_its_own_days_and_is_listed(home):
    set_up(home, PRICED, HELD)
    home.run()
    set_up(home, PRICED, changed(HELD, 1, 0, 3))
    home.run()
    corrected = [row["as_of"] for row in home.history("Fund") if row["edition"]]
    assert corrected == list(PRICED.index[-10:-7].date)  # its two days, and the next for its P&L
    revision = monitor.History(home.url).revisions("Fund").query("series == 'holdings'").iloc[0]
    assert (revision.date, revision.change, revision.old_value) == (
        HELD.index[1],
        "revised",
        HELD.iloc[1].sum(),
    )


def test_a_changed_threshold_fits_nothing_again(home, monkeypatch):
    set_up(home, PRICED, HELD)
    home.run()
    set_up(home, PRICED, HELD, more="rules.normality.resolve_after = 5")
    monkeypatch.setattr("monitor.service.cycle.fit.fitting.compute_packed", None)
    assert not home.run().problems
    assert len(fund.stored_window(home)) == fund.WINDOW


def test_new_terms_are_a_line_in_the_trail(home, cli):
    set_up(home, PRICED, HELD)
    home.run()
    set_up(home, PRICED, HELD, more='aliases = { A = "B" }\nmax_uncovered = 0.1')
    home.run()
    (line,) = [
        row["subject"]
        for row in cli("model", "log", "Fund", "--format=json").json
        if row["action"] == "settings"
    ]
    assert 'aliases: added, as {"A": [{"instrument": "B"}]}' in line
    assert "max_uncovered: none -> 0.1" in line


def test_a_price_that_comes_days_late_corrects_the_days_that_lacked_it(home, tmp_path):
    held = fund.once(PRICED, {"A": 1e6, "B": 2e4}, back=8)
    lagging = PRICED.iloc[:-1].copy()
    lagging.iloc[-3:, 1] = np.nan
    new = Desk(tmp_path / "new")
    for desk, prices in (home, lagging), (home, PRICED), (new, PRICED):
        set_up(desk, prices, held)
        desk.run()
    assert figures(home.history("Fund")) == figures(new.history("Fund"))


def test_an_instrument_that_is_added_later_prices_the_past(home):
    set_up(home, PRICED.drop(columns="D"), HELD)
    home.run()
    assert "D (" in home.status()["Fund"]["warnings"][0]
    set_up(home, PRICED, HELD)
    home.run()
    assert home.status()["Fund"]["warnings"] == []
    assert all("not_covered" not in row["flags"] for row in home.history("Fund"))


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


@pytest.mark.parametrize(
    ("more", "is_old"),
    [("", True), ("holdings_late_after = 10", False), ("holdings_late_after = false", False)],
)
def test_old_holdings_make_the_var_stale(home, serve, more, is_old):
    set_up(home, PRICED, fund.once(PRICED, {"A": 1e6}, back=8), more=more, late_after=3)
    day = PRICED.index[-1].date()
    home.run(as_of=day)
    client = serve(home)
    answer = client.get("/api/v1/instruments/Fund/var", params={"as_of": str(day)}).json()
    assert answer["stale"] == is_old == ("old_holdings" in answer["flags"])
    assert is_old == ("7 sessions before" in (answer["stale_reason"] or ""))
    assert not client.get(
        "/api/v1/instruments/Fund/var", params={"as_of": str(PRICED.index[-5].date())}
    ).json()["stale"]


def test_a_pin_while_it_is_valued_takes_effect(home, cli, monkeypatch):
    """The pin moves the day that the correction must be derived from, so the portfolio is valued again."""
    from monitor.service.pricing.priced_days import PricedDays

    set_up(home, PRICED, HELD)
    home.run()
    real, calls = PricedDays.of, []

    def interrupted(book, since, last_day):
        calls.append(since)
        if len(calls) == 1:
            assert cli("model", "pin", "Fund", "fhs", "--reason", "a test").status == 0
        return real(book, since, last_day)

    monkeypatch.setattr(PricedDays, "of", interrupted)
    set_up(home, changed(PRICED, -1, 1, 1.05), HELD)
    assert not home.run().problems
    assert calls == [PRICED.index[-2].date(), None]
    assert (home.status()["Fund"]["var_model"], home.history("Fund")[-1]["edition"]) == ("fhs", 1)


def test_an_instrument_can_leave_and_rejoin_the_monitored(home):
    prices = PRICED.copy()
    prices.iloc[-3, 0] *= 0.8
    for monitored in "true", "false", "true":
        set_up(home, prices, HELD)
        home.config.write_text(
            home.config.read_text().replace("monitored = false", f"monitored = {monitored}")
        )
        assert not home.run().problems
        assert ("A" in home.status()) == bool(home.alerts("A", firing=True)) == (monitored == "true")
