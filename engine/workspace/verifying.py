"""Computing stored results again, and comparing."""

import logging
import math
from collections import Counter
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import select

from engine import __version__
from engine.errors import InputError
from engine.progress import Progress, silent
from engine.workspace import blobs
from engine.workspace.as_seen import Recomputed, recompute
from engine.workspace.encoding import decode, sha256
from engine.workspace.results import Result
from engine.workspace.schema import results
from engine.workspace.work import code_version
from engine.workspace.workspace import Workspace

# Another processor or numpy may add in another order.
_ROUNDING = 1e-9
_PARTS_NAMED = 5


class Verdict(StrEnum):
    SAME = "same"
    DIFFERS = "differs"
    NOT_COMPUTED = "not computed"


@dataclass(frozen=True)
class Checked:
    verdict: Verdict
    remark: str


def all_result_ids(workspace: Workspace) -> list[int]:
    """Those in the bin too."""
    with workspace.database.reading() as connection:
        return list(connection.scalars(select(results.c.id).order_by(results.c.id)))


def check_result(workspace: Workspace, result: Result, progress: Progress = silent) -> Checked:
    """Compute a result again from what it recorded. This changes nothing."""
    try:
        verdict, remark = _compare(workspace, result, recompute(workspace, result, progress))
    except InputError as error:
        verdict, remark = Verdict.NOT_COMPUTED, str(error)
    except Exception as error:
        # A task of another version may take other arguments, and the remaining results still have to be checked.
        logging.getLogger(__name__).exception("Result %d could not be computed again", result.id)
        verdict, remark = Verdict.NOT_COMPUTED, f"its task failed ({type(error).__name__})"
    return Checked(verdict, "; ".join(filter(None, (remark, _about_version(result, verdict)))))


def _about_version(result: Result, verdict: Verdict) -> str:
    if result.version != __version__:
        advice = "" if verdict is Verdict.SAME else f": check it with {result.version}"
        return f"made by Ionsieve {result.version}, and this is {__version__}{advice}"
    if verdict is not Verdict.SAME and result.recipe and result.recipe.get("code") != code_version():
        return f"made by another build of Ionsieve {__version__}"
    return ""


def _compare(workspace: Workspace, result: Result, again: Recomputed) -> tuple[Verdict, str]:
    with workspace.database.reading() as connection:
        stored = {name: blobs.get(connection, checksum) for name, checksum in result.parts.items()}
    if damaged := [name for name, data in stored.items() if sha256(data) != result.parts[name]]:
        return Verdict.DIFFERS, f"damaged in storage: {_listed(damaged)}"
    unequal = [name for name in stored | again.parts if stored.get(name) != again.parts.get(name)]
    different = [
        name
        for name in unequal
        if name not in stored.keys() & again.parts.keys()
        or not _alike(decode(stored[name]), decode(again.parts[name]), result.version)
    ]
    # A later version may know more settings.
    different += ["the settings"] * (not _within(result.settings, again.settings))
    different += ["the inputs"] * (result.inputs != again.inputs)
    if different:
        return Verdict.DIFFERS, f"in {_listed(different)}"
    return Verdict.SAME, "apart from rounding or the version's number" if unequal else ""


def _listed(names: list[str]) -> str:
    more = len(names) - _PARTS_NAMED
    return ", ".join(names[:_PARTS_NAMED]) + f" and {more} more" * (more > 0)


def _within(old: Any, new: Any) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        return all(name in new and _within(value, new[name]) for name, value in old.items())
    return _alike(old, new, __version__)


def _alike(old: Any, new: Any, old_version: str) -> bool:
    """Equal but for rounding, and for the version's number that a report prints."""
    old, new = _plain(old), _plain(new)
    if type(old) is not type(new):
        return False
    if isinstance(old, dict):
        # A later version may have added columns or fields.
        known = old.keys() == new.keys() if old_version == __version__ else old.keys() <= new.keys()
        return known and all(_alike(old[key], new[key], old_version) for key in old)
    if isinstance(old, list):
        return len(old) == len(new) and all(_alike(*pair, old_version) for pair in zip(old, new, strict=True))
    if isinstance(old, float):
        return math.isclose(old, new, rel_tol=_ROUNDING) or (math.isnan(old) and math.isnan(new))
    if isinstance(old, str):
        renamed = old.replace(f"Ionsieve {old_version}", f"Ionsieve {__version__}")
        return new == renamed or (old, new) == (old_version, __version__)
    return old is new or bool(old == new)


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        cells, seen = value.astype(object).where(value.notna(), None), Counter[Any]()
        columns = {"index": cells.index.tolist()}
        for name, column in cells.items():
            seen[name] += 1
            columns[f"{name} {seen[name]}"] = column.tolist()
        return columns
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value.decode("latin-1") if isinstance(value, bytes) else value
