"""Counts and lists of names, as messages give them."""

from collections.abc import Iterable, Sequence


def counted(count: int, noun: str, plural: str = "") -> str:
    """Such as "1 run" and "1,200 runs". Give `plural` where it is not the noun with an s."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def listed_once(names: Iterable[str], most: int = 4) -> str:
    """As `listed`, leaving out repeats."""
    return listed(list(dict.fromkeys(names)), most)
