"""Settings, read from ESSCHER_* environment variables."""

import os
from typing import Literal

from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict


def _default_workers() -> int:
    # A container often sees all of its host's cores and may use few of them, hence the cap.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 4)


class Settings(BaseSettings):
    """docs/deployment.md describes each setting."""

    model_config = SettingsConfigDict(env_prefix="ESSCHER_", env_ignore_empty=True, frozen=True, allow_inf_nan=False)

    workers: int = Field(default_factory=_default_workers, ge=0, le=256)
    queue_size: int = Field(default=32, ge=0)
    deadline_seconds: float = Field(default=30.0, gt=0)
    portfolio_deadline_seconds: float = Field(default=600.0, gt=0)
    worker_memory_bytes: int = Field(default=3 * 2**30, ge=2**29)
    buffer_bytes: int = Field(default=512 * 2**20, ge=2**20)
    cache_bytes: int = Field(default=128 * 2**20, ge=0)
    redis_url: str | None = Field(default=None, pattern=r"^(redis|rediss|unix)://", repr=False)
    redis_expiry_seconds: int = Field(default=86_400, gt=0)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    def deadline(self, portfolio: bool) -> float:
        """The seconds that a request may take. A portfolio never has less than any other request."""
        return max(self.portfolio_deadline_seconds, self.deadline_seconds) if portfolio else self.deadline_seconds
