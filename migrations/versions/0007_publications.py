"""Keep what was served for each day, and exceptions that a restatement has undone. Let results share a fit.

A day was served from the first result that was ever computed for it, under whichever settings. Which rules were
firing on it is taken from the alerts that existed under those settings.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import groupby, pairwise
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

FORECASTS = """forecasts f ON f.specification_id = COALESCE(r.fit_specification_id, r.specification_id)
        AND f.as_of = r.as_of AND f.edition = COALESCE(r.fit_edition, r.edition)"""
V_VAR = f"""
    SELECT i.name AS instrument, f.as_of, f.model, f.level, f.var, f.es, f.model = r.var_model AS active,
        i.units, r.position
    FROM instruments i JOIN specifications s ON s.instrument_id = i.id AND s.fingerprint = i.fingerprint
    JOIN results r ON r.specification_id = s.id AND r.edition = 0
    JOIN {FORECASTS}"""
V_SERVED = f"""
    SELECT i.name AS instrument, p.as_of, p.var_model AS model, f.level, f.var, f.es,
        COALESCE(s.units, i.units) AS units, r.position, s.fingerprint AS specification
    FROM instruments i JOIN publications p ON p.instrument_id = i.id
    JOIN specifications s ON s.id = p.specification_id
    JOIN results r ON r.specification_id = s.id AND r.as_of = p.as_of AND r.edition = p.edition
    JOIN {FORECASTS} AND f.model = p.var_model
    WHERE p.answers AND NOT EXISTS (
        SELECT 1 FROM publications later
        WHERE later.instrument_id = i.id AND later.as_of = p.as_of AND later.serial > p.serial AND later.answers
    )"""
V_PUBLICATIONS = """
    SELECT i.name AS instrument, p.as_of, p.serial, COALESCE(p.changed_at, r.computed_at) AS served_at,
        p.var_model AS model, p.level, p.var, p.es, COALESCE(s.units, i.units) AS units,
        s.fingerprint AS specification, p.edition
    FROM instruments i JOIN publications p ON p.instrument_id = i.id
    JOIN specifications s ON s.id = p.specification_id
    JOIN results r ON r.specification_id = s.id AND r.as_of = p.as_of AND r.edition = p.edition"""
V_SPECIFICATIONS = """
    SELECT i.name AS instrument, s.fingerprint AS specification, c.changed_at AS in_force_from, (
        SELECT later.changed_at FROM specification_changes later
        WHERE later.instrument_id = c.instrument_id AND later.id > c.id ORDER BY later.id LIMIT 1
    ) AS in_force_until, s.settings
    FROM instruments i JOIN specification_changes c ON c.instrument_id = i.id
    JOIN specifications s ON s.id = c.specification_id"""

CAME_INTO_FORCE = """
    INSERT INTO specification_changes (instrument_id, specification_id, changed_at)
    SELECT instrument_id, id, created_at FROM specifications ORDER BY id"""
# A return to earlier settings left no trace but the first result that was computed after it.
CAME_BACK_INTO_FORCE = """
    INSERT INTO specification_changes (instrument_id, specification_id, changed_at)
    SELECT i.id, s.id, COALESCE((
        SELECT MIN(r.computed_at) FROM results r WHERE r.specification_id = s.id AND r.computed_at > (
            SELECT MAX(other.computed_at) FROM specifications o JOIN results other ON other.specification_id = o.id
            WHERE o.instrument_id = i.id AND o.id <> s.id
        )
    ), CURRENT_TIMESTAMP)
    FROM instruments i JOIN specifications s ON s.instrument_id = i.id AND s.fingerprint = i.fingerprint
    WHERE EXISTS (SELECT 1 FROM specifications later WHERE later.instrument_id = i.id AND later.id > s.id)"""

# A switch by hand came after its day's result, which keeps the model that it was stored with.
PUBLISH = """
    INSERT INTO publications
        (instrument_id, as_of, serial, specification_id, edition, var_model, level, var, es, firing, horizons,
        answers)
    SELECT :instrument, served.as_of, :serial, :specification, 0, served.model, :level, f.var, f.es, '', :horizons,
        :answers
    FROM (
        SELECT r.as_of, COALESCE((
            SELECT w.new_model FROM switches w
            WHERE w.specification_id = r.specification_id AND w.switched_on = r.as_of AND NOT w.correction
            ORDER BY w.id DESC LIMIT 1
        ), r.var_model) AS model
        FROM results r WHERE r.specification_id = :specification AND r.edition = 0 AND {which}
    ) served
    LEFT JOIN forecasts f ON f.specification_id = :specification AND f.as_of = served.as_of AND f.edition = 0
        AND f.model = served.model AND f.level = :level"""
IS_FIRST = """NOT EXISTS (
    SELECT 1 FROM specifications s JOIN results other ON other.specification_id = s.id
    WHERE s.instrument_id = :instrument AND s.id <> r.specification_id AND other.as_of = r.as_of AND other.edition = 0
    AND (other.computed_at < r.computed_at OR (other.computed_at = r.computed_at AND s.id < r.specification_id))
)"""
FIRST_EDITIONS = """
    SELECT r.as_of, r.computed_at, r.specification_id FROM specifications s JOIN results r ON r.specification_id = s.id
    WHERE s.instrument_id = :instrument AND r.edition = 0 ORDER BY r.as_of DESC, r.computed_at, r.specification_id"""
SET_FIRING = """
    UPDATE publications SET firing = :firing
    WHERE instrument_id = :instrument AND specification_id = :specification AND as_of >= :start AND as_of < :stop"""


def upgrade() -> None:
    _change_tables()
    connection = op.get_bind()
    query = sa.text(
        "SELECT s.id, s.instrument_id, s.settings, s.judged_through, i.horizons, "
        "s.fingerprint = i.fingerprint AS in_force "
        "FROM specifications s JOIN instruments i ON i.id = s.instrument_id ORDER BY s.id"
    )
    by_instrument = defaultdict(list)
    for specification in connection.execute(
        query.columns(settings=sa.JSON, horizons=sa.JSON, judged_through=sa.Date)
    ):
        by_instrument[specification.instrument_id].append(specification)
    for specifications in by_instrument.values():
        _publish(connection, specifications)
        _note_firing(connection, specifications)
    op.execute("UPDATE exceptions SET current_loss = loss, current_var = var")
    op.execute(
        "UPDATE exceptions SET specification_id = (SELECT s.id FROM instruments i JOIN specifications s "
        "ON s.instrument_id = i.id AND s.fingerprint = i.fingerprint WHERE i.id = exceptions.instrument_id) "
        "WHERE substr(model, 1, 9) <> 'reported:'"
    )
    op.execute(CAME_INTO_FORCE)
    op.execute(CAME_BACK_INTO_FORCE)
    op.execute(f"CREATE VIEW v_served AS {V_SERVED}")
    op.execute(f"CREATE VIEW v_publications AS {V_PUBLICATIONS}")
    op.execute(f"CREATE VIEW v_specifications AS {V_SPECIFICATIONS}")
    # PostgreSQL keeps a view's grants, and the views built on it, only if it is replaced in place.
    if connection.dialect.name == "sqlite":
        op.execute("DROP VIEW v_var")
        op.execute(f"CREATE VIEW v_var AS {V_VAR}")
    else:
        op.execute(f"CREATE OR REPLACE VIEW v_var AS {V_VAR}")


def _change_tables() -> None:
    def flag(name: str) -> sa.Column[Any]:
        return sa.Column(name, sa.Boolean, nullable=False, server_default=sa.false())

    added: dict[str, list[sa.Column[Any]]] = {
        "instruments": [
            sa.Column("version", sa.Integer, nullable=False, server_default="0"),
            sa.Column("frozen_since", sa.Date),
            *(sa.Column(name, sa.JSON) for name in ("jumps", "accepted", "data_settings")),
        ],
        "specifications": [sa.Column("checkpoint", sa.JSON)],
        "results": [sa.Column(name, sa.Integer) for name in ("fit_specification_id", "fit_edition")],
        "exceptions": [
            sa.Column("specification_id", sa.Integer),
            *(sa.Column(name, sa.Double) for name in ("current_loss", "current_var")),
            flag("restated_in"),
            flag("withdrawn"),
        ],
        "cycles": [sa.Column("config_parts", sa.JSON)],
    }
    for table, columns in added.items():
        for column in columns:
            op.add_column(table, column)
    op.create_index("ix_events_instrument", "events", ["instrument"])
    op.create_table(
        "publications",
        sa.Column("instrument_id", sa.Integer, sa.ForeignKey("instruments.id"), primary_key=True),
        sa.Column("as_of", sa.Date, primary_key=True),
        sa.Column("serial", sa.Integer, primary_key=True),
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("specification_id", "edition")),
        sa.Column("var_model", sa.Text, nullable=False),
        sa.Column("level", sa.Double, nullable=False),
        *(sa.Column(name, sa.Double) for name in ("var", "es")),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("firing", "horizons")),
        sa.Column("calendar", sa.Text),
        sa.Column("late_after", sa.Integer),
        sa.Column("doubt", sa.Text),
        sa.Column("frozen_since", sa.Date),
        sa.Column("answers", sa.Boolean, nullable=False),
        sa.Column("changed_at", sa.DateTime(timezone=True)),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "specification_changes",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("instrument_id", sa.Integer, sa.ForeignKey("instruments.id"), nullable=False),
        sa.Column("specification_id", sa.Integer, sa.ForeignKey("specifications.id"), nullable=False),
        sa.Column("changed_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_index("ix_specification_changes_instrument", "specification_changes", ["instrument_id"])


def _publish(connection: sa.Connection, specifications: list[Any]) -> None:
    """Add the publications of one instrument, from all its specifications."""

    def parameters(specification: Any, serial: int) -> dict[str, Any]:
        levels = specification.settings["var"]["levels"]
        return {
            "instrument": specification.instrument_id,
            "specification": specification.id,
            "serial": serial,
            "answers": serial == 0,
            "level": 0.99 if 0.99 in levels else levels[0],
            "horizons": " ".join(map(str, specification.horizons or ())),
        }

    connection.execute(
        sa.text(PUBLISH.format(which=IS_FIRST)), [parameters(each, 0) for each in specifications]
    )
    if len(specifications) > 1:
        by_id = {specification.id: specification for specification in specifications}
        statement = sa.text(PUBLISH.format(which="r.as_of = :day")).bindparams(
            sa.bindparam("day", type_=sa.Date)
        )
        for day, specification_id in _taken_over(connection, specifications):
            connection.execute(statement, parameters(by_id[specification_id], 1) | {"day": day})


def _taken_over(connection: sa.Connection, specifications: list[Any]) -> Iterator[tuple[date, int]]:
    """Each day on which new settings took over while it was the latest, with the id of their specification.

    The next loss was set against their VaR, and not against the one that had first been served for that day.
    """
    query = sa.text(FIRST_EDITIONS).columns(as_of=sa.Date, computed_at=sa.DateTime)
    results = connection.execute(query, {"instrument": specifications[0].instrument_id}).all()
    in_use_now = {each.judged_through: each.id for each in specifications if each.in_force}
    next_day_came = None
    for day, group in groupby(results, lambda result: result.as_of):
        first, *later = group
        in_time = [
            each.specification_id for each in later if not next_day_came or each.computed_at < next_day_came
        ]
        in_use = in_use_now.get(day) or [first.specification_id, *in_time][-1]
        if in_use != first.specification_id:
            yield day, in_use
        next_day_came = min(first.computed_at, next_day_came or first.computed_at)


def _note_firing(connection: sa.Connection, specifications: list[Any]) -> None:
    """Fill in the rules that were firing on each published day of one instrument."""
    instrument = specifications[0].instrument_id
    query = sa.text(
        "SELECT rule, specification_id, fired_on, resolved_on, withdrawn, superseded, published FROM alerts "
        "WHERE instrument_id = :instrument AND rule <> 'data'"
    ).columns(fired_on=sa.Date, resolved_on=sa.Date, published=sa.JSON)
    alerts = connection.execute(query, {"instrument": instrument}).all()
    rows = []
    for specification in specifications:
        spans = [span for alert in alerts if _existed_under(specification, alert) for span in _spans(alert)]
        for start, stop in pairwise(sorted({day for _, *days in spans for day in days})):
            if rules := sorted({rule for rule, first, end in spans if first <= start < end}):
                keys = {"instrument": instrument, "specification": specification.id}
                rows.append(keys | {"firing": " ".join(rules), "start": start, "stop": stop})
    if rows:
        dates = (sa.bindparam(name, type_=sa.Date) for name in ("start", "stop"))
        connection.execute(sa.text(SET_FIRING).bindparams(*dates), rows)


def _existed_under(specification: Any, alert: Any) -> bool:
    """An alert that outlives a change of settings keeps the id of the specification that first raised it."""
    if specification.in_force or alert.specification_id is None:
        return not alert.superseded
    is_inherited = not alert.superseded and alert.specification_id < specification.id
    return bool(is_inherited or alert.specification_id == specification.id)


def _spans(alert: Any) -> Iterator[tuple[str, date, date]]:
    """The rule, the first day and the day after the last of each span in which an alert was published as firing."""
    start = alert.fired_on
    if alert.published:  # a correction has changed the alert, and this is what had been published by then
        through = date.fromisoformat(alert.published["through"])
        start = max(start, through + timedelta(days=1))
        for first, end in alert.published["spans"]:
            yield (
                alert.rule,
                date.fromisoformat(first),
                min(date.fromisoformat(end), through + timedelta(days=1)),
            )
    if not alert.withdrawn:
        yield alert.rule, start, alert.resolved_on or date.max
