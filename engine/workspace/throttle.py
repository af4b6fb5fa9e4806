"""Slows the guessing of passwords. A refused attempt costs the server nothing: no thread waits."""

import math
import threading
import time
from collections.abc import Callable

from engine.errors import InputError

# One name from one address is slowed soon. The wider counts allow more, so that a colleague's slips, or a stranger's
# guesses at a name, do not shut a person out at once.
_FREE_FAILURES = {"pair": 5, "name": 20, "address": 20}
_FIRST_WAIT_S = 5
_LONGEST_WAIT_S = 300
_FORGOTTEN_AFTER_S = 3600


class TooManyAttemptsError(InputError):
    def __init__(self, wait_s: int) -> None:
        super().__init__(f"Too many failed attempts. Try again in {wait_s} s.")
        self.wait_s = wait_s


class Throttle:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        # The number of failures, and the time of the last one.
        self._failures: dict[tuple[str, ...], tuple[int, float]] = {}
        self._lock = threading.Lock()

    def attempt(self, name: str, address: str) -> None:
        """Refuse, or count a failure in advance: otherwise attempts sent all at once would all be tried."""
        with self._lock:
            now = self._clock()
            self._failures = {key: seen for key, seen in self._failures.items() if now - seen[1] < _FORGOTTEN_AFTER_S}
            keys = ("pair", name, address), ("name", name), ("address", address)
            wait_s = max(self._wait_s(key, now) for key in keys)
            if wait_s > 0:
                raise TooManyAttemptsError(math.ceil(wait_s))
            for key in keys:
                self._failures[key] = self._failures.get(key, (0, now))[0] + 1, now

    def succeeded(self, name: str, address: str) -> None:
        """Forgive this person's own slips, and nobody else's guesses."""
        with self._lock:
            own, _ = self._failures.pop(("pair", name, address), (0, 0))
            for key in ("name", name), ("address", address):
                count, last = self._failures.pop(key, (0, 0))
                if count > own:
                    self._failures[key] = count - own, last

    def _wait_s(self, key: tuple[str, ...], now: float) -> float:
        count, last = self._failures.get(key, (0, now))
        beyond = count - _FREE_FAILURES[key[0]]
        return 0 if beyond < 0 else last + min(_FIRST_WAIT_S * 2**beyond, _LONGEST_WAIT_S) - now
