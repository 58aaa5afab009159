"""Whatever happens to the holdings, the prices or the settings, the present is that of a new database."""

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.desk import Desk
from tests.portfolios import fund
from tests.portfolios.fund import changed, figures, market, portfolio, set_up, trading

PRICED = market()
HELD = trading(PRICED).iloc[[0, 2, 4, 7, 10]]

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


@pytest.mark.parametrize("has_no_price", ["a weekend", "a holiday of one holding"])
def test_quantities_from_before_the_window_keep_their_value_from_day_to_day(home, has_no_price):
    prices = market(days=600)
    day = next(day for day in prices.index[260:] if day.weekday() == 4)
    if has_no_price == "a weekend":
        day += pd.Timedelta(days=1)
    else:
        prices.loc[day, "B"] = np.nan
    held = pd.DataFrame([{"A": 1000.0, "B": 2000.0}], [day])
    for known in prices.iloc[:-1], prices:
        set_up(home, known, held, column="Quantity", more="holdings_late_after = false")
        assert not home.run().problems
        assert home.history("Fund")[-1]["gross"] == pytest.approx((held.iloc[0] * known.iloc[-1]).sum())


def test_prices_that_change_from_pence_to_pounds_value_the_past_anew(home, tmp_path):
    held, new = HELD.iloc[[0]] / 100, Desk(tmp_path / "new")
    for desk, prices in (home, 100 * PRICED.iloc[:-1]), (home, PRICED), (new, PRICED):
        set_up(desk, prices, held, column="Quantity")
        desk.run()
    gross, expected = ([row["gross"] for row in desk.history("Fund")] for desk in (home, new))
    assert gross == pytest.approx(expected)


def test_the_first_prices_of_a_new_holding_take_no_earlier_result_away(home):
    prices = PRICED.copy()
    prices.iloc[:-3, 1] = np.nan
    held, days = fund.once(PRICED, {"A": 1e6, "B": 2e6}, back=10), []
    for known in prices.iloc[:-4].drop(columns="B"), prices:
        set_up(home, known, held, more="holdings_late_after = false")
        home.run()
        days.append([row["as_of"] for row in home.history("Fund")])
    assert days[1][:6] == days[0] == list(PRICED.index[-10:-4].date)


def test_a_total_counts_a_part_whose_first_snapshot_is_newer_than_the_prices(home):
    total = '[[portfolios]]\nname = "Firm"\nincludes = ["Fund", "New"]\n'
    set_up(home, PRICED.iloc[:-1], HELD.iloc[:-1], portfolio("New", "new.csv"), total)
    fund.write_holdings(home.folder / "new.csv", fund.once(PRICED, {"A": 5e7}))
    assert not home.run().problems
    nav = {name: home.history(name)[-1]["nav"] for name in ("Fund", "New", "Firm")}
    assert nav["Firm"] == pytest.approx(nav["Fund"] + nav["New"])
