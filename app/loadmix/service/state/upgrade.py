"""After an upgrade: replays what has changed, so that the next noon call does not have to."""

from collections.abc import Iterator

from sqlalchemy import Connection

from loadmix.domain.settings import SeriesConfig
from loadmix.engine.state_versions import flags_version, state_keys
from loadmix.service.state.catch_up import catch_up
from loadmix.service.transaction import Caller
from loadmix.store import checkpoints
from loadmix.store import series as series_table
from loadmix.store.series import SeriesRow


def relearn_after_upgrade(caller: Caller) -> Iterator[str]:
    """One series at a time, each under its own lock. Gives their names as they are done."""
    with caller.read() as transaction:
        rows, _ = series_table.page(transaction.connection)
        names = [row.name for row in rows if _outdated(transaction.connection, row)]
    for name in names:
        with caller.write() as transaction:
            series = transaction.find(name)
            if series is None or not _outdated(transaction.connection, series.row):
                continue  # another replica came first
            series.store.checkpoints.keep_only(state_keys(series.config))
            series.changed = True
            catch_up(series)
        yield name


def _outdated(connection: Connection, row: SeriesRow) -> bool:
    """Whether it has learned something, with guards or a rule of another version."""
    if row.summary.observed_until is None:
        return False
    config = SeriesConfig.model_validate(row.config)
    if row.summary.judged_in_format != flags_version(config):
        return True
    return checkpoints.has_other_rules(connection, row.id, state_keys(config))
