"""One verdict on a VaR, wherever it is shown."""

import numpy as np
import pandas as pd
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.helpers import at, channel, garch, market_crash, prices_of, webhook

PRICES = prices_of(garch(260))
DAYS = PRICES.index
METHOD = "[model]\nwindow = 201"


def evening_of(day):
    return at(day.year, day.month, day.day, 22)


def verdict(client, name="A"):
    """The reason against the VaR, once every route, the metric and the pages are seen to agree on it."""
    served = client.get(f"/api/v1/instruments/{name}/var").json()
    (row,) = [row for row in client.get("/api/v1/instruments").json() if row["instrument"] == name]
    families = {family.name: family for family in text_string_to_metric_families(client.get("/metrics").text)}
    (usable,) = [
        one.value for one in families["garch_monitor_var_usable"].samples if one.labels["instrument"] == name
    ]
    reason = served["stale_reason"]
    assert (row["unusable"], served["stale"], usable) == (reason, bool(reason), not reason)
    for page in (f"/?q={name}", f"/instruments/{name}"):
        assert ("Do not use" in client.get(page).text) == bool(reason), page
    return reason


@pytest.mark.parametrize("late_after", ["3", "false"])
def test_a_var_whose_last_cycle_was_ten_sessions_ago_is_unusable_everywhere(home, serve, cli, late_after):
    home.configure(METHOD, home.file("A", PRICES[:-11]), late_after=late_after)
    home.run(clock=evening_of(DAYS[-12]))
    assert home.status(evening_of(DAYS[-12])())["A"]["unusable"] is None
    assert (
        verdict(serve(home, clock=evening_of(DAYS[-1])))
        == f"10 sessions have closed since {DAYS[-12].date()}"
    )
    assert home.status(evening_of(DAYS[-1])())["A"]["attention"] == (late_after == "3")
    assert "A: do not use its VaR" in cli("status").out


@pytest.mark.parametrize("factor", [100, 0.01, 7, 0.5])
@pytest.mark.parametrize("mend", ["correct", "accept"])
def test_a_price_that_cannot_be_right_is_unusable_until_it_is_corrected_or_accepted(
    desk, serve, server, cli, factor, mend
):
    wrong, clock = PRICES.mask(DAYS[-1] == DAYS, PRICES * factor), evening_of(DAYS[-1])
    for prices in (PRICES[:-1], wrong):
        desk.configure(METHOD, desk.file("A", prices), webhook(server.url))
        server.requests.clear()
        desk.run(clock=clock)
    client = serve(desk, clock=clock)
    reason = verdict(client)
    assert f"the price of {DAYS[-1].date()} is" in reason
    assert {event["data"]["unusable"] for event in server.events} == {reason}
    assert all("Do not use its active VaR" in event["data"]["summary"] for event in server.events)
    assert (desk.status(clock())["A"]["attention"], "data" in desk.status()["A"]["firing"]) == (True, True)
    if mend == "accept":
        assert cli("instrument", "accept", "A", "--config", desk.config).status == 0
    else:
        desk.file("A", PRICES)
        desk.run(clock=clock)
    assert "the price of" not in (verdict(client) or "")
    assert "data" not in desk.status()["A"]["firing"]
    then = client.get(f"/api/v1/instruments/A/var?as_of={DAYS[-1].date()}").json()
    assert (then["stale_reason"], then["corrected"]) == (reason, mend == "correct")


@pytest.mark.parametrize(
    ("factor", "days_ago", "is_doubted"),
    [(100, 150, True), (0.5, 10, True), (0.5, 40, False), (0.65, 0, False)],
)
def test_how_long_a_jump_is_doubted_goes_by_its_size(home, factor, days_ago, is_doubted):
    home.configure(METHOD, home.file("A", PRICES.mask(DAYS[-1 - days_ago] <= DAYS, PRICES * factor)))
    home.run()
    assert ("the price of" in (home.status(evening_of(DAYS[-1])())["A"]["unusable"] or "")) == is_doubted


def test_a_pnl_in_other_units_is_doubted(home):
    pnl = 1000 * garch(260)
    pnl.iloc[-1] = 1e6
    home.configure(METHOD, home.file("A", pnl).replace('.csv"', '.csv", kind = "pnl"'))
    home.run()
    assert "the move of 1,000,000" in home.status(evening_of(DAYS[-1])())["A"]["unusable"]


def test_a_wrong_price_does_not_hide_inside_a_market_event(home, mailbox, cli):
    prices = market_crash()[:-2]
    prices.iloc[-1, 0] /= 100
    clock = evening_of(prices.index[-1])
    for days in (-1, None):
        entries = [home.file(name, prices[name][:days]) for name in prices]
        home.configure(*entries, channel(mailbox.url))
        home.run(clock=clock)
    lines = mailbox.messages[-1].get_content().splitlines()
    assert {line[0] for line in lines if "Do not use its active VaR" in line} == {"A"}
    assert "  A: no usable VaR: the price of 2017-02-21 is" in cli("status").out


def test_a_row_repeated_under_eight_new_dates_is_as_eight_missing_days(new_desk, serve, server):
    book = pd.DataFrame({name: prices_of(garch(260, seed)) for seed, name in enumerate("AB")}).rename_axis(
        "Date"
    )
    frozen, clock = book.copy(), evening_of(DAYS[-1])
    frozen.iloc[-8:] = book.iloc[-9].to_numpy()
    for label, frame in ("frozen", frozen), ("missing", book[:-8]):
        desk = new_desk(label)
        desk.configure(
            METHOD,
            '[[instruments]]\nsource = { path = "book.csv", symbol = "*" }',
            webhook(server.url),
            late_after=3,
        )
        book[:-8].to_csv(desk.folder / "book.csv")
        desk.run(clock=evening_of(DAYS[-9]))
        server.requests.clear()
        frame.to_csv(desk.folder / "book.csv")
        desk.run(clock=clock)
        assert f"7 sessions have closed since {DAYS[-9].date()}" in verdict(serve(desk, clock=clock))
        assert [
            event["data"]["instrument"] for event in server.events if event["data"]["rule"] == "data"
        ] == ["A", "B"]
        assert all(row["attention"] for row in desk.status(clock()).values())
        book.to_csv(desk.folder / "book.csv")
        desk.run(clock=clock)
        assert [(row["unusable"], row["data_reason"]) for row in desk.status(clock()).values()] == [
            (None, None)
        ] * 2


def test_a_thinly_traded_series_is_not_taken_for_a_frozen_feed(home):
    returns = garch(260).mask(np.random.default_rng(0).random(260) < 0.4, 0.0)
    returns.iloc[-6:] = [1.0, 0, 0, 0, 0, 0]
    home.configure(METHOD, home.file("A", prices_of(returns)), late_after=3)
    home.run(clock=evening_of(DAYS[-1]))
    assert home.status(evening_of(DAYS[-1])())["A"]["data_reason"] is None


@pytest.mark.parametrize("fault", ["a wrong price", "a frozen feed"])
def test_a_portfolio_is_not_usable_while_one_of_its_instruments_is_doubted(home, serve, cli, fault):
    wrong, clock = PRICES.copy(), evening_of(DAYS[-1])
    wrong.iloc[-8:] = PRICES.iloc[-9] if fault == "a frozen feed" else PRICES.iloc[-8:] / 100
    portfolio = '[[portfolios]]\nname = "P"\nweights = { A = 0.06, B = 0.94 }'
    home.configure(METHOD, home.file("A", wrong), home.file("B", prices_of(garch(260, 2))), portfolio)
    home.run(clock=clock)
    client = serve(home, clock=clock)
    assert ("only repeated" if fault == "a frozen feed" else 'in its instrument "A"') in verdict(client, "P")
    home.file("A", PRICES)
    home.run(clock=clock)
    assert verdict(client, "P") is None


@pytest.mark.parametrize("junk", ["zero", "negative", "the last price with jitter"])
def test_a_feed_that_goes_on_with_values_that_are_no_news_stays_late(home, serve, server, junk):
    jittery = PRICES.iloc[-11] + 1e-6 * np.random.default_rng(1).uniform(-1, 1, len(PRICES))
    filled = PRICES.mask(DAYS[-11] < DAYS, {"zero": 0.0, "negative": -1.0}.get(junk, jittery))
    for prices in (PRICES[:-10], filled):
        home.configure(METHOD, home.file("A", prices), webhook(server.url), late_after="3")
        home.run(clock=evening_of(DAYS[-1]))
    assert [event["type"] for event in server.events if event["data"]["rule"] == "data"] == ["alert.firing"]
    assert f"9 sessions have closed since {DAYS[-11].date()}" in verdict(
        serve(home, clock=evening_of(DAYS[-1]))
    )
