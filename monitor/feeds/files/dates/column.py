"""Read a column of dates. What any one of them means is decided over all of them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from monitor.errors import InputError
from monitor.feeds.files.dates.early_unix import EARLY_DAYS, LATEST_DAYS, UNITS, early_unix_seconds
from monitor.feeds.files.dates.spelling import Spelling, spell
from monitor.records import Dates, Values

_ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}
_MONTHLY = "the data is monthly, and the test needs daily data; export one row for each day"
_EXCEL_ZERO, _UNIX_ZERO = date(1899, 12, 30), date(1970, 1, 1)
_DAY = 86_400


class DateColumn(NamedTuple):
    dates: Dates
    """As written, or in UTC for Unix time."""
    decision: str
    clock: Values | None = None
    """For each row its time of day and its offset, in seconds. A missing offset is NaN. None for plain dates."""

    def of(self, which: Any) -> "DateColumn":
        return DateColumn(self.dates[which], self.decision, None if self.clock is None else self.clock[which])


_Reading = tuple[list[date | None], str, list[tuple[int, int | None]]]


def read_dates(cells: Sequence[str], date_format: str | None, place: Callable[[int], str]) -> DateColumn:
    places = {text: number for number, text in enumerate(dict.fromkeys(cells))}
    distinct = list(places)

    def where(text: str) -> str:
        return f'{place(cells.index(text))}: "{text}"'

    if date_format and date_format not in _ORDERS:
        days = [parse_format(text, date_format) for text in distinct]
        decision, clock = f"by the format {date_format}", _clock([spell(text) for text in distinct])
    else:
        days, decision, clock = _by_looking(distinct, date_format, where)
    for text, day in zip(distinct, days, strict=True):
        if day is None:
            raise InputError(
                f"{where(text)} is not a date like the others ({decision}); correct it, or set date_format"
            )
    dates = np.array([(day - _UNIX_ZERO).days for day in days if day], "datetime64[D]")
    is_plain = not any(time or offset is not None for time, offset in clock)
    return DateColumn(dates, decision, None if is_plain else np.array(clock, float)).of(
        [places[text] for text in cells]
    )


def _clock(spellings: list[Spelling | None]) -> list[tuple[int, int | None]]:
    return [(own.time, own.offset) if own else (0, None) for own in spellings]


def parse_format(text: str, date_format: str) -> date | None:
    """A time of day that the format leaves out is let pass."""
    for candidate in (text, text.partition(" ")[0]):
        try:
            return datetime.strptime(candidate, date_format).date()  # noqa: DTZ007
        except ValueError:
            continue
    return None


def _by_looking(texts: list[str], order: str | None, where: Callable[[str], str]) -> _Reading:
    if seconds := early_unix_seconds(texts):
        return _from_seconds([seconds.get(text) for text in texts], _UNIX_ZERO, "Unix time", 0)
    spellings = _six_digits(texts) or [spell(text) for text in texts]
    usual = Counter(spelling.form for spelling in spellings if spelling).most_common(1)[0][0]
    if usual == "month":
        raise InputError(f"{where(texts[0])} is a month: {_MONTHLY}")
    if usual == "number":
        return _from_numbers(
            [float(own.fields[0]) if own and own.form == "number" else np.nan for own in spellings]
        )

    latest = datetime.now(UTC).year + 1
    readings: dict[str, list[date | None]] = {}
    for name in [order] if order else _ORDERS:
        if (days := [_date(own, _ORDERS[name], latest) for own in spellings]) not in readings.values():
            readings[name] = days
    readings = _likeliest(readings)
    if len(readings) == 1:
        ((name, days),) = readings.items()
        first = spellings[0]
        has_a_choice = first and len(first.fields[0]) < 4 and (first.form == "fields" or name == "year first")
        return days, name if has_a_choice else "as written", _clock(spellings)
    if len(texts) > 12 and any(len({day.day for day in days if day}) == 1 for days in readings.values()):
        raise InputError(f"{where(texts[0])} and the dates after it are a month apart: {_MONTHLY}")
    place = next(place for place, days in enumerate(zip(*readings.values(), strict=True)) if len({*days}) > 1)
    meanings = " or ".join(str(days[place]) for days in readings.values())
    formats = " or ".join(f'"{_format_for(texts, days) or name}"' for name, days in readings.items())
    raise InputError(f"{where(texts[place])} could be {meanings}; set date_format to {formats}")


def _six_digits(texts: list[str]) -> list[Spelling | None] | None:
    """240108 is too large for an Excel serial, and 202401 is a month."""
    if not all(re.fullmatch(r"[0-9]{5,6}", text) for text in texts) or max(map(len, texts)) < 6:
        return None
    if all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])", text) for text in texts):
        return None
    return [Spelling("fields", (text[:-4].zfill(2), text[-4:-2], text[-2:])) for text in texts]


def _likeliest(readings: dict[str, list[date | None]]) -> dict[str, list[date | None]]:
    """15-03-21 can be read from either end, but only one reading is a sorted run of weekdays."""

    def keep(merit: Callable[[list[date | None]], float], margin: float) -> None:
        nonlocal readings
        merits = {name: merit(days) for name, days in readings.items()}
        readings = {
            name: days for name, days in readings.items() if merits[name] >= max(merits.values()) - margin
        }

    keep(lambda days: -days.count(None) / len(days), 0.02)  # one mistyped day must not decide
    if len(readings) > 1 and "year first" in readings:
        keep(lambda days: _daily_share(sorted(filter(None, days))), 0.3)
        keep(_daily_share, 0.3)
        keep(lambda days: sum(day.weekday() < 5 for day in days if day) / max(len(days), 20), 0.15)
    keep(lambda days: -days.count(None), 0)
    return readings


def _format_for(texts: list[str], days: list[date | None]) -> str | None:
    """A `strptime` format that gives every one of these days, if there is one."""
    pieces = re.split(r"(\d+|[^\W\d_]+)", texts[0].replace("%", "%%"), maxsplit=3)
    if len(pieces) < 7:
        return None
    for codes in ("dmY", "mdY", "dmy", "mdy", "ymd", "dby", "ybd", "dBy", "yBd"):
        form = pieces[0] + f"%{codes[0]}{pieces[2]}%{codes[1]}{pieces[4]}%{codes[2]}"
        if all(parse_format(text, form) == day for text, day in zip(texts, days, strict=True)):
            return form
    return None


def _date(spelling: Spelling | None, order: tuple[int, int, int], latest: int) -> date | None:
    if spelling is None or spelling.form not in ("fields", "named"):
        return None
    fields = spelling.fields
    if len(fields[0]) == 4:
        order = _ORDERS["year first"]
    elif spelling.form == "named" and (len(fields[2]) == 4 or order[0] == 2):
        order = _ORDERS["day first"]
    year, month, day = (int(fields[place]) for place in order)
    if len(fields[order[0]]) == 2:
        year = latest - (latest - year) % 100
    try:
        return date(year, month, day) if 1700 <= year <= 2200 else None
    except ValueError:
        return None


def _daily_share(days: Sequence[date | None]) -> float:
    gaps = np.abs(np.diff([day.toordinal() for day in days if day]))
    return float(np.mean(gaps <= 7)) if len(gaps) else 0.0


def _from_numbers(numbers: list[float]) -> _Reading:
    typical = float(np.nanmedian(numbers))
    if 190_001 <= typical <= 210_012 and all(1 <= number % 100 <= 12 for number in numbers):
        raise InputError(f"dates such as {typical:.0f} are months: {_MONTHLY}")
    if typical < 100_000:
        # Serials below 61 are off by one, through Excel's 29 February 1900.
        seconds = [round(_DAY * number) if 61 <= number < 100_000 else None for number in numbers]
        return _from_seconds(seconds, _EXCEL_ZERO, "Excel serials", None)
    return _from_seconds(list(map(_seconds_since_1970, numbers)), _UNIX_ZERO, "Unix time", 0)


def _from_seconds(seconds: list[int | None], zero: date, decision: str, offset: int | None) -> _Reading:
    days = [None if own is None else zero + timedelta(own // _DAY) for own in seconds]
    return days, decision, [((own or 0) % _DAY, offset) for own in seconds]


def _seconds_since_1970(number: float) -> int | None:
    """Each number has its own unit, since vendors have changed theirs in mid-history."""
    return next(
        (int(number // unit) for unit in UNITS if EARLY_DAYS < number / unit / _DAY < LATEST_DAYS), None
    )
