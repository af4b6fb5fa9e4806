"""Where a compound should elute when there is no standard: retention indices, and a line from boiling points."""

from typing import TYPE_CHECKING, Any

from engine.retention.ladder import LADDER, Ladder, Rung
from engine.retention.settings import Lines, RetentionSettings, Scale

if TYPE_CHECKING:
    from engine.retention.expected import ExpectedTimes, expected_times

__all__ = ["LADDER", "ExpectedTimes", "Ladder", "Lines", "RetentionSettings", "Rung", "Scale", "expected_times"]


def __getattr__(name: str) -> Any:
    # Put off, because every command imports the settings and these two load the search.
    if name in ("ExpectedTimes", "expected_times"):
        from engine.retention import expected

        return getattr(expected, name)
    raise AttributeError(name)
