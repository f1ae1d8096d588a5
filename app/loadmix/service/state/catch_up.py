"""Brings every rule of a series up to its observations."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sqlalchemy.exc import SQLAlchemyError

from loadmix.domain.warning import Note, counted
from loadmix.domain.windows import FOREVER
from loadmix.errors import LoadmixError
from loadmix.service.ledger import Ledger
from loadmix.service.state.checkpoints import RuleTrack, every_track

log = logging.getLogger(__name__)


@contextmanager
def isolated(track: RuleTrack, notes: list[Note]) -> Iterator[None]:
    """Turn a rule's failure into a warning, so that it blocks no other rule and loses no input.

    What the rule stored before it failed stays valid: each checkpoint is whole in itself.
    """
    try:
        yield
    except SQLAlchemyError:
        raise
    except Exception as error:
        log.exception("rule_failed", extra={"series": track.ledger.name, "rule": track.name})
        cause = error.detail if isinstance(error, LoadmixError) else "The server's log says why."
        notes.append(Note("rule_failed", f"{track.name} failed. {cause}"))


def catch_up(
    ledger: Ledger, tick: Callable[[], None] | None = None
) -> tuple[int | None, list[Note]]:
    """Learn what is new. Returns how far the published rule has learned, and any failures."""
    day, learned_until = ledger.after_observations(), None
    notes: list[Note] = []
    if day is None:
        return None, notes
    for rank, track in enumerate(every_track(ledger)):
        with isolated(track, notes):
            learner = track.learner_at(day, tick)
            if rank == 0:
                learner.advance(ledger.calendar.round(ledger.coming_round()).cutoff)
                learned_until = learner.learned()
                learner.advance(FOREVER)  # judges the observations that are still too recent
                _store_flags(track, learner.flagged)
            elif learner.flagged:
                notes += _own_flags(track, learner.flagged)
    return learned_until, notes


def _store_flags(track: RuleTrack, flagged: dict[tuple[int, int], str]) -> None:
    flags = track.ledger.store.flags
    if track.resumed_from is None:
        flags.remove()
    else:
        calendar = track.setup.calendar
        at = calendar.round(calendar.date_of(track.resumed_from))
        flags.remove(flags.c.start >= int(at.starts[at.ends > track.resumed_from][0]))
    rows = [{"start": at, "site": site, "reason": why} for (at, site), why in flagged.items()]
    flags.put(rows, changing=["reason"])


def _own_flags(track: RuleTrack, flagged: dict[tuple[int, int], str]) -> list[Note]:
    """A warning if a challenger's guard set aside more than the published rule did."""
    flags = track.ledger.store.flags
    shown = {(row.start, row.site) for row in flags.find(flags.c.start >= min(flagged)[0])}
    if not (own := sorted(flagged.keys() - shown)):
        return []
    detail = (
        f"{track.name} does not learn from {counted(len(own), 'value')} from "
        f"{track.ledger.stamp(own[0][0])}: {flagged[own[0]]}. The published rule does."
    )
    return [Note("observation_suspect", detail)]


def forget(ledger: Ledger, keep: list[str]) -> None:
    """Drop the derived state of every track but those whose keys are given."""
    for table in (ledger.store.checkpoints, ledger.store.replays):
        table.remove(table.c.track.not_in(keep))
