"""A message that reaches some of its recipients, and servers with a private certificate."""

import ssl
import subprocess
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest
import trustme
import urllib3.connection
from apprise.plugins import slack

from tests.helpers import Mailbox, Server, channel, crashing, program, webhook

START = datetime(2019, 7, 4, tzinfo=UTC)
PEOPLE = [f"{name}@example.com" for name in ("desk", "gone", "head")]


@pytest.mark.parametrize(
    "more", [",gone@example.com,head@example.com", "&cc=gone@example.com&bcc=head@example.com"]
)
def test_only_the_recipient_that_failed_is_tried_again_and_is_named(desk, mailbox, more):
    mailbox.unknown = {"gone@example.com"}
    entries = desk.file("A", crashing()), channel(mailbox.url + more)
    desk.configure(*entries)
    for _ in range(3):
        assert "gone@example.com (550 no such user)" in desk.run().undelivered["people"]
    desk.configure(*entries, desk.file("B", crashing()))
    assert "head@" not in desk.run().undelivered["people"]
    assert {name: len(own) for name, own in mailbox.subjects.items()} == {PEOPLE[0]: 2, PEOPLE[2]: 2}
    mailbox.unknown = set()
    assert desk.run().undelivered == {}
    assert [len(mailbox.subjects[name]) for name in PEOPLE] == [2, 1, 2]
    assert mailbox.subjects["gone@example.com"][0].startswith("Digest for 2 instruments")


def test_when_one_recipient_is_given_up_the_others_hear_nothing_again(home, mailbox):
    mailbox.unknown = {"gone@example.com"}
    home.configure(home.file("A", crashing()), channel(mailbox.url + ",gone@example.com"))
    for days in range(6):
        home.run(clock=lambda days=days: START + timedelta(days=days))
    assert home.sql("SELECT DISTINCT state FROM deliveries WHERE channel = 'people'") == [("dead",)]
    assert len(mailbox.messages) == 1


def test_the_same_holds_for_the_rooms_of_a_chat(home, server, monkeypatch):
    monkeypatch.setattr(slack.NotifySlack, "webhook_url", server.url)
    monkeypatch.setattr(slack.NotifySlack, "request_rate_per_sec", 0)
    server.answer = lambda request: 404 if request.json["channel"] == "#gone" else (200, b"ok", {})
    url = "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ/#gone/#risk"
    home.configure(home.file("A", crashing()), channel(url))
    for _ in range(2):
        assert "did not reach #gone" in home.run().undelivered["people"]
    assert [event["channel"] for event in server.events] == ["#risk"]


@pytest.mark.parametrize("how", ["ca_file", "SSL_CERT_FILE"])
def test_a_private_certificate_authority(home, cli, monkeypatch, how):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path("ca.pem")
    with (
        closing(Server(tls=context)) as server,
        closing(Mailbox(tls_context=context, require_starttls=True)) as box,
    ):

        def outcome(more=""):
            home.configure(
                f'[[instruments]]\nname = "A"\nsource = "{server.url}/a.csv"',
                webhook(server.url, more=more),
                channel(server.url.replace("https", "jsons"), "chat", more),
                channel(box.url.replace("mailto", "mailtos"), "mail", more),
            )
            return [
                row["error"] for row in cli("alerts", "test", "--format=json").json if row["channel"] != "log"
            ]

        assert [("not trusted" in error, "ca_file" in error) for error in outcome()] == [(True, True)] * 3
        if how == "SSL_CERT_FILE":
            monkeypatch.setenv(how, "ca.pem")
        assert outcome('ca_file = "ca.pem"' * (how == "ca_file")) == [None] * 3
        assert (len(server.requests), len(box.messages)) == (2, 1)
        server.answer = lambda request: (200, crashing().to_csv().encode(), {})
        problems = home.run(as_of=date(2019, 7, 2)).problems
        assert "set SSL_CERT_FILE" in problems["A"] if how == "ca_file" else problems == {}


@pytest.fixture
def _strict_checks(monkeypatch):
    """What Python and urllib3 do by themselves from Python 3.13 on."""

    def strict(make):
        def make_strict(*arguments, **options):
            context = make(*arguments, **options)
            context.verify_flags |= ssl.VERIFY_X509_STRICT
            return context

        return make_strict

    for module, name in (ssl, "create_default_context"), (urllib3.connection, "create_urllib3_context"):
        monkeypatch.setattr(module, name, strict(getattr(module, name)))


def home_made_authority():
    """As most guides make one. It has no key usage extension."""
    arguments = "req -x509 -newkey rsa:2048 -nodes -subj /CN=firm -keyout ca.key -out ca.pem"
    subprocess.run([program("openssl"), *arguments.split()], check=True, capture_output=True)
    return trustme.CA.from_pem(Path("ca.pem").read_bytes(), Path("ca.key").read_bytes())


@pytest.mark.usefixtures("_strict_checks", "impatient")
@pytest.mark.parametrize(
    ("make_authority", "host", "advice"),
    [
        (home_made_authority, "127.0.0.1", "key usage extension); Python 3.13 and later refuse this"),
        (trustme.CA, "risk.example.com", "mismatch); check the host's name"),
    ],
)
def test_a_fault_that_trusting_the_authority_cannot_mend_gets_other_advice(
    home, cli, monkeypatch, make_authority, host, advice
):
    authority, context = make_authority(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(host).configure_cert(context)
    authority.cert_pem.write_to_path("ca.pem")
    monkeypatch.setenv("SSL_CERT_FILE", "ca.pem")
    with closing(Server(tls=context)) as server, closing(Mailbox(tls_context=context)) as box:
        home.configure(
            f'[[instruments]]\nname = "A"\nsource = "{server.url}/a.csv"',
            webhook(server.url),
            channel(server.url.replace("https", "jsons"), "chat"),
            channel(box.url.replace("mailto", "mailtos"), "mail"),
        )
        errors = [
            row["error"] for row in cli("alerts", "test", "--format=json").json if row["channel"] != "log"
        ]
        errors.append(home.run().problems["A"])
    assert [(advice in error, "private authority" in error) for error in errors] == [(True, False)] * 4
