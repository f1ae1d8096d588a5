"""The first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _owner() -> sa.Column[Any]:
    owner = sa.ForeignKey("series.id", ondelete="CASCADE")
    return sa.Column("series_id", sa.Integer, owner, primary_key=True)


def upgrade() -> None:
    op.create_table(
        "series",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        sa.Column("config", sa.JSON, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("last_issued", sa.Date),
        sa.Column("observed_until", sa.BigInteger),
        sa.Column("missing_experts", sa.JSON, nullable=False),
        sa.Column("recent_rmse", sa.Double),
    )
    op.create_table(
        "experts",
        _owner(),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("first_date", sa.Date, nullable=False),
        sa.Column("last_date", sa.Date, nullable=False),
        sa.Column("submitted_at", sa.Double, nullable=False),
        sa.Column("deactivated", sa.JSON, nullable=False),
    )
    op.create_table(
        "rounds",
        _owner(),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("imported", sa.Boolean, nullable=False),
        sa.Column("pinned_config", sa.JSON),
        sa.Column("observations", sa.LargeBinary),
        sa.Column("submissions", sa.LargeBinary),
    )
    op.create_table(
        "versions",
        _owner(),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("rank", sa.Integer, primary_key=True),
        sa.Column("rule", sa.Text, nullable=False),
        sa.Column("issued_at", sa.Double, nullable=False),
        sa.Column("issued_by", sa.Text, nullable=False),
        sa.Column("learned_until", sa.BigInteger),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("warnings", sa.JSON, nullable=False),
        sa.Column("arrays", sa.LargeBinary, nullable=False),
    )
    for name in ("pins", "checkpoints", "replays"):
        op.create_table(
            name,
            _owner(),
            sa.Column("track", sa.Text, primary_key=True),
            sa.Column("date", sa.Date, primary_key=True),
            sa.Column("format", sa.Integer, nullable=False),
            sa.Column("arrays", sa.LargeBinary, nullable=False),
        )
    op.create_table(
        "flags",
        _owner(),
        sa.Column("start", sa.BigInteger, primary_key=True),
        sa.Column("site", sa.Integer, primary_key=True),
        sa.Column("reason", sa.Text, nullable=False),
    )
    op.create_table(
        "writes",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("series", sa.Text, nullable=False),
        sa.Column("at", sa.Double, nullable=False),
        sa.Column("key", sa.Text, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("detail", sa.JSON, nullable=False),
    )
    op.create_index("writes_by_series", "writes", ["series", "id"])
    op.create_table(
        "keys",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("expert", sa.Text),
        sa.Column("series", sa.JSON, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("revoked_at", sa.Double),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Floating-point arrays hardly compress, and trying costs more than the rest of a call.
        for name in ("pins", "checkpoints"):
            op.execute(f"ALTER TABLE {name} ALTER COLUMN arrays SET STORAGE EXTERNAL")
