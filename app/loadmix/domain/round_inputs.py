"""The stored facts of one round."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from loadmix.arrays import Arrays, Bools, Floats
from loadmix.domain.calendar import Round
from loadmix.domain.panel import Day
from loadmix.domain.windows import Window
from loadmix.store.blobs import pack, pack_names, unpack, unpack_names
from loadmix.store.owned import StoredRow

_GROUPS = ("forecasts", "confidence", "covariates")


@dataclass
class Sheet:
    """Every array has a row for each slot and site, slot by slot. NaN marks what is missing."""

    round: Round
    width: int
    observed: Floats
    confirmed: Bools
    forecasts: dict[str, Floats] = field(default_factory=dict)
    confidence: dict[str, Floats] = field(default_factory=dict)  # 1 where absent or NaN
    covariates: dict[str, Floats] = field(default_factory=dict)
    version: int = 0
    imported: bool = False
    pinned_config: dict[str, Any] | None = None

    @classmethod
    def read(cls, at: Round, width: int, row: StoredRow | None) -> "Sheet":
        rows = at.size * width
        sheet = cls(at, width, np.full(rows, np.nan), np.zeros(rows, np.bool_))
        if row is None:
            return sheet
        sheet.version, sheet.imported = row.version, row.imported
        sheet.pinned_config = row.pinned_config
        if row.observations is not None:
            arrays = unpack(row.observations)
            sheet.observed, sheet.confirmed = arrays["observed"], arrays["confirmed"]
        if row.submissions is not None:
            arrays = unpack(row.submissions)
            for group in _GROUPS:
                if group in arrays:
                    names = unpack_names(arrays[f"{group}.names"])
                    setattr(sheet, group, dict(zip(names, arrays[group], strict=True)))
        return sheet

    def packed_observations(self) -> bytes:
        return pack({"observed": self.observed, "confirmed": self.confirmed})

    def packed_submissions(self) -> bytes:
        arrays: Arrays = {}
        for group in _GROUPS:
            if columns := getattr(self, group):
                names = sorted(columns)
                arrays[f"{group}.names"] = pack_names(names)
                arrays[group] = np.array([columns[name] for name in names])
        return pack(arrays)

    def observed_slots(self) -> Bools:
        """For each slot, whether any site has reported."""
        return np.asarray((~np.isnan(self.observed)).reshape(-1, self.width).any(axis=1))

    def observed_until(self) -> int | None:
        """The end of the last observed slot."""
        ends = self.round.ends[self.observed_slots()]
        return int(ends[-1]) if len(ends) else None

    def day(self, deactivated: Mapping[str, Sequence[Window]]) -> Day:
        """What the rules see: the submissions, less those of deactivated experts."""
        names = tuple(sorted(self.forecasts))
        forecasts = np.empty((len(self.observed), len(names)))
        confidence = np.ones(forecasts.shape) if self.confidence else None
        for column, name in enumerate(names):
            forecasts[:, column] = self.forecasts[name]
            if name in deactivated:
                forecasts[self.within(deactivated[name]), column] = np.nan
            if confidence is not None and name in self.confidence:
                confidence[:, column] = np.nan_to_num(self.confidence[name], nan=1.0)
        return Day(
            self.round, names, forecasts, self.observed, self.covariates, confidence, self.confirmed
        )

    def within(self, windows: Sequence[Window]) -> Bools:
        """The rows whose slot starts in one of the windows."""
        edges = np.array(windows, np.int64).ravel()
        return np.repeat(edges.searchsorted(self.round.starts, "right") % 2 == 1, self.width)
