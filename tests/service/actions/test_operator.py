from datetime import UTC, date, datetime, timedelta

import pytest

from monitor.errors import StoreError
from tests.helpers import channel, crashing, ecb_rates, webhook

EVE = date(2019, 7, 2)
DOLLAR = ecb_rates("USD", "2016", "2021")


@pytest.fixture
def do(desk, cli):
    return lambda *arguments: cli(*arguments, "--config", desk.config)


def kinds(server):
    return [event["type"] for event in server.events]


def test_under_manual_switching_a_switch_is_proposed_once_and_waits(desk, server, do):
    desk.configure('[var]\nswitch = "manual"', desk.file("A", crashing()), webhook(server.url))
    desk.run(as_of=EVE)
    assert "no such switch" in do("model", "approve", "A", "--reason=early").err
    desk.run()
    desk.run()
    status = desk.status()["A"]
    assert (status["var_model"], status["proposed"]) == ("normal", "fhs")
    assert kinds(server) == ["alert.firing", "alert.firing", "model.proposed"]
    assert "waits for" in do("status").out

    assert do("model", "approve", "A", "--by=Risk", "--reason=agreed").status == 0
    desk.run()
    status, last = desk.status()["A"], desk.history()[-1]
    assert (status["var_model"], status["proposed"], status["var_99"]) == ("fhs", None, last["var_99_fhs"])
    assert last["var_model"] == "normal"
    assert (kinds(server)[3:], server.events[-1]["data"]["reason"]) == (
        ["model.switched"],
        "approved by Risk: agreed",
    )
    trail = do("model", "log", "A", "--format=json").json
    assert [(row["action"], row["who"]) for row in trail] == [
        ("propose", "garch-monitor"),
        ("approve", "Risk"),
    ]
    assert trail[-1]["reason"] == "agreed"


def test_going_from_manual_to_auto_recomputes_nothing_and_makes_the_switch(desk):
    for mode in ("manual", "auto"):
        desk.configure(desk.file("A", crashing(), f'switch = "{mode}"'))
        outcome = desk.run()
    assert (outcome.results, desk.status()["A"]["var_model"], desk.status()["A"]["proposed"]) == (
        0,
        "fhs",
        None,
    )


def test_a_pin_holds_through_alerts_and_new_settings_until_it_is_lifted(desk, server, do):
    entries = desk.file("A", crashing()), webhook(server.url)
    desk.configure(*entries)
    desk.run(as_of=EVE)
    assert "choose from normal, fhs" in do("model", "pin", "A", "laplace", "--reason=x").err
    assert "give a reason" in do("model", "pin", "A", "normal", "--reason= ").err
    assert do("model", "pin", "A", "normal", "--reason=review").status == 0
    desk.run()
    desk.configure("[model]\nsignificance = 0.1", *entries)
    desk.run()
    assert (desk.status()["A"]["var_model"], "model.switched" in kinds(server)) == ("normal", False)
    assert do("model", "unpin", "A", "--reason=done").status == 0
    desk.run()
    assert (desk.status()["A"]["var_model"], kinds(server)[-1]) == ("fhs", "model.switched")


def test_a_backtest_follows_a_switch_made_by_hand(desk, do):
    desk.configure(desk.file("A", crashing()))
    desk.run(as_of=EVE)
    do("model", "pin", "A", "fhs", "--reason=x")
    desk.run()
    active, fhs, normal = (
        row["quantile_loss"] for row in do("backtest", "A", "--start", EVE, "--format=json").json[:3]
    )
    assert active == fhs != normal


def test_an_acknowledgement_is_shown_and_the_trail_cannot_be_changed(desk, do):
    desk.configure(desk.file("A", crashing()))
    desk.run()
    alert = desk.alerts()[0]["id"]
    assert do("alerts", "ack", alert[:6], "--by=Ops").status == 0
    assert "already" in do("alerts", "ack", alert, "--by=Other").out
    assert do("alerts", "ack", "%").status == 2
    assert [row["acknowledged_by"] for row in desk.alerts()] == ["Ops", None]
    for statement in ("UPDATE actions SET who = 'x'", "DELETE FROM actions"):
        with pytest.raises(StoreError, match="append-only"):
            desk.sql(statement)


def test_a_silence_holds_alerts_back_until_it_ends_but_not_a_machines_switch(desk, server, mailbox, do):
    desk.configure(desk.file("A", crashing()), webhook(server.url), channel(mailbox.url))
    desk.run(as_of=EVE)
    assert "in the past" in do("alerts", "silence", "--until=2020-01-01", "--reason=x").err
    assert do("alerts", "silence", "A", "--until=2d", "--reason=known").status == 0
    assert desk.run().undelivered == {}
    assert (kinds(server), mailbox.messages, len(desk.alerts())) == (["model.switched"], [], 2)
    desk.run(clock=lambda: datetime.now(UTC) + timedelta(days=3))
    assert (kinds(server)[1:], len(mailbox.messages)) == (["alert.firing"] * 2, 1)


def test_an_alert_that_comes_and_goes_within_a_silence_is_never_sent(desk, server, do):
    touchy = "[model]\nsignificance = 0.3\n[rules.normality]\nresolve_above = 0.3\nresolve_after = 1"
    desk.configure(touchy, desk.file("USD", DOLLAR), webhook(server.url))
    desk.run(as_of=date(2018, 1, 5))
    told = {alert["id"] for alert in desk.alerts()}
    do("alerts", "silence", "--until=1d", "--reason=x")
    desk.run()
    assert do("alerts", "unsilence").status == 0
    desk.run()
    sent = {event["data"]["alert_id"] for event in server.events if "alert_id" in event["data"]}
    assert sent == told | {alert["id"] for alert in desk.alerts(firing=True)}
    assert len(desk.alerts()) > len(sent)


def test_a_command_without_the_channels_secret_still_queues_for_it(desk, server, do, monkeypatch):
    desk.configure(desk.file("A", crashing()), webhook("${HOOK}"))
    with monkeypatch.context() as environment:
        environment.setenv("HOOK", server.url)
        desk.run(as_of=EVE)
    assert do("model", "pin", "A", "fhs", "--reason=x").status == 0
    monkeypatch.setenv("HOOK", server.url)
    desk.run(as_of=EVE)
    assert kinds(server) == ["model.switched"]
