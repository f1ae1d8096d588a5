"""Whether a series can be trusted, and why not."""

import datetime
from typing import Literal

from pydantic import Field

from loadmix.schemas.answer import Answer, Time

Level = Literal["bad", "warn", "note"]


class Acknowledgement(Answer):
    by: str = Field(description="The name of the key.")
    at: Time
    reason: str


class Concern(Answer):
    id: str = Field(description="Stays the same for as long as the concern does.")
    code: str = Field(description="That of the warnings behind it.")
    level: Level = Field(
        description="bad: do not use the forecast as it is. warn: check first. note: good to know."
    )
    facts: list[str]
    advice: str
    date: datetime.date | None = Field(None, description="The round that it is about.")
    site: str | None = Field(None, description="The first site that it is about.")
    acknowledged: Acknowledgement | None = None


class SeriesHealth(Answer):
    level: Literal["bad", "warn", "ok"] = Field(
        description="That of the gravest concern that nobody has acknowledged."
    )
    concerns: list[Concern] = Field(description="The gravest first, and the acknowledged last.")

    @property
    def open_concerns(self) -> list[Concern]:
        return [concern for concern in self.concerns if not concern.acknowledged]
