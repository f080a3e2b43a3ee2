"""Routes that follow a job, fetch its result, and end it. They read the jobs folder, so any replica serves them."""

import os
from typing import Any, BinaryIO

import orjson
from fastapi import APIRouter, Request, Response
from starlette.types import Receive, Scope, Send

from app.models.jobs import JobAnswer
from app.runtime.bodies import send_file, unless_hung_up
from app.runtime.endpoints import MEDIA_TYPES
from app.runtime.jobs.folder import JobsFolder, needing_folder
from app.runtime.jobs.stored import PREVIEW, PREVIEW_ROWS, Job
from app.runtime.openapi import Schema, bodies, reference, refusal
from app.runtime.problems import Kind, ProblemError, blame
from app.runtime.steps import Format

_PATH = "/v1/jobs/{id}"
_NOT_KEPT = {"Cache-Control": "no-store"}
_JOB = {"content": {"application/json": {"schema": reference(JobAnswer)}}}
_OPTIONS = {
    "format": (
        "`csv` gives the answer as a table, and `png` or `svg` as a chart.",
        {"type": "string", "enum": list(MEDIA_TYPES), "default": "json"},
    ),
    "rows": (
        "Cuts `policies` and `rejected` in the JSON to their first rows, for a look at a large result.",
        {"type": "integer", "minimum": 0, "maximum": PREVIEW_ROWS},
    ),
}


def router(folder: JobsFolder, answers: list[Any]) -> APIRouter:
    """`answers` are the models that a result may be."""
    routes = APIRouter(tags=["Jobs"])
    results = {"anyOf": [reference(answer) for answer in answers]} if answers else {}

    @routes.get(_PATH, **_described("job", "Follow a job", {200: {"description": "The job.", **_JOB}}))
    def status(request: Request) -> Response:
        """Send a portfolio with the header `Prefer: respond-async` to start one. Ask about once a second."""
        with needing_folder():
            return _json(_find(folder, request).answer().to_json())

    @routes.get(
        f"{_PATH}/result",
        **_described(
            "job_result",
            "Fetch a job's result",
            {
                200: {"description": "The answer.", "content": bodies(results, list(MEDIA_TYPES))},
                409: refusal(409, "The job is not done."),
                422: refusal(422, "An option of the query is invalid."),
            },
            _OPTIONS,
        ),
    )
    def result(request: Request) -> Response:
        """What the portfolio's route would have answered."""
        chosen, rows = _options(request)
        with needing_folder():
            file = _open_result(_find(folder, request), f"result.{chosen}" if rows is None else PREVIEW)
        if rows is None:
            return _Download(file, MEDIA_TYPES[chosen])
        with file:
            answer = orjson.loads(file.read())
        return _json(orjson.dumps(answer | {name: answer[name][:rows] for name in ("rejected", "policies")}))

    endings = {200: {"description": "The job, cancelled.", **_JOB}, 204: {"description": "It had ended, and is gone."}}

    @routes.delete(_PATH, **_described("job_delete", "Cancel a job, or delete its files", endings))
    def delete(request: Request) -> Response:
        """A job that has not ended is cancelled, and its policies are removed. Any other is removed with its result."""
        with needing_folder():
            answer = folder.cancel_or_remove(_find(folder, request))
        return _json(answer.to_json()) if answer else Response(status_code=204)

    return routes


class _Download(Response):
    """Streams a file that is already open, so that deleting the job does not cut it short."""

    def __init__(self, file: BinaryIO, media_type: str) -> None:
        size = os.fstat(file.fileno()).st_size
        super().__init__(headers={"Content-Length": str(size), **_NOT_KEPT}, media_type=media_type)
        self._file = file

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._file:
            await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
            await unless_hung_up(receive, send_file(send, self._file))


def _find(folder: JobsFolder, request: Request) -> Job:
    if job := folder.find(request.path_params["id"]):
        return job
    raise _no_such_job()


def _no_such_job() -> ProblemError:
    return ProblemError(Kind.NO_SUCH_JOB, "No job has this id. It may have expired or been deleted: send it again.")


def _open_result(job: Job, name: str) -> BinaryIO:
    answer = job.answer()
    if answer.state == "done":
        try:
            return (job.path / name).open("rb")
        except FileNotFoundError:
            raise _no_such_job() from None
    if answer.problem:
        raise ProblemError(Kind.NOT_DONE, f"The job failed. {answer.problem.detail}")
    advice = "Send the request again." if answer.state == "cancelled" else "Ask again when its `state` is done."
    raise ProblemError(Kind.NOT_DONE, f"The job is {answer.state}, at {answer.progress:.0%}. {advice}")


def _options(request: Request) -> tuple[Format, int | None]:
    query = request.query_params
    for name in query:
        if name not in _OPTIONS or len(query.getlist(name)) > 1:
            raise blame(Kind.INVALID, f"/{name[:80]}", "The query takes `format` and `rows`, each at most once.")
    chosen, rows = query.get("format", "json"), query.get("rows")
    if chosen not in MEDIA_TYPES:
        raise blame(Kind.INVALID, "/format", f"`format` must be {' or '.join(MEDIA_TYPES)}, but it is {chosen[:80]!r}.")
    if rows is not None and not (chosen == "json" and rows.isdecimal() and len(rows) < 9 and int(rows) <= PREVIEW_ROWS):
        raise blame(Kind.INVALID, "/rows", f"`rows` must be from 0 to {PREVIEW_ROWS:,}, and goes with JSON alone.")
    return chosen, None if rows is None else int(rows)


def _json(body: bytes) -> Response:
    return Response(body, headers=_NOT_KEPT, media_type="application/json")


def _described(name: str, summary: str, responses: dict[int, Any], options: Schema | None = None) -> Schema:
    """By hand, since FastAPI would add refusals of its own that are not problems."""
    place = {"in": "path", "required": True, "description": "The job's `id`.", "schema": {"type": "string"}}
    parameters = [{"name": "id", **place}] + [
        {"name": option, "in": "query", "required": False, "description": meaning, "schema": schema}
        for option, (meaning, schema) in (options or {}).items()
    ]
    refusals = {
        404: refusal(404, "No job has this id."),
        500: refusal(500, "The service has a fault."),
        503: refusal(503, "The jobs folder cannot be used."),
    }
    return {
        "operation_id": name,
        "summary": summary,
        "response_class": Response,
        "responses": responses | refusals,
        "openapi_extra": {"parameters": parameters},
    }
