"""Runs, the days ahead of each version, the version of record, and exclusions of one site."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def _owner(**options: Any) -> sa.Column[Any]:
    owner = sa.ForeignKey("series.id", ondelete="CASCADE")
    return sa.Column("series_id", sa.Integer, owner, nullable=False, **options)


def upgrade() -> None:
    op.create_table(
        "runs",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        _owner(),
        sa.Column("received_at", sa.Double),
        sa.Column("received_from", sa.Text),
        sa.Column("reason", sa.Text),
        sa.Column("number", sa.Integer, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("issued", sa.Double, nullable=False),
        sa.Column("start", sa.BigInteger, nullable=False),
        sa.Column("last_start", sa.BigInteger, nullable=False),
        sa.Column("late_for", sa.JSON, nullable=False),
        sa.Column("withdrawn", sa.Integer),
        sa.Column("arrays", sa.LargeBinary, nullable=False),
    )
    op.create_index("runs_by_reach", "runs", ["series_id", "last_start", "start"])
    op.create_table(
        "outlooks",
        _owner(primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("day", sa.Integer, primary_key=True),
        sa.Column("rule", sa.Text, nullable=False),
        sa.Column("learned_until", sa.BigInteger),
        sa.Column("warnings", sa.JSON, nullable=False),
        sa.Column("arrays", sa.LargeBinary, nullable=False),
    )
    op.add_column("series", sa.Column("last_run", sa.Integer))
    op.add_column("series", sa.Column("part_time", sa.JSON))
    op.add_column("rounds", sa.Column("record", sa.Integer))
    op.add_column("exclusions", sa.Column("site", sa.Integer))
