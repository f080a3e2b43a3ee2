"""HTTP around the pipeline. These are plain ASGI, since the pipeline does the parsing that a framework would."""

import asyncio
import re
from typing import Any, get_origin
from urllib.parse import parse_qsl

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from app import reports
from app.runtime import problems
from app.runtime.batch import Batch
from app.runtime.bodies import Lease, receive_json, send_body, unless_hung_up
from app.runtime.calculation import Calculation, Route, Upload
from app.runtime.chunks import Chunks, size_of
from app.runtime.forms import Form
from app.runtime.jobs.manager import Jobs
from app.runtime.pipeline import Pipeline, Result, Submission
from app.runtime.problems import Kind, ProblemError, blame
from app.runtime.steps import Format, Order

MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv; charset=utf-8",
    "png": "image/png",
    "svg": "image/svg+xml",
}

_RESPOND_ASYNC = re.compile(rb"(^|,)\s*respond-async\s*($|[,;=])", re.IGNORECASE)

Headers = dict[bytes, bytes]


def formats_of(route: Route[Any]) -> list[Format]:
    if not isinstance(route, Calculation | Upload):
        return ["json"]
    return ["json", "csv", "png", "svg"] if reports.has_chart(route.answer) else ["json", "csv"]


class CalculationEndpoint:
    """Serves one calculation or upload."""

    def __init__(self, route: Route[Any], pipeline: Pipeline) -> None:
        self._route, self._pipeline = route, pipeline
        self._formats = formats_of(route)
        fields = route.request.model_fields if isinstance(route, Upload) else {}
        self._repeatable = {name for name, field in fields.items() if get_origin(field.annotation) is list}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers: Headers = dict(scope["headers"])
        with Lease(self._pipeline.buffer) as lease:
            try:
                order = self._order(scope["query_string"])
                result = await self._result(order, headers, receive, lease)
                lease.exchange(size := size_of(result.body))
            except ProblemError as problem:
                await ProblemResponse(problem)(scope, receive, send)
                return
            scope["esscher.log"].update(hash=result.request_hash, cache=result.source.name.lower())
            reply = [
                (b"content-type", MEDIA_TYPES[order.format].encode()),
                (b"content-length", b"%d" % size),
                (b"x-request-hash", result.request_hash.encode()),
                (b"cache-status", f"esscher; {result.source.value}{'; stored' * result.stored}".encode()),
            ]
            await send({"type": "http.response.start", "status": 200, "headers": reply})
            await send_body(send, result.body)

    async def _result(self, order: Order, headers: Headers, receive: Receive, lease: Lease) -> Result:
        submission = await self._submission(order, headers, receive, lease)
        arrived = asyncio.get_running_loop().time()
        return self._pipeline.recall(submission) or await unless_hung_up(
            receive, self._pipeline.answer(submission, arrived)
        )

    async def _submission(self, order: Order, headers: Headers, receive: Receive, lease: Lease) -> Submission:
        file: Chunks = ()
        if isinstance(self._route, Upload):
            form = Form(takes_assumptions="assumptions" in self._route.request.model_fields)
            await form.receive(receive, headers.get(b"content-type", b""), _declared_length(headers), lease)
            order = Order(order.route, order.format, order.options, form.file.digest.digest())
            body, file = form.assumptions, tuple(form.file.chunks)
        else:
            body = await receive_json(receive, _declared_length(headers), lease)
        return Submission(order, tuple(body.chunks), body.digest.hexdigest(), file, _wants_refresh(headers))

    def _order(self, query: bytes) -> Order:
        if not query:
            return Order(self._route)
        options: dict[str, str] = {}
        repeated: dict[str, list[str]] = {}
        for name, value in parse_qsl(query.decode(errors="replace"), keep_blank_values=True):
            if name in self._repeatable:
                repeated.setdefault(name, []).append(value)
                continue
            if name in options:
                raise blame(Kind.INVALID, f"/{name[:80]}", f"The query gives {name[:80]!r} twice. Give it once.")
            if name != "format" and (name == "assumptions" or not isinstance(self._route, Upload)):
                detail = f"{name[:80]!r} is not an option of the query. The fields of this request go in its body."
                raise blame(Kind.INVALID, f"/{name[:80]}", detail)
            options[name] = value
        chosen = options.pop("format", "json")
        if chosen not in self._formats:
            reason = "This route has no chart. " if chosen in ("png", "svg") else ""
            detail = f"{reason}`format` must be {' or '.join(self._formats)}, but it is {chosen[:80]!r}."
            raise blame(Kind.INVALID, "/format", detail)
        return Order(self._route, chosen, {**options, **repeated})


class PortfolioEndpoint(CalculationEndpoint):
    """Serves a portfolio, at once or as a job."""

    def __init__(self, route: Route[Any], pipeline: Pipeline, jobs: Jobs) -> None:
        super().__init__(route, pipeline)
        self._jobs = jobs

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not any(name == b"prefer" and _RESPOND_ASYNC.search(value) for name, value in scope["headers"]):
            await super().__call__(scope, receive, send)
            return
        try:
            with Lease(self._pipeline.buffer) as lease:
                order = self._order(scope["query_string"])
                submission = await self._submission(order, dict(scope["headers"]), receive, lease)
                job = await unless_hung_up(receive, self._jobs.submit(submission, asyncio.get_running_loop().time()))
        except ProblemError as problem:
            await ProblemResponse(problem)(scope, receive, send)
            return
        scope["esscher.log"].update(hash=job.id)
        # Relative, so that it holds behind any prefix.
        location = "../" * (self._route.path.count("/") - 2) + f"jobs/{job.id}"
        headers = {"Location": location, "Preference-Applied": "respond-async", "X-Request-Hash": job.id}
        headers["Cache-Status"] = "esscher; fwd=bypass"
        await Response(job.to_json(), 202, headers, "application/json")(scope, receive, send)


class BatchEndpoint(CalculationEndpoint):
    """Serves many calculations in one call."""

    async def _result(self, order: Order, headers: Headers, receive: Receive, lease: Lease) -> Result:
        body = await receive_json(receive, _declared_length(headers), lease)
        batch = Batch(self._pipeline, lease, _wants_refresh(headers))
        return Result(await unless_hung_up(receive, batch.answer(tuple(body.chunks))), batch.request_hash, batch.source)


class ProblemResponse(Response):
    """A problem document, noted in the request's log line."""

    media_type = problems.MEDIA_TYPE

    def __init__(self, problem: ProblemError, headers: dict[str, str] | None = None) -> None:
        headers = dict(headers or {})
        if problem.status == 503:
            headers["Retry-After"] = "60" if problem.kind is Kind.JOBS_FULL else "1"
        if problem.request_hash:
            headers |= {"X-Request-Hash": problem.request_hash, "Cache-Status": "esscher; fwd=miss"}
        super().__init__(problem.to_json(), problem.status, headers)
        self._noted = {"problem": problem.name, "hash": problem.request_hash}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["esscher.log"].update(self._noted)
        await super().__call__(scope, receive, send)


async def refuse_unrouted(request: Request, error: Exception) -> Response:
    """The router's own two refusals, as problems."""
    assert isinstance(error, HTTPException)
    headers = dict(error.headers or {})
    if error.status_code == 405:
        detail = f"This route takes {headers['Allow']}, not {request.method}."
        return ProblemResponse(ProblemError(Kind.METHOD_NOT_ALLOWED, detail), headers)
    return ProblemResponse(ProblemError(Kind.NOT_FOUND, "No route has this path. The page at /docs lists them all."))


def _declared_length(headers: Headers) -> int:
    return int(headers.get(b"content-length", 0))


def _wants_refresh(headers: Headers) -> bool:
    return b"no-cache" in headers.get(b"cache-control", b"").lower()
