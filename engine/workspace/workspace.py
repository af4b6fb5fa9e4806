"""The folder and its stores."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import diskcache

from engine.errors import InputError
from engine.workspace.accounts import Accounts
from engine.workspace.bin import Bin
from engine.workspace.database import Database
from engine.workspace.documents import Documents
from engine.workspace.history import History
from engine.workspace.jobs import Jobs
from engine.workspace.libraries import Libraries
from engine.workspace.records import Source
from engine.workspace.results import Results
from engine.workspace.reviews import Reviews
from engine.workspace.runs import Runs
from engine.workspace.snapshots import Snapshots
from engine.workspace.uploads import Uploads


class Workspace:
    """Opens a workspace, making or upgrading it as needed. Threads may share one; processes each open their own."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot be used as a workspace: {error.strerror}", folder) from error
        self.database = Database(self.folder / "ionsieve.sqlite")
        self.history = History(self.database)
        self.accounts = Accounts(self.database)
        self.bin = Bin(self.database)
        self.runs = Runs(self.database, self.folder / "runs")
        self.snapshots = Snapshots(self.database)
        self.libraries = Libraries(self.database, self.snapshots)
        self.results = Results(self.database)
        self.reviews = Reviews(self.database)
        self.documents = Documents(self.database)
        self.jobs = Jobs(self.database)
        self.uploads = Uploads(self.folder / "uploads")

    @cached_property
    def cache(self) -> diskcache.Cache:
        """What can be computed again. diskcache unpickles what it finds, so only the server's user may write there."""
        folder = self.folder / "cache"
        folder.mkdir(mode=0o700, exist_ok=True)
        return diskcache.Cache(str(folder))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Make this thread's changes all or nothing. Other writers wait, so compute first."""
        with self.database.writing():
            yield

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A folder for passing files, on the workspace's disk."""
        self.uploads.folder.mkdir(exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="scratch-", dir=self.uploads.folder))
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def is_current(self, source: Source) -> bool:
        """Whether an input is still what it was when `source` was taken."""
        stores: dict[str, Runs | Libraries | Documents | Results] = {
            "run": self.runs,
            "library": self.libraries,
            "document": self.documents,
            "result": self.results,
        }
        return source.kind not in stores or stores[source.kind].get(source.id).source == source

    def close(self) -> None:
        self.runs.release()
        self.database.close()
        if "cache" in self.__dict__:
            self.cache.close()
