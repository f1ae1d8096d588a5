"""The covariates that a rule uses, each in a column of its own."""

import json

import numpy as np

from loadmix.arrays import Floats, padded
from loadmix.domain.durations import DAY
from loadmix.domain.warning import Note, warn
from loadmix.rules.base import Block
from loadmix.rules.core.state import Stateful

MOST_COVARIATES = 16
STOPPED = 3 * DAY  # without a value, after which a covariate gives its column to a new one


class CovariateColumns(Stateful):
    """A covariate keeps its column, and what was learned of it, until another needs the room."""

    saved = ("encoded_names", "last_seen")
    grows = {"encoded_names": "bytes", "last_seen": "covariates"}

    def __init__(self) -> None:
        self.encoded_names = np.frombuffer(b"[]", np.uint8)
        self.last_seen = np.empty(0, np.int64)  # the last slot of the last block that had a value

    def __len__(self) -> int:
        return len(self.last_seen)

    def consistent(self) -> bool:
        return len(self.names) == len(self)

    @property
    def names(self) -> list[str]:
        return list(json.loads(self.encoded_names.tobytes()))

    def enrol(self, block: Block) -> list[int]:
        """Give new covariates a column. Returns the columns that have changed hands."""
        if not (given := _given(block)):
            return []
        before, after = self.names, self._names_after(block, given)
        self.encoded_names = np.frombuffer(json.dumps(after).encode(), np.uint8)
        self.last_seen = padded(self.last_seen, len(after) - len(before))
        self.last_seen[[name in given for name in after]] = block.start[-1]
        return [column for column, name in enumerate(before) if name != after[column]]

    def table(self, block: Block) -> Floats:
        """[rows, covariates], NaN where unknown."""
        table = np.full((len(block.local), len(self)), np.nan)
        for column, name in enumerate(self.names if block.covariates else ()):
            table[:, column] = block.covariates.get(name, np.nan)
        return table

    def notes(self, block: Block) -> tuple[Note, ...]:
        """Names the covariates for which there is no room."""
        if len(self) + len(block.covariates) <= MOST_COVARIATES:
            return ()
        given = _given(block)
        if ignored := sorted(set(given) - set(self._names_after(block, given))):
            return (warn("covariate_ignored", names=ignored),)
        return ()

    def _names_after(self, block: Block, given: list[str]) -> list[str]:
        names = self.names
        new = [name for name in given if name not in names]
        room = MOST_COVARIATES - len(names)
        stopped = [
            column
            for column in self.last_seen.argsort(kind="stable").tolist()
            if names[column] not in given and block.start[-1] - self.last_seen[column] >= STOPPED
        ]
        for column, name in zip(stopped, new[room:], strict=False):
            names[column] = name
        return names + new[:room]


def _given(block: Block) -> list[str]:
    return sorted(name for name, values in block.covariates.items() if not np.isnan(values).all())
