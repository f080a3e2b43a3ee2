import os

import httpx
import pytest
from hypothesis import HealthCheck, settings

from validation.servers import in_process

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def base_url():
    with in_process() as url:
        yield url


@pytest.fixture(scope="session")
def client(base_url):
    """A client of a real server that runs and calculates inside this process."""
    with httpx.Client(base_url=base_url, timeout=120, trust_env=False) as client:
        yield client


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI every real part is installed, so a skip there hides a test that should have run."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"A skip fails in CI: {report.longrepr}"
    return report
