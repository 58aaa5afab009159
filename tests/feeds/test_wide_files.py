"""A wide file's rows are read in one go. The same columns in a narrow file are the yardstick."""

import numpy as np
import pandas as pd
import pytest

from monitor.config.sources import FileOptions
from monitor.errors import InputError
from monitor.feeds.files.read import read_file

ODD = [
    "",
    "NA",
    " 101.5 ",
    "1_01",
    "inf",
    "1e999",
    "true",
    "null",
    '"1,001.5"',
    "+101.5",
    "0101.5",
    ".5",
    "1e2",
    "-",
    "1-2",
    "101.",
]


def outcome(path, rows, separator, **options):
    path.write_text("".join(separator.join(row) + "\n" for row in rows))
    try:
        return read_file(str(path), FileOptions(column="S1", **options)).values.tolist()
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("odd", ODD)
@pytest.mark.parametrize("spelling", ["{!r}", "{:.2f}", "{:.3f}", "{:.0f}", "comma"])
def test_a_column_reads_the_same_among_many(tmp_path, odd, spelling):
    prices = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, (70, 130)).cumsum(axis=0))
    separator = ";" if spelling == "comma" else ","
    spell = (lambda value: f"{value:.2f}".replace(".", ",")) if spelling == "comma" else spelling.format
    days = pd.bdate_range("2020-01-01", periods=len(prices)).strftime("%Y-%m-%d")
    rows = [["Date", *(f"S{number}" for number in range(130))]]
    rows += [[day, *map(spell, row)] for day, row in zip(days, prices.tolist(), strict=True)]
    rows[9][2], rows[20][3:5], rows[30][4:], rows[40][50] = odd, ["", ""], [], odd
    for options in ({}, {"missing": ["101.5"]}):
        wide = outcome(tmp_path / "prices.csv", rows, separator, **options)
        assert wide == outcome(tmp_path / "prices.csv", [row[:6] for row in rows], separator, **options)
        assert isinstance(wide, str) or len(wide) >= 69
