"""What each round could have known of the runs, as a panel for each day ahead."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.domain.calendar import ONE_DAY, Calendar, Round
from loadmix.domain.limits import MOST_DAYS_AHEAD
from loadmix.domain.panel import Panel
from loadmix.domain.round_inputs import CONFIDENCE, COVARIATE, FORECAST, Column, quantile_column
from loadmix.domain.runs import Run, RunIndex, known_at
from loadmix.domain.warning import Note, counted
from loadmix.errors import InvalidInput
from loadmix.formats.account import listed


def check_days_ahead(days: object, update: str) -> int:
    if not isinstance(days, int | np.integer) or not 1 <= days <= MOST_DAYS_AHEAD:
        detail = f"days_ahead is a whole number from 1 to {MOST_DAYS_AHEAD}, not {days!r}."
        raise InvalidInput("invalid_days_ahead", detail, "days_ahead")
    if days > 1 and update == "slot":
        detail = "Days ahead are issued with a round. Leave days_ahead out, or update by round."
        raise InvalidInput("invalid_update", detail, "days_ahead")
    return int(days)


def panels_by_day(
    undated: Panel, runs: Sequence[Run], calendar: Calendar, days: int = 1
) -> tuple[list[Panel], tuple[Note, ...]]:
    """For each day from 1, every slot with the latest runs that were issued by its cut-off.

    `undated` holds the observations. Its forecasts and covariates have no issue time, so they
    serve day 1 alone, and there they come before any run.
    """
    if not runs and days == 1:
        return [undated], ()
    history = _RunHistory(undated, runs, calendar)
    panels = [history.panel(day) for day in range(1, days + 1)]
    return panels, tuple(history.notes(panels))


class _RunHistory:
    def __init__(self, undated: Panel, runs: Sequence[Run], calendar: Calendar) -> None:
        self.undated, self.calendar = undated, calendar
        self.width = max(len(undated.sites), 1)
        self.index = RunIndex(runs, self.width)
        self.dated = sorted({run.column for run in runs})
        self.newest = max((run.issued for run in runs), default=0)
        slots = set(undated.times.tolist())
        for run in runs:
            slots.update(run.starts.tolist())
        self.times: Ints = np.array(sorted(slots), np.int64)
        self.undated_rows = self._rows(self.times.searchsorted(undated.times))
        self.observed = self._spread(undated.observed)
        self.older = Counter[str]()  # by expert, the rounds that used an older run
        self.first_older: dict[str, date] = {}

    def _rows(self, slots: Ints) -> Ints:
        return (slots[:, None] * self.width + np.arange(self.width)).ravel()

    def _blank(self) -> Floats:
        return np.full(len(self.times) * self.width, np.nan)

    def _spread(self, values: Floats) -> Floats:
        whole = self._blank()
        whole[self.undated_rows] = values
        return whole

    def panel(self, day: int) -> Panel:
        columns = self._known(day)
        if day == 1:
            self._lay_undated(columns)
        names = (column.name for column in self.dated if column.kind == FORECAST)
        experts = tuple(dict.fromkeys([*(self.undated.experts if day == 1 else ()), *names]))
        forecasts = self._table(columns, FORECAST, experts)
        slots = self._from_first_to_last(
            ~np.isnan(self.observed) | ~np.isnan(forecasts).all(axis=1)
        )
        rows = slice(slots.start * self.width, slots.stop * self.width)
        doubted = day == 1 and self.undated.confidence is not None
        confidence = self._table(columns, CONFIDENCE, experts)[rows] if doubted else None
        return replace(
            self.undated,
            times=self.times[slots],
            observed=self.observed[rows],
            experts=experts,
            forecasts=forecasts[rows],
            covariates={k.name: v[rows] for k, v in sorted(columns.items()) if k.kind == COVARIATE},
            confidence=None if confidence is None else np.nan_to_num(confidence, nan=1.0),
            expert_quantiles={
                (key.name, level): values[rows]
                for key, values in sorted(columns.items())
                if (level := key.level)
            },
        )

    def _table(self, columns: dict[Column, Floats], kind: str, experts: Sequence[str]) -> Floats:
        blank = self._blank()
        parts = (columns.get(Column(kind, name), blank) for name in experts)
        return np.column_stack([np.empty((len(blank), 0)), *parts])

    def _from_first_to_last(self, rows: Bools) -> slice:
        slots = np.flatnonzero(rows) // self.width
        return slice(int(slots[0]), int(slots[-1]) + 1) if len(slots) else slice(0, 0)

    def _known(self, day: int) -> dict[Column, Floats]:
        columns: dict[Column, Floats] = {}
        for at, previous, slots in self._rounds(self.calendar.for_day(day)):
            known = known_at(self.index, at, at.issue_at)
            source, target = (
                self._rows(at.starts.searchsorted(self.times[slots])),
                self._rows(slots),
            )
            for column, values in known.columns.items():
                if column not in columns:
                    columns[column] = self._blank()
                columns[column][target] = values[source]
            for name in known.older_than(previous) if day == 1 else ():
                self.older[name] += 1
                self.first_older.setdefault(name, at.date)
        return columns

    def _rounds(self, calendar: Calendar) -> Iterator[tuple[Round, int, Ints]]:
        """Each round with the previous one's cut-off and its slots, until nothing more is new."""
        observed = np.flatnonzero(~np.isnan(self.observed)) // self.width
        last_observed, done = observed[-1] if len(observed) else -1, 0
        while done < len(self.times):
            at = calendar.round(calendar.date_of(int(self.times[done])))
            previous = calendar.at(at.date - ONE_DAY, calendar.issue_time)
            if previous >= self.newest and done > last_observed:
                return
            first, done = done, int(self.times.searchsorted(at.end))
            yield at, previous, np.arange(first, done)

    def _lay_undated(self, columns: dict[Column, Floats]) -> None:
        def lay(column: Column, values: Floats, rows: Bools) -> None:
            columns[column] = np.where(rows, values, columns.get(column, np.nan))

        undated = self.undated
        for rank, name in enumerate(undated.experts):
            sent = {Column(FORECAST, name): self._spread(undated.forecasts[:, rank])}
            for (expert, level), values in undated.expert_quantiles.items():
                if expert == name:
                    sent[quantile_column(name, level)] = self._spread(values)
            given = np.asarray(~np.isnan(list(sent.values())).all(axis=0))
            if undated.confidence is not None:
                sent[Column(CONFIDENCE, name)] = self._spread(undated.confidence[:, rank])
            for column in {*sent, *(key for key in columns if key.level and key.name == name)}:
                lay(column, sent.get(column, self._blank()), given)
        for name, values in undated.covariates.items():
            lay(Column(COVARIATE, name), whole := self._spread(values), ~np.isnan(whole))

    def notes(self, panels: Sequence[Panel]) -> Iterator[Note]:
        for name, count in sorted(self.older.items()):
            first = str(self.first_older[name])
            detail = (
                f"In {counted(count, 'round')}, the first on {first}, expert {name!r} had no new "
                "run for some slots, so an older run covered them."
            )
            yield Note("older_run_used", detail, {"expert": name, "days": count, "date": first})
        undated = [*self.undated.experts, *self.undated.covariates]
        if len(panels) > 1 and undated:
            detail = (
                f"{listed(undated, 8)}: values with no issue time serve day 1 alone. For the later "
                "days, give each row's issue time in a column `issued`."
            )
            yield Note("day_one_only", detail, {"names": undated})
        for column in self.dated:
            if missed := [day for day, p in enumerate(panels, 1) if not _has_value(p, column)]:
                days = f"day{'s' * (len(missed) > 1)} {', '.join(map(str, missed))}"
                detail = (
                    f"No run of {column.name!r} was issued in time to give a value for {days}. "
                    "Check how far its runs reach, their issue times, and the issue and lead times."
                )
                yield Note("runs_unused", detail, {"names": [column.name]})


def _has_value(panel: Panel, column: Column) -> bool:
    if column.kind == COVARIATE:
        return column.name in panel.covariates
    return not np.isnan(panel.forecasts[:, panel.experts.index(column.name)]).all()
