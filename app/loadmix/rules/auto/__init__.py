"""The default rule."""

from loadmix.rules.auto.rule import Auto

__all__ = ["Auto"]
