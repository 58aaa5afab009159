"""Read results, as flat rows with their VaR forecasts."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from operator import itemgetter
from typing import Any, Literal, cast

from sqlalchemy import (
    ColumnElement,
    FromClause,
    Select,
    and_,
    bindparam,
    exists,
    func,
    select,
    tuple_,
)

from monitor.records import (
    RESULT_FIELDS,
    WITHDRAWN,
    Instrument,
    Row,
    StoredResult,
    in_money,
    over_horizons,
)
from monitor.store.bulk import among
from monitor.store.database import Session
from monitor.store.schema import IN_FORCE, RESULT_KEY, alerts, forecasts, instruments, results, specifications

Editions = Literal["latest", "published", "all"]
Verdict = Literal["rejected", "not_rejected", "untested"]
ROWS_AT_ONCE = 1000
_BRIEF = (
    *("as_of", "edition", "status", "flags", "kn", "critical_value", "p_value", "p_value_bound", "rejected"),
    *("jb", "jb_p_value", "jb_p_value_bound"),
)
_NEWEST = (results.c.specification_id == specifications.c.id) & (
    results.c.as_of == specifications.c.judged_through
)
_NEWEST_FORECASTS = select(specifications.c.id, *forecasts.c["edition", "level", "var", "es"]).join_from(
    specifications,
    forecasts,
    (forecasts.c.specification_id == specifications.c.id)
    & (forecasts.c.as_of == specifications.c.judged_through),
)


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


def _belongs_to(result: FromClause) -> ColumnElement[bool]:
    return and_(*(forecasts.c[name] == result.c[name] for name in RESULT_KEY))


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
    query = select(results).join_from(specifications, results, _NEWEST)
    query = query.where(among(session, specifications.c.id, by_id))
    for row in _with_forecasts(session, query.order_by(results.c.edition)):
        owner = by_id[row["specification_id"]]
        found[owner.name] = _flatten(
            row, owner.name, owner.units, owner.specification.fingerprint, owner.horizons
        )
    return found


def latest_in_brief(session: Session, chosen: Sequence[Instrument]) -> dict[int, tuple[Row, Row]]:
    """Of each `latest` result, by specification: its verdicts, and the figures of the model that is now active."""
    ours, found = {own.specification.id: own for own in chosen}, dict[int, tuple[Row, Row]]()
    query = select(*results.c[_BRIEF], specifications.c.id).join_from(specifications, results, _NEWEST)
    query = query.where(among(session, specifications.c.id, ours)).order_by(results.c.edition)
    for row in session.execute(query).all():
        found[row[-1]] = (result := dict(zip(_BRIEF, row, strict=False))), {}
        result["flags"] = result["flags"].split()
    by_model = defaultdict(list)
    for key in found:
        if state := ours[key].specification.state:
            by_model[state.var_model].append(key)
    for model, keys in by_model.items():
        query = _NEWEST_FORECASTS.where(forecasts.c.model == model, among(session, specifications.c.id, keys))
        rows: Sequence[Any] = session.execute(query).all()
        for key, edition, level, var, es in sorted(rows, key=itemgetter(2), reverse=True):
            result, figures = found[key]
            if edition == result["edition"]:
                figures |= over_horizons(level, var, es, ours[key].horizons)
    return found


def latest_statuses(session: Session, chosen: Sequence[Instrument]) -> dict[int, str]:
    """The status of each `latest` result, by specification."""
    query = select(specifications.c.id, results.c.status).join_from(specifications, results, _NEWEST)
    query = query.where(among(session, specifications.c.id, (own.specification.id for own in chosen)))
    return {row.id: row.status for row in session.execute(query.order_by(results.c.edition))}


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
        yield from is_latest()


def is_latest() -> Iterator[ColumnElement[bool]]:
    yield results.c.status != WITHDRAWN
    later = results.alias()
    same = (later.c.specification_id == results.c.specification_id) & (later.c.as_of == results.c.as_of)
    yield ~exists().where(same, later.c.edition > results.c.edition)


def _with_forecasts(session: Session, query: Select[Any]) -> Iterator[Row]:
    chosen = query.with_only_columns(*(results.c[name] for name in RESULT_KEY)).subquery()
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
