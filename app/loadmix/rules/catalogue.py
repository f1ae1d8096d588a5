"""Every rule by name, and the `name:key=value,key=value` notation."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from importlib import import_module
from typing import Any

from pydantic import ValidationError

from loadmix.domain.limits import LONGEST_RULE
from loadmix.errors import InvalidInput
from loadmix.rules import plugins
from loadmix.rules.base import Frame, Options, Rule

# Imported on first use, so that a process loads only the rules that it runs.
CATALOGUE = {
    "auto": "auto:Auto",
    "uniform": "baselines:Uniform",
    "median": "baselines:Median",
    "ewa": "convex.ewa:Ewa",
    "specialist": "convex.specialist:Specialist",
    "fixed_share": "convex.fixed_share:FixedShare",
    "mlpol": "convex.mlpol:MlPol",
    "boa": "convex.second_order:Boa",
    "mlewa": "convex.second_order:MlEwa",
    "mlprod": "convex.second_order:MlProd",
    "ogd": "convex.descent:Ogd",
    "ftrl": "convex.descent:Ftrl",
    "ridge": "linear.ridge:Ridge",
    "sparse": "linear.sparse:Sparse",
    "local_ridge": "contextual.local_ridge:LocalRidge",
    "forest": "contextual.forest:Forest",
}

_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[\]{}]*[\]}])")


@dataclass(frozen=True)
class Spec:
    """A rule with its parameters. Two spellings of the same rule are equal."""

    name: str
    options: Options
    kind: type[Rule] = field(compare=False)
    text: str = field(compare=False)

    def build(self, frame: Frame) -> Rule:
        return self.kind(self.options, frame)


def rule_class(name: str) -> type[Rule]:
    """One of ours, or else a plug-in: no package can take the name of one of ours."""
    if name not in CATALOGUE:
        if name in plugins.offered():
            return plugins.plugin_class(name)
        detail = f"Unknown rule {name!r}. Choose from: {', '.join(_names())}."
        raise InvalidInput("unknown_rule", detail, "rule")
    module, _, attribute = CATALOGUE[name].partition(":")
    found: type[Rule] = getattr(import_module(f"loadmix.rules.{module}"), attribute)
    return found


@lru_cache(maxsize=256)
def parse_spec(text: str) -> Spec:
    """Read `name` or `name:key=value,…`. A list is `[a,b]` or `a|b`."""
    if len(text) > LONGEST_RULE or not text.isprintable():
        raise _invalid(f"A rule is one line of at most {LONGEST_RULE} characters.")
    name, _, rest = (part.strip() for part in text.partition(":"))
    kind = rule_class(name)
    given: dict[str, Any] = {}
    for item in _COMMA_OUTSIDE_BRACKETS.split(rest) if rest else ():
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or not value:
            raise _invalid(f"{item!r} in rule {name} is not key=value. Write a list as [a,b].")
        if key not in kind.options_model.model_fields:
            known = ", ".join(kind.options_model.model_fields)
            detail = f"Rule {name} has no parameter {key!r}. It takes: {known}."
            raise InvalidInput("unknown_parameter", detail, "rule")
        if key in given:
            raise _invalid(f"Rule {name} is given {key} twice.")
        given[key] = _value(value)
    try:
        return Spec(name, kind.options_model.model_validate(given), kind, text.strip())
    except ValidationError as error:
        first = error.errors()[0]
        where = f"{first['loc'][0]}: " if first["loc"] else ""
        cause = first["msg"].removeprefix("Value error, ")
        raise _invalid(f"In rule {text.strip()!r}, {where}{cause}.") from None


def installed_spec(text: str) -> Spec | None:
    """For a stored rule, whose package may have been removed or changed since."""
    try:
        return parse_spec(text)
    except InvalidInput:
        return None


def describe_rules() -> list[dict[str, Any]]:
    """Each usable rule's name, summary and parameters."""
    described = []
    for spec in filter(None, map(installed_spec, _names())):
        defaults = dict(spec.options)
        parameters = [
            {"name": key, "default": defaults[key], "description": info.description or ""}
            for key, info in spec.kind.options_model.model_fields.items()
        ]
        summary = (spec.kind.__doc__ or "").strip().partition("\n")[0]
        described.append({"name": spec.name, "summary": summary, "parameters": parameters})
    return described


def plugin_faults() -> list[str]:
    """A sentence for each plug-in that cannot be used."""
    faults = []
    for name in plugins.offered():
        try:
            if name in CATALOGUE:
                raise plugins.unusable(name, "loadmix has a rule of that name, which is used")
            plugins.plugin_class(name)
        except InvalidInput as error:
            faults.append(error.detail)
    return faults


def _names() -> list[str]:
    return list(dict.fromkeys([*CATALOGUE, *plugins.offered()]))


def _value(text: str) -> str | list[str]:
    if text[0] + text[-1] in ("[]", "{}"):
        return [item.strip() for item in re.split("[,|;]", text[1:-1])]
    return [item.strip() for item in re.split("[|;]", text)] if re.search("[|;]", text) else text


def _invalid(detail: str) -> InvalidInput:
    return InvalidInput("invalid_parameter", detail, "rule")
