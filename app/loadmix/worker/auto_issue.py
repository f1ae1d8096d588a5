"""Issues a round in place of a scheduler that has not called."""

import logging

import numpy as np

from loadmix.domain.calendar import Round
from loadmix.domain.events import AUTOMATIC
from loadmix.domain.runs import known_at
from loadmix.domain.warning import warn
from loadmix.errors import InvalidInput
from loadmix.service.forecasts.issue import issue
from loadmix.service.forecasts.warnings import outdated_notes
from loadmix.service.series.stored import Series
from loadmix.worker.schedule import Schedule

ON_TIME = 60
"""For this many seconds after the deadline, the worker's own delay seals no slot."""

log = logging.getLogger(__name__)


def issue_automatically(series: Series, schedule: Schedule, at: Round) -> None:
    """After an error, roll the transaction back."""
    deadline, inputs = schedule.deadline(at), series.inputs(at.date)
    if series.now <= deadline + ON_TIME:
        series.gate = series.gate._replace(now=deadline)
    if inputs.issued:
        earlier = series.store.versions.numbered(at.date, inputs.issuance.version)
        if series.gate.is_closed(inputs) or not outdated_notes(series, inputs, earlier):
            return
        notes = [warn(AUTOMATIC, reason="refreshed")]
    elif inputs.forecasts or schedule.needs_no_submission(at) or _has_runs(series, schedule, at):
        notes = [warn(AUTOMATIC, due=series.calendar.stamp(deadline))]
    else:
        return
    number = issue(series, at.date, notes, inputs.issued, needs_expert=not inputs.issued).version
    if np.isnan(series.store.versions.numbered(at.date, number)[0].forecast.values).all():
        raise InvalidInput("no_values", "No expert or past observation gives any slot a value.")
    if number > inputs.issuance.version:
        log.info(AUTOMATIC, extra={"series": series.name, "date": at.date, "version": number})


def _has_runs(series: Series, schedule: Schedule, at: Round) -> bool:
    """Those too that came after the issue time. A round withdrawn after its deadline stays so."""
    withdrawn = series.inputs(at.date).issuance.withdrawn and not schedule.is_new(at)
    if withdrawn or not series.summary.last_run:
        return False
    known = known_at(series.runs(at.start, at.end), at, series.now)
    return any(column.is_experts for column in known.columns)
