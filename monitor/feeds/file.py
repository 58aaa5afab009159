"""Read a CSV file that has a header, a column of dates and a column of prices or returns."""

import codecs
import csv
import io
import math
from datetime import date, datetime
from pathlib import Path

import numpy as np

from monitor.config.sources import FileOptions
from monitor.errors import InputError, suggest
from monitor.records import Reading

_PRICES = ("adj close", "adj_close", "close", "price", "last")
_MISSING = {"", ".", "na", "n/a", "nan", "null"}


def read_file(path: str, options: FileOptions) -> Reading:
    rows = _rows(path, options)
    if len(rows) < 2:
        raise InputError(f"{path}: the file is empty; it needs a header and a row for each day")
    header = [name.strip() for name in rows[0][1]]
    names = [name.casefold() for name in header]
    when = _find(path, header, options.date_column or ("date" if "date" in names else "1"))
    others = [str(place + 1) for place in range(len(header)) if place != when]
    wanted = options.column or next((name for name in _PRICES if name in names), None)
    if wanted is None and len(others) != 1:
        raise InputError(f"{path}: no column is plainly the price; set column to one of {', '.join(header)}")
    column = _find(path, header, wanted or others[0])

    found: dict[date, float] = {}
    for line, row in rows[1:]:
        place = f"{path} line {line}"
        if len(row) != len(header):
            raise InputError(f"{place}: {len(row)} cells where the header has {len(header)}; mend that row")
        if row[column].strip().casefold() not in _MISSING:
            day, value = _date(place, row[when].strip(), options), _number(place, row[column], options)
            if found.setdefault(day, value) != value:
                raise InputError(f"{place}: {day} came before with another value; remove one of the two")
    if not found:
        raise InputError(f'{path}: the column "{header[column]}" is empty; set column to another')
    dates, values = np.array(sorted(found), "datetime64[D]"), np.array([found[day] for day in sorted(found)])
    kind = options.kind or "price"
    if options.kind is None and (values < 0).mean() > 0.1:
        raise InputError(f"{path}: these values do not look like prices; set kind, and units for returns")
    return Reading(dates, values, header[column], kind, options.units, len(rows) - 1 - len(found))


def _rows(path: str, options: FileOptions) -> list[tuple[int, list[str]]]:
    try:
        raw = Path(path).read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode(options.encoding or ("utf-16" if wide else "utf-8-sig"))
        separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
        return [(reader.line_num, row) for row in reader if "".join(row).strip()]
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    except (UnicodeError, csv.Error):
        raise InputError(f"{path}: this is not CSV text in UTF-8; set encoding") from None


def _find(path: str, header: list[str], wanted: str) -> int:
    for place, name in enumerate(header):
        if name.casefold() == wanted.casefold():
            return place
    if wanted.isdecimal() and 1 <= int(wanted) <= len(header):
        return int(wanted) - 1
    raise InputError(f'{path}: no column "{wanted}"; {suggest(wanted, header)}')


def _date(place: str, text: str, options: FileOptions) -> date:
    try:
        if options.date_format:
            return datetime.strptime(text, options.date_format).date()  # noqa: DTZ007
        return datetime.fromisoformat(text).date()
    except ValueError:
        raise InputError(f'{place}: "{text}" is not a date such as 2024-01-31; set date_format') from None


def _number(place: str, text: str, options: FileOptions) -> float:
    try:
        value = float(text.replace(".", "").replace(",", ".") if options.decimal == "," else text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f'{place}: "{text}" is not a number; mend it, or set decimal')
    return value
