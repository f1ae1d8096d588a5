"""Exponential weights that hand a share back to everyone, to follow a changing best expert."""

from typing import ClassVar, Literal

from pydantic import Field

from loadmix.arrays import Floats
from loadmix.rules.core.grid import Ladder
from loadmix.rules.core.recursive import SHARES, Recursive
from loadmix.rules.core.steps import ALPHA, ETA, VARIANT, LoopJob, run
from loadmix.rules.core.vectors import copy, entry, exponentiate, kernel, summing
from loadmix.rules.options import Alpha, RateOptions

# A weight is MASS × exp(GAIN). Gains are folded into the mass only when a share follows, which
# lifts every weight off zero. With nothing to share they stay logarithms, and none underflows.
_MASS, _GAIN, _MEMBER = range(3)
_REDISTRIBUTE, _KEEP = range(2)
_LEAST = 1e-250


@kernel
def _gained(gain: Floats) -> bool:
    found = False
    for j in range(len(gain)):
        found |= gain[j] != 0
    return found


@summing
def _share(own: Floats, alpha: float, prior: Floats, present: Floats) -> None:
    mass, gain, member = own[_MASS], own[_GAIN], own[_MEMBER]
    if _gained(gain):
        exponentiate(gain, mass, member)
        copy(gain, mass)
    staying, leaving, room = 0.0, 0.0, 0.0
    for j in range(len(mass)):
        member[j] = 1.0 if present[j] > 0 else 0.0
        staying += mass[j] * member[j]
        leaving += mass[j] * (1 - member[j])
        room += prior[j] * member[j]
    total = staying + leaving
    kept = (1 - alpha) / total if total > 0 else 0.0
    spread = max((leaving + alpha * staying) / total if total > 0 else 1.0, _LEAST) / room
    for j in range(len(mass)):
        mass[j], gain[j] = member[j] * (kept * mass[j] + spread * prior[j]), 0.0


@kernel
def _move(own: Floats, scalars: Floats, prior: Floats, present: Floats) -> bool:
    if scalars[VARIANT] == _KEEP:
        return False
    anyone, changed = False, False
    for j in range(len(present)):
        anyone |= present[j] > 0
        changed |= (present[j] > 0) != (own[_MEMBER, j] > 0)
    if moves := anyone and (changed or scalars[ALPHA] > 0):
        _share(own, scalars[ALPHA], prior, present)
    return moves


@kernel
def _weigh(own: Floats, scalars: Floats, prior: Floats, awake: Floats, out: Floats) -> None:
    if scalars[ALPHA] > 0:
        copy(own[_MASS], out)
    else:
        copy(own[_GAIN], out)
        exponentiate(out, own[_MASS], awake)


@kernel
def _update(own: Floats, scalars: Floats, prior: Floats, present: Floats, regret: Floats) -> None:
    eta = scalars[ETA]
    for j in range(len(regret)):
        own[_GAIN, j] += eta * regret[j]
    if scalars[VARIANT] == _KEEP and scalars[ALPHA] > 0:
        _share(own, scalars[ALPHA], prior, prior)


@entry
def _loop(job: LoopJob) -> None:
    run(_move, _weigh, _update, job)


class FixedShareOptions(RateOptions):
    alpha: Alpha = Field("auto", description="Share given back each slot: a number, list or auto.")
    sleepers: Literal["redistribute", "keep"] = Field(
        "redistribute", description="A sleeper's weight: redistribute it to the awake, or keep it."
    )


class FixedShare(Recursive):
    """Exponential weights with a floor, which follow the best expert as it changes.

    vⱼ = wⱼ · exp(ηrⱼ), then a share. With `sleepers=redistribute`, the mass of those who fall
    asleep and a share α of the rest is spread evenly over the next slot's awake experts, within a
    round too. With `sleepers=keep`, w = α/N + (1 − α) · v/Σv over all N experts.

    >>> from loadmix.rules.core.example import weights_after
    >>> weights_after("fixed_share:eta=0.002,alpha=0.1", [90, 104, 130], observed=[100, 101, 99])
    [0.53, 0.32, 0.15]

    Herbster and Warmuth (1998), Tracking the best expert; with sleepers, Devaine, Prévision de
    consommation électrique par mélange de prédicteurs intermittents, 3.3.
    """

    options_model = FixedShareOptions
    ladders: ClassVar[dict[str, Ladder]] = {
        "eta": Ladder(4.0, start=range(-5, 0), reach=None, power=-1),
        "alpha": SHARES,
    }
    loop = _loop
    fields, sums = 3, 0

    @property
    def variant(self) -> int:
        return _KEEP if self.options.sleepers == "keep" else _REDISTRIBUTE

    def widen(self, count: int) -> None:
        super().widen(count)
        if self.variant == _KEEP:
            self.admit(_MASS, count)
            self.own[:, :, _MEMBER] = 1
