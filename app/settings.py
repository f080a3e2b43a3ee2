"""Settings, read from ESSCHER_* environment variables."""

import os
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict
from redis.asyncio.connection import parse_url


def _default_workers() -> int:
    # A container often sees all of its host's cores and may use few of them, hence the cap.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 4)


def _default_jobs_dir() -> Path:
    # Where the XDG Base Directory Specification puts what should outlast a restart.
    return Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"), "esscher", "jobs")  # noqa: PTH111


class Settings(BaseSettings):
    """docs/deployment.md describes each setting."""

    model_config = SettingsConfigDict(
        env_prefix="ESSCHER_", env_ignore_empty=True, frozen=True, allow_inf_nan=False, hide_input_in_errors=True
    )

    workers: int = Field(default_factory=_default_workers, ge=0, le=256)
    queue_size: int = Field(default=32, ge=0)
    deadline_seconds: float = Field(default=30.0, gt=0)
    portfolio_deadline_seconds: float = Field(default=600.0, gt=0)
    worker_memory_bytes: int = Field(default=3 * 2**30, ge=2**29)
    buffer_bytes: int = Field(default=512 * 2**20, ge=2**20)
    cache_bytes: int = Field(default=128 * 2**20, ge=0)
    redis_url: str | None = Field(default=None, pattern=r"^(redis|rediss|unix)://", repr=False)
    redis_expiry_seconds: int = Field(default=86_400, gt=0)
    jobs_dir: Path = Field(default_factory=_default_jobs_dir)
    jobs_bytes: int = Field(default=10 * 2**30, ge=0)
    job_expiry_seconds: float = Field(default=7 * 86_400.0, gt=0)
    dask_address: str | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("redis_url")
    @classmethod
    def _readable_url(cls, url: str | None) -> str | None:
        """The parser's own complaints quote the URL, password and all."""
        if url is None:
            return None
        try:
            parse_url(url)
            parts = urlsplit(url)
            if parts.scheme == "unix" or "@" not in parts.path + parts.fragment + parts.query.partition("=")[0]:
                return url
        except ValueError:
            pass
        raise ValueError(
            "Write it as redis://:PASSWORD@HOST:PORT/0, with a password's / ? # [ ] as %2F %3F %23 %5B %5D"
        )

    @field_validator("dask_address")
    @classmethod
    def _usable_cluster(cls, address: str | None) -> str | None:
        if address is not None and not re.fullmatch(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):\d{1,5}/?", address):
            raise ValueError("Write it as tcp://HOST:PORT or tls://HOST:PORT")
        if address is not None and not find_spec("distributed"):
            raise ValueError("Dask is not installed. Install the extra esscher[cluster]")
        return address and address.rstrip("/")

    def deadline(self, portfolio: bool) -> float:
        """The seconds that a request may take. A portfolio never has less than any other request."""
        return max(self.portfolio_deadline_seconds, self.deadline_seconds) if portfolio else self.deadline_seconds
