"""What the commands share: options made from settings and named methods, and messages."""

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum
from pathlib import Path
from typing import Annotated, Any

import typer

from engine.cli.methods import kinds_for, settings_of
from engine.settings import Setting, Settings

Output = Annotated[Path, typer.Option("--output", "-o", help="The table to write: CSV, or a workbook if .xlsx.")]

_held: ContextVar[list[str] | None] = ContextVar("held", default=None)
_context: ContextVar[typer.Context] = ContextVar("context")


def warn(messages: Iterable[object], source: str = "") -> None:
    held = _held.get()
    for message in messages:
        line = f"warning: {source}: {message}" if source else f"warning: {message}"
        if held is None:
            typer.echo(line, err=True)
        else:
            held.append(line)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect the lines that `warn` would print."""
    lines: list[str] = []
    token = _held.set(lines)
    try:
        yield lines
    finally:
        _held.reset(token)


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Replace each parameter whose type is a `Settings` class by one option per setting.

    If a kind of named method fits those classes, the command also takes one. Options that are typed overrule it.
    """
    signature = inspect.signature(command)
    groups = {
        name: parameter.annotation
        for name, parameter in signature.parameters.items()
        if isinstance(parameter.annotation, type) and issubclass(parameter.annotation, Settings)
    }
    kinds = kinds_for(groups.values())

    @functools.wraps(command)
    def wrapper(context: typer.Context, **values: Any) -> None:
        notes: list[str] = []
        saved = settings_of(values.pop("named_methods", None) or [], values.pop("methods_in", None), kinds, notes)
        warn(notes)
        built = {}
        for name, kind in groups.items():
            record = {item.name: values.pop(f"{name}_{item.name}") for item in kind.describe()}
            if kind in saved:
                typed = {key: value for key, value in record.items() if _is_typed(context, f"{name}_{key}")}
                record = vars(saved[kind]) | typed
            built[name] = kind(**record)
        token = _context.set(context)
        try:
            command(**values, **built)
        finally:
            _context.reset(token)

    parameters = [inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)]
    parameters += [p.replace(kind=p.KEYWORD_ONLY) for name, p in signature.parameters.items() if name not in groups]
    if kinds:
        parameters += _method_options(kinds, "--named-method" if "method" in signature.parameters else "--method")
    parameters += [_option(name, item) for name, kind in groups.items() for item in kind.describe()]
    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def was_given(parameter: str) -> bool:
    """Whether an option of the running command was typed. A setting's is called `<its class's parameter>_<field>`."""
    return _is_typed(_context.get(), parameter)


def _is_typed(context: typer.Context, parameter: str) -> bool:
    """Going by the value would miss an option that sets the default again."""
    source = context.get_parameter_source(parameter)
    return source is not None and source.name == "COMMANDLINE"


def _method_options(kinds: list[str], flag: str) -> list[inspect.Parameter]:
    text = f"Settings saved for {' or '.join(kinds)}: an exported file, or a name. Other options overrule them."
    where = typer.Option("--data", metavar="DIR", help="The workspace that holds a method given by name.")
    options = {
        "named_methods": Annotated[list[str] | None, typer.Option(flag, metavar="FILE|NAME", help=text)],
        "methods_in": Annotated[Path | None, where],
    }
    keyword = inspect.Parameter.KEYWORD_ONLY
    return [inspect.Parameter(name, keyword, default=None, annotation=kind) for name, kind in options.items()]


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
