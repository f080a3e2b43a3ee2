"""Refuses a request whose forecast is past a limit, before any of its work is done."""

from app.core.errors import LimitError
from app.models.base import Cost
from app.models.limits import MAX_COST_MEBIBYTES, MAX_JOB_COST_SECONDS


def require_affordable(cost: Cost, most_seconds: float, *, could_be_job: bool = False) -> None:
    advice = cost.advice
    if could_be_job and cost.seconds <= MAX_JOB_COST_SECONDS and cost.mebibytes <= MAX_COST_MEBIBYTES:
        advice += " Or send it as a job, with the header `Prefer: respond-async`."
    for need, limit, unit in ((cost.seconds, most_seconds, "seconds"), (cost.mebibytes, MAX_COST_MEBIBYTES, "MiB")):
        if need > limit:
            raise LimitError(
                f"The sizes in this request are too costly together: it would need about {need:,.{int(need < 100)}f} "
                f"{unit}, past the limit of {limit:,.10g}. {advice}".strip()
            )
