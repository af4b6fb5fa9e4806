"""The ladder that is on the page: its record, with the run that it is shown on. It may be out of order."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from dash import Output, html

from engine.errors import InputError
from engine.retention.ladder import Ladder, Marker
from engine.settings import Description, Setting

DRAFT = "retention-draft"
Draft = dict[str, Any]

CARBONS = Setting("carbons", int, False, None, Description("Carbons", minimum=1, maximum=200))
MINUTES = Setting("rt_min", float, False, None, Description("RT", unit="min", minimum=0.001, maximum=10_000))


# A button that is pressed before the last change has come back would act on the ladder as it was before.
_GUARDED = ("saving", "placing", "numbering", "writing")
WHILE_CHANGING = [(Output(f"retention-{name}", "disabled"), True, False) for name in _GUARDED]


def guarded(name: str, controls: Any) -> html.Fieldset:
    """Controls that are off while a callback runs `WHILE_CHANGING`."""
    return html.Fieldset(controls, id=f"retention-{name}", className="switch")


def blank_draft() -> Draft:
    return {"rungs": [], "scale": "alkane", "source": "", "notes": [], "run": None}


def markers_of(draft: Mapping[str, Any]) -> list[Marker]:
    return [Marker(**marker) for marker in draft["rungs"]]


def with_markers(draft: Draft, markers: Sequence[Marker]) -> Draft:
    return draft | {"rungs": [asdict(marker) for marker in markers]}


def ladder_of(draft: Mapping[str, Any]) -> Ladder:
    if not draft["rungs"]:
        raise InputError("Find a ladder in a run, or read one from a file, first")
    return Ladder.from_record(draft)
