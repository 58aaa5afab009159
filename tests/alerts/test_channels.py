import base64
import html
import json
from datetime import date

import pytest
import requests
from apprise.plugins import slack
from standardwebhooks import Webhook, WebhookVerificationError

from monitor.alerts.channels.apprise import AppriseChannel
from monitor.alerts.digest import compose
from monitor.records import Event, EventType
from tests.helpers import channel, crashing, free_port, webhook

HOSTILE = "<!channel> =1+1 <b>"
SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()
SLACK = "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ"


def test_the_reference_library_verifies_our_signature(home, server):
    home.configure(home.file("Zürich", crashing()), webhook(server.url, more=f'secret = "{SECRET}"'))
    home.run()
    request = server.requests[0]
    assert Webhook(SECRET).verify(request.body, request.headers)["data"]["instrument"] == "Zürich"
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(request.body.replace(b"normal", b"formal"), request.headers)


def test_a_redirect_is_a_failure_and_is_not_followed(home, server):
    server.answer = lambda request: (307, b"", {"location": "/elsewhere"})
    home.configure(home.file("A", crashing()), webhook(server.url))
    assert "307" in home.run().undelivered["hook"]
    assert len(server.requests) == 1


def test_one_instruments_events_make_one_readable_mail_in_which_its_name_stays_text(home, mailbox):
    home.configure(home.file(HOSTILE, crashing()), channel(mailbox.url))
    assert home.run().undelivered == {}
    (mail,), last = mailbox.messages, home.history()[-1]
    assert mail["subject"] == f"{HOSTILE}: jarque_bera fired on 2019-07-03"
    text = mail.get_body(("plain",)).get_content()
    facts = (
        HOSTILE,
        f"K_n {last['kn']:.2f}",
        "normal -> fhs",
        f"fhs {last['var_99']:.3g}%",
        f"{home.site}/instruments/%3C%21",
    )
    assert [fact for fact in facts if fact not in text] == []
    assert all(
        part.get_content_type() != "text/html" or "<b>" not in part.get_content() for part in mail.walk()
    )


def test_on_a_crash_day_people_get_one_digest_and_machines_every_event(home, mailbox, server):
    home.configure(
        *(home.file(f"S{number}", crashing()) for number in range(12)),
        channel(mailbox.url),
        webhook(server.url),
    )
    home.run(as_of=date(2019, 7, 2))
    home.run()
    (mail,) = mailbox.messages
    assert mail["subject"].startswith("Market event on 2019-07-03: 12 of 12 instruments")
    assert all(
        f"S{number}: normality fired" in mail.get_body(("plain",)).get_content() for number in range(12)
    )
    assert [event["type"] for event in server.events] == [
        "alert.firing",
        "alert.firing",
        "model.switched",
    ] * 12


def test_a_name_stays_text_in_slack(home, server, monkeypatch):
    monkeypatch.setattr(slack.NotifySlack, "webhook_url", server.url)
    server.answer = lambda request: (200, b"ok", {})
    home.configure(home.file(f"{HOSTILE} @here", crashing()), channel(SLACK))
    assert home.run().undelivered == {}
    sent = json.dumps(server.events)
    assert [text for text in ("<!channel>", "<b>", "@here") if text in sent] == []
    assert HOSTILE in html.unescape(sent)


def test_teams_gets_a_whole_digest_and_no_link_out_of_a_name(home, server, monkeypatch):
    post = requests.post  # the plugin insists on TLS, which our server lacks
    monkeypatch.setattr(requests, "post", lambda url, **rest: post(url.replace("https:", "http:"), **rest))
    url = server.url.replace("http", "workflow") + "/abcdef0123456789/signature0123456789"
    home.configure(*(home.file(f"[x](y) {number}", crashing()) for number in range(10)), channel(url))
    assert home.run().undelivered == {}
    text = server.events[0]["attachments"][0]["content"]["body"][-1]["text"].replace("\\", "")
    assert ("more lines" in text, "](" in text, text.count("normality fired")) == (False, False, 10)

    AppriseChannel(type="apprise", name="teams", url=url).send(events_of([f"日本株 {n}" for n in range(600)]))
    assert 15_000 < len(server.requests[-1].body) < 28_000
    assert "日本株 599" in str(server.events[-1])


@pytest.mark.parametrize(("options", "limit"), [("", 8000), ("?blocks=yes", 3000)])
def test_a_long_message_fits_what_slack_shows_and_keeps_its_link_and_id(server, monkeypatch, options, limit):
    """Slack cuts an attachment at 8,000 (integrations/slack#812), counted in bytes (hubot-stackstorm#108)."""
    monkeypatch.setattr(slack.NotifySlack, "webhook_url", server.url)
    server.answer = lambda request: (200, b"ok", {})
    names = [f"S&P 日本 {number}" for number in range(400)]
    AppriseChannel(type="apprise", name="chat", url=SLACK + options).send(events_of(names))
    (attachment,) = server.events[0]["attachments"]
    text = attachment["blocks"][1]["text"]["text"] if options else attachment["text"]
    assert 0.95 * limit < len(text if options else text.encode()) <= limit
    assert text.endswith("https://risk.example.com/\nId: msg_1")


def events_of(names):
    data = {"reason": "K_n rejects " * 8, "dashboard": "https://risk.example.com/"}
    return [
        Event(
            "msg_1",
            EventType.FIRING,
            None,
            {**data, "instrument": name, "summary": f"{name}: normality fired"},
        )
        for name in names
    ]


@pytest.mark.parametrize("limit", [160, 400, 600, 1000, 2000])
def test_a_message_that_is_cut_keeps_the_names_and_the_link(limit):
    names = [f"S{number:02}" for number in range(40)]
    _, body = compose(events_of(names), lambda title, body: len(body) <= limit)
    assert len(body) <= limit
    assert "https://risk.example.com/" in body
    named = sum(name in body for name in names)
    assert named == 40 if limit > 160 else f"{40 - named} more" in body


def test_a_channel_can_be_limited(home, server):
    limits = {
        "named": 'instruments = ["A"]',
        "tagged": 'tags = ["fx"]',
        "ruled": 'rules = ["normality"]',
        "data": 'rules = ["data"]',
    }
    entries = home.file("A", crashing()), home.file("B", crashing(), 'tags = ["fx", "g10"]')
    home.configure(
        *entries, *(webhook(f"{server.url}/{name}", name, limit) for name, limit in limits.items())
    )
    home.run()
    heard = {name: [] for name in limits}
    for request in server.requests:
        data = request.json["data"]
        heard[request.path[1:]].append(
            data["instrument"] + " " + (data["rule"] if "alert_id" in data else "switch")
        )
    assert heard == {
        "named": ["A jarque_bera", "A normality", "A switch"],
        "tagged": ["B jarque_bera", "B normality", "B switch"],
        "ruled": ["A normality", "A switch", "B normality", "B switch"],
        "data": [],
    }


def test_a_name_stays_text_in_csv_and_logs(home, cli):
    home.configure(
        home.file(HOSTILE, crashing()), home.file("=1+1", crashing()), home.file("[red]x\u2028y", crashing())
    )
    lines = cli("run", "--once", "--log-format=json").err.splitlines()
    assert {json.loads(line).get("instrument") for line in lines} == {HOSTILE, "=1+1", "[red]x\u2028y", None}
    assert [row["instrument"] for row in cli("status", "--format=csv").csv] == [
        HOSTILE,
        "'=1+1",
        "[red]x\u2028y",
    ]
    assert "[red]x" in cli("status").out


def test_no_secret_shows_in_a_log_an_error_or_a_table(desk, cli, server, impatient):
    server.answer = lambda request: (500, request.path.encode(), {})
    host, closed = server.url.removeprefix("http://"), free_port()
    feed = '[[instruments]]\nname = "B"\n'
    feed += f'source = {{ type = "tiingo", symbol = "B", token = "s3cret-1", url = "{server.url}" }}'
    desk.configure(
        f'[heartbeat]\nurl = "{server.url}/s3cret-2"',
        desk.file("A", crashing()) + feed,
        webhook(f"http://me:s3cret-3@{host}/s3cret-4", more=f'secret = "{SECRET}"'),
        channel(f"json://{host}/s3cret-5?+Authorization=s3cret-6"),
        channel(
            f"mailto://me:s3cret-7@127.0.0.1:{closed}?smtp=127.0.0.1&from=a@example.com&to=b@example.com",
            "mail",
        ),
    )
    commands = ("run --once", "doctor", "alerts test", "alerts deliveries", "status", "cycles", "model log")
    shown = [cli(*command.split(), "--config", desk.config) for command in commands]
    tables = [
        desk.sql(f"SELECT * FROM {table}")
        for table in ("instruments", "events", "deliveries", "cycles", "actions", "alerts")
    ]
    assert [ran.status for ran in shown[:3]] == [1, 1, 1]
    assert all(
        cause in shown[3].out for cause in ("receiver answered 500", "JSON answered 500", "E-Mail did not")
    )
    assert [secret for secret in ("s3cret", SECRET[6:]) if secret in str([shown, tables])] == []
