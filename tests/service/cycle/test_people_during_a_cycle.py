"""A person's action while a cycle is at work takes effect, and loses nothing."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest

from monitor.config.load import load_config
from monitor.records import Actor
from monitor.service.actions.operator import Actions
from monitor.service.analysis.workers import Progress
from tests.helpers import garch, prices_of, webhook

PRICES = prices_of(garch(215))
METHOD = "[model]\nwindow = 201"


class Acting(Progress):
    """Acts once, when the cycle has loaded its batch and is about to fit it."""

    def __init__(self, desk, action, *arguments):
        self.desk, self.call, self.has_acted = desk, (action, arguments), False

    def fitting(self):
        if not self.has_acted:
            self.has_acted = True
            with self.desk.database() as database:
                actions = Actions(
                    load_config(self.desk.config), database, Actor("ann", datetime.now(UTC), "why")
                )
                getattr(actions, self.call[0])(*self.call[1])


def run_and_act(desk, *call):
    acting = Acting(desk, *call)
    outcome = desk.run(progress=acting)
    assert (acting.has_acted, outcome.problems) == (True, {})
    return outcome


@pytest.fixture
def two(desk, server):
    """Two instruments, with a new day waiting for each."""
    desk.configure(METHOD, desk.file("A", PRICES[:-1]), desk.file("B", PRICES[:-1]), webhook(server.url))
    desk.run()
    for name in "AB":
        desk.file(name, PRICES)
    return desk


def test_a_pin_is_kept_and_the_new_day_is_decided_under_it(two, server):
    assert run_and_act(two, "pin", "A", "fhs").results == 2
    assert [two.history(name)[-1]["var_model"] for name in "AB"] == ["fhs", "normal"]
    assert (two.status()["A"]["pinned"], two.status()["A"]["as_of"]) == ("fhs", PRICES.index[-1].date())
    assert [event["data"]["new_model"] for event in server.events] == ["fhs"]


def test_a_forgotten_instrument_is_not_written_back(two):
    assert run_and_act(two, "forget", "A").results == 1
    assert list(two.status()) == ["B"]
    two.run()
    assert len(two.history("A")) == len(two.history("B"))


def sql_source(desk, frame, symbol):
    with closing(sqlite3.connect(desk.folder / "prices.db")) as connection, connection:
        connection.execute(
            "CREATE TABLE IF NOT EXISTS prices (date, symbol, close, PRIMARY KEY (date, symbol))"
        )
        rows = [(str(day.date()), name, price) for name in frame for day, price in frame[name].items()]
        connection.executemany("INSERT OR REPLACE INTO prices VALUES (?, ?, ?)", rows)
    query = "SELECT date, symbol, close FROM prices WHERE date >= :start"
    name = "{}" if symbol == "*" else symbol
    desk.configure(
        f'[[instruments]]\nname = "{name}"\n'
        f'source = {{ type = "sql", url = "sqlite:///prices.db", query = "{query}", symbol = "{symbol}" }}'
    )


def test_a_rebuild_waits_for_a_pull_of_the_whole_source(desk):
    prices = prices_of(garch(700))
    sql_source(desk, {"A": prices[:-1]}, "A")
    desk.run()
    sql_source(desk, {"A": prices}, "A")
    assert run_and_act(desk, "rebuild", "A").results == 1
    assert desk.sql("SELECT count(*) FROM observations") == [(len(prices),)]
    assert desk.run().results == len(desk.history())
    assert desk.sql("SELECT count(*), max(request) FROM observations, instruments") == [(len(prices), None)]


def test_a_symbol_that_is_new_in_a_query_gets_its_whole_history(desk):
    prices = prices_of(garch(700))
    sql_source(desk, {"A": prices[:-1]}, "*")
    desk.run()
    sql_source(desk, {"A": prices, "B": 2 * prices}, "*")
    desk.run()
    assert desk.sql("SELECT count(*) FROM observations GROUP BY instrument_id") == [(len(prices),)] * 2
