"""Imported once by the process that workers are forked from, so that each of them starts warm."""

import gc

from app import reports
from app.runtime import jobs, worker  # noqa: F401
from app.runtime.hashing import code_digest

code_digest()
reports.warm_up()
# The collector would otherwise write to every object here, and so copy the shared pages into each worker.
gc.freeze()
