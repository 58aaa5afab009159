"""Keep which recipients a delivery has reached, and until when a data service need not be asked."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("deliveries", sa.Column("reached", sa.JSON))
    op.add_column("instruments", sa.Column("rest", sa.JSON))
