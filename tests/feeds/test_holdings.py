"""Files of holdings are read by what their columns mean, and a doubtful one is refused with its row and its mend."""

import csv
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import monitor
from monitor.errors import InputError
from tests.helpers import public_data

DAY = "2024-03-08"
USUAL = {"ACME": 1200.5, "NA": -300.0}
LAYOUTS = {
    "plain": f"Date,Symbol,Value\n{DAY},ACME,1200.5\n{DAY},NA,-300\n",
    "lots in any order": f"symbol;value;date\nACME;1.000,25;{DAY}\nNA;-300;{DAY}\nACME;200,25;{DAY}\n",
    "a title, and a footer with later dates": (
        'Growth Fund\nInception,"Jan 2, 2009"\nPositions as at 8 March 2024\n\nTicker,Name,Market Value (USD)\n'
        'ACME,Acme Inc,"$1,200.50"\nNA,North Arbour,($300.00)\n\nDownloaded 11 March 2024\nValid until 2025-01-01\n'
    ),
    "a period, whose end counts": "Period: 2024-03-01 to 2024-03-08\nSymbol,Value\nACME,1200.5\nNA,-300\n",
    "a date that only its currency settles": "As of 03/08/2024\nSymbol,Value\nACME,$1200.5\nNA,-$300\n",
    "a date with points": "Bestand per 08.03.2024\nKürzel;Kurswert\nACME;1.200,50\nNA;-300,00\n",
    "a column for the side": f"Date,Ticker,Long/Short,Market Value\n{DAY},ACME,Long,1200.5\n{DAY},NA,Short,300\n",
    "a short that only its quantity shows": f"Date,Symbol,Qty,Value\n{DAY},ACME,5,1200.5\n{DAY},NA,-3,300\n",
    "subtotals, cash and a total": (
        f"As of {DAY}\nSymbol,Name,Value\nEquities\nACME,Acme,1200.5\nNA,Arbour,-300\n,Total equities,900.5\n"
        ",Cash and equivalents,99.5\nTotal,,1000\n"
    ),
    "a total with no label": f"As of {DAY}\nSymbol,Value\nACME,1200.5\nNA,-300\n,900.5\n",
    "a total that leaves out the cash": f"As of {DAY}\nSymbol,Value\nCASH,50\nACME,1200.5\nNA,-300\nTotal,900.5\n",
    "trades after the positions": (
        f"As of {DAY}\nSymbol,Shares,Total Value\nACME,5,1200.5\nNA,-3,-300\n\n"
        "Trade Date,Transaction Type,Symbol,Shares,Net Amount\n2024-02-01,Buy,BETA,7,-700\n"
    ),
    "a share of the value beside the value": (
        f"Date,Symbol,Market Value %,Market Value\n{DAY},ACME,133.3,1200.5\n{DAY},NA,-33.3,-300\n"
    ),
    "a closed position": f"Date,Symbol,Value\n{DAY},ACME,1200.5\n{DAY},NA,-300\n{DAY},OLD,0\n",
    "a column for each symbol": f"Date,ACME,NA,OLD,cash,Total\n2024-03-07,1,2,3,4,10\n{DAY},1200.5,-300,,5,905.5\n",
    "a year of two digits": "Date,Symbol,Value\n08-MAR-24,ACME,1200.5\n08-MAR-24,NA,-300\n",
    "shorts under their own heading": f"As of {DAY}\nSymbol,Value\nLong positions\nACME,1200.5\nShort positions\nNA,300\n",
    "a heading that only begins with the side": f"Date,Symbol,Long/Short Ind,Value\n{DAY},ACME,L,1200.5\n{DAY},NA,S,300\n",
    "an amount that is money": f"Date,Symbol,Quantity,Amount\n{DAY},ACME,5,1200.5\n{DAY},NA,-3,-300\n",
    "an amount that is a count": f"Date,Symbol,Amount,Value\n{DAY},ACME,5,1200.5\n{DAY},NA,-3,300\n",
    "values in thousands": f"Date,Symbol,Value (x$1000)\n{DAY},ACME,1.2005\n{DAY},NA,-0.3\n",
    "the date of each last quote": f"Symbol,Value,Date,Price\nACME,1200.5,{DAY},5\nNA,-300,2024-03-07,3\n",
    "a weight too small to print": f"As of {DAY}\nSymbol,Value,% of fund\nACME,1200.5,100%\nNA,-300,<0.01%\n",
    "a class that only begins with cash": (
        f"Date,Symbol,Asset Class,Value\n{DAY},ACME,Cash Equity,1200.5\n{DAY},NA,Equity,-300\n"
    ),
    "the kind of account, which is no cash": (
        f"Date,Symbol,Value,Type\n{DAY},ACME,1200.5,Cash\n{DAY},NA,-300,Margin\n"
    ),
}


def read(text, name="holdings.csv", **options):
    Path(name).write_text(text, encoding="utf-8")
    return monitor.read_holdings(name, **options)


def newest(frame):
    held = frame[(frame.date == frame.date.max()) & (frame.kind != "cash")]
    return str(frame.date.max().date()), dict(zip(held.symbol, held.value, strict=True))


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_gives_the_same_holdings(text):
    assert newest(read(text)) == (DAY, USUAL)


@pytest.mark.parametrize("name", ["fund_20240308.csv", "Positions_Mar-08-2024.csv", "fund 2024-03-08.csv"])
def test_the_date_may_be_in_the_name(name):
    assert newest(read("Symbol,Value\nACME,1200.5\nNA,-300\nDownloaded 2024-03-11\n", name)) == (DAY, USUAL)


@pytest.mark.parametrize("ending", ["xlsx", "parquet"])
def test_a_workbook_and_parquet(ending):
    frame = pd.DataFrame({"Date": date(2024, 3, 8), "Symbol": [*USUAL], "Value": [*USUAL.values()]})
    getattr(frame, "to_excel" if ending == "xlsx" else "to_parquet")(f"held.{ending}", index=False)
    assert newest(monitor.read_holdings(f"held.{ending}")) == (DAY, USUAL)


@pytest.mark.parametrize(
    ("row", "kind", "currency"),
    [
        ("CASH,Pathward Financial Inc,,5,250", "asset", None),
        ("CASH,,,,250", "cash", None),
        ("CASH_GBP,,,,250", "cash", "GBP"),
        ("JPY,Japanese Yen,,,250", "cash", "JPY"),
        ("PEN,Penumbra Inc,,5,250", "asset", None),
        ("TTE,Total SA,,5,250", "asset", None),
        ("VTI,Total Stock Market,ETF,5,250", "asset", None),
        ("GOVXX,Government Money Fund,,250,250", "cash", None),
        ("PENNY,Penny Mining,,250,250", "asset", None),
        ("ACME240621C00150000,,,5,250", "option", None),
        ("ACME 06/21/2024 150.00 C,,,5,250", "option", None),
        (",US Dollar,,250,250", "cash", "USD"),
        ("USD Curncy,,,250,250", "cash", "USD"),
        (",Other payables & receivables,,,250", "cash", None),
        ("NOK,Nokia Oyj,,5,250", "asset", None),
        ("T1,Note 2027,Fixed Income,5,250", "bond", None),
        ("ESM4,Index future,Futures,5,250", "future", None),
    ],
)
def test_what_a_row_is(row, kind, currency):
    (found,) = read(f"As of {DAY}\nSymbol,Name,Asset Class,Quantity,Value\n{row}\n").to_dict("records")
    assert (found["kind"], found["currency"]) == (kind, currency)


@pytest.mark.parametrize("heading", ["Shares", "Stück/Nom.", "Settled Quantity"])
def test_whole_quantities_with_a_comma_are_thousands(heading):
    found = read(f'Date,Symbol,{heading}\n{DAY},ACME,"40,532"\n{DAY},BETA,200\n')
    assert [*found.quantity] == [40_532, 200]


def test_a_short_has_a_negative_exposure_and_a_put_is_not_its_share():
    header = "Date,Symbol,Side,Put/Call,Value,Exposure"
    found = read(f"{header}\n{DAY},ACME,Short,,300,300\n{DAY},ACME,Long,Put,20,-90\n")
    assert sorted(zip(found.kind, found.value, found.exposure, strict=True)) == [
        ("asset", -300, -300),
        ("option", 20, -90),
    ]


def test_rows_that_were_pasted_twice_are_questioned(cli):
    read(LAYOUTS["plain"] + LAYOUTS["plain"].partition("\n")[2])
    assert "every row comes twice" in cli("preview", "holdings.csv", "--holdings").err


def test_two_companies_with_one_ticker_stay_apart_and_lots_with_two_spellings_do_not():
    rows = "SOL,Solandre,Paris,1\nSOL,Banco Solana,Madrid,2\nACME,Acme Inc,Paris,3\nACME,ACME INC.,Paris,4\n"
    found = newest(read(f"As of {DAY}\nTicker,Name,Exchange,Value\n{rows}"))[1]
    assert found == {"SOL (Solandre)": 1, "SOL (Banco Solana)": 2, "ACME": 7}


def test_without_names_one_ticker_on_two_exchanges_is_two_holdings_if_its_prices_differ():
    rows = "SOL,Paris,83,1\nSOL,Madrid,3,2\nACME,Paris,50,3\nACME,Milan,50.1,4\n"
    found = newest(read(f"As of {DAY}\nTicker,Exchange,Price,Value\n{rows}"))[1]
    assert found == {"SOL (Paris)": 1, "SOL (Madrid)": 2, "ACME": 7}


def test_accounts_are_added_up_unless_one_is_picked():
    text = f"Date,Account,Symbol,Value\n{DAY},One,ACME,1\n{DAY},Two,ACME,2\n"
    assert (newest(read(text))[1], newest(read(text, account="Two"))[1]) == ({"ACME": 3}, {"ACME": 2})
    with pytest.raises(InputError, match='no account "Tow"; did you mean "Two"'):
        read(text, account="Tow")


def test_weights_need_the_portfolios_worth_and_a_short_list_of_them_is_questioned(cli):
    text = f"As of {DAY}\nTicker,Weight (%)\nACME,30\nBETA,20\n"
    assert newest(read(text, nav=1000))[1] == {"ACME": 300, "BETA": 200}
    assert "its weights add up to 50.0%" in cli("preview", "holdings.csv", "--holdings").err


def test_headings_that_are_not_known_can_be_named():
    text = f"Tag X,Ding,Geld\n{DAY},ACME,1200.5\n{DAY},NA,-300\n"
    assert newest(read(text, date_column="Tag X", symbol_column="Ding", value_column="Geld")) == (DAY, USUAL)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Date,Symbol,Value\n{DAY},A,5\n{DAY},B,five\n", 'line 3: "five" is not a number; give the amount'),
        (f"Date,Symbol,Value\n{DAY},A,5\n{DAY},B,\n", 'line 3: "B" has no value and no quantity'),
        (f"Date,Symbol,Value\n{DAY},A,5\n{DAY},,7\n", "line 3: it has an amount, but no symbol and no name"),
        (f"Date,Symbol,Value\n{DAY},A,5\n{DAY},B,1,200.50\n", "line 3: it has more cells than the header"),
        (f"Date,Symbol,Value\n{DAY},A,5\n2024-03-07,A,5\n,B,7\n", "line 4: this holding has no date"),
        (f"Date,Symbol,Value\n{DAY},A,5\n2024-13-45,B,7\n", 'line 3: "2024-13-45" is not a date'),
        (
            f"As of {DAY}\nSymbol,Value\nA,5\nB,7\nTotal,30\n",
            "line 5: the total is 30.00, but the rows add up to 12.00",
        ),
        ("Date,Symbol,Value\n04/03/2024,A,5\n", "could be 2024-03-04 or 2024-04-03; set date_format"),
        (f"Date;Symbol;Value\n{DAY};A;1.250\n", "could be 1.25 or 1250; set decimal"),
        (f'Date,Symbol,Value\n{DAY},A,5\n{DAY},B,"1,2', "line 3: the file ends inside this line"),
        ("Date,Symbol,Value\n", "line 1: no holding follows this header"),
        (
            f"Date,Open,High,Low,Close\n{DAY},1,2,3,4\n",
            "it has no header with a symbol and a value or quantity",
        ),
        ("", "it has no header with a symbol"),
    ],
)
def test_a_bad_file_is_refused_with_its_row_and_its_mend(text, message):
    with pytest.raises(InputError, match=f"^holdings.csv.*{message}"):
        read(text)


def test_two_files_of_one_date_must_agree():
    Path("daily").mkdir()
    for name in "a", "copy of a":
        Path(f"daily/{name}.csv").write_text(LAYOUTS["plain"])
    assert newest(monitor.read_holdings("daily")) == (DAY, USUAL)
    Path("daily/b.csv").write_text(LAYOUTS["plain"].replace("300", "301"))
    with pytest.raises(InputError, match=f"b.csv: it has other holdings for {DAY} than daily/a.csv"):
        monitor.read_holdings("daily")


def test_preview_shows_what_was_read_and_what_was_skipped(cli):
    read(LAYOUTS["subtotals, cash and a total"])
    found = cli("preview", "holdings.csv", "--holdings", "--format=json").json
    assert [row["value"] for row in found["cash"]] == [99.5]
    assert [row["line"] for row in found["skipped"]] == [1, 3, 6, 8]
    assert found["skipped"][-1]["reason"] == "a total, which agrees with the rows"
    shown = cli("preview", "holdings.csv", "--holdings").out
    assert all(part in shown for part in (f"Holdings of {DAY}: 2", "Cash of", "Skipped: 4", "1 checked"))


@pytest.mark.parametrize("index", range(8))
def test_a_download_reads_to_its_listed_snapshot(cli, index):
    with public_data("holdings/expected.tsv").open(encoding="utf-8") as listing:
        row = list(csv.DictReader(listing, delimiter="\t"))[index]
    found = cli("preview", public_data(f"holdings/{row['file']}"), "--holdings", "--format=json").json
    held = [holding for holding in found["holdings"] if holding["date"] == row["date"]]
    assert (len({holding["symbol"] for holding in held}), found["warnings"]) == (int(row["holdings"]), [])
    expected = [float(row[key]) if row[key] else None for key in ("first_quantity", "first_value")]
    assert [held[0][key] for key in ("symbol", "quantity", "value")] == pytest.approx(
        [row["first_symbol"], *expected]
    )
    assert sum(holding["value"] or 0 for holding in held) == pytest.approx(float(row["total_value"] or 0))
