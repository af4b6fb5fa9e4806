"""`python -m engine.tasks.warm_up` compiles the GC methods' kernels into numba's cache, ahead of their first use."""

from engine.deconvolution.identification import deconvolve
from engine.library.building import build_library
from engine.library.standards import Standard
from engine.screening import warm_up as screening
from engine.spectra.search_table import search_table


def warm_up() -> None:
    screening.warm_up()
    run, entry = screening.small_case()
    deconvolve(run, [entry])
    search_table([entry], [entry])
    build_library(run, [Standard(entry.name, rt_s=entry.rt_s, formula=entry.formula)])


if __name__ == "__main__":
    warm_up()
