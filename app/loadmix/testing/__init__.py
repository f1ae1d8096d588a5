"""`check_rule` runs the conformance suite on a rule. It needs no test framework and no files."""

import traceback
from collections.abc import Collection
from typing import Any

from loadmix.rules.base import Rule
from loadmix.rules.catalogue import Spec, parse_spec
from loadmix.rules.plugins import class_fault
from loadmix.testing.checks import CHECKS, Nonconformity
from loadmix.testing.subject import Subject

__all__ = ["check_rule"]


def check_rule(rule: type[Rule] | str, /, *, skip: Collection[str] = (), **options: Any) -> None:
    """Raise AssertionError, with a line for each check that fails, unless the rule passes all.

    `rule` is a class, with its `options` as keywords, or an installed rule as a series would name
    it. `skip` names checks to leave out, such as "units" for a rule with a parameter in megawatts.
    """
    if unknown := set(skip) - CHECKS.keys():
        raise ValueError(f"There is no check {min(unknown)!r}. The checks: {', '.join(CHECKS)}.")
    subject = Subject(_spec(rule, options))
    names = [name for name in CHECKS if name not in skip]
    failed: dict[str, list[str]] = {}  # a crash fails many checks alike, and is told once
    for name in names:
        if cause := _failure(name, subject):
            failed.setdefault(cause, []).append(name)
    if failed:
        count = sum(map(len, failed.values()))
        lines = [f"- {', '.join(checks)}: {cause}" for cause, checks in failed.items()]
        heading = f"{subject.spec.text} fails {count} of {len(names)} checks."
        raise AssertionError("\n".join([heading, *lines]))


def _spec(rule: type[Rule] | str, options: dict[str, Any]) -> Spec:
    if isinstance(rule, str):
        if options:
            raise TypeError("Write the options of a named rule in its text: name:key=value.")
        return parse_spec(rule)
    if fault := class_fault(rule):
        raise AssertionError(f"{getattr(rule, '__name__', rule)} cannot be a rule: {fault}.")
    return Spec(rule.__name__, rule.options_model(**options), rule, rule.__name__)


def _failure(name: str, subject: Subject) -> str | None:
    try:
        CHECKS[name](subject)
    except Nonconformity as failure:
        return str(failure)
    except Exception as error:
        frames = traceback.walk_tb(error.__traceback__)
        lines = [
            f" (in {frame.f_code.co_name}, line {line} of {frame.f_code.co_filename})"
            for frame, line in frames
            if frame.f_globals.get("__name__") == subject.spec.kind.__module__
        ]
        return f"{type(error).__name__}: {error}{lines[-1] if lines else ''}"
    return None
