"""The largest run that is read. Each limit lies well above what labs bring, and is checked before the work is done."""

from engine.errors import InputError

GIB = 1024**3

MAX_FILE_BYTES = 16 * GIB
MAX_UNPACKED_BYTES = 16 * GIB
# Runs shrink 2 to 30 times when packed, and nothing but endless repetition shrinks this much.
MAX_UNPACK_RATIO = 300
MAX_ZIP_MEMBERS = 20_000
# Points that are kept, so centroids for profile data. A run takes 28 bytes a point with its index.
MAX_POINTS = 400_000_000
MAX_SCAN_POINTS = 10_000_000
MAX_SCANS = 5_000_000
MAX_MZ = 100_000.0
MAX_TIME_S = 7 * 24 * 3600.0


def check_counts(scans: int = 0, points: int = 0) -> None:
    for count, limit, what in (scans, MAX_SCANS, "scans"), (points, MAX_POINTS, "points"):
        if count > limit:
            raise InputError(f"has more than the limit of {limit:,} {what}: export a shorter time or mass range")
