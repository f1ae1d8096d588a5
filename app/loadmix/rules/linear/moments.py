"""The sums of products behind a family of least-squares fits."""

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.errors import InvalidInput
from loadmix.rules.core.state import Stateful

MOST_SETS = 64  # fits kept, plus four for each phase; past that the least recently used is dropped
MOST_CELLS = 25_000_000  # 200 MB of sums


class Moments(Stateful):
    """Σffᵀ and Σyf for each key. A key is a phase and then a flag for each expert."""

    saved = ("keys", "used", "sums")
    grows = {"keys": "keys _", "used": "keys", "sums": "buckets keys copies _ _"}

    def __init__(self, copies: int, phases: int) -> None:
        self.limit = MOST_SETS + 4 * phases
        self.keys = np.zeros((0, 1), np.int64)
        self.used = np.zeros(0, np.int64)
        # [buckets, keys, copies, 1 + experts, experts]: Σyf, and under it Σffᵀ
        self.sums = np.zeros((1, 0, copies, 1, 0))

    def widen(self, count: int, blend: Floats) -> None:
        """Append experts, as if each had always forecast this blend of the others."""
        self._check(len(self.keys), self.sums.shape[-1] + count)
        blends = np.repeat(blend[:, None], count, axis=1)
        sums = np.concatenate([self.sums, self.sums @ blends], axis=-1)
        self.sums = np.concatenate([sums, blends.T @ sums[..., 1:, :]], axis=-2)
        self.keys = np.pad(self.keys, ((0, 0), (0, count)))

    def find(self, key: Ints) -> tuple[Floats, Floats]:
        """Σffᵀ and Σyf for each copy; zeros for a key that is new."""
        sums = self.sums[:, self._ranks(key)].sum(axis=(0, 1))
        return sums[:, 1:], sums[:, 0]

    def add(self, key: Ints, inputs: Floats, observed: Floats, time: int) -> None:
        """Take in some rows; `inputs` is [copies, rows, experts]."""
        ranks = self._ranks(key)
        rank = ranks[0] if len(ranks) else self._open(key)
        self.used[rank] = time
        self.sums[-1, rank, :, 0] += observed @ inputs
        self.sums[-1, rank, :, 1:] += inputs.transpose(0, 2, 1) @ inputs

    def append(self, other: "Moments") -> None:
        """Take over the copies of one that has seen the same keys."""
        self.sums = np.concatenate([self.sums, other.sums], axis=2)

    def _check(self, keys: int, experts: int) -> None:
        if self.sums.shape[0] * keys * self.sums.shape[2] * experts**2 > MOST_CELLS:
            detail = (
                f"Ridge on {experts} experts would keep over {MOST_CELLS:,} sums. Give it one "
                "penalty, or drop per_slot, window or sleepers=partition."
            )
            raise InvalidInput("state_too_large", detail, "rule")

    def _ranks(self, key: Ints) -> Ints:
        return np.flatnonzero((self.keys == key).all(axis=1))

    def _open(self, key: Ints) -> int:
        if len(self.keys) < self.limit:
            self._check(len(self.keys) + 1, self.sums.shape[-1])
            self.keys, self.used = np.vstack([self.keys, key]), np.append(self.used, 0)
            self.sums = np.pad(self.sums, ((0, 0), (0, 1), (0, 0), (0, 0), (0, 0)))
            return len(self.keys) - 1
        rank = int(self.used.argmin())
        self.keys[rank], self.sums[:, rank] = key, 0
        return rank
