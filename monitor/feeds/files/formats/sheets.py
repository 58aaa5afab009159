"""Workbooks, and the text of a typed cell."""

import io
import math
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal

from monitor.errors import InputError, suggest
from monitor.feeds.files.grid import Grid
from monitor.feeds.files.limits import check_shape


def cell_text(value: object) -> str:
    """Text that reads back as this value, with no doubt about what a mark in it means."""
    if isinstance(value, float | Decimal):
        if not math.isfinite(value):
            return "" if math.isnan(value) else str(value)
        text = repr(float(value)).removesuffix(".0")
        return text + "0" * bool(re.search(r"\.\d{3}$", text))
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    return value.isoformat() if isinstance(value, date) else "" if value is None else str(value)


def workbook_grids(name: str, content: bytes, sheet: str | None) -> Iterator[Grid]:
    """The named sheet, or else each visible one."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if content.startswith(b"PK"):
            _check_extent(name, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = [own.name for own in book.sheets_metadata if own.visible == SheetVisibleEnum.Visible]
        for title in [sheet_named(name, book.sheet_names, sheet)] if sheet else titles:
            rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            texts = enumerate(([cell_text(value) for value in row] for row in rows), 1)
            yield Grid.of(name, texts, None, {"sheet": title.strip()})
    except (CalamineError, zipfile.BadZipFile, OSError):
        raise InputError(
            f"{name}: the workbook is damaged or has a password; save it again as xlsx or CSV"
        ) from None


def sheet_named(name: str, titles: list[str], wanted: str) -> str:
    for plain in (str.casefold, lambda text: "".join(text.casefold().split())):
        for title in titles:
            if plain(title) == plain(wanted):
                return title
    if wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
        return titles[int(wanted) - 1]
    raise InputError(f'{name}: no sheet "{wanted}"; {suggest(wanted, map(str.strip, titles))}')


def _check_extent(name: str, content: bytes) -> None:
    """The library makes room for the whole rectangle around the cells, and dies if it cannot."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]*\.xml", member):
                cells = re.findall(rb"<(?:\w+:)?c [^>]*?\br=.([A-Z]+)(\d+)[^>]*(?<!/)>", archive.read(member))
                letters = max(
                    {letters for letters, _ in cells}, key=lambda text: (len(text), text), default=b""
                )
                columns = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
                check_shape(name, max((int(row) for _, row in cells), default=0), columns)
