"""Parameters that several rules share."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from loadmix.rules.base import Options

LONGEST_LIST = 32
MOST_POINTS = 256
LONGEST_WINDOW = 3660

Tunable = float | tuple[float, ...] | str
"""A number, a fixed grid, or a word such as `auto`."""


def _number(given: Any, low: float, high: float, wanted: str) -> float:
    try:
        number = float(given)
    except (TypeError, ValueError):
        number = float("nan")
    if not low <= number <= high:
        raise ValueError(f"{given!r} is not {wanted}")
    return number


def _tunable(low: float, high: float, *words: str) -> PlainValidator:
    wanted = f"a number from {low:g} to {high:g}, a list of those, or {' or '.join(words)}"

    def read(given: Any) -> Tunable:
        if given in words:
            return str(given)
        items = given if isinstance(given, list | tuple) else [given]
        numbers = tuple(dict.fromkeys(_number(item, low, high, wanted) for item in items))
        if not 0 < len(numbers) <= LONGEST_LIST:
            raise ValueError(f"a list takes 1 to {LONGEST_LIST} values")
        return numbers if len(numbers) > 1 else numbers[0]

    return PlainValidator(read)


def _prior(given: Any) -> tuple[tuple[str, float], ...]:
    weights: dict[str, float] = {}
    for item in given if isinstance(given, list | tuple) else [given]:
        name, _, weight = (part.strip() for part in str(item).rpartition(":"))
        if not name:
            raise ValueError(f"{item!r} is not expert:weight. Write it like [gam:2,vendor:1]")
        if name in weights:
            raise ValueError(f"{name!r} is given twice")
        wanted = "a weight from 1e-12 to 1e12. To leave an expert out, deactivate it"
        weights[name] = _number(weight, 1e-12, 1e12, wanted)
    return tuple(sorted(weights.items()))


_AS_IS = PlainSerializer(lambda value: value)

Eta = Annotated[Tunable, _tunable(1e-100, 1e100, "auto", "theory"), _AS_IS]
Alpha = Annotated[Tunable, _tunable(0, 1, "auto"), _AS_IS]
Penalty = Annotated[Tunable, _tunable(1e-100, 1e100, "auto"), _AS_IS]
Prior = Annotated[
    tuple[tuple[str, float], ...], PlainValidator(_prior), PlainSerializer(lambda p: dict(p))
]


class TunedOptions(Options):
    per_slot: bool = Field(False, description="Keep separate weights for each time of day.")
    prior: Prior = Field((), description="Starting weights, like [gam:2,vendor:0.5]. Others get 1.")

    @model_validator(mode="after")
    def _grid_is_small(self) -> Self:
        size = 1
        for name, value in self:
            size *= len(value) if name != "prior" and isinstance(value, tuple) else 1
        if size > MOST_POINTS:
            raise ValueError(f"the lists make {size} grid points. Keep to {MOST_POINTS}")
        return self


class ForgettingOptions(TunedOptions):
    discount: float = Field(1.0, gt=0, le=1, description="What a day keeps of the past, like 0.97.")
    window: int | None = Field(
        None, ge=1, le=LONGEST_WINDOW, description="Learn from this many latest days only."
    )


class LossOptions(TunedOptions):
    loss: Literal["square", "absolute", "percentage", "pinball"] = Field(
        "square", description="square, absolute, percentage or pinball."
    )
    tau: float = Field(0.5, gt=0, lt=1, description="The quantile that the pinball loss aims at.")
    gradient: bool = Field(
        True, description="Compete with the best mix (true) or with the best expert (false)."
    )

    @model_validator(mode="after")
    def _tau_is_used(self) -> Self:
        if self.tau != 0.5 and self.loss != "pinball":
            raise ValueError("tau belongs to the pinball loss. Add loss=pinball")
        return self


class RegretOptions(ForgettingOptions, LossOptions):
    """For the rules that sum regrets."""


class RateOptions(LossOptions):
    eta: Eta = Field("auto", description="Learning rate: a number, a list, auto or theory.")


class RegretRateOptions(RegretOptions, RateOptions):
    """For the rules that sum regrets and have a learning rate."""
