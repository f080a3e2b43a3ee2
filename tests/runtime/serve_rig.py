"""The `esscher` command, with the rig's routes added."""

from app import cli, routers
from tests.runtime import rig

if __name__ == "__main__":
    routers.ROUTES = (*routers.ROUTES, *rig.ROUTES)
    cli.main()
