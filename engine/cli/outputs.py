"""Where commands write: checks before any work is done, and several files as one."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from engine.errors import InputError
from engine.files import atomic_write, check_not_in_use


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse files that cannot be written, or that would replace an input or each other."""
    files = [path for path in outputs if path]
    _refuse_overwriting(files, inputs)
    for position, path in enumerate(files):
        if any(_same(path, earlier) for earlier in files[:position]):
            raise InputError("one output would overwrite another: give each its own name", path)
        if not path.parent.is_dir():
            raise InputError(f"cannot be written: there is no folder {path.parent}", path)
        if path.suffix.lower() in (".xls", ".ods"):
            raise InputError(f"{path.suffix} files are not written: name it .xlsx or .csv", path)
        if path.is_dir():
            raise InputError("cannot be written: this is a folder, not a file", path)
        check_not_in_use(path)


def check_folder(folder: Path, names: Iterable[str], inputs: Iterable[Path | None]) -> None:
    """The same for the named files of a folder, which need not exist yet, or for the workbook in its place."""
    if is_workbook(folder):
        check_outputs([folder], inputs)
        return
    if not next(place for place in (folder, *folder.absolute().parents) if place.exists()).is_dir():
        raise InputError("cannot be made a folder: a file is in the way", folder)
    files = [folder / name for name in names]
    _refuse_overwriting(files, inputs)
    for path in files:
        check_not_in_use(path)


def is_workbook(output: Path) -> bool:
    return output.suffix.lower() == ".xlsx"


def write_folder(folder: Path, contents: Mapping[str, bytes]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made a folder: {error.strerror}", folder) from error
    write_files({folder / name: content for name, content in contents.items()})


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Every file is written in full before any takes its place."""
    with ExitStack() as stack:
        for path, content in contents.items():
            stack.enter_context(atomic_write(path)).write_bytes(content)


def _refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path | None]) -> None:
    read = [path for path in inputs if path]
    for output in outputs:
        if any(_same(output, path) for path in read):
            raise InputError("the output would overwrite this input: give it its own name", output)


def _same(first: Path, second: Path) -> bool:
    try:
        # Names alone would miss another spelling on a disk that ignores case.
        return first.samefile(second)
    except OSError:
        return first.resolve() == second.resolve()
