"""Limits on what a series holds, and the check on names."""

import unicodedata

from loadmix.errors import InvalidInput

LONGEST_NAME = 200
MOST_EXPERTS = 1000
MOST_COVARIATES = 100
MOST_CHALLENGERS = 24
MOST_SITES = 500
MOST_DAYS_AHEAD = 14
MOST_VALUES_IN_ROUND = 2_000_000  # slots × sites × columns
MOST_VALUES_IN_LIST = 500_000
MOST_ROUNDS_IN_CALL = 11_000  # thirty years
MOST_VALUES_IN_IMPORT = 50_000_000  # once spread over whole rounds
MOST_VALUES_READ = 1_200_000  # observations in one answer: ten years at five minutes
MOST_SERIES_IN_BATCH = 1000
MOST_QUANTILES = 99
MOST_EXCLUSIONS = 10_000
MOST_WEBHOOKS = 100
MOST_SERIES_IN_WEBHOOK = 1000
LONGEST_URL = 2000
LONGEST_RULE = 2000
LONGEST_REASON = 500


def check_round_size(rows: int, columns: int, field: str = "experts") -> None:
    """Columns are experts and covariates together, or quantiles."""
    if rows * columns > MOST_VALUES_IN_ROUND:
        detail = (
            f"Slots × sites × {field} is at most {MOST_VALUES_IN_ROUND:,} in a round. "
            "Split the sites over several series."
        )
        raise InvalidInput("round_too_large", detail, field)


def check_name(name: str, field: str, slash: bool = True) -> str:
    """Any text that fits on one line and in a URL path."""
    cause = None
    if not name.strip() or len(name) > LONGEST_NAME:
        cause = f"must have 1 to {LONGEST_NAME} characters and not be blank"
    elif not name.isprintable() and any(
        unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") for character in name
    ):
        cause = "must not hold control characters"
    elif name in (".", "..") or ("/" in name and not slash):
        cause = "must not be . or .." + ("" if slash else ", nor hold a slash")
    if cause:
        raise InvalidInput("invalid_name", f"The name {name[:60]!r} in {field} {cause}.", field)
    return name


def check_line(text: str, field: str) -> str:
    if not text.replace("\xa0", " ").isprintable():
        raise InvalidInput("invalid_name", f"{field} must be one line.", field)
    return text
