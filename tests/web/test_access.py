import re
import signal
from datetime import UTC, datetime, timedelta

import pytest

from tests.helpers import crashing, wait_for
from tests.web.team import bearer

TOKENS = 'token = "write-s3cret"\nread_token = "read-s3cret"'
GUARDED = [
    "/",
    "/instruments/A",
    "/alerts",
    "/?format=csv",
    "/api/v1/instruments",
    "/api/v1/instruments/A/var",
    "/metrics",
    "/openapi.json",
    "/nowhere",
]


@pytest.fixture
def site(home, serve):
    def launch(web="", **options):
        home.configure(home.file("A", crashing()), web=web)
        home.run()
        return serve(home, **options)

    return launch


def ack(client, home, **options):
    key = re.search(r'name="key" value="(\w+)"', client.get("/alerts").text)
    form = {
        "alert": home.alerts()[0]["id"],
        "who": "Typed",
        "key": key[1] if key else "",
        **options.pop("form", {}),
    }
    return client.post("/actions/ack", data=form, **options)


def acknowledged(home):
    return home.alerts()[0]["acknowledged_by"]


@pytest.mark.parametrize("command", ["run", "serve"])
def test_it_refuses_to_listen_beyond_loopback_without_a_token(home, cli, command):
    home.configure(home.file("A", crashing()), web='host = "0.0.0.0"')
    ran = cli(command)
    assert (ran.status, "needs a token" in ran.err) == (2, True)


def test_with_a_token_only_the_health_checks_are_open(site):
    client = site(TOKENS)
    for path in GUARDED:
        for headers in ({}, bearer("wrong"), {"cookie": "garch_monitor_session=9999999999.QQ.0"}):
            reply = client.get(path, headers=headers)
            assert (reply.status_code, "normality" in reply.text) == (401, False)
        assert client.get(path, headers=bearer("read-s3cret")).status_code == (
            404 if path == "/nowhere" else 200
        )
    assert [client.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_the_read_only_token_changes_nothing(site, home):
    client = site(TOKENS)
    assert ack(client, home).status_code == 401
    assert ack(client, home, headers=bearer("read-s3cret")).status_code == 403
    client.post("/login", data={"token": "read-s3cret"})
    assert (
        "Acknowledge<" in client.get("/alerts").text,
        ack(client, home).status_code,
        acknowledged(home),
    ) == (False, 403, None)
    assert ack(client, home, headers=bearer("write-s3cret")).status_code == 200
    assert acknowledged(home) == "Typed"


def test_a_login_lasts_half_a_day_names_its_user_and_holds_no_token(site, home):
    now = [datetime.now(UTC)]
    client = site(TOKENS, clock=lambda: now[0])
    assert client.post("/login", data={"token": "wrong"}).status_code == 401
    reply = client.post("/login", data={"token": "write-s3cret", "name": "Zoë", "back": "//example.com"})
    cookie = reply.headers["set-cookie"]
    assert (
        reply.headers["location"],
        "HttpOnly" in cookie,
        "s3cret" in cookie + client.get("/alerts").text,
    ) == ("/", True, False)
    assert (ack(client, home).status_code, acknowledged(home)) == (303, "Zoë")
    now[0] += timedelta(hours=13)
    assert client.get("/").status_code == 401


def test_on_loopback_too_another_site_cannot_change_anything(site, home):
    client = site()
    for forged in (
        {"headers": {"origin": "http://example.com"}},
        {"headers": {"sec-fetch-site": "same-site"}},
        {"form": {"key": ""}},
    ):
        assert ack(client, home, **forged).status_code == 403
    assert (client.get("/actions/ack").status_code, acknowledged(home)) == (405, None)
    assert ack(client, home, headers={"origin": home.site}).status_code == 303


def test_only_expected_hosts_are_served_and_every_reply_has_a_policy(site):
    client = site('public_url = "https://risk.example.com"\nallowed_hosts = ["Monitor"]')
    hosts = {
        "localhost:1": 200,
        "[::1]": 200,
        "risk.example.com": 200,
        "monitor:8050": 200,
        "example.com": 400,
        "localhost.example.com": 400,
        "[": 400,
    }
    replies = {host: client.get("/", headers={"host": host}) for host in hosts}
    assert {host: reply.status_code for host, reply in replies.items()} == hosts
    assert all("script-src 'self';" in reply.headers["content-security-policy"] for reply in replies.values())


def test_ctrl_c_stops_serve(home, start):
    home.configure(home.file("A", crashing()))
    server = start("serve")
    wait_for(lambda: "serving" in (home.folder / "daemon.log").read_text())
    server.send_signal(signal.SIGINT)
    assert server.wait(30) == 0
