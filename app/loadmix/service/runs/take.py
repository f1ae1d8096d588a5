"""An issue takes the runs that are known at its cut-off."""

import numpy as np

from loadmix.domain.round_inputs import LAST_RUN, RUN_CUTOFF, RoundInputs
from loadmix.domain.round_runs import cutoff_columns
from loadmix.service.series.stored import Series
from loadmix.service.state.catch_up import follow
from loadmix.service.state.changes import save_rounds


def take_runs(series: Series, before: RoundInputs) -> RoundInputs:
    """The round, with the present cut-off on record for the rows that are not sealed."""
    if (last_run := series.summary.last_run) is None:
        return before
    sealed, day = series.gate.sealed(before, issuing=True), before.round.date
    if before.issued and (sealed.all() or not _has_news(series, before, last_run)):
        return before
    columns = cutoff_columns(before, sealed, series.now, last_run)
    change = save_rounds(series, [(before, before.with_columns(columns, series.source))])
    follow(series, change)
    return series.inputs(day)


def _has_news(series: Series, inputs: RoundInputs, last_run: int) -> bool:
    """Whether a run has come since the last issue, or one that was dated ahead has fallen due."""
    if LAST_RUN not in inputs.columns or last_run != np.fmax.reduce(inputs.columns[LAST_RUN]):
        return True
    cutoff = float(np.fmax.reduce(inputs.columns[RUN_CUTOFF]))
    return inputs.live and series.store.runs.any_issued(inputs.round.start, cutoff, series.now)
