"""The schema. Instants are seconds since 1970 in UTC; blobs are named arrays (see `blobs`)."""

import datetime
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
    Named,
    Table,
    Text,
    TypedColumns,
    false,
)

metadata = MetaData()


def _owner(**options: Any) -> Column[int]:
    return Column(Integer, ForeignKey("series.id", ondelete="CASCADE"), nullable=False, **options)


def _serial() -> Column[int]:
    return Column(BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


class _Series(TypedColumns):
    id = Column(Integer, primary_key=True)
    name = Column(Text, nullable=False, unique=True)
    config: Named[Any] = Column(JSON, nullable=False)
    created_at: Named[float] = Column(Double, nullable=False)
    # The rest is derived, and explained in `series.Summary`.
    last_issued = Column(Date)
    observed_until = Column(BigInteger)
    recent_rmse: Named[float | None] = Column(Double)
    revision = Column(BigInteger)
    judged_in_format = Column(Integer)
    zone_edition = Column(Text)
    kept_rounds: Named[Any] = Column(JSON, nullable=True)
    recent_errors: Named[Any] = Column(JSON, nullable=True)
    usual_errors: Named[Any] = Column(JSON, nullable=True)
    observed_warnings: Named[Any] = Column(JSON, nullable=True)
    holds_pins = Column(Boolean)
    last_run = Column(Integer)
    part_time: Named[Any] = Column(JSON, nullable=True)
    # The worker's, explained in `watch.DeadlineState`.
    check_at = Column(BigInteger, nullable=False, server_default="0")
    checked = Column(Date)
    stale = Column(Boolean, nullable=False, server_default=false())
    looked_at = Column(BigInteger)
    announced_health: Named[Any] = Column(JSON, nullable=True)


class _Experts(TypedColumns):
    series_id = _owner(primary_key=True)
    name = Column(Text, primary_key=True)
    stored_as = Column(Text, nullable=False)
    first_date = Column(Date, nullable=False)
    last_date = Column(Date, nullable=False)
    submitted_at: Named[float] = Column(Double, nullable=False)
    deactivated: Named[Any] = Column(JSON, nullable=False)  # [from, until) pairs, which may overlap
    retired = Column(Boolean, nullable=False)


class _Rounds(TypedColumns):
    """A row for each date that holds anything: its instants, and how far it has gone out."""

    series_id = _owner(primary_key=True)
    date: Named[datetime.date] = Column(Date, primary_key=True)
    issue_at = Column(BigInteger, nullable=False)
    slots = Column(LargeBinary, nullable=False)
    version = Column(Integer, nullable=False)
    withdrawn = Column(Integer, nullable=False)
    imported = Column(Boolean, nullable=False)
    first_issued_at: Named[float | None] = Column(Double)
    pinned_config: Named[Any] = Column(JSON, nullable=True)
    pinned_format = Column(Integer)
    pin_held = Column(Boolean, nullable=False)
    missing_experts: Named[Any] = Column(JSON, nullable=False)
    record = Column(Integer)


class _Input(TypedColumns):
    """Rows are only ever added, and a later one stands over an earlier one."""

    id = _serial()
    series_id = _owner()
    received_at: Named[float | None] = Column(Double)
    received_from = Column(Text)
    reason = Column(Text)


class _Submissions(_Input):
    date: Named[datetime.date] = Column(Date, nullable=False)
    arrays = Column(LargeBinary)  # the columns that a call changed; null where it withdrew them all


class _Runs(_Input):
    number = Column(Integer, nullable=False)  # within the series, so that an export keeps it
    kind = Column(Text, nullable=False)
    name = Column(Text, nullable=False)
    issued: Named[float] = Column(Double, nullable=False)
    start = Column(BigInteger, nullable=False)  # of the first slot
    last_start = Column(BigInteger, nullable=False)
    late_for: Named[Any] = Column(JSON, nullable=False)
    withdrawn = Column(Integer)  # the number that its withdrawal took
    arrays = Column(LargeBinary, nullable=False)


class _Observations(_Input):
    start = Column(BigInteger, nullable=False)  # of the first reading; all lie in one round
    arrays = Column(LargeBinary, nullable=False)


class _Exclusions(_Input):
    start = Column(BigInteger, nullable=False)
    until = Column(BigInteger, nullable=False)
    number = Column(Integer, nullable=False)  # within the series, so that an export keeps it
    lifted = Column(Boolean, nullable=False)
    site = Column(Integer)  # its rank; null for every site


class _Versions(TypedColumns):
    series_id = _owner(primary_key=True)
    date: Named[datetime.date] = Column(Date, primary_key=True)
    version = Column(Integer, primary_key=True)
    rank = Column(Integer, primary_key=True)  # 0 is the published rule, then the challengers
    rule = Column(Text, nullable=False)
    issued_at: Named[float] = Column(Double, nullable=False)
    issued_by = Column(Text, nullable=False)
    learned_until = Column(BigInteger)
    fingerprint = Column(Text, nullable=False)
    warnings: Named[Any] = Column(JSON, nullable=False)
    arrays = Column(LargeBinary, nullable=False)


class _Outlooks(TypedColumns):
    """What a version said of each day after its round, which is day 1."""

    series_id = _owner(primary_key=True)
    date: Named[datetime.date] = Column(Date, primary_key=True)
    version = Column(Integer, primary_key=True)
    day = Column(Integer, primary_key=True)
    rule = Column(Text, nullable=False)
    learned_until = Column(BigInteger)
    warnings: Named[Any] = Column(JSON, nullable=False)
    arrays = Column(LargeBinary, nullable=False)


class _Updates(TypedColumns):
    series_id = _owner(primary_key=True)
    date: Named[datetime.date] = Column(Date, primary_key=True)
    number = Column(Integer, primary_key=True)
    version = Column(Integer, nullable=False)
    issued_at: Named[float] = Column(Double, nullable=False)
    issued_by = Column(Text, nullable=False)
    learned_until = Column(BigInteger)
    warnings: Named[Any] = Column(JSON, nullable=False)
    arrays = Column(LargeBinary, nullable=False)


class _Derived(TypedColumns):
    series_id = _owner(primary_key=True)
    rule = Column(Text, primary_key=True)  # a hash: a rule's text can be too long for an index
    date: Named[datetime.date] = Column(Date, primary_key=True)
    format = Column(Integer, nullable=False)
    arrays = Column(LargeBinary, nullable=False)


class _Checkpoints(_Derived):
    """A rule's state just before it issues the round of `date`."""

    # A held one is out of date, and stays only because that round is pinned to it.
    held = Column(Boolean, primary_key=True)


class _Flags(TypedColumns):
    series_id = _owner(primary_key=True)
    start = Column(BigInteger, primary_key=True)
    site = Column(Integer, primary_key=True)
    reason = Column(Text, nullable=False)


class _Acknowledgements(TypedColumns):
    series_id = _owner(primary_key=True)
    concern = Column(Text, primary_key=True)
    at: Named[float] = Column(Double, nullable=False)
    key = Column(Text, nullable=False)
    reason = Column(Text, nullable=False)


class _Writes(TypedColumns):
    """Names the series rather than pointing to it, so that a deletion stays on record."""

    id = _serial()
    series = Column(Text, nullable=False)
    at: Named[float] = Column(Double, nullable=False)
    key = Column(Text, nullable=False)
    action = Column(Text, nullable=False)
    detail: Named[Any] = Column(JSON, nullable=False)
    reason = Column(Text)


class _Answers(TypedColumns):
    """The first answer to each request that came with an Idempotency-Key."""

    token = Column(Text, primary_key=True)
    at: Named[float] = Column(Double, nullable=False)
    route = Column(Text, nullable=False)
    request = Column(Text, nullable=False)
    status = Column(Integer, nullable=False)
    body = Column(LargeBinary, nullable=False)
    series = Column(Text)
    rounds = Column(Text)  # those that the request was for, where its route does not say


class _Keys(TypedColumns):
    name = Column(Text, primary_key=True)
    digest = Column(Text, nullable=False, unique=True)
    role = Column(Text, nullable=False)
    expert = Column(Text)
    series: Named[Any] = Column(JSON, nullable=False)  # empty for every series
    created_at: Named[float] = Column(Double, nullable=False)
    revoked_at: Named[float | None] = Column(Double)


class _Webhooks(TypedColumns):
    id = Column(Integer, primary_key=True)
    url = Column(Text, nullable=False)
    secret = Column(Text, nullable=False)
    events: Named[Any] = Column(JSON, nullable=False)
    series: Named[Any] = Column(JSON, nullable=False)
    created_at: Named[float] = Column(Double, nullable=False)
    created_by = Column(Text, nullable=False)
    delivered = Column(BigInteger, nullable=False, default=0)
    failures = Column(BigInteger, nullable=False, default=0)
    abandoned = Column(BigInteger, nullable=False, default=0)
    last_delivery_at: Named[float | None] = Column(Double)
    last_failure_at: Named[float | None] = Column(Double)
    last_error = Column(Text)
    # Explained in `webhooks.WebhookRow`.
    old_secrets: Named[Any] = Column(JSON, nullable=False, server_default="{}")
    disabled_at: Named[float | None] = Column(Double)
    attempted_at: Named[float] = Column(Double, nullable=False, server_default="0")
    paused_until: Named[float] = Column(Double, nullable=False, server_default="0")
    failures_in_a_row = Column(Integer, nullable=False, server_default="0")


class _Outbox(TypedColumns):
    id = _serial()
    # No foreign key: a webhook that is deleted just then must not fail a noon call.
    webhook_id = Column(Integer, nullable=False)
    message_id = Column(Text, nullable=False)
    body = Column(Text, nullable=False)
    created_at: Named[float] = Column(Double, nullable=False)
    due_at: Named[float] = Column(Double, nullable=False)
    attempts = Column(Integer, nullable=False)


series = Table("series", metadata, _Series)
experts = Table("experts", metadata, _Experts)
rounds = Table("rounds", metadata, _Rounds)
submissions = Table("submissions", metadata, _Submissions)
runs = Table("runs", metadata, _Runs)
observations = Table("observations", metadata, _Observations)
exclusions = Table("exclusions", metadata, _Exclusions)
versions = Table("versions", metadata, _Versions)
outlooks = Table("outlooks", metadata, _Outlooks)
updates = Table("updates", metadata, _Updates)
checkpoints = Table("checkpoints", metadata, _Checkpoints)
# What a rule forecasts in a replay. Current for the dates before its newest checkpoint.
replays = Table("replays", metadata, _Derived)
flags = Table("flags", metadata, _Flags)
acknowledgements = Table("acknowledgements", metadata, _Acknowledgements)
writes = Table("writes", metadata, _Writes)
answers = Table("answers", metadata, _Answers)
keys = Table("keys", metadata, _Keys)
# No id is used twice: a late outcome must not be booked to another row.
webhooks = Table("webhooks", metadata, _Webhooks, sqlite_autoincrement=True)
outbox = Table("outbox", metadata, _Outbox, sqlite_autoincrement=True)

Index("submissions_by_date", submissions.c.series_id, submissions.c.date)
Index("runs_by_reach", runs.c.series_id, runs.c.last_start, runs.c.start)
Index("observations_by_start", observations.c.series_id, observations.c.start)
Index("exclusions_by_series", exclusions.c.series_id)
Index("writes_by_series", writes.c.series, writes.c.id)
Index("answers_by_age", answers.c.at)
Index("series_by_check", series.c.check_at)
Index("series_by_look", series.c.looked_at)
Index("outbox_by_turn", outbox.c.webhook_id, outbox.c.due_at, outbox.c.id)
