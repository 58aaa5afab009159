"""Keep reported VaRs, the register of exceptions, and the model that an alert is about.

Every specification is marked for a replay, which brings in the rule `coverage`.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

V_ALERTS = """
    SELECT a.id, i.name AS instrument, a.rule, a.fired_on, a.resolved_on, a.replayed,
        a.acknowledged_by, a.acknowledged_at, a.withdrawn, a.model
    FROM instruments i JOIN alerts a ON a.instrument_id = i.id WHERE NOT a.superseded"""


def upgrade() -> None:
    op.add_column("alerts", sa.Column("model", sa.Text))
    op.add_column("instruments", sa.Column("reported", sa.JSON))
    op.add_column("instruments", sa.Column("late", sa.Text))
    _create_tables()
    op.execute("UPDATE specifications SET pending = 'upgrade' WHERE pending IS NULL")
    alerts = sa.table("alerts", sa.column("rule"), sa.column("model"), sa.column("details", sa.JSON))
    op.execute(
        alerts.update()
        .where(alerts.c.rule == "backtest")
        .values(model=alerts.c.details["old_model"].as_string())
    )
    if op.get_bind().dialect.name == "sqlite":
        op.execute("DROP VIEW v_alerts")
        op.execute(f"CREATE VIEW v_alerts AS {V_ALERTS}")
    else:
        op.execute(f"CREATE OR REPLACE VIEW v_alerts AS {V_ALERTS}")


def _create_tables() -> None:
    def create(name: str, *columns: sa.Column[Any]) -> None:
        owner = sa.Column("instrument_id", sa.Integer, sa.ForeignKey("instruments.id"), primary_key=True)
        op.create_table(name, owner, *columns)

    create(
        "reported_values",
        sa.Column("model", sa.Text, primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("edition", sa.Integer, primary_key=True),
        *(sa.Column(name, sa.Double) for name in ("var", "es")),
        sa.Column("noticed_at", sa.DateTime(timezone=True), nullable=False),
    )
    create(
        "exceptions",
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("model", sa.Text, primary_key=True),
        sa.Column("level", sa.Double, nullable=False),
        *(sa.Column(name, sa.Double) for name in ("loss", "var", "es")),
        sa.Column("flags", sa.Text, nullable=False),
        sa.Column("replayed", sa.Boolean, nullable=False),
    )
    op.create_index("ix_exceptions_date", "exceptions", ["date"])
    create(
        "explanations",
        sa.Column("date", sa.Date, primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("explanation", "explained_by")),
        sa.Column("explained_at", sa.DateTime(timezone=True), nullable=False),
    )
