"""What a series' health is read from, and the concerns that people have acknowledged."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    for name in ("usual_errors", "observed_warnings", "announced_health"):
        op.add_column("series", sa.Column(name, sa.JSON))
    owner = sa.ForeignKey("series.id", ondelete="CASCADE")
    op.create_table(
        "acknowledgements",
        sa.Column("series_id", sa.Integer, owner, primary_key=True),
        sa.Column("concern", sa.Text, primary_key=True),
        sa.Column("at", sa.Double, nullable=False),
        sa.Column("key", sa.Text, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
    )
