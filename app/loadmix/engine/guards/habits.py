"""What a series does by itself, over months, and so cannot be taken for a fault."""

from loadmix.rules.core.state import Stateful

KEPT = 0.99  # for each observed day
COMMON = 0.1  # of the days; an event that comes every week is common
CALM_START = 20.0  # days without an event that a new series is credited with
FAR_OFF = 0.5  # of the level, from the typical day


class Habits(Stateful):
    """A calm week of prices or of wind looks like load. These counts outlast it."""

    saved = ("days", "jump_days", "far_days", "last_jump_day", "last_far_day", "worst_departure")

    def __init__(self) -> None:
        self.days, self.jump_days, self.far_days = CALM_START, 0.0, 0.0
        self.last_jump_day = self.last_far_day = 0
        self.worst_departure = 0.0  # of a sound observation from the typical day; it falls slowly

    @property
    def jumps(self) -> bool:
        """Whether the meter commonly jumps away from the experts."""
        return self.jump_days > COMMON * self.days

    @property
    def wanders(self) -> bool:
        """Whether the series commonly lies far from its last week."""
        return self.far_days > COMMON * self.days

    def saw_jump(self, day: int) -> None:
        self.jump_days += float(day > self.last_jump_day)
        self.last_jump_day = day

    def saw_observations(self, day: int, days: float, departure: float, level: float) -> None:
        """Of sound ones that make `days`, and lay at most `departure` from the typical day."""
        kept = KEPT**days
        self.days = kept * self.days + days
        self.jump_days, self.far_days = kept * self.jump_days, kept * self.far_days
        self.worst_departure *= kept
        if departure > self.worst_departure:
            self.worst_departure = departure
        if departure > FAR_OFF * level and day > self.last_far_day:
            self.far_days, self.last_far_day = self.far_days + 1, day
