"""Which day a timestamp means, and rows that are no days at all."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.errors import InputError
from tests.feeds.samples import assert_read, prices, read

YEAR = prices("2023-01-09", 260)
FROM_SUNDAY = YEAR.shift(-1, freq="D")
SPELLINGS = [
    lambda stamp: stamp.isoformat(),
    lambda stamp: f"{stamp:%d.%m.%Y %H:%M:%S}.000",
    lambda stamp: f"{stamp:%d.%m.%Y %H:%M:%S}.000 GMT{stamp:%z}",
    lambda stamp: f"{stamp:%m/%d/%Y %I:%M %p}",
    lambda stamp: f"{stamp:%Y.%m.%d,%H:%M}",
    lambda stamp: str(int(stamp.timestamp())),
    lambda stamp: str(1000 * int(stamp.timestamp())),
]


def padded(series):
    """Every calendar day, with its volume."""
    frame = series.to_frame().assign(Volume=900).asfreq("D")
    return frame.assign(Close=frame["Close"].ffill(), Volume=frame["Volume"].fillna(0))


def stamped(frame, market, hours, clock, spell=SPELLINGS[0]):
    stamps = (frame.index + pd.Timedelta(hours=hours)).tz_localize(market).tz_convert(clock)
    header = ["Date", *["Time"] * ("," in spell(stamps[0])), *frame.columns]
    rows = (",".join([spell(stamp), *map(str, row)]) for stamp, row in zip(stamps, frame.values, strict=True))
    return "\n".join([",".join(header), *rows])


@settings(max_examples=200)
@given(
    bar=st.sampled_from(
        [
            *(
                (zone, 0)
                for zone in (
                    "Europe/London",
                    "Europe/Athens",
                    "Asia/Tokyo",
                    "Asia/Kolkata",
                    "Australia/Sydney",
                )
            ),
            ("America/New_York", -7),
            ("America/New_York", 16),
            ("Australia/Sydney", 10),
        ]
    ),
    clock=st.sampled_from(["UTC", "Europe/Berlin", "America/New_York"]),
    spell=st.sampled_from(SPELLINGS),
    first=st.integers(0, 200),
    count=st.integers(25, 260),
    pads=st.booleans(),
    order=st.sampled_from([1, -1]),
)
def test_a_bar_belongs_to_its_trading_day_in_any_clock(bar, clock, spell, first, count, pads, order):
    series = YEAR[first : first + count]
    frame = padded(series) if pads else series.to_frame()
    if (*bar, clock) in [
        ("Australia/Sydney", 0, "America/New_York"),
        ("Australia/Sydney", 0, "Europe/Berlin"),
    ]:
        clock = "UTC"  # in those clocks it looks like a market that trades on Sundays, and needs `timezone`
    assert_read(read(stamped(frame[::order], *bar, clock, spell)), series)


def test_a_market_that_never_closes_keeps_its_days_when_midnight_moves():
    series = prices("2023-01-01", 400, freq="D")
    assert_read(read(stamped(series.to_frame(), "Europe/London", 0, "UTC")), series)


def test_a_close_that_is_the_next_morning():
    assert_read(read(stamped(YEAR.to_frame(), "America/New_York", 16, "Asia/Tokyo")), YEAR)


@pytest.mark.parametrize(
    ("hours", "clock"), [(0, "Asia/Riyadh"), (15, "Asia/Riyadh"), (10, "UTC"), (0, "UTC")]
)
def test_a_market_that_trades_from_sunday_to_thursday(hours, clock):
    assert_read(read(stamped(FROM_SUNDAY.to_frame(), "Asia/Riyadh", hours, clock)), FROM_SUNDAY)


@pytest.mark.parametrize("count", [15, 260])
@pytest.mark.parametrize(
    ("market", "minutes"),
    [("Asia/Jerusalem", 17 * 60 + 25), ("Asia/Jerusalem", 17 * 60 + 30), ("Asia/Riyadh", 15 * 60 + 20)],
)
def test_a_close_that_is_no_markets_midnight_keeps_its_sunday(market, minutes, count):
    series = FROM_SUNDAY[:count]
    for spell in SPELLINGS:
        assert_read(read(stamped(series.to_frame(), market, minutes / 60, market, spell)), series)
    for clock in ("UTC", "Europe/London", "America/New_York"):
        assert_read(read(stamped(series.to_frame(), market, minutes / 60, clock)), series)


@pytest.mark.parametrize(("market", "hours"), [("Asia/Jerusalem", 17), ("Asia/Dhaka", 14)])
def test_a_close_on_the_hour_is_known_by_its_clock(market, hours):
    assert_read(read(stamped(FROM_SUNDAY.to_frame(), market, hours, market)), FROM_SUNDAY)


@pytest.mark.parametrize("spell", SPELLINGS[:2])
def test_a_close_that_is_also_a_midnight_in_tokyo_is_questioned(spell):
    winter = FROM_SUNDAY[:30]
    text = stamped(winter.to_frame(), "Asia/Jerusalem", 17, "Asia/Jerusalem", spell)
    assert "17:00 from Sunday to Thursday are read as the evening before" in read(text).notes.doubt
    assert_read(read(text, timezone="Asia/Jerusalem"), winter)


@pytest.mark.parametrize("spell", SPELLINGS)
def test_currencies_that_open_a_little_after_five_belong_to_the_next_day(spell):
    assert_read(read(stamped(YEAR.to_frame(), "America/New_York", -6.75, "America/New_York", spell)), YEAR)


def test_the_timezone_settles_what_the_weekdays_cannot():
    always = prices(freq="D")
    for series, zone, hours in (
        (always, "Asia/Seoul", 0),
        (YEAR[6:9], "Europe/Athens", 0),
        (FROM_SUNDAY, "Asia/Riyadh", 15),
    ):
        for spell in SPELLINGS:
            assert_read(read(stamped(series.to_frame(), zone, hours, "UTC", spell), timezone=zone), series)
    assert_read(
        read(stamped(YEAR.to_frame(), "America/New_York", -7, "UTC"), timezone="America/New_York"), YEAR
    )
    assert_read(read(YEAR.to_csv(), timezone="America/New_York"), YEAR)
    with pytest.raises(ValueError, match="not a time zone"):
        read(YEAR.to_csv(), timezone="Tokyo")


def test_padding_is_skipped_and_counted_but_a_day_that_was_traded_stays():
    series = YEAR.drop(YEAR.index[[30, 31]])
    series.iloc[50] = series.iloc[49]
    frame = padded(series)
    reading = read(frame.to_csv())
    assert_read(reading, series)
    assert reading.skipped == len(frame) - len(series)
    # Without volumes, a holiday cannot be told from a day without a move.
    for blind in (frame["Close"], frame.assign(Volume=0)):
        assert_read(read(blind.to_csv()), frame["Close"][YEAR.index])


def test_a_halt_a_stable_coin_and_a_weekday_without_profit_are_no_padding():
    halted = padded(YEAR.drop(YEAR.index[100:140]))
    assert_read(read(halted.to_csv()), halted["Close"][YEAR.index])
    coin = pd.Series(
        np.random.default_rng(1).choice([0.999, 1.0, 1.001], 400), pd.date_range("2023", periods=400)
    )
    assert_read(read(coin.rename("Close").to_csv()), coin)
    pnl = YEAR.diff().dropna().round(4).mask(lambda pnl: pnl.index.day == 10, 0)
    assert_read(read(pnl.asfreq("D").fillna(0).to_csv(), kind="pnl"), pnl)


def test_no_message_advises_deleting_rows():
    for repeats in (1, 9):
        with pytest.raises(InputError, match="conflicting") as caught:
            read(pd.concat([YEAR, YEAR[:repeats] + 1]).to_csv())
        assert "remove" not in str(caught.value)
