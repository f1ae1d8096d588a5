"""Errors that a user can act on."""


class LoadmixError(Exception):
    """A refusal. `detail` gives the cause and the remedy; `field` says where it lies."""

    def __init__(self, code: str, detail: str, field: str | None = None) -> None:
        super().__init__(code, detail, field)
        self.code = code
        self.detail = detail
        self.field = field

    def __str__(self) -> str:
        return self.detail


class InvalidInput(LoadmixError, ValueError):
    """The input cannot be understood or is out of range."""


class NotFound(LoadmixError):
    """The thing named does not exist."""


class Conflict(LoadmixError):
    """The input is well formed but contradicts what is stored."""


class TooLarge(LoadmixError):
    """The input is past a size limit."""
