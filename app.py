"""Serves the dashboard: `python app.py`, or `ionsieve-dashboard` once installed."""

import argparse
import gc
import logging
import re
import signal
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from dash import Dash, Input

import assets
from engine import __version__
from engine.console import tolerate_any_name
from engine.errors import InputError
from engine.progress import Progress
from engine.workspace import Workspace
from engine.workspace.demo import build_demo
from engine.workspace.import_folders import ImportFolders
from engine.workspace.runner import Runner
from pages.accounts import forms
from pages.mass_accuracy import reading
from pages.screening import reviewing
from pages.shell import frame, gate, job_status, listening, transfer
from pages.shell.callbacks import register_callbacks, report_fault
from pages.shell.jobs import JobManager
from pages.shell.network import Network
from pages.shell.service import Service, service

# One answer makes tens of thousands of objects, and Python would look for cycles after every 700.
_NEW_OBJECTS_PER_COLLECTION = 50_000

_log = logging.getLogger("ionsieve")


def create_app(
    data: Path, *, import_folders: Sequence[Path] = (), url_prefix: str = "/", network: Network | None = None
) -> Dash:
    """The dashboard on the workspace in `data`. End it with `service(app.server).close()`."""
    url_prefix = _checked_prefix(url_prefix)
    folders = ImportFolders(import_folders)
    workspace = Workspace(data)
    for folder in folders.missing():
        _log.warning("There is no folder %s to import from. It will be used as soon as it is there", folder)
    if workspace.share_warning:
        _log.warning("%s", workspace.share_warning)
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
    Service(workspace, Runner(workspace), folders, network or Network()).attach(app.server)
    gate.install(app)
    for routes in transfer.routes, job_status.routes, reviewing.routes, reading.routes, forms.routes:
        app.server.register_blueprint(routes, url_prefix=url_prefix.rstrip("/"))
    frame.register_pages()
    register_callbacks(app)
    app.layout = frame.frame
    return app


def _checked_prefix(text: str) -> str:
    parts = [part for part in text.split("/") if part]
    if not all(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", part) for part in parts):
        raise InputError(f"--url-prefix: '{text}' is not a path of letters, digits and hyphens, such as /ionsieve")
    return "/".join(["", *parts, ""])


def _options(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="ionsieve-dashboard", description="Serve the Ionsieve dashboard.")
    add = parser.add_argument
    add("--demo", action="store_true", help="open a simulated study, built on first use")
    add("--data", type=Path, metavar="DIR", help="the workspace (default: ionsieve-data; with --demo, ionsieve-demo)")
    add("--host", default="127.0.0.1", metavar="H", help="the address to listen on (default: %(default)s)")
    add("--port", type=int, default=8050, metavar="N", help="0 takes any free port (default: %(default)s)")
    add("--import-folder", type=Path, action="append", metavar="DIR", help="a folder to import runs from; repeatable")
    add("--url-prefix", default="/", metavar="PATH", help="the path that every page lies under, such as /ionsieve")
    add("--allow-host", action="append", metavar="NAME", help="a host name that people reach it by; repeatable")
    add("--trusted-proxy", action="append", metavar="ADDRESS", help="a proxy whose headers are believed; repeatable")
    add("--user-header", metavar="NAME", help="the header in which a trusted proxy names the person (default: none)")
    add("--version", action="version", version=__version__)
    options = parser.parse_args(arguments)
    if not 0 <= options.port < 2**16:
        parser.error("--port lies between 0 and 65535")
    return options


def _serve(app: Dash, host: str, port: int) -> None:
    sockets = listening.bind(host, port)
    server, port = listening.create_server(app.server, sockets), sockets[0].getsockname()[1]
    name = f"[{host}]" if ":" in host and "[" not in host else host
    print(f"Ionsieve is at http://{name}:{port}{app.get_relative_path('/')}", flush=True)
    _log.info("Ionsieve %s serves %s", __version__, service(app.server).workspace.folder)
    service(app.server).runner.warm_up()
    service(app.server).watcher.start()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Every full collection would walk the libraries' million objects again, while all requests wait.
    gc.freeze()
    gc.set_threshold(_NEW_OBJECTS_PER_COLLECTION)
    server.run()


def _network(options: argparse.Namespace, data: Path) -> Network:
    address = "0.0.0.0" if options.host == "*" else options.host
    network = Network([address, *(options.allow_host or ())], options.trusted_proxy or (), options.user_header)
    if network.serves_others:
        with closing(Workspace(data)) as workspace:
            if not workspace.accounts.exist():
                command = f'ionsieve user add NAME --data "{workspace.folder}"'
                raise InputError(f"{gate.NEEDS_ACCOUNTS} Add the first administrator with: {command}")
    return network


def _start_log() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    for name in "ionsieve", "pages", "engine":
        logging.getLogger(name).setLevel(logging.INFO)
    # It warns whenever a request has to wait, which a page's burst of callbacks does.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)


def _demo_progress() -> Progress:
    shown = -1

    def show(share: float, _step: str) -> None:
        nonlocal shown
        if int(share * 10) > shown:
            shown = int(share * 10)
            print(f"Simulating the demo study: {shown * 10}%", file=sys.stderr, flush=True)

    return show


def main(arguments: Sequence[str] | None = None) -> None:
    tolerate_any_name()
    options = _options(arguments)
    _start_log()
    data = options.data or Path("ionsieve-demo" if options.demo else "ionsieve-data")
    try:
        network, prefix = _network(options, data), _checked_prefix(options.url_prefix)
        if options.demo:
            build_demo(data, _demo_progress())
        app = create_app(data, import_folders=options.import_folder or (), url_prefix=prefix, network=network)
        with closing(service(app.server)):
            _serve(app, options.host, options.port)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
