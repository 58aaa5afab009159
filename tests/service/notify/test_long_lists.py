"""More events or instruments than a statement can have parameters: 65,535 on PostgreSQL, 32,766 on a stock SQLite."""

import pytest

from monitor.config.load import load_config
from monitor.service.notify.delivery import Sender
from monitor.store.messages import outbox
from monitor.store.migrate import upgrade
from tests.desk import Desk
from tests.helpers import at, channel, crashing, webhook

MANY = 65_536


def test_a_digest_of_that_many_events_is_marked_as_sent(postgres, tmp_path, server):
    desk = Desk(tmp_path, postgres.new_database())
    desk.configure(desk.file("A", crashing()), channel(server.url.replace("http", "json")))
    with desk.database() as database:
        upgrade(database)
        desk.sql(f"""
            INSERT INTO events (id, type, created_at, instrument, data)
            SELECT 'msg_' || n, 'day.complete', now(), 'A', '{{"instrument": "A", "summary": "done"}}'
            FROM generate_series(1, {MANY}) AS n;
            INSERT INTO deliveries (event_id, channel, state, attempts, queued_at)
            SELECT id, 'people', 'pending', 0, now() FROM events
        """)
        assert Sender(database, at(2019, 7, 4)).deliver_all(load_config(desk.config).channels) == {}
    assert len(server.requests) == 1
    assert desk.sql("SELECT state, count(*) FROM deliveries GROUP BY state") == [("sent", MANY)]


@pytest.fixture
def waiting(desk, server):
    """A session on a database in which three events of A wait for the webhook."""
    server.answer = lambda request: 503
    desk.configure(desk.file("A", crashing()), webhook(server.url))
    desk.run()
    with desk.database() as database, database.reading() as session:
        yield session


def test_the_outbox_can_be_asked_about_that_many_instruments_or_deliveries(waiting):
    others = [f"S{number}" for number in range(MANY)]
    for names, count in ([*others, "A"], 3), (others, 0):
        assert len(outbox.on_their_way(waiting, names)) == count
        assert len(outbox.history(waiting, "hook", names, 0)) == count
    newest, *older = outbox.stream(waiting)
    absent = range(newest["id"] + 1, newest["id"] + MANY + 1)
    assert list(outbox.stream(waiting, ids=[*absent, *(row["id"] for row in older)])) == older
