"""The schema. Instants are seconds since 1970 in UTC; blobs are named arrays (see `blobs`)."""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

metadata = MetaData()


def _owner() -> Column[Any]:
    return Column("series_id", ForeignKey("series.id", ondelete="CASCADE"), primary_key=True)


series = Table(
    "series",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("config", JSON, nullable=False),
    Column("created_at", Double, nullable=False),
    # Kept here so that the status of a whole fleet is read in one pass.
    Column("last_issued", Date),
    Column("observed_until", BigInteger),
    Column("missing_experts", JSON, nullable=False),
    Column("recent_rmse", Double),
)

experts = Table(
    "experts",
    metadata,
    _owner(),
    Column("name", Text, primary_key=True),
    Column("first_date", Date, nullable=False),
    Column("last_date", Date, nullable=False),
    Column("submitted_at", Double, nullable=False),
    Column("deactivated", JSON, nullable=False),  # sorted, disjoint [from, until) pairs
)

rounds = Table(
    "rounds",
    metadata,
    _owner(),
    Column("date", Date, primary_key=True),
    Column("version", Integer, nullable=False),  # the newest; 0 until issued
    Column("imported", Boolean, nullable=False),
    Column("pinned_config", JSON),  # the series' settings when the round was pinned
    Column("observations", LargeBinary),
    Column("submissions", LargeBinary),
)

versions = Table(
    "versions",
    metadata,
    _owner(),
    Column("date", Date, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("rank", Integer, primary_key=True),  # 0 is the published rule, then the challengers
    Column("rule", Text, nullable=False),
    Column("issued_at", Double, nullable=False),
    Column("issued_by", Text, nullable=False),
    Column("learned_until", BigInteger),
    Column("digest", Text, nullable=False),  # of the inputs, to recognise a retry
    Column("warnings", JSON, nullable=False),
    Column("arrays", LargeBinary, nullable=False),
)


def _states(name: str) -> Table:
    return Table(
        name,
        metadata,
        _owner(),
        Column("track", Text, primary_key=True),
        Column("date", Date, primary_key=True),
        Column("format", Integer, nullable=False),
        Column("arrays", LargeBinary, nullable=False),
    )


# The state from which an open round was issued. Unlike the three tables below, it cannot be
# derived again, since observations may have been revised since.
pins = _states("pins")

# A rule's state just before it issues the round of `date`.
checkpoints = _states("checkpoints")

# What a rule forecasts in a replay. Valid for dates before its newest checkpoint.
replays = _states("replays")

flags = Table(
    "flags",
    metadata,
    _owner(),
    Column("start", BigInteger, primary_key=True),
    Column("site", Integer, primary_key=True),
    Column("reason", Text, nullable=False),
)

# Names the series rather than pointing to it, so that a deletion stays on record.
writes = Table(
    "writes",
    metadata,
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("series", Text, nullable=False),
    Column("at", Double, nullable=False),
    Column("key", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("detail", JSON, nullable=False),
    Index("writes_by_series", "series", "id"),
)

keys = Table(
    "keys",
    metadata,
    Column("name", Text, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("expert", Text),
    Column("series", JSON, nullable=False),  # empty for every series
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
)
