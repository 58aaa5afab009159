"""The state of the data rule, the config entry of each instrument, and the reason for an exclusion."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("instruments", sa.Column("entry", sa.Text))
    op.add_column("instruments", sa.Column("failures", sa.Integer, nullable=False, server_default="0"))
    op.add_column("instruments", sa.Column("data_since", sa.Date))
    op.add_column("instruments", sa.Column("data_reason", sa.Text))
    op.add_column("revisions", sa.Column("reason", sa.Text))
