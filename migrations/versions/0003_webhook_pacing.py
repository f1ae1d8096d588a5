"""A webhook can be paused, disabled and given a new secret. The worker notes when it looks."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for column in (
        sa.Column("old_secrets", sa.JSON, nullable=False, server_default="{}"),
        sa.Column("disabled_at", sa.Double),
        sa.Column("attempted_at", sa.Double, nullable=False, server_default="0"),
        sa.Column("paused_until", sa.Double, nullable=False, server_default="0"),
        sa.Column("failures_in_a_row", sa.Integer, nullable=False, server_default="0"),
    ):
        op.add_column("webhooks", column)
    op.add_column("series", sa.Column("looked_at", sa.BigInteger))
    op.create_index("series_by_look", "series", ["looked_at"])
    # A wrong clock may have set these times, and nothing says when they were set.
    op.execute("UPDATE outbox SET due_at = 0")
    op.execute("UPDATE series SET check_at = 0")
