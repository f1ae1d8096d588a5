"""The settings of a series."""

from functools import cached_property
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictFloat

from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY, format_clock, format_duration, parse_duration
from loadmix.domain.experts import BUILTINS
from loadmix.domain.limits import (
    LONGEST_RULE,
    MOST_CHALLENGERS,
    MOST_DAYS_AHEAD,
    MOST_QUANTILES,
    MOST_SITES,
    check_line,
    check_name,
    check_round_size,
)
from loadmix.domain.sealing import Gate
from loadmix.domain.sums import with_sums
from loadmix.errors import InvalidInput

DEFAULT_RULE = "auto"
DEFAULT_QUANTILES = (0.05, 0.5, 0.95)

Short = Annotated[str, Field(max_length=64)]
RuleText = Annotated[str, Field(max_length=LONGEST_RULE)]

FIXED = ("timezone", "resolution", "issue_time", "lead_time", "unit", "sites")
"""Settings that give stored values their meaning."""

LEARNING = (
    *FIXED,
    "sums",
    *("observation_delay", "quantiles", "lower_bound", "upper_bound", "country", "builtin_experts"),
)
"""Settings that every rule's state depends on."""


class SeriesConfig(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    timezone: Short = Field(description="An IANA name, such as Europe/Paris.")
    resolution: Short = Field("PT30M", description="From PT5M to P1D; must divide the day.")
    issue_time: Short = Field("12:00", description="Local time at which a round is issued.")
    lead_time: Short = Field("PT0S", description="From the issue time to the round's first slot.")
    observation_delay: Short = Field(
        "PT0S", description="How old the newest observation is at the issue time."
    )
    days_ahead: int = Field(
        1,
        ge=1,
        le=MOST_DAYS_AHEAD,
        exclude_if=lambda days: days == 1,
        description="How many days each issue forecasts, the round being the first.",
    )
    unit: Short = "MW"
    rule: RuleText = Field(DEFAULT_RULE, description="The rule that is published.")
    challengers: list[RuleText] = Field(
        [], max_length=MOST_CHALLENGERS, description="Rules that run beside it."
    )
    quantiles: list[StrictFloat] = Field(list(DEFAULT_QUANTILES), max_length=MOST_QUANTILES)
    lower_bound: StrictFloat | None = Field(None, description="Values under it are set aside.")
    upper_bound: StrictFloat | None = Field(None, description="Values over it are set aside.")
    enforce_gate: StrictBool = Field(False, description="Seal slots as soon as they begin.")
    issue_without_experts: StrictBool = Field(
        False, description="With no awake expert in a round, issue it from past observations."
    )
    grace: Short = Field("PT15M", description="How long after the issue time a round is missed.")
    gate_closure: Short | None = Field(
        None,
        exclude_if=lambda closure: closure is None,
        description="How long after the issue time the version in force becomes that of record.",
    )
    auto_issue: StrictBool = Field(
        False, description="At the deadline, issue a round that is not out from what it holds."
    )
    country: Short | None = Field(None, description="ISO 3166 code, for public holidays.")
    builtin_experts: list[Short] = Field(
        [], max_length=len(BUILTINS), description=f"Any of: {', '.join(BUILTINS)}."
    )
    sites: list[str] = Field(
        [], max_length=MOST_SITES, description="Named sites that share the weights."
    )
    sums: dict[str, Annotated[list[str], Field(max_length=MOST_SITES)]] = Field(
        {},
        max_length=MOST_SITES,
        exclude_if=lambda sums: not sums,
        description="The parts of each site that is a sum. One that is not in `sites` is added.",
    )
    description: str = Field("", max_length=500)

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.parse(
            self.timezone, self.resolution, self.issue_time, self.lead_time, self.observation_delay
        )

    @property
    def rows(self) -> int:
        """Slots × sites, on a day when the clocks do not change."""
        return self.calendar.slots_per_day * (len(self.sites) or 1)

    @property
    def rules(self) -> list[str]:
        """The published rule first."""
        return [self.rule, *self.challengers]

    @property
    def later_days(self) -> range:
        """The days that an issue forecasts after its round, which is day 1."""
        return range(2, self.days_ahead + 1)

    @property
    def grace_seconds(self) -> int:
        return parse_duration(self.grace, "grace")

    def gate_at(self, now: float) -> Gate:
        closure = self.gate_closure
        seconds = None if closure is None else parse_duration(closure, "gate_closure")
        return Gate(now, self.grace_seconds, self.enforce_gate, seconds)

    def standard(self) -> "SeriesConfig":
        """The same settings in their standard spelling; refuses a calendar or name that is none."""
        calendar = self.calendar
        if self.grace_seconds >= DAY:
            raise InvalidInput("invalid_duration", "grace must be shorter than a day.", "grace")
        closure = self.gate_at(0).closure
        if closure is not None and closure >= calendar.lead_time + DAY:
            detail = "gate_closure must come before the round ends, a day after its lead_time."
            raise InvalidInput("invalid_duration", detail, "gate_closure")
        check_name(self.unit, "unit")
        sites = with_sums(self.sites, {check_name(name, "sums"): () for name in self.sums})
        check_round_size(
            calendar.slots_per_day * (len(sites) or 1), len(self.quantiles), "quantiles"
        )
        check_line(self.description, "description")
        if len({check_name(site, "sites") for site in self.sites}) < len(self.sites):
            raise InvalidInput("invalid_name", "sites holds a name twice.", "sites")
        if len(sites) > MOST_SITES:
            detail = f"A series has at most {MOST_SITES} sites, its sums included."
            raise InvalidInput("invalid_sums", detail, "sums")
        standard: dict[str, Any] = {
            "resolution": format_duration(calendar.resolution),
            "issue_time": format_clock(calendar.issue_time),
            "lead_time": format_duration(calendar.lead_time),
            "observation_delay": format_duration(calendar.observation_delay),
            "grace": format_duration(self.grace_seconds),
            "gate_closure": None if closure is None else format_duration(closure),
            "quantiles": sorted(set(self.quantiles)),
            "sites": list(sites),
            "builtin_experts": list(dict.fromkeys(self.builtin_experts)),
        }
        return SeriesConfig.model_validate(self.model_dump() | standard)

    def differences(self, other: "SeriesConfig", among: tuple[str, ...]) -> list[str]:
        return [name for name in among if getattr(self, name) != getattr(other, name)]
