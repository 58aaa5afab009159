"""Tell a file's format by its first bytes."""

from collections.abc import Iterator
from io import BytesIO

from monitor.config.sources import FileOptions
from monitor.feeds.files.formats.parquet import parquet_grid
from monitor.feeds.files.formats.sheets import workbook_grids
from monitor.feeds.files.formats.text import decode, text_grid
from monitor.feeds.files.formats.xml_workbook import is_xml_workbook, xml_workbook_grids
from monitor.feeds.files.grid import Grid

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def grids(name: str, file: BytesIO, options: FileOptions) -> Iterator[Grid]:
    """A file's cells. A workbook gives a grid for each sheet, which is then named in its decisions."""
    start = file.read(4)
    if start == b"PAR1":
        yield parquet_grid(name, file.getvalue())
    elif start in _WORKBOOKS:
        yield from workbook_grids(name, file.getvalue(), options.sheet)
    else:
        with file:  # closing it frees the bytes before the cells take their room
            text, encoding = decode(name, file.getvalue(), options)
        if is_xml_workbook(text):
            yield from xml_workbook_grids(name, text, options.sheet)
        else:
            yield text_grid(name, text, encoding)
