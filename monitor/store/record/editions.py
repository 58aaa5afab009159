"""Add results and their forecasts, as first editions or as later ones. A row is never changed."""

import json
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Executable, FromClause, bindparam, insert, select

from monitor.records import (
    RESULT_FIELDS,
    WITHDRAWN,
    Changes,
    Edition,
    FittedAt,
    Instrument,
    Results,
    Row,
    StoredAt,
    plain,
)
from monitor.store.database import Session
from monitor.store.engine import bulk, keyed
from monitor.store.schema import RESULT_KEY, fit_of, forecasts, results


class _Labels(NamedTuple):
    """The columns of a result that do not come from its fit."""

    specification_id: int
    edition: int
    data_version: int
    var_model: str
    position: float | None


_COPY_KEYS = {"source": int, "day": date, "source_edition": int}
_COPY_LABELS = dict(zip(_Labels._fields, (int, int, int, str, float), strict=True))


def write(session: Session, batch: Sequence[Changes], now: datetime) -> None:
    """Store the new editions: those that were just fitted, copies of stored results, and withdrawals."""
    chunks: dict[int, Results] = {}
    fitted = defaultdict(list)
    copies = []
    for changes in batch:
        for edition in changes.editions:
            labels, source = _labels(changes.instrument, edition), edition.result.source
            if isinstance(source, FittedAt):
                chunks[id(source.results)] = source.results
                fitted[id(source.results)].append((source.place, labels))
            else:
                copies.append((source.specification_id, edition.result.as_of, source.edition, *labels))
    now = now.astimezone(UTC).replace(microsecond=0)
    _insert(session, [(chunks[key], rows) for key, rows in fitted.items()], now)
    _copy.run(session, copies, now=now)
    withdrawals = [
        _withdrawal(changes.instrument, edition, now)
        for changes in batch
        for edition in changes.withdrawn_results
    ]
    bulk.add(session, results, withdrawals)


def _labels(instrument: Instrument, edition: Edition) -> _Labels:
    specification = instrument.specification
    return _Labels(
        specification.id, edition.number, instrument.data_version, edition.var_model, instrument.position
    )


def _insert(session: Session, chunks: list[tuple[Results, list[tuple[int, _Labels]]]], now: datetime) -> None:
    """Each chunk of results comes with the places in it that are to be stored, and their labels."""
    # Unlike `bulk.moment`, it has no fraction of a second: programs read this very text through the views.
    stamp = now.strftime("%Y-%m-%d %H:%M:%S") + ("" if session.dialect.name == "sqlite" else "Z")
    result_rows: list[tuple[Any, ...]] = []
    forecast_rows: list[tuple[Any, ...]] = []
    for chunk, rows in chunks:
        places, labels = zip(*rows, strict=True)
        chosen = chunk[np.array(places)]
        columns = {name: bulk.cells(values) for name, values in chosen.columns.items()}
        fields = zip(*(columns.pop(name) for name in RESULT_FIELDS), strict=True)
        extra: list[str | None] = [
            json.dumps(dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)
        ]
        result_rows += (
            (*label, *values, text, stamp)
            for label, values, text in zip(labels, fields, extra or [None] * len(rows), strict=True)
        )
        figures = [(*key, plain(var), plain(es)) for key, (var, es) in sorted(chosen.forecasts.items())]
        days = bulk.cells(chosen.columns["as_of"])
        forecast_rows += (
            (label.specification_id, days[place], label.edition, model, level, var[place], es[place])
            for place, label in enumerate(labels)
            for model, level, var, es in figures
            if var[place] is not None and es[place] is not None
        )
    if chunks:
        bulk.insert_rows(
            session, results, [*_Labels._fields, *RESULT_FIELDS, "extra", "computed_at"], result_rows
        )
        bulk.insert_rows(session, forecasts, forecasts.c.keys(), forecast_rows)


@keyed.given(**_COPY_KEYS, **_COPY_LABELS)
def _copy(wanted: FromClause) -> Executable:
    """Store results again under new labels, within the database. They share the forecasts of the fit."""
    changed: dict[str, Any] = {name: wanted.c[name] for name in _COPY_LABELS}
    changed["computed_at"] = bindparam("now", type_=results.c.computed_at.type)
    changed["fit_specification_id"], changed["fit_edition"] = fit_of(results)
    same = (results.c[name] == wanted.c[key] for name, key in zip(RESULT_KEY, _COPY_KEYS, strict=True))
    source = select(*(changed.get(column.name, column) for column in results.c)).where(*same)
    return insert(results).from_select(results.c.keys(), source)


def _withdrawal(instrument: Instrument, edition: Edition, now: datetime) -> Row:
    """The edition which says that its day no longer has a result."""
    result = edition.result
    assert isinstance(result.source, StoredAt)
    what = {
        "as_of": result.as_of,
        "window_start": result.window_start,
        "status": WITHDRAWN,
        "n": 0,
        "flags": "",
    }
    return _labels(instrument, edition)._asdict() | what | {"position": None, "computed_at": now}
