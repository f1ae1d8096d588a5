"""Exponential weights over candidate quantiles, for each site and level, with sleepers."""

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.rules.core.state import Stateful

RATE = 3.5  # the log-weight of a regret equal to the mix's loss, times the root of the days
MEMORY_DAYS = 240.0
LEVEL_DOUBT = 3.0  # in log-weight: a level that differs this much from the others is half believed
WILD = 10.0  # usual losses, past which a day counts for no more


def pinball(observed: Floats, quantiles: Floats, levels: Floats) -> Floats:
    gaps = observed - quantiles
    return np.asarray(gaps * (levels - (gaps < 0)))


class PinballWeights(Stateful):
    """Arrays are [slots, sites, candidates, levels]. `ranks` tell candidates apart across rounds.

    Regrets are relative to the mix's loss, so that the rate depends on no unit.
    """

    saved = ("regrets", "losses", "days")
    grows = dict.fromkeys(saved, "_ candidates _")

    def __init__(self, levels: Floats, sites: int, slots_per_day: int) -> None:
        self.levels, self.slots_per_day = levels, slots_per_day
        # Discounted sums over the slots where a candidate was awake.
        self.regrets, self.losses, self.days = np.zeros((3, sites, 0, len(levels)))

    def weigh(self, ranks: Ints, prior: Floats) -> Floats:
        """Weights that sum to one over the candidates whose prior is positive, if there are any."""
        regrets, losses, days = (_padded(sums, ranks)[:, ranks] for sums in self._sums())
        own = RATE * np.sqrt(days) * divided(regrets, losses)
        # One level's misses are few: it keeps to the others unless it plainly differs.
        shared = divided((own * days).sum(axis=2), days.sum(axis=2))[..., None]
        logs = np.where(prior > 0, shared + believed(own - shared, LEVEL_DOUBT), -1e300)
        weights = prior * np.exp(logs - logs.max(axis=2, keepdims=True))
        return divided(weights, weights.sum(axis=2, keepdims=True))

    def learn(
        self, ranks: Ints, observed: Floats, candidates: Floats, trust: Floats, mixed: Floats
    ) -> None:
        """`observed` is [slots, sites] and `mixed` [slots, sites, levels]; NaN teaches nothing."""
        observed, mixed = observed[:, :, None, None], mixed[:, :, None]
        loss = pinball(observed, mixed, self.levels)
        # The plain regret soon finds a poor candidate, and its gradient form keeps one that errs
        # the other way from the mix. Their mean does both.
        plain = loss - pinball(observed, candidates, self.levels)
        gradient = ((observed < mixed) - self.levels) * (mixed - candidates)
        counted = np.where(np.isnan(plain), 0.0, trust) / self.slots_per_day
        regret = (counted * np.nan_to_num(plain + gradient) / 2).sum(axis=0)
        lost, days = (counted * np.nan_to_num(loss)).sum(axis=0), counted.sum(axis=0)

        self.regrets, self.losses, self.days = (_padded(sums, ranks) for sums in self._sums())
        most = WILD * days * divided(self.losses[:, ranks], self.days[:, ranks])
        share = np.where(most > 0, divided(most, np.maximum(most, np.maximum(lost, -regret))), 1.0)
        for sums, new in zip(self._sums(), (share * regret, share * lost, days), strict=True):
            sums[:, ranks] = np.exp(-days / MEMORY_DAYS) * sums[:, ranks] + new

    def _sums(self) -> tuple[Floats, Floats, Floats]:
        return self.regrets, self.losses, self.days


def believed(found: Floats, doubt: float) -> Floats:
    """Nearly all of what is well beyond `doubt`, and nearly none of what is well under it."""
    return np.asarray(found**3 / (found**2 + doubt**2))


def divided(top: Floats, bottom: Floats) -> Floats:
    """0 where there is nothing to divide by."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))


def _padded(sums: Floats, ranks: Ints) -> Floats:
    newcomers = int(ranks.max()) + 1 - sums.shape[1]
    return np.pad(sums, ((0, 0), (0, newcomers), (0, 0))) if newcomers > 0 else sums
