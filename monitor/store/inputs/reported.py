"""The values of reported VaRs. A revision adds an edition, and no row is changed."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from itertools import pairwise
from typing import cast

import numpy as np
from sqlalchemy import Executable, FromClause, select

from monitor.records import Changes, ReportedRow, ReportedValues, RevisionRow, StoredValues
from monitor.store.database import Session
from monitor.store.engine import bulk, keyed
from monitor.store.inputs.observations import change_of
from monitor.store.schema import reported_values as values

Key = tuple[int, str]
"""An instrument's id, and the model name of one of its reported VaRs."""

_ANY_EDITION = 2**31 - 1
_KINDS = ("datetime64[D]", "i8", "f8", "f8")


@keyed.given(place=int, id=int, model=str, last_edition=int, start=date)
def _editions(wanted: FromClause) -> Executable:
    return select(wanted.c.place, keyed.ForNumpy(values.c.date), *values.c["edition", "var", "es"]).where(
        values.c.instrument_id == wanted.c.id,
        values.c.model == wanted.c.model,
        values.c.edition <= wanted.c.last_edition,
        values.c.date >= wanted.c.start,
    )


def read(
    session: Session, keys: Sequence[Key], starts: Sequence[date] = (), *, as_first_reported: bool = False
) -> defaultdict[Key, StoredValues]:
    """The values of each of these reported VaRs as now known, or each day's first. Each may have its own start."""
    last_edition = 0 if as_first_reported else _ANY_EDITION
    wanted = [
        (place, *key, last_edition, starts[place] if starts else date.min) for place, key in enumerate(keys)
    ]
    found = defaultdict[Key, StoredValues](StoredValues.none)
    for place, (dates, editions, var, es) in _editions.arrays(session, wanted, _KINDS).items():
        order = np.lexsort((editions, dates))
        latest = order[np.append(dates[1:] != dates[:-1], True)]
        revised = latest[editions[latest] > 0]
        known = ReportedValues(dates, var, es)[latest[~np.isnan(var[latest])]]
        found[keys[place]] = StoredValues(
            known, dict(zip(dates[revised].tolist(), editions[revised].tolist(), strict=True))
        )
    return found


def write(session: Session, batch: Sequence[Changes], now: datetime) -> None:
    stamp = bulk.moment(session, now)
    rows = [
        (changes.instrument.id, stamp, model, day.isoformat(), *rest)
        for changes in batch
        for model, day, *rest in changes.reported_rows
    ]
    if rows:
        bulk.insert_rows(session, values, ["instrument_id", "noticed_at", *ReportedRow._fields], rows)


def read_revisions(session: Session, instrument_id: int, start: date, end: date) -> list[RevisionRow]:
    """How the reported figures of the days in a period have changed."""
    chosen = values.c.instrument_id == instrument_id, values.c.date.between(start, end)
    revised = select(values.c.date).where(*chosen, values.c.edition > 0).correlate(None)
    query = select(values).where(*chosen, values.c.date.in_(revised)).order_by(*values.primary_key)
    return [
        cast(
            RevisionRow,
            dict.fromkeys(RevisionRow.__annotations__)
            | {
                "date": new["date"],
                "old_value": old[key],
                "new_value": new[key],
                "noticed_at": new["noticed_at"],
            }
            | {"change": change_of(old[key], new[key]), "series": new["model"] + suffix},
        )
        for old, new in pairwise(session.execute(query).mappings())
        for key, suffix in (("var", ""), ("es", " ES"))
        if new["edition"] and old[key] != new[key]
    ]
