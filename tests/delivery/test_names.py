"""A type's name has one meaning in the whole package."""

import ast
from collections import defaultdict
from pathlib import Path

import loadmix


def types_of(module):
    for statement in ast.parse(module.read_text(encoding="utf-8")).body:
        if isinstance(statement, ast.ClassDef):
            yield statement.name
        elif isinstance(statement, ast.Assign):
            yield from (each.id for each in statement.targets if isinstance(each, ast.Name))


def test_no_two_modules_define_a_type_of_the_same_name():
    homes = defaultdict(list)
    for module in Path(loadmix.__file__).parent.rglob("*.py"):
        for name in types_of(module):
            if name[0].isupper() and not name.isupper():
                homes[name].append(module.name)
    assert homes["Forecast"] == ["forecast.py"]
    assert {name: found for name, found in homes.items() if len(found) > 1} == {}
