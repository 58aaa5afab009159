"""Excel 2003's XML workbooks, which many sites still offer as .xls files."""

import io
from collections.abc import Iterator
from xml.etree import ElementTree

from monitor.errors import InputError
from monitor.feeds.files.formats.sheets import cell_text, sheet_named
from monitor.feeds.files.grid import Grid
from monitor.feeds.files.limits import check_shape

_NAMESPACE = "urn:schemas-microsoft-com:office:spreadsheet"
_SS = f"{{{_NAMESPACE}}}"
_NO_DAY = "1899-12-31T"  # the date of a cell that holds only a time of day

Rows = list[tuple[int, list[str]]]


def is_xml_workbook(text: str) -> bool:
    start = text[:4000]
    return start.lstrip().startswith("<") and "Workbook" in start and _NAMESPACE in start


def xml_workbook_grids(name: str, text: str, sheet: str | None) -> Iterator[Grid]:
    """The named sheet, or else each visible one."""
    try:
        sheets, visible = _parse(name, text)
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(
            f"{name}: the XML workbook is damaged ({error}); save it again as xlsx or CSV"
        ) from None
    for title in [sheet_named(name, list(sheets), sheet)] if sheet else visible:
        yield Grid.of(name, sheets[title], None, {"sheet": title.strip()})


def _parse(name: str, text: str) -> tuple[dict[str, Rows], list[str]]:
    """Each sheet's numbered rows by its title, and the titles of the sheets that are not hidden."""
    sheets: dict[str, Rows] = {}
    visible: list[str] = []
    rows: Rows = []
    for _, element in ElementTree.iterparse(io.StringIO(text.lstrip())):
        if element.tag == f"{_SS}Row":
            number = int(element.get(f"{_SS}Index") or (rows[-1][0] + 1 if rows else 1))
            rows.append((number, _cells(name, element, len(rows) + 1)))
            element.clear()
        elif element.tag == f"{_SS}Worksheet":
            title = element.get(f"{_SS}Name") or element.get("Name") or str(len(sheets) + 1)
            if "Hidden" not in element.findtext("{*}WorksheetOptions/{*}Visible", ""):
                visible.append(title)
            sheets[title] = rows
            rows = []
    return sheets, visible


def _cells(name: str, row: ElementTree.Element, row_count: int) -> list[str]:
    """Empty cells are not written: the next one gives its own position, and a merged one says how many it covers."""
    cells: list[str] = []
    for cell in row.iterfind(f"{_SS}Cell"):
        position = int(cell.get(f"{_SS}Index") or len(cells) + 1)
        covered = int(cell.get(f"{_SS}MergeAcross") or 0)
        check_shape(name, row_count, position + covered)
        cells += [""] * (position - 1 - len(cells)) + [_text(cell)] + [""] * covered
    return cells


def _text(cell: ElementTree.Element) -> str:
    data = cell.find(f"{_SS}Data")
    if data is None:
        return ""
    text = "".join(data.itertext()).strip()
    if data.get(f"{_SS}Type") == "Number" and text.replace(".", "", 1).removeprefix("-").isdecimal():
        return cell_text(float(text))
    return text.removeprefix(_NO_DAY)
