"""What the commands share: options made from settings, messages, and working through many runs."""

import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from engine.errors import InputError
from engine.settings import Setting, Settings

Output = Annotated[Path, typer.Option("--output", "-o", help="The table to write: CSV, or a workbook if .xlsx.")]

_Result = TypeVar("_Result")


def warn(messages: Iterable[object], source: str = "") -> None:
    for message in messages:
        typer.echo(f"warning: {source}: {message}" if source else f"warning: {message}", err=True)


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Replace each parameter whose type is a `Settings` class by one option per setting."""
    signature = inspect.signature(command)
    groups = {
        name: parameter.annotation
        for name, parameter in signature.parameters.items()
        if isinstance(parameter.annotation, type) and issubclass(parameter.annotation, Settings)
    }

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        built = {}
        for name, kind in groups.items():
            built[name] = kind(**{item.name: values.pop(f"{name}_{item.name}") for item in kind.describe()})
        command(**values, **built)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for name, p in signature.parameters.items() if name not in groups]
    parameters += [_option(name, item) for name, kind in groups.items() for item in kind.describe()]
    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _option(group: str, item: Setting) -> inspect.Parameter:
    about = item.description
    flag = about.flag or "--" + item.name.replace("_", "-")
    text = f"{about.label}{f' ({about.unit})' if about.unit else ''}. {about.help}".strip()
    kind: Any
    if item.kind is bool and not item.optional:
        kind, default, option = bool, item.default, typer.Option(f"{flag}/--no-{flag[2:]}", help=text)
    elif item.kind is bool:
        kind, default, option = bool | None, item.default, typer.Option(f"{flag}/--no-{flag[2:]}", help=text)
    else:
        # Taken as text, so that the settings class gives the same messages here as in a form.
        metavar = "|".join(choice.value for choice in item.kind) if issubclass(item.kind, Enum) else "VALUE"
        kind, default, option = str | None, _as_text(item.default), typer.Option(flag, help=text, metavar=metavar)
    name = f"{group}_{item.name}"
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])


def _as_text(value: Any) -> str | None:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    return None if value is None else str(value.value if isinstance(value, Enum) else value)


def for_each_run(
    paths: Sequence[Path], work: Callable[[Path], _Result], write: Callable[[list[_Result]], None]
) -> None:
    """Do `work` on each run and `write` the results. A bad run is reported and gives status 2, after the rest."""
    names = [path.resolve().name for path in paths]
    warn(f"more than one run is called {name}" for name in dict.fromkeys(names) if names.count(name) > 1)
    results = []
    for path in paths:
        try:
            results.append(work(path))
        except InputError as error:
            typer.echo(f"error: {error}" if error.file else f"error: {path.name}: {error}", err=True)
    if results:
        write(results)
    if len(results) < len(paths):
        raise typer.Exit(2)
