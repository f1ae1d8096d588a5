"""Observations, forecasts and runs as one CSV table, which reads back with no option."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import product

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.domain.round_inputs import FORECAST
from loadmix.domain.runs import Run
from loadmix.errors import InvalidInput
from loadmix.formats.account import shown
from loadmix.formats.spelling.quantiles import quantile_name
from loadmix.formats.spelling.units import known_unit
from loadmix.formats.tables.context_columns import CONFIDENCE, COVARIATE, is_context
from loadmix.formats.writers.csv import write_csv

_Columns = Mapping[str, tuple[Ints, Floats]]  # by name, the slots' starts and the values


def history_csv(
    undated: Panel, runs: Sequence[Run], calendar: Calendar, unit: str | None
) -> tuple[str, int]:
    """The text and its count of rows. With runs, it has a column `issued` and rows for each."""
    plain = {name: (undated.times, values) for name, values in _columns(undated)}
    by_issue: dict[float, dict[str, tuple[Ints, Floats]]] = defaultdict(dict)
    for run in runs:
        name = run.column.name if run.column.kind == FORECAST else COVARIATE + run.column.name
        if name in plain:
            detail = f"{shown(name)} has runs, and values with no issue time. Convert them apart."
            raise InvalidInput("missing_issue_time", detail, "file")
        by_issue[run.issued][name] = run.starts, run.values
        for level, values in run.quantiles.items():
            by_issue[run.issued][quantile_name(name, level)] = run.starts, values
    names = [*plain, *sorted({name for columns in by_issue.values() for name in columns})]
    stamp, count = cache(calendar.stamp), 0

    def rows() -> Iterator[list[object]]:
        nonlocal count
        for issued, columns in [(None, plain)] * bool(plain) + sorted(by_issue.items()):
            times, table = _table(columns, names, max(len(undated.sites), 1))
            lead = [[issued and stamp(issued)]] * bool(runs)
            keys = product(
                *lead, map(stamp, times.tolist()), *[undated.sites] * bool(undated.sites)
            )
            yield from ([*key, *row] for key, row in zip(keys, table.tolist(), strict=True))
            count += len(table)

    unit = known_unit(unit or "")
    suffix = f" ({unit})" if unit not in (None, "MW") else ""
    header = [*["issued"] * bool(runs), "time", *["site"] * bool(undated.sites)]
    text = write_csv(header + [name + suffix * (not is_context(name)) for name in names], rows())
    return text, count


def _columns(panel: Panel) -> Iterator[tuple[str, Floats]]:
    if not np.isnan(panel.observed).all():
        yield "observed", panel.observed
    yield from zip(panel.experts, panel.forecasts.T, strict=True)
    yield from ((quantile_name(*key), values) for key, values in panel.expert_quantiles.items())
    if panel.confidence is not None:
        yield from zip([CONFIDENCE + n for n in panel.experts], panel.confidence.T, strict=True)
    yield from ((COVARIATE + name, values) for name, values in panel.covariates.items())


def _table(columns: _Columns, names: list[str], width: int) -> tuple[Ints, Floats]:
    times = np.unique(np.concatenate([starts for starts, _ in columns.values()]))
    table = np.full((len(times), width, len(names)), np.nan)
    for name, (starts, values) in columns.items():
        table[times.searchsorted(starts), :, names.index(name)] = values.reshape(-1, width)
    return times, table.reshape(-1, len(names))
