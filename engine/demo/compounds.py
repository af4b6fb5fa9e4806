"""The demo's 48 standards. Names, CAS numbers, formulas and boiling points are real; spectra and times are models."""

from dataclasses import dataclass

import numpy as np

from engine.demo.model_spectra import alkane, alkylphenol, spectrum_of
from engine.demo.simulator import Spectrum

ALKANE, ALKYLPHENOL = "alkane", "alkylphenol"

# From ten carbons up: name, CAS number and boiling point in °C.
_N_ALKANES = (
    ("Decane", "124-18-5", 174),
    ("Undecane", "1120-21-4", 196),
    ("Dodecane", "112-40-3", 216),
    ("Tridecane", "629-50-5", 235),
    ("Tetradecane", "629-59-4", 254),
    ("Pentadecane", "629-62-9", 271),
    ("Hexadecane", "544-76-3", 287),
    ("Heptadecane", "629-78-7", 302),
    ("Octadecane", "593-45-3", 316),
    ("Nonadecane", "629-92-5", 330),
    ("Eicosane", "112-95-8", 343),
    ("Heneicosane", "629-94-7", 357),
    ("Docosane", "629-97-0", 369),
    ("Tricosane", "638-67-5", 380),
    ("Tetracosane", "646-31-1", 391),
    ("Pentacosane", "629-99-2", 402),
    ("Hexacosane", "630-01-3", 412),
    ("Heptacosane", "593-49-7", 422),
    ("Octacosane", "630-02-4", 432),
    ("Nonacosane", "630-03-5", 441),
    ("Triacontane", "638-68-6", 450),
    ("Hentriacontane", "630-04-6", 458),
    ("Dotriacontane", "544-85-4", 467),
    ("Tritriacontane", "630-05-7", 475),
    ("Tetratriacontane", "14167-59-0", 483),
    ("Pentatriacontane", "630-07-9", 490),
)
# Name, CAS number, boiling point, model retention index, carbons, and the lengths of the ions that branches favour.
_ISOPRENOIDS = (
    ("Pristane", "1921-70-6", 296, 1707, 19, (8, 13)),
    ("Phytane", "638-36-8", 322, 1811, 20, (9, 13, 14)),
)
# Name, CAS number, boiling point, model retention index, carbons off the ring, and those lost by benzylic cleavage.
_ALKYLPHENOLS = (
    ("2-Methylphenol", "95-48-7", 191, 1054, 1, 0),
    ("4-Methylphenol", "106-44-5", 202, 1076, 1, 0),
    ("2,6-Dimethylphenol", "576-26-1", 201, 1108, 2, 0),
    ("2-Ethylphenol", "90-00-6", 204, 1138, 2, 1),
    ("2,4-Dimethylphenol", "105-67-9", 211, 1150, 2, 0),
    ("4-Ethylphenol", "123-07-9", 218, 1166, 2, 1),
    ("3,5-Dimethylphenol", "108-68-9", 222, 1173, 2, 0),
    ("3,4-Dimethylphenol", "95-65-8", 227, 1193, 2, 0),
    ("2,4,6-Trimethylphenol", "527-60-6", 220, 1203, 3, 0),
    ("4-Isopropylphenol", "99-89-8", 228, 1227, 3, 1),
    ("4-n-Propylphenol", "645-56-7", 232, 1260, 3, 2),
    ("2,3,5-Trimethylphenol", "697-82-5", 235, 1275, 3, 0),
    ("4-tert-Butylphenol", "98-54-4", 237, 1295, 4, 1),
    ("2-tert-Butyl-4-methylphenol", "2409-55-4", 237, 1350, 5, 1),
    ("4-n-Butylphenol", "1638-22-8", 248, 1362, 4, 3),
    ("4-tert-Pentylphenol", "80-46-6", 262, 1404, 5, 2),
    ("4-n-Pentylphenol", "14938-35-3", 250, 1455, 5, 4),
    ("2,4-Di-tert-butylphenol", "96-76-4", 264, 1513, 8, 1),
    ("4-tert-Octylphenol", "140-66-9", 279, 1605, 8, 5),
    ("4-n-Nonylphenol", "104-40-5", 317, 1865, 9, 8),
)


@dataclass(frozen=True, eq=False)
class Compound:
    name: str
    cas: str
    formula: str
    boiling_point_c: float
    compound_class: str
    retention_index: float
    spectrum: Spectrum

    @property
    def rt_s(self) -> float:
        return retention_s(self.retention_index)


def retention_s(retention_index: float) -> float:
    """The model oven programme: the n-alkanes' times follow their boiling points, with a slight bow."""
    boiling = np.interp(retention_index, 100 * (10 + np.arange(len(_N_ALKANES))), [row[2] for row in _N_ALKANES])
    above_decane = boiling - _N_ALKANES[0][2]
    return float(300 + 4.2 * above_decane + 0.0016 * above_decane**2)


def standards() -> list[Compound]:
    """28 alkanes and 20 alkylphenols, in their order of elution."""
    straight = [(*row, 100 * carbons, carbons, ()) for carbons, row in enumerate(_N_ALKANES, 10)]
    compounds = []
    for name, cas, boiling, index, carbons, favoured in (*straight, *_ISOPRENOIDS):
        spectrum = spectrum_of(alkane(carbons, favoured))
        compounds.append(Compound(name, cas, f"C{carbons}H{2 * carbons + 2}", boiling, ALKANE, index, spectrum))
    for name, cas, boiling, index, side, lost in _ALKYLPHENOLS:
        spectrum = spectrum_of(alkylphenol(side, lost), vary_as=name)
        compounds.append(Compound(name, cas, f"C{6 + side}H{6 + 2 * side}O", boiling, ALKYLPHENOL, index, spectrum))
    return sorted(compounds, key=lambda compound: compound.retention_index)
