"""Exponential weights in which the awake trade weight among themselves only."""

from typing import ClassVar

import numpy as np

from loadmix.arrays import Floats
from loadmix.rules.core.grid import Ladder
from loadmix.rules.core.recursive import RATES, Recursive
from loadmix.rules.core.steps import ETA, LoopJob, run, stay
from loadmix.rules.core.vectors import copy, decay, entry, exponentiate, kernel, summing
from loadmix.rules.options import RegretRateOptions


@kernel
def _weigh(own: Floats, scalars: Floats, prior: Floats, awake: Floats, out: Floats) -> None:
    copy(own[0], out)
    exponentiate(out, prior, awake)


@summing
def _log_mass(logs: Floats, prior: Floats, present: Floats) -> float:
    top, mass = -np.inf, 0.0
    for j in range(len(logs)):
        top = max(top, logs[j] if present[j] > 0 else -np.inf)
    for j in range(len(logs)):
        mass += prior[j] * decay(logs[j] - top if present[j] > 0 else -np.inf)
    return float(top + np.log(mass))


@kernel
def _update(own: Floats, scalars: Floats, prior: Floats, present: Floats, regret: Floats) -> None:
    logs, eta = own[0], scalars[ETA]
    before = _log_mass(logs, prior, present)
    for j in range(len(logs)):
        logs[j] += eta * regret[j]
    after = _log_mass(logs, prior, present)
    for j in range(len(logs)):
        if present[j] > 0:
            logs[j] = logs[j] - after + before


@entry
def _loop(job: LoopJob) -> None:
    run(stay, _weigh, _update, job)


class Specialist(Recursive):
    """Exponential weights in which a sleeper keeps exactly its share of the whole.

    For each awake expert wⱼ ← wⱼ · exp(ηrⱼ), rescaled so that the awake keep their total mass.

    >>> from loadmix.rules.core.example import weights_after
    >>> weights_after("specialist:eta=0.002", forecasts=[90, 104, 130], observed=[100, 101, 99])
    [0.55, 0.33, 0.12]

    Freund, Schapire, Singer and Warmuth (1997), Using and combining predictors that specialize.
    """

    options_model = RegretRateOptions
    ladders: ClassVar[dict[str, Ladder]] = {"eta": RATES}
    loop = _loop
