"""Compiles the rules of series ahead of time, so that no noon call waits for the compiler."""

import logging

from loadmix.domain.experts import builtin_name
from loadmix.domain.settings import DEFAULT_RULE, SeriesConfig
from loadmix.engine.warmup import warm_rule
from loadmix.errors import InvalidInput, LoadmixError
from loadmix.rules.catalogue import plugin_faults
from loadmix.store import series
from loadmix.store.database import Database

log = logging.getLogger(__name__)


def warm(config: SeriesConfig) -> None:
    """Also refuses a rule that cannot be built here, such as one whose extra is not installed."""
    for rule in _rules(config):
        try:
            warm_rule(rule)
        except LoadmixError:
            raise
        except Exception as error:
            log.exception("rule_failed", extra={"rule": rule})
            detail = f"The rule {rule} fails on made-up data: {type(error).__name__}: {error}"
            raise InvalidInput("broken_rule", detail, "rule") from error


def rules_in_use(database: Database) -> list[str]:
    """The default rule, and every rule that some series runs. Logs the unusable plug-ins."""
    for fault in plugin_faults():
        log.warning("plugin_unusable", extra={"detail": fault})
    with database.read() as connection:
        rows = series.page(connection)[0]
    used = {rule for row in rows for rule in _rules(SeriesConfig.model_validate(row.config))}
    return [*sorted(used - {DEFAULT_RULE}), DEFAULT_RULE]


def _rules(config: SeriesConfig) -> list[str]:
    return [*config.rules, *map(builtin_name, config.builtin_experts)]
