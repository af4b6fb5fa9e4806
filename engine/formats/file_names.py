"""The names of files as other programs write them, on any system."""

from pathlib import PurePosixPath

_RUN_ENDINGS = (".gz", ".zip", ".mzml", ".mzxml", ".mzdata", ".cdf", ".nc", ".raw", ".wiff", ".d", ".ms")


def stem(file: str) -> str:
    """A file's name without its folder and without endings such as .mzML.gz. Other dots are part of the name."""
    name = PurePosixPath(file.strip().replace("\\", "/")).name
    while ending := next((end for end in _RUN_ENDINGS if name.lower().endswith(end) and name.lower() != end), ""):
        name = name[: -len(ending)]
    return name
