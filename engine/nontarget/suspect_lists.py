"""Suspect lists, as the NORMAN Suspect List Exchange, CompTox and patRoon have them or as people type them."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from engine.chemistry import composition, monoisotopic_mass
from engine.errors import InputError
from engine.formats.tables import Source, Table, TableSettings, read_table
from engine.nontarget.adducts import ion_form
from engine.nontarget.formulas import atom_counts, double_bond_equivalents
from engine.nontarget.settings import ELEMENTS, TimeUnit
from engine.nontarget.standard_lists import FORMULA_HEADINGS, NAME_HEADINGS, TIME_COLUMNS, plain_formula, times_s

# `mass` is that of M. `mz` is given only where that is unknown, and `adduct` is empty for any ion of M.
COLUMNS = {"name": "", "formula": "", "mass": np.nan, "mz": np.nan, "adduct": "", "rt_s": np.nan}
_HEADINGS = {
    "name": (*NAME_HEADINGS, "preferred name", "chemical name", "suspect"),
    "formula": FORMULA_HEADINGS,
    # A salt's parent ion, without its counter-ion.
    "ms_ready_formula": (),
    "ms_ready_smiles": (),
    "smiles": ("canonical smiles", "isomeric smiles"),
    "inchi": ("stdinchi", "standard inchi"),
    "neutral_mass": ("monoisotopic mass", "monoiso mass", "exact mass", "monoisotopic"),
    "mz": ("m/z", "precursor mz"),
    "adduct": ("ion", "ion type", "precursor type"),
    **TIME_COLUMNS,
}
_IDENTIFYING = ("formula", "ms_ready_formula", "ms_ready_smiles", "smiles", "inchi", "neutral_mass", "mz")
_PERMANENT = {1: "[M]+", 2: "[M]2+", -1: "[M]-"}
_NOT_GIVEN = ("", "-", "na", "n/a", "nan", "null", "none")
# A typed m/z belongs to the formula's ion if it is this near, in Da.
_SAME_ION_DA = 0.02
_USUAL_IONS = ("[M+H]+", "[M-H]-", "[M+Na]+", "[M+NH4]+", "[M+K]+", "[M+Cl]-", "[M-H+FA]-", "[M-H+HAc]-", "[M+2H]2+")


def read_suspects(
    source: Source, settings: TableSettings | None = None, run_end_s: float = 0.0, unit: TimeUnit | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """The `COLUMNS`, and notes. Public lists hold mixtures and polymers, which are left out with a note."""
    table = read_table(source, _HEADINGS, settings=settings)
    if not any(column in table for column in _IDENTIFYING):
        raise InputError("there is no column 'formula', 'smiles', 'inchi', 'neutral_mass' or 'mz'", table.name)
    timed = any(column in table for column in TIME_COLUMNS)
    times, time_notes = times_s(table, run_end_s, unit) if timed else (np.full(len(table), np.nan), [])
    cells = {column: _cells(table, column) for column in _HEADINGS}
    masses, stated_mz = (table.numbers(column, optional=True, below=20_000) for column in ("neutral_mass", "mz"))
    rows, unread = [], []
    for row in range(len(table)):
        try:
            suspect = _suspect({column: cells[column][row] for column in cells}, masses[row], stated_mz[row])
            rows.append(suspect | {"rt_s": times[row]})
        except InputError as error:
            unread.append(table.error(error.cause, row))
    if not rows:
        raise unread[0] if unread else InputError("the list has no suspects", table.name)
    notes = [f"{table.name}: {note}" for note in (*table.notes, *time_notes)]
    if unread:
        notes.append(f"{len(unread)} of {len(table)} suspects were left out, the first being {unread[0]}")
    return completed(pd.DataFrame(rows)), notes


def completed(suspects: pd.DataFrame) -> pd.DataFrame:
    """With all the `COLUMNS`. Lists that release 0.1.0 stored have a name, formula and mass only."""
    filled = suspects.reindex(columns=list(COLUMNS)).astype(object).fillna(COLUMNS)
    return filled.astype({column: type(empty) for column, empty in COLUMNS.items()})


def _cells(table: Table, column: str) -> list[str]:
    return ["" if cell.lower() in _NOT_GIVEN else cell for cell in table.text(column, optional=True)]


def _suspect(cells: dict[str, str], mass: float, mz: float) -> dict[str, object]:
    adduct = ion_form(cells["adduct"]).name if cells["adduct"] else ""
    try:
        formula, charge = _structure(cells)
    except InputError:
        # The listed mass of a mixture or a salt is not that of an ion, but a listed m/z is.
        if not mz > 0:
            raise
        formula, charge, mass = "", 0, np.nan
    if formula:
        mass = monoisotopic_mass(formula)
    if charge:
        if charge not in _PERMANENT:
            raise InputError(f"an ion of charge {charge:+d} is not sought")
        # Lists that give every entry [M+H]+ give it to their cations too, which take no proton.
        adduct = _PERMANENT[charge] if adduct in ("", "[M+H]+", "[M-H]-") else adduct
    if mass > 0 and mz > 0:
        fitting = [
            name
            for name in ([adduct] if adduct else _USUAL_IONS)
            if abs(float(ion_form(name).mz(mass)) - mz) < _SAME_ION_DA
        ]
        if not fitting and abs(mz - mass) > _SAME_ION_DA:
            raise InputError(
                f"m/z {mz:g} is not {adduct or 'a usual ion'} of {formula or f'mass {mass:g}'}: give its adduct"
            )
        adduct = fitting[0] if fitting else adduct
    if not (mass > 0 or mz > 0):
        raise InputError("the suspect has no formula, structure or mass")
    name = cells["name"] or formula or (f"mass {mass:.4f}" if mass > 0 else f"m/z {mz:.4f}")
    return {"name": name, "formula": formula, "mass": mass, "mz": np.nan if mass > 0 else mz, "adduct": adduct}


def _structure(cells: dict[str, str]) -> tuple[str, int]:
    """The formula of what reaches the source, and its permanent charge. Empty if the row gives none."""
    smiles, text = cells["ms_ready_smiles"] or cells["smiles"], cells["ms_ready_formula"] or cells["formula"]
    # Only the structure shows which atoms of a salt's formula are its counter-ion.
    if smiles and (not text or "." in cells["smiles"] or "+" in smiles):
        try:
            return _from_smiles(smiles)
        except InputError:
            if not text or ("." in smiles and not cells["ms_ready_formula"]):
                raise
    if not text and cells["inchi"]:
        text = (cells["inchi"] + "/").split("/")[1]
    return _from_formula(text) if text else ("", 0)


def _from_formula(text: str) -> tuple[str, int]:
    """Reads "C21H38N+", "[C12H14N2]2+", "C12H14N2+2" and, by its largest part, "C21H38N.Cl"."""
    tidy = text.translate(str.maketrans("⁺⁻−·", "+--.")).strip()
    parts = []
    for part in tidy.split("."):
        match = re.fullmatch(r"\[(.+)\](\d?)([+-])()|(.+?)(?: (\d))?([+-]+)(\d?)", part.strip())
        body, before, signs, after = (
            (match.groups()[:4] if match[1] else match.groups()[4:]) if match else (part, "", "", "")
        )
        formula = plain_formula(body.lstrip("0123456789") if "." in tidy else body)
        charge = int(before or after or len(signs)) * (-1 if "-" in signs else 1)
        parts.append((int(atom_counts(formula)[0]), monoisotopic_mass(formula), formula, charge))
    *_, formula, charge = max(parts)
    covered = {symbol.lstrip("0123456789") for symbol, _ in composition(formula)} <= set(ELEMENTS)
    # An odd number of electrons, with a nitrogen or phosphorus to carry the charge: a cation written without it.
    if not charge and covered and re.search("[NP]", formula) and double_bond_equivalents(atom_counts(formula)) % 1:
        charge = 1
    return formula, charge


def _from_smiles(smiles: str) -> tuple[str, int]:
    """The largest fragment, with every charge that a proton can take away gone."""
    try:
        from rdkit import Chem, rdBase
        from rdkit.Chem.MolStandardize import rdMolStandardize
    except ImportError:
        raise InputError("SMILES needs the chemistry extra: install it, or give the formula") from None
    with rdBase.BlockLogs():
        # rdkit would read what follows a space as a name, and so take half a structure for the whole.
        molecule = None if " " in smiles else Chem.MolFromSmiles(smiles)
        if molecule is None or "*" in smiles:
            raise InputError(f"'{smiles[:60]}' is not the SMILES of one structure")
        largest = max(Chem.GetMolFrags(molecule, asMols=True), key=lambda part: part.GetNumHeavyAtoms())
        parent = Chem.AddHs(rdMolStandardize.Uncharger().uncharge(largest))
    atoms = Counter(
        f"[{a.GetIsotope()}{a.GetSymbol()}]" if a.GetIsotope() else a.GetSymbol() for a in parent.GetAtoms()
    )
    order = sorted(atoms, key=lambda symbol: (symbol != "C", symbol != "H", symbol))
    return "".join(f"{symbol}{atoms[symbol] if atoms[symbol] > 1 else ''}" for symbol in order), Chem.GetFormalCharge(
        parent
    )
