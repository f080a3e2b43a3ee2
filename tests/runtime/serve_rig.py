"""The `esscher` command, with the rig's routes added."""

from app import cli, routers
from tests.runtime import book_rig, rig

if __name__ == "__main__":
    routers.ROUTES = (*routers.ROUTES, *rig.ROUTES, book_rig.ROUTE)
    cli.main()
