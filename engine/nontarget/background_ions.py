"""Ions that solvents, plastics, tubing and reference sprays put into most LC-MS runs."""

from functools import cache

import numpy as np

from engine.arrays import Floats
from engine.chemistry import monoisotopic_mass
from engine.nontarget.adducts import SIGNS, ion_form, protonated
from engine.nontarget.chromatograms import window_traces
from engine.spectra.run import Run
from engine.tolerance import Tolerance

# Purine, the phosphazene HP-0921 and leucine enkephalin.
_REFERENCES = ("C5H4N4", "C18H18F24N3O6P3", "C28H37N5O7")
_SODIUM_FORMATE = {count: f"(CHNaO2){count}" for count in range(1, 10)}
_POSITIVE = {
    # Phthalic anhydride, triethylamine, butylbenzenesulfonamide, triphenylphosphine oxide, oleamide and erucamide.
    "[M+H]+": ("C8H4O3", "C6H15N", "C10H15NO2S", "C18H15OP", "C18H35NO", "C22H43NO", *_REFERENCES),
    "[M+Na]+": tuple(_SODIUM_FORMATE.values()),
}
# Phthalates, tributyl phosphate, cyclic siloxanes, and polyethylene and polypropylene glycols.
_ANY_CATION = (
    *("C12H14O4", "C16H22O4", "C24H38O4", "C12H27O4P"),
    *(f"(C2H6OSi){count}" for count in range(4, 11)),
    *(f"(C2H4O){count}H2O" for count in range(4, 17)),
    *(f"(C3H6O){count}H2O" for count in range(4, 13)),
)
_NEGATIVE = {
    # Fatty acids, lauryl sulfate, alkylbenzenesulfonates, and perfluorinated carboxylic and sulfonic acids.
    "[M-H]-": (
        *("C12H24O2", "C14H28O2", "C16H32O2", "C18H36O2", "C18H34O2", "C12H26O4S"),
        *(f"C{count}H{2 * count - 6}O3S" for count in range(16, 20)),
        *(f"C{count}HF{2 * count - 1}O2" for count in range(2, 13)),
        *(f"C{count}HF{2 * count + 1}O3S" for count in (4, 6, 8)),
        *_REFERENCES,
    ),
    "[M-H+FA]-": (_REFERENCES[1], *_SODIUM_FORMATE.values()),
}
_SAMPLED_SCANS, _STRONGEST = 5, 30
# A background ion is in this share of the scans around the one in which it was noticed.
_SURROUNDING_SCANS, _PERSISTENT = 100, 0.8


@cache
def known_background(polarity: str) -> Floats:
    """Their exact m/z, ascending."""
    forms = _NEGATIVE
    if polarity == "positive":
        common = (protonated(SIGNS[polarity]), "[M+Na]+", "[M+NH4]+")
        forms = {name: (*_POSITIVE.get(name, ()), *_ANY_CATION) for name in common}
    return np.sort([ion_form(name).mz(monoisotopic_mass(one)) for name, formulas in forms.items() for one in formulas])


def persistent_ions(run: Run, ppm: float) -> Floats:
    """The mean m/z of the strongest ions that stay for a long stretch of the run."""
    seeds, firsts, length = [], [], min(_SURROUNDING_SCANS, run.scans)
    for scan in np.linspace(0, run.scans - 1, 2 * _SAMPLED_SCANS + 1).astype(int)[1::2]:
        mz, intensity = run.spectrum(scan)
        seeds.append(mz[np.argsort(-intensity, kind="stable")[:_STRONGEST]])
        firsts.append(np.full(len(seeds[-1]), np.clip(scan - length // 2, 0, run.scans - length)))
    mz, first = np.concatenate(seeds), np.concatenate(firsts)
    found = window_traces(run, *Tolerance(ppm, "ppm").bounds(mz), first, np.full(len(mz), length))
    trace, moment = (values.reshape(len(mz), length) for values in found)
    stays = (trace > 0).mean(axis=1) >= _PERSISTENT
    means = np.sort(moment[stays].sum(axis=1) / trace[stays].sum(axis=1))
    return means[np.diff(means, prepend=0) > 1e-6 * ppm * means]
