"""Results and their VaR forecasts. Rows are added and never changed."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any, Literal, NamedTuple, cast

from sqlalchemy import (
    ColumnElement,
    FromClause,
    Select,
    Table,
    Text,
    and_,
    bindparam,
    exists,
    select,
    tuple_,
    type_coerce,
)

from monitor.records import (
    RESULT_FIELDS,
    Instrument,
    Results,
    Row,
    StoredResult,
    in_money,
    level_label,
    plain,
)
from monitor.store.bulk import insert_columns, insert_rows
from monitor.store.database import Session
from monitor.store.schema import IN_FORCE, alerts, forecasts, instruments, results, specifications

Editions = Literal["latest", "published", "all"]
Verdict = Literal["rejected", "not_rejected", "untested"]
_KEY = ("specification_id", "as_of", "edition")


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


def stored(
    session: Session, specification_id: int, start: date = date.min, end: date = date.max
) -> dict[date, Stored]:
    """The latest edition of each date."""
    query = select(results.c.as_of, *results.c[Stored._fields]).where(
        results.c.specification_id == specification_id
    )
    rows = session.execute(
        query.where(results.c.as_of.between(start, end)).order_by(results.c.as_of, results.c.edition)
    )
    return {day: Stored(*rest) for day, *rest in rows}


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
    """Flat results, by instrument and specification, oldest first."""
    query = select(
        instruments.c.name,
        specifications.c.fingerprint,
        instruments.c.units,
        *specifications.c["id", "instrument_id"],
    )
    query = query.join_from(instruments, specifications, None if wanted.editions == "all" else IN_FORCE)
    if wanted.instruments:
        query = query.where(instruments.c.name.in_(wanted.instruments))
    found: list[StoredResult] = []
    for name, fingerprint, units, specification, owner in sorted(session.execute(query).all()):
        if len(found) == wanted.limit or (wanted.after and (name, fingerprint) < wanted.after[:2]):
            continue
        chosen = select(results).where(
            results.c.specification_id == specification, *_conditions(wanted, owner)
        )
        if wanted.after and (name, fingerprint) == wanted.after[:2]:
            chosen = chosen.where(tuple_(results.c.as_of, results.c.edition) > wanted.after[2:])
        chosen = chosen.order_by(results.c.as_of, results.c.edition).limit(
            wanted.limit and wanted.limit - len(found)
        )
        found += (_flatten(row, name, units, fingerprint) for row in _with_forecasts(session, chosen))
    return found


def last_until(
    session: Session, instrument: Instrument, day: date, *, tested: bool = False
) -> StoredResult | None:
    """The last result that was published by ``day``, or the last that has a verdict."""
    specification = instrument.specification
    query = select(results).where(
        results.c.specification_id == specification.id, results.c.as_of <= day, results.c.edition == 0
    )
    query = (
        (query.where(results.c.status == "ok") if tested else query).order_by(results.c.as_of.desc()).limit(1)
    )
    rows = list(_with_forecasts(session, query))
    return _flatten(rows[0], instrument.name, instrument.units, specification.fingerprint) if rows else None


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
        found[owner.name] = _flatten(row, owner.name, owner.units, owner.specification.fingerprint)
    return found


def _conditions(wanted: ResultFilter, instrument_id: int) -> Iterator[ColumnElement[bool]]:
    yield results.c.as_of.between(wanted.start or date.min, wanted.end or date.max)
    if wanted.verdict:
        yield (
            results.c.status != "ok"
            if wanted.verdict == "untested"
            else results.c.rejected == (wanted.verdict == "rejected")
        )
    if wanted.rule:
        yield exists().where(
            alerts.c.instrument_id == instrument_id,
            alerts.c.specification_id.is_(None) | (alerts.c.specification_id == results.c.specification_id),
            alerts.c.rule == wanted.rule,
            alerts.c.fired_on <= results.c.as_of,
            alerts.c.resolved_on.is_(None) | (alerts.c.resolved_on > results.c.as_of),
        )
    if wanted.editions == "published":
        yield results.c.edition == 0
    elif wanted.editions == "latest":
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


def _flatten(row: Row, instrument: str, units: str | None, fingerprint: str) -> StoredResult:
    flat = {"instrument": instrument, **{name: row[name] for name in RESULT_FIELDS}, **(row["extra"] or {})}
    flat |= {"flags": row["flags"].split(), "var_model": row["var_model"], "position": row["position"]}
    active, by_model = {}, {}
    for model, level, var, es in sorted(row["forecasts"], key=lambda forecast: (-forecast[1], forecast[0])):
        for name, value in ((f"var_{level_label(level)}", var), (f"es_{level_label(level)}", es)):
            by_model[f"{name}_{model}"] = value
            if model == row["var_model"]:
                active[name] = value
    kept = {name: row[name] for name in ("edition", "data_version", "computed_at")}
    money = in_money(active, row["position"], units)
    return cast(StoredResult, {**flat, **active, **money, **by_model, "specification": fingerprint, **kept})
