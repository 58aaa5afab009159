"""The official VaR: its regime, a second P&L, limits, reviews of exceptions, completed days and signed reports."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

_MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    _add("instruments", sa.Text, "official", "regime")
    _add("instruments", sa.JSON, "pnls", "regime_count", "limits", "limit_uses")
    _add("instruments", sa.Date, "ready_through")
    op.execute("UPDATE instruments SET ready_through = last_date")
    _add("explanations", sa.Text, "cause", "review", "reviewed_by", "review_reason")
    _add("explanations", _MOMENT, "reviewed_at")
    op.add_column("exceptions", sa.Column("pnl", sa.Text, nullable=False, server_default="hypothetical"))
    _add("exceptions", _MOMENT, "opened_at")
    _key_exceptions_by_pnl()
    op.create_table(
        "limit_uses",
        sa.Column(
            "instrument_id",
            sa.Integer,
            sa.ForeignKey("instruments.id"),
            primary_key=True,
            autoincrement=False,
        ),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        *_required(sa.Text, "state", "measure", "model"),
        *(sa.Column(name, sa.Double) for name in ("value", "use")),
        *_required(sa.Double, "max", "level"),
        *_required(sa.Integer, "days_in_breach", "horizon"),
        sa.Column("reason", sa.Text),
        *_required(_MOMENT, "checked_at"),
    )
    op.create_table(
        "restatements",
        sa.Column("id", sa.Integer, primary_key=True),
        *_required(sa.Text, "instrument", "what"),
        *_required(sa.Date, "first", "last"),
        *_required(_MOMENT, "noticed_at"),
    )
    op.create_table(
        "completed_days",
        sa.Column("owner", sa.Text, primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        *_required(_MOMENT, "completed_at"),
        *_required(sa.Integer, "last_restatement", "told_restatement"),
    )
    op.create_table(
        "mornings",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("owner", "channel")),
        *_required(sa.Date, "date"),
        *_required(_MOMENT, "sent_at"),
        *_required(sa.Integer, "last_restatement", "last_action"),
        *_required(sa.JSON, "zones"),
    )
    op.create_table(
        "signed_reports",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("digest", "signed_by")),
        *_required(_MOMENT, "signed_at"),
        sa.Column("reason", sa.Text),
        *_required(sa.Date, "start", "end"),
        *_required(sa.JSON, "instruments"),
        *_required(sa.Integer, "last_restatement"),
        *_required(sa.LargeBinary, "content"),
    )


def _add(table: str, kind: Any, *names: str) -> None:
    for name in names:
        op.add_column(table, sa.Column(name, kind))


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _key_exceptions_by_pnl() -> None:
    """SQLite does that by copying the table. A user's own views on it must not stand in the way of the renaming."""
    bind = op.get_bind()
    old_key = sa.inspect(bind).get_pk_constraint("exceptions")["name"]
    if is_sqlite := bind.dialect.name == "sqlite":
        op.execute("PRAGMA legacy_alter_table = ON")
    with op.batch_alter_table("exceptions", naming_convention={"pk": "pk_%(table_name)s"}) as table:
        table.drop_constraint(old_key or "pk_exceptions", type_="primary")
        table.create_primary_key("pk_exceptions", ["instrument_id", "date", "model", "pnl"])
    if is_sqlite:
        op.execute("PRAGMA legacy_alter_table = OFF")
