import re

import pandas as pd
import pytest

from monitor.errors import InputError
from tests.feeds.samples import assert_read, prices, read


def table(series, spell, header="Date,Close"):
    return "\n".join([header, *(f"{spell(day)},{value}" for day, value in series.items())])


@pytest.mark.parametrize("form", ["%d-%b-%y", "%d-%m-%y", "%y-%m-%d", "%m/%d/%y", "%y%m%d", "%d%m%y"])
@pytest.mark.parametrize("order", [1, -1])
def test_two_digit_years_over_a_long_history(form, order):
    series = prices("2001-01-02", 5200)
    assert_read(read(table(series[::order], lambda day: day.strftime(form))), series)


def test_one_mistyped_day_does_not_turn_the_column_round():
    text = table(prices("2003-01-01", 1300), lambda day: f"{day:%d-%b-%y}").replace("13-Feb-04", "31-Feb-04")
    with pytest.raises(InputError, match="31-Feb-04"):
        read(text)


@pytest.mark.parametrize(
    "spell", [lambda d: f"{d:%d%m%Y}", lambda d: f"{d:%m%d%Y}", lambda d: int(f"{d:%d%m%Y}")]
)
@pytest.mark.parametrize("header", ["Data,Venda", ",Close"])
def test_eight_digits_with_the_year_last(spell, header):
    series = prices("2019-12-02", 300)
    assert_read(read(table(series, spell, header)), series)


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("S49.9.24", "1974-09-24"),
        ("H31.4.26", "2019-04-26"),
        ("R7.10.14", "2025-10-14"),
        ("R07/10/14", "2025-10-14"),
        ("令和元年5月7日", "2019-05-07"),
        ("平成31年4月26日", "2019-04-26"),
        ("113/01/08", "2024-01-08"),
        ("14.10.2025 r.", "2025-10-14"),
    ],
)
def test_eras(text, day):
    assert read(f"Date,Close\n{text},1.5").dates.astype(str).tolist() == [day]


@pytest.mark.parametrize(
    "cells",
    [
        ["01/02/2024", "02/02/2024", "05/02/2024"],
        ["1.2.2024 16:00", "2.2.2024 16:00"],
        ["01-02-24", "01-02-24"],
        ["01-Feb-03"],
        ["01 févr. 03"],
        ["01022024", "02022024"],
    ],
)
def test_each_format_that_a_message_suggests_gives_the_day_that_it_names(cells):
    text = "\n".join(["Date,Close", *(f"{cell},1.5" for cell in cells)])
    with pytest.raises(InputError, match="could be") as caught:
        read(text)
    days, formats = str(caught.value).split("could be ")[1].split("; set date_format to ")
    for day, form in zip(days.split(" or "), re.findall(r'"(.*?)"', formats), strict=True):
        assert pd.Timestamp(day).date() in read(text, date_format=form).dates.tolist()


@pytest.mark.parametrize("unit", ["s", "ms", "ns"])
@pytest.mark.parametrize("header", ["timestamp,close", ",close"])
@pytest.mark.parametrize(
    ("first", "count", "zone"),
    [
        ("1969-12-22", 15, "UTC"),  # one of them is 0
        ("1969-12-22", 15, "Europe/Berlin"),
        ("1962-01-02", 30, "America/New_York"),
        ("1969-06-02", 1200, "America/New_York"),  # some look like dates without separators
        ("1970-01-05", 30, "UTC"),  # in milliseconds, they look like the seconds of later years
        ("1972-09-26", 30, "UTC"),  # only the first two are early
    ],
)
def test_unix_times_around_1970(first, count, zone, header, unit):
    series = prices(first, count)
    stamps = series.index.tz_localize(zone).as_unit(unit).astype("int64")
    assert_read(read(table(series.set_axis(stamps), str, header)), series)


@pytest.mark.parametrize("orient", ["columns", "index", "split"])
def test_unix_times_before_1970_in_json(orient):
    series = prices("1969-12-01", 40)
    stamps = series.index.as_unit("ms").astype("int64")
    assert_read(read(series.set_axis(stamps).to_frame().to_json(orient=orient)), series)


def test_a_timezone_has_its_summer_time_before_1970():
    series = prices("1968-06-03", 4, freq="D")
    stamps = series.index.tz_localize("America/New_York").as_unit("s").astype("int64")
    assert_read(read(table(series.set_axis(stamps), str), timezone="America/New_York"), series)


def test_unix_times_whose_unit_changes_are_not_taken_for_1970():
    series = prices(count=40)
    units = [10**3] * 3 + [10**6] * 37
    stamps = series.index.as_unit("s").astype("int64") * units
    assert_read(read(table(series.set_axis(stamps), str)), series)


def test_a_stray_zero_among_unix_times_is_no_date():
    text = table(prices(count=9), lambda day: int(day.timestamp()) * (day.day != 10))
    with pytest.raises(InputError, match='line 4: "0" is not a date'):
        read(text)
