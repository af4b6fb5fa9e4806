"""`ionsieve workspace`: backup, restore and checks. The commands work while the server runs."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.cli.common import warn
from engine.errors import InputError

if TYPE_CHECKING:
    from engine.workspace import Workspace

app = typer.Typer(help="Back up, restore and check the dashboard's workspace.", no_args_is_help=True)

_DEFAULT_DATA = Path("ionsieve-data")
# As opposed to 2, which says that the command could not do its work.
_FOUND_FAULTS = 1

_Data = Annotated[Path, typer.Option("--data", metavar="DIR", help="The workspace, as given to the dashboard.")]


@app.command()
def backup(
    target: Annotated[Path, typer.Argument(metavar="FILE", help="The ZIP file to write, or a folder to put it in.")],
    data: _Data = _DEFAULT_DATA,
) -> None:
    """Write the whole workspace to one file, and print its path."""
    from datetime import UTC, datetime

    from engine.workspace.backup import back_up

    if target.is_dir():
        target /= f"ionsieve-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.zip"
    made = back_up(_checked(data), target)
    typer.echo(target)
    _end_on(made.faults)


@app.command()
def restore(
    source: Annotated[Path, typer.Argument(metavar="FILE", help="What the backup command wrote.")],
    data: _Data = _DEFAULT_DATA,
    repair: Annotated[
        bool, typer.Option("--repair", help="Only put back the missing or damaged files of an existing workspace.")
    ] = False,
) -> None:
    """Make a workspace from a backup, in a new or empty folder."""
    from engine.workspace import backup as backups
    from engine.workspace.disks import share_warning
    from engine.workspace.integrity import storage_faults
    from engine.workspace.ownership import is_root

    if not repair:
        restored = backups.restore(source, data)
        typer.echo(f"Restored the workspace as it was at {restored.created_at} to {data.resolve()}")
        warn(filter(None, [share_warning(data)]))
        if is_root() and data.stat().st_uid == 0:
            warn([f"it belongs to root. If the server runs as another user: chown -R USER {data.resolve()}"])
        _end_on(restored.faults)
        return
    with _existing(data) as workspace:
        mended = backups.repair(workspace, source)
        typer.echo(f"Files put back: {len(mended)}." + " Restart the server if it is running." * bool(mended))
        _end_on(storage_faults(workspace))


@app.command()
def verify(
    data: _Data = _DEFAULT_DATA,
    result: Annotated[
        list[int] | None, typer.Option(metavar="N", help="Compute only this result again; repeatable.")
    ] = None,
    original: Annotated[
        list[Path] | None,
        typer.Option(metavar="RUN", help="Compare only this instrument file with its run; repeatable."),
    ] = None,
    storage_only: Annotated[bool, typer.Option("--storage-only", help="Check the checksums, and no more.")] = False,
) -> None:
    """Check every stored byte, and compute every result again from its recorded inputs and settings."""
    from engine.workspace.integrity import storage_faults
    from engine.workspace.verifying import all_result_ids

    if storage_only and (result or original):
        raise InputError("--storage-only does not go with --result or --original")
    with _existing(data) as workspace:
        if result or original:
            passed = [_check_original(workspace, path) for path in original or ()]
            passed += _check_results(workspace, result or [])
        else:
            faults = storage_faults(workspace)
            typer.echo("\n".join(f"storage\tdamaged\t{_one_line(fault)}" for fault in faults) or "storage\twhole")
            unreadable = any(fault.startswith("the database is damaged") for fault in faults)
            ids = [] if storage_only or unreadable else all_result_ids(workspace)
            passed = [not faults, *_check_results(workspace, ids)]
    if not all(passed):
        raise typer.Exit(_FOUND_FAULTS)


@app.command("clear-cache")
def clear_cache(data: _Data = _DEFAULT_DATA) -> None:
    """Empty the cache, and remove what killed jobs have left. Nothing is lost."""
    with _existing(data) as workspace:
        workspace.leftovers.sweep()
        workspace.cache.empty()


def _check_results(workspace: "Workspace", ids: list[int]) -> list[bool]:
    from engine.workspace.verifying import Verdict, check_result

    passed = []
    for result in [workspace.results.get(id) for id in ids]:
        checked = check_result(workspace, result)
        fields = f"result {result.id}", checked.verdict, result.kind, result.title, checked.remark
        typer.echo("\t".join(map(_one_line, fields)).rstrip())
        passed.append(checked.verdict is Verdict.SAME)
    if passed:
        typer.echo(f"{sum(passed):,} of {len(passed):,} results came out the same", err=True)
    return passed


def _check_original(workspace: "Workspace", path: Path) -> bool:
    from engine.workspace.integrity import runs_from

    try:
        records = runs_from(workspace, path)
    except InputError as error:
        typer.echo(f"original\tdiffers\t{_one_line(str(error))}")
        return False
    for record in records:
        typer.echo(f"run {record.id}\tsame\t{_one_line(record.name)}\t{path.name}")
    return True


def _one_line(text: str) -> str:
    return "".join(sign if sign.isprintable() else " " for sign in text)


def _end_on(faults: list[str]) -> None:
    warn(faults)
    if faults:
        raise typer.Exit(_FOUND_FAULTS)


def _existing(data: Path) -> "closing[Workspace]":
    from engine.workspace import Workspace

    return closing(Workspace(_checked(data)))


def _checked(data: Path) -> Path:
    from engine.workspace.database import DATABASE_FILE

    if not (data / DATABASE_FILE).is_file():
        raise InputError(f"there is no workspace in {data.resolve()}: name it with --data")
    return data
