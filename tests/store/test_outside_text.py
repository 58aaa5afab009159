"""Text from outside that a database cannot hold: a NUL, or half of a surrogate pair."""

from contextlib import closing

import pytest
from sqlalchemy import select

from monitor.store import schema
from monitor.store.engine import bulk
from monitor.store.migrate import upgrade
from tests.helpers import Mailbox, channel, crashing, webhook


def test_a_mail_servers_error_with_a_nul_is_stored(desk):
    class Garbling(Mailbox):
        async def handle_RCPT(self, *_):
            return "550 no such\0user"

    with closing(Garbling()) as box:
        desk.configure(desk.file("A", crashing()), channel(box.url))
        assert "550 no such" in desk.run().undelivered["people"]
    ((error,),) = desk.sql("SELECT DISTINCT error FROM deliveries WHERE channel = 'people'")
    assert r"550 no such\x00user" in error


@pytest.mark.usefixtures("impatient")
def test_a_feeds_error_with_both_is_stored_and_raises_one_alert(desk, server, cli):
    refusal = 403, rb'{"detail": "bad\u0000key \ud83d"}', {}
    server.answer = lambda request: 200 if request.method == "POST" else refusal
    source = f'{{ type = "tiingo", symbol = "B", token = "s3cret-1", url = "{server.url}" }}'
    desk.configure(f'[[instruments]]\nname = "B"\nsource = {source}', webhook(server.url))
    for _ in range(4):  # the third failure fires
        ran = cli("run", "--once", "--config", desk.config)
        assert (ran.status, "unexpected" in ran.err) == (1, False)
    (alert,), (event,) = desk.alerts(), server.events
    texts = (
        desk.sql("SELECT problem FROM instruments")[0][0],
        alert["details"]["reason"],
        event["data"]["reason"],
    )
    assert [r"bad\x00key \ud83d" in text for text in texts] == [True] * 3


def test_every_way_to_write_escapes_them_and_leaves_other_text_alone(desk):
    given, stored = "é東😀\\ \0 \udce9", r"é東😀\ \x00 \udce9"
    with desk.database() as database:
        upgrade(database)
        with database.writing() as session:
            row = {"instrument": "A", "channel": "added", "proposed": given, "serial": 1}
            bulk.add(session, schema.heard, [row | {"alerts": {given: [{"deep": (given, 1.5, None)}]}}])
            bulk.insert_rows(session, schema.heard, list(row), [("A", "copied", given, 2)])
            query = select(*schema.heard.c["proposed", "alerts"]).where(schema.heard.c.proposed == given)
            rows = session.execute(query.order_by(schema.heard.c.serial)).all()
    assert rows == [(stored, {stored: [{"deep": [stored, 1.5, None]}]}), (stored, None)]
