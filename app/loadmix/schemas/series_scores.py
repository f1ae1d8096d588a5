"""The scores of a series: those of a backtest, and what only a service can know."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from loadmix.schemas.answer import Answer, absent
from loadmix.schemas.frames import frame_of
from loadmix.schemas.scores import Score, Scores


class Lead(Answer):
    """A challenger against the published rule, on the days that both forecast."""

    basis: Literal["issued", "replayed"] = Field(
        description="Both as issued; or both replayed, while they have issued too few together."
    )
    days: int
    rmse_gain: float = Field(description="The published rule's RMSE less this one's.")
    p_value: float | None = Field(
        description="Diebold-Mariano, on daily losses. Null under 10 days."
    )
    significant: bool = Field(description="Whether the p-value is under 0.05, in either direction.")


class RuleScore(Score):
    origin: Literal["issued", "replayed", "mixed"] = Field(
        description="A rule is scored on what it issued, and replayed on the other rounds. A "
        "replay may have learned from observations that came too late for the real issue."
    )
    replayed_slots: int
    lead: Lead | None = Field(None, description="For a challenger.")


class OverrideScore(Answer):
    """On the scored slots that were set by hand."""

    slots: int
    rmse: float
    rmse_without: float = Field(description="Of what the rule had said.")
    rmse_gain: float = Field(description="Negative where the overrides did harm.")


class DayScores(Scores):
    """One day ahead, on the same slots as every other."""

    day: int = Field(description="From 1, the round itself.")


class ScoresView(Scores):
    series: str
    unit: str
    rules: dict[str, RuleScore]  # type: ignore[assignment]
    excluded: int = Field(0, description="Observations that an exclusion leaves out.")
    overrides: OverrideScore | None = Field(None, exclude_if=absent)
    days: list[DayScores] = Field([], exclude_if=absent, description="With `days_ahead`.")

    def to_frame(self) -> Any:
        """A pandas frame of the overall scores, indexed by kind and name."""
        mixed = {name: score for name, score in self.forecasts.items() if name not in self.rules}
        kinds: dict[str, Mapping[str, Score]] = {
            "forecast": mixed,
            "rule": self.rules,
            "expert": self.experts,
            "oracle": self.oracles,
        }
        rows = [
            {"kind": kind, "name": name} | {k: v for k, v in score if isinstance(v, int | float)}
            for kind, scores in kinds.items()
            for name, score in scores.items()
        ]
        return frame_of(rows, ["kind", "name"])
