import gzip
import os
import threading
import time
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import monitor
from monitor.config.sources import FileOptions
from monitor.errors import FeedError, InputError
from monitor.feeds.files import limits
from monitor.feeds.files.read import read_file
from tests.feeds.samples import read
from tests.helpers import garch, prices_of

DAYS = ["2024-01-12", "2024-01-15", "2024-01-16"]
VALUES = [101.5, 102.25, 99.75]
PRICES = prices_of(garch(40)).round(3)


def rows(pattern):
    """``{d}`` is the date and ``{v}`` the value; ``{c}`` has a decimal comma."""
    days = pd.to_datetime(DAYS)
    return "\n".join(
        pattern.format(d=d, v=v, c=str(v).replace(".", ",")) for d, v in zip(days, VALUES, strict=True)
    )


VENDORS = {
    "Bloomberg": (
        "Security,SPX Index\nStart Date,1/12/2024\nEnd Date,1/16/2024\nPeriod,D\n\nDate,PX_LAST,PX_VOLUME\n"
        + rows("{d:%m/%d/%Y},{v},12"),
        {},
    ),
    "Bloomberg, side by side": (
        "A Index,,,B Index,\nDates,PX_LAST,,Dates,PX_LAST\n"
        + rows("{d:%Y}-02-{d:%d},7,,{d:%F},{v}")
        + "\n2024-02-20,7",
        {"symbol": "B Index"},
    ),
    "Refinitiv": (
        "Price History\n\nExchange Date,Close,Net,%Chg,Open\n" + rows("{d:%d-%b-%Y},{v},+1.1,+0.3%,100"),
        {},
    ),
    "CRSP": (
        "PERMNO,date,TICKER,PRC,RET\n" + rows("14593,{d:%Y%m%d},AAPL,-{v},C\n10107,{d:%Y%m%d},MSFT,5,0.01"),
        {"symbol": "14593"},
    ),
    "CRSP by ticker": (
        "PERMNO,date,TICKER,PRC,RET\n" + rows("14593,{d:%Y%m%d},AAPL,{v},C\n10107,{d:%Y%m%d},MSFT,5,0.01"),
        {"symbol": "aapl"},
    ),
    "MetaTrader 5": (
        "<DATE>\t<OPEN>\t<HIGH>\t<CLOSE>\t<TICKVOL>\n" + rows("{d:%Y.%m.%d}\t1\t2\t{v}\t55"),
        {},
    ),
    "MetaTrader 4": (rows("{d:%Y.%m.%d},00:00,1,2,3,{v},55"), {"column": "6"}),
    "Stooq bulk": (
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>\n" + rows("A.US,D,{d:%Y%m%d},000000,1,{v}"),
        {},
    ),
    "Bundesbank": (
        ";BBEX3.D.USD;BBEX3.D.USD_FLAGS\n;Euro-Referenzkurs;\nDezimalstellen;4;\nStand vom;16.01.2024 15:55:01 Uhr;\n"
        + rows("{d:%F};{c};")
        + "\n2024-01-17;.;Kein Wert vorhanden\n;Bemerkung: Quelle EZB;",
        {},
    ),
    "Federal Reserve": (
        '"Series Description","Euro","Yen"\n"Unit:","Currency","Currency"\n"Multiplier:","1","1"\n"Time Period","RXI$US_N.B.EU","RXI_N.B.JA"\n'
        + rows("{d:%F},1,{v}")
        + "\n2024-01-17,ND,ND",
        {"column": "Yen"},
    ),
    "SDMX": ("KEY,FREQ,TIME_PERIOD,OBS_VALUE,DECIMALS\n" + rows("EXR.D.USD,D,{d:%F},{v},4"), {}),
    "quantmod": ('"Index" "GE.Open" "GE.Close" "GE.Adjusted"\n' + rows("{d:%F} 1 2 {v}"), {}),
    "R's row names": ("Open,Close\n" + rows("{d:%F},1,{v}"), {}),
    "pandas' row numbers": (",Date,SPX\n0,2024-01-12,101.5\n1,2024-01-15,102.25\n2,2024-01-16,99.75", {}),
    "tickers over fields": (
        "Ticker,A,,B,\nPrice,Open,Close,Open,Close\n" + rows("{d:%F},1,2,3,{v}"),
        {"symbol": "B"},
    ),
    "ticker in the name": ("Date,Close_A,Close_B,Open_B\n" + rows("{d:%F},1,{v},3"), {"symbol": "B"}),
    "year, month, day": ("Year,Month,Day,Close\n" + rows("{d:%Y},{d.month},{d.day},{v}"), {}),
    "no header": (rows("{d:%F},{v}"), {}),
    "date last": ("Close;Date\n" + rows("{c};{d:%d.%m.%Y}"), {}),
    "aligned": ("DATE          VALUE\n" + rows("{d:%F}    {c}"), {}),
    "Excel's hint": ("sep=;\nDate;Close\n" + rows("{d:%F};{v}"), {}),
    "lines quoted whole": ('"Date,Close"\n' + rows('"{d:%F},{v}"'), {}),
    "a note in the middle": (
        "Date,Close\n2024-01-12,101.5\n# market closed\n2024-01-15,102.25,revised\n2024-01-16,99.75",
        {},
    ),
    "an unusual date": ("Date,Close\n" + rows("day {d:%j} of {d:%Y},{v}"), {"date_format": "day %j of %Y"}),
    "Japanese": (
        "日付,始値,終値\n" + rows("{d.year}年{d.month}月{d.day}日,1,{v}"),
        {"file_encoding": "cp932"},
    ),
    "Korean": ("날짜,시가,종가\n" + rows("{d:%Y}- {d:%m}- {d:%d},1,{v}"), {"file_encoding": "cp949"}),
    "two languages": (
        "日期Date,前收盘Prev Close,收盘Close\n" + rows("{d:%Y%m%d},1,{v}"),
        {"file_encoding": "gb18030"},
    ),
    "two languages, by one": ("日期Date,开盘Open,收盘Close\n" + rows("{d:%F},{v},1"), {"column": "open"}),
    "two in one script": (
        "Fecha / Date,Apertura / Open,Cierre / Close,Price/Book\n" + rows("{d:%F},1,{v},2"),
        {},
    ),
    "a symbol in another script": ("Date,茅台 Close,平安 Close\n" + rows("{d:%F},1,{v}"), {"symbol": "平安"}),
    "line breaks": ('"Trade\ndate","Opening\nprice","Closing\r\nprice"\n' + rows("{d:%F},1,{v}"), {}),
    "spaces in a date": ("year mon day open rate\n" + rows("{d:%Y %m %d}  1.5  {v}"), {"column": "rate"}),
    "single spaces": ("year mon day rate\n" + rows("{d:%Y %m %d} {v}"), {"column": "rate"}),
    "spaces in a name": ("Date Close Adj Close Volume\n" + rows("{d:%F} 00:00:00 1 {v} 5"), {}),
    "aligned names": (
        "      Date Best bid Best ask\n" + rows("{d:%F}      1.5 {v:8.2f}"),
        {"column": "Best ask"},
    ),
    "a numeric code": (
        "Wkn,Trddt,Clsprc\n" + rows("000777,{d:%F},{v}\n600888,{d:%F},8.5"),
        {"symbol": "000777"},
    ),
    "a code without its zeros": (
        "Nr,Date,Px\n" + rows("777,{d:%F},{v}\n600888,{d:%F},8.5"),
        {"symbol": "000777"},
    ),
    "a code given as a number": ("Nr,Date,Px\n" + rows("000777,{d:%F},{v}"), {"symbol": 777}),
    "more markers": ("Date,Rate\n2024-01-09,N/E\n2024-01-10,s/d\n2024-01-11,k.A.\n" + rows("{d:%F},{v}"), {}),
    "markers that are set": (
        "Date,Rate\n2024-01-10,Strike\n2024-01-11,-9999.00\n" + rows("{d:%F},{v}"),
        {"missing": ["strike", -9999]},
    ),
    "a closing index": ("日期,開盤指數,收盤指數\n" + rows("{d:%F},1,{v}"), {"file_encoding": "cp950"}),
    "a closing level": ("Date,Opening Level,Closing Level\n" + rows("{d:%F},1,{v}"), {}),
    "a close in French": ("Date,Cours d'ouverture,Cours de clôture\n" + rows("{d:%F},1,{v}"), {}),
    "a fund's value": ("Date,Units,Net Asset Value (EUR),Total Net Assets\n" + rows("{d:%F},7,{v},9"), {}),
    "a fund's value and a share's": ("Date,Net Asset Value,NAV per Share\n" + rows("{d:%F},9,{v}"), {}),
    "a fund's value and a unit's": ("Date,Net Asset Value,NAV/Unit\n" + rows("{d:%F},9,{v}"), {}),
    "a fund's value and its NAV": ("Date,Net Asset Value,NAV\n" + rows("{d:%F},9,{v}"), {}),
    "moves beside the close": (
        "Date,Open to Close,Close Price,close_vs_open,Close % Chg\n" + rows("{d:%F},0.1,{v},0.2,0.3"),
        {},
    ),
    "a move beside the last price": ("Date,Last,Close to Close\n" + rows("{d:%F},{v},0.1"), {}),
    "figures made from the close": ("Date,Close_lag,Close,Close MA20\n" + rows("{d:%F},1,{v},2"), {}),
    "a ticker in Toronto": ("Date,RY.TO.Close,LOW.TO.Close\n" + rows("{d:%F},1,{v}"), {"symbol": "LOW.TO"}),
    "a column twice": ("Date,Close,Volume,Close\n" + rows("{d:%F},{v},7,{v:.4f}"), {}),
    "a column twice, by name": ("Date,Bid,Ask,Bid\n" + rows("{d:%F},{v},7,{v}"), {"column": "Bid"}),
    "a column twice, from pandas": ("Date,Close,Close.1\n" + rows("{d:%F},{v},{v}"), {}),
    "a block twice": ("Date,Close,Date,Close\n" + rows("{d:%F},{v},{d:%F},{v}"), {}),
    "a ticker twice": ("Date,A,B,A\n" + rows("{d:%F},{v},7,{v}"), {"symbol": "A"}),
    "Russian": ("Дата;Откр.;Цена\n" + rows("{d:%d.%m.%Y};1;{c}"), {"file_encoding": "cp1251"}),
}


@pytest.mark.parametrize("vendor", VENDORS)
def test_a_vendors_layout(vendor):
    text, options = VENDORS[vendor]
    reading = read(text, **options)
    assert (reading.dates.astype(str).tolist(), reading.values.tolist()) == (DAYS, VALUES)


@pytest.mark.parametrize(
    ("cells", "other", "separator", "expected"),
    [
        (["126.135", "125.980", "127.004"], "0,46%", ",", [126135, 125980, 127004]),
        (["126.135", "125.980", "127.004"], "0.46%", ";", [126.135, 125.98, 127.004]),
        (["126.135", "125.980", "127.004"], "7", ",", [126.135, 125.98, 127.004]),
        (["998", "1.002", "1.010"], "7", ",", [998, 1002, 1010]),
        (["126", "126,135", "125,980"], "7", ",", [126, 126.135, 125.98]),
        (["1,234", "1,240", "1,229"], "7", ",", [1234, 1240, 1229]),
        (["99.870,5", "100.135", "100.200"], "7", ";", [99870.5, 100135, 100200]),
        (["1,23,456.50", "1.2e5", "₹1,23,000"], "7", ",", [123456.5, 120000, 123000]),
    ],
)
def test_a_mark_before_three_digits_is_decided_by_its_neighbours(cells, other, separator, expected):
    lines = [
        ("Date", "Close", "Change"),
        *((day, cell, other) for day, cell in zip(DAYS, cells, strict=True)),
    ]
    assert (
        read("\n".join(separator.join(f'"{cell}"' for cell in line) for line in lines)).values.tolist()
        == expected
    )


def test_a_series_is_not_named_after_a_note():
    assert read('"";SERIES.A\nEinheit;USD\nQuelle;Some Bank\n' + rows("{d:%F};{c}")).column == "SERIES.A"


def test_signs_in_profit_and_loss():
    text = 'Date,PnL\n2024-01-12,"($1,200.50)"\n2024-01-15,\u22123.25\n2024-01-16,4.5-\n2024-01-17,-$7'
    assert read(text, kind="pnl").values.tolist() == [-1200.5, -3.25, -4.5, -7]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "is empty"),
        ("Date,Close", "is empty"),
        ("Date,Close\n2024-01-12,null\n2024-01-15,null", '"Close" is empty'),
        ("<!DOCTYPE html><p>Log in", "web page"),
        (
            "Date;Close\n2024-01-12;1.234\n2024-01-15;1.240",
            r'f.csv line 2: "1.234" could be 1.234 or 1234; set decimal',
        ),
        (
            "Date;Close\n2024-01-12;1.5\n2024-01-15;1,6\n2024-01-16;1.7",
            'line 3: "1,6" is not a number with the decimal mark',
        ),
        (
            "Date,Close\n01/02/2024,1\n02/02/2024,2\n05/02/2024,3",
            'line 2: "01/02/2024" could be .* set date_format',
        ),
        (
            "Date,Close\n13/01/2024,1\n15/01/2024,2\n01/16/2024,3",
            'line 4: "01/16/2024" is not a date like the others',
        ),
        ("Date,Close\n2024-01-12,1\n\n2024-01-15,1O2\n2024-01-16,3", 'line 4: "1O2" is not a number'),
        ("Date,Close\n2024-01-12,1\n2024-01-15,inf\n2024-01-16,3", 'line 3: "inf" is not a number'),
        ("Date,Close\n2024-01-12,1\n2024-02-30,2\n2024-03-01,3", 'line 3: "2024-02-30" is not a date'),
        ("Date,Close\n2024-01-12,1\n,2\n2024-01-16,3", 'line 3: "" is not a date'),
        ("Date,Close\n2024-01-12,1\n2024-01-15,2\n2024-0l-16,3", 'line 4: "2024-0l-16" is not a date'),
        ("Date,Close\n2024-0l-12,1\n2024-01-15,2\n2024-01-16,3", 'line 2: "2024-0l-12" is not a date'),
        (
            "Date,Close\n2024-01-12,1\n2024-01-15,2\n2024-01-12,3",
            "line 4: 2024-01-12 .* conflicting .* line 2",
        ),
        ("Date,Close\n2024-01-12,999.5\n2024-01-15,1,001.5", "line 3: this row has more values"),
        ("Date,Close\n" + rows("{d:%F},{c}"), "line 2: this row has more values"),
        ('Date,Close,Note\n2024-01-12,1,"x\n2024-01-15,2,y\n2024-01-16,3,z', "line 2: a quotation mark"),
        ("Date,A,B\n" + rows("{d:%F},1,2"), "set column, and choose from A, B"),
        ("Date,Close,Close\n" + rows("{d:%F},{v},101.5"), '"Close", and they differ; .* choose from 2, 3'),
        ("Date,Close,Close.1\n" + rows("{d:%F},{v},101.5"), "set column"),
        ("Date,Close,Close_SPY\n" + rows("{d:%F},{v},101.5"), "set column"),
        ("Date,Net Asset Value,Per Share\n" + rows("{d:%F},{v},101.5"), "set column"),
        ("Date,Net Asset Value,Shares Outstanding\n" + rows("{d:%F},{v},700"), "set column"),
        ("Date,Close,Date,Close\n" + rows("{d:%F},{v},{d:%Y-02-%d},{v}"), "choose from 2, 4"),
        ("Price,Close,Close\nTicker,A,B\n" + rows("{d:%F},1,1"), "set symbol"),
        ("Date,Volume\n" + rows("{d:%F},1"), "no column holds prices"),
        ("Date,Ticker,Close\n" + rows("{d:%F},A,1\n{d:%F},B,2"), "set symbol, and choose from A, B"),
        ("Price,Close,Close\nTicker,A,B\n" + rows("{d:%F},1,2"), "set symbol, and choose from A, B"),
        (
            "Id;A;B;C\nType;Price;Price;Gross\nDate;Close;Close;Close\n" + rows("{d:%F};1;2;3"),
            "choose from A, B, C",
        ),
        ("Nr,Date,Close\n" + rows("0777,{d:%F},1\n6888,{d:%F},2"), "set symbol, and choose from 0777, 6888"),
        ('Date,Fix,"Published in\nthe gazette"\n' + rows("{d:%F},1,2"), "Fix, Published in the gazette"),
        ("Date,Close\n2024-01-12,1\n2024-01-15,Strike", "set missing"),
        ("Date,Return\n" + rows("{d:%F},0.01"), "set kind"),
        (garch(50).to_csv(), "many values are negative"),
        ((1 + garch(50) / 100).to_csv(), "unrelated to the one before"),
        ("Date,Close\n" + rows("{d:%F} 09:00,1\n{d:%F} 10:00,2"), "intraday"),
        ("Date,Time,Close\n" + rows("{d:%F},09:00,1\n{d:%F},10:00,2"), "intraday"),
        (PRICES[::5].to_csv(), "weekly"),
        ("Date,Close\n2024-01,1\n2024-02,2", "monthly"),
        ("Date,Close\n202401,1\n202402,2", "monthly"),
        (
            pd.Series(1, pd.date_range("2020", periods=30, freq="MS")).to_csv(date_format="%d/%m/%Y"),
            "monthly",
        ),
    ],
)
def test_doubt_or_damage_is_named_and_never_guessed_at(text, expected):
    with pytest.raises(InputError, match=expected):
        read(text)


def test_units_are_taken_from_the_data_only_where_it_leaves_no_doubt():
    assert read(garch(50).to_csv(), kind="log_return").units == "percent"
    assert read("Date,Return\n" + rows("{d:%F},0.1%"), kind="simple_return").units == "percent"
    with pytest.raises(InputError, match="set units"):
        read((garch(50) / 100).to_csv(), kind="log_return")


def test_epochs_at_midnight_east_of_greenwich_keep_their_local_date():
    seconds = PRICES.index.tz_localize("Asia/Tokyo").as_unit("s").astype("int64")
    assert read(PRICES.set_axis(seconds).to_csv()).dates.tolist() == list(PRICES.index.date)


def test_a_workbook_with_a_cover_sheet_and_then_with_two_of_data():
    with pd.ExcelWriter("b.xlsx") as book:
        pd.DataFrame({"Released": [pd.Timestamp("2024-01-05")], "Edition": [3]}).to_excel(
            book, sheet_name="About"
        )
        PRICES.rename("Close").to_excel(book, sheet_name="Data", startrow=3, startcol=1)
    assert read_file("b.xlsx", FileOptions()).values.tolist() == PRICES.tolist()
    with pd.ExcelWriter("b.xlsx", mode="a") as book:
        (2 * PRICES).rename("Close").to_excel(book, sheet_name="Twice ")
    with pytest.raises(InputError, match="set sheet to one of Data, Twice"):
        read_file("b.xlsx", FileOptions())
    assert read_file("b.xlsx", FileOptions(sheet="twice")).values[0] == 200


@pytest.mark.parametrize(
    "shape", [lambda f: f, lambda f: f.tz_localize("Asia/Tokyo"), lambda f: f.reset_index(names="when")[::-1]]
)
def test_parquet(shape):
    shape(PRICES.to_frame("X")).to_parquet("p.parquet")
    reading = read_file("p.parquet", FileOptions())
    assert (reading.dates.tolist(), reading.values.tolist()) == (list(PRICES.index.date), PRICES.tolist())


def test_daily_drops_are_read_as_one_file():
    for number, (day, price) in enumerate(PRICES.items()):
        header, row = (
            ("Ticker,Date,Close", "{},{:%d/%m/%Y},{}")
            if number % 2
            else ("Close,Date,Ticker", "{2},{1:%d/%m/%Y},{0}")
        )
        Path(f"drop-{number}.csv").write_text(
            "\n".join([header, row.format("A", day, price), row.format("B", day, 1.5), ""])
        )
    Path("drop-holiday.csv").write_text("Ticker,Date,Close\n")
    reading = read_file("drop-*.csv", FileOptions(symbol="A"))
    assert (reading.dates.tolist(), reading.values.tolist()) == (list(PRICES.index.date), PRICES.tolist())
    Path("drop-7.csv").write_text("Ticker,Date,Close\nA,12/01/2015,what?!\n")
    with pytest.raises(InputError, match=r"drop-7\.csv line 2"):
        read_file("drop-*.csv", FileOptions(symbol="A"))


def test_daily_drops_keep_two_columns_of_one_name_apart():
    for day in DAYS:
        Path(f"drop-{day}.csv").write_text(f"Date,Close,Close\n{day},1.5,2.5\n")
    with pytest.raises(InputError, match="they differ"):
        read_file("drop-*.csv", FileOptions())
    assert read_file("drop-*.csv", FileOptions(column="2")).values.tolist() == [1.5] * 3


def test_a_url_is_fetched_and_its_secret_never_shown(server, impatient):
    server.answer = lambda request: (200, gzip.compress(PRICES.to_csv().encode()), {})
    assert len(monitor.read_returns(f"{server.url}/p.csv.gz?key=s3cret")) == 40
    assert server.requests[0].query == {"key": "s3cret"}
    for status in (403, 503):
        server.answer = lambda request, status=status: status
        with pytest.raises(FeedError, match=f"127.0.0.1.* answered {status}") as caught:
            monitor.read_returns(f"{server.url}/s3cret/p.csv")
        assert "s3cret" not in str(caught.value)


def test_half_a_number_in_a_file_that_is_being_written_is_not_taken():
    with Path("f.csv").open("w", buffering=1) as file:
        file.write("Date,Close\n2024-01-12,101.5\n2024-01-15,10")
        os.utime("f.csv", (time.time(), time.time()))
        rest = threading.Timer(0.2, file.write, ["2.25\n"])
        rest.start()
        assert read_file("f.csv", FileOptions()).values.tolist() == VALUES[:2]
        rest.join()


def test_limits(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1_000_000)
    Path("big.csv").write_bytes(b"1" * 1_000_001)
    Path("bomb.gz").write_bytes(gzip.compress(b"1" * 5_000_000))
    with zipfile.ZipFile("bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", b"1" * 5_000_000)
    Path("wide.csv").write_text("1," * 30_000)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 1
    book.save("sparse.xlsx")
    refusals = {
        "big.csv": "holds",
        "bomb.gz": "unpacks",
        "bomb.zip": "unpacks",
        "wide.csv": "columns",
        "sparse.xlsx": "cells",
    }
    for name, cause in refusals.items():
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            read_file(name, FileOptions())


@pytest.mark.parametrize(
    "content", [b"\x1f\x8b\x08cut", b"PK\x03\x04cut", b"PAR1cut", b"\xd0\xcf\x11\xe0cut", bytes(range(256))]
)
def test_a_damaged_file_gets_a_message(content):
    Path("f").write_bytes(content)
    with pytest.raises(InputError, match=r"^f: "):
        read_file("f", FileOptions())


def test_preview_shows_its_decisions_and_check_takes_a_bare_column(cli):
    Path("f.csv").write_text(
        "Datum;Schluss\n" + rows("{d:%d.%m.%Y};{c}") + "\n17.01.2024;-\n18.01.2024;9975\n"
    )
    out = cli("preview", "f.csv").out
    assert [
        part
        for part in ("semicolon", "day first", '"Schluss"', "1 missing", "possible_unit_error: 2024-01-18")
        if part not in out
    ] == []
    garch(300).to_csv("bare.csv", index=False, header=["r"])
    result = cli("check", "bare.csv", "--kind=log_return", "--format=json").json
    assert (result["n"], result["as_of"]) == (299, None)
