"""`loadmix.backtest`: the backtest on arrays or a pandas frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.calendar import FIRST_DATE, Calendar
from loadmix.domain.forecast import Forecast
from loadmix.domain.settings import DEFAULT_QUANTILES, DEFAULT_RULE
from loadmix.domain.warning import Note
from loadmix.engine.setup import Setup
from loadmix.errors import InvalidInput
from loadmix.evaluation.backtest import Progress, UpdateMode, run_days_ahead
from loadmix.evaluation.days_ahead import check_days_ahead, panels_by_day
from loadmix.evaluation.inputs import is_table, to_panel
from loadmix.evaluation.oracles.comparison import DEFAULT_SWITCHES
from loadmix.evaluation.record import Record
from loadmix.evaluation.run_inputs import read_runs_beside
from loadmix.evaluation.scores import Scores, score
from loadmix.evaluation.tables import forecast_columns
from loadmix.evaluation.timing import When, onto_grid, period, read_times, usual_step, within
from loadmix.evaluation.warning_summary import summarise_warnings


@dataclass(frozen=True, repr=False)
class Backtest:
    """What `backtest` returns. Arrays have a row for each slot, or for each slot and site."""

    record: Record
    warnings: tuple[Note, ...]
    dated: bool  # whether the input had times
    later: tuple["Backtest", ...] | None = None  # from day 2 on; None if no days were asked for

    @property
    def days(self) -> tuple["Backtest", ...]:
        """The result for each day ahead, from day 1. All else on this object is of day 1."""
        return (replace(self, later=None), *(self.later or ()))

    @property
    def experts(self) -> tuple[str, ...]:
        """The names of the columns of `weights`."""
        return self.record.panel.experts

    @property
    def rules(self) -> Mapping[str, Forecast]:
        """Each rule's `values`, `weights`, `correction`, `quantiles`, `parameters` and `notes`."""
        return self.record.rules

    @property
    def forecast(self) -> Floats:
        """The first rule's forecast."""
        return next(iter(self.rules.values())).values

    @property
    def weights(self) -> Floats:
        """The first rule's weights."""
        return np.asarray(next(iter(self.rules.values())).weights)

    @property
    def intraday(self) -> Floats | None:
        """The first rule's forecast as updated through the day, if that was asked for."""
        return next((mix.values for mix in self.record.intraday.values()), None)

    @property
    def sites(self) -> tuple[str, ...]:
        """The sites of each slot's rows: those given, then the sums that were not among them."""
        return self.record.panel.sites

    @cached_property
    def scores(self) -> Scores:
        """The scores of the whole run."""
        return self.score()

    def score(
        self,
        start: When = None,
        until: When = None,
        *,
        oracles: bool = True,
        switches: Sequence[int] = DEFAULT_SWITCHES,
    ) -> Scores:
        """The scores of a period: from one round's date to another's, or between two times."""
        if not self.dated and (start or until):
            detail = "A period needs a backtest with times. Pass times= to backtest."
            raise InvalidInput("invalid_period", detail, "start")
        part = within(self.record, period(self.record.calendar, start, until))
        scores = score(part, oracles, splits=self.dated, switches=switches)
        return scores if self.dated else scores.model_copy(update={"start": None, "end": None})

    def to_frame(self) -> Any:
        """A pandas frame laid out like `loadmix backtest --output`."""
        import pandas

        if self.later is not None:
            frames = (each.to_frame().assign(day=day) for day, each in enumerate(self.days, 1))
            return pandas.concat(frames, ignore_index=True)
        record, panel = self.record, self.record.panel
        slots = np.tile(np.arange(len(panel.times)).repeat(record.width), len(self.rules))
        times = pandas.to_datetime(panel.times[slots], unit="s", utc=True)
        columns = {"time": times.tz_convert(record.calendar.zone) if self.dated else slots}
        columns["rule"] = np.repeat(list(self.rules), len(panel.observed))
        sites = {"site": np.resize(panel.sites, len(slots))} if panel.sites else {}
        return pandas.DataFrame(columns | forecast_columns(record) | sites)

    def __repr__(self) -> str:
        scored = score(self.record, oracles=False, splits=False).rules.items()
        errors = "; ".join(f"{name} {s.rmse:.6g}" for name, s in scored if s.rmse is not None)
        size = f"{len(self.record.panel.times)} slots, {len(self.experts)} experts"
        return f"<Backtest of {size}, {len(self.warnings)} warnings. RMSE: {errors or 'none'}>"


def backtest(
    observed: Any,
    forecasts: Any = None,
    *,
    rules: str | Sequence[str] = DEFAULT_RULE,
    times: Any = None,
    timezone: str | None = None,
    resolution: str | None = None,
    issue_time: str | None = None,
    lead_time: str = "PT0S",
    observation_delay: str = "PT0S",
    update: UpdateMode = "round",
    target: str = "observed",
    experts: Sequence[str] | None = None,
    covariates: Any = None,
    confidence: Any = None,
    expert_quantiles: Mapping[str, Any] | None = None,
    sites: Sequence[str] = (),
    builtins: str | Sequence[str] = (),
    quantiles: Sequence[float] = DEFAULT_QUANTILES,
    bounds: tuple[float | None, float | None] = (None, None),
    country: str | None = None,
    sums: Mapping[str, Sequence[str]] | None = None,
    intraday: str | None = None,
    worth: bool = False,
    runs: Any = None,
    days_ahead: int | None = None,
    progress: Progress | None = None,
) -> Backtest:
    """Replay rules on past forecasts, as the service would have run them.

    observed, forecasts: A vector, and a matrix, mapping or frame with a column for each expert. Or
        one frame with both, in which `target` names the observations. NaN, None, NA and masked
        values are missing.
    experts: The names of a matrix's columns, or the columns of a frame to use.
    times: Slot starts, increasing: datetimes, ISO text or seconds since 1970; by default a frame's
        `time` column or its index. Times with no offset are refused unless `timezone="UTC"`.
        Without any, the rows are consecutive slots of `resolution` (PT30M), the first one opens a
        round, and the scores have no splits.
    covariates: A mapping or frame, or names of columns of the one frame. Columns named
        `covariate:…` are taken too.
    confidence: Values in [0, 1], laid out like `forecasts`.
    expert_quantiles: `{"vendor": {0.1: values}}`. Columns such as `vendor@0.1` are taken too.
    sites: Names of sites that share the weights. `observed` is then [slots, sites] and `forecasts`
        [slots, sites, experts].
    runs: Forecasts with the time they were issued: a table with the columns `issued`, `time` and
        values, or the path of such files. Or one for each role, as on the command line:
        `{"acme": frame, "covariates": "weather/"}`. `forecasts` may then be left out.
    days_ahead: How many days each issue forecasts. The result's `days` has a result for each.

    The other arguments are the options of `loadmix backtest`. Bad input raises a `LoadmixError`,
    which is also a `ValueError`. The result has the first rule's `forecast` and `weights`, any
    rule's under `rules[spec]`, `scores`, `score(start, until)`, `warnings` and `to_frame()`.

    >>> run = backtest([10, 10], [[10, 14], [10, 14]], rules="mlpol", update="slot")
    >>> run.forecast.tolist()
    [12.0, 10.0]
    """
    days = check_days_ahead(1 if days_ahead is None else days_ahead, update)
    if runs is not None and forecasts is None and not is_table(observed):
        forecasts = {}
    panel, found = to_panel(
        observed,
        forecasts,
        target=target,
        experts=experts,
        covariates=covariates,
        confidence=confidence,
        sites=sites,
        expert_quantiles=expert_quantiles,
    )
    times = found if times is None else times
    given = {"timezone": timezone, "resolution": resolution, "issue_time": issue_time}
    given |= {"lead_time": lead_time, "observation_delay": observation_delay, "country": country}
    _check_settings(given | {"intraday": intraday}, quantiles, bounds)
    later = issue_time or "12:00", lead_time, observation_delay
    if times is None and runs is not None:
        detail = "With runs, the observations need times. Pass times=, or give them a time index."
        raise InvalidInput("invalid_time", detail, "times")
    if times is None:
        calendar = Calendar.parse("UTC", resolution or "PT30M", *later)
        instants = calendar.round(FIRST_DATE).start + panel.times * calendar.resolution
        notes = _undated(calendar) if update == "round" else ()
    else:
        instants, timezone = read_times(times, timezone)
        if len(instants) != len(panel.times):
            detail = f"There are {len(instants)} times for {len(panel.times)} observations."
            raise InvalidInput("wrong_length", f"{detail} Give one for each.", "times")
        calendar = Calendar.parse(timezone, resolution or usual_step(instants), *later)
        calendar, notes = (calendar, ()) if issue_time else onto_grid(calendar, instants)
    setup = Setup(calendar, tuple(map(float, quantiles)), bounds, panel.sites, country, _sums(sums))
    specs = _texts(rules, "rules")
    if not specs:
        raise InvalidInput("unknown_rule", "rules is empty. Name one, such as 'auto'.", "rules")
    panel = replace(panel, times=instants)
    added = _texts(builtins, "builtins")
    sent, of_reading = ([], ()) if runs is None else read_runs_beside(panel, runs, calendar)
    panels, of_runs = panels_by_day(panel, sent, calendar, days)
    records = run_days_ahead(
        panels, setup, specs, update, progress, added, intraday=intraday, worth=worth
    )
    first, *others = (Backtest(r, summarise_warnings(r), times is not None) for r in records)
    warnings = (*notes, *of_reading, *of_runs, *first.warnings)
    return replace(first, warnings=warnings, later=tuple(others) if days_ahead else None)


def _undated(calendar: Calendar) -> tuple[Note, ...]:
    detail = (
        f"With no times, every {calendar.slots_per_day} rows make a round, in no time zone, and "
        "weights change between rounds. Pass times or resolution to change that, or update='slot'."
    )
    return (Note("times_assumed", detail),)


def _texts(given: Any, field: str) -> list[str]:
    listed = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    if not all(isinstance(item, str) for item in listed):
        raise InvalidInput("invalid_input", f"{field} is a name or a list of names.", field)
    return listed


def _sums(given: Any) -> dict[str, list[str]]:
    if given is not None and not isinstance(given, Mapping):
        detail = "sums gives the parts of each sum, like {'total': ['north', 'east']}."
        raise InvalidInput("invalid_sums", detail, "sums")
    return {str(name): _texts(parts, "sums") for name, parts in (given or {}).items()}


def _check_settings(texts: Mapping[str, Any], quantiles: Any, bounds: Any) -> None:
    for name, value in texts.items():
        if value is not None and not isinstance(value, str):
            detail = f"{name} is text, as on the command line: 'Europe/Paris', 'PT30M', '12:00'."
            raise InvalidInput("invalid_input", detail, name)
    if not np.iterable(quantiles) or not all(isinstance(level, Real) for level in quantiles):
        detail = "quantiles is a list of levels, such as [0.05, 0.5, 0.95]; () for none."
        raise InvalidInput("invalid_quantiles", detail, "quantiles")
    pair = isinstance(bounds, tuple | list) and len(bounds) == 2
    if not pair or not all(b is None or (isinstance(b, Real) and b == b) for b in bounds):
        detail = "bounds is a pair of numbers, lower then upper. Either may be None."
        raise InvalidInput("invalid_bounds", detail, "bounds")
