"""Creating, changing, listing and removing series."""

from collections.abc import Sequence
from datetime import date

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from loadmix.domain.limits import check_name
from loadmix.domain.settings import GRID, LEARNING, SeriesConfig
from loadmix.domain.warning import Note, distinct
from loadmix.engine.builtin_experts.catalogue import expert_name
from loadmix.errors import Conflict
from loadmix.service.builtins import backfill
from loadmix.service.ledger import Caller, Ledger, reading, writing
from loadmix.service.state.catch_up import catch_up, forget
from loadmix.service.state.checkpoints import every_track
from loadmix.service.state.warmup import warm
from loadmix.store import series as table


class SeriesView(SeriesConfig):
    name: str
    warnings: list[Note] = Field(default_factory=list)


class SeriesPage(BaseModel):
    series: list[SeriesView]
    total: int
    offset: int
    limit: int


def put_series(caller: Caller, name: str, given: SeriesConfig) -> tuple[SeriesView, bool]:
    """Create a series or replace its settings. True if it was created."""
    config = prepared(name, given)
    with caller.database.write() as connection:
        ledger, created = find_or_create(connection, caller, name, config)
        notes: list[Note] = []
        if config.model_dump() != ledger.config.model_dump():
            notes = _reset_notes(ledger.config, config, given) + _change(ledger, config)
        return SeriesView(name=name, warnings=distinct(notes), **config.model_dump()), created


def find_or_create(
    connection: Connection, caller: Caller, name: str, config: SeriesConfig
) -> tuple[Ledger, bool]:
    """The series, locked, and whether it had to be created with these `prepared` settings."""
    created = False
    while table.find(connection, name, lock=True) is None:  # others may create and delete it too
        created = table.add(connection, name, config.model_dump(), caller.clock())
    ledger = Ledger(connection, caller, name, writable=True)
    if created:
        ledger.record("create", config=config.model_dump())
    return ledger, created


def prepared(name: str, given: SeriesConfig) -> SeriesConfig:
    """Check a series' name and settings, and compile its rules before any lock is taken."""
    check_name(name, "series", slash=False)
    config = given.checked()
    warm(config)
    return config


def get_series(caller: Caller, name: str) -> SeriesView:
    with reading(caller, name) as ledger:
        return SeriesView(name=name, **ledger.config.model_dump())


def list_series(
    caller: Caller, among: Sequence[str] = (), search: str = "", offset: int = 0, limit: int = 100
) -> SeriesPage:
    with caller.database.read() as connection:
        rows, total = table.page(connection, among, search, offset, limit)
    views = [SeriesView(name=row.name, **row.config) for row in rows]
    return SeriesPage(series=views, total=total, offset=offset, limit=limit)


def series_names(caller: Caller) -> list[str]:
    with caller.database.read() as connection:
        return [row.name for row in table.page(connection)[0]]


def delete_series(caller: Caller, name: str) -> None:
    with writing(caller, name) as ledger:
        table.remove(ledger.connection, ledger.row.id)
        ledger.record("delete")


def _change(ledger: Ledger, config: SeriesConfig) -> list[Note]:
    before = ledger.config
    if (fixed := config.differences(before, GRID)) and ledger.store.rounds.any_between():
        detail = (
            f"Series {ledger.name!r} holds data with {fixed[0]} {getattr(before, fixed[0])}; "
            f"{getattr(config, fixed[0])} would change its meaning. Send the present value, or "
            "create another series."
        )
        raise Conflict("would_reinterpret", detail, fixed[0])
    ledger.configure(config)
    ledger.summarise(config=config.model_dump())
    ledger.record("configure", config=config.model_dump())
    keep = [] if config.differences(before, LEARNING) else [t.key for t in every_track(ledger)]
    # A newly published rule replays in full, since its guards decide which values are flagged.
    forget(ledger, keep[config.rule != before.rule :])
    known = [expert_name(name) for name in before.builtin_experts]
    return backfill(ledger, date.min, skip=known) + catch_up(ledger)[1]


def _reset_notes(before: SeriesConfig, config: SeriesConfig, given: SeriesConfig) -> list[Note]:
    left_out = tuple(
        name for name in SeriesConfig.model_fields if name not in given.model_fields_set
    )
    return [
        Note(
            "setting_reset",
            f"{name} was left out, so it goes from {getattr(before, name)!r} back to its default.",
        )
        for name in config.differences(before, left_out)
    ]
