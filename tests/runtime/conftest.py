import pytest

from tests.runtime.rig import Gate
from validation import servers


@pytest.fixture(scope="session")
def rig(tmp_path_factory):
    """A replica with two workers, a queue of two and small memory limits."""
    limits = {"workers": 2, "queue_size": 2, "worker_memory_bytes": 2**30, "buffer_bytes": 2**20}
    with servers.replica(tmp_path_factory.mktemp("rig"), "tests.runtime.serve_rig", **limits) as server:
        yield server


@pytest.fixture
def gate(tmp_path):
    (tmp_path / "gate").mkdir()
    gate = Gate(tmp_path / "gate")
    yield gate
    gate.open()
    gate.callers.shutdown()
