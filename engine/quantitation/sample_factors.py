"""From the extract to the sample: dilution, extract volume, sample amount, dry weight and units."""

import numpy as np
import pandas as pd

from engine.quantitation.flags import Flag, where
from engine.quantitation.qc.rules import IsAdded, RuleSet
from engine.quantitation.settings import ReviewSettings
from engine.quantitation.units import Conversion, conversion, parse_unit, same_unit

# A standard's area stays within a factor of two of the calibrants' (EPA Method 8270E, 11.5.4.1).
_USUAL_RECOVERY_PCT = (50, 200)


def add_dilution(rows: pd.DataFrame, rule_set: RuleSet) -> None:
    """`applied_dilution` is 1 where the internal standard was diluted too, which leaves the area ratio alone."""
    dilution = rows["dilution"].fillna(1.0).to_numpy()
    diluted = rows["internal"].to_numpy() & (dilution > 0) & (dilution != 1) & (not rule_set.legacy)
    before, apparent = (
        np.zeros(len(rows), bool),
        100 * rows["is_area"].where(rows["is_area"] > 0) / rows["is_reference_area"],
    )
    if diluted.any():
        # All the standards of an injection were treated alike, so their median speaks for it.
        usual = apparent.groupby(rows["order"]).transform("median").to_numpy()
        low, high = _USUAL_RECOVERY_PCT
        unstated = diluted & (rows["is_added"] == "").to_numpy()
        before = diluted & (rows["is_added"] == IsAdded.BEFORE.value).to_numpy()
        if rule_set.is_added is IsAdded.BEFORE:
            before |= unstated & ~((usual * dilution > high) & (dilution > 1))
        else:
            unstated &= (usual < low) & (usual * dilution <= high)
        rows["bits"] |= where(unstated, Flag.IS_ADDED_ASSUMED)
    rows["is_dilution"], rows["applied_dilution"] = np.where(before, dilution, 1.0), np.where(before, 1.0, dilution)
    rows["is_reference_area"] /= rows["is_dilution"]
    rows["recovery_pct"] = rows["is_recovery_pct"].fillna(apparent * rows["is_dilution"])


def add_factor(rows: pd.DataFrame, settings: ReviewSettings, legacy: bool, notes: list[str]) -> None:
    """`factor` = dilution × `volume` × `conversion` / (sample amount × dry fraction) turns an amount into a result."""
    dry, size = rows["dry_fraction"].fillna(1.0), rows["sample_amount"].where(rows["sample_amount"] > 0)
    possible = (rows["applied_dilution"] > 0) & (dry > 0) & (dry <= 1)
    possible &= ~(rows["extract_volume"] <= 0) & ~(rows["injection_volume"] <= 0)
    if rows.loc[rows["field"], "sample_amount"].isna().all():
        size = size.fillna(1.0)
        notes.append("No sample amounts are given, so concentrations and limits are in the calibrants' unit.")
    rows["amount_unit"] = _amount_units(rows, legacy)
    lacks_volume = _add_units(rows, settings, legacy, notes)
    rows["size"] = size * dry / (rows["volume"] * rows["conversion"]).where(possible | legacy)
    rows["factor"] = (rows["applied_dilution"] / rows["size"]).where(possible)
    rows["bits"] |= (
        where(~possible, Flag.BAD_FACTOR)
        | where(size.isna() & rows["field"], Flag.NO_SAMPLE_AMOUNT)
        | where(lacks_volume & rows["field"], Flag.NO_EXTRACT_VOLUME)
    )


def _amount_units(rows: pd.DataFrame, legacy: bool) -> pd.Series:
    """An analyte's first unit stands for those of its rows that give none, or the same in another spelling."""
    codes, units = pd.factorize(rows["amount_unit"])
    given = pd.Series(codes).where(np.asarray(units != "")[codes])
    first = given.groupby(rows["analyte_no"]).transform("first").fillna(pd.Series(codes)).to_numpy(int)
    alike = np.array([[not own or (not legacy and same_unit(own, other)) for other in units] for own in units])
    return pd.Series(np.asarray(units, object)[np.where(alike[codes, first], first, codes)], dtype=object)


def _add_units(rows: pd.DataFrame, settings: ReviewSettings, legacy: bool, notes: list[str]) -> np.ndarray:
    """Returns which rows need an extract volume that they lack."""
    has_volume, sized = rows["extract_volume"].notna().to_numpy(), rows["sample_amount"].notna().to_numpy()
    (amount, amount_units), (sample, sample_units) = (
        pd.factorize(rows[name]) for name in ("amount_unit", "sample_unit")
    )
    kinds = ((amount * len(sample_units) + sample) * 2 + has_volume) * 2 + sized
    _, firsts, kind = np.unique(kinds, return_index=True, return_inverse=True)
    found = []
    for row in firsts:
        top, per = amount_units[amount[row]], sample_units[sample[row]] if sized[row] else None
        plain = Conversion(f"{top}/{per or 'sample amount'}" if top and per is not None else top)
        found.append(plain if legacy else conversion(top, per, has_volume[row], settings.result_units))

    def each(name: str, dtype: type) -> np.ndarray:
        return np.array([getattr(item, name) for item in found], dtype)[kind]

    of_mass, field = each("of_mass", bool), rows["field"].to_numpy()
    lacking = each("lacks_volume", bool) | (~has_volume & ~of_mass & (sized | field) & (has_volume & field).any())
    injected = (1000 * rows["extract_volume"] / rows["injection_volume"].where(rows["injection_volume"] > 0)).to_numpy()
    volume = np.where(of_mass, injected, rows["extract_volume"])
    rows["volume"] = np.where(lacking, np.nan, np.where(np.isnan(volume), 1.0, volume))
    rows["conversion"], rows["unit"] = each("multiplier", float), pd.Series(each("unit", object), dtype=object)
    weighed = np.array([bool((unit := parse_unit(text)) and unit.dimension == "g") for text in sample_units])[sample]
    bases = np.array(["", "as received", "dry weight"], object)
    rows["basis"] = pd.Series(bases[np.where(rows["dry_fraction"].notna(), 2, weighed & sized)], dtype=object)
    if (of_mass & has_volume & np.isnan(injected)).any():
        notes.append(
            "The calibrants are masses, which are taken to be those in the whole extract, so the extract volume is not "
            "used. If they are masses injected, give injection_volume in µL."
        )
    units = {found[number].unit for number in np.unique(kind[field])}
    if not legacy and any(unit.endswith("L/sample amount") for unit in units):
        notes.append("The calibrants are concentrations: give extract_volume and sample_unit for a result per sample.")
    if settings.result_units and (others := units - {unit.text for unit in settings.result_units}):
        named = ", ".join(sorted(f"'{unit}'" for unit in others))
        notes.append(f"Results in {named} cannot be given in {settings.result_unit}: check the units and volumes.")
    return np.asarray(lacking)
