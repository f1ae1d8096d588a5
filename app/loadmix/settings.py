"""Settings, read from `LOADMIX_*` environment variables."""

import re
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from loadmix.errors import InvalidInput

_KEY = re.compile(r"[!-~]{16,}")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="LOADMIX_", env_ignore_empty=True)

    database_url: str = Field(
        default_factory=lambda: f"sqlite:///{Path('loadmix.db').resolve()}", repr=False
    )
    bootstrap_key: SecretStr | None = None
    require_key: bool = False
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @property
    def may_be_keyless(self) -> bool:
        """Whether local clients are admins for as long as the database holds no key."""
        return not (self.require_key or self.bootstrap_key)

    @field_validator("bootstrap_key", mode="before")
    @classmethod
    def _fits_a_header(cls, given: Any) -> Any:
        """A key read from a file often ends in a line break."""
        if isinstance(given, str) and not _KEY.fullmatch(given := given.strip()):
            raise ValueError(
                "it needs at least 16 characters, all ASCII and none a space. "
                "`openssl rand -hex 24` makes one"
            )
        return given

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, given: Any) -> str:
        return str(given).lower()


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        name = f"LOADMIX_{str(first['loc'][0]).upper()}"
        cause = first["msg"].removeprefix("Value error, ")
        raise InvalidInput("invalid_setting", f"{name}: {cause}.", name) from None
