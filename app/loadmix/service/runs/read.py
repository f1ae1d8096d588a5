"""Reading the runs back."""

from math import inf

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.limits import MOST_VALUES_READ
from loadmix.domain.period import Period
from loadmix.domain.round_inputs import COVARIATE, FORECAST, Column
from loadmix.errors import InvalidInput
from loadmix.schemas.answer import ValuesBySite, as_sent
from loadmix.schemas.runs import RunList, RunView
from loadmix.service.series.stored import Series
from loadmix.store.runs import ListedRun, renamed_run


def list_runs(
    series: Series, column: Column, period: Period, offset: int, limit: int, values: bool = False
) -> RunList:
    if column.kind == FORECAST:
        column = Column(FORECAST, series.expert(column.name).stored_as)
    span = period.on(series.calendar)
    page, total = series.store.runs.page(column, span.start, span.end, offset, limit)
    size = sum(len(run.values) * (1 + len(run.quantiles)) for run, _ in page)
    if values and size > MOST_VALUES_READ:
        detail = f"That is over {MOST_VALUES_READ:,} values. Ask for fewer runs with `limit`."
        raise InvalidInput("period_too_long", detail, "limit")
    views = [run_view(series, each, values) for each in page]
    return RunList(series=series.name, runs=views, total=total, offset=offset, limit=limit)


def run_view(series: Series, listed: ListedRun, values: bool = False) -> RunView:
    run, sites = listed.run, series.config.sites
    kind, name = renamed_run(run, series.present_names()).column
    last_round, rank = series.calendar.locate(int(run.starts[-1]))

    def sent(rows: Floats) -> ValuesBySite:
        return as_sent(sites, rows)

    view = RunView(
        id=run.number,
        expert=name if kind == FORECAST else None,
        covariate=name if kind == COVARIATE else None,
        issued=series.time(run.issued),
        start=series.time(run.starts[0]),
        until=series.time(last_round.ends[rank]),
        slots=int((~np.isnan(run.values)).reshape(len(run.starts), -1).any(axis=1).sum()),
        received_at=series.time(run.source.at),
        received_from=run.source.key,
        late=bool(listed.late_for),
        late_for=list(listed.late_for),
        withdrawn=run.withdrawn != inf,
    )
    if not values:
        return view
    content = {
        "times": [series.time(start) for start in run.starts],
        "values": sent(run.values),
        "quantiles": {str(level): sent(rows) for level, rows in run.quantiles.items()},
    }
    return view.model_copy(update=content)
