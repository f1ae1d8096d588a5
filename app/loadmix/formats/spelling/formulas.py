"""Text that a spreadsheet would take for a formula."""

import re

# Apostrophes before the sign are guarded too, so that taking one off always restores the text.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def guard(text: str) -> str:
    return "'" + text if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    """Text as it was before `guard` put an apostrophe in front of it."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text
