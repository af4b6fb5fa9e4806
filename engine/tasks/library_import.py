"""Importing library files. A file that fails is reported with its cause, and the others are still imported."""

from typing import Any

import pandas as pd

from engine.errors import InputError
from engine.formats.libraries import LibraryFileSettings, read_library
from engine.progress import Progress
from engine.spectra.entry import Entry
from engine.wording import counted, listed
from engine.workspace import Workspace

IMPORT = "library import"


def import_library(
    workspace: Workspace, progress: Progress, token: str, name: str, library_id: int | None, settings: dict[str, Any]
) -> dict[str, Any]:
    """Read the uploaded files into a new library, or add them to `library_id`, and store the report."""
    paths, chosen = workspace.uploads.paths(token), LibraryFileSettings.from_record(settings)
    entries: list[Entry] = []
    problems: list[tuple[str, int | None, str, str, str]] = []
    failures = []
    for number, path in enumerate(paths):
        progress(0.7 * number / len(paths), f"Reading {path.name}")
        try:
            library = read_library(path, chosen)
        except InputError as error:
            failures.append(str(error))
            continue
        entries += library.entries
        problems += [(path.name, item.line, item.name, item.kind.value, item.message) for item in library.problems]
    if not entries:
        raise InputError("; ".join(failures[:5]))
    progress(0.7, f"Storing {len(entries):,} entries")
    files = listed([path.name for path in paths], 1)
    report = pd.DataFrame(problems, columns=["file", "line", "entry", "kind", "problem"]).astype({"line": "Int64"})
    sources = [workspace.files.keep(path) for path in paths]
    with workspace.transaction():
        if library_id is None:
            library_id = workspace.libraries.create(name or paths[0].stem, entries, description=f"From {files}").id
        else:
            workspace.libraries.add_entries(library_id, entries, f"From {files}")
        text = f"{counted(len(entries), 'entry', 'entries')} imported"
        result = workspace.results.save(
            IMPORT,
            f"Import of {files}",
            settings=chosen,
            inputs=sources,
            payload={"problems": report, "failures": failures},
            summary={"text": text, "library": library_id},
        )
    workspace.uploads.discard(token)
    return {"result": result.id}
