"""Reads for several series at once what their daily calls are about to ask for.

It is only a guess: a call reads for itself whatever it misses.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from sqlalchemy import Connection

from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.durations import DAY
from loadmix.engine.learner import REVIEW
from loadmix.engine.state_versions import state_key
from loadmix.service.series.stored import Series
from loadmix.store import checkpoints, exclusions, experts, flags, versions, webhooks
from loadmix.store.repository import PAGE
from loadmix.store.series_store import Stretch, received_by_each

_MOST_VALUES = 250_000  # of one series' rounds; to read more takes longer than to ask for it


def read_ahead(connection: Connection, fleet: Sequence[Series]) -> None:
    """Before anything is written."""
    ids = [series.row.id for series in fleet]
    known, excluded = experts.of_each(connection, ids), exclusions.of_each(connection, ids)
    wishes = webhooks.wishes(connection) if any(each.row.any_webhook for each in fleet) else []
    for series in fleet:
        series.wishes = wishes
        series.know(known[series.row.id], excluded[series.row.id])
    cold = {series.row.id for series in fleet if not series.positions}
    checkpoints.read_ahead(connection, [series.store.checkpoints for series in fleet], cold)
    alike: dict[Stretch, list[Series]] = defaultdict(list)
    for series in fleet:
        if stretch := _stretch(series):
            alike[stretch].append(series)
    for stretch, own in alike.items():
        found = received_by_each(connection, [series.row.id for series in own], stretch)
        for series in own:
            series.know_rounds(stretch, found[series.row.id])
    if near := [series for own in alike.values() for series in own]:
        since = min(stretch.start for stretch in alike) - REVIEW - DAY
        flags.read_ahead(connection, [series.store.flags for series in near], since)
        unscored = {each.store.versions: day for each in near if (day := _unscored(each))}
        versions.read_ahead(connection, unscored)


def _stretch(series: Series) -> Stretch | None:
    """From the oldest round that a rule has yet to learn, to the one after the last issued."""
    calendar, positions = series.calendar, series.positions
    states = [
        positions[rule].date if rule in positions else max(saved, default=date.min)
        for rule in (*series.builtins, *series.config.rules)
        for saved in [series.store.checkpoints.dates(state_key(series.config, rule))]
    ]
    if series.summary.last_issued is None or min(states) == date.min:
        return None
    first = calendar.date_of(calendar.round(min(states)).cutoff)
    if not positions:  # a new version is compared with the last one's round
        first = min(first, series.summary.last_issued)
    last = max(*states, series.summary.last_issued + ONE_DAY)
    days = (last - first).days + 1
    if days > PAGE or days * series.config.rows * len(series.experts) > _MOST_VALUES:
        return None
    return Stretch.of(calendar, first, last)


def _unscored(series: Series) -> date | None:
    """The round that the next observations are most likely for, if it is out."""
    until, last = series.summary.observed_until, series.summary.last_issued
    day = series.calendar.date_of(until) if until else None
    return day if day and last and day <= last else None
