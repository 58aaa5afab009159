"""Files that end in the middle of their last row, and whole ones that only lack the final newline."""

import os
from pathlib import Path

import pytest

from monitor.config.sources import FileOptions
from monitor.errors import InputError
from monitor.feeds.files.read import read_file
from tests.helpers import ecb_rates, garch, instrument, prices_of, webhook

RETURNS = garch(80)
PRICES = prices_of(RETURNS)
PRICES = (PRICES * 76.0191 / PRICES.iloc[-1]).round(4)
RATES = ecb_rates("USD", "2015-01", "2015-04-15")
FRACTIONS = {"kind": "log_return", "units": "fraction"}

LAYOUTS = {
    "price last": ("Date,Close", "{d:%F},{v:.4f}", PRICES, {}),
    "volume last": ("Date,Close,Volume", "{d:%F},{v:.4f},1200", PRICES, {}),
    "date last": ("Close,Date", "{v:.4f},{d:%m/%d/%Y}", PRICES, {}),
    "symbol first": ("Symbol,Date,Close", "AAPL,{d:%F},{v:.4f}", PRICES, {"symbol": "AAPL"}),
    "symbol last": ("Date,Close,Symbol", "{d:%F},{v:.4f},AAPL", PRICES, {"symbol": "AAPL"}),
    "decimal commas": ("Datum;Schluss", "{d:%d.%m.%Y};{c}", PRICES, {}),
    "quoted": ('"Date","Close"', '"{d:%b %d, %Y}","{v:,.2f}"', PRICES * 100, {}),
    "thousands": ("Date\tClose", "{d:%Y%m%d}\t{v:,.2f}", PRICES * 1000, {}),
    "spaces": ("Date Close", "{d:%F} {v:.4f}", PRICES, {}),
    "three date columns": ("Year,Month,Day,Close", "{d:%Y,%m,%d},{v:.4f}", PRICES, {}),
    "whole numbers": ("Date,Close", "{d:%F},{v:.0f}", PRICES * 100, {}),
    "exponents": ("Date,Close", "{d:%F},{v:.5e}", PRICES, {}),
    "near one": ("Date,Close", "{d:%F},{v:.4f}", RATES, {}),
    "newest first": ("Date,Close", "{d:%F},{v:.4f}", PRICES[::-1], {}),
    "fractions": ("Date,Return", "{d:%F},{v:.6f}", -RETURNS.abs() / 100, FRACTIONS),
    "percent signs": ("Date,Return", "{d:%F},{v:.3f}%", RETURNS, {"kind": "simple_return"}),
}


def lines(header, pattern, series):
    return [header, *(pattern.format(d=d, v=v, c=f"{v:.4f}".replace(".", ",")) for d, v in series.items())]


def read(text, **options):
    Path("f.csv").write_bytes(text.encode())
    os.utime("f.csv", (0, 0))  # or the reader waits a second for its writer
    return read_file("f.csv", FileOptions(**options))


def ending_in(last, series=PRICES, **options):
    return read("\n".join([*lines("Date,Close", "{d:%F},{v:.4f}", series), f"2015-04-24,{last}"]), **options)


@pytest.mark.parametrize("newline", ["\n", "\r\n"], ids=["LF", "CRLF"])
@pytest.mark.parametrize(("header", "pattern", "series", "options"), LAYOUTS.values(), ids=LAYOUTS)
def test_no_cut_gives_an_error_a_wrong_day_or_a_jump(header, pattern, series, options, newline):
    *above, last = lines(header, pattern, series)
    start = newline.join([*above, ""])
    whole = read(start + last + newline, **options)
    truth = dict(zip(whole.dates.tolist(), whole.values.tolist(), strict=True))
    noise = 3 * (series if "kind" in options else series.diff()).std()
    for length in range(1, len(last)):
        found = read(start + last[:length], **options)
        assert len(found.dates) >= len(truth) - 1
        for day, value in zip(found.dates.tolist(), found.values.tolist(), strict=True):
            assert value == pytest.approx(truth[day], abs=noise / (6 if "kind" in options else 1)), last[
                :length
            ]
    for ending in ("", newline[0]):
        found = read(start + last + ending, **options)
        assert (found.values.tolist(), found.decisions) == (whole.values.tolist(), whole.decisions)


@pytest.mark.parametrize("last", ["7", "76.", "", "0", "7.6e"])
def test_a_cut_price_is_left_out(last):
    found = ending_in(last)
    assert found.values.tolist() == PRICES.tolist()
    assert found.decisions["left out"].startswith("f.csv line 83")


@pytest.mark.parametrize("last", ["76", "75", "76.5", "60.8153", "61", "38", "38.5", "7.6019", "152", "7\n"])
def test_a_crash_or_a_round_price_is_read(last):
    found = ending_in(last)
    assert found.values[-1] == float(last)
    assert "left out" not in found.decisions


@pytest.mark.parametrize(
    ("last", "is_read"),
    [
        ("-0.2", True),
        ("0", True),
        ("0.0123", True),
        ("5.3e-05", True),
        ("-0", False),
        ("0.0", False),
        ("5.3", False),
        ("5.3e-0", False),
    ],
)
def test_returns(last, is_read):
    assert len(ending_in(last, RETURNS / 100, **FRACTIONS).values) == len(RETURNS) + is_read


def test_a_word_in_the_last_row_is_still_an_error():
    with pytest.raises(InputError, match='line 83: "broken" is not a number'):
        ending_in("broken")


def test_only_the_series_that_is_cut_loses_its_day():
    text = "\n".join(lines("Date,A,B", "{d:%F},{v:.4f},{v:.4f}", PRICES))[:-6]
    assert [len(read(text, column=name).values) for name in "AB"] == [81, 80]


def test_the_cut_file_may_be_one_of_several():
    header, *rows = lines("Date,Close", "{d:%F},{v:.4f}", PRICES)
    Path("b.csv").write_text("\n".join([header, *rows[:-1]]))
    Path("a.csv").write_text(f"{header}\n{rows[-1][:-6]}")
    found = read_file("?.csv", FileOptions())
    assert found.values.tolist() == PRICES.tolist()[:-1]
    assert "a.csv line 2" in found.decisions["left out"]


def test_preview_says_so_and_its_json_stays_clean(cli):
    ending_in("7")
    assert "left out      f.csv line 83: it seems to be cut short" in cli("preview", "f.csv").out
    assert len(cli("preview", "f.csv", "--format", "json").json["observations"]) == len(PRICES)


def test_nothing_is_sent_while_the_file_is_cut(home, server, cli):
    rates = ecb_rates("USD", "2017-06", "2019-07-03") * 67
    text = "\n".join(lines("Date,Close", "{d:%F},{v:.4f}", rates))
    home.configure(instrument("USD"), webhook(server.url))
    Path("USD.csv").write_text(text[:-6])
    ran = cli("run", "--once")
    assert (ran.status, ran.err.count("seems to be cut short")) == (0, 1)
    assert home.history()[-1]["as_of"] == rates.index[-2].date()

    Path("USD.csv").write_text(text)
    assert "cut short" not in cli("run", "--once").err
    assert home.history()[-1]["as_of"] == rates.index[-1].date()
    assert (server.events, home.alerts(firing=True)) == ([], [])
