"""Settings, from `TIEPOINT_*` variables."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from service.errors import SetupError

LogLevel = Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)]


class Settings(BaseSettings):
    """docs/operations.md describes each."""

    model_config = SettingsConfigDict(
        env_prefix="TIEPOINT_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    database_url: str = Field("sqlite:///tiepoint.db", repr=False)
    concurrent_studies: int = Field(2, ge=1, le=256)
    max_queued_studies: int = Field(200, ge=1, le=10_000)
    max_listeners: int = Field(1000, ge=1, le=100_000)
    metrics_port: int | None = Field(None, ge=0, le=65_535)
    study_deadline_s: float = Field(3600, gt=0)
    worker_timeout_s: float = Field(10, ge=1, le=3600)
    shutdown_grace_s: float = Field(3, ge=0, le=3600)
    retention_days: float | None = Field(None, gt=0, le=36_500)
    cached_elements: int = Field(500_000, ge=0)
    log_level: LogLevel = "info"


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as failure:
        faults = [f"TIEPOINT_{str(error['loc'][0]).upper()}: {error['msg']}." for error in failure.errors()]
        raise SetupError(" ".join(faults)) from None
