"""People: where each name in the record came from, the forms that were taken, and the dashboard's logins."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    for name in ("identity", "submission"):
        op.add_column("actions", sa.Column(name, sa.Text))
    op.create_index("ix_actions_submission", "actions", ["submission"])
    for name, who in ("explainer_identity", "explained_by"), ("reviewer_identity", "reviewed_by"):
        op.add_column("explanations", sa.Column(name, sa.Text))
        op.execute(f"UPDATE explanations SET {name} = 'typed' WHERE {who} IS NOT NULL")
    op.add_column("signed_reports", sa.Column("identity", sa.Text, nullable=False, server_default="typed"))
    op.create_table(
        "logins",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("began_at", sa.DateTime(timezone=True), nullable=False),
    )
