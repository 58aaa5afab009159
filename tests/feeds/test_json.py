"""JSON as pandas and data services write it."""

import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.config.sources import FileOptions
from monitor.errors import InputError, MonitorError
from monitor.feeds.files.read import read_file
from tests.feeds.samples import assert_read, prices, read
from tests.helpers import public_data

SERIES = prices()
FRAME = pd.DataFrame({"Open": SERIES.round(1), "Close": SERIES, "Volume": 1200})
DAYS = {f"{day:%F}": value for day, value in SERIES.items()}
EPOCHS = {int(day.timestamp()) + 52_200: value for day, value in SERIES.items()}


@pytest.mark.filterwarnings("ignore:The default 'epoch' date format", "ignore:'epoch' date format")
@pytest.mark.parametrize("dates", ["iso", "epoch"])
@pytest.mark.parametrize(
    ("data", "orient"),
    [
        *((FRAME, orient) for orient in ("columns", "index", "split")),
        *((FRAME.reset_index(), orient) for orient in ("columns", "index", "split", "records", "lines")),
        *((SERIES, orient) for orient in ("index", "split")),
        (FRAME.tz_localize("Asia/Tokyo"), "columns"),
        (SERIES.reset_index(), "values"),
        (FRAME, "table"),
    ],
)
def test_as_pandas_writes_it(data, orient, dates):
    how = {"orient": "records", "lines": True} if orient == "lines" else {"orient": orient}
    assert_read(read(data.to_json(date_format="iso" if orient == "table" else dates, **how)), SERIES)


SERVICES = {
    "a mapping of days": (
        {"Meta Data": {"2. Symbol": "A", "3. Last": "2024-03-29"}, "Time Series (Daily)": {d: {"1. open": "1.5", "4. close": str(v)} for d, v in DAYS.items()}},
        {},
    ),
    "rates by day": ({"base": "EUR", "start": "2024-01-08", "rates": {d: {"GBP": 1, "USD": v} for d, v in DAYS.items()}}, {"column": "USD"}),
    "one letter each": ({"ticker": "A", "results": [{"v": 9, "o": 1, "c": v, "t": 1000 * t, "n": 3} for t, v in EPOCHS.items()]}, {}),
    "arrays": ({"s": "ok", "c": [*EPOCHS.values()], "o": [1] * 60, "t": [*EPOCHS]}, {}),
    "nested arrays": (
        {"chart": {"result": [{"meta": {"time": 1711740600, "ranges": ["1d", "5d"]}, "timestamp": [*EPOCHS], "indicators": {"quote": [{"close": [1] * 60}], "adjclose": [{"adjclose": [*EPOCHS.values()]}]}}], "error": None}},
        {},
    ),
    "pairs": ({"prices": [[1000 * t, v] for t, v in EPOCHS.items()], "total_volumes": [[1000 * t, 7] for t in EPOCHS]}, {}),
    "lists": ([[1000 * t, "1", "2", "3", str(v), "5"] for t, v in EPOCHS.items()], {"column": "5"}),
    "lists under a header": ([["Date", "Open", "Close"], *([d, 1, v] for d, v in DAYS.items())], {}),
    "names beside lists": ({"dataset": {"column_names": ["Date", "Open", "Close"], "data": [[d, 1, v] for d, v in DAYS.items()]}}, {}),
    "wrapped values": ({"detail": {"FX": {"label": "x"}}, "observations": [{"d": d, "FX": {"v": str(v)}} for d, v in DAYS.items()]}, {}),
    "candles": ({"candles": [{"time": f"{d}T00:00:00Z", "mid": {"o": "1.5", "c": str(v)}} for d, v in DAYS.items()]}, {}),
    "by symbol": ({"bars": {s: [{"t": d, "c": v * k} for d, v in DAYS.items()] for s, k in (("A", 2), ("B", 1))}}, {"symbol": "B"}),
    "by numeric code": ({s: {d: v * k for d, v in DAYS.items()} for s, k in (("600519", 2), ("000777", 1))}, {"symbol": "000777"}),
    "a list of series": (
        {"series": [{"title": "x", "id": s, "datos": [{"fecha": d, "dato": str(v * k)} for d, v in DAYS.items()]} for s, k in (("A", 2), ("B", 1))]},
        {"symbol": "B"},
    ),
}  # fmt: skip


@pytest.mark.parametrize(("document", "options"), SERVICES.values(), ids=SERVICES)
@pytest.mark.parametrize("indent", [None, 2])
def test_as_services_write_it(document, options, indent):
    assert_read(read(json.dumps(document, indent=indent), **options), SERIES)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("fred_observations_DEXJPUS", "value"),
        ("tiingo_prices_GOOGL", "adjClose"),
        ("yahoo_chart_AAPL", "adjclose"),
    ],
)
def test_a_recorded_reply(name, column):
    reading = read_file(str(public_data(f"replies/{name}.json")), FileOptions())
    assert (reading.column, len(reading.dates) > 1) == (column, True)


def test_a_cut_line_is_left_out_and_other_damage_is_named():
    lines = FRAME.reset_index().to_json(orient="records", lines=True, date_format="iso")
    Path("f.jsonl").write_text(lines[:-9])
    assert_read(read_file("f.jsonl", FileOptions()), SERIES[:-1])
    refusals = {
        lines.replace("2024-01-10T", '"'): "line 3: the JSON is damaged",
        json.dumps(DAYS)[:-9]: "damaged or incomplete",
        '{"Information": "The quota\\nis spent."}': "holds no rows .it says: The quota is spent",
        "[" * 100_000: "nested too deeply",
    }
    for text, message in refusals.items():
        with pytest.raises(InputError, match=message):
            read(text)


KEYS = st.sampled_from(["data", "columns", "index", "name", "t", "c", "", "2024-01-08", "2024-01-09", "7"])


@settings(max_examples=400)
@given(
    st.recursive(
        KEYS | st.none() | st.booleans() | st.sampled_from([1.5, 1704672000]),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    )
)
def test_any_document_gives_a_reading_or_a_message(document):
    try:
        assert len(read(json.dumps(document), kind="price").dates)
    except MonitorError as error:
        assert str(error).startswith("f.csv")  # noqa: PT017
