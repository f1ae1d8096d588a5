"""How far what was learned still holds, given how long ago the last error was seen."""

from math import exp

from loadmix.arrays import Floats
from loadmix.domain.durations import DAY, HOUR
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.state import Stateful

RECOVERY_DAYS = 5.0
NEGLIGIBLE = 0.01  # below this, the experts go out exactly as they were sent
NIGHT = 20 * HOUR  # a shorter silence may come every day, as when no solar is sent by night


class Freshness(Stateful):
    """A share between 0 and 1. It falls while no error is known, and comes back with new ones."""

    saved = ("share", "until")

    def __init__(self, frame: Frame, fading_days: float) -> None:
        self.frame, self.fading_days = frame, fading_days
        self.share = 1.0
        self.until = 0  # the end of the last slot with an error, or 0 before the first

    def silence(self, now: int) -> int:
        """Seconds without an error, up to an instant. A night's silence counts for nothing."""
        return now - self.until if self.until and now - self.until > NIGHT else 0

    def at(self, now: int) -> float:
        return self.share * exp(-self.silence(now) / DAY / self.fading_days)

    def for_round(self, block: Block) -> float:
        share = self.at(int(block.start[0]) - self.frame.gap)
        return share if share > NEGLIGIBLE else 0.0

    def learn(self, block: Block, errors: Floats) -> None:
        if len(starts := block.start[errors == errors]):
            days = len(starts) / self.frame.slots_per_day / self.frame.sites
            self.share = 1 - (1 - self.at(int(starts[0]))) * exp(-days / RECOVERY_DAYS)
            self.until = int(starts[-1]) + self.frame.resolution
