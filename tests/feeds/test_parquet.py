import io
import random
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from monitor.config.sources import FileOptions
from monitor.errors import InputError
from monitor.feeds.files import limits
from monitor.feeds.files.formats import parquet
from monitor.feeds.files.read import read_file

PRICES = pd.DataFrame(
    {"Date": pd.bdate_range("2024-01-08", periods=30), "Close": [100.25 + n % 7 for n in range(30)]}
)


def read():
    return read_file("p.parquet", FileOptions())


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        *((PRICES, {"compression": name}) for name in (None, "gzip", "brotli", "zstd", "lz4")),
        (PRICES, {"use_deprecated_int96_timestamps": True, "row_group_size": 7}),
        (PRICES.assign(Date=PRICES.Date.dt.date, Close=PRICES.Close.map(Decimal)), {}),
        (PRICES.assign(Date=PRICES.Date.astype(str).astype("category"), Nothing=None), {}),
    ],
)
def test_each_way_of_storing_gives_the_same_prices(frame, options):
    frame.to_parquet("p.parquet", **options)
    assert (read().dates.tolist(), read().values.tolist()) == (list(PRICES.Date.dt.date), list(PRICES.Close))


def test_a_damaged_file_is_an_error_that_ends_no_process_and_the_next_is_read(capfd):
    PRICES.to_parquet(whole := io.BytesIO())
    content, rng, refused = whole.getvalue(), random.Random(0), 0
    for _ in range(60):
        damaged = bytearray(content)
        damaged[rng.randrange(4, 700)] = rng.randrange(256)
        try:
            parquet.parquet_grid("p", bytes(damaged))
        except InputError:
            refused += 1
    Path("p.parquet").write_bytes(content[:-100])
    with pytest.raises(InputError, match="damaged or incomplete"):
        read()
    Path("p.parquet").write_bytes(content)
    assert (refused > 5, len(read().values), capfd.readouterr().err) == (True, 30, "")


def test_a_small_file_that_unpacks_beyond_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1_000_000)
    monkeypatch.setattr(parquet, "_UNPACKER", parquet._Unpacker())
    pd.DataFrame({"Close": [1.0] * 500_000}).to_parquet("p.parquet")
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        read()


@pytest.mark.parametrize("zone", ["UTC", "utc", "Z", "+00:00"])
def test_each_spelling_of_utc(zone):
    stamps = pa.array(PRICES.Date).cast(pa.timestamp("us", zone))
    pq.write_table(pa.table({"Date": stamps, "Close": PRICES.Close}), "p.parquet")
    assert read().dates.tolist() == list(PRICES.Date.dt.date)


@pytest.mark.parametrize("python", ["/bin/false", "/no/such/python"])
def test_a_process_that_cannot_start_is_not_blamed_on_the_file(monkeypatch, python):
    PRICES.to_parquet("p.parquet")
    monkeypatch.setattr(parquet, "_UNPACKER", parquet._Unpacker())
    monkeypatch.setattr(parquet.sys, "executable", python)
    with pytest.raises(InputError, match="the process that reads Parquet could not start"):
        read()
