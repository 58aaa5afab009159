"""Series side by side, each with its own dates."""

import itertools
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.config.sources import FileOptions
from monitor.feeds.files.read import Reader, read_file
from tests.feeds.samples import assert_read, prices, read

SPELLINGS = [
    lambda day: f"{day:%F}",
    lambda day: f"{day:%m/%d/%Y}",
    lambda day: f"{day:%Y%m%d}",
    lambda day: str((day - pd.Timestamp("1899-12-30")).days),
]


def side_by_side(blocks, gap=1, filler=""):
    """Each block is a list of rows."""
    lines = []
    for rows in itertools.zip_longest(*blocks):
        cells = [row or [filler] * len(block[0]) for row, block in zip(rows, blocks, strict=True)]
        lines.append(("," * (gap + 1)).join(",".join(own) for own in cells))
    return "\n".join(lines)


@settings(max_examples=150)
@given(
    shapes=st.lists(st.tuples(st.integers(0, 900), st.integers(25, 200)), min_size=2, max_size=4),
    titles=st.lists(st.sampled_from(["Date", "Dates", "", "Datum", "when"]), min_size=4, max_size=4),
    spell=st.sampled_from(SPELLINGS),
    gap=st.integers(0, 2),
    filler=st.sampled_from(["", "#N/A N/A"]),
    level=st.sampled_from([1, 400]),
    terminal=st.booleans(),
    order=st.sampled_from([1, -1]),
)
def test_each_series_has_its_own_dates_and_length(shapes, titles, spell, gap, filler, level, terminal, order):
    first = pd.Timestamp("2020-01-06")
    series = {
        f"S{seed}": (level * prices(first + pd.Timedelta(days=late), count, seed)).round(2)
        for seed, (late, count) in enumerate(shapes)
    }
    blocks = [
        [
            *([[name, "", ""], [title, "PX_LAST", "PX_VOLUME"]] if terminal else [[title, name]]),
            *([spell(day), str(value), *["51000"] * terminal] for day, value in own[::order].items()),
        ]
        for title, (name, own) in zip(titles, series.items(), strict=False)
    ]
    Path("f.csv").write_text(side_by_side(blocks, gap, filler) + "\n")
    reader = Reader.of_file("f.csv", FileOptions())
    assert reader.chooser.symbols(None) == list(series)
    for name, own in series.items():
        assert_read(reader.read(FileOptions(symbol=name)), own)


def test_a_workbook_with_a_note_under_its_short_block_and_an_unknown_security():
    short, long = prices(count=30), prices("2019-01-07", 1500, 2)
    with pd.ExcelWriter("b.xlsx") as book:
        short.rename("FUND").to_excel(book)
        pd.DataFrame({"Dates": ["#N/A Invalid Security"], "GONE": [None]}).to_excel(
            book, startcol=3, index=False
        )
        long.rename("METAL").to_excel(book, startcol=6)
        book.sheets["Sheet1"]["A34"] = "Source: a terminal"
    for name, own in (("FUND", short), ("METAL", long)):
        assert_read(read_file("b.xlsx", FileOptions(column=name)), own)


def test_blocks_that_end_with_their_dates():
    series = {"A": prices(), "B": prices("2023-01-09", 80, 2)}
    text = side_by_side(
        [[[name, "Date"], *([str(v), f"{d:%F}"] for d, v in own.items())] for name, own in series.items()]
    )
    for name, own in series.items():
        assert_read(read(text, column=name), own)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Delivery,Close", "{d:%F},{later:%F},{v}"),
        ("Date,Strike,Expiry,Close", "{d:%F},100,2030-01-01,{v}"),
        ("Date,Lots,Settlement date,Close", "{d:%F},7,{later:%F},{v}"),
        ("Updated,Lots,Date,Close", "{later:%F},7,{d:%F},{v}"),
        ("Date,Open,Shares,Close", "{d:%F},7,{n},{v}"),
    ],
)
def test_a_rows_other_dates_begin_no_block(header, row):
    series = prices()
    lines = (
        row.format(d=d, v=v, later=d + pd.offsets.BDay(2), n=45000 + n)
        for n, (d, v) in enumerate(series.items())
    )
    assert_read(read("\n".join([header, *lines])), series)
