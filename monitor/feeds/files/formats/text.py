"""Delimited text: its encoding and its separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace

from monitor.config.sources import FileOptions
from monitor.errors import InputError
from monitor.feeds.files import words
from monitor.feeds.files.formats.json_text import json_grid
from monitor.feeds.files.formats.spaced import spaced_rows
from monitor.feeds.files.grid import Grid
from monitor.feeds.files.limits import check_shape

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    "cp1252",
    "gb18030",
    "cp932",
    "cp949",
    "cp950",
    "cp1251",
    "cp1250",
    "cp1254",
    "mac_roman",
    "cp850",
)
# A comma comes late, because a file with another separator may have decimal commas on every line.
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
_QUOTED = re.compile(r'"[^"]*"')
_DIGIT = re.compile(r"\d")
_SAMPLE = 1 << 19


def decode(name: str, content: bytes, options: FileOptions) -> tuple[str, str]:
    """The text, with plain newlines, and its encoding."""
    encoding = options.encoding or _encoding(content, options)
    try:
        text = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
    except UnicodeError:
        raise InputError(f"{name}: this is not {encoding} text; set encoding") from None
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text, encoding


def text_grid(name: str, text: str, encoding: str) -> Grid:
    start = text[:2000].lstrip().casefold()
    if start.startswith(("<!doctype", "<html", "<?xml", "<table", "<head", "<meta", "<div")):
        raise InputError(f"{name}: this is a web page or XML, not a table; export the data as CSV or xlsx")
    if re.match(r"""\{|\[\s*[{\["\]]|\[\s*[\d.]+\s*,""", start):
        return json_grid(name, text)
    if "\0" in text:
        raise InputError(
            f"{name}: this is not text, a workbook or Parquet; export it as CSV, or set encoding"
        )
    sample = list(filter(_DIGIT.search, text[:_SAMPLE].split("\n")[:2000]))
    separator = _separator(sample or text[:_SAMPLE].split("\n")[:1])
    if separator is None and sample and _separator([line.strip('"') for line in sample]):
        # A spreadsheet that took each line for one cell has quoted it whole.
        text = "\n".join("".join(row) for _, row in _split(name, text, ","))
        separator = _separator([line.strip('"') for line in sample])
    decisions = {"encoding": encoding, "separator": _SEPARATORS.get(separator or "", "spaces")}
    last, line_count = text[text.rfind("\n") + 1 :], text.count("\n") + 1
    if separator:
        if _ends_in_quotes(last, separator) and text.count('"') % 2:
            grid = Grid.of(name, _split(name, text[: -len(last)], separator), separator, decisions)
            return replace(grid, cut_line=line_count)
        grid = Grid.of(name, _split(name, text, separator), separator, decisions, line_count)
        width = _QUOTED.sub("", last).count(separator) + 1
    else:
        rows, width = spaced_rows(list(_lines(text)), sample)
        grid = Grid.of(name, enumerate(rows, 1), " ", decisions)
    is_open = last and last[-1] != '"' and len(grid.lines) and grid.lines[-1] == line_count
    return replace(grid, open_end=width - 1) if is_open else grid


def _ends_in_quotes(line: str, separator: str) -> bool:
    return line.count('"') % 2 == 1 and line[: line.rfind('"')].rstrip(" =")[-1:] in ("", separator)


def _encoding(content: bytes, options: FileOptions) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if content.isascii() or _decoded(content, "utf-8") is not None:
        return "utf-8"
    # Digits are the same in every code page, so the one to take is the one in which the names mean something.
    known = words.KNOWN | {
        words.normal(name) for name in (options.column, options.symbol, options.date_column) if name
    }
    scores = {}
    for encoding in _CODE_PAGES:
        if (text := _decoded(content, encoding)) is not None:
            names = {form for cell in re.split(r"[,;\t|\r\n]", text[:20_000]) for form in words.forms(cell)}
            scores[encoding] = len(names & known)
    return max(scores, key=lambda encoding: scores[encoding])


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeError:
        return None


def _separator(sample: list[str]) -> str | None:
    bare = [_QUOTED.sub("x", line).strip("\t ") for line in sample]
    shares = {
        sign: sum(sign in line.rstrip(sign) for line in bare) / max(len(bare), 1) for sign in _SEPARATORS
    }
    best = max(shares.values())
    # Titles have digits too, and in a short file they can outnumber the data.
    found = next((sign for sign, share in shares.items() if share >= max(0.8 * best, 0.25)), None)
    spaced = found == "," and all(re.fullmatch(r"[\d./-]{5,}\d +[-\d., ]+", line) for line in bare[-3:])
    return None if spaced else found


def _lines(text: str) -> Iterator[str]:
    """One at a time, since a list of them would be a second copy of a large file."""
    start = 0
    while (end := text.find("\n", start)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]


def _split(name: str, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    check_shape(name, 1, text.count(separator, 0, text.find("\n") % (len(text) + 1)))
    if '"' not in text:
        yield from enumerate((line.split(separator) for line in _lines(text)), 1)
        return
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            # A quote that is never closed would swallow the days after it.
            if reader.line_num > line and any(
                re.search(rf"\n.*\d.*{re.escape(separator)}\s*-?\d", cell) for cell in row
            ):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name} line {line}: a quotation mark opens here and is not closed; correct that line"
        ) from None
