"""The points of every batch, for the control charts."""

import pandas as pd

from engine import __version__
from engine.quantitation.qc.trends import POINT_COLUMNS, trend_points
from engine.tasks.batches.store import BATCH, Batch, open_batch
from engine.workspace import Workspace
from engine.workspace.encoding import decode, encode


def all_points(workspace: Workspace) -> pd.DataFrame:
    """In order of time. A point without a time of its own takes that of its batch's import."""
    parts = []
    for record in workspace.documents.find(BATCH):
        batch = open_batch(workspace, record.id)
        if batch.body["in_trends"] and len(points := _points(batch)):
            acquired = points["acquired"].fillna(pd.Timestamp(record.created_at).tz_localize(None))
            parts.append(points.assign(acquired=acquired, batch=record.name, batch_id=record.id))
    if not parts:
        return pd.DataFrame(columns=[*POINT_COLUMNS, "batch", "batch_id"])
    return pd.concat(parts).sort_values("acquired", kind="stable").reset_index(drop=True)


def _points(batch: Batch) -> pd.DataFrame:
    """Kept on disk, so that a year of batches is not reviewed again for each chart."""
    key, cache = f"trend points {__version__} {POINT_COLUMNS} {batch.review_key}", batch.workspace.cache
    if (stored := cache.get(key)) is None:
        cache.set(key, stored := encode(trend_points(batch.review)))
    return decode(stored)
