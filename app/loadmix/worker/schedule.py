"""What the clock asks of one series."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from loadmix.domain.calendar import ONE_DAY, Round
from loadmix.domain.durations import DAY
from loadmix.domain.round_inputs import Issuance
from loadmix.domain.settings import SeriesConfig
from loadmix.service.health.assess import last_due
from loadmix.service.state.pins import pin_is_current
from loadmix.store.repository import CLOCK_SKEW
from loadmix.store.series import SeriesRow
from loadmix.store.watch import DeadlineState

LOOK_BACK = 31  # days: after a longer standstill, older misses are no news


@dataclass
class Schedule:
    row: SeriesRow
    watch: DeadlineState
    now: float
    stored: dict[date, Issuance] = field(default_factory=dict)  # the rounds from `first` on

    def __post_init__(self) -> None:
        self.config = SeriesConfig.model_validate(self.row.config)
        self.calendar, self.grace = self.config.calendar, self.config.grace_seconds
        self.due = last_due(self.config, self.now)
        checked, last = self.watch.checked, self.due.date
        # A later date can come from a longer grace; a much later one, only from a wrong clock.
        if checked is None or checked > last + 2 * ONE_DAY:
            checked = last - ONE_DAY
        if (self.watch.looked_at or 0) > self.now + CLOCK_SKEW:
            # The deadlines that a clock passed while it ran ahead are still to come.
            checked, self.watch = min(checked, last), self.watch._replace(stale=False)
        self.checked = max(checked, last - LOOK_BACK * ONE_DAY)
        unfinished = last - (self.calendar.lead_time // DAY + 1) * ONE_DAY
        self.first = min(self.checked + ONE_DAY, unfinished)
        dates = (self.first + n * ONE_DAY for n in range((last - self.first).days + 1))
        self.rounds = [at for at in map(self.calendar.round, dates) if at.size]

    def deadline(self, at: Round) -> int:
        return at.issue_at + self.grace

    @property
    def next_deadline(self) -> int:
        return self.deadline(self.calendar.round(self.due.date + ONE_DAY))

    def was_owed(self, at: Round) -> bool:
        """Nothing was due before the series existed."""
        return self.row.created_at <= self.deadline(at)

    def is_new(self, at: Round) -> bool:
        """Whether its deadline has yet to be dealt with."""
        return at.date > self.checked and self.was_owed(at)

    def is_out(self, at: Round) -> bool:
        issuance = self.stored.get(at.date, Issuance())
        return issuance.version > issuance.withdrawn

    def needs_no_submission(self, at: Round) -> bool:
        """A round that is withdrawn after its deadline must not come back by itself."""
        able = bool(self.config.builtin_experts) or self.config.issue_without_experts
        withdrawn = self.stored.get(at.date, Issuance()).withdrawn
        return able and (self.is_new(at) or (self.was_owed(at) and not withdrawn))

    def to_issue(self) -> Iterator[Round]:
        """The rounds that may need an automatic issue. Only their inputs can tell for sure."""
        for at in self.rounds if self.config.auto_issue else ():
            if self.now >= at.end:
                continue
            if self.is_out(at):
                if self.is_new(at) and not pin_is_current(self.config, self.stored[at.date]):
                    yield at
            elif at.date in self.stored or self.needs_no_submission(at):
                yield at
