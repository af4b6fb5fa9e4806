"""Array types, and the way inner loops are compiled and spread over the cores."""

import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# Each is called once, when a kernel turns out not to be in the cache: the wait that follows needs explaining.
on_first_compile: list[Callable[[], None]] = []


def compiled(function: _Function) -> _Function:
    """Compile with numba, cached on disk and free of the GIL, so that `thread_map` runs it in parallel."""
    # Put off, so that a command which needs only the array types starts without it.
    import numba

    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        kernel = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # A service's user may be able to write neither beside the source nor in a home folder.
        warnings.warn("compiled code cannot be kept: set NUMBA_CACHE_DIR to a writable folder", stacklevel=1)
        return cast(_Function, numba.njit(**options)(function))
    _watch_imports(kernel, function)
    _listen()
    return cast(_Function, kernel)


@cache
def _listen() -> None:
    from numba.core import event

    class FirstUse(event.Listener):
        def on_start(self, _event: Any) -> None:
            while on_first_compile:
                on_first_compile.pop()()

        def on_end(self, _event: Any) -> None:
            pass

    event.register("numba:compile", FirstUse())


def _watch_imports(kernel: Any, function: Callable[..., Any]) -> None:
    """Let a change to an imported kernel outdate this one's cache too.

    numba watches only a function's own file, so after an update it would go on running the old code of its callees.
    """
    stamps = {
        _cache_file(value)._source_stamp
        for value in function.__globals__.values()
        if _cache_file(value) and value.__module__ != function.__module__
    }
    if stamps and (own := _cache_file(kernel)):
        own._source_stamp = (own._source_stamp, *sorted(stamps, key=repr))


def _cache_file(value: Any) -> Any:
    is_kernel = type(value).__name__ == "CPUDispatcher"
    return getattr(value._cache, "_cache_file", None) if is_kernel else None


def thread_map(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """Apply a function that releases the GIL to each item on all cores, keeping the order."""
    import numba

    todo, cores = list(items), numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    # Handing over thousands of small items one at a time would cost as much as doing them.
    size = max(len(todo) // (8 * cores), 1)
    chunks = [todo[start : start + size] for start in range(0, len(todo), size)]
    with ThreadPoolExecutor(cores) as pool:
        return [result for done in pool.map(lambda chunk: list(map(function, chunk)), chunks) for result in done]


def frozen(values: Any, dtype: Any) -> Any:
    """A contiguous read-only view. Memory-mapped arrays are read-only, and numba would compile again for each mix."""
    array = np.ascontiguousarray(values, dtype).view()
    array.flags.writeable = False
    return array


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The indices `start, start + 1, ...` of each range, joined."""
    ends = np.cumsum(counts)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(starts - (ends - counts), counts)
