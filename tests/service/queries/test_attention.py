"""What needs a person, how severe each alert is, and the register of exceptions."""

from datetime import UTC, datetime

import pytest

import monitor
from monitor.config.load import load_config
from monitor.records import Actor
from monitor.service.actions.operator import Actions
from tests.helpers import at, crashing, ecb_rates, garch, prices_of, webhook

CRASH = "2019-07-03"


def after_the_crash(sessions):
    later = ecb_rates("USD", "2019-07-04")[:sessions]
    return crashing().combine_first(0.85 * later)


def act(desk, action, *arguments):
    with desk.database() as database:
        actions = Actions(load_config(desk.config), database, Actor("ann", datetime.now(UTC), "known"))
        return getattr(actions, action)(*arguments)


def open_alerts(server, path):
    """The severity of each alert that the receiver at this path holds open, by rule."""
    found = {}
    for event in (own.json for own in server.requests if own.path == path):
        if event["type"] == "alert.firing":
            found[event["data"]["rule"]] = event["data"]["severity"]
        elif event["type"] == "alert.resolved":
            del found[event["data"]["rule"]]
    return found


def channels(server):
    return [
        webhook(f"{server.url}/{own}", own, f'severity = "{own}"') for own in ("info", "warning", "critical")
    ]


def test_a_rejection_is_news_for_five_sessions_and_is_then_shown_as_on_fallback(desk, server):
    def run(prices):
        desk.configure('[var]\nfallback = "ensemble"', desk.file("A", prices), *channels(server))
        desk.run()
        return desk.status()["A"], {own["severity"] for own in desk.alerts(firing=True)}

    row, _ = run(crashing()[:-1])
    assert (row["attention"], row["attention_reason"]) == (False, None)
    row, severities = run(after_the_crash(5))
    assert f"K_n rejects since {CRASH}, which is news" in row["attention_reason"]
    assert (severities, row["covered"]) == ({"warning"}, [])
    fired = {"normality": "warning", "jarque_bera": "warning"}
    assert [open_alerts(server, path) for path in ("/info", "/warning", "/critical")] == [fired, fired, {}]
    row, severities = run(after_the_crash(6))
    assert (row["attention"], row["state"], row["covered"], severities) == (
        False,
        "firing",
        sorted(fired),
        {"info"},
    )
    assert [open_alerts(server, path) for path in ("/info", "/warning")] == [fired, {}]
    ending = server.events[-1]["data"]
    assert (ending["still_firing"], ending["severity"]) == (True, "warning")
    assert "no longer calls for action" in ending["summary"]
    assert not [own for own in server.requests if own.path == "/critical"]


def test_a_replayed_rejection_pages_only_while_no_fallback_covers_it(desk, server):
    desk.configure(desk.file("A", after_the_crash(2)), *channels(server))
    desk.run()
    assert (desk.status()["A"]["attention"], open_alerts(server, "/warning")) == (False, {})
    act(desk, "pin", "A", "normal")
    desk.run()
    assert "no fallback is in use" in desk.status()["A"]["attention_reason"]
    assert open_alerts(server, "/critical") == {"normality": "critical", "jarque_bera": "critical"}
    for alert in desk.alerts(firing=True):
        act(desk, "acknowledge", alert["id"])
    assert not desk.status()["A"]["attention"]
    act(desk, "unpin", "A")
    desk.run()
    assert open_alerts(server, "/critical") == {}


def test_a_proposal_and_a_var_that_cannot_be_used_need_a_person_whatever_is_acknowledged(home):
    entries = (
        home.file("A", after_the_crash(9), 'switch = "manual"\nlate_after = false'),
        home.file("B", crashing()[:-1]),
    )
    home.configure(*entries, home.file("C", crashing()[-50:]), late_after=3)
    home.run(clock=at(2019, 7, 17))
    for alert in home.alerts(firing=True):
        act(home, "acknowledge", alert["id"])
    reasons = {name: row["attention_reason"] for name, row in home.status().items()}
    assert reasons["A"] == "a switch to fhs awaits approval"
    assert reasons["B"].startswith("no usable VaR: the data is late")
    assert reasons["C"].startswith("no usable VaR: the series is too short")


def test_an_exception_needs_a_person_until_it_is_explained_or_a_day_has_passed(desk, cli):
    returns = garch(560)
    returns.iloc[550] = -3.2
    day, config = str(returns.index[550].date()), f"--config={desk.config}"
    for count in 550, 551:
        desk.configure(desk.file("A", prices_of(returns[:count])), desk.file("B", prices_of(returns)))
        desk.run()
    assert desk.status()["A"]["attention_reason"].startswith(
        f"unexplained exception on {day}: a loss of 3.20%"
    )
    assert not desk.status()["B"]["attention"]
    (row,) = cli("exceptions", "A", "--start", day, "--format=json", config).json
    forecast = desk.history("A")[-2]
    assert (row["loss"], row["var"], row["model"]) == (
        pytest.approx(3.2),
        forecast["var_99"],
        forecast["var_model"],
    )
    assert cli("exceptions", "A", "--explain", day, config).status == 2
    assert 'no exception of "A"' in cli("exceptions", "A", "--explain=2015-01-05", "--reason=x", config).err
    assert cli("exceptions", "A", "--explain", day, "--reason", "=a rate cut", "--by=ann", config).status == 0
    assert not desk.status()["A"]["attention"]
    assert "on B." in cli("exceptions", "--explain", day, "--reason=the same", "--by=bob", config).out
    rows = cli("exceptions", "--explained", "--format=csv", config).csv
    assert [(own["explanation"], own["explained_by"]) for own in rows] == [
        ("'=a rate cut", "ann"),
        ("the same", "bob"),
    ]
    line = cli("model", "log", "A", "--format=json", config).json[-1]
    assert (line["action"], line["subject"], line["reason"]) == (
        "explain",
        f"the exception of {day}",
        "=a rate cut",
    )


def test_the_register_holds_the_backtests_exceptions_through_corrections_and_pins(desk):
    prices, stored = ecb_rates("GBP", "2014", "2017-06"), monitor.History(desk.url)
    wrong = prices.mask(prices.index == "2016-09-01", prices * 0.9)
    for number, seen in enumerate(
        [prices[:"2016-03"], wrong[:"2016-09-01"], wrong[:"2016-10"], prices[:"2017-01"], prices]
    ):
        desk.configure(desk.file("A", seen))
        desk.run()
        if number == 0:
            act(desk, "pin", "A", "normal")
        register = stored.exceptions("A")
        assert sum(~register.withdrawn) == stored.backtest("A").exceptions[0]
        assert list(register.withdrawn[register.date == "2016-09-01"]) == [number > 2] * (number > 0)
    assert set(register.model[register.date > "2016-04"]) == {"normal"}
