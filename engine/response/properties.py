"""The four properties that the model needs, and where each came from.

A table of properties has a row per chemical: `name`, `cas`, the four, and a `…_source` for each of the four.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from engine.chemistry import average_mass, normalise_cas
from engine.errors import InputError
from engine.formats.tables import Source, Table, TableSettings, read_table
from engine.spectra.entry import Entry
from engine.spectra.identity import name_key

LABELS = {"mw": "MW", "logp": "logP", "psa": "PSA", "fractional_abundance": "fractional abundance"}
PROPERTIES = tuple(LABELS)
HEADINGS: Mapping[str, Sequence[str]] = {
    "name": ("chemical", "compound", "analyte", "compound name", "chemical name"),
    "cas": ("casrn", "cas number", "cas no", "cas rn"),
    "formula": ("molecular formula",),
    "smiles": ("canonical smiles", "isomeric smiles"),
    "mw": ("molecular weight", "molar mass", "mw (g/mol)"),
    "logp": ("log kow", "acd/logp", "xlogp"),
    "psa": ("tpsa", "polar surface area", "psa (Å²)"),
    "fractional_abundance": ("fractional ion abundance", "fia"),
}
_TEXT = ("name", "cas", "formula", "smiles")
# Values stay under these, which shows that 1.234 has a decimal point.
_BELOW = {"mw": 5000, "logp": 100, "psa": 1000, "fractional_abundance": 101}
_SOURCES = [f"{name}_source" for name in PROPERTIES]


def stated_properties(table: Table) -> pd.DataFrame:
    """What a table says of each of its rows: `name`, `cas`, `formula`, `smiles` and the four properties."""
    text = {name: table.text(name, optional=True) for name in _TEXT}
    numbers = {name: table.numbers(name, optional=True, below=_BELOW[name]) for name in PROPERTIES}
    return pd.DataFrame(text | numbers).astype(dict.fromkeys(_TEXT, str))


def read_properties(
    source: Source, settings: TableSettings | None = None, notes: list[str] | None = None
) -> pd.DataFrame:
    """A lab's table of properties, by name or CAS number."""
    table = read_table(source, HEADINGS, settings=settings, harmless=_SOURCES)
    if notes is not None:
        notes += [f"{table.name}: {note}" for note in table.notes]
    if "name" not in table and "cas" not in table:
        raise InputError("there is no column 'name' or 'cas'", table.name)
    if not any(name in table for name in (*PROPERTIES, "smiles", "formula")):
        raise InputError("there is no column logp, psa, mw, fractional_abundance, smiles or formula", table.name)
    return one_row_each(table, stated_properties(table))


def one_row_each(table: Table, stated: pd.DataFrame) -> pd.DataFrame:
    """Join the rows of one chemical. Values that contradict each other are an error."""
    stated = stated[_keys(stated) != ""]
    keys = _keys(stated)
    for column in PROPERTIES:
        first = stated.groupby(keys)[column].transform("first")
        for row in stated.index[stated[column].notna() & (stated[column] != first)]:
            cause = f"'{stated['name'][row] or stated['cas'][row]}' has {first[row]:g} in an earlier row"
            raise table.error(cause, row, column)
    return _joined(stated)


def overlaid(first: pd.DataFrame | None, second: pd.DataFrame | None) -> pd.DataFrame | None:
    """Two tables of stated properties as one, by name or CAS number. The second fills what the first leaves open."""
    if first is None or second is None:
        return second if first is None else first
    names = {cas: name for cas, name in zip(second["cas"].map(normalise_cas), second["name"], strict=True) if cas}
    unnamed = first["cas"].map(lambda cas: names.get(normalise_cas(cas), ""))
    both = pd.concat([first.assign(name=first["name"].where(first["name"] != "", unnamed)), second], ignore_index=True)
    return _joined(both)


def _keys(stated: pd.DataFrame) -> pd.Series:
    return stated["name"].map(name_key).where(stated["name"] != "", stated["cas"])


def _joined(stated: pd.DataFrame) -> pd.DataFrame:
    joined = stated.mask(stated == "").groupby(_keys(stated), sort=False).first().reset_index(drop=True)
    return joined.astype(dict.fromkeys(_TEXT, object)).fillna(dict.fromkeys(_TEXT, ""))


def chemical_properties(entries: Sequence[Entry] = (), stated: pd.DataFrame | None = None) -> pd.DataFrame:
    """A row for each name in the library, and for each row of `stated` that is not in it.

    A stated value comes first, then the library's, then what rdkit calculates from SMILES.
    """
    rows: list[dict[str, Any]] = [] if stated is None else stated.to_dict("records")
    by_name = {name_key(row["name"]): row for row in reversed(rows) if row["name"]}
    by_cas = {cas: row for row in reversed(rows) if (cas := normalise_cas(row["cas"]))}
    result: dict[str, dict[str, Any]] = {}
    for entry in entries:
        key = name_key(entry.name)
        if key not in result:
            named = {name: value for name, value in by_name.get(key, {}).items() if pd.notna(value) and value != ""}
            result[key] = _complete(by_cas.get(normalise_cas(entry.cas) or "", {}) | named, entry)
    result |= {key: _complete(row, None) for key, row in reversed(by_name.items()) if key not in result}
    return _frame(list(result.values()))


def completed(stated: pd.DataFrame) -> pd.DataFrame:
    """The properties of each row of `stated`, in its order."""
    return _frame([_complete(row, None) for row in stated.to_dict("records")])


def _frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=["name", "cas", *PROPERTIES, *_SOURCES])
    return frame.astype(dict.fromkeys(PROPERTIES, float) | dict.fromkeys(("name", "cas", *_SOURCES), str))


def _complete(stated: Mapping[str, Any], entry: Entry | None) -> dict[str, Any]:
    """Each property's first known value. For a missing one, the source says why it is missing."""
    formula = stated.get("formula") or (entry.formula if entry else "")
    smiles = stated.get("smiles") or (entry.smiles if entry else "")
    known = {name: (stated.get(name), "table") for name in PROPERTIES}
    others = {
        "mw": (molecular_weight(formula), "formula"),
        "logp": (entry.log_kow if entry else None, "library"),
        "fractional_abundance": (fractional_abundance(entry) if entry else None, "library"),
    }
    row: dict[str, Any] = {
        "name": entry.name if entry else stated["name"],
        "cas": entry.cas if entry else stated["cas"],
    }
    for name in PROPERTIES:
        value, source = known[name] if pd.notna(known[name][0]) else others.get(name, (None, ""))
        if value is None and name != "fractional_abundance":
            values, source = from_smiles(smiles)
            value = values.get(name)
        elif value is None:
            source = "no library spectrum"
        row |= {name: value, f"{name}_source": source}
    return row


def fractional_abundance(entry: Entry) -> float | None:
    """The base peak over the sum of all ions (Bergmann et al. 2018)."""
    return float(entry.intensity.max() / entry.intensity.sum()) if len(entry.intensity) else None


@lru_cache(maxsize=20_000)
def molecular_weight(formula: str) -> float | None:
    """The average mass in g/mol; None without a formula that can be read."""
    try:
        return average_mass(formula)
    except InputError:
        return None


@lru_cache(maxsize=20_000)
def from_smiles(smiles: str) -> tuple[Mapping[str, float], str]:
    """MW, Crippen's logP and the topological PSA, with "rdkit"; or nothing, with the reason."""
    if not smiles:
        return {}, "not stated, and no SMILES"
    try:
        from rdkit import Chem, rdBase
        from rdkit.Chem import rdMolDescriptors
    except ImportError:
        return {}, "SMILES needs the chemistry extra"
    with rdBase.BlockLogs():
        # rdkit would read what follows a space as a name, and so take half a structure for the whole.
        molecule = None if " " in smiles.strip() else Chem.MolFromSmiles(smiles.strip())
    if molecule is None:
        return {}, "its SMILES cannot be read"
    values = {
        "mw": sum(atom.GetMass() for atom in Chem.AddHs(molecule).GetAtoms()),
        "logp": rdMolDescriptors.CalcCrippenDescriptors(molecule)[0],
        # The paper's source, ACD/Labs, counts sulfur and phosphorus.
        "psa": rdMolDescriptors.CalcTPSA(molecule, includeSandP=True),
    }
    return values, "rdkit"


def properties_of(properties: pd.DataFrame, names: Sequence[str] | pd.Series) -> pd.DataFrame:
    """The rows for these names, in their order. A name that the table lacks has no values."""
    keyed = properties.set_index(properties["name"].map(name_key))
    rows = keyed[~keyed.index.duplicated()].reindex([name_key(name) for name in names]).reset_index(drop=True)
    return rows.assign(name=list(names)).fillna({"cas": ""} | dict.fromkeys(_SOURCES, "not in the library or table"))


def as_measured(properties: pd.DataFrame, hits: pd.DataFrame) -> pd.DataFrame:
    """With the abundance of the ion that was measured: the base peak may be out of range, or merged with another."""
    if "fractional_abundance" not in hits:
        return properties
    seen = (
        properties["name"].map(name_key).map(hits.groupby(hits["name"].map(name_key))["fractional_abundance"].median())
    )
    taken = seen.notna() & (properties["fractional_abundance_source"] != "table")
    return properties.assign(
        fractional_abundance=np.where(taken, seen, properties["fractional_abundance"]).astype(float),
        fractional_abundance_source=properties["fractional_abundance_source"].mask(taken, "library"),
    )
