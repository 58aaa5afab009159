"""Read results, as flat rows with their VaR forecasts."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import islice
from typing import Any, Literal, cast

from sqlalchemy import (
    ColumnElement,
    Select,
    bindparam,
    exists,
    func,
    select,
    tuple_,
)

from monitor.records import (
    RESULT_FIELDS,
    WITHDRAWN,
    Row,
    StoredResult,
    in_money,
    over_horizons,
)
from monitor.registry import UNREPLAYED_RULES
from monitor.store.database import Session
from monitor.store.record.publications import IS_THE_ANSWER, WITH_RESULTS
from monitor.store.schema import (
    IN_FORCE,
    RESULT_KEY,
    alerts,
    belongs_to,
    forecasts,
    instruments,
    publications,
    results,
    specifications,
)

Editions = Literal["latest", "published", "served", "all"]
Verdict = Literal["rejected", "not_rejected", "untested"]
ROWS_AT_ONCE = 1000

_LATER = results.alias()
IS_LATEST = (results.c.status != WITHDRAWN) & ~exists().where(
    _LATER.c.specification_id == results.c.specification_id,
    _LATER.c.as_of == results.c.as_of,
    _LATER.c.edition > results.c.edition,
)
"""Keeps the latest edition of each day, unless that withdraws the day."""

_SERVED = (
    select(
        *(publications.c.var_model if column.name == "var_model" else column for column in results.c),
        publications.c.horizons,
        *specifications.c["fingerprint", "units"],
    )
    .select_from(WITH_RESULTS.join(specifications, specifications.c.id == results.c.specification_id))
    .where(IS_THE_ANSWER)
    .order_by(publications.c.as_of)
)


@dataclass(frozen=True)
class ResultFilter:
    """No ``instruments`` means every one. The editions "served" and "all" take in earlier specifications too."""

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


def read(session: Session, wanted: ResultFilter) -> list[StoredResult]:
    return list(stream(session, wanted))


def stream(session: Session, wanted: ResultFilter) -> Iterator[StoredResult]:
    """Flat results by instrument, oldest first within each specification. Only a page of them is held at a time."""
    rows = _served(session, wanted) if wanted.editions == "served" else _by_specification(session, wanted)
    return islice(rows, wanted.limit)


def _served(session: Session, wanted: ResultFilter) -> Iterator[StoredResult]:
    """The result that was served for each day, under whichever specification, with the model then in use."""
    query = select(*instruments.c["name", "id", "units"])
    query = query.where(instruments.c.name.in_(wanted.instruments)) if wanted.instruments else query
    served = _SERVED.where(*_of_verdict(wanted))
    size = min(wanted.limit or ROWS_AT_ONCE, ROWS_AT_ONCE)
    for name, instrument_id, units in sorted(session.execute(query).all()):
        if wanted.after and name < wanted.after[0]:
            continue
        chosen = served.where(publications.c.instrument_id == instrument_id)
        chosen = chosen.where(publications.c.as_of.between(wanted.start or date.min, wanted.end or date.max))
        if wanted.rule and wanted.rule in UNREPLAYED_RULES:
            chosen = chosen.where(_was_firing(instrument_id, wanted.rule))
        elif wanted.rule:
            chosen = chosen.where((" " + publications.c.firing + " ").contains(f" {wanted.rule} "))
        after = wanted.after[2] if wanted.after and name == wanted.after[0] else date.min
        while page := list(_with_forecasts(session, chosen.where(publications.c.as_of > after).limit(size))):
            for row in page:
                horizons = [int(days) for days in row["horizons"].split()]
                yield _flatten(row, name, row["units"] or units, row["fingerprint"], horizons)
            if len(page) < size:
                break
            after = page[-1]["as_of"]


def _by_specification(session: Session, wanted: ResultFilter) -> Iterator[StoredResult]:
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


def last_tested(session: Session, specification_id: int, day: date) -> date | None:
    """The last date up to ``day`` whose window could be tested, going by its latest edition."""
    query = select(results.c.as_of).where(
        results.c.specification_id == specification_id, results.c.as_of <= day
    )
    query = query.where(results.c.status == "ok", IS_LATEST).order_by(results.c.as_of.desc())
    tested: date | None = session.scalar(query.limit(1))
    return tested


def recent_kn(session: Session, names: Sequence[str], count: int) -> dict[str, list[float]]:
    """Each instrument's last published values, oldest first."""
    owners = (
        select(instruments.c.name, specifications.c.id)
        .join(specifications, IN_FORCE)
        .where(instruments.c.name.in_(names))
    )
    query = select(results.c.kn).where(results.c.specification_id == bindparam("id"), results.c.edition == 0)
    query = query.order_by(results.c.as_of.desc()).limit(count)
    return {
        name: [kn for kn in session.scalars(query, {"id": specification_id}).all()[::-1] if kn is not None]
        for name, specification_id in session.execute(owners).all()
    }


def _of_verdict(wanted: ResultFilter) -> Iterator[ColumnElement[bool]]:
    if wanted.verdict == "untested":
        yield results.c.status != "ok"
    elif wanted.verdict:
        yield results.c.rejected == (wanted.verdict == "rejected")


def _was_firing(instrument_id: int, rule: str, *more: ColumnElement[bool]) -> ColumnElement[bool]:
    """Whether an alert of this rule, which meets any further conditions, was firing on a result's day."""
    return exists().where(
        alerts.c.instrument_id == instrument_id,
        alerts.c.rule == rule,
        alerts.c.fired_on <= results.c.as_of,
        alerts.c.resolved_on.is_(None) | (alerts.c.resolved_on > results.c.as_of),
        *more,
    )


def _conditions(wanted: ResultFilter, instrument_id: int, in_force: bool) -> Iterator[ColumnElement[bool]]:
    yield results.c.as_of.between(wanted.start or date.min, wanted.end or date.max)
    yield from _of_verdict(wanted)
    if wanted.rule:
        counts = ~alerts.c.superseded if in_force else alerts.c.specification_id == results.c.specification_id
        counts = counts & ~alerts.c.withdrawn if wanted.editions == "latest" else counts
        yield _was_firing(instrument_id, wanted.rule, alerts.c.specification_id.is_(None) | counts)
    if wanted.editions == "published":
        yield results.c.edition == 0
    elif wanted.editions == "latest":
        yield IS_LATEST


def _with_forecasts(session: Session, query: Select[Any]) -> Iterator[Row]:
    chosen = query.with_only_columns(
        *results.c[*RESULT_KEY, "fit_specification_id", "fit_edition"]
    ).subquery()
    matching = select(*chosen.c[RESULT_KEY], *forecasts.c["model", "level", "var", "es"])
    matching = matching.join_from(chosen, forecasts, belongs_to(chosen))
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
    money = in_money(active, row["position"], units, flat.get("leverage") or 1.0)
    return cast(StoredResult, {**flat, **active, **money, **by_model, "specification": fingerprint, **kept})
