from datetime import date
from pathlib import Path

import pytest

from tests.helpers import at, ecb_rates, instrument, wait_for, webhook

RATES = ecb_rates("USD", "2016", "2018-03")


def data_events(server):
    return [
        (event["type"], event["data"]["reason"]) for event in server.events if event["data"]["rule"] == "data"
    ]


def test_late_data_fires_once_after_the_tolerance_and_resolves_by_itself(desk, server):
    desk.configure(desk.file("USD", RATES[:"2018-03-02"]), webhook(server.url), late_after=3)
    desk.run(clock=at(2018, 3, 8, 12))
    assert data_events(server) == []
    for day in (9, 10):
        assert desk.run(clock=at(2018, 3, day, 12)).problems == {}
    assert data_events(server) == [
        ("alert.firing", "the data is late: it ends on 2018-03-02, 4 sessions ago by the calendar weekdays")
    ]
    status = desk.status()["USD"]
    assert ("data" in status["firing"], status["var_model"]) == (True, desk.history()[-1]["var_model"])
    desk.file("USD", RATES[:"2018-03-09"])
    desk.run(clock=at(2018, 3, 12, 12))
    (alert,) = desk.alerts(rule="data")
    assert (alert["fired_on"], alert["resolved_on"], len(data_events(server))) == (
        date(2018, 3, 9),
        date(2018, 3, 12),
        2,
    )


@pytest.mark.parametrize(
    ("calendar", "late"), [("weekdays", True), ("TARGET", False), ("XLON", False), ("XNYS", True)]
)
def test_a_holiday_is_not_lateness(home, calendar, late):
    home.configure(home.file("USD", RATES, f'calendar = "{calendar}"\nlate_after = 0'))
    home.run(clock=at(2018, 4, 3, 6))  # the morning after Easter Monday
    assert ("data" in home.status()["USD"]["firing"]) == late


def test_a_bar_is_not_stored_while_its_exchange_is_open(home):
    home.configure(home.file("USD", RATES, 'calendar = "XNYS"'))
    for hour, last in ((15, 28), (21, 29)):
        home.run(clock=at(2018, 3, 29, hour))
        assert home.status()["USD"]["last_date"] == date(2018, 3, last)


def test_a_source_that_keeps_failing_fires_and_a_hiccup_does_not(desk, server):
    desk.configure(instrument("USD"), webhook(server.url))
    for present in (True, False, False, True, False, False):
        desk.file("USD", RATES) if present else (desk.folder / "USD.csv").unlink(missing_ok=True)
        desk.run()
    assert data_events(server) == []
    desk.run()
    desk.run()
    desk.file("USD", RATES)
    desk.run()
    assert [kind for kind, _ in data_events(server)] == ["alert.firing", "alert.resolved"]
    assert "no such file" in data_events(server)[0][1]


def test_a_window_that_cannot_be_tested_fires_and_leaving_the_config_resolves(desk, server):
    other = desk.file("B", RATES) + webhook(server.url)
    desk.configure(desk.file("A", RATES * 0 + 1), other)
    desk.run()
    desk.configure(other)
    desk.run()
    (_, why), (_, why_not) = data_events(server)
    assert ("flat" in why, "no longer monitored" in why_not) == (True, True)


def test_a_failed_source_is_tried_again_before_the_next_scheduled_cycle(home, start):
    home.configure('[schedule]\nevery = "1d"\nretry = "0.2s"', instrument("USD"), home.file("B", RATES))
    start("run")
    wait_for(lambda: "retry_in_seconds" in Path("daemon.log").read_text())
    home.file("USD", RATES)
    assert wait_for(lambda: home.history("USD"))
    assert list(home.status()) == ["B", "USD"]


def test_doctor_says_what_to_mend_and_changes_nothing(home, cli, server):
    entries = (
        home.file("good", RATES),
        home.file("old", RATES, "late_after = 3"),
        home.file("short", RATES[:50]),
    )
    home.configure(*entries, webhook(server.url))
    assert cli("doctor").status == 0
    home.configure(*entries, instrument("gone"), webhook(server.url))
    ran = cli("doctor", "--format=json")
    found = {row["check"].split()[-1]: row for row in ran.json}
    states = {
        "database": "ok",
        "good": "ok",
        "old": "warning",
        "short": "warning",
        "gone": "problem",
        "hook": "warning",
    }
    assert (ran.status, {name: found[name]["state"] for name in states}) == (1, states)
    assert "check the path" in found["gone"]["detail"]
    assert (Path("monitor.db").exists(), server.requests) == (False, [])
