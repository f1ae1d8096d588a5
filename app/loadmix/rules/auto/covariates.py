"""Covariates as the correction sees them: in standard deviations from their recent mean."""

from zlib import crc32

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.warning import Note
from loadmix.rules.base import Block
from loadmix.rules.core.state import Stateful

MOST = 8
DISCOUNT = 0.98  # a day
WILD = 5.0  # standard deviations, past which a value is more likely a slip, and counts for no more
_DAYS, _MEAN, _VARIANCE = range(3)


class Covariates(Stateful):
    """The first names that come, known by a checksum as state holds numbers only."""

    saved = ("keys", "moments")
    grows = {"keys": "covariates", "moments": "_ _ covariates"}

    def __init__(self, sites: int, slots: int) -> None:
        self.sites, self.slots = sites, slots
        self.keys = np.empty(0, np.int64)
        self.moments = np.zeros((3, sites, 0))

    def standardised(self, block: Block) -> Floats:
        """[rows, covariates], with 0 for a hole."""
        spread = np.sqrt(self.moments[_VARIANCE])
        scores = (self._table(block) - self.moments[_MEAN]) / np.where(spread > 0, spread, np.nan)
        held: Floats = np.nan_to_num(scores).clip(-WILD, WILD)
        return held.reshape(len(block.phase), len(self.keys))

    def learn(self, block: Block) -> None:
        keys = [_key(name) for name in sorted(block.covariates) if _given(block, name)]
        new = [key for key in keys if key not in self.keys][: MOST - len(self.keys)]
        if new:
            self.keys = np.append(self.keys, new)
            self.moments = np.pad(self.moments, ((0, 0), (0, 0), (0, len(new))))
        days, mean, variance = self.moments
        reach = np.where((days > WILD) & (variance > 0), WILD * np.sqrt(variance), np.inf)
        departures = (self._table(block) - mean).clip(-reach, reach)
        added = np.count_nonzero(departures == departures, axis=0) / self.slots
        before = days * DISCOUNT**added
        total = np.maximum(before + added, 1e-300)
        step = np.nansum(departures, axis=0) / self.slots / total
        squares = np.nansum((departures - step) ** 2, axis=0) / self.slots
        variance = (before * (variance + step**2) + squares) / total
        self.moments = np.stack([before + added, mean + step, variance])

    def notes(self, block: Block) -> tuple[Note, ...]:
        names = sorted(block.covariates) if len(self.keys) == MOST else ()
        if not (ignored := [name for name in names if _key(name) not in self.keys]):
            return ()
        detail = f"auto uses the first {MOST} covariates, and ignores: {', '.join(ignored)}."
        return (Note("covariate_ignored", detail),)

    def _table(self, block: Block) -> Floats:
        """[slots, sites, covariates]."""
        table = np.full((len(block.phase), len(self.keys)), np.nan)
        for name, values in block.covariates.items():
            table[:, self.keys == _key(name)] = values[:, None]
        return table.reshape(len(table) // self.sites, self.sites, len(self.keys))


def _key(name: str) -> int:
    return crc32(name.encode(errors="replace"))


def _given(block: Block, name: str) -> bool:
    return not np.isnan(block.covariates[name]).all()
