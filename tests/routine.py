"""Small simulated run files and a library, for the tests of cohorts, methods and watched folders."""

from engine.formats.libraries import write_library
from engine.formats.runs import write_andi
from tests.engine.screening.spectra import XYLENE
from tests.support import make_entry, make_run

ENTRIES = [make_entry("Xylene", XYLENE, rt_s=30.0)]


def xylene_run(number=0, name="test"):
    """Each number gives another height and other noise."""
    peaks = [(XYLENE, 30, 20_000 * (number + 1))]
    return make_run(peaks, background={207.0324: 300}, seconds=60, scatter_ppm=2, seed=number, name=name)


def write_run(path, number=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    write_andi(xylene_run(number), path)
    return path


def write_xylene_library(path):
    write_library(ENTRIES, path)
    return path
