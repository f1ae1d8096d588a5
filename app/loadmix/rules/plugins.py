"""Rules that other packages offer under the entry-point group `loadmix.rules`.

Installed packages are looked up once in a process, and a plug-in is imported when it is first used.
"""

import inspect
import re
from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from pydantic_core import to_json

from loadmix.errors import InvalidInput
from loadmix.rules.base import Options, Rule

GROUP = "loadmix.rules"
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")  # which keeps it apart from `builtin.NAME`


@cache
def offered() -> Mapping[str, list[EntryPoint]]:
    found = defaultdict(list)
    for point in entry_points(group=GROUP):
        found[point.name].append(point)
    return dict(sorted(found.items()))


def plugin_class(name: str) -> type[Rule]:
    """Of a name that is `offered`."""
    if isinstance(loaded := _load(name), str):
        raise unusable(name, loaded)
    return loaded


def unusable(name: str, cause: str) -> InvalidInput:
    packages = " and ".join(sorted(p.dist.name if p.dist else p.module for p in offered()[name]))
    detail = f"The rule {name!r} from {packages} cannot be used: {cause}."
    return InvalidInput("broken_rule", detail, "rule")


def class_fault(kind: object) -> str | None:
    """Why something cannot be a rule, if it cannot."""
    if not (isinstance(kind, type) and issubclass(kind, Rule)):
        return "it is not a subclass of loadmix.rules.Rule"
    if inspect.isabstract(kind):
        return f"it does not define {', '.join(sorted(kind.__abstractmethods__))}"
    if not (isinstance(kind.options_model, type) and issubclass(kind.options_model, Options)):
        return "its options_model is not a subclass of loadmix.rules.Options"
    if not isinstance(kind.state_version, int):
        return "its state_version is not a whole number"
    try:
        defaults = kind.options_model()
        hash(defaults)
        to_json(defaults)
    except (TypeError, ValueError):
        return "each of its options needs a default that is a number, text, flag, tuple or None"
    return None


@cache
def _load(name: str) -> type[Rule] | str:
    """The class, or what is wrong. A failure is kept too, so that no call imports it again."""
    point, *others = offered()[name]
    if others:
        return "more than one package gives that name, so uninstall one or rename its rule"
    if not _NAME.fullmatch(name):
        return "a rule's name is a letter, followed by letters, digits, - or _"
    try:
        kind: type[Rule] = point.load()
        return class_fault(kind) or kind
    except (Exception, SystemExit) as error:
        return f"importing {point.value} raised {type(error).__name__}: {error}"
