"""Dead letters, and what people do while a channel is sending."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from monitor.config.load import load_config
from monitor.records import Actor
from monitor.service.actions.operator import Actions
from tests.helpers import crashing, webhook
from tests.soak.histories.receiver import Person, Program

START = datetime(2019, 7, 4, tzinfo=UTC)
CALM = crashing()[:-1]


class Scene:
    """A desk with a webhook, whose receiver drops repeats by their ids. Each cycle is a day after the last."""

    def __init__(self, desk, server):
        self.desk, self.server, self.now = desk, server, START
        self.receiver = Program(server.url)
        server.answer = self.receiver.answer

    def configure(self, names="A", prices=None, more=""):
        prices = crashing() if prices is None else prices
        entries = [self.desk.file(name, prices) for name in names]
        self.desk.configure(more, *entries, webhook(self.server.url, more='give_up_after = "1h"'))

    def cycles(self, count=1):
        for _ in range(count):
            self.now += timedelta(days=1)
            self.desk.run(clock=lambda: self.now)

    def do(self, action, *arguments):
        with self.desk.database() as database:
            actions = Actions(load_config(self.desk.config), database, Actor("ann", self.now, "a reason"))
            return getattr(actions, action)(*arguments)

    def resend(self, *ids):
        self.do("resend", ids)
        return self.do("deliver")

    def ids(self, state, kind="%"):
        rows = self.desk.sql(
            "SELECT deliveries.id FROM deliveries JOIN events ON events.id = event_id "
            f"WHERE channel = 'hook' AND state = '{state}' AND type LIKE '{kind}' ORDER BY deliveries.id"
        )
        return [delivery_id for (delivery_id,) in rows]

    def outage(self, cycles=10):
        self.receiver.is_down = True
        self.cycles(cycles)
        self.receiver.is_down = False

    @contextmanager
    def held_open(self, work, status=None):
        """Run ``work``, and keep its first request waiting until the block ends. ``status`` then answers it."""
        arrived, released = threading.Event(), threading.Event()

        def answer(request):
            if arrived.is_set():
                return self.receiver.answer(request)
            arrived.set()
            released.wait(60)
            return status or self.receiver.answer(request)

        self.server.answer = answer
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(work)
            try:
                assert arrived.wait(60)
                yield
                assert not running.done()
            finally:
                released.set()
            running.result()


@pytest.fixture
def scene(desk, server):
    return Scene(desk, server)


@pytest.mark.parametrize("by_id", [False, True])
def test_a_dead_switch_that_is_sent_after_a_newer_one_is_followed_by_the_present(scene, by_id):
    scene.configure()
    scene.outage()
    (switch, *_) = scene.ids("dead", "model.switched")
    scene.do("pin", "A", "normal")
    scene.cycles()
    assert scene.receiver.models == {"A": "normal"}
    assert scene.resend(*[switch] * by_id) == {}
    assert switch in scene.ids("sent")
    assert scene.receiver.models == {"A": "normal"}
    assert len(scene.receiver.alerts) == 2
    heard = len(scene.server.requests)
    scene.cycles()
    assert len(scene.server.requests) == heard


@pytest.mark.parametrize("since", ["corrected", "retired", "forgotten"])
def test_a_dead_alert_that_has_since_ended_does_not_stay_open(scene, since):
    scene.configure()
    scene.outage()
    scene.do("pin", "A", "normal")
    scene.configure("A" if since == "corrected" else "B", CALM)
    scene.cycles()
    if since == "forgotten":
        scene.do("forget", "A")
    assert scene.ids("dead", "alert.firing")
    scene.resend()
    assert (scene.receiver.alerts, scene.receiver.models["A"], scene.ids("dead")) == ({}, "normal", [])


def test_an_alert_that_ended_while_its_channel_was_out_of_the_config_does_not_stay_open(scene):
    scene.configure()
    scene.outage(1)
    scene.desk.configure(scene.desk.file("A", CALM))
    scene.cycles()
    scene.configure("A", CALM)
    scene.resend()
    assert (scene.receiver.alerts, scene.receiver.models) == ({}, {"A": "normal"})


def test_a_dead_proposal_that_was_since_approved_does_not_stay_open(scene):
    scene.configure(more='[var]\nswitch = "manual"')
    scene.outage()
    assert scene.ids("dead", "model.proposed")
    scene.do("approve", "A")
    scene.cycles()
    scene.resend()
    assert (scene.receiver.proposals, scene.receiver.models) == ({}, {"A": "fhs"})


def test_dead_letters_do_not_multiply_while_a_receiver_stays_down(scene):
    scene.configure()
    scene.outage(25)
    dead = scene.ids("dead")
    assert len(dead) == 3
    scene.receiver.is_down = True
    scene.do("resend", ())
    scene.outage(25)
    assert scene.ids("dead") == dead
    scene.cycles()
    assert (len(scene.receiver.alerts), scene.receiver.models) == (2, {"A": "fhs"})


def test_a_silence_that_is_set_during_a_delivery_holds_back_the_rest(scene):
    scene.configure("AB")
    with scene.held_open(scene.cycles):
        scene.do("silence", None, None, "5d")
    assert (len(scene.receiver.alerts), len(scene.ids("silenced"))) == (1, 3)
    assert scene.receiver.models == {"A": "fhs", "B": "fhs"}
    scene.cycles(5)
    assert len(scene.receiver.alerts) == 4


def test_a_silence_that_is_ended_during_a_delivery_lets_its_alerts_go(scene):
    scene.configure(prices=CALM)
    scene.cycles()
    scene.do("silence", None, None, "5d")
    scene.configure()
    with scene.held_open(scene.cycles):
        scene.do("unsilence", None)
    assert len(scene.receiver.alerts) == 2


def test_an_alert_that_was_held_back_twice_and_has_ended_is_not_sent(scene):
    scene.configure(prices=CALM)
    scene.cycles()
    scene.do("silence", None, None, "5d")
    scene.configure()
    scene.cycles()
    scene.do("sync", None)
    scene.configure(prices=CALM)
    scene.cycles(5)
    assert [event for event in scene.server.events if event["type"] == "alert.firing"] == []


@pytest.mark.parametrize("status", [None, 410, 503])
def test_a_resend_during_an_attempt_is_not_overwritten_by_its_outcome(scene, status):
    scene.configure()
    with scene.held_open(scene.cycles, status):
        (first, *_) = scene.ids("pending")
        scene.do("resend", [first])
    scene.do("deliver")
    ids = [request.headers["webhook-id"] for request in scene.server.requests]
    assert ids[0] == ids[1]
    assert scene.desk.sql(f"SELECT state, attempts FROM deliveries WHERE id = {first}") == [("sent", 1)]


def test_an_old_switch_that_is_resent_while_a_newer_is_on_its_way_does_not_win(scene):
    scene.configure()
    scene.outage(9)
    (switch,) = scene.ids("dead", "model.switched")
    scene.do("pin", "A", "normal")
    scene.do("deliver")
    scene.do("pin", "A", "fhs")
    scene.do("deliver")
    scene.do("pin", "A", "normal")
    with scene.held_open(lambda: scene.do("deliver")):
        scene.do("resend", [switch])
    assert switch in scene.ids("sent")
    assert scene.receiver.models == {"A": "normal"}


def test_an_acknowledgement_a_forget_and_a_sync_during_a_delivery_all_take_effect(scene):
    scene.configure("AB")
    scene.outage(1)
    alert = scene.desk.alerts("B")[0]["id"]
    with scene.held_open(lambda: scene.do("deliver")):
        scene.do("acknowledge", alert)
        scene.do("forget", "A")
        scene.do("sync", "hook")
    assert scene.ids("pending") == []
    assert [name for name, *_ in scene.receiver.alerts.values()] == ["B", "B"]
    assert [event["data"].get("alert_id") for event in scene.server.events].count(alert) == 2
    assert scene.desk.alerts("B")[0]["acknowledged_by"] == "ann"


def test_a_person_who_hears_late_of_an_old_alerts_end_is_reminded_of_the_new_one(desk, server):
    person, now = Person(server.url.removeprefix("http://")), [START]
    server.answer = person.answer
    channel = (
        f'[[channels]]\nname = "ann"\ntype = "apprise"\nurl = "json://{person.address}"\ngive_up_after = "1h"'
    )
    entry = desk.file("A", CALM, "rules.data.failures = 1")
    desk.configure(entry, channel)

    def cycles(count, is_failing):
        desk.file("A", CALM)
        if is_failing:
            (desk.folder / "A.csv").unlink()
        for _ in range(count):
            now[0] += timedelta(days=1)
            desk.run(clock=lambda: now[0])

    cycles(1, is_failing=False)
    cycles(1, is_failing=True)
    person.is_down = True
    cycles(2, is_failing=False)
    cycles(1, is_failing=True)  # the end of the first alert is given up, and the second still waits
    second_fired_on = str(now[0].date())
    person.is_down = False
    cycles(1, is_failing=True)
    assert "A: data resolved" in person.messages[-1]
    assert person.alerts["A", "data"] == ("A", "data", second_fired_on)
