"""Results and their VaR forecasts. Rows are added and never changed."""

import json
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Any, Literal, NamedTuple, cast

import numpy as np
from sqlalchemy import (
    ColumnElement,
    FromClause,
    Select,
    Table,
    Text,
    and_,
    bindparam,
    exists,
    func,
    insert,
    literal,
    select,
    tuple_,
    type_coerce,
)

from monitor.records import (
    RESULT_FIELDS,
    WITHDRAWN,
    Instrument,
    Results,
    Row,
    StoredResult,
    in_money,
    over_horizons,
    plain,
)
from monitor.store.bulk import insert_columns, insert_rows
from monitor.store.database import Session
from monitor.store.schema import IN_FORCE, alerts, forecasts, instruments, results, specifications

Editions = Literal["latest", "published", "all"]
Verdict = Literal["rejected", "not_rejected", "untested"]
_KEY = ("specification_id", "as_of", "edition")
ROWS_AT_ONCE = 1000


@dataclass(frozen=True)
class ResultFilter:
    """No ``instruments`` means every one. ``editions="all"`` takes in earlier specifications too."""

    instruments: Sequence[str] = ()
    start: date | None = None
    end: date | None = None
    editions: Editions = "latest"
    verdict: Verdict | None = None
    rule: str | None = None
    """Keeps the days on which it was firing."""
    after: tuple[Any, ...] | None = None
    """The instrument, specification, date and edition of the last row of the page before."""
    limit: int | None = None


def add(
    session: Session,
    instrument: Instrument,
    found: Results,
    var_models: list[str],
    position: float | None,
    now: datetime,
    editions: list[int] | None = None,
) -> None:
    editions = editions or [0] * len(found)
    specification, days = instrument.specification.id, found.columns["as_of"].astype(str).tolist()
    others = {name: plain(values) for name, values in found.columns.items() if name not in RESULT_FIELDS}
    extra = [json.dumps(dict(zip(others, row, strict=True))) for row in zip(*others.values(), strict=True)]
    stamp = now.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S") + (
        "" if session.dialect.name == "sqlite" else "Z"
    )
    columns = {
        **{name: values for name, values in found.columns.items() if name in RESULT_FIELDS},
        "specification_id": specification,
        "edition": editions,
        "data_version": instrument.data_version,
        "computed_at": stamp,
        "var_model": var_models,
        "position": position,
        "extra": extra or None,
    }
    insert_columns(session, results, columns)
    figures = [(*key, plain(var), plain(es)) for key, (var, es) in sorted(found.forecasts.items())]
    rows = (
        (specification, day, editions[i], model, level, var[i], es[i])
        for i, day in enumerate(days)
        for model, level, var, es in figures
        if var[i] is not None and es[i] is not None
    )
    insert_rows(session, forecasts, forecasts.c.keys(), rows)


class Stored(NamedTuple):
    edition: int
    data_version: int
    window_start: date
    var_model: str
    status: str
    flags: str


def stored(session: Session, specification_id: int, start: date = date.min) -> dict[date, Stored]:
    """The latest edition of each date, oldest first."""
    query = select(results.c.as_of, *results.c[Stored._fields]).where(
        results.c.specification_id == specification_id
    )
    rows = session.execute(query.where(results.c.as_of >= start).order_by(results.c.as_of, results.c.edition))
    return {day: Stored(*rest) for day, *rest in rows}


def published_before(session: Session, instrument: Instrument, start: date) -> list[date]:
    """The dates from ``start`` on that were published before the data last changed, oldest first."""
    query = select(results.c.as_of).where(
        results.c.specification_id == instrument.specification.id,
        results.c.as_of >= start,
        results.c.edition == 0,
        results.c.data_version < instrument.data_version,
    )
    return list(session.scalars(query.order_by(results.c.as_of)))


def for_the_rules(
    session: Session,
    specification_id: int,
    names: Sequence[str],
    models: Sequence[str],
    level: float,
    start: date = date.min,
    end: date = date.max,
) -> Results:
    """These columns of each date's latest edition, unless it is withdrawn, and the forecasts at one level."""
    day = type_coerce(results.c.as_of, Text)
    query = select(day, results.c.edition, *results.c[*names]).where(
        results.c.specification_id == specification_id, results.c.as_of.between(start, end)
    )
    newest = {row[0]: row for row in session.execute(query.order_by(results.c.as_of, results.c.edition))}
    rows = [row for row in newest.values() if row.status != WITHDRAWN]
    places = {(row[0], row[1]): place for place, row in enumerate(rows)}
    figures = {(model, level): (np.full(len(rows), np.nan), np.full(len(rows), np.nan)) for model in models}
    own = select(type_coerce(forecasts.c.as_of, Text), *forecasts.c["edition", "model", "var", "es"])
    for as_of, edition, model, var, es in session.execute(
        own.where(
            forecasts.c.specification_id == specification_id,
            forecasts.c.level == level,
            forecasts.c.as_of.between(start, end),
        )
    ):
        if (place := places.get((as_of, edition))) is not None:
            figures[model, level][0][place], figures[model, level][1][place] = var, es
    columns = {
        name: np.array([row[2 + i] for row in rows], float if RESULT_FIELDS[name] is float else object)
        for i, name in enumerate(names)
    }
    return Results({"as_of": np.array([row[0] for row in rows], "datetime64[D]"), **columns}, figures)


def withdraw(session: Session, instrument: Instrument, days: Mapping[date, Stored], now: datetime) -> None:
    """Add an edition that takes back each of these."""
    common: Row = {"specification_id": instrument.specification.id, "data_version": instrument.data_version}
    common |= {"computed_at": now, "status": WITHDRAWN, "n": 0, "flags": ""}
    rows = [
        {
            **common,
            "as_of": day,
            "edition": own.edition + 1,
            "window_start": own.window_start,
            "var_model": own.var_model,
        }
        for day, own in days.items()
    ]
    if rows:
        session.execute(insert(results), rows)


def relabel(
    session: Session, instrument: Instrument, day: date, edition: int, var_model: str, now: datetime
) -> None:
    """Add an edition with the same figures, under another active model."""
    changed = {
        "edition": edition + 1,
        "var_model": var_model,
        "data_version": instrument.data_version,
        "computed_at": now,
    }
    for table in (results, forecasts):
        copied = (literal(changed[own.name], own.type) if own.name in changed else own for own in table.c)
        key = zip(_KEY, (instrument.specification.id, day, edition), strict=True)
        source = select(*copied).where(*(table.c[name] == value for name, value in key))
        session.execute(insert(table).from_select(table.c.keys(), source))


def published_forecasts(
    session: Session, specification_id: int, start: date, end: date
) -> Sequence[Sequence[Any]]:
    """Rows of date, active model, model, level, VaR and ES, oldest first."""

    def published(table: Table, *names: str) -> Sequence[Sequence[Any]]:
        query = select(type_coerce(table.c.as_of, Text), *table.c[names]).order_by(table.c.as_of)
        query = query.where(table.c.specification_id == specification_id, table.c.edition == 0)
        return session.execute(query.where(table.c.as_of.between(start, end))).all()

    # Not a join: SQLite would scan the whole range of forecasts for each result.
    active = {row[0]: row[1] for row in published(results, "var_model")}
    rows = published(forecasts, "model", "level", "var", "es")
    return [(day, active[day], *figures) for day, *figures in rows if day in active]


def _belongs_to(result: FromClause) -> ColumnElement[bool]:
    return and_(*(forecasts.c[name] == result.c[name] for name in _KEY))


def read(session: Session, wanted: ResultFilter) -> list[StoredResult]:
    return list(stream(session, wanted))


def stream(session: Session, wanted: ResultFilter) -> Iterator[StoredResult]:
    """Flat results, by instrument and specification, oldest first. Only a page of them is held at a time."""
    query = select(
        instruments.c.name,
        specifications.c.fingerprint,
        func.coalesce(specifications.c.units, instruments.c.units),
        specifications.c.id,
        specifications.c.instrument_id,
        specifications.c.fingerprint == instruments.c.fingerprint,
        instruments.c.horizons,
    )
    query = query.join_from(instruments, specifications, None if wanted.editions == "all" else IN_FORCE)
    if wanted.instruments:
        query = query.where(instruments.c.name.in_(wanted.instruments))
    left = sys.maxsize if wanted.limit is None else wanted.limit
    for name, fingerprint, units, specification, owner, in_force, horizons in sorted(
        session.execute(query).all()
    ):
        if wanted.after and (name, fingerprint) < wanted.after[:2]:
            continue
        after = wanted.after[2:] if wanted.after and (name, fingerprint) == wanted.after[:2] else None
        while size := min(left, ROWS_AT_ONCE):
            # The start moves too, or SQLite would scan from the first date for each page.
            rest = replace(wanted, start=max(wanted.start or date.min, after[0])) if after else wanted
            chosen = select(results).where(
                results.c.specification_id == specification, *_conditions(rest, owner, bool(in_force))
            )
            if after:
                chosen = chosen.where(tuple_(results.c.as_of, results.c.edition) > after)
            page = list(
                _with_forecasts(session, chosen.order_by(results.c.as_of, results.c.edition).limit(size))
            )
            yield from (_flatten(row, name, units, fingerprint, horizons or ()) for row in page)
            left -= len(page)
            if len(page) < size:
                break
            after = page[-1]["as_of"], page[-1]["edition"]


def last_until(
    session: Session,
    instrument: Instrument,
    day: date,
    editions: Editions = "published",
    *,
    tested: bool = False,
) -> StoredResult | None:
    """The last result up to ``day``, or the last that has a verdict."""
    specification = instrument.specification
    query = select(results).where(results.c.specification_id == specification.id)
    query = query.where(*_conditions(ResultFilter(end=day, editions=editions), instrument.id, True))
    query = (
        (query.where(results.c.status == "ok") if tested else query).order_by(results.c.as_of.desc()).limit(1)
    )
    rows = list(_with_forecasts(session, query))
    return (
        _flatten(rows[0], instrument.name, instrument.units, specification.fingerprint, instrument.horizons)
        if rows
        else None
    )


def neighbours(session: Session, instrument: Instrument, day: date) -> tuple[date | None, date | None]:
    own, as_of = results.c.specification_id == instrument.specification.id, results.c.as_of
    return (
        session.scalar(select(as_of).where(own, as_of < day).order_by(as_of.desc()).limit(1)),
        session.scalar(select(as_of).where(own, as_of > day).order_by(as_of).limit(1)),
    )


def recent_kn(session: Session, names: Sequence[str], count: int) -> dict[str, list[float]]:
    """Each instrument's last published values, oldest first."""
    owners = (
        select(instruments.c.name, specifications.c.id)
        .join(specifications, IN_FORCE)
        .where(instruments.c.name.in_(names))
    )
    query = select(results.c.kn).where(results.c.specification_id == bindparam("own"), results.c.edition == 0)
    query = query.order_by(results.c.as_of.desc()).limit(count)
    return {
        name: [kn for kn in session.scalars(query, {"own": own}).all()[::-1] if kn is not None]
        for name, own in session.execute(owners).all()
    }


def latest(session: Session, chosen: Sequence[Instrument]) -> dict[str, StoredResult]:
    """The last judged result of each of these instruments that has one."""
    found, by_id = {}, {instrument.specification.id: instrument for instrument in chosen}
    newest = (results.c.specification_id == specifications.c.id) & (
        results.c.as_of == specifications.c.judged_through
    )
    query = select(results).join_from(specifications, results, newest).where(specifications.c.id.in_(by_id))
    for row in _with_forecasts(session, query.order_by(results.c.edition)):
        owner = by_id[row["specification_id"]]
        found[owner.name] = _flatten(
            row, owner.name, owner.units, owner.specification.fingerprint, owner.horizons
        )
    return found


def _conditions(wanted: ResultFilter, instrument_id: int, in_force: bool) -> Iterator[ColumnElement[bool]]:
    yield results.c.as_of.between(wanted.start or date.min, wanted.end or date.max)
    if wanted.verdict:
        yield (
            results.c.status != "ok"
            if wanted.verdict == "untested"
            else results.c.rejected == (wanted.verdict == "rejected")
        )
    if wanted.rule:
        own = ~alerts.c.superseded if in_force else alerts.c.specification_id == results.c.specification_id
        own = own & ~alerts.c.withdrawn if wanted.editions == "latest" else own
        yield exists().where(
            alerts.c.instrument_id == instrument_id,
            alerts.c.specification_id.is_(None) | own,
            alerts.c.rule == wanted.rule,
            alerts.c.fired_on <= results.c.as_of,
            alerts.c.resolved_on.is_(None) | (alerts.c.resolved_on > results.c.as_of),
        )
    if wanted.editions == "published":
        yield results.c.edition == 0
    elif wanted.editions == "latest":
        yield results.c.status != WITHDRAWN
        later = results.alias()
        same = (later.c.specification_id == results.c.specification_id) & (later.c.as_of == results.c.as_of)
        yield ~exists().where(same, later.c.edition > results.c.edition)


def _with_forecasts(session: Session, query: Select[Any]) -> Iterator[Row]:
    chosen = query.with_only_columns(*(results.c[name] for name in _KEY)).subquery()
    matching = select(forecasts).join_from(chosen, forecasts, _belongs_to(chosen))
    by_result: dict[tuple[Any, ...], list[Any]] = defaultdict(list)
    for specification, day, edition, *forecast in session.execute(matching):
        by_result[specification, day, edition].append(forecast)
    rows = session.execute(query)
    names = list(rows.keys())
    for values in rows:
        yield {**dict(zip(names, values, strict=True)), "forecasts": by_result[values[:3]]}


def _flatten(
    row: Row, instrument: str, units: str | None, fingerprint: str, horizons: Sequence[int]
) -> StoredResult:
    flat = {"instrument": instrument, **{name: row[name] for name in RESULT_FIELDS}, **(row["extra"] or {})}
    flat |= {"flags": row["flags"].split(), "var_model": row["var_model"], "position": row["position"]}
    active, by_model = {}, {}
    for model, level, var, es in sorted(row["forecasts"], key=lambda forecast: (-forecast[1], forecast[0])):
        for name, value in over_horizons(level, var, es, horizons).items():
            by_model[f"{name}_{model}"] = value
            if model == row["var_model"]:
                active[name] = value
    kept = {name: row[name] for name in ("edition", "data_version", "computed_at")}
    money = in_money(active, row["position"], units)
    return cast(StoredResult, {**flat, **active, **money, **by_model, "specification": fingerprint, **kept})
