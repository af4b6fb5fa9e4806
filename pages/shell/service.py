"""What one running dashboard holds, and how a callback reaches it."""

from dataclasses import dataclass, field

import flask

from engine.workspace import Workspace
from engine.workspace.import_folders import ImportFolders
from engine.workspace.runner import Runner
from pages.shell.network import Network


@dataclass(frozen=True)
class Service:
    workspace: Workspace
    runner: Runner
    import_folders: ImportFolders
    network: Network = field(default_factory=Network)

    def attach(self, server: flask.Flask) -> None:
        server.extensions["ionsieve"] = self

    def close(self) -> None:
        self.runner.close()
        self.workspace.close()


def service(server: flask.Flask | None = None) -> Service:
    return (server or flask.current_app).extensions["ionsieve"]


def workspace() -> Workspace:
    """The workspace of the request that is being answered."""
    return service().workspace
