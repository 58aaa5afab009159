"""Incident services, against stand-ins that keep incidents by the same keys as they do."""

import json
import subprocess
import sys
from datetime import date
from urllib.parse import urlsplit

import pytest
from apprise.plugins import jira, opsgenie, pagerduty, splunk

from tests.helpers import channel, crashing, ecb_rates

URLS = {
    "pagerduty": "pagerduty://routingkey@apikey",
    "opsgenie": "opsgenie://apikey/@ann/#risk",
    "jira": "jira://apikey",
    "splunk": "splunk://routingkey@apikey",
}


def step(request):
    """The incident's key, and whether the request opens it."""
    body = request.json
    if "dedup_key" in body:
        return body["dedup_key"], {"trigger": True, "resolve": False}[body["event_action"]]
    if "entity_id" in body:
        return body["entity_id"], {"CRITICAL": True, "RECOVERY": False}[body["message_type"]]
    if "alias" in body:
        assert len(body.get("responders", "ab")) == 2
        return body["alias"], True
    _, key, action = urlsplit(request.path).path.split("/")
    assert (action, request.query) == ("close", {"identifierType": "alias"})
    return key, False


@pytest.fixture
def _stand_ins(server, monkeypatch):
    for addresses in (pagerduty.PAGERDUTY_API_LOOKUP, opsgenie.OPSGENIE_API_LOOKUP, jira.JIRA_API_LOOKUP):
        monkeypatch.setitem(addresses, "us", server.url)
    monkeypatch.setattr(splunk.NotifySplunk, "notify_url", server.url)
    for plugin in (pagerduty.NotifyPagerDuty, opsgenie.NotifyOpsgenie, jira.NotifyJira, splunk.NotifySplunk):
        monkeypatch.setattr(plugin, "request_rate_per_sec", 0)


@pytest.fixture(params=URLS)
def pager(request, server, _stand_ins):
    server.answer = lambda _: (
        200 if request.param == "splunk" else 202,
        json.dumps({"requestId": "r"}).encode(),
        {},
    )
    return channel(URLS[request.param])


def test_one_incident_opens_and_closes_for_each_alert(home, server, cli, pager):
    home.configure(home.file("USD", ecb_rates("USD", "2016", "2021")), pager)
    home.run(as_of=date(2018, 2, 1))
    assert home.run().undelivered == {}
    sent = home.sql("SELECT count(*) FROM deliveries WHERE channel = 'people' AND state = 'sent'")
    assert sent == [(len(server.requests),)]
    assert cli("alerts", "test").status == 0
    incidents = {}
    for key, opens in map(step, server.requests):
        incidents.setdefault(key, []).append(opens)
    expected = [[True] + [False] * bool(alert["resolved_on"]) for alert in home.alerts()]
    assert sorted(incidents.values()) == sorted([*expected, [True, False]])
    assert [True, False] in expected
    assert all(
        b"USD" in own.body and b"/instruments/" in own.body for own in server.requests[:-2] if step(own)[1]
    )


def test_a_close_that_is_refused_is_not_called_sent(home, server, cli, pager):
    accept = server.answer
    server.answer = lambda request: accept(request) if step(request)[1] else 500
    home.configure(home.file("A", crashing()), pager)
    ran = cli("alerts", "test")
    assert (ran.status, "answered 500" in ran.out) == (1, True)


@pytest.mark.usefixtures("_stand_ins")
@pytest.mark.parametrize(
    ("url", "critical", "info"),
    [
        (URLS["pagerduty"], "critical", "info"),
        (URLS["pagerduty"] + "?severity=error", "error", "error"),
        (URLS["jira"], "P1", "P3"),
        (URLS["opsgenie"], "P1", "P3"),
        (URLS["jira"] + "?priority=P2", "P2", "P2"),
    ],
)
def test_an_incident_is_as_urgent_as_its_alert_unless_the_url_says(home, server, url, critical, info):
    """A rejection with no fallback in use is critical, and a replayed one on fallback is only information."""
    server.answer = lambda _: (202, b'{"requestId": "r"}', {})
    waiting = home.file("WAITING", crashing(), 'switch = "manual"')
    home.configure(waiting, home.file("SWITCHED", crashing()), channel(url))
    assert home.run().undelivered == {}
    arrived = {
        (b"WAITING" in request.body, request.json.get("priority") or request.json["payload"]["severity"])
        for request in server.requests
    }
    assert arrived == {(True, critical), (False, info)}


def test_doctor_warns_of_the_end_of_opsgenie(home, cli):
    home.configure(home.file("A", crashing()), channel(URLS["opsgenie"], "old"), channel(URLS["jira"], "new"))
    findings = {row["check"]: row for row in cli("doctor", "--format=json").json}
    assert (findings["channel old"]["state"], findings["channel new"]["state"]) == ("warning", "ok")
    assert "2027-04-05" in findings["channel old"]["detail"]


def test_other_channels_work_with_an_apprise_that_has_no_opsgenie(home, mailbox):
    home.configure(home.file("A", crashing()), channel(mailbox.url))
    program = "import sys; sys.modules['apprise.plugins.opsgenie'] = None; from monitor.cli.main import main; main()"
    subprocess.run([sys.executable, "-c", program, "alerts", "test"], check=True, cwd=home.folder)
    assert len(mailbox.messages) == 1
