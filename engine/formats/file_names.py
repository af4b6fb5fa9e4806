"""The names of files as other programs write them, on any system."""

import re
from pathlib import PurePosixPath

_RUN_ENDINGS = (".gz", ".zip", ".mzml", ".mzxml", ".mzdata", ".cdf", ".nc", ".raw", ".wiff", ".d", ".ms")


def stem(file: str) -> str:
    """A file's name without its folder and without endings such as .mzML.gz. Other dots are part of the name."""
    name = PurePosixPath(file.strip().replace("\\", "/")).name
    while ending := next((end for end in _RUN_ENDINGS if name.lower().endswith(end) and name.lower() != end), ""):
        name = name[: -len(ending)]
    return name


def run_label(name: str, sample_name: str) -> str:
    """How a run is shown: by its sample, and by its own name too, since many runs may be of one sample."""
    if sample_name.startswith(f"{name} "):
        return sample_name
    sample_words, own_words = (set(re.findall(r"[^\W_]+", text.casefold())) for text in (sample_name, name))
    return name if sample_words <= own_words else f"{sample_name} ({name})"
