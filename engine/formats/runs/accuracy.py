"""Tells accurate mass from unit mass by how well an ion's m/z repeats from scan to scan."""

import numpy as np

from engine.formats.runs.raw import Points


def is_accurate_mass(points: Points) -> bool:
    mz = points.mz[:200_000]
    if not len(mz) or np.abs(mz * 20 - np.round(mz * 20)).max() < 0.01:
        return False
    errors = []
    for scan in np.unique(np.linspace(0, len(points.offsets) - 3, 200).astype(int).clip(0)):
        one, two = points.block(scan, scan + 1), points.block(scan + 1, scan + 2)
        if len(one.mz) and len(two.mz):
            errors += [np.abs(two.mz - value).min() for value in one.mz[np.argsort(one.intensity)[-3:]]]
    return bool(errors) and bool(np.median(errors) < 0.003)
