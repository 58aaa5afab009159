"""Which columns of a grid hold the dates. Terminals export each series as a block, beside its own dates."""

import re
from bisect import bisect_left
from itertools import compress, pairwise

import numpy as np

from monitor.config.sources import FileOptions
from monitor.errors import InputError, suggest
from monitor.feeds.files import words
from monitor.feeds.files.dates.column import parse_format
from monitor.feeds.files.dates.early_unix import early_unix_seconds
from monitor.feeds.files.dates.spelling import spell
from monitor.feeds.files.grid import Cells, spread
from monitor.feeds.files.layout.header import HEADER_ROWS
from monitor.feeds.files.numbers import is_missing, undress

NO_DATES = "none"
"""The `date_column` of a table whose rows are simply in order."""
_DATE_COLUMNS = 40  # the dates are looked for in this many columns at either end
_BARE = re.compile(r"-?[0-9]+([.,][0-9]+)?(e[-+]?[0-9]+)?", re.IGNORECASE)


class NoTableError(InputError):
    """There are no dated rows. Among several sheets or files, that one is passed over."""


def are_dates(texts: list[str], options: FileOptions) -> list[bool]:
    """For each of one column's cells, whether it could be a date."""
    early = early_unix_seconds(texts)
    return [text in early or _is_date(text, options) for text in texts]


def _is_date(text: str, options: FileOptions) -> bool:
    if options.date_format and parse_format(text, options.date_format):
        return True
    spelling = spell(text)
    return spelling is not None and (spelling.form != "number" or float(spelling.fields[0]) > 10_000)


def weight_as_dates(texts: list[str], options: FileOptions) -> int:
    """2 if a column's cells are mostly dates, 1 if they could be Excel serials or row numbers, and otherwise 0."""
    figures = [text for text in texts if any(map(str.isdigit, text))]
    found = list(compress(figures, are_dates(figures, options)))
    if not found or len(found) < len(figures) / 2:
        return 0
    spellings = [spelling for text in found if (spelling := spell(text))]
    bare = [float(spelling.fields[0]) for spelling in spellings if spelling.form == "number"]
    if len(bare) <= len(found) / 2 or early_unix_seconds(found):
        return 2
    steps = np.diff(bare)
    if (steps < 0).any() and (steps > 0).any():
        return 0
    return 2 if min(bare) > 1e8 else int(not (steps % 1).any())


def with_joined_date(cells: Cells) -> Cells:
    """Where year, month and day have a column each, the first becomes the whole date."""
    for row, line in enumerate(cells[:HEADER_ROWS, :10].tolist()):
        names = [words.normal(text) for text in line]
        places = [
            next((i for i, name in enumerate(names) if name in part), -1) for part in words.YEAR_MONTH_DAY
        ]
        if min(places) >= 0 and "date" not in names:
            cells, (year, month, day) = cells.copy(), (cells[row + 1 :, place] for place in places)
            cells[row + 1 :, places[0]] = np.where(year == "", "", year + "-" + month + "-" + day)
            cells[row, places[0]], cells[:, places[1:]] = "date", ""
            break
    return cells


def find_date_column(name: str, cells: Cells, options: FileOptions) -> int | None:
    width, top = cells.shape[1], cells[:HEADER_ROWS]
    if wanted := options.date_column:
        for row in top.tolist():
            for column, text in enumerate(row):
                if text.casefold() == wanted.casefold():
                    return column
        if wanted == NO_DATES:
            return None
        if wanted.isdecimal() and 1 <= int(wanted) <= width:
            return int(wanted) - 1
        raise InputError(
            f'{name}: no date column "{wanted}"; {suggest(wanted, filter(None, top[0].tolist()))}'
        )

    sample, ranked = cells[spread(len(cells), 60)], []
    for column in sorted({*range(min(width, _DATE_COLUMNS)), *range(max(0, width - _DATE_COLUMNS), width)}):
        texts = [text for text in sample[:, column].tolist() if any(map(str.isdigit, text))]
        found = list(compress(texts, are_dates(texts, options)))
        if not found or len(found) < 0.6 * len(texts) - 1:
            continue
        named = any(words.is_one_of(text, words.DATE) for text in top[:, column].tolist())
        bare = sum((own := spell(text)) is not None and own.form == "number" for text in found)
        is_early = bool(early_unix_seconds(found))
        spelt = bare <= len(found) / 10 and not is_early
        if named or spelt or is_early or _counts_days(cells[len(cells) // 2 :][:40, column].tolist()):
            ranked.append((len(found) < len(texts) / 2, not named, not spelt, len(set(found)) == 1, column))
    if ranked:
        return int(min(ranked)[-1])
    if (sample[len(sample) // 2 :, 1:] == "").all() and undress(sample[-1, 0]):
        return None
    raise NoTableError(
        f"{name}: no column of dates was found; set date_column, and date_format if they are unusual"
    )


def _counts_days(texts: list[str]) -> bool:
    """Whether bare numbers step as serials or epochs do, and not as prices or volumes."""
    numbers = np.array(
        [float(own.fields[0]) for text in texts if (own := spell(text)) and own.form == "number"]
    )
    steps = np.diff(numbers)
    if len(steps) < 1 or not steps.any():
        return bool(len(numbers) and numbers[0] > 1e9 and numbers[0] % 900 == 0)
    steady = max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.9
    return bool(
        steady and (numbers.min() > 1e8 or ((steps % 1 == 0).all() and np.median(np.abs(steps)) <= 31))
    )


def find_blocks(cells: Cells, main: int, options: FileOptions) -> tuple[int, ...]:
    """The column of dates of each block, from left to right. A table that is one block has only ``main``."""
    sample = cells[sorted({*range(min(len(cells), HEADER_ROWS + 20)), *spread(len(cells), 20).tolist()})]
    dated = np.flatnonzero(are_dates(sample[:, main].tolist(), options))
    if len(dated) < 2:
        return (main,)
    header, body = sample[: dated[0]], sample[dated[0] :]
    is_blank = (body == "").all(axis=0)
    # One cell tells most columns from dates, which counts in a file of thousands.
    probes = body[(body != "").argmax(axis=0), np.arange(body.shape[1])].tolist()
    is_bare = bool(_BARE.fullmatch(sample[dated[-1], main]))
    in_panel = len(set(sample[dated, main].tolist())) < 0.75 * len(dated)

    def title(column: int) -> str:
        return re.sub(r"\.\d+$", "", header[-1, column]) if len(header) else ""

    def has_own_dates(column: int) -> bool:
        texts = [text for text in body[:, column].tolist() if not is_missing(text)]
        found = list(compress(texts, are_dates(texts, options)))
        if not found or len(found) < 0.6 * len(texts) or len(set(found)) < 0.75 * len(found):
            return False
        is_twin = bool(title(main)) and title(column) == title(main)
        is_set_off = column == 0 or bool(is_blank[column - 1])
        if _BARE.fullmatch(found[0]) and not is_twin and not (is_bare and _counts_days_or_is_compact(found)):
            return False
        return (
            is_twin
            or is_set_off
            or not (in_panel or options.date_column or words.is_other_date(title(column)))
        )

    blocks = [main]
    for column, probe in enumerate(probes):
        if (
            column == main
            or not probe
            or (not is_bare and _BARE.fullmatch(probe) and title(column) != title(main))
        ):
            continue
        if has_own_dates(column):
            # With no values between them, two columns of dates are one block's, such as its opening and closing times.
            place = bisect_left(blocks, column)
            sides = pairwise([*blocks[:place][-1:], column, *blocks[place:][:1]])
            if all(_has_values(body[:, left + 1 : right]) for left, right in sides):
                blocks.insert(place, column)
    return tuple(blocks)


def _has_values(cells: Cells) -> bool:
    """A block whose security is unknown has none, but it has its blank column."""
    return any(
        not any(column) or (any(map(undress, column)) and not _counts_days_or_is_compact(column))
        for column in cells.T.tolist()
    )


def _counts_days_or_is_compact(texts: list[str]) -> bool:
    compact = [own for text in texts if (own := spell(text)) and own.form == "fields"]
    return len(compact) > 0.9 * len(texts) or _counts_days(texts[:40]) or bool(early_unix_seconds(texts))
