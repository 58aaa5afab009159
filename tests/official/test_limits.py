"""Limits: their use, their history and their alerts."""

import math
from datetime import timedelta

import pandas as pd
import pytest

import monitor
from monitor.config.load import load_config
from monitor.errors import ConfigError
from tests.helpers import garch, prices_of
from tests.official.firm import changed, day, entry, evening, figures, heard, hook, limit, run
from tests.portfolios import fund

VARS = [100, 125, 150, 151, 170, 160, 125, 100]
FRAME = figures(38)
FRAME.iloc[30:, 2] = VARS
BOARD = limit("max = 150\nwarn_at = 0.8")


def history(desk):
    uses = monitor.History(desk.url).limits()
    return list(zip(uses.state, uses.days_in_breach, strict=True))


def alerts(server):
    events = (request.json for request in server.requests if request.json["type"].startswith("alert."))
    return [(event["data"]["rule"], event["type"][6:], event["data"]["as_of"]) for event in events]


@pytest.mark.parametrize("ends", [range(30, 39), (30, 38)], ids=["day by day", "caught up"])
def test_a_warning_and_a_breach_are_each_heard_once_and_equality_passes(desk, server, ends):
    desk.configure(entry(limits=BOARD), hook(server))
    for end in ends:
        run(desk, FRAME[:end])
        run(desk, FRAME[:end])
    states = ["within", "warning", "warning", "breach", "breach", "breach", "warning", "within"]
    assert history(desk)[30:] == list(zip(states, [0, 0, 0, 1, 2, 3, 0, 0], strict=True))
    assert alerts(server) == [
        ("limit_warning", "firing", day(FRAME, 32)),
        ("limit", "firing", day(FRAME, 34)),
        ("limit", "resolved", day(FRAME, 37)),
        ("limit_warning", "resolved", day(FRAME, 38)),
    ]


def test_a_breach_in_history_is_told_once_with_its_first_day_and_needs_a_person_until_seen(home, server, cli):
    home.configure(entry(limits=BOARD), hook(server))
    now = run(home, FRAME[:36])
    assert heard(server, "alert.firing", "rule", "fired_on", "replayed", "limit") == [
        ("limit", day(FRAME, 34), True, "board")
    ]
    assert (
        '"board" is breached: 160.00 against 150.00 (107%), for 3 days'
        in home.status(now)["Desk"]["attention_reason"]
    )
    cli("alerts", "ack", home.alerts(firing=True)[0]["id"])
    row = home.status(now)["Desk"]
    assert (row["attention"], row["limits"][0]["state"]) == (False, "breach")


def test_a_correction_withdraws_a_breach_and_another_that_leaves_it_says_nothing(home, server):
    home.configure(entry(limits=limit("max = 150")), hook(server))
    for frame in (
        FRAME[:33],
        FRAME[:34],
        changed(FRAME, 34, "VaR", 155)[:34],
        changed(FRAME, 34, "VaR", 149)[:34],
    ):
        run(home, frame)
    assert [kind for _, kind, _ in alerts(server)] == ["firing", "resolved"]
    assert (heard(server, "alert.resolved", "withdrawn"), history(home)[-1]) == ([(True,)], ("within", 0))


def test_a_new_maximum_leaves_the_past_as_it_was_and_is_in_the_trail(home, server, cli):
    home.configure(entry(limits=limit("max = 150")), hook(server))
    run(home, FRAME[:36])
    home.configure(entry(limits=limit("max = 200")), hook(server))
    run(home, FRAME[:36])
    assert history(home)[33:] == [("breach", 1), ("breach", 2), ("within", 0)]
    assert heard(server, "alert.resolved", "withdrawn") == [(False,)]
    assert "limits.board.max: 150.0 -> 200.0" in cli("model", "log").out


@pytest.mark.parametrize("after", ["", limit(f"max = 150\nend = {day(FRAME, 35)}")], ids=["removed", "ended"])
def test_a_limit_that_no_longer_holds_ends_its_alert(home, server, after):
    home.configure(entry(limits=limit("max = 150")), hook(server))
    run(home, FRAME[:35])
    home.configure(entry(limits=after), hook(server))
    assert home.status(run(home, FRAME[:36]))["Desk"]["limits"] == []
    assert heard(server, "alert.resolved", "reason") == [("the limit no longer holds",)]
    assert len(history(home)) == 35


def test_terms_hold_from_their_dates(home):
    terms = limit(f"max = 150\nstart = {day(FRAME, 33)}") + limit(f"max = 165\nstart = {day(FRAME, 35)}")
    home.configure(entry(limits=terms))
    run(home, FRAME[:20])
    assert history(home) == []
    run(home, FRAME[:36])
    assert history(home) == [("within", 0), ("breach", 1), ("breach", 2), ("within", 0)]


def test_a_limit_on_a_var_that_has_aged_is_unknown_everywhere(home, serve, cli):
    home.configure(entry(limits=BOARD))
    now = run(home, FRAME)
    assert home.status(now)["Desk"]["limits"][0]["state"] == "within"
    client = serve(home, clock=lambda: now + timedelta(days=10))
    answers = (
        client.get("/api/v1/limits").json(),
        client.get("/api/v1/var").json()[0]["limits"],
        cli("limits", "--format=json").json,
    )
    for (use,) in answers:
        assert (use["state"], use["use"]) == ("unknown", None)
        assert "sessions have closed" in use["reason"]
    assert "garch_monitor_limit_use{" not in client.get("/metrics").text


def test_money_shares_and_ratios_of_our_own_vars(home, cli):
    prices = fund.market()
    held = fund.once(prices, {"A": 6e5, "B": 3e5, "CASH": 1e5}, back=3)
    terms = {
        "money": "max = 1e4\nlevel = 0.975\nmodel = 'fhs'\nhorizon = 10",
        "share": "max_share = 0.2\nhorizon = 20",
        "ratio": "max_ratio = 2\nreference = 'Index'",
    }
    index = home.file("Index", prices.IDX, "position = -1000\n" + limit("max = 5", "short"))
    limits = "".join(limit(keys, name, "portfolios") for name, keys in terms.items())
    fund.set_up(home, prices, held, index, more=limits)
    now = evening(prices.index[-1])
    home.run(clock=lambda: now)
    ours, theirs = (home.history(name)[-1] for name in ("Fund", "Index"))
    values = {use["limit"]: use["value"] for row in home.status(now).values() for use in row["limits"]}
    assert values == pytest.approx(
        {
            "money": ours["var_975_fhs"] * math.sqrt(10),
            "share": ours["var_99"] * math.sqrt(20) / ours["nav"],
            "ratio": ours["var_99"] / ours["nav"] / math.expm1(theirs["var_99"] / 100),
            "short": 1000 * math.expm1(theirs["var_99"] / 100),
        }
    )
    assert cli("model", "pin", "Fund", "fhs", "--reason=a test").status == 0
    share = next(use for use in home.status(now)["Fund"]["limits"] if use["limit"] == "share")
    assert (share["model"], share["value"]) == (
        "fhs",
        pytest.approx(ours["var_99_fhs"] * math.sqrt(20) / ours["nav"]),
    )


def test_a_doubted_price_in_either_var_makes_a_ratio_unknown_and_a_breach_stays_open(home, server):
    prices = prices_of(garch(260))
    now = evening(prices.index[-1])
    spoilt = prices.mask(prices.index == prices.index[-1], 100 * prices)
    keys = limit("max_ratio = 0.5\nreference = 'B'")
    for ours, theirs in (prices[:-1], prices[:-1]), (prices, spoilt), (spoilt, prices):
        home.configure(
            "[model]\nwindow = 250", home.file("A", ours, keys), home.file("B", theirs), hook(server)
        )
        home.run(clock=lambda: now)
        assert home.status(now)["A"]["limits"][0]["state"] == ("breach" if len(ours) == 260 else "unknown")
    assert [kind for rule, kind, _ in alerts(server) if rule == "limit"] == ["firing"]


def test_a_ratio_is_unknown_once_its_reference_has_aged_or_if_the_units_differ(home):
    to_the_desk = limit("max_ratio = 2\nreference = 'Desk'")
    prices = prices_of(garch(260))
    frame = figures(261).set_axis(prices.index.rename("Date"))
    frame.to_csv(home.folder / "other.csv")
    home.configure(
        "[model]\nwindow = 250",
        entry(),
        entry("Other", limits=to_the_desk, file="other.csv"),
        home.file("Fund", prices, to_the_desk),
    )
    run(home, frame[:-3])
    now = evening(prices.index[-1])
    home.run(clock=lambda: now)
    assert "is in percent" in home.status(now)["Fund"]["limits"][0]["reason"]
    assert home.status(now)["Other"]["limits"][0]["state"] == "within"
    later = home.status(evening(prices.index[-1] + pd.offsets.BDay(2)))["Other"]
    assert (later["official"]["unusable"], later["limits"][0]["state"]) == (None, "unknown")


@pytest.mark.parametrize("last", [100, 160], ids=["now within", "now breached again"])
def test_a_breach_whose_var_comes_after_later_days_is_recorded_and_heard_once(home, server, last):
    frame = changed(changed(figures(35), 32, "VaR", 155), 34, "VaR", last)
    home.configure(entry(limits=limit("max = 150")), hook(server))
    steps = frame[:31], changed(frame, 32, "VaR", math.nan)[:34], frame[:34], frame[:34], frame
    for minutes, seen in enumerate(steps):
        run(home, seen, timedelta(minutes=minutes))
    assert history(home)[30:33] == [("within", 0), ("breach", 1), ("within", 0)]
    assert [(kind, on) for _, kind, on in alerts(server) if on < day(frame, 34)] == [
        ("firing", day(frame, 32)),
        ("resolved", day(frame, 33)),
    ]
    assert len(alerts(server)) == (4 if last > 150 else 2)
    assert f"was breached on {day(frame, 32)}" in heard(server, "morning")[-1]["summary"]


@pytest.mark.parametrize("start", [1, 32])
def test_a_breach_that_ends_within_an_outage_is_heard_and_is_in_the_morning_message(home, server, start):
    frame = changed(figures(35), 32, "VaR", 155)
    home.configure(entry(limits=limit(f"max = 150\nstart = {day(frame, start)}")), hook(server))
    for end in 31, 34, 35:
        run(home, frame[:end])
    assert [kind for _, kind, _ in alerts(server)] == ["firing", "resolved"]
    assert heard(server, "morning", "quiet") == [(True,), (False,), (True,)]


def test_a_day_that_was_doubted_is_unknown_though_the_doubt_has_ended(home, server):
    frame = changed(figures(35), 32, "VaR", 1e5)
    home.configure(entry(limits=limit("max = 150")), hook(server))
    for end in 31, 35:
        run(home, frame[:end])
    assert (history(home)[31], alerts(server)) == (("unknown", 0), [])
    assert f"was unknown on {day(frame, 32)}" in heard(server, "morning")[-1]["summary"]


def test_a_breach_that_is_the_newest_day_again_is_no_new_one(home, server):
    home.configure(entry(limits=limit("max = 150")), hook(server))
    for end in 33, 36, 37, 36:
        run(home, FRAME[:end])
    assert heard(server, "alert.firing", "fired_on", "replayed") == [
        (day(FRAME, 34), False),
        (day(FRAME, 34), True),
    ]


def test_a_warning_is_no_critical_alert_and_a_weekend_adds_no_day_in_breach(home, server):
    frame = FRAME[:36].resample("D").ffill()
    home.configure(entry(limits=BOARD), hook(server, 'severity = "critical"'))
    run(home, frame[: day(FRAME, 31)])
    run(home, frame[: day(FRAME, 32)])
    assert ([alert["severity"] for alert in home.alerts(firing=True)], server.requests) == (["warning"], [])
    run(home, frame)
    assert history(home)[-1] == ("breach", 3)


def test_a_share_needs_the_net_assets(home):
    for nav, state in ("", "unknown"), ("nav = 400", "breach"):
        home.configure(entry(limits=limit(f"max_share = 0.2\n{nav}")))
        row = home.status(run(home, FRAME))["Desk"]
        assert (row["limits"][0]["state"], row["attention"]) == (state, True)
    assert pd.isna(monitor.History(home.url).limits().use[0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "it has no maximum"),
        ("max = 1\nmax_share = 0.1", "give only one"),
        ("max_share = 20", "write 0.2"),
        ("max_ratio = 2", "set reference"),
        ("max_ratio = 2\nreference = 'Dest'", 'did you mean "Desk"'),
        ("max = 1\nlevel = 0.95", "has no VaR at the level 0.95"),
        ("max = 1\nmodel = 'garch'", 'there is no VaR "garch"'),
        (f"max = 1\n{limit('max = 2')}", "its own start"),
    ],
)
def test_a_limit_that_cannot_work_says_why(home, keys, message):
    home.configure(entry(limits=limit(keys)))
    with pytest.raises(ConfigError, match=message):
        load_config(home.config)
