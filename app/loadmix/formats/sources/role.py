"""What a file is said to hold, and which of its columns that takes."""

from typing import Literal, NamedTuple

from loadmix.domain.limits import check_name
from loadmix.errors import InvalidInput
from loadmix.formats.account import Account, listed, shown
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.tables.context_columns import COVARIATE
from loadmix.formats.tables.roles import Need, Roles, assign_roles
from loadmix.formats.tables.table import match_name, unknown_column
from loadmix.formats.tables.variable import Variable


class FileRole(NamedTuple):
    """With the kind "any", the columns' names decide. A covariate with no name means them all."""

    kind: Literal["any", "observed", "expert", "covariate"] = "any"
    name: str = ""

    @classmethod
    def parse(cls, text: str) -> "FileRole":
        """`observed`, `covariates`, `covariate:NAME`, or else an expert's name."""
        text = text.strip()
        if text.lower() == "observed":
            return cls("observed")
        if text.lower() == "covariates":
            return cls("covariate")
        if text.lower().startswith(COVARIATE):
            return cls("covariate", check_name(text[len(COVARIATE) :].strip(), "covariates"))
        return cls("expert", check_name(text, "experts"))

    def __str__(self) -> str:
        if self.kind == "covariate":
            return COVARIATE + self.name if self.name else "covariates"
        return self.name or ("observed" if self.kind == "observed" else "")


def choose_columns(
    variables: list[Variable], role: FileRole, options: ReadOptions, account: Account
) -> Roles:
    """The variables that a file in this role gives. The others are named in the account."""
    if role.kind == "observed":
        return assign_roles(variables, "observations", options, account)
    if role.kind == "any":
        return assign_roles(variables, _need(variables, options), options, account)
    if role.kind == "expert":
        found = assign_roles(variables, "forecasts", options, account)
        expert = _only(variables, found.experts, role.name, "experts")
        quantiles = {at: each for at, each in found.quantiles.items() if each.expert == expert}
        confidence = [at for at in found.covariates if _is_confidence(variables, at, expert)]
        roles, offered = Roles(None, [expert], confidence, quantiles), found.all
    else:
        offered = list(range(len(variables)))
        columns = _covariates(variables, options)
        if role.name:
            columns = [_only(variables, columns, role.name, "covariates")]
        roles = Roles(None, [], columns, {})
    if others := [variables[at].name for at in offered if at not in roles.all]:
        account.say(f"Left out: {listed(others)}")
    return roles


def _need(variables: list[Variable], options: ReadOptions) -> Need:
    """What a bare file turns out to hold. It is then read as strictly as any file of that kind."""
    found = assign_roles(list(variables), "any", options, Account())
    if not found.experts:
        return "any"
    return "forecasts" if found.observed is None else "both"


def _is_confidence(variables: list[Variable], column: int, expert: int) -> bool:
    kind, _, name = variables[column].name.partition(":")
    return kind.lower() == "confidence" and match_name(name, [variables[expert].name]) == 0


def _covariates(variables: list[Variable], options: ReadOptions) -> list[int]:
    names, columns = [variable.name for variable in variables], []
    if not names:
        raise InvalidInput("no_values", "No column holds numbers. Check the file.", "file")
    for each in options.covariates:
        for wanted in [each] if each in names else each.split(","):
            if (at := match_name(wanted, names)) is None:
                raise unknown_column(wanted, names, "covariates")
            columns.append(at)
    return sorted(set(columns)) or list(range(len(names)))


def _only(variables: list[Variable], among: list[int], name: str, field: str) -> int:
    """The only column, or else the one with the role's name, or the only one called a forecast."""
    names = [variables[at].name.removeprefix(COVARIATE) for at in among]
    if len(among) == 1:
        return among[0]
    if (named := match_name(name, names)) is not None:
        return among[named]
    forecasts = [at for at in among if words.has(variables[at].name, words.FORECAST)]
    if field == "experts" and len(forecasts) == 1:
        return forecasts[0]
    detail = (
        f"Cannot tell which column is {shown(name)}. Columns found: {listed(names)}. "
        f"Name one with {option(field, 'COLUMN')}."
    )
    raise InvalidInput("ambiguous_columns", detail, field)
