"""The `esscher` command."""

import argparse
import contextlib
import os
import signal
import sys
from collections.abc import Sequence

from app import __version__


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="esscher", description="Actuarial pricing with Esscher transforms.")
    parser.add_argument("--version", action="version", version=f"esscher {__version__}")
    commands = parser.add_subparsers(required=True, metavar="command")
    serve = commands.add_parser(
        "serve", help="start the service", description="Start the service. Settings come from ESSCHER_* variables."
    )
    serve.add_argument("--host", default="127.0.0.1", help="address to listen on (default: %(default)s)")
    serve.add_argument("--port", default=8000, type=_port, help="port to listen on (default: %(default)s)")
    options = parser.parse_args(arguments)
    _serve(options.host, options.port)


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65_535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port number from 0 to 65535")
    return int(text)


def _serve(host: str, port: int) -> None:
    # Workers give the parallelism, and threads inside each would only fight them for the cores.
    # NumPy reads these when it is first imported, so the imports come after.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")

    import uvicorn
    from pydantic import ValidationError

    from app.main import create_app
    from app.runtime.logs import configure_logging
    from app.runtime.protocol import Protocol
    from app.settings import Settings

    try:
        settings = Settings()
    except ValidationError as error:
        faults = (
            (str(fault["loc"][0]).upper(), fault["msg"].removeprefix("Value error, ")) for fault in error.errors()
        )
        sys.exit("\n".join(f"ESSCHER_{name}: {complaint}" for name, complaint in faults))
    configure_logging(settings.log_level)
    # uvicorn raises the signal again once it has drained. That is a clean stop, so it ends with status 0.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with contextlib.suppress(KeyboardInterrupt):
        uvicorn.run(
            create_app(settings),
            host=host,
            port=port,
            http=Protocol,
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            lifespan="on",
            # Longer than a gateway keeps an idle connection, so that it never reuses one as it closes.
            timeout_keep_alive=75,
            timeout_graceful_shutdown=round(settings.deadline(portfolio=True)) + 30,
        )


if __name__ == "__main__":
    main()
