"""Every error as an RFC 9457 problem."""

import logging
from collections.abc import Sequence
from enum import Enum

from pydantic import ValidationError

from app.core import errors
from app.models.problem import FieldFault, ProblemDocument

MEDIA_TYPE = "application/problem+json"
_log = logging.getLogger("esscher")


class Kind(Enum):
    """The status and title of each kind of problem. Its name gives the problem's `type`, so names never change."""

    UNREADABLE = 400, "The request cannot be read"
    NOT_FOUND = 404, "There is no such route"
    NO_SUCH_JOB = 404, "There is no such job"
    METHOD_NOT_ALLOWED = 405, "The route does not take this method"
    BODY_TIMEOUT = 408, "The body did not arrive in time"
    NOT_DONE = 409, "The job has no result"
    TOO_LARGE = 413, "The request is too large"
    INVALID = 422, "The request is invalid"
    LIMIT = 422, "The request is past a limit"
    ARBITRAGE = 422, "The model admits arbitrage"
    MISSING_MOMENT = 422, "A moment that is needed is infinite"
    NO_SOLUTION = 422, "What was asked for does not exist"
    NUMERICAL_RANGE = 422, "The answer is out of numerical range"
    HUNG_UP = 499, "The caller hung up"  # nginx's status, which only the log and the metrics see.
    INTERNAL = 500, "The service has a fault"
    JOB_FAILED = 500, "The job could not be finished"
    JOBS_FULL = 503, "The jobs folder is full"
    BUSY = 503, "The service is full"
    NOT_READY = 503, "The service is not ready"
    WORKER_LOST = 503, "The worker was lost"
    DEADLINE = 504, "The deadline has passed"


_REFUSALS: dict[type[Exception], Kind] = {
    errors.UnreadableError: Kind.UNREADABLE,
    errors.TooLargeError: Kind.TOO_LARGE,
    errors.LimitError: Kind.LIMIT,
    errors.ArbitrageError: Kind.ARBITRAGE,
    errors.MissingMomentError: Kind.MISSING_MOMENT,
    errors.NoSolutionError: Kind.NO_SOLUTION,
    errors.NumericalRangeError: Kind.NUMERICAL_RANGE,
}


class ProblemError(Exception):
    """A request that ends without an answer. `faults` are pairs of a pointer and what is wrong there."""

    def __init__(self, kind: Kind, detail: str, faults: Sequence[tuple[str, str]] = ()) -> None:
        super().__init__(kind, detail, faults)
        self.kind, self.detail, self.faults = kind, detail, faults
        self.status: int = kind.value[0]
        self.name = kind.name.lower().replace("_", "-")
        self.request_hash: str | None = None

    def document(self) -> ProblemDocument:
        return ProblemDocument(
            type=f"urn:esscher:problem:{self.name}",
            title=self.kind.value[1],
            status=self.status,
            detail=_encodable(self.detail),
            errors=[FieldFault(pointer=_encodable(at), detail=_encodable(fault)) for at, fault in self.faults],
        )

    def to_json(self) -> bytes:
        return self.document().model_dump_json(exclude_defaults=True).encode()


def blame(kind: Kind, pointer: str, detail: str) -> ProblemError:
    """A problem with one field."""
    return ProblemError(kind, detail, [(pointer, detail)])


def problem_of(error: Exception) -> ProblemError:
    """The problem that answers an exception from a calculation. One that nothing explains is logged as a fault."""
    if isinstance(error, ProblemError):
        return error
    if isinstance(error, errors.EsscherError):
        kind = next((kind for cause, kind in _REFUSALS.items() if isinstance(error, cause)), Kind.INVALID)
        return blame(kind, "/" + error.field.lstrip("/"), str(error)) if error.field else ProblemError(kind, str(error))
    if isinstance(error, MemoryError):
        return ProblemError(
            Kind.LIMIT, "The request needs more memory than a worker may use. Split it, or ask for fewer values."
        )
    if isinstance(error, ArithmeticError) or _holds_no_number(error):
        _log.warning("A calculation left the range of double precision", exc_info=error)
        return ProblemError(
            Kind.NUMERICAL_RANGE,
            "With these inputs the calculation leaves the range of double precision (about 1e-308 to 1e308). "
            "Check that rates are decimals and times are in years, or use less extreme values.",
        )
    _log.error("A request met a fault", exc_info=error)
    return ProblemError(
        Kind.INTERNAL, "The fault is in the service, not in the request. Report it with the X-Request-ID header."
    )


def _holds_no_number(error: Exception) -> bool:
    """Whether an answer model refused a NaN or an infinity."""
    return isinstance(error, ValidationError) and any(fault["type"] == "finite_number" for fault in error.errors())


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
