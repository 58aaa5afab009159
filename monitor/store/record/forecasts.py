"""Read one specification's forecasts by column, for the rules and the backtests."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, FromClause, Text, select, type_coerce

from monitor.records import RESULT_FIELDS, WITHDRAWN, Results
from monitor.store.database import Session
from monitor.store.schema import belongs_to, forecasts, results

_NO_LIMIT = 2**31 - 1


@dataclass(frozen=True)
class ForecastFilter:
    models: Sequence[str]
    levels: Sequence[float]
    start: date = date.min
    end: date = date.max
    published: bool = False
    """Whether to take each date as it was first published, and not its latest edition."""


def _key(result: FromClause) -> tuple[ColumnElement[Any], ...]:
    return type_coerce(result.c.as_of, Text), result.c.edition


def read(session: Session, specification_id: int, names: Sequence[str], wanted: ForecastFilter) -> Results:
    """These columns of each result that is not withdrawn, and its forecasts. One that a model lacks is NaN."""
    in_period = select(results).where(
        results.c.specification_id == specification_id,
        results.c.as_of.between(wanted.start, wanted.end),
        *([results.c.edition == 0] if wanted.published else []),
    )
    of_results = in_period.with_only_columns(*_key(results), *results.c["status", *names])
    # Without a limit, SQLite applies the period to the forecasts too, and goes through all of them for each result.
    chosen = in_period.limit(_NO_LIMIT).subquery()
    of_forecasts = select(*_key(chosen), *forecasts.c["model", "level", "var", "es"]).where(
        belongs_to(chosen)
    )
    newest = {row[0]: row for row in session.execute(of_results.order_by(results.c.as_of, results.c.edition))}
    rows = [row for row in newest.values() if row[2] != WITHDRAWN]
    places = {(row[0], row[1]): place for place, row in enumerate(rows)}
    figures = {
        (model, level): (np.full(len(rows), np.nan), np.full(len(rows), np.nan))
        for level in wanted.levels
        for model in wanted.models
    }
    for as_of, edition, model, level, var, es in session.execute(
        of_forecasts.where(forecasts.c.level.in_(wanted.levels), forecasts.c.model.in_(wanted.models))
    ):
        if (place := places.get((as_of, edition))) is not None:
            figures[model, level][0][place], figures[model, level][1][place] = var, es
    columns = {
        name: np.array([row[place] for row in rows], float if RESULT_FIELDS.get(name) is float else object)
        for place, name in enumerate(("status", *names), start=2)
    }
    return Results({"as_of": np.array([row[0] for row in rows], "datetime64[D]"), **columns}, figures)
