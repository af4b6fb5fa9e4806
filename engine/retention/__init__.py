"""Where a compound should elute when there is no standard: retention indices, and a line from boiling points."""

from engine.retention.ladder import LADDER, Ladder, Marker
from engine.retention.settings import Lines, RetentionSettings, Scale

__all__ = ["LADDER", "Ladder", "Lines", "Marker", "RetentionSettings", "Scale"]
