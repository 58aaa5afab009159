"""Write a known series in many dialects, and read it back."""

import csv
import gzip
import io
import tempfile
import zipfile
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.config.sources import FileOptions
from monitor.feeds.files.read import read_file

GERMAN = "Jan. Feb. März Apr. Mai Juni Juli Aug. Sept. Okt. Nov. Dez.".split()  # noqa: SIM905
FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.".split()  # noqa: SIM905
FORMATS = [
    *(
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y.%m.%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%d-%m-%Y",
        "%m/%d/%y",
        "%d.%m.%y",
    ),
    *(
        "%y-%m-%d",
        "%d-%b-%Y",
        "%d-%b-%y",
        "%b %d, %Y",
        "%B %d %Y",
        "%d%b%Y",
        "%A, %d %B %Y",
        "%Y-%b-%d",
        "%d %b %y",
    ),
    *(
        "%Y-%m-%d 00:00:00+09:00",
        "%Y-%m-%dT23:59:59.999-05:00",
        "%Y-%m-%dT00:00:00Z",
        "%m/%d/%Y 4:00:00 PM",
        "%Y%m%d 16:00",
    ),
]
DATES = [
    *(lambda day, form=form: day.strftime(form) for form in FORMATS),
    lambda day: f"{day.month}/{day.day}/{day.year}",
    lambda day: f"{day.day}. {GERMAN[day.month - 1]} {day.year}",
    lambda day: f"{day.day} {FRENCH[day.month - 1]} {day.year}",
    lambda day: str((day - date(1899, 12, 30)).days),
    lambda day: str(int(datetime(day.year, day.month, day.day, 14, tzinfo=UTC).timestamp())),
    lambda day: str(int(datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp()) * 1000),
]
NUMBERS = [("", "."), (",", "."), ("", ","), (".", ","), (" ", ","), ("\xa0", ","), ("'", ".")]
HEADERS = [
    ("Date", "Open", "Close"),
    ("DATE", "PX_OPEN", "PX_LAST"),
    (" date ", "close", "adj close"),
    ("Datum", "Eröffnung", "Schlusskurs"),
    ("Fecha", "Apertura", "Último"),
    ("", "Ouverture", "Clôture"),
]


def packed(content, how):
    if how == "zip":
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("README.txt", "Prices as of 2020")
            archive.writestr("__MACOSX/._prices.csv", b"\0\5")
            archive.writestr("prices.csv", content)
        return stream.getvalue()
    return gzip.compress(content) if how == "gzip" else content


@settings(max_examples=400)
@given(
    seed=st.integers(0, 10**6),
    first=st.dates(date(1985, 1, 1), date(2024, 1, 1)),
    level=st.sampled_from([0.9, 17, 1000, 35_000, 2e6]),
    decimals=st.sampled_from([2, 4]),
    spell=st.sampled_from(DATES),
    marks=st.sampled_from(NUMBERS),
    dress=st.sampled_from(["{}", "{}", "${}", "{} €", " {} ", "CHF {}"]),
    header=st.sampled_from(HEADERS),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    missing=st.sampled_from(["", "null", ".", "N/A", "#N/A N/A", "ND", "C", "-", "NaN"]),
    quirks=st.sets(
        st.sampled_from(["title", "footer", "blank", "newest first", "repeat", "ragged", "header again"])
    ),
    packing=st.sampled_from(["none", "none", "gzip", "zip"]),
)
def test_every_dialect_gives_the_same_series(
    seed,
    first,
    level,
    decimals,
    spell,
    marks,
    dress,
    header,
    separator,
    encoding,
    newline,
    quoting,
    missing,
    quirks,
    packing,
):
    days = list(pd.bdate_range(first, periods=60).date)
    prices = (level * np.exp(np.random.default_rng(seed).normal(0, 0.01, 60).cumsum())).round(decimals)

    def number(value):
        return dress.format(f"{value:,.{decimals}f}".translate({ord(","): marks[0], ord("."): marks[1]}))

    rows = [
        [spell(day), number(0.99 * price), number(price), "1200"]
        for day, price in zip(days, prices, strict=True)
    ]
    rows[7][2] = missing
    rows[9] = rows[9][: 3 if "ragged" in quirks else 4]
    rows[20:20] = [rows[19]] * ("repeat" in quirks) + [[], ["", ""]] * ("blank" in quirks)
    rows[40:40] = [[*header, "Volume"]] * ("header again" in quirks)
    title = [["Price history 2024"], ["Exported", "31/12/2024"], []] * ("title" in quirks)
    footer = [[], ["Average", number(level), number(level)], ["Source: a vendor, 2024"]] * (
        "footer" in quirks
    )
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=newline)
    writer.writerows([*title, [*header, "Volume"], *rows[:: -1 if "newest first" in quirks else 1], *footer])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "download"
        path.write_bytes(packed(text.getvalue().encode(encoding), packing))
        reading = read_file(str(path), FileOptions())
    assert reading.dates.tolist() == days[:7] + days[8:]
    assert reading.values.tolist() == np.delete(prices, 7).tolist()
    assert reading.skipped == 1
