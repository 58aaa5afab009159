"""Write a file and read it back."""

from pathlib import Path

import pandas as pd

from monitor.config.sources import FileOptions
from monitor.feeds.files.read import read_file
from tests.helpers import garch, prices_of


def read(text, file_encoding="utf-8", **options):
    Path("f.csv").write_bytes(text.encode(file_encoding) + b"\n")
    return read_file("f.csv", FileOptions(**options))


def prices(first="2024-01-08", count=60, seed=1, freq="B"):
    values = prices_of(garch(count - 1, seed)).round(4)
    return values.set_axis(pd.date_range(first, periods=count, freq=freq, name="Date")).rename("Close")


def assert_read(reading, series):
    assert reading.dates.tolist() == list(series.index.date)
    assert reading.values.tolist() == series.tolist()
