"""Slow receivers, and those behind a login page."""

import time
from contextlib import closing
from datetime import UTC, datetime

import pytest
from apprise import AppriseAsset, URLBase
from apprise.plugins.email import NotifyEmail

from monitor.alerts.channels.apprise import AppriseChannel
from monitor.errors import SendError
from monitor.records import Event, EventType
from tests.helpers import Mailbox, channel, crashing

EVENT = Event(
    "msg_1", EventType.TEST, datetime(2019, 7, 4, tzinfo=UTC), {"instrument": "A", "summary": "A test"}
)


def send(url, **settings):
    AppriseChannel(type="apprise", name="people", url=url, **settings).send([EVENT])


@pytest.fixture
def hasty_apprise(monkeypatch):
    """Apprise's own limits of 4, 15 and 60 seconds, shrunk so that a test need not outwait them."""
    monkeypatch.setattr(URLBase, "socket_read_timeout", 0.1)
    monkeypatch.setattr(NotifyEmail, "socket_connect_timeout", 0.1)
    monkeypatch.setattr(AppriseAsset, "_service_timeout", 0.1)


@pytest.mark.usefixtures("hasty_apprise")
def test_a_slow_receiver_has_the_whole_timeout_and_no_more(server):
    server.answer = lambda request: time.sleep(0.6) or 200
    url = server.url.replace("http", "json")
    send(url, timeout=20)
    assert len(server.events) == 1
    with pytest.raises(SendError):
        send(url, timeout=0.2)
    with pytest.raises(SendError):
        send(f"{url}?rto=0.2", timeout=20)


@pytest.mark.usefixtures("hasty_apprise")
def test_a_slow_mail_server_has_the_whole_timeout():
    class SlowMailbox(Mailbox):
        async def handle_DATA(self, *arguments):
            time.sleep(0.6)
            return await super().handle_DATA(*arguments)

    with closing(SlowMailbox()) as box:
        send(box.url, timeout=20)
        assert len(box.messages) == 1


@pytest.mark.parametrize("status", [302, 307])
def test_a_message_that_is_redirected_to_a_login_page_is_not_called_sent(home, server, status):
    server.answer = lambda request: 200 if request.path == "/login" else (status, b"", {"location": "/login"})
    home.configure(home.file("A", crashing()), channel(server.url.replace("http", "json") + "/hook"))
    assert f"answered {status}: a redirect is not followed" in home.run().undelivered["people"]
    assert [request.path for request in server.requests] == ["/hook"]
    assert home.sql("SELECT DISTINCT state FROM deliveries WHERE channel = 'people'") == [("pending",)]


def test_a_url_can_ask_for_redirects_to_be_followed(server):
    server.answer = lambda request: 200 if request.path == "/new" else (308, b"", {"location": "/new"})
    send(server.url.replace("http", "json") + "/old?redirect=yes")
    assert [event["title"] for event in server.events] == ["A test"]
