"""What was forecast and what happened, row by row: the input of every score and chart."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.calendar import Calendar
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Panel
from loadmix.domain.sums import Sums
from loadmix.domain.warning import Note


@dataclass(frozen=True, eq=False)
class Record:
    """A panel with the forecasts made on it. Its arrays must not be written to."""

    calendar: Calendar
    panel: Panel
    rules: Mapping[str, Forecast]
    published: Forecast | None = None  # as it was really issued
    imported: Forecast | None = None  # the published rule, replayed on imported rounds
    country: str | None = None  # its public holidays are a day type of their own
    flagged: Bools | None = None  # [rows]; observations set aside, which no score counts
    intraday: Mapping[str, Forecast] = field(default_factory=dict)  # updates of some `mixes`
    replays: Mapping[str | None, Floats] = field(default_factory=dict)  # see `worth.Replays`
    notes: tuple[Note, ...] = ()  # for its scores

    @property
    def scored_panel(self) -> Panel:
        """The panel with its flagged observations left blank."""
        if self.flagged is None or not self.flagged.any():
            return self.panel
        return replace(self.panel, observed=np.where(self.flagged, np.nan, self.panel.observed))

    @property
    def width(self) -> int:
        """Rows for each slot."""
        return max(len(self.panel.sites), 1)

    @property
    def mixes(self) -> dict[str, Forecast]:
        """Each mixed forecast by name: `published` and `imported` if any, then the rules."""
        issued = {"published": self.published, "imported": self.imported}
        return {name: mix for name, mix in issued.items() if mix} | dict(self.rules)

    def with_summed_observations(self, sums: Sums | None) -> "Record":
        """A sum that was not observed takes its parts' observations, and their flags."""
        if sums is None:
            return self
        observed = sums.completed(self.panel.observed)
        flagged = np.isnan(sums.completed(self.scored_panel.observed)) & ~np.isnan(observed)
        flagged |= False if self.flagged is None else self.flagged
        return replace(self, panel=replace(self.panel, observed=observed), flagged=flagged)

    def between(self, start: int | None = None, end: int | None = None) -> "Record":
        """The slots that start at or after `start`, and before `end`."""
        panel = self.panel
        first = 0 if start is None else int(panel.times.searchsorted(start))
        last = len(panel.times) if end is None else int(panel.times.searchsorted(end))
        rows = slice(first * self.width, last * self.width)
        part = replace(
            panel,
            times=panel.times[first:last],
            observed=panel.observed[rows],
            forecasts=panel.forecasts[rows],
            covariates={name: values[rows] for name, values in panel.covariates.items()},
            confidence=None if panel.confidence is None else panel.confidence[rows],
            expert_quantiles={key: values[rows] for key, values in panel.expert_quantiles.items()},
        )
        return replace(
            self,
            panel=part,
            rules={name: mix.rows(rows) for name, mix in self.rules.items()},
            published=self.published and self.published.rows(rows),
            imported=self.imported and self.imported.rows(rows),
            flagged=None if self.flagged is None else self.flagged[rows],
            intraday={name: mix.rows(rows) for name, mix in self.intraday.items()},
            replays={expert: values[rows] for expert, values in self.replays.items()},
        )
