"""The docs page. Its files come from this service by relative addresses, so it works offline and under any prefix."""

from collections.abc import Awaitable, Callable
from importlib import resources

from fastapi import APIRouter, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, HTMLResponse, RedirectResponse

from app.routers import workbench

INTRODUCTION = """\
Actuarial pricing with Esscher transforms: options under mortality, stop-loss premiums, and the distribution of a
cash flow's value.

**For forms and charts, with no JSON,** open the [workbench](workbench/).

**To try the API,** open a route, pick one of its examples and press *Execute*. Set `format` to `png` for a chart or to
`csv` for a table. *Schema*, beside the example, describes every field.

**To use your own data,** upload a spreadsheet or a mortality table under *Your own files*. The calculation that takes
it then has an example called *Your file*: pick it, put in your own assumptions and press *Execute*.

Times are in years. Rates are decimals (0.05 is 5%), continuously compounded. `error_estimate` is an absolute error
that the true one does not exceed, and `warnings` says where the usual accuracy was out of reach. What cannot be
calculated is refused, with the reason.
"""

TAGS = [
    {"name": "Options under mortality", "description": "Price guarantees, find their fair fee, value a portfolio."},
    {"name": "Variable annuity guarantees", "description": "GMDB, GMAB and GMWB: liability, fair fee and portfolios."},
    {"name": "Stop-loss premiums", "description": "Fit claims, price layers and treaties, and rank the measures."},
    {"name": "Cash-flow bounds", "description": "The distribution of a cash flow's value, with its bounds."},
    {"name": "Esscher transforms", "description": "Risk-neutral measures, tilted risks, tails, and fitted processes."},
    {"name": "Your own files", "description": "Turn a table or a spreadsheet into part of a request."},
    {"name": "Many at once", "description": "Several calculations in one call."},
    {"name": "Jobs", "description": "Follow a large portfolio that was sent with `Prefer: respond-async`."},
    {"name": "Operations", "description": "Probes and metrics."},
]

_ASSETS = ("swagger-ui-bundle.js", "swagger-ui.css", "favicon-32x32.png")
_PAGE_OPTIONS = {"tryItOutEnabled": True, "defaultModelsExpandDepth": 0, "validatorUrl": None}


def router(document: Callable[[], bytes]) -> APIRouter:
    routes = APIRouter(include_in_schema=False)

    @routes.get("/")
    async def home() -> Response:
        return RedirectResponse("docs")

    @routes.get("/docs/")
    async def page_with_slash() -> Response:
        return RedirectResponse("../docs")

    @routes.get("/docs")
    async def page() -> Response:
        script, style, icon = (f"docs/{name}" for name in _ASSETS)
        stock = get_swagger_ui_html(
            title="Esscher",
            openapi_url="openapi.json",
            swagger_js_url=script,
            swagger_css_url=style,
            swagger_favicon_url=icon,
            swagger_ui_parameters=_PAGE_OPTIONS,
        )
        return HTMLResponse(bytes(stock.body).replace(b"</body>", b'<script src="docs/docs.js"></script></body>'))

    @routes.get("/openapi.json")
    async def openapi() -> Response:
        return Response(document(), media_type="application/json")

    for name in _ASSETS:
        routes.add_api_route(f"/docs/{name}", _asset("fastapi_swagger.resources", name))
    routes.add_api_route("/docs/docs.js", _asset("app.routers", "docs.js"))
    routes.include_router(workbench.router())
    return routes


def _asset(package: str, name: str) -> Callable[[], Awaitable[Response]]:
    async def serve() -> Response:
        return FileResponse(str(resources.files(package) / name))

    return serve
