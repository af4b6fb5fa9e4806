"""Serves the dashboard: `python app.py`, or `ionsieve-dashboard` once installed."""

import argparse
import logging
import signal
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import waitress
from dash import Dash, Input

import assets
from engine import __version__
from engine.errors import InputError
from engine.progress import Progress
from engine.workspace import Workspace
from engine.workspace.demo import build_demo
from engine.workspace.import_folders import ImportFolders
from engine.workspace.runner import Runner
from engine.workspace.uploads import PIECE_BYTES
from pages.shell import frame, transfer
from pages.shell.callbacks import register_callbacks, report_fault
from pages.shell.jobs import JobManager
from pages.shell.service import Service, service

_THREADS = 12
# Uploads come in pieces, so the largest requests are callbacks that carry a table.
_MAX_REQUEST_BYTES = 16 * PIECE_BYTES


def create_app(data: Path, *, import_folders: Sequence[Path] = (), url_prefix: str = "/") -> Dash:
    """The dashboard on the workspace in `data`. End it with `service(app.server).close()`."""
    folders = ImportFolders(import_folders)
    workspace = Workspace(data)
    app = Dash(
        __name__,
        title="Ionsieve",
        update_title=None,
        assets_folder=str(Path(assets.__file__).parent),
        url_base_pathname=url_prefix,
        use_pages=True,
        pages_folder="",
        include_pages_meta=False,
        routing_callback_inputs={"shell_visit": Input(frame.VISIT, "data")},
        # Pages are laid out on demand, so most ids are absent at any time.
        suppress_callback_exceptions=True,
        background_callback_manager=JobManager(workspace.cache),
        on_error=report_fault,
        add_log_handler=False,
        enable_mcp=False,
    )
    icon = f'<link rel="icon" href="{app.get_asset_url("icon.svg")}">'
    app.index_string = app.index_string.replace("{%favicon%}", icon).replace("<html>", '<html lang="en">')
    Service(workspace, Runner(workspace), folders).attach(app.server)
    app.server.register_blueprint(transfer.routes, url_prefix=url_prefix.rstrip("/"))
    frame.register_pages()
    register_callbacks(app)
    app.layout = frame.frame
    return app


def _options(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="ionsieve-dashboard", description="Serve the Ionsieve dashboard.")
    add = parser.add_argument
    add("--demo", action="store_true", help="open a simulated study, built on first use")
    add("--data", type=Path, metavar="DIR", help="the workspace (default: ionsieve-data; with --demo, ionsieve-demo)")
    add("--host", default="127.0.0.1", metavar="H", help="the address to listen on (default: %(default)s)")
    add("--port", type=int, default=8050, metavar="N", help="0 takes any free port (default: %(default)s)")
    add("--import-folder", type=Path, action="append", metavar="DIR", help="a folder to import runs from; repeatable")
    add("--version", action="version", version=__version__)
    options = parser.parse_args(arguments)
    if not 0 <= options.port < 2**16:
        parser.error("--port lies between 0 and 65535")
    return options


def _serve(app: Dash, host: str, port: int) -> None:
    try:
        server = waitress.create_server(
            app.server, host=host, port=port, threads=_THREADS, max_request_body_size=_MAX_REQUEST_BYTES
        )
    except (OSError, ValueError) as error:
        raise InputError(f"cannot listen on {host}, port {port}: {error}") from error
    # A name such as localhost may stand for several addresses.
    port = server.effective_listen[0][1] if hasattr(server, "effective_listen") else server.effective_port
    print(f"Ionsieve is at http://{f'[{host}]' if ':' in host else host}:{port}/", flush=True)
    if host not in ("127.0.0.1", "::1", "localhost"):
        print("warning: there is no sign-in, so whoever reaches this address can change the data", file=sys.stderr)
    service(app.server).runner.warm_up()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    server.run()


def _demo_progress() -> Progress:
    shown = -1

    def show(share: float, _step: str) -> None:
        nonlocal shown
        if int(share * 10) > shown:
            shown = int(share * 10)
            print(f"Simulating the demo study: {shown * 10}%", file=sys.stderr, flush=True)

    return show


def main(arguments: Sequence[str] | None = None) -> None:
    options = _options(arguments)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    # It warns whenever a request has to wait, which a page's burst of callbacks does.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    data = options.data or Path("ionsieve-demo" if options.demo else "ionsieve-data")
    try:
        if options.demo:
            build_demo(data, _demo_progress())
        app = create_app(data, import_folders=options.import_folder or ())
        with closing(service(app.server)):
            _serve(app, options.host, options.port)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
