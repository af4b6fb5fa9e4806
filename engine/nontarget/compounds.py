"""Which rows are ions of one compound: its adducts, dimers and in-source fragments."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.chemistry import PROTON_MASS
from engine.nontarget.adducts import ADDUCTS, SIGNS, ion_form, protonated
from engine.nontarget.chromatograms import correlations, scans_between, window_traces
from engine.nontarget.formulas import BR, CL
from engine.nontarget.pairing import best_of_each, close_pairs
from engine.nontarget.patterns import Observed
from engine.nontarget.presets import Parameters
from engine.nontarget.rows import Rows
from engine.spectra.run import Run
from engine.tolerance import Tolerance

_FORMS = {
    "positive": (
        *ADDUCTS["positive"],
        *("[M+H+CH3CN]+", "[M-H+2Na]+", "[M+2H]2+", "[M+H+Na]2+", "[2M+H]+", "[2M+Na]+", "[2M+NH4]+"),
        *(f"[M+H-{loss}]+" for loss in ("H2O", "2H2O", "NH3", "CO2", "CH2O2", "CH4O", "SO3", "C6H8O6", "C6H10O5")),
    ),
    "negative": (
        *ADDUCTS["negative"],
        *("[M-H+HCOONa]-", "[M-2H]2-", "[2M-H]-", "[2M-2H+Na]-"),
        *(f"[M-H-{loss}]-" for loss in ("CO2", "H2O-CO2", "CO2-HF", "CH2O2", "C2H4O2", "HCl", "SO3", "C6H8O6")),
    ),
}
# Adducts that show a compound which hardly takes or gives a proton, by the one that they are counted from.
_WITHOUT_PROTON: dict[str, dict[str, tuple[str, ...]]] = {
    "positive": {"[M+NH4]+": ("[M+Na]+", "[M+K]+"), "[M+Na]+": ("[M+K]+", "[2M+Na]+")},
    "negative": {"[M-H+FA]-": ("[M+Cl]-",), "[M-H+HAc]-": ("[M+Cl]-",)},
}
# Of their traces. Separate compounds often differ by water or CO2, so a fragment has to follow its parent closer.
_ADDUCT_CORRELATION, _FRAGMENT_CORRELATION = 0.8, 0.9
# They are compared over this many widths either side of the apex at least.
_COMPARED_WIDTHS = 1.2
# A weaker peak has too few points to show that.
_FRAGMENT_SN = 10.0
# The two readings of one mass difference, and how many times as often one acid's adducts show that it is the eluent's.
_ACIDS, _PREVAILING = {"[M-H+FA]-": "[M-H-CH2O2]-", "[M-H+HAc]-": "[M-H-C2H4O2]-"}, 4
# Between the apexes, in peak widths, as a median over the runs.
_APEX_WIDTHS = 0.25
# How far the ratio of two ions may vary between runs. That of an adduct depends on the sample's salts.
_ADDUCT_FOLD, _FRAGMENT_FOLD = 10.0, 3.0
# The mass difference is right within so many standard deviations, and this many ppm in any case. The strongest ions,
# which have the most adducts, read a little off.
_MASS_SDS, _LEAST_PPM = 4.5, 3.0
# An ion that has gained or can lose a chlorine or bromine has at least this M+2.
_HALIDE_RATIO = 0.15
# Two compounds pair up only if both are this many noise floors high, and the pair has at most this share of the lower.
_ABUNDANT_FLOORS, _DIMER_SHARE = 500, 0.3


def is_fragment(name: str) -> bool:
    form = ion_form(name)
    return form.molecules == 1 and form.added_mass < -abs(form.charge) - 1


def _readings(polarity: str) -> Iterator[tuple[str, str]]:
    for charge in (1, 2):
        anchor = protonated(SIGNS[polarity], charge)
        for name in _FORMS[polarity]:
            if name != anchor and (charge == 1 or abs(ion_form(name).charge) == 2):
                yield anchor, name
    for anchor, names in _WITHOUT_PROTON[polarity].items():
        yield from ((anchor, name) for name in names)


def _widths_s(rows: Rows) -> Floats:
    area, height = (np.where(rows.detected, values, 0).sum(axis=1) for values in (rows.area, rows.height))
    return area / height


def propose_links(rows: Rows, polarity: str, parameters: Parameters) -> pd.DataFrame:
    """Pairs of rows, `anchor` and `member`, whose masses and times suit two forms, with the `run` that shows them."""
    features = rows.features
    mz, times, charge = (features[name].to_numpy() for name in ("mz", "rt_s", "charge"))
    widths = _widths_s(rows)
    sd, usable = features.sd_ppm.fillna(np.inf).to_numpy(), ~features.satellite.to_numpy()
    # A charge of 1 may only mean that no isotope peak was seen.
    unknown, found = (features.isotope_peaks == 0).to_numpy(), []
    windows = np.maximum(parameters.coelution_s, 0.4 * widths)
    for anchor_form, name in _readings(polarity):
        one, other = ion_form(anchor_form), ion_form(name)
        pairs = close_pairs(np.asarray(other.mz(one.mass(mz))), times, mz, times, parameters.match_ppm, windows)
        a, b = pairs.first, pairs.second
        fits = usable[a] & usable[b] & (charge[a] == abs(one.charge)) & (unknown[b] | (charge[b] == abs(other.charge)))
        # A light fragment inherits its parent's error in Da.
        fits &= np.abs(pairs.ppm) <= np.maximum(_MASS_SDS * np.hypot(sd[a] * mz[a] / mz[b], sd[b]), _LEAST_PPM)
        found += [(*pair, anchor_form, name, is_fragment(name)) for pair in zip(a[fits], b[fits], strict=True)]
    kinds = {"anchor": int, "member": int, "anchor_form": str, "form": str, "fragment": bool}
    links = pd.DataFrame(found, columns=list(kinds)).astype(kinds)
    a, b = links.anchor.to_numpy(), links.member.to_numpy()
    both = rows.detected[a] & rows.detected[b]
    links["run"] = (np.minimum(rows.height[a], rows.height[b]) * both).argmax(axis=1)
    links, a, b, both = (values[both.any(axis=1)] for values in (links, a, b, both))
    apart = np.abs(np.ma.median(np.ma.masked_array(rows.rt_s[a] - rows.rt_s[b], ~both), axis=1))
    ratio = np.ma.masked_array(rows.area[a] / np.where(both, rows.area[b], 1), ~both)
    steady = ratio.max(axis=1) <= np.where(links.fragment, _FRAGMENT_FOLD, _ADDUCT_FOLD) * ratio.min(axis=1)
    near = apart <= np.maximum(_APEX_WIDTHS * np.minimum(widths[a], widths[b]), parameters.coelution_s / 3)
    clear = ~links.fragment | (np.minimum(*features.signal_to_noise.to_numpy()[[a, b]]) >= _FRAGMENT_SN)
    return links[np.asarray(steady & near, bool) & clear].reset_index(drop=True)


def _by_mobile_phase(links: pd.DataFrame) -> pd.DataFrame:
    """An ion that is heavier by formic or acetic acid is an adduct, unless the mobile phase clearly has the other."""
    counts = {adduct: (links.form == adduct).sum() for adduct in _ACIDS}
    wrong = [
        adduct if max(counts.values()) >= _PREVAILING * max(counts[adduct], 1) else loss
        for adduct, loss in _ACIDS.items()
    ]
    return links[~links.form.isin(wrong) & ~links.anchor_form.isin(wrong)]


def shapes_agree(run: Run, anchors: pd.DataFrame, members: pd.DataFrame, fragment: Bools, ppm: float) -> Bools:
    """Whether the traces of pairs of a run's peaks correlate over the taller one, short of either's neighbours."""
    taller = anchors.height.to_numpy() >= members.height.to_numpy()
    apex, area, height = (np.where(taller, anchors[name], members[name]) for name in ("rt_s", "area", "height"))
    start, end = (
        np.maximum(anchors.start_s.to_numpy(), members.start_s.to_numpy()),
        np.minimum(anchors.end_s.to_numpy(), members.end_s.to_numpy()),
    )
    reach = _COMPARED_WIDTHS * area / height
    first, counts = scans_between(run, np.minimum(start, apex - reach), np.maximum(end, apex + reach))
    one, other = (
        window_traces(run, *Tolerance(ppm, "ppm").bounds(peaks.measured_mz.to_numpy()), first, counts)[0]
        for peaks in (anchors, members)
    )
    # A saturated peak has lost its shape, so only its time can be compared.
    clipped = anchors.saturated.to_numpy() | members.saturated.to_numpy()
    least = np.where(fragment, _FRAGMENT_CORRELATION, _ADDUCT_CORRELATION)
    return (correlations(one, other, counts)[0] >= least) | clipped


def group_ions(links: pd.DataFrame, forms: np.ndarray, height: Floats, observed: Observed) -> tuple[Ints, np.ndarray]:
    """Each row's anchor, which is itself if it is alone, and its form. `forms` has those of lone ions.

    The reading that explains most ions goes first. Of equals, that with a protonated anchor, and then the taller.
    """
    links = _by_mobile_phase(links)
    gained = np.array([sum(ion_form(name).added_atoms[atom] for atom in (CL, BR)) for name in links.form], int)
    carrier = np.where(gained > 0, links.member, links.anchor)
    links = links[(gained == 0) | (observed.ceiling[carrier, 2] >= _HALIDE_RATIO)]
    readings: dict[tuple[int, str], dict[str, int]] = {}
    for link in links.iloc[np.argsort(height[links.member], kind="stable")].itertuples():
        readings.setdefault((link.anchor, link.anchor_form), {})[link.form] = link.member
    anchors, forms, taken = np.arange(len(forms)), forms.astype(object), np.zeros(len(forms), bool)
    ranked = sorted(readings, key=lambda key: (-len(readings[key]), key[1] != forms[key[0]], -height[key[0]]))
    for anchor, anchor_form in ranked:
        free = {name: member for name, member in readings[anchor, anchor_form].items() if not taken[member]}
        if free and not taken[anchor]:
            for name, member in {**free, anchor_form: anchor}.items():
                anchors[member], forms[member], taken[member] = anchor, name, True
    return anchors, forms


def mixed_dimers(rows: Rows, usable: Bools, lone: Bools, sign: int, parameters: Parameters) -> tuple[Ints, Ints, Ints]:
    """The `lone` rows that are one molecule each of two `usable` ones, with the taller and the lower of these."""
    mz, times, sd = (rows.features[name].to_numpy() for name in ("mz", "rt_s", "sd_ppm"))
    height, widths = rows.height.max(axis=1), _widths_s(rows)
    strong = np.flatnonzero(usable & (height >= _ABUNDANT_FLOORS * parameters.floor))
    pairs = close_pairs(*(np.ones(len(strong)), times[strong]) * 2, 1, widths[strong])
    a, b = strong[pairs.first], strong[pairs.second]
    a, b = a[height[a] > height[b]], b[height[a] > height[b]]
    # It is highest where both are, which is between their apexes.
    middle, reach = (times[a] + times[b]) / 2, np.abs(times[a] - times[b]) / 2 + _APEX_WIDTHS * widths[a]
    pairs = close_pairs(mz[a] + mz[b] - sign * PROTON_MASS, middle, mz, times, parameters.match_ppm, reach)
    a, b, dimer = a[pairs.first], b[pairs.first], pairs.second
    fits = lone[dimer] & (np.abs(pairs.ppm) <= np.fmax(_MASS_SDS * sd[dimer], _LEAST_PPM))
    lower = np.minimum(rows.height[a], rows.height[b])
    fits &= (~rows.detected[dimer] | (rows.height[dimer] <= _DIMER_SHARE * lower)).all(axis=1)
    best = np.flatnonzero(fits)[best_of_each(dimer[fits], -(height[a] * height[b])[fits])]
    return dimer[best], a[best], b[best]


def telling_ions(anchors: Ints, forms: np.ndarray, height: Floats) -> Ints:
    """For each compound, the row that its formula is sought on: the tallest that is one whole molecule."""
    # Potassium has an isotope of its own, which the patterns do not allow for.
    poor = {name: ion_form(name).molecules > 1 or is_fragment(name) or "K" in name for name in set(forms)}
    return best_of_each(anchors, np.array([poor[name] for name in forms], bool) - height / (1 + height.max(initial=0)))
