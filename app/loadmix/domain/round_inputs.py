"""All that was received for one round, and the round as the rules see it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.domain.calendar import Round
from loadmix.domain.panel import Day, ExpertQuantiles
from loadmix.domain.windows import SiteWindows, Window

FORECAST, CONFIDENCE, COVARIATE = "forecast", "confidence", "covariate"
QUANTILE = "quantile@"  # then the level
BY_HAND, LIFTED = "override", "lifted"  # see `override`


class Column(NamedTuple):
    """Names one list of a round. Confidence is 1 where it is absent or NaN."""

    kind: str
    name: str

    @property
    def is_experts(self) -> bool:
        """Whether `name` is that of an expert."""
        return self.kind in (FORECAST, CONFIDENCE) or self.kind.startswith(QUANTILE)

    @property
    def level(self) -> float | None:
        """That of an expert's quantile."""
        return float(self.kind[len(QUANTILE) :]) if self.kind.startswith(QUANTILE) else None


RUN_CUTOFF, LAST_RUN = Column("run_cutoff", ""), Column("last_run", "")  # see `round_runs`


def quantile_column(expert: str, level: float) -> Column:
    return Column(f"{QUANTILE}{level}", expert)


class Source(NamedTuple):
    """When an input was received, from which key, and why. None where that was not recorded."""

    at: float | None
    key: str | None
    reason: str | None = None


class Readings(NamedTuple):
    """Observations by instant and site. NaN takes one back."""

    starts: Ints
    sites: Ints
    values: Floats
    confirmed: Bools
    source: Source


class Issuance(NamedTuple):
    """How far a round has gone out."""

    version: int = 0  # the newest
    withdrawn: int = 0  # the versions up to this one were withdrawn
    imported: bool = False
    first_issued_at: float | None = None
    pinned_config: dict[str, Any] | None = None  # the series' settings when it was pinned
    pinned_format: int | None = None  # the `pin_version`; None once the state is let go
    pin_held: bool = False  # the state is out of date, and kept for this round alone
    missing_experts: Sequence[str] = ()
    record: int | None = None  # the version of record, once another has followed the gate

    @property
    def version_of_record(self) -> int:
        return self.record or self.version


@dataclass(frozen=True)
class RoundInputs:
    """Every array has a row for each slot and site, slot by slot. NaN marks what is missing."""

    round: Round
    width: int
    observed: Floats
    confirmed: Bools
    ahead: Bools  # observations that were received before their slot began
    columns: Mapping[Column, Floats] = field(default_factory=dict)
    sources: Mapping[Column, Source] = field(default_factory=dict)
    issuance: Issuance = field(default_factory=Issuance)
    # For each row of a column, when the run that it comes from was issued; else NaN.
    from_runs: Mapping[Column, Floats] = field(default_factory=dict)

    @classmethod
    def empty(cls, at: Round, width: int) -> "RoundInputs":
        none = np.zeros(at.size * width, np.bool_)
        return cls(at, width, np.full(len(none), np.nan), none, none)

    @property
    def issued(self) -> bool:
        return self.issuance.version > self.issuance.withdrawn

    @property
    def live(self) -> bool:
        """Whether it was first issued before its last slot ended."""
        first = self.issuance.first_issued_at
        return first is not None and first < self.round.end

    @property
    def is_empty(self) -> bool:
        return not (self.issued or self.columns) and bool(np.isnan(self.observed).all())

    @cached_property
    def forecasts(self) -> Mapping[str, Floats]:
        return self.of_kind(FORECAST)

    @cached_property
    def expert_quantiles(self) -> ExpertQuantiles:
        """Those that hold a value."""
        if len(self.forecasts) == len(self.columns):
            return {}
        sent = {(key.name, at): rows for key, rows in self.columns.items() if (at := key.level)}
        return {key: sent[key] for key in sorted(sent) if not np.isnan(sent[key]).all()}

    def quantiles_of(self, expert: str) -> dict[float, Floats]:
        return {
            level: rows for (name, level), rows in self.expert_quantiles.items() if name == expert
        }

    def unused_quantiles(self) -> set[str]:
        """The experts that gave a quantile on a row where they have no value."""
        return {
            name
            for (name, _), rows in self.expert_quantiles.items()
            if (~np.isnan(rows) & np.isnan(self.columns.get(Column(FORECAST, name), np.nan))).any()
        }

    def of_kind(self, kind: str) -> dict[str, Floats]:
        return {column.name: rows for column, rows in self.columns.items() if column.kind == kind}

    def with_columns(self, columns: Mapping[Column, Floats], source: Source) -> "RoundInputs":
        sources = {**self.sources, **dict.fromkeys(columns, source)}
        return replace(self, columns={**self.columns, **columns}, sources=sources)

    def with_readings(self, readings: Readings) -> "RoundInputs":
        rows = self.round.starts.searchsorted(readings.starts) * self.width + readings.sites
        observed, confirmed, ahead = self.observed.copy(), self.confirmed.copy(), self.ahead.copy()
        observed[rows], confirmed[rows] = readings.values, readings.confirmed
        ahead[rows] = readings.source.at is not None and readings.starts > readings.source.at
        return replace(self, observed=observed, confirmed=confirmed, ahead=ahead)

    def with_issuance(self, **fields: Any) -> "RoundInputs":
        return replace(self, issuance=self.issuance._replace(**fields))

    def readings(self, rows: Ints, values: Floats, confirmed: Bools, source: Source) -> Readings:
        """Values for some of this round's rows."""
        starts = self.round.starts[rows // self.width]
        return Readings(starts, rows % self.width, values, confirmed, source)

    def rows_observed_otherwise(self, other: "RoundInputs") -> Ints:
        if self.observed is other.observed and self.confirmed is other.confirmed:
            return np.empty(0, np.int64)
        same = (self.observed == other.observed) | np.isnan(self.observed) & np.isnan(
            other.observed
        )
        return np.flatnonzero(~same | (self.confirmed != other.confirmed))

    def among(self, cells: Collection[tuple[int, int]]) -> Bools:
        """The rows that are named, each by its slot's start and its site's rank."""
        rows, at = np.zeros(len(self.observed), np.bool_), self.round
        for start, site in cells:
            if at.start <= start < at.end:
                rows[at.starts.searchsorted(start) * self.width + site] = True
        return rows

    def observed_slots(self, ahead: bool = True) -> Bools:
        """For each slot, whether any site has reported; without `ahead`, once it had begun."""
        known: Bools = ~np.isnan(self.observed) & (ahead | ~self.ahead)
        return known if self.width == 1 else np.asarray(known.reshape(-1, self.width).any(axis=1))

    def observed_until(self, ahead: bool = True) -> int | None:
        """The end of the last observed slot."""
        ends = self.round.ends[self.observed_slots(ahead)]
        return int(ends[-1]) if len(ends) else None

    def within(self, windows: Sequence[Window]) -> Bools:
        """The rows whose slot starts in one of the windows."""
        if not windows:
            return np.zeros(len(self.observed), np.bool_)
        edges = np.array(windows, np.int64).ravel()
        return np.repeat(edges.searchsorted(self.round.starts, "right") % 2 == 1, self.width)

    def within_at_sites(self, windows: SiteWindows) -> Bools:
        rows = self.within(windows.get(None, ()))
        for site in windows.keys() - {None}:
            rows[site :: self.width] |= self.within(windows[site])[:: self.width]
        return rows

    def day(
        self,
        experts: Collection[str],
        deactivated: Mapping[str, Sequence[Window]],
        excluded: SiteWindows = MappingProxyType({}),
    ) -> Day:
        """What the rules see of these experts, in their order."""
        sent, doubts = self.forecasts, self.of_kind(CONFIDENCE)
        names = tuple(name for name in experts if name in sent)
        table = np.array([sent[name] for name in names]).reshape(len(names), len(self.observed))
        forecasts = table.T.copy()
        confidence = np.ones(forecasts.shape) if doubts else None
        for column, name in enumerate(names):
            if name in deactivated:
                forecasts[self.within(deactivated[name]), column] = np.nan
            if confidence is not None and name in doubts:
                confidence[:, column] = np.nan_to_num(doubts[name], nan=1.0)
        observed = np.where(self.within_at_sites(excluded), np.nan, self.observed)
        covariates = dict(sorted(self.of_kind(COVARIATE).items()))
        quantiles = {
            (name, level): np.where(np.isnan(forecasts[:, names.index(name)]), np.nan, rows)
            for (name, level), rows in self.expert_quantiles.items()
            if name in names
        }
        return Day(
            self.round,
            names,
            forecasts,
            observed,
            covariates,
            confidence,
            self.confirmed,
            quantiles,
        )
