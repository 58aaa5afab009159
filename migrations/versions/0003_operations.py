"""Retries, silences, the trail, the record of cycles, and views for BI tools."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

MOMENT = sa.DateTime(timezone=True)

IN_FORCE = "instruments i JOIN specifications s ON s.instrument_id = i.id AND s.fingerprint = i.fingerprint"
VIEWS = {
    "v_results": f"""
        SELECT i.name AS instrument, r.as_of, r.window_start, r.n, r.status, r.last_return, r.const, r.ar, r.ma,
            r.omega, r.alpha, r.beta, r.dof, r.loglik, r.persistence, r.mean, r.volatility, r.kn, r.critical_value,
            r.p_value, r.p_value_bound, r.rejected, r.jb, r.jb_p_value, r.jb_p_value_bound, r.flags,
            r.var_model, r.edition
        FROM {IN_FORCE} JOIN results r ON r.specification_id = s.id
        WHERE NOT EXISTS (
            SELECT 1 FROM results later
            WHERE later.specification_id = r.specification_id AND later.as_of = r.as_of AND later.edition > r.edition
        )""",
    "v_var": f"""
        SELECT i.name AS instrument, f.as_of, f.model, f.level, f.var, f.es, f.model = r.var_model AS active,
            i.units, r.position
        FROM {IN_FORCE} JOIN results r ON r.specification_id = s.id AND r.edition = 0
        JOIN forecasts f ON f.specification_id = s.id AND f.as_of = r.as_of AND f.edition = 0""",
    "v_alerts": f"""
        SELECT a.id, i.name AS instrument, a.rule, a.fired_on, a.resolved_on, a.replayed,
            a.acknowledged_by, a.acknowledged_at
        FROM {IN_FORCE} JOIN alerts a ON a.instrument_id = i.id
        WHERE a.specification_id = s.id OR a.specification_id IS NULL""",
    "v_switches": f"""
        SELECT i.name AS instrument, w.switched_on, w.old_model, w.new_model, w.rule, w.reason, w.replayed
        FROM {IN_FORCE} JOIN switches w ON w.specification_id = s.id""",
}


def upgrade() -> None:
    added: dict[str, list[sa.Column[Any]]] = {
        "instruments": [
            sa.Column("tags", sa.JSON),
            sa.Column("manual", sa.Boolean, nullable=False, server_default=sa.false()),
            sa.Column("pinned", sa.Text),
        ],
        "alerts": [sa.Column("acknowledged_by", sa.Text), sa.Column("acknowledged_at", MOMENT)],
        "events": [sa.Column("instrument", sa.Text), sa.Column("alert_id", sa.Text)],
        "deliveries": [
            sa.Column("queued_at", MOMENT),
            sa.Column("next_attempt_at", MOMENT),
            sa.Column("asked_to_wait", sa.Boolean, nullable=False, server_default=sa.false()),
        ],
    }
    for table, columns in added.items():
        for column in columns:
            op.add_column(table, column)
    events = sa.table("events", sa.column("data", sa.JSON), sa.column("instrument"), sa.column("alert_id"))
    op.execute(
        events.update().values({key: events.c.data[key].as_string() for key in ("instrument", "alert_id")})
    )
    op.execute("UPDATE deliveries SET queued_at = (SELECT created_at FROM events WHERE events.id = event_id)")

    op.create_table(
        "actions",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("at", MOMENT, nullable=False),
        sa.Column("who", sa.Text, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("instrument", sa.Text),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("reason", sa.Text),
    )
    op.create_table(
        "silences",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("instrument", sa.Text),
        sa.Column("rule", sa.Text),
        sa.Column("until", MOMENT, nullable=False),
    )
    op.create_table(
        "cycles",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("host", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("started_at", MOMENT, nullable=False),
        sa.Column("finished_at", MOMENT),
        *(sa.Column(name, sa.Integer) for name in ("instruments", "results", "problems")),
        sa.Column("error", sa.Text),
    )
    op.create_index("ix_cycles_state", "cycles", ["state"])

    if op.get_bind().dialect.name == "sqlite":
        for verb in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER no_{verb} BEFORE {verb} ON actions "
                "BEGIN SELECT RAISE(ABORT, 'actions is append-only'); END"
            )
    else:
        op.execute(
            "CREATE FUNCTION append_only() RETURNS trigger LANGUAGE plpgsql "
            "AS $$ BEGIN RAISE 'actions is append-only'; END $$"
        )
        op.execute(
            "CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON actions EXECUTE FUNCTION append_only()"
        )
    for name, query in VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS {query}")
