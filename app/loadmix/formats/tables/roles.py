"""Which values are the observations, the experts and the covariates."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from loadmix.errors import InvalidInput
from loadmix.formats.account import Account, listed, shown
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.side_values import gist, is_side_value
from loadmix.formats.spelling.units import without_unit
from loadmix.formats.tables.context_columns import CONFIDENCE, is_context
from loadmix.formats.tables.quantile_columns import Quantile, find_quantiles
from loadmix.formats.tables.table import match_name, unknown_column
from loadmix.formats.tables.variable import Variable

Need = Literal["both", "forecasts", "observations", "any"]


class Roles(NamedTuple):
    """Ranks in the list of variables."""

    observed: int | None
    experts: list[int]
    covariates: list[int]  # confidences too: neither has the series' unit
    quantiles: dict[int, Quantile]

    @property
    def measured(self) -> list[int]:
        """What has the series' unit."""
        observed = [] if self.observed is None else [self.observed]
        return [*observed, *self.experts, *self.quantiles]

    @property
    def all(self) -> list[int]:
        return sorted([*self.measured, *self.covariates])

    def renumbered(self) -> "Roles":
        """As ranks among the variables that have a role."""
        ranks = {at: rank for rank, at in enumerate(self.all)}
        return Roles(
            None if self.observed is None else ranks[self.observed],
            [ranks[at] for at in self.experts],
            [ranks[at] for at in self.covariates],
            {ranks[at]: Quantile(ranks[of], level) for at, (of, level) in self.quantiles.items()},
        )


def assign_roles(
    variables: list[Variable], need: Need, options: ReadOptions, account: Account
) -> Roles:
    names = [variable.name for variable in variables]
    covariates = _named(options.covariates, names, "covariates")
    given = _named((options.observed,), names, "observed", split=False) if options.observed else []
    free = [at for at in range(len(names)) if at not in {*given, *covariates}]
    context = [at for at in free if is_context(names[at])]
    free = [at for at in free if not is_context(names[at])]
    aside = [] if need == "any" else _side_values(names, free, given)
    free = [at for at in free if at not in aside]
    forecasts = [at for at in free if not words.names_observed(names[at])]
    quantiles = find_quantiles(variables, forecasts)
    free = [at for at in (*free, *range(len(names), len(variables))) if at not in quantiles]
    names = [variable.name for variable in variables]
    experts = _named(options.experts, names, "experts")
    for twice in [at for at, count in Counter(given + experts + covariates).items() if count > 1]:
        detail = f"{shown(names[twice])} is given two roles. Name it in one option only."
        raise InvalidInput("invalid_option", detail, "experts")
    aside += [at for at, each in quantiles.items() if not each.level]
    aside = sorted(set(aside) - set(experts))
    quantiles = {at: each for at, each in quantiles.items() if each.level}
    experts = list(dict.fromkeys(quantiles[at].expert if at in quantiles else at for at in experts))
    free = [at for at in free if at not in experts]
    owners = {each.expert for each in quantiles.values() if need != "observations"}
    likely = [at for at in free if at not in owners]
    observed = given[0] if given else _find_observed(variables, likely, need, account)
    free = [at for at in free if at != observed]
    if need == "observations":
        experts = []
    elif not experts:
        experts = _find_experts(names, free, observed, need)
    left_out = {CONFIDENCE + names[at] for at in {*free, *aside} - set(experts)}
    covariates += [at for at in context if names[at] not in left_out and at not in experts]
    quantiles = {at: each for at, each in quantiles.items() if each.expert in experts}
    roles = Roles(observed, experts, covariates, quantiles)
    _check(names, roles)
    _report(
        names,
        roles,
        aside,
        bool(options.experts or (options.observed and need == "observations")),
        account,
    )
    return roles


def _side_values(names: list[str], free: list[int], given: list[int]) -> list[int]:
    """None where the series is itself a percentage, a capacity or a day's maximum."""
    others = {gist(name) for name in names}
    observed = given or [at for at in free if words.names_observed(names[at])]
    in_percent = all("%" in names[at] for at in free if at not in observed)
    if in_percent or all(is_side_value(names[at], others) for at in observed or free):
        return []
    return [at for at in free if is_side_value(names[at], others)]


def _report(
    names: list[str], roles: Roles, aside: list[int], chosen: bool, account: Account
) -> None:
    if aside:
        account.warn(
            "columns_ignored",
            "Bounds, capacities and percentages are no forecasts, and are left out: "
            f"{listed([names[at] for at in aside])}. Name a quantile like gam@0.05, or keep a "
            f"column with {option('experts', 'A,B')}.",
        )
    known = {*roles.all, *aside}
    if unused := [name for at, name in enumerate(names) if at not in known]:
        if chosen:
            account.say(f"Not chosen: {listed(unused)}")
        else:
            detail = f"Only observations are read. Left out: {listed(unused)}."
            account.warn("columns_ignored", detail)


def _named(wanted: tuple[str, ...], names: list[str], name: str, split: bool = True) -> list[int]:
    found = []
    for each in wanted:
        whole = not split or each in names or "," not in each or _fits(each, names)
        for part in [each] if whole else each.split(","):
            if (at := match_name(part, names)) is None:
                raise unknown_column(part, names, name)
            found.append(at)
    return list(dict.fromkeys(found))


def _fits(wanted: str, names: list[str]) -> bool:
    return (at := match_name(wanted, names)) is not None and "," in names[at]


def _key(name: str) -> str:
    return words.key(without_unit(name))


def _stem(name: str) -> str:
    """What stands before the unit, as 'Load' does in 'Load [MW] - BZN|ES'."""
    return words.key(name.split("[")[0])


_OBSERVED_BY: tuple[Callable[[str], bool], ...] = (
    lambda name: name == "observed",
    lambda name: _key(name) == "observed",
    lambda name: _key(name) in words.OBSERVED,
    lambda name: words.has(name, words.ACTUAL) and not words.has(name, words.FORECAST),
    lambda name: _key(name) in words.LOAD or _stem(name) in words.LOAD,
)


def _find_observed(
    variables: Sequence[Variable], free: list[int], need: Need, account: Account
) -> int | None:
    names = [variable.name for variable in variables]
    tests = _OBSERVED_BY if need in ("both", "observations") or len(free) > 1 else _OBSERVED_BY[:-1]
    if need == "forecasts" and not any(words.has(names[at], words.FORECAST) for at in free):
        tests = _OBSERVED_BY[:3]
    found = next(filter(None, ([at for at in free if test(names[at])] for test in tests)), [])
    if need == "observations" and not found:
        found = [at for at in free if not variables[at].empty] or free
        if len(found) == 1 and words.has(names[found[0]], words.FORECAST):
            detail = f"{shown(names[found[0]])} was read as observations, despite its name."
            account.warn("forecast_as_observed", detail)
    if len(found) == 1:
        return found[0]
    if need in ("any", "forecasts"):
        return None
    detail = (
        f"Cannot tell which column holds the observations. Columns found: {listed(names)}. "
        f"Name it with {option('observed', 'NAME')}."
    )
    raise InvalidInput("no_observed_column", detail, "observed")


def _find_experts(names: list[str], free: list[int], observed: int | None, need: Need) -> list[int]:
    """All that remain, unless the file is an export in which only some columns are forecasts."""
    if need == "any":
        return free
    if not free:
        detail = f"No column holds an expert's forecasts. Columns found: {listed(names)}."
        raise InvalidInput("no_expert_column", detail, "experts")
    forecasts = [names[at] for at in free if words.has(names[at], words.FORECAST)]
    panel = observed is None or _key(names[observed]) in words.OBSERVED
    if panel or len(forecasts) in (0, len(free)):
        return free
    detail = (
        f"Cannot tell which columns are experts: only {listed(forecasts)} are called forecasts. "
        f"Columns found: {listed(names)}. Name them with {option('experts', 'A,B')}."
    )
    raise InvalidInput("ambiguous_columns", detail, "experts")


def _check(names: list[str], roles: Roles) -> None:
    if not roles.all:
        raise InvalidInput("no_values", "No column holds numbers. Check the file.", "file")
    counts = Counter(names)
    for at in roles.all:
        if counts[names[at]] > 1:
            detail = (
                f"Two columns are called {shown(names[at])}. Rename or remove one, or choose "
                f"others with {option('experts', 'A,B')}."
            )
            raise InvalidInput("duplicate_column", detail, "file")
