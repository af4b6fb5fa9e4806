"""How long work tells its caller how far it is."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Takes the share done, from 0 to 1, and a few words on the current step."""


def silent(share: float, step: str) -> None:
    """The default: nobody is listening."""


def part(progress: Progress, index: int, count: int) -> Progress:
    """Progress of the `index`-th of `count` equal parts of a job."""
    return lambda share, step: progress((index + share) / count, step)
