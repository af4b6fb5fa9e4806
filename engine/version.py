"""Which code is running."""

import functools
import hashlib
from pathlib import Path

import engine


@functools.cache
def code_version() -> str:
    """The version number alone would miss a fix between releases."""
    sources = sorted(Path(engine.__file__).parent.rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256(engine.__version__.encode() + b"".join(path.read_bytes() for path in sources)).hexdigest()
