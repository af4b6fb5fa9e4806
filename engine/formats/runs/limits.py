"""The largest run that is read. Each limit lies well above what labs bring, and is checked before the work is done."""

from engine.errors import InputError

GIB = 1024**3

MAX_FILE_BYTES = 16 * GIB
MAX_UNPACKED_BYTES = 16 * GIB
# Runs shrink 2 to 30 times when packed, and nothing but endless repetition shrinks this much.
MAX_UNPACK_RATIO = 300
ALWAYS_UNPACKED_BYTES = 64 * 1024**2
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


def check_scan(points: int) -> None:
    if points > MAX_SCAN_POINTS:
        raise InputError(f"a scan has more than the limit of {MAX_SCAN_POINTS:,} points")


def check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES / GIB:g} GiB: export it centroided or in parts")


def allowed_unpacked_bytes(packed: int) -> int:
    return min(max(MAX_UNPACK_RATIO * packed, ALWAYS_UNPACKED_BYTES), MAX_UNPACKED_BYTES)


def check_unpacking(unpacked: int, packed: int) -> None:
    if unpacked > MAX_UNPACKED_BYTES:
        raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES / GIB:g} GiB")
    if unpacked > allowed_unpacked_bytes(packed):
        raise InputError(f"unpacks to more than the limit of {MAX_UNPACK_RATIO} times its size, which no run does")
