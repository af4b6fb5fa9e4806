"""Model spectra for the screening tests, with masses from formulas, and a short way to search for them."""

from engine.chemistry import cation_mass
from engine.screening.search import screen
from engine.screening.settings import ScreenSettings
from tests.support import make_entry


def spectrum(**ions):
    return {cation_mass(formula): share for formula, share in ions.items()}


XYLENE = spectrum(C7H7=100, C8H10=50, C8H9=22, C6H5=12, C4H3=9, C5H5=8, C6H7=7)
CHLOROPHENOL = spectrum(C6H5ClO=100, C5H4=45, C5H5=30, C5H3=25, C6H4O=18, C5H5Cl=9, C3H2Cl=7)


def alkane(carbons, molecular_ion=4.0):
    ions = spectrum(C4H9=100, C5H11=65, C6H13=42, C4H7=24, C5H9=14, C7H15=12, C6H11=9, C8H17=7)
    return ions | ({cation_mass(f"C{carbons}H{2 * carbons + 2}"): molecular_ion} if molecular_ion else {})


def distinct(number):
    """A spectrum that shares no ion with the others of its family."""
    return {110.0123 + 37 * ion + 1.003 * number: share for ion, share in enumerate((100, 70, 50, 35, 25, 15, 10))}


def search(run, *entries, **settings):
    """The hits by name. An entry is (name, ions, time in s), and optionally a formula."""
    library = [make_entry(name, ions, rt_s=rt_s, formula="".join(formula)) for name, ions, rt_s, *formula in entries]
    return {hit.name: hit for hit in screen(run, library, ScreenSettings(**settings)).hits}
