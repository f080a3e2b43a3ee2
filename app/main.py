"""Puts the service together."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from functools import cache
from typing import Any

import orjson
from fastapi import FastAPI
from starlette.exceptions import HTTPException
from starlette.routing import Route as Path

from app import __version__
from app.routers import ROUTES, batch, docs, jobs, operations
from app.runtime.calculation import Route
from app.runtime.endpoints import BatchEndpoint, CalculationEndpoint, PortfolioEndpoint, refuse_unrouted
from app.runtime.jobs.manager import Jobs
from app.runtime.metrics import Metrics
from app.runtime.middleware import Observer
from app.runtime.openapi import describe
from app.runtime.pipeline import Pipeline
from app.settings import Settings


def create_app(settings: Settings | None = None, routes: Sequence[Route[Any]] = ROUTES) -> FastAPI:
    """The ASGI application. Its workers run between the start and the end of its lifespan."""
    metrics = Metrics()
    pipeline = Pipeline(settings or Settings(), routes, metrics)
    manager = Jobs(pipeline, metrics)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        # Built while the workers load, since building it on first use would hold up the probes.
        building = asyncio.create_task(asyncio.to_thread(document))
        async with pipeline.running(), manager.running():
            await building
            yield

    @cache
    def document() -> bytes:
        return orjson.dumps(describe(app.openapi(), [*routes, batch.ROUTE]))

    app = FastAPI(
        title="Esscher",
        version=__version__,
        description=docs.INTRODUCTION,
        openapi_tags=docs.TAGS,
        # Relative addresses work behind a gateway that strips a prefix, with no setting.
        servers=[{"url": "."}],
        openapi_url=None,
        redirect_slashes=False,
        lifespan=lifespan,
        exception_handlers={HTTPException: refuse_unrouted},
    )
    for route in routes:
        endpoint = (
            PortfolioEndpoint(route, pipeline, manager) if route.takes_jobs else CalculationEndpoint(route, pipeline)
        )
        app.router.routes.append(Path(route.path, endpoint, methods=["POST"]))
    app.router.routes.append(Path(batch.ROUTE.path, BatchEndpoint(batch.ROUTE, pipeline), methods=["POST"]))
    app.include_router(jobs.router(manager.folder, [route.answer for route in routes if route.takes_jobs]))
    app.include_router(operations.router(pipeline, metrics))
    app.include_router(docs.router(document))
    app.add_middleware(Observer, metrics=metrics)
    return app
