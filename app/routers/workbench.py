"""Serves the workbench: static files that use the public API by relative addresses, so any prefix works."""

from collections.abc import Awaitable, Callable
from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse, RedirectResponse

_FOLDER = Path(__file__).parent.parent / "workbench"
# Named here, since a system's own table may give a script a type that browsers refuse to run.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self' blob:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types lit-html",
)
# Modules kept from an older release would not fit the new ones.
_HEADERS = {"Content-Security-Policy": "; ".join(_POLICY), "Cache-Control": "no-cache"}


def router() -> APIRouter:
    routes = APIRouter(include_in_schema=False)

    @routes.get("/workbench")
    async def without_slash() -> Response:
        return RedirectResponse("workbench/")

    routes.add_api_route("/workbench/", _serving(_FOLDER / "index.html"))
    # A route for each file, so that no part of an address ever becomes a path on the disk.
    for file in sorted(_FOLDER.rglob("*")):
        if file.suffix in _MEDIA_TYPES:
            routes.add_api_route(f"/workbench/{file.relative_to(_FOLDER).as_posix()}", _serving(file))
    return routes


def _serving(file: Path) -> Callable[[], Awaitable[Response]]:
    async def serve() -> Response:
        return FileResponse(file, media_type=_MEDIA_TYPES[file.suffix], headers=_HEADERS)

    return serve
