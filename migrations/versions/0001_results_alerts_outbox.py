"""Instruments, observations, results, alerts, switches and the outbox."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

MOMENT = sa.DateTime(timezone=True)
PARAMETERS = ("const", "ar", "ma", "omega", "alpha", "beta", "dof")


def key(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True)


def required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def numbers(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Double) for name in names]


def owner(name: str, **options: Any) -> sa.Column[Any]:
    return sa.Column(f"{name}_id", sa.Integer, sa.ForeignKey(f"{name}s.id"), **{"nullable": False, **options})


def upgrade() -> None:
    op.create_table(
        "critical_values",
        key("name", sa.Text),
        key("r", sa.Integer),
        key("significance", sa.Double),
        required("value", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "instruments",
        key("id", sa.Integer),
        required("name", sa.Text),
        required("monitored", sa.Boolean),
        required("fingerprint", sa.Text),
        sa.Column("units", sa.Text),
        sa.Column("first_return", sa.Date),
        sa.Column("last_date", sa.Date),
        required("data_version", sa.Integer),
        sa.Column("digest", sa.Text),
        sa.Column("problem", sa.Text),
        required("announced", sa.JSON),
        sa.UniqueConstraint("name"),
    )
    op.create_table(
        "specifications",
        key("id", sa.Integer),
        owner("instrument"),
        required("fingerprint", sa.Text),
        required("settings", sa.JSON),
        required("created_at", MOMENT),
        sa.Column("state", sa.JSON),
        sa.Column("judged_through", sa.Date),
        required("data_version", sa.Integer),
        required("live", sa.Boolean),
        sa.UniqueConstraint("instrument_id", "fingerprint"),
    )
    op.create_table(
        "observations",
        owner("instrument", primary_key=True),
        key("date", sa.Date),
        required("value", sa.Double),
        sa.Column("log_return", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "revisions",
        owner("instrument", primary_key=True),
        key("data_version", sa.Integer),
        key("date", sa.Date),
        *numbers("old_value", "new_value", "old_return", "new_return"),
        required("noticed_at", MOMENT),
    )
    op.create_table(
        "results",
        owner("specification", primary_key=True),
        key("as_of", sa.Date),
        key("edition", sa.Integer),
        required("data_version", sa.Integer),
        required("computed_at", MOMENT),
        required("var_model", sa.Text),
        sa.Column("position", sa.Double),
        sa.Column("window_start", sa.Date),
        sa.Column("n", sa.Integer),
        sa.Column("status", sa.Text),
        *numbers(*PARAMETERS, "loglik", "kn", "critical_value", "p_value"),
        sa.Column("p_value_bound", sa.Text),
        sa.Column("rejected", sa.Boolean),
        *numbers("jb", "jb_p_value"),
        sa.Column("jb_p_value_bound", sa.Text),
        sa.Column("flags", sa.Text),
        sa.Column("r", sa.Integer),
        sa.Column("critical_table", sa.Text),
        *numbers("last_return", "mean", "volatility", "persistence", "fourth_moment"),
        *numbers("qm6", "qm6_p_value", "qm12", "qm12_p_value"),
        *numbers(*(se + name for se in ("se_", "se_hessian_", "se_sandwich_") for name in PARAMETERS)),
        sa.Column("extra", sa.JSON),
    )
    op.create_table(
        "forecasts",
        owner("specification", primary_key=True),
        key("as_of", sa.Date),
        key("edition", sa.Integer),
        key("model", sa.Text),
        key("level", sa.Double),
        required("var", sa.Double),
        required("es", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "alerts",
        key("id", sa.Text),
        owner("instrument"),
        owner("specification", nullable=True),
        required("rule", sa.Text),
        required("fired_on", sa.Date),
        sa.Column("resolved_on", sa.Date),
        required("replayed", sa.Boolean),
        required("details", sa.JSON),
    )
    op.create_index("ix_alerts_instrument", "alerts", ["instrument_id", "resolved_on"])
    op.create_table(
        "switches",
        key("id", sa.Integer),
        owner("specification"),
        required("switched_on", sa.Date),
        required("old_model", sa.Text),
        required("new_model", sa.Text),
        sa.Column("rule", sa.Text),
        required("reason", sa.Text),
        required("replayed", sa.Boolean),
    )
    op.create_index("ix_switches_specification", "switches", ["specification_id", "switched_on"])
    op.create_table(
        "events",
        key("id", sa.Text),
        required("type", sa.Text),
        required("created_at", MOMENT),
        required("data", sa.JSON),
    )
    op.create_table(
        "deliveries",
        key("id", sa.Integer),
        sa.Column("event_id", sa.Text, sa.ForeignKey("events.id"), nullable=False),
        required("channel", sa.Text),
        required("state", sa.Text),
        required("attempts", sa.Integer),
        sa.Column("attempted_at", MOMENT),
        sa.Column("error", sa.Text),
        sa.UniqueConstraint("event_id", "channel"),
    )
    op.create_index("ix_deliveries_state", "deliveries", ["state", "channel", "id"])
