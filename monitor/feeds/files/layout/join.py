"""Several files as one table."""

from collections import Counter

import numpy as np

from monitor.feeds.files.grid import TEXT
from monitor.feeds.files.layout.table import Table


def join_tables(name: str, tables: list[Table]) -> Table:
    """Several files as one. Columns are matched by name, or by position where they have none."""
    first = tables[0]
    places: dict[object, int] = {}
    names, labels, mapped = [], [], []
    for table in tables:
        seen, own = Counter(table.names), []
        taken: Counter[object] = Counter()
        for column, (title, more) in enumerate(zip(table.names, table.labels, strict=True)):
            key: object = (
                ("date", table.blocks.index(column))
                if column in table.blocks
                else column
                if not title
                else (title.casefold(), more if seen[title] > 1 else ())
            )
            taken[key] += 1
            key = (key, taken[key])  # a name that comes twice in a file stays two columns
            if key not in places:
                places[key] = len(places)
                names.append(title)
                labels.append(more)
            own.append(places[key])
        mapped.append(own)
    cells, row = np.empty((sum(len(table.cells) for table in tables), len(places)), TEXT), 0
    partial: dict[int, str] = {}
    open_ends: dict[int, int] = {}
    for table, own in zip(tables, mapped, strict=True):
        cells[row : row + len(table.cells), own] = table.cells
        partial |= dict.fromkeys(set(range(len(places))) - set(own), table.name)
        open_ends |= {row + last: own[end] for last, end in table.open_ends.items() if end < len(own)}
        row += len(table.cells)
    lines, files = (np.concatenate([getattr(table, part) for table in tables]) for part in ("lines", "files"))
    decisions = {**first.decisions, "rows": f"{len(cells)}, in {len(tables)} files"}
    cut = tuple(place for table in tables for place in table.cut)
    return Table(
        name,
        cells,
        names,
        labels,
        tuple(mapped[0][column] for column in first.blocks),
        lines,
        files,
        first.separator,
        decisions,
        partial,
        open_ends,
        cut,
        sum(table.ignored for table in tables),
        first.title_rows,
    )
