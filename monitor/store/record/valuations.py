"""The windows that portfolios of holdings were fitted on.

Such a window rests on many prices and a snapshot, and any of them may be corrected later. So it is kept whole.
"""

import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
from sqlalchemy import Executable, FromClause, select

from monitor.records import Changes, Dates, Values
from monitor.store.database import Session
from monitor.store.engine import bulk, keyed
from monitor.store.schema import belongs_to, results, specifications, valuations


@keyed.given(id=int, start=date)
def _digests(wanted: FromClause) -> Executable:
    return select(*results.c["specification_id", "as_of", "edition"], valuations.c.digest).where(
        results.c.specification_id == wanted.c.id,
        results.c.as_of >= wanted.c.start,
        belongs_to(results, valuations),
    )


def digests(session: Session, starts: Mapping[int, date]) -> defaultdict[int, dict[tuple[date, int], str]]:
    """Those of each specification's results from its own day on, by its id, and then by date and edition."""
    found = defaultdict[int, dict[tuple[date, int], str]](dict)
    for specification_id, day, edition, digest in _digests.rows(session, starts.items()):
        found[specification_id][day, edition] = digest
    return found


def window(
    session: Session, instrument_id: int, fingerprint: str, day: date, edition: int
) -> tuple[Dates, Values] | None:
    """The dates and the P&L that one result was fitted on. None unless it is of a portfolio of holdings."""
    query = select(*valuations.c["dates", "pnl"]).where(
        specifications.c.instrument_id == instrument_id,
        specifications.c.fingerprint == fingerprint,
        results.c.specification_id == specifications.c.id,
        results.c.as_of == day,
        results.c.edition == edition,
        belongs_to(results, valuations),
    )
    if (row := session.execute(query).first()) is None:
        return None
    steps = np.frombuffer(zlib.decompress(row.dates), "<i4")
    return steps.cumsum().astype("datetime64[D]"), np.frombuffer(row.pnl, "<f8")


def write(session: Session, batch: Sequence[Changes]) -> None:
    """The dates are stored as the steps between them, which pack into a few bytes."""
    rows = [
        {
            "specification_id": changes.instrument.specification.id,
            "as_of": edition.result.as_of,
            "edition": edition.number,
            "digest": valuation.digest,
            "dates": zlib.compress(
                np.diff(valuation.dates.view(np.int64), prepend=0).astype("<i4").tobytes()
            ),
            "pnl": valuation.pnl.astype("<f8").tobytes(),
        }
        for changes in batch
        for edition in changes.editions
        if (valuation := edition.valuation)
    ]
    bulk.add(session, valuations, rows)
