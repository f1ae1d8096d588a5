"""The scores as they are served and printed. A figure that does not exist is null."""

from pydantic import BaseModel, ConfigDict, Field

from loadmix.domain.warning import Note


class _Model(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)


def _absent(value: object) -> bool:
    return value is None


class IntervalScore(_Model):
    """How well the quantiles did, on the observed slots that have them all."""

    slots: int
    nominal: float | None = Field(description="The highest level less the lowest.")
    coverage: float | None = Field(description="Share of observations between those quantiles.")
    width: float | None = Field(description="Mean distance between those quantiles.")
    pinball: float | None = Field(description="Pinball loss, averaged over slots and levels.")
    below: dict[str, float | None] = Field(
        description="For each level, the share of observations at or under its quantile."
    )
    pinball_by_level: dict[str, float | None] | None = Field(
        None, exclude_if=_absent, description="Given where experts send quantiles."
    )


class Split(_Model):
    """Scores by group of slots, as lists that follow `labels`."""

    labels: list[str]
    slots: list[int]
    rmse: list[float | None]
    mae: list[float | None]
    mape: list[float | None]
    bias: list[float | None]
    interval_coverage: list[float | None] | None = None
    pinball: list[float | None] | None = None


class Score(_Model):
    """One forecaster, on the observed slots where it gave a forecast."""

    slots: int = Field(description="Slots scored; with sites, each site counts.")
    coverage: float | None = Field(description="Their share of the observed slots, from 0 to 1.")
    rmse: float | None
    rmse_se: float | None = Field(description="Standard error, allowing for autocorrelation.")
    mae: float | None
    mape: float | None = Field(description="In percent, leaving out observations of zero.")
    bias: float | None = Field(description="Mean of forecast less observation.")
    intervals: IntervalScore | None = None
    splits: dict[str, Split] = Field(
        default_factory=dict, description="By time_of_day, day_type, month and site."
    )


class ExpertScore(Score):
    activity: float | None = Field(description="Share of all slots, pending too, it is awake on.")
    regret: dict[str, float | None] = Field(
        description="For each mixed forecast, its summed squared error less this expert's, where "
        "the expert is awake. Positive where the expert did better."
    )
    worth: float | None = Field(
        None,
        exclude_if=_absent,
        description="On request: the rise in RMSE when the rule is replayed without it.",
    )


class IntradayScore(Score):
    day_ahead_rmse: float | None = Field(description="That of the day-ahead, on the same slots.")


class OracleScore(Score):
    title: str
    detail: str = Field(description="What it chose, and any reservation about its figure.")
    weights: dict[str, float] | None = Field(None, description="A fixed mix's non-zero weights.")


class Scores(_Model):
    """Forecasts, experts and oracles over a period."""

    start: str | None = Field(description="The start of the first slot.")
    end: str | None = Field(description="The end of the last slot.")
    slots: int = Field(description="Slots in the period; with sites, each site counts.")
    observed: int = Field(description="Slots with an observation that is scored.")
    pending: int = Field(description="Slots with no observation, which no score counts.")
    flagged: int = Field(0, description="Observations set aside, which no score counts either.")
    published: Score | None = Field(description="The forecast as it was really issued.")
    imported: Score | None = Field(description="The published rule replayed on imported rounds.")
    intraday: IntradayScore | None = Field(
        None, exclude_if=_absent, description="The intraday updates, if there are any."
    )
    rules: dict[str, Score]
    experts: dict[str, ExpertScore]
    oracles: dict[str, OracleScore]
    warnings: list[Note]

    @property
    def forecasts(self) -> dict[str, Score]:
        """The mixed forecasts, named as in `Record.mixes`."""
        issued = {"published": self.published, "imported": self.imported}
        return {name: found for name, found in issued.items() if found} | self.rules

    @property
    def reference(self) -> str | None:
        """The first mixed forecast with a scored slot: the one whose regrets a table shows."""
        return next((name for name, found in self.forecasts.items() if found.slots), None)
