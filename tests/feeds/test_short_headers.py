"""Headers that have a name too few: R leaves out the first, and other programs the last."""

import pandas as pd
import pytest

from monitor.config.sources import FileOptions
from monitor.errors import InputError
from monitor.feeds.files.read import read_file
from tests.feeds.samples import assert_read, prices, read

PRICES = prices(count=15)


def table(header, pattern):
    """``{n}`` is the row's number, ``{d}`` its date and ``{v}`` its value; ``{c}`` has a decimal comma.

    ``{far}`` is a row's number in a much longer table, and ``{serial}`` is the date as Excel counts it.
    """
    rows = (
        pattern.format(
            n=number,
            d=day.date(),
            v=value,
            c=str(value).replace(".", ","),
            far=20_000 + 3 * number,
            serial=(day - pd.Timestamp("1899-12-30")).days,
        )
        for number, (day, value) in enumerate(PRICES.items(), 1)
    )
    return "\n".join([header, *rows])


@pytest.mark.parametrize("separator", [" ", ",", "\t", ";"])
@pytest.mark.parametrize(
    ("header", "pattern", "options"),
    [
        ('"Open"|"Close"|"Volume"', '"{d}"|1.5|{v}|700', {}),
        ("Open|Close|Volume", "{d}|1.5|{v}|700", {}),
        ('"Close"|"Adj Close"', '"{d}"|1.5|{v}', {}),
        ('"pe"|"close"', '"{d}"|1.5|{v}', {}),
        ('"gold"|"oil"', '"{d}"|{v}|1.5', {"symbol": "gold"}),
        ('"Open"|"Close"|"Name"', '"{d}"|1.5|{v}|"Acme Inc"', {}),
        ('"Date"|"Close"', '"{d}"|{d}|{v}', {}),
        ('"Date"|"Open"|"Close"', '"{n}"|{d}|1.5|{v}', {}),
        ("Date|Close", "{n}|{d}|{v}", {}),
        ('"Date"|"Close"', '"{far}"|{d}|{v}', {}),
        ('"Date"|"Close"', '"ACME.{n}"|{d}|{v}', {}),
        ('"Close"|"Date"', '"{n}"|{v}|{d}', {}),
        ('"Name"|"Date"|"Close"|"Note"', '"{n}"|"Acme Inc"|{d}|{v}|"as traded"', {}),
        ('"when"|"gold"|"oil"', '"{n}"|{d}|{v}|1.5', {"column": "gold"}),
        ('"when"|"Close"', '"{n}"|{d}|{v}', {"date_column": "when"}),
    ],
)
def test_r_writes_no_name_over_its_row_names(header, pattern, options, separator):
    assert_read(read(table(header, pattern).replace("|", separator), **options), PRICES)


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("Date,Open,Close,Volume", "{n},{d},1.5,{v},"),
        ("Open,Close,Volume", "{d},1.5,{v},"),
        ("Price,Close", "{d},{v},"),
        ("pe,Close,", "{d},1.5,{v},"),
        ("Date,Expiry,Close", "{serial},2024-06-21,{v},"),
    ],
)
def test_rows_that_end_in_an_empty_cell(header, pattern):
    reading = read(table(header, pattern), column="Close")
    assert_read(reading, PRICES)


def test_row_numbers_beside_values_without_dates():
    reading = read(table('"pnl","var"', '"{n}",{v},1.5'), date_column="none", column="pnl", kind="pnl")
    assert reading.values.tolist() == PRICES.tolist()


@pytest.mark.parametrize(
    ("header", "pattern", "options"),
    [
        ("Date,Open,", "{d},1.5,{v}", {"column": "3"}),
        ("Date,Close,", "{d},{v},1.5", {}),
        ("Date;Open;;", "{d};1;2;{c}", {"column": "4"}),
        ("Gmt time,Close,", "{d},{v},1.5", {}),
        ("when,Close,", "{d},{v},1.5", {"date_column": "when"}),
        ("Nr,Date,Close,", "{n},{d},{v},1.5", {}),
        ("Open,Close,", "{d},1.5,{v}", {}),  # R's, as a spreadsheet saves it again
    ],
)
def test_a_header_that_ends_in_a_separator(header, pattern, options):
    assert_read(read(table(header, pattern), **options), PRICES)


def test_a_workbooks_last_column_may_lack_its_name():
    pd.DataFrame({"Open": 1.5, "": PRICES}).to_excel("b.xlsx")
    assert_read(read_file("b.xlsx", FileOptions(column="3")), PRICES)


@pytest.mark.parametrize(
    ("header", "pattern", "expected"),
    [
        ("Date,Close,", "{d},{c}", "line 2: this row has more values"),
        ("when,Close", "{d},{c}", "line 2: this row has more values"),
        ("n,when,Close", "{n},{d},{c}", "line 2: this row has more values"),
        ("Date,Close", "{d},1.5,{v}", "line 2: this row has more values"),
        ("Date,Close,", "{d},1.5,{v},2.5", "line 2: this row has more values"),
        (",Open,Close,", "{n},{d},1.5,{v}", "line 2: this row has more values"),
        ("when,Close,", "{d},1.5,{v}", 'line 1: the header lacks a name, .* set date_column if "when"'),
        ("Date,Name,Open,Close,", "{d},Acme, Inc.,1.5,{v}", "line 2: this row has more values"),
        ("Date,Name,Note,Close,", "{d},Acme, Inc.,1.5,{v},", "line 2: this row has more values"),
        ("Time,Open,Close,", "{d},16:00,1.5,{v}", "line 2: this row has more values"),
        ("Gold price", "{d} {v} 700", "not clear which column"),
    ],
)
def test_a_missing_name_is_not_guessed_at(header, pattern, expected):
    with pytest.raises(InputError, match=expected):
        read(table(header, pattern))


def test_one_row_that_is_pushed_under_an_empty_name_is_refused():
    with pytest.raises(InputError, match="line 17: this row has more values"):
        read(table("Date,Name,Open,Close,", "{d},Acme,1.5,{v},") + "\n2024-01-29,Acme, Inc,1.5,99.5")
