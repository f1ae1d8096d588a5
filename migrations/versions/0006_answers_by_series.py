"""A remembered answer names its series and the rounds that its request was for."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("answers", sa.Column("series", sa.Text))
    op.add_column("answers", sa.Column("rounds", sa.Text))
