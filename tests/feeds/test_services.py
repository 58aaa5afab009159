"""Each feed over real HTTP on loopback."""

import json
import threading
import time
from datetime import date
from urllib.parse import urlsplit

import pytest
import requests
import yfinance

from monitor.errors import FeedError
from monitor.feeds.services import fred
from monitor.feeds.services.ecb import EcbSource
from monitor.feeds.services.fred import FredSource
from monitor.feeds.services.tiingo import TiingoSource
from monitor.feeds.services.yahoo import YahooSource
from monitor.service.cycle.pull import sources as pulling
from tests.helpers import at, ecb_rates, free_port, public_data

pytestmark = pytest.mark.usefixtures("impatient")
NOW = at(2024, 1, 16, 18)()  # 13:00 in New York


def ok(body):
    return 200, (body if isinstance(body, str) else json.dumps(body)).encode(), {}


class Loopback(requests.adapters.HTTPAdapter):
    """Sends whatever is asked of Yahoo to our own server."""

    def __init__(self, url):
        super().__init__()
        self.url = url

    def send(self, request, **options):
        request.url = self.url + request.path_url
        return super().send(request, **{**options, "proxies": {}})


@pytest.fixture
def read(server, tmp_path_factory, monkeypatch):
    monkeypatch.setattr(fred, "INTERVAL", 0.0)
    session = requests.Session()
    for scheme in ("http://", "https://"):
        session.mount(scheme, Loopback(server.url))
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))
    yfinance.data.YfData(session=session)
    sources = {
        "ecb": EcbSource(type="ecb", series="usd", url=server.url, timeout=0.5),
        "fred": FredSource(type="fred", series="DEXUSEU", api_key="s3cret", url=server.url, timeout=0.5),
        "fred, no key": FredSource(type="fred", series="DEXUSEU", url=server.url, timeout=0.5),
        "tiingo": TiingoSource(type="tiingo", symbol="GOOGL", token="s3cret", url=server.url, timeout=0.5),
        "yahoo": YahooSource(type="yahoo", symbol="ABC", timeout=0.5),
    }

    def pull(name, start=None, now=NOW, **changes):
        reading = sources[name].model_copy(update=changes).open(start, now)
        return reading and dict(zip(reading.dates.astype(str).tolist(), reading.values.tolist(), strict=True))

    yield pull
    session.close()


def chart(prices, zone="America/New_York", opening=1705415400):
    """Bars up to 2024-01-16, whose session begins at ``opening`` and lasts six and a half hours."""
    period = {"timezone": "X", "start": opening, "end": opening + 23400, "gmtoffset": 0}
    meta = {
        "currency": "USD",
        "instrumentType": "EQUITY",
        "exchangeTimezoneName": zone,
        "validRanges": ["1d", "5d"],
    }
    meta |= {"currentTradingPeriod": dict.fromkeys(("pre", "regular", "post"), period), "priceHint": 2}
    quote = {
        name: [price and 2 * price for price in prices] for name in ("open", "high", "low", "close", "volume")
    }
    stamps = [opening - 86400 * back for back in (6, 5, 4, 0)][: len(prices)]
    bars = {"timestamp": stamps, "indicators": {"quote": [quote], "adjclose": [{"adjclose": prices}]}}
    return {
        "chart": {
            "result": [{"meta": meta, **(bars if prices else {"indicators": {"quote": [{}]}})}],
            "error": None,
        }
    }


def yahoo(answer, probe=None):
    def respond(request):
        if "/chart/" not in request.path:
            return ok("crumb") if "getcrumb" in request.path else 404
        return (probe or ok(chart([1.0]))) if "range" in request.query else answer(request)

    return respond


def test_ecb(server, read):
    server.answer = lambda request: ok(
        'TITLE,TIME_PERIOD,OBS_VALUE\n"a, b",2024-01-12,1.09\nx,2024-01-15,NaN\nx,2024-01-16,1.08\n'
    )
    assert read("ecb", date(2024, 1, 1)) == {"2024-01-12": 1.09, "2024-01-16": 1.08}
    assert urlsplit(server.requests[0].path).path == "/service/data/EXR/D.USD.EUR.SP00.A"
    assert server.requests[0].query == {
        "format": "csvdata",
        "detail": "dataonly",
        "startPeriod": "2024-01-01",
    }


def test_fred_pages_and_skips_holidays(server, read):
    days = [
        {"date": "2024-01-11", "value": "1.1"},
        {"date": "2024-01-12", "value": "1.2"},
        {"date": "2024-01-15", "value": "."},
    ]
    server.answer = lambda request: ok({"count": 3, "observations": days[int(request.query["offset"]) :][:1]})
    assert read("fred") == {"2024-01-11": 1.1, "2024-01-12": 1.2}
    assert [request.query["api_key"] for request in server.requests] == ["s3cret"] * 3


@pytest.mark.parametrize(("header", "holiday"), [("observation_date", ""), ("DATE", ".")])
def test_fred_without_a_key(server, read, header, holiday):
    server.answer = lambda request: ok(
        f"{header},DEXUSEU\n2024-01-12,1.2\n2024-01-15,{holiday}\n2024-01-16,1.3\n"
    )
    assert read("fred, no key") == {"2024-01-12": 1.2}


def test_tiingo_takes_todays_bar_only_once_it_is_published(server, read):
    server.answer = lambda request: ok(
        [{"date": f"2024-01-{day}T00:00:00.000Z", "close": 9, "adjClose": day} for day in (12, 16)]
    )
    assert read("tiingo") == {"2024-01-12": 12}
    assert read("tiingo", now=at(2024, 1, 16, 23, 30)()) == {"2024-01-12": 12, "2024-01-16": 16}
    assert server.requests[0].headers["authorization"] == "Token s3cret"
    assert "startDate" in server.requests[0].query


def test_yahoo_takes_adjusted_closes_and_never_an_unfinished_bar(server, read):
    server.answer = yahoo(lambda request: ok(chart([10.0, None, 12.0, 13.0])))
    assert read("yahoo") == {"2024-01-10": 10, "2024-01-12": 12}
    assert read("yahoo", now=at(2024, 1, 16, 23, 30)())["2024-01-16"] == 13


def test_yahoo_keeps_the_exchanges_date(server, read):
    sydney = ok(
        chart([10.0, 11.0, 12.0, 13.0], "Australia/Sydney", 1705359600)
    )  # 23:00 the day before, in UTC
    server.answer = yahoo(lambda request: sydney, sydney)
    assert list(read("yahoo")) == ["2024-01-10", "2024-01-11", "2024-01-12", "2024-01-16"]


@pytest.mark.parametrize(
    ("name", "file", "count", "last"),
    [
        ("ecb", "ecb_exr_SEK_full.pasted.csv", 1, ("2024-12-24", 11.5335)),
        ("fred", "fred_observations_DEXUSEU.json", 10, ("2026-03-13", 1.1444)),
        ("tiingo", "tiingo_latest_GOOGL.json", 1, ("2018-04-12", 1037.29)),
        ("yahoo", "yahoo_chart_GS2C.DE.json", 5, ("2025-10-29", 19.947999954223633)),
    ],
)
def test_recorded_replies(server, read, name, file, count, last):
    reply = ok(public_data(f"replies/{file}").read_text())
    server.answer = yahoo(lambda request: reply, reply) if name == "yahoo" else lambda request: reply
    found = read(name, now=at(2026, 6, 1)())
    assert (len(found), list(found.items())[-1]) == (count, last)


@pytest.mark.parametrize(
    ("name", "empty"),
    [
        ("ecb", ""),
        ("fred", {"count": 0, "observations": []}),
        ("fred, no key", "DATE,X\n"),
        ("tiingo", []),
        ("yahoo", chart([])),
    ],
)
def test_nothing_new_is_no_failure(server, read, name, empty):
    server.answer = yahoo(lambda request: ok(empty)) if name == "yahoo" else lambda request: ok(empty)
    assert read(name, date(2024, 1, 1)) is None


@pytest.mark.parametrize("name", ["ecb", "fred", "fred, no key", "tiingo", "yahoo"])
@pytest.mark.parametrize(
    "reply",
    [
        (500, b"oops", {}),
        (
            404,
            b'{"detail": "no s3cret", "error_message": "bad key s3cret", "chart": {"error": {"description": "gone"}}}',
            {},
        ),
        ok("<html>Please log in</html>"),
        ok("You have run over your quota"),
    ],
    ids=["500", "404", "page", "text"],
)
def test_a_failure_is_told_from_nothing_new_and_hides_the_key(server, read, name, reply):
    server.answer = yahoo(lambda request: reply) if name == "yahoo" else lambda request: reply
    with pytest.raises(FeedError) as caught:
        read(name)
    assert name in ("ecb", "fred, no key") or "s3cret" not in str(caught.value)


def test_a_yahoo_outage_is_not_remembered(server, read):
    server.answer = lambda request: ok("crumb") if "getcrumb" in request.path else 500
    with pytest.raises(FeedError):
        read("yahoo")
    server.answer = yahoo(lambda request: ok(chart([10.0])))
    assert read("yahoo") == {"2024-01-10": 10}


def test_yahoo_is_left_alone_after_its_rate_limit(server, read):
    server.answer = yahoo(lambda request: 429)
    for _ in range(2):
        asked = len(server.requests)
        with pytest.raises(FeedError, match="rate limit"):
            read("yahoo")
    assert len(server.requests) == asked


def test_retries_are_bounded_and_wait_as_long_as_they_are_asked_to(server, read):
    times = []
    replies = iter(
        [(429, b"", {"retry-after": "1"}), 503, ok("TIME_PERIOD,OBS_VALUE\n2024-01-12,1\n"), 503, 503, 503]
    )
    server.answer = lambda request: times.append(time.monotonic()) or next(replies)
    assert read("ecb") == {"2024-01-12": 1}
    assert times[1] - times[0] >= 1
    with pytest.raises(FeedError, match="503"):
        read("ecb")
    assert len(server.requests) == 6


def test_a_long_retry_after_spares_the_service_further_requests(server, read):
    server.answer = lambda request: (429, b"", {"retry-after": "3600"})
    for expected in ("429", "rate limit holds"):
        with pytest.raises(FeedError, match=expected):
            read("tiingo")
    assert len(server.requests) == 1


def test_a_server_that_hangs_or_is_down(server, read):
    server.answer = lambda request: time.sleep(1) or 200
    with pytest.raises(FeedError, match="ReadTimeout"):
        read("fred", timeout=0.1)
    with pytest.raises(FeedError, match="ConnectError"):
        read("ecb", url=EcbSource(type="ecb", series="x", url=f"http://127.0.0.1:{free_port()}").url)


def test_a_cycle_pulls_a_few_feeds_at_a_time_and_then_asks_for_recent_days_only(home, server):
    rates, lock, busy = ecb_rates("USD", "2016", "2018-12"), threading.Lock(), [0, 0]

    def answer(request):
        with lock:
            busy[:] = busy[0] + 1, max(busy[0] + 1, busy[1])
        time.sleep(0.6)
        with lock:
            busy[0] -= 1
        return ok(
            rates[request.query.get("startPeriod") :].to_csv(header=["OBS_VALUE"], index_label="TIME_PERIOD")
        )

    server.answer = answer
    source = f'source = {{ type = "ecb", series = "USD", url = "{server.url}" }}'
    home.configure(*(f'[[instruments]]\nname = "{number}"\n{source}' for number in range(6)))
    home.run(as_of=date(2018, 12, 28))
    assert 1 < busy[1] <= pulling.AT_ONCE
    assert home.run().results == 6
    assert server.requests[-1].query["startPeriod"] == "2016-12-18"
    assert home.sql("SELECT count(*) FROM revisions") == [(0,)]
