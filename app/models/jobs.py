"""What is said of a job."""

from typing import Literal

from app.models.base import Answer
from app.models.problem import ProblemDocument

State = Literal["queued", "running", "done", "failed", "cancelled"]


class JobAnswer(Answer):
    """A portfolio that is priced while you do something else."""

    id: str
    """The request's hash. The same request finds the same job."""
    state: State
    """`done`, `failed` and `cancelled` are final."""
    progress: float
    """The share of the work that is finished, from 0 to 1."""
    seconds_left: float | None = None
    """A forecast from the pace so far. Null unless the job is running."""
    problem: ProblemDocument | None = None
    """Why it failed."""
    priced: int | None = None
    """How many rows the result's `policies` has, once the job is done."""
    rejected: int | None = None
    """How many rows the result's `rejected` has, once the job is done."""
