import threading
from datetime import UTC, datetime, timedelta

import pytest

from monitor.config.load import load_config
from monitor.service.notify.delivery import Sender
from tests.helpers import Server, crashing, webhook

START = datetime(2019, 7, 4, tzinfo=UTC)


def tick(desk, seconds):
    """What a daemon's courier does at that time, in a process that remembers nothing."""
    with desk.database() as database:
        Sender(database, lambda: START + timedelta(seconds=seconds)).deliver_due(
            load_config(desk.config).channels[-1]
        )


@pytest.fixture
def failing(desk, server):
    desk.configure(desk.file("A", crashing()), webhook(server.url, more='give_up_after = "1h"'))
    server.answer = lambda request: 500
    return desk


def test_the_wait_doubles(failing, server):
    failing.run(clock=lambda: START)
    tried = []
    for second in range(1, 16):
        count = len(server.requests)
        tick(failing, second)
        tried += [second] * (len(server.requests) - count)
    assert tried == [2, 6, 14]
    assert len({request.headers["webhook-id"] for request in server.requests}) == 1


def test_retry_after_is_honoured_even_by_a_new_run(failing, server):
    server.answer = lambda request: (429, b"", {"retry-after": "600"})
    for second in (0, 599):
        assert (
            "429"
            in failing.run(clock=lambda second=second: START + timedelta(seconds=second)).undelivered["hook"]
        )
    assert len(server.requests) == 1
    server.answer = lambda request: 200
    tick(failing, 600)
    assert len(server.events) == 3


def test_a_dead_letter_is_visible_and_can_be_sent_again_under_its_id(failing, server, cli):
    failing.run(clock=lambda: START)
    for second in (3000, 3600):
        tick(failing, second)
    (dead,) = cli("alerts", "deliveries", "--state=dead", "--format=json", "--config", failing.config).json
    assert (dead["attempts"], dead["error"]) == (3, "the receiver answered 500")
    server.answer = lambda request: 200
    assert cli("alerts", "resend", "--by=Ops", "--config", failing.config).status == 0
    assert [request.headers["webhook-id"] for request in server.requests[:4]] == [dead["event_id"]] * 4
    assert failing.sql("SELECT DISTINCT state FROM deliveries") == [("sent",)]
    assert cli("alerts", "resend", 999, "--config", failing.config).status == 2


def test_gone_means_stop(failing, server):
    server.answer = lambda request: 410
    failing.run()
    assert failing.sql("SELECT count(*) FROM deliveries WHERE state = 'dead'") == [(1,)]


def test_an_event_that_is_refused_holds_back_its_own_instrument_only(desk, server):
    desk.configure(desk.file("A", crashing()), desk.file("B", crashing()), webhook(server.url))
    server.answer = lambda request: 400 if request.json["data"]["instrument"] == "A" else 200
    desk.run()
    desk.run()
    assert [event["data"]["instrument"] for event in server.events] == ["B"] * 3
    assert len({request.headers["webhook-id"] for request in server.requests if request.status == 400}) == 1


def test_a_long_backoff_of_one_instrument_does_not_keep_anothers_alert_waiting(desk, server):
    server.answer = lambda request: 500 if request.json["data"]["instrument"] == "A" else 200
    desk.configure(
        desk.file("A", crashing()), desk.file("B", crashing()), webhook(server.url, more='backoff = "10m"')
    )
    desk.run(clock=lambda: START)
    tick(desk, 31)
    assert [request.json["data"]["instrument"] for request in server.requests] == ["A", "B", "B", "B"]


def test_a_channel_that_hangs_delays_no_other(home, server):
    other, heard = Server(), threading.Event()
    other.answer = lambda request: heard.set() or 200
    server.answer = lambda request: 200 if heard.wait(10) else 500
    home.configure(home.file("A", crashing()), webhook(server.url, "first"), webhook(other.url, "second"))
    assert home.run().undelivered == {}
    other.close()


def test_what_waits_for_a_channel_that_was_removed_becomes_a_dead_letter(failing):
    failing.run()
    failing.configure(failing.file("A", crashing()))
    failing.run()
    assert failing.sql("SELECT DISTINCT state, error FROM deliveries WHERE channel = 'hook'") == [
        ("dead", "the channel has left the config")
    ]
