"""Inputs get tables of their own, with their instants and their sources. Pins refer to states.

Learned state is dropped, since its format changes too. It is replayed from the inputs.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

from loadmix.store.format1 import Converter

revision = "0002"
down_revision = "0001"


def _owner(**options: Any) -> sa.Column[Any]:
    owner = sa.ForeignKey("series.id", ondelete="CASCADE")
    return sa.Column("series_id", sa.Integer, owner, nullable=False, **options)


def _serial() -> sa.Column[Any]:
    return sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True)


def _required(name: str, kind: Any, default: Any = None) -> sa.Column[Any]:
    """A default is what lets SQLite add the column to a table that has rows."""
    return sa.Column(name, kind, nullable=False, server_default=default)


def upgrade() -> None:
    _create_inputs()
    _replace_states()
    _create_answers()
    _create_updates()
    _create_webhooks()
    _add_columns()
    op.create_index("series_by_check", "series", ["check_at"])
    _move_inputs()
    for table, column in (
        ("rounds", "submissions"),
        ("rounds", "observations"),
        ("series", "missing_experts"),
    ):
        op.execute(f"ALTER TABLE {table} DROP COLUMN {column}")
    op.execute("ALTER TABLE versions RENAME COLUMN digest TO fingerprint")


def _create_inputs() -> None:
    own = {
        "submissions": [_required("date", sa.Date), sa.Column("arrays", sa.LargeBinary)],
        "observations": [_required("start", sa.BigInteger), _required("arrays", sa.LargeBinary)],
        "exclusions": [
            _required("start", sa.BigInteger),
            _required("until", sa.BigInteger),
            _required("number", sa.Integer),
            _required("lifted", sa.Boolean),
        ],
    }
    for name, columns in own.items():
        op.create_table(
            name,
            _serial(),
            _owner(),
            sa.Column("received_at", sa.Double),
            sa.Column("received_from", sa.Text),
            sa.Column("reason", sa.Text),
            *columns,
        )
    op.create_index("submissions_by_date", "submissions", ["series_id", "date"])
    op.create_index("observations_by_start", "observations", ["series_id", "start"])
    op.create_index("exclusions_by_series", "exclusions", ["series_id"])


def _replace_states() -> None:
    for name in ("pins", "checkpoints", "replays"):
        op.drop_table(name)
    held = sa.Column("held", sa.Boolean, primary_key=True)
    for name, extra in (("checkpoints", [held]), ("replays", [])):
        op.create_table(
            name,
            _owner(primary_key=True),
            sa.Column("rule", sa.Text, primary_key=True),
            sa.Column("date", sa.Date, primary_key=True),
            *extra,
            _required("format", sa.Integer),
            _required("arrays", sa.LargeBinary),
        )
    if op.get_bind().dialect.name == "postgresql":
        # Floating-point arrays hardly compress, and trying costs more than the rest of a call.
        op.execute("ALTER TABLE checkpoints ALTER COLUMN arrays SET STORAGE EXTERNAL")


def _create_answers() -> None:
    op.create_table(
        "answers",
        sa.Column("token", sa.Text, primary_key=True),
        _required("at", sa.Double),
        _required("route", sa.Text),
        _required("request", sa.Text),
        _required("status", sa.Integer),
        _required("body", sa.LargeBinary),
    )
    op.create_index("answers_by_age", "answers", ["at"])


def _create_updates() -> None:
    op.create_table(
        "updates",
        _owner(primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        _required("version", sa.Integer),
        _required("issued_at", sa.Double),
        _required("issued_by", sa.Text),
        sa.Column("learned_until", sa.BigInteger),
        _required("warnings", sa.JSON),
        _required("arrays", sa.LargeBinary),
    )


def _create_webhooks() -> None:
    op.create_table(
        "webhooks",
        sa.Column("id", sa.Integer, primary_key=True),
        _required("url", sa.Text),
        _required("secret", sa.Text),
        _required("events", sa.JSON),
        _required("series", sa.JSON),
        _required("created_at", sa.Double),
        _required("created_by", sa.Text),
        _required("delivered", sa.BigInteger),
        _required("failures", sa.BigInteger),
        _required("abandoned", sa.BigInteger),
        sa.Column("last_delivery_at", sa.Double),
        sa.Column("last_failure_at", sa.Double),
        sa.Column("last_error", sa.Text),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "outbox",
        _serial(),
        _required("webhook_id", sa.Integer),
        _required("message_id", sa.Text),
        _required("body", sa.Text),
        _required("created_at", sa.Double),
        _required("due_at", sa.Double),
        _required("attempts", sa.Integer),
        sqlite_autoincrement=True,
    )
    op.create_index("outbox_by_turn", "outbox", ["webhook_id", "due_at", "id"])


def _add_columns() -> None:
    added: dict[str, list[sa.Column[Any]]] = {
        "series": [
            sa.Column("revision", sa.BigInteger),
            sa.Column("judged_in_format", sa.Integer),
            sa.Column("zone_edition", sa.Text),
            sa.Column("kept_rounds", sa.JSON),
            sa.Column("recent_errors", sa.JSON),
            sa.Column("holds_pins", sa.Boolean),
            _required("check_at", sa.BigInteger, "0"),
            sa.Column("checked", sa.Date),
            _required("stale", sa.Boolean, sa.false()),
        ],
        "experts": [
            _required("stored_as", sa.Text, ""),
            _required("retired", sa.Boolean, sa.false()),
        ],
        "rounds": [
            _required("issue_at", sa.BigInteger, "0"),
            _required("slots", sa.LargeBinary, ""),
            _required("withdrawn", sa.Integer, "0"),
            sa.Column("first_issued_at", sa.Double),
            sa.Column("pinned_format", sa.Integer),
            _required("pin_held", sa.Boolean, sa.false()),
            _required("missing_experts", sa.JSON, "[]"),
        ],
        "writes": [sa.Column("reason", sa.Text)],
    }
    for table, columns in added.items():
        for column in columns:
            op.add_column(table, column)
    op.execute("UPDATE experts SET stored_as = name")


def _move_inputs() -> None:
    connection, found = op.get_bind(), sa.MetaData()
    found.reflect(connection)
    series, rounds, versions, writes = (
        found.tables[name] for name in ("series", "rounds", "versions", "writes")
    )
    for owner in connection.execute(sa.select(series)).all():
        record = sa.select(writes).where(writes.c.series == owner.name).order_by(writes.c.id)
        own = record.where(writes.c.at >= owner.created_at - 1)  # not a namesake's, deleted before
        converter = Converter(owner.config, map(dict, connection.execute(own).mappings()))
        firsts = sa.select(versions.c.date, versions.c.issued_at).where(
            versions.c.series_id == owner.id, versions.c.version == 1, versions.c.rank == 0
        )
        first_issued = dict(connection.execute(firsts).all())
        mine = rounds.c.series_id == owner.id
        dates = connection.scalars(sa.select(rounds.c.date).where(mine).order_by(rounds.c.date))
        for day in dates.all():
            this = mine & (rounds.c.date == day)
            row = connection.execute(sa.select(rounds).where(this)).mappings().one()
            columns, *inputs = converter.convert(dict(row), first_issued.get(day))
            if day == owner.last_issued:
                columns["missing_experts"] = owner.missing_experts
            emptied = {"submissions": None, "observations": None}
            connection.execute(sa.update(rounds).where(this), columns | emptied)
            for name, rows in zip(emptied, inputs, strict=True):
                if rows:
                    owned = [each | {"series_id": owner.id} for each in rows]
                    connection.execute(sa.insert(found.tables[name]), owned)
