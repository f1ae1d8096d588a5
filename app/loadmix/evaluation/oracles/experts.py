"""Oracles that follow one expert at a time, and the plain mean."""

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.compiler import compiled
from loadmix.errors import InvalidInput
from loadmix.evaluation.oracles.problem import FitData, Oracle


def uniform(data: FitData) -> Oracle:
    return data.oracle(data.uniform)


def expert(data: FitData, always_awake: bool = False) -> Oracle:
    """The lowest RMSE of an expert on the rows where it is awake."""
    counts = data.present.sum(axis=0)
    eligible = counts == len(data.index) if always_awake else counts > 0
    if not eligible.any():
        raise InvalidInput("no_such_oracle", "No expert is awake on every slot.", "forecasts")
    means = np.where(eligible, data.mean_losses, np.inf)
    best = int(np.lexsort((-counts, means))[0])
    forecast = np.where(data.present[:, best], data.rows.forecasts[:, best], np.nan)
    weights = (np.arange(len(counts)) == best).astype(np.float64)
    return data.oracle(forecast, data.panel.experts[best], weights)


def sequence(data: FitData, switches: int | None) -> Oracle:
    """The best admissible sequence of experts with at most `switches` changes; None for any.

    Sites share the sequence. A site where the chosen expert sleeps gets the uniform mix.
    """
    if switches is not None:
        check_switches(switches)
    observed, forecasts, _ = data.rows
    width = max(len(data.panel.sites), 1)
    if width == 1:
        slot = np.arange(len(observed))
        losses = np.where(data.present, data.losses, np.inf)
    else:
        _, firsts, slot = np.unique(data.index // width, return_index=True, return_inverse=True)
        by_row = np.where(data.present, data.losses, ((data.uniform - observed) ** 2)[:, None])
        admissible = np.logical_or.reduceat(data.present, firsts)
        losses = np.where(admissible, np.add.reduceat(by_row, firsts), np.inf)
    path = _best_path(losses, len(losses) if switches is None else switches)
    cells = np.arange(len(observed)), path[slot]
    forecast = forecasts[cells]
    if width > 1:
        forecast = np.where(data.present[cells], forecast, data.uniform)
    used = int(np.count_nonzero(np.diff(path)))
    return data.oracle(forecast, f"{used} switch{'es' * (used != 1)}", choices=cells[1])


def check_switches(switches: object) -> None:
    if not isinstance(switches, int | np.integer) or switches < 0:
        detail = f"switches is a whole number from 0, not {switches!r}."
        raise InvalidInput("invalid_switches", detail, "switches")


def _best_path(losses: Floats, switches: int) -> Ints:
    """Dynamic programming in O(T·N·m) time and O(N·m) memory beyond `losses`, which it overwrites.

    As in Hirschberg's algorithm, a sweep from each end settles the expert of the middle slot and
    the number of switches on either side of it. Each half is then solved in the same way.
    """
    path: Ints = losses.argmin(axis=1)
    if np.count_nonzero(np.diff(path)) <= switches:
        return path
    losses = np.ascontiguousarray(losses)
    spans = [(0, len(losses) - 1, switches)]
    while spans:
        first, last, allowed = spans.pop()
        part = slice(first, last + 1)
        if allowed >= last - first:
            path[part] = losses[part].argmin(axis=1)
            continue
        middle = (first + last) // 2
        before, after = np.zeros((2, losses.shape[1], allowed + 1))
        _sweep(losses, first, middle, 1, before)
        _sweep(losses, last, middle, -1, after)
        totals = before + after[:, ::-1] + losses[middle][:, None]
        chosen, spent = divmod(int(totals.argmin()), allowed + 1)
        if np.isinf(totals[chosen, spent]):
            detail = f"Sleeping experts force more than {switches} switches. Allow more."
            raise InvalidInput("no_such_oracle", detail, "switches")
        if allowed == 0:
            path[part] = chosen
            continue
        losses[middle] = np.inf
        losses[middle, chosen] = 0.0
        spans += [(first, middle, spent), (middle, last, allowed - spent)]
    return path


@compiled
def _sweep(losses: Floats, start: int, stop: int, step: int, cost: Floats) -> None:
    """cost[j, k]: the least loss from `start` to arrive at `stop` on j, in at most k switches."""
    experts, layers = cost.shape
    ready = np.zeros(layers + 1)  # ready[k]: the least loss so far with under k switches
    best = np.empty(layers)
    for row in range(start, stop, step):
        for k in range(layers):
            best[k] = np.inf
        for j in range(experts):
            loss = losses[row, j]
            for k in range(layers):  # `min` would keep this loop from being vectorised
                value = (cost[j, k] if cost[j, k] < ready[k] else ready[k]) + loss
                cost[j, k], best[k] = value, value if value < best[k] else best[k]
        ready[0] = np.inf
        for k in range(layers):
            ready[k + 1] = best[k]
    for j in range(experts):
        for k in range(layers):
            cost[j, k] = min(cost[j, k], ready[k])
