"""After an upgrade: replays each series ahead of its next noon call, which would otherwise."""

from collections.abc import Iterator

from loadmix.engine.snapshot import STATE_FORMAT
from loadmix.service.state.catch_up import catch_up
from loadmix.service.transaction import Caller
from loadmix.store import series as series_table


def relearn_after_upgrade(caller: Caller) -> Iterator[str]:
    """One series at a time, each under its own lock. Gives their names as they are done."""
    with caller.read() as transaction:
        names = series_table.judged_otherwise(transaction.connection, STATE_FORMAT)
    for name in names:
        with caller.write() as transaction:
            series = transaction.find(name)
            if series is None or series.summary.judged_in_format == STATE_FORMAT:
                continue  # another replica, or a call, came first
            series.store.checkpoints.keep_only([*series.builtins, *series.config.rules])
            series.changed = True
            catch_up(series)
        yield name
