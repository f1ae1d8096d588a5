"""Where a rule stands in a series."""

import datetime
from dataclasses import dataclass, field

from loadmix.domain.forecast import Forecast
from loadmix.engine.learner import Learner


@dataclass
class Position:
    """A learner about to issue the round of `date`."""

    learner: Learner
    date: datetime.date
    saved: datetime.date | None  # of its last checkpoint, else of its first round
    unsaved: dict[datetime.date, Forecast] = field(default_factory=dict)  # its forecasts since
    size: int = 0  # of its saved arrays, where known
    restored: bool = False  # in this transaction, from a checkpoint or from nothing
    day_ahead: int = 1
