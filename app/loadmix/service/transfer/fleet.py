"""Many series from files in which a column names each row's series.

The column is read as if it named sites, and each site then becomes a series.
"""

from collections.abc import Sequence

import numpy as np

from loadmix.domain.limits import check_name
from loadmix.domain.panel import Panel
from loadmix.domain.runs import Run, without_blank_slots
from loadmix.errors import InvalidInput
from loadmix.formats.sources.source import FileSource
from loadmix.service.transfer.from_files import ReadHistory


def by_series_column(sources: Sequence[FileSource], column: str) -> list[FileSource]:
    if any(source.options.site_column for source in sources):
        detail = "The series of a fleet have no sites. Import each with --series."
        raise InvalidInput("invalid_option", detail, "site_column")
    return [
        source._replace(
            options=source.options.model_copy(update={"site_column": column}),
            shared=source.shared | {"site_column"},
        )
        for source in sources
    ]


def split_fleet(read: ReadHistory) -> dict[str, ReadHistory]:
    """Each series with only the slots, experts and covariates that it has values for."""
    names, fleet = read.panel.sites, {}
    for rank, name in enumerate(names):
        rows = slice(rank, None, len(names))
        runs = (without_blank_slots(_rows_of_run(run, rows)) for run in read.runs)
        history = ReadHistory(read.config, _rows_of_panel(read.panel, rows), [*filter(None, runs)])
        fleet[check_name(name, "series", slash=False)] = history
    return fleet


def _rows_of_run(run: Run, rows: slice) -> Run:
    quantiles = {level: values[rows] for level, values in run.quantiles.items()}
    return run._replace(values=run.values[rows], quantiles=quantiles)


def _rows_of_panel(panel: Panel, rows: slice) -> Panel:
    def has_value(values: np.ndarray) -> bool:
        return not np.isnan(values[rows]).all()

    quantiles = {key: each for key, each in panel.expert_quantiles.items() if has_value(each)}
    with_quantiles = {name for name, _ in quantiles}
    experts = [
        rank
        for rank, name in enumerate(panel.experts)
        if name in with_quantiles or has_value(panel.forecasts[:, rank])
    ]
    covariates = {name: each for name, each in panel.covariates.items() if has_value(each)}
    columns = [panel.observed, *panel.forecasts.T, *quantiles.values(), *covariates.values()]
    slots = ~np.isnan([each[rows] for each in columns]).all(axis=0)
    return Panel(
        panel.times[slots],
        panel.observed[rows][slots],
        tuple(panel.experts[rank] for rank in experts),
        panel.forecasts[rows][slots][:, experts],
        {name: values[rows][slots] for name, values in covariates.items()},
        None if panel.confidence is None else panel.confidence[rows][slots][:, experts],
        expert_quantiles={key: values[rows][slots] for key, values in quantiles.items()},
    )
