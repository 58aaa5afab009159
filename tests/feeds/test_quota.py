"""A service's quota is not wasted, and is respected once it is spent."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from monitor.feeds import http
from tests.helpers import ecb_rates

pytestmark = pytest.mark.usefixtures("impatient")
RATES = ecb_rates("USD", "2022", "2024-01-31")
SPENT = "You have run over your hourly request allocation, s3cret-token."


def entry(server, name, more=""):
    source = f'type = "tiingo", symbol = "{name}", token = "s3cret-token", url = "{server.url}"{more}'
    return f'[[instruments]]\nname = "{name}"\nsource = {{ {source} }}\n'


@pytest.mark.parametrize(
    ("status", "body"),
    [(429, json.dumps({"detail": SPENT})), (429, SPENT), (200, SPENT), (403, json.dumps({"x": SPENT}))],
)
def test_a_spent_quota_pauses_every_symbol_and_is_quoted(home, server, status, body):
    server.answer = lambda request: (status, body.encode(), {})
    home.configure(*(entry(server, f"S{number}") for number in range(12)))
    for _ in range(2):
        problems = home.run().problems.values()
        assert ["hourly request allocation, ***" in own for own in problems] == [True] * 12
    assert len(server.requests) <= 4


def test_the_pause_doubles_and_ends_with_an_answer(server):
    waits = []
    for status in (429, 429, 200, 429):
        server.answer = lambda request, status=status: status
        try:
            http.get("A", server.url, timeout=5)
        except http.FeedError as error:
            waits.append(str(error).split()[-2])
        http.pace_of(server.url.removeprefix("http://"), 0).next_at = 0
    assert waits == ["120", "240", "120"]


def test_hourly_cycles_ask_twice_for_each_session_and_still_learn_of_a_correction(home, server):
    rates, asked = RATES.copy(), []
    now = datetime(2024, 1, 25, 0, tzinfo=UTC)  # Wednesday evening in New York

    def answer(request):
        asked.append(f"{now:%a %H}")
        bars = [{"date": f"{day:%F}", "adjClose": value} for day, value in rates.items()]
        return 200, json.dumps(bars).encode(), {}

    server.answer = answer
    home.configure(entry(server, "A"))
    for _ in range(5 * 24):
        assert home.run(clock=lambda now=now: now).problems == {}
        if f"{now:%a %H}" == "Sat 12":
            rates["2024-01-26"] *= 1.01
        now += timedelta(hours=1)
    assert asked[:9] == [
        "Thu 00",
        "Thu 03",
        "Thu 23",
        "Fri 02",
        "Fri 23",
        "Sat 02",
        "Sun 02",
        "Mon 02",
        "Mon 23",
    ]
    assert home.sql("SELECT date FROM revisions") == [("2024-01-26",)]
    for change in (
        {"notify": False},
        {},
    ):  # a backfill always asks, and so does a source whose settings are new
        home.configure(entry(server, "A", "" if change else ', recheck = "1h"'))
        count = len(asked)
        home.run(clock=lambda: now, **change)
        assert len(asked) == count + 1
