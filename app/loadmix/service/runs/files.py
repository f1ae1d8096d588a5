"""Runs that come as a file. It is read before the series is locked."""

from typing import NamedTuple

import numpy as np

from loadmix.arrays import Ints
from loadmix.domain.round_inputs import FORECAST, Column
from loadmix.domain.settings import SeriesConfig
from loadmix.formats.sources.content import read_runs
from loadmix.formats.sources.role import FileRole
from loadmix.service.runs.submit import SentRuns
from loadmix.service.series.stored import Series
from loadmix.service.transaction import Caller
from loadmix.service.transfer.uploads import Upload, check_sites, check_unchanged

_UNDATED = -1  # stands for the time of receipt, which is read only once the series is locked


class RunFile(NamedTuple):
    sent: SentRuns
    config: SeriesConfig  # the settings that it was read for

    @property
    def times(self) -> Ints:
        """The first and the last slot of each run."""
        return np.array([run.starts[[0, -1]] for run in self.sent.runs], np.int64).ravel()

    def for_series(self, series: Series) -> SentRuns:
        check_unchanged(series, self.config)
        if self.sent.dated:
            return self.sent
        return self.sent._replace(runs=[run._replace(issued=series.now) for run in self.sent.runs])


def read_run_file(
    caller: Caller, name: str, upload: Upload, column: Column, issued: float | None
) -> RunFile:
    """The runs of one expert or covariate. `issued` is for a file that states no issue time."""
    with caller.reading(name) as series:
        config, calendar = series.config, series.calendar
    read = read_runs(
        upload.data,
        upload.options,
        FileRole("expert" if column.kind == FORECAST else "covariate", column.name),
        calendar,
        _UNDATED if issued is None else int(issued),
        unit=config.unit,
        sites=tuple(config.sites),
        file_name=upload.name,
    )
    check_sites(config, read.sites)
    dated = all(run.issued != _UNDATED for run in read.runs)
    return RunFile(SentRuns(read.runs, dated, read.notes), config)
