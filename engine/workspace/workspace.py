"""The folder and its stores."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from pathlib import Path

from engine.errors import InputError
from engine.workspace.accounts import Accounts
from engine.workspace.bin import Bin
from engine.workspace.cache import Cache
from engine.workspace.database import DATABASE_FILE, Database
from engine.workspace.disks import share_warning
from engine.workspace.documents import Documents
from engine.workspace.history import History
from engine.workspace.jobs import Jobs
from engine.workspace.kept_files import KeptFiles
from engine.workspace.leftovers import Leftovers
from engine.workspace.libraries import Libraries
from engine.workspace.ownership import PRIVATE_FOLDER, hand_back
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
            self.folder.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot be used as a workspace: {error.strerror}", folder) from error
        if (self.folder / "restoring").is_dir() and not (self.folder / DATABASE_FILE).exists():
            raise InputError("a restore into this folder is unfinished: wait, or empty it and restore again", folder)
        self.database = Database(self.folder / DATABASE_FILE)
        self.leftovers = Leftovers(self.database, self.folder)
        self.history = History(self.database)
        self.accounts = Accounts(self.database)
        self.runs = Runs(self.database, self.folder / "runs", self.leftovers)
        self.snapshots = Snapshots(self.database)
        self.libraries = Libraries(self.database, self.snapshots)
        self.bin = Bin(self.database, self.libraries.restore_entries)
        self.results = Results(self.database)
        self.reviews = Reviews(self.database)
        self.documents = Documents(self.database)
        self.jobs = Jobs(self.database)
        self.uploads = Uploads(self.folder / "uploads")
        self.files = KeptFiles(self.folder / "files", self.leftovers)

    @cached_property
    def cache(self) -> Cache:
        return Cache(self.folder / "cache")

    @cached_property
    def share_warning(self) -> str:
        return share_warning(self.folder)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Make this thread's changes all or nothing. Other writers wait, so compute first."""
        with self.database.writing():
            yield

    def scratch(self) -> AbstractContextManager[Path]:
        """A folder for passing files, on the workspace's disk."""
        return self.leftovers.scratch()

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
        hand_back(self.folder, self.folder / DATABASE_FILE)
