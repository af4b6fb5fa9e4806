"""A piece of long work, described by plain values so that it can be queued, cached, retried and repeated."""

import importlib
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

from engine.errors import InputError
from engine.progress import Progress, silent
from engine.version import code_version
from engine.workspace.encoding import sha256, to_json
from engine.workspace.records import Source
from engine.workspace.results import Origin, made_by
from engine.workspace.workspace import Workspace


@dataclass(frozen=True)
class Work:
    """A call of `task(workspace, progress, **arguments)`, which returns a small dict: the outcome.

    Arguments and outcome pass through JSON, so a `Settings` object arrives as its record.
    """

    # A module-level function, or its "module:function".
    task: Callable[..., Mapping[str, Any]] | str
    title: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    # Every input that the task reads. With these given, equal work is done once: so leave them out for a task that
    # changes anything besides saving results.
    cache_on: Sequence[Source] | None = None

    @property
    def task_name(self) -> str:
        return self.task if isinstance(self.task, str) else f"{self.task.__module__}:{self.task.__qualname__}"

    @property
    def cache_key(self) -> str:
        if self.cache_on is None:
            return ""
        return sha256(to_json([code_version(), self.task_name, sorted(self.arguments.items()), list(self.cache_on)]))


def resolve(name: str) -> Callable[..., Any]:
    module, _, function = name.partition(":")
    return getattr(importlib.import_module(module), function)


def cached_outcome(workspace: Workspace, work: Work) -> dict[str, Any] | None:
    """The outcome of equal work done earlier, if the results that it saved are still there."""
    key = work.cache_key
    stored = workspace.cache.get(key) if key else None
    if stored is None:
        return None
    outcome, result_ids = json.loads(stored)
    try:
        results = [workspace.results.get(id) for id in result_ids]
    except InputError:
        # The cache has outlived a restore from an older backup.
        return None
    return outcome if all(result.cache_key == key and not result.deleted_at for result in results) else None


def repeatable(work: Work) -> AbstractContextManager[Origin]:
    """Record, with the result that the block saves, the work that computes it again."""
    arguments = json.loads(to_json(work.arguments))
    return made_by(Origin({"task": work.task_name, "arguments": arguments, "code": code_version()}, work.cache_key))


def perform(workspace: Workspace, work: Work, progress: Progress = silent) -> dict[str, Any]:
    """Do the work in this process, unless it is cached."""
    if (known := cached_outcome(workspace, work)) is not None:
        return known
    with repeatable(work) as origin:
        arguments = json.loads(to_json(work.arguments))
        outcome = json.loads(to_json(resolve(work.task_name)(workspace, progress, **arguments) or {}))
    # An input that was edited meanwhile would file this outcome under the wrong content.
    if work.cache_on is not None and all(workspace.is_current(source) for source in work.cache_on):
        workspace.cache.set(work.cache_key, to_json([outcome, origin.saved]))
    return outcome
