"""Finding the methods that `--method` names."""

from collections.abc import Collection, Sequence
from contextlib import closing
from pathlib import Path

from engine.errors import InputError
from engine.methods import KINDS, NamedMethod, read_method_file
from engine.settings import Settings

_DEFAULT_DATA = Path("ionsieve-data")


def kinds_for(taken: Collection[type[Settings]]) -> list[str]:
    """The kinds of method that a command with these settings can follow in full."""
    return [kind for kind, parts in KINDS.items() if all(part in taken for part in parts.values())]


def settings_of(
    names: Sequence[str], data: Path | None, kinds: list[str], notes: list[str]
) -> dict[type[Settings], Settings]:
    found: dict[type[Settings], Settings] = {}
    for name in names:
        from_file = data is None and (Path(name).is_file() or name.lower().endswith(".json"))
        method = read_method_file(Path(name), notes) if from_file else _stored(name, data or _DEFAULT_DATA, kinds)
        if method.kind not in kinds:
            raise InputError(f"'{name}' is a method for {method.kind}; this command takes one for {' or '.join(kinds)}")
        if any(type(part) in found for part in method.parts.values()):
            raise InputError(f"two methods for {method.kind} were given")
        found |= {type(part): part for part in method.parts.values()}
    return found


def _stored(name: str, data: Path, kinds: list[str]) -> NamedMethod:
    from engine.workspace import Workspace
    from engine.workspace.database import DATABASE_FILE
    from engine.workspace.methods import find_methods, load_method, methods_called

    if not (data / DATABASE_FILE).is_file():
        raise InputError(f"'{name}' is not a method file, and there is no workspace in {data}: give it with --data")
    with closing(Workspace(data)) as workspace:
        same = methods_called(workspace, name, *kinds)
        if len(same) > 1:
            raise InputError(f"several methods are called '{name}': export the one that you mean, and give its file")
        if not same:
            known = ", ".join(f"'{document.name}'" for document in find_methods(workspace, *kinds)) or "none"
            raise InputError(f"the workspace has no method '{name}' for this command. It has {known}")
        return load_method(workspace, same[0].id)
