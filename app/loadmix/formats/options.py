"""What a user can say about a file that the file does not say itself."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class ReadOptions(BaseModel):
    """How to read a file. Each field is both a command-line option and a query parameter."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    observed: str | None = Field(None, description="The column of observations.")
    experts: tuple[str, ...] = Field(
        (), description="The expert columns: repeat it, or list them with commas."
    )
    covariates: tuple[str, ...] = Field(
        (), description="Columns that give context, such as temperature, and are not experts."
    )
    time_column: tuple[str, ...] = Field(
        (), description="The time column; or the date column, then the time or period column."
    )
    site_column: str | None = Field(None, description="The column that names each row's site.")
    expert_column: str | None = Field(
        None, description="In a long table, the column that names each row's expert."
    )
    value_column: str | None = Field(None, description="In a long table, the column of values.")
    sheet: str | None = Field(
        None, description="The sheet, or one of a file's several tables, by name or from 1."
    )
    header_row: int | None = Field(
        None, ge=1, le=1000, description="The row that holds the column names, from 1."
    )
    encoding: str | None = Field(None, description="The text encoding, such as cp1250.")
    separator: str | None = Field(None, description="The character between cells, or 'tab'.")
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark.")
    missing: tuple[str, ...] = Field(
        (), description="More ways in which the file writes a missing value, such as -9999."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year in dates such as 01/02/2024."
    )
    time_marks: Literal["start", "end"] | None = Field(
        None, description="Whether a time is the start of its slot (the default) or its end."
    )
    file_timezone: str | None = Field(
        None, description="The zone of the file's local times, if it is not the series' zone."
    )
    file_resolution: str | None = Field(
        None, description="The length of the file's slots, such as PT30M, if its times do not tell."
    )
    file_unit: str | None = Field(
        None, description="The unit of the file's values, such as kW or MWh (energy per slot)."
    )
    finer: Literal["mean", "first"] | None = Field(
        None,
        description="What a slot takes from finer data: its mean (the default) or first value.",
    )
    fill: Literal["repeat", "interpolate"] | None = Field(
        None, description="How to fill slots from data that is coarser than the series."
    )
    duplicates: Literal["first", "last", "mean"] | None = Field(
        None, description="Which value to keep where rows disagree about one slot."
    )
    issued_column: str | None = Field(
        None, description="The column that says when each row was forecast, or 'none'."
    )
    issued_from_name: tuple[str, ...] = Field(
        (), description="Read the issue time from the file's name, by a pattern like %Y%m%d_%H%M."
    )
    issued_offset: str | None = Field(
        None, description="A duration to add to each issue time, such as PT6H or -PT17H."
    )
    issued_timezone: str | None = Field(
        None, description="The zone of issue times that do not state one."
    )

    @property
    def asks_for_runs(self) -> bool:
        """Whether the user has said something of issue times, and so expects them to count."""
        column = self.issued_column not in (None, "none")
        return bool(column or self.issued_from_name or self.issued_offset or self.issued_timezone)


def option(name: str, value: str) -> str:
    """An option as a message spells it: for a query, then for the command line."""
    return f"{name}={value} (--{name.replace('_', '-')} {value})"
