"""A service's quota is not wasted, and is respected once it is spent."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from monitor.feeds import http
from tests.helpers import at, ecb_rates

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


def tiingo(server, symbol, more=""):
    return f'{{ type = "tiingo", symbol = "{symbol}", token = "s3cret-token", url = "{server.url}"{more} }}'


def reported(source, dated="computed", more=""):
    return f'[[instruments.reported]]\nname = "house"\nsource = {source}\ndated = "{dated}"\n{more}\n'


def serve_bars(server, series):
    """Answers as Tiingo does, for each symbol of ``series`` as that then is."""

    def answer(request):
        values = series[request.path.split("/")[3]]
        bars = [{"date": f"{day:%F}", "adjClose": value} for day, value in values.items()]
        return 200, json.dumps(bars).encode(), {}

    server.answer = answer


def symbols_asked(home, server, *moment, **options):
    """The symbols that one cycle asks for, at this day and hour of January 2024."""
    server.requests.clear()
    home.run(clock=at(2024, 1, *moment), **options)
    return sorted(request.path.split("/")[3] for request in server.requests)


@pytest.mark.parametrize("is_priced_by_a_service", [True, False])
def test_the_services_of_a_reported_var_and_a_further_pnl_rest_too(desk, server, is_priced_by_a_service):
    series = {"A": RATES[-30:], "VAR": RATES[-30:].copy(), "PNL": RATES[-30:] - 1.09}
    serve_bars(server, series)
    actual = f"actual = {tiingo(server, 'PNL')}\n"
    priced = entry(server, "A") + actual if is_priced_by_a_service else desk.file("A", series["A"], actual)
    desk.configure(priced, reported(tiingo(server, "VAR")))
    every = ["A"] * is_priced_by_a_service + ["PNL", "VAR"]
    # Friday's bars are out at 23:00 UTC. They are asked for again after three hours, and then after 24.
    for moment, expected in ((26, 23), every), ((27, 1), []), ((27, 2), every), ((27, 12), []):
        assert symbols_asked(desk, server, *moment) == expected, moment
        assert desk.status()["A"]["reported"][0]["latest_var"] == RATES["2024-01-26"]
    series["VAR"]["2024-01-26"] = 1.1
    assert symbols_asked(desk, server, 28, 2) == every
    assert desk.status()["A"]["reported"][0]["latest_var"] == 1.1
    assert symbols_asked(desk, server, 28, 3) == []
    desk.configure(priced, reported(tiingo(server, "VAR", ', recheck = "48h"')))
    assert symbols_asked(desk, server, 28, 4) == ["VAR"]
    assert symbols_asked(desk, server, 28, 5, notify=False) == every
    assert symbols_asked(desk, server, 29, 23) == every


@pytest.mark.parametrize("behind", ["VAR", "ES"])
def test_a_reported_var_does_not_rest_while_it_or_its_es_lacks_the_latest_day(home, server, behind):
    series = {"A": RATES[-30:], "VAR": RATES[-30:], "ES": RATES[-30:] + 1}
    series[behind] = series[behind][:"2024-01-25"]
    serve_bars(server, series)
    home.configure(entry(server, "A"), reported(tiingo(server, "VAR"), more=f"es = {tiingo(server, 'ES')}"))
    assert symbols_asked(home, server, 26, 23) == ["A", "ES", "VAR"]
    assert symbols_asked(home, server, 27, 0) == ["ES", "VAR"]


@pytest.mark.parametrize(("dated", "requests"), [("computed", 1), ("covered", 2)])
def test_a_var_that_is_dated_by_the_day_it_covers_is_awaited_before_the_close(home, server, dated, requests):
    rates = RATES[-30:][:"2024-01-25"]
    body = rates.to_csv(header=["OBS_VALUE"], index_label="TIME_PERIOD").encode()
    server.answer = lambda request: (200, body, {})
    source = f'{{ type = "ecb", series = "USD", url = "{server.url}" }}'
    home.configure(home.file("A", rates, 'calendar = "XNYS"'), reported(source, dated))
    for hour in 12, 13:
        home.run(clock=at(2024, 1, 26, hour))
    assert (len(server.requests), home.status()["A"]["reported"][0]["problem"]) == (requests, None)
