"""Probes and metrics. They never wait for a worker."""

from typing import Any, Literal

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from app.models.base import Model
from app.runtime.metrics import Metrics
from app.runtime.openapi import refusal
from app.runtime.pipeline import Pipeline
from app.runtime.pool import no_workers


class Health(Model):
    """A probe that passed."""

    status: Literal["ok"]
    """Always ok. A probe that fails answers with a problem."""


def router(pipeline: Pipeline, metrics: Metrics) -> APIRouter:
    routes = APIRouter(tags=["Operations"])
    failure: dict[int | str, Any] = {503: refusal(503, "No worker can be started.")}

    # Some load balancers probe with HEAD.
    @routes.head("/health/live", include_in_schema=False)
    @routes.get("/health/live", summary="Whether the replica is alive", operation_id="health_live", responses=failure)
    async def live() -> Health:
        """Restart the replica if this fails."""
        if pipeline.broken:
            raise no_workers()
        return Health(status="ok")

    @routes.head("/health/ready", include_in_schema=False)
    @routes.get(
        "/health/ready", summary="Whether the replica can calculate", operation_id="health_ready", responses=failure
    )
    async def ready() -> Health:
        """Send the replica no requests while this fails. Neither a full queue nor a lost Redis fails it."""
        if not pipeline.ready:
            raise no_workers()
        return Health(status="ok")

    @routes.get("/metrics", summary="Prometheus metrics", operation_id="metrics", response_class=PlainTextResponse)
    async def prometheus() -> Response:
        """Requests, latency, cache, queue and workers, for this replica alone."""
        return Response(metrics.render(), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return routes
