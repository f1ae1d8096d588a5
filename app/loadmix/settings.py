"""Settings, read from `LOADMIX_*` environment variables."""

from pathlib import Path
from typing import Literal

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from loadmix.errors import InvalidInput


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="LOADMIX_", env_ignore_empty=True)

    database_url: str = Field(
        default_factory=lambda: f"sqlite:///{Path('loadmix.db').resolve()}", repr=False
    )
    bootstrap_key: SecretStr | None = Field(default=None, min_length=16)
    log_level: Literal["debug", "info", "warning", "error"] = "info"


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        name = f"LOADMIX_{str(first['loc'][0]).upper()}"
        cause = first["msg"].replace("items after validation", "characters")
        raise InvalidInput("invalid_setting", f"{name}: {cause}.", name) from None
