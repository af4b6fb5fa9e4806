"""What one running dashboard holds, and how a callback reaches it."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import flask

from engine.errors import InputError
from engine.workspace import Workspace
from engine.workspace.encoding import sha256
from engine.workspace.import_folders import ImportFolders
from engine.workspace.runner import Runner
from engine.workspace.studies import InStudy, get_study
from engine.workspace.watcher import Watcher
from pages.shell.network import Network


@dataclass(frozen=True)
class Service:
    workspace: Workspace
    runner: Runner
    import_folders: ImportFolders
    network: Network = field(default_factory=Network)

    @cached_property
    def watcher(self) -> Watcher:
        return Watcher(self.workspace, self.import_folders, self.runner.submit)

    def attach(self, server: flask.Flask) -> None:
        server.extensions["ionsieve"] = self

    def close(self) -> None:
        self.watcher.close()
        self.runner.close()
        self.workspace.close()


def service(server: flask.Flask | None = None) -> Service:
    return (server or flask.current_app).extensions["ionsieve"]


def workspace() -> Workspace:
    """The workspace of the request that is being answered, narrowed to the study that the browser has chosen."""
    if not flask.has_request_context():
        return service().workspace
    if "workspace" not in flask.g:
        flask.g.workspace = service().workspace
        if chosen := flask.request.cookies.get(study_cookie()):
            # The study may have gone to the bin.
            with suppress(InputError):
                flask.g.workspace = InStudy(service().workspace, get_study(service().workspace, chosen))
    return flask.g.workspace


def study_cookie() -> str:
    """Cookies know no ports, so two workspaces on one machine need two names."""
    return f"ionsieve-study-{sha256(ascii(str(service().workspace.folder)))[:8]}"
