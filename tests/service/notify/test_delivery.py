import threading
from collections import defaultdict
from datetime import UTC, datetime, timedelta

import pytest

from monitor.config.load import load_config
from monitor.records import WHOLE_BOOK
from monitor.service.notify.delivery import Sender
from tests.helpers import Server, channel, crashing, webhook

START = datetime(2019, 7, 4, tzinfo=UTC)
CRASH_EVENTS = ["alert.firing", "alert.firing", "model.switched"]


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


def book(desk, names, *channels):
    desk.configure(*(desk.file(name, crashing()) for name in names), *channels)


def about(request):
    return request.json["data"]["instrument"]


def told(server):
    """The types of the events that the receiver accepted, by instrument."""
    types = defaultdict(list)
    for event in server.events:
        types[event["data"]["instrument"]].append(event["type"])
    return types


@pytest.mark.parametrize(
    ("status", "refused"), [(422, "ABC"), (400, "ABCDEFG"), (413, "BDF"), (500, "ABC"), (404, "ABC")]
)
def test_the_others_go_out_in_the_run_in_which_some_instruments_are_refused(desk, server, status, refused):
    book(desk, "ABCDEFGHI", webhook(server.url))
    server.answer = lambda request: status if about(request) in refused else 200
    assert str(status) in desk.run().undelivered["hook"]
    assert told(server) == {name: CRASH_EVENTS for name in "ABCDEFGHI" if name not in refused}
    assert [about(request) for request in server.requests if request.status != 200] == list(refused)
    server.answer = lambda request: 200
    assert desk.run().undelivered == {}
    assert told(server) == dict.fromkeys("ABCDEFGHI", CRASH_EVENTS)


@pytest.mark.parametrize(("status", "attempts"), [(503, 1), (429, 1), (500, 5), (401, 5)])
def test_a_receiver_that_is_down_gets_few_attempts(home, server, status, attempts):
    book(home, "ABCDEFGHI", webhook(server.url))
    server.answer = lambda request: status
    home.run(clock=lambda: START)
    assert len(server.requests) == attempts
    rounds = []
    for second in range(1, 100):
        count = len(server.requests)
        tick(home, second)
        rounds += [second] * (len(server.requests) > count)
    assert rounds[:2] == [2, 6]
    assert len(rounds) < 10
    assert len(server.requests) <= (len(rounds) + 1) * attempts


def test_a_receiver_that_does_not_answer_costs_one_timeout(home, server):
    over = threading.Event()
    server.answer = lambda request: over.wait(60) and 200
    book(home, "ABC", webhook(server.url, more="timeout = 1"))
    assert "no answer" in home.run().undelivered["hook"]
    assert home.sql("SELECT sum(attempts) FROM deliveries WHERE channel = 'hook'") == [(1,)]
    over.set()


def test_a_receiver_that_refuses_everything_is_not_asked_for_everything_again(home, server):
    book(home, [f"I{number}" for number in range(24)], webhook(server.url))
    server.answer = lambda request: 400
    home.run()
    home.run()
    assert len(server.requests) == 24 + 20


def test_in_the_daemon_a_refusal_delays_no_other_instrument(desk, server, cli):
    book(desk, "ABCD", webhook(server.url, more='backoff = "10m"'))
    server.answer = lambda request: 200 if about(request) == "D" else 422
    desk.run(clock=lambda: START)
    cli("model", "pin", "D", "normal", "--reason=x", "--config", desk.config)
    server.requests.clear()
    tick(desk, 1)
    assert [about(request) for request in server.requests] == ["D"]
    tick(desk, 600)
    assert [about(request) for request in server.requests] == list("DABC")


def test_a_digest_that_is_refused_is_sent_in_parts(home, server):
    names = ["ALPHA", "BRAVO", "CHARLIE", "DELTA", "ECHO"]
    book(home, names, channel(server.url.replace("http", "json")))
    server.answer = lambda request: 400 if b"BRAVO" in request.body else 200
    assert "400" in home.run().undelivered["people"]
    waiting = "SELECT DISTINCT instrument FROM deliveries JOIN events ON events.id = event_id WHERE state = 'pending'"
    assert set(home.sql(waiting)) == {("BRAVO",), (WHOLE_BOOK,)}  # the market event names it too
    assert all(name in str(server.events) for name in names if name != "BRAVO")


def test_mail_that_is_refused_for_its_content_holds_back_no_other(home, mailbox):
    mailbox.banned = b"ALPHA"
    book(home, ["ALPHA", "BRAVO"], channel(mailbox.url))
    assert "554" in home.run().undelivered["people"]
    assert ["BRAVO" in message["subject"] for message in mailbox.messages] == [True]
