"""Which calculation each route runs, and how the docs page presents it."""

import importlib
import pathlib
import traceback

ROUTES = []
for _name in ("esscher", "tilts", "options", "reinsurance", "ordering", "cashflows", "files"):
    if (pathlib.Path(__file__).parent / f"{_name}.py").exists():
        try:
            ROUTES += importlib.import_module(f"app.routers.{_name}").ROUTES
        except Exception:
            traceback.print_exc()
