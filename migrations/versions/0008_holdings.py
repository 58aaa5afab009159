"""Keep portfolios' holdings, the windows that they were priced over, and instruments that serve only as prices."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column(
        "instruments", sa.Column("prices_only", sa.Boolean, nullable=False, server_default=sa.false())
    )
    op.add_column("instruments", sa.Column("rescaled", sa.JSON))
    op.add_column("instruments", sa.Column("portfolio", sa.JSON))
    op.add_column("exceptions", sa.Column("holdings", sa.JSON))
    op.create_table(
        "snapshots",
        _owner("instrument"),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("edition", sa.Integer, primary_key=True),
        sa.Column("serial", sa.Integer, nullable=False),
        *(sa.Column(name, sa.Boolean, nullable=False) for name in ("is_current", "is_late")),
        sa.Column("noticed_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("digest", sa.Text),
        sa.Column("total", sa.Double),
        sa.Column("holdings", sa.Text),
    )
    op.create_table("bases", _owner("instrument"), sa.Column("basis", sa.JSON, nullable=False))
    op.create_table(
        "valuations",
        _owner("specification"),
        sa.Column("as_of", sa.Date, primary_key=True),
        sa.Column("edition", sa.Integer, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False),
        *(sa.Column(name, sa.LargeBinary, nullable=False) for name in ("dates", "pnl")),
    )


def _owner(kind: str) -> sa.Column[Any]:
    return sa.Column(
        f"{kind}_id", sa.Integer, sa.ForeignKey(f"{kind}s.id"), primary_key=True, autoincrement=False
    )
