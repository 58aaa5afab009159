"""Feeds and channels behind a proxy. A second server on loopback stands for the proxy, and answers by itself."""

import os
from contextlib import closing

import httpx
import pytest

from monitor.feeds.http import get
from monitor.proxy import proxy_for
from tests.helpers import Server, channel, crashing, webhook


@pytest.fixture
def proxy(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with closing(Server()) as started:
        monkeypatch.setenv("HTTP_PROXY", started.url)
        yield started


@pytest.mark.parametrize(
    ("no_proxy", "is_direct"),
    [("127.0.0.0/8", True), ("fd00::/8, 127.0.0.0/30", True), ("127.0.0.4/30,fd00::/8", False)],
)
def test_a_range_in_no_proxy_holds_for_feeds_channels_and_the_heartbeat(
    home, server, proxy, monkeypatch, no_proxy, is_direct
):
    monkeypatch.setenv("NO_PROXY", no_proxy)
    prices = crashing().to_csv().encode()
    server.answer = proxy.answer = lambda request: (200, prices, {})
    home.configure(
        f'[heartbeat]\nurl = "{server.url}/beat"',
        f'[[instruments]]\nname = "A"\nsource = "{server.url}/a.csv"',
        webhook(f"{server.url}/hook"),
        channel(server.url.replace("http", "json") + "/chat"),
    )
    outcome = home.run()
    assert (outcome.problems, outcome.undelivered) == ({}, {})
    used, unused = (server, proxy) if is_direct else (proxy, server)
    assert {request.path.rpartition("/")[2] for request in used.requests} == {"a.csv", "hook", "chat", "beat"}
    assert unused.requests == []


@pytest.mark.usefixtures("impatient")
def test_each_step_of_a_redirect_takes_its_own_way(server, proxy, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.0/8")
    by_name = server.url.replace("127.0.0.1", "localhost") + "/moved"
    server.answer = lambda request: (302, b"", {"location": by_name})
    assert get("A", server.url, timeout=5).status == 200
    assert (len(server.requests), [request.path for request in proxy.requests]) == (1, [by_name])


@pytest.mark.parametrize(
    ("no_proxy", "direct", "proxied"),
    [
        ("fd00::/8", "[fd00::7]", "[fe00::7]"),
        ("::1", "[::1]:8080", "[::2]"),
        ("10.1.2.3", "10.1.2.3", "10.1.2.30"),
        ("10.1.2.3/16", "10.1.9.9", "10.2.2.3"),
        ("10.1.2.3:8080", "10.1.2.3:8080", "10.1.2.3:9090"),
        ("Example.com", "example.com", "badexample.com"),
        ("example.com", "risk.example.com", "example.com.test"),
        (".example.com", "risk.example.com", "example.com"),
        ("*.example.com", "risk.example.com", "example.com"),
        ("http://a.example.com,https://b.example.com", "a.example.com", "b.example.com"),
    ],
)
def test_the_forms_of_no_proxy(proxy, monkeypatch, no_proxy, direct, proxied):
    """Nothing is sent: this asks only which way a request would take."""
    urls = [httpx.URL(f"http://{host}/") for host in (direct, proxied)]
    monkeypatch.setenv("NO_PROXY", no_proxy)
    assert [proxy_for(url) for url in urls] == [None, proxy.url]
    monkeypatch.setenv("NO_PROXY", f"{no_proxy},*")
    assert [proxy_for(url) for url in urls] == [None, None]
