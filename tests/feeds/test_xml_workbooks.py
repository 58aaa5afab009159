"""Excel 2003's XML workbooks."""

import pytest

from monitor.errors import InputError
from tests.feeds.samples import assert_read, prices, read

PRICES = prices(count=15).round(3)
NAMESPACE = "urn:schemas-microsoft-com:office:spreadsheet"
HIDDEN = '<WorksheetOptions xmlns="urn:schemas-microsoft-com:office:excel"><Visible>SheetHidden</Visible></WorksheetOptions>'


def cell(value, kind="String", more=""):
    return f'<Cell {more}><Data ss:Type="{kind}">{value}</Data></Cell>'


def row(*cells, more=""):
    return f"<Row {more}>{''.join(cells)}</Row>\n"


def days(series, between="", more=""):
    return "".join(
        row(cell(f"{day:%FT%T}.000", "DateTime"), between, cell(value, "Number", more))
        for day, value in series.items()
    )


def sheet(title, rows, more=""):
    return f'<Worksheet ss:Name="{title}"><Table>{rows}</Table>{more}</Worksheet>'


def book(*sheets):
    return f'<?xml version="1.0"?>\n<Workbook xmlns="{NAMESPACE}" xmlns:ss="{NAMESPACE}">{"".join(sheets)}</Workbook>'


HEADER = row(cell("Date"), cell("Close"))
PLAIN = book(sheet("Prices", HEADER + days(PRICES)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_it_is_read_with_or_without_a_prefix_on_its_tags(encoding):
    prefixed = PLAIN.replace(f'xmlns="{NAMESPACE}"', "").replace("<", "<ss:")
    prefixed = prefixed.replace("<ss:/", "</ss:").replace("<ss:?", "<?")
    for text in (PLAIN, prefixed):
        assert_read(read(text, encoding), PRICES)


def test_cells_that_are_left_out_or_merged_do_not_move_the_others():
    header = row(cell("Date"), cell("Range", more='ss:MergeAcross="1"'), cell("<B>Clo</B>se"))
    assert_read(read(book(sheet("Prices", header + days(PRICES, more='ss:Index="4"')))), PRICES)


def test_a_point_in_a_number_is_always_its_decimal_mark():
    text = book(sheet("Kurse", HEADER + row(cell("15.01.2024"), cell("1.234", "Number"))))
    assert read(text).values.tolist() == [1.234]


def test_a_time_of_day_is_no_second_date():
    header = row(cell("Date"), cell("Time"), cell("Close"))
    evenings = days(PRICES.shift(-1, freq="D"), cell("1899-12-31T22:00:00.000", "DateTime"))
    assert_read(read(book(sheet("Prices", header + evenings))), PRICES)


def test_sheets_are_chosen_as_in_any_workbook():
    cover, first = sheet("About", row(cell("A fund"))), sheet("Prices", HEADER + days(PRICES))
    hidden = book(cover, first, sheet("Twice", HEADER + days(2 * PRICES), HIDDEN))
    assert_read(read(hidden), PRICES)
    assert_read(read(hidden, sheet="twice"), 2 * PRICES)
    with pytest.raises(InputError, match="set sheet to one of Prices, Twice"):
        read(hidden.replace(HIDDEN, ""))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (PLAIN[:-200], r"damaged \(.* line 16"),
        (
            book(sheet("P", HEADER + row(cell("2024-01-05"), cell("1O2"), more='ss:Index="7"'))),
            'row 7: "1O2" is not a number',
        ),
        (
            PLAIN.replace("<Cell >", '<Cell ss:Index="99999999999">', 1),
            r"^f\.csv: it has more than the limit of 20,000 columns",
        ),
        ('<?xml version="1.0"?><rates><rate>1.5</rate></rates>', "web page or XML"),
    ],
    ids=["cut", "no number", "too wide", "other XML"],
)
def test_damage_is_named(text, expected):
    with pytest.raises(InputError, match=expected):
        read(text, column="Close")
