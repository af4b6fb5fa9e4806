"""A quantitation method proposed from library entries, and refined on a calibration run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.ndimage import grey_opening

from engine.arrays import Floats
from engine.chromatography.measurement import CLEAR_SN
from engine.chromatography.preparation import prepared
from engine.chromatography.profile import run_profile
from engine.chromatography.tops import crown, find_tops, smoothed
from engine.errors import InputError
from engine.quantitation.integration.expectations import same_quantifier
from engine.quantitation.integration.measuring import Expectation, measure
from engine.quantitation.integration.method import INTERNAL_STANDARD, Compound, Qualifier, QuantMethod
from engine.quantitation.integration.settings import IntegrationSettings
from engine.quantitation.integration.traces import extract_traces, mass_window
from engine.quantitation.vendor_reports import names
from engine.spectra.entry import Entry
from engine.spectra.identity import name_key
from engine.spectra.run import Run
from engine.stats import to_figures
from engine.tolerance import nominal_mass

_QUALIFIERS = 2
_CANDIDATE_IONS = 12
_WEAKEST_SHARE = 0.02
# Air, water, and the bleed of siloxane columns and septa.
_BACKGROUND = (18, 28, 32, 40, 44, 73, 147, 207, 281, 355, 429)
_HYDROCARBON_EXCESS = 8e-4
_COELUTING_S = 6.0
# A library's time may be from another column of the same kind.
_SEARCH_S = 45.0
_LEAST_SIMILARITY = 0.8


def propose_method(
    entries: Sequence[Entry], standards: Mapping[str, float | None] | None = None, amount_unit: str = ""
) -> QuantMethod:
    """A method for these entries. `standards` names the internal standards among them, each with its amount.

    Without it, entries that are marked as standards or carry an isotope label are taken.
    """
    if standards is None:
        standards = {e.name: None for e in entries if names.marked_as_standard(e.name) or names.is_labelled(e.name)}
    spelt = {name_key(entry.name): entry.name for entry in entries}
    standards = {spelt.get(name_key(name), name): amount for name, amount in standards.items()}
    if unknown := standards.keys() - {entry.name for entry in entries}:
        raise InputError(f"the internal standard {', '.join(sorted(unknown))} is not among the entries")
    spectra = [_spectrum(entry) for entry in entries]
    compounds = []
    for entry, (mz, share) in zip(entries, spectra, strict=True):
        merit = _merit(mz, share)
        for other, (other_mz, other_share) in zip(entries, spectra, strict=True):
            if other is not entry and entry.rt_s and other.rt_s and abs(entry.rt_s - other.rt_s) < _COELUTING_S:
                same = np.abs(mz[:, None] - other_mz) < (0.02 if entry.accurate_mass and other.accurate_mass else 0.5)
                merit *= (share / (share + 5 * same @ other_share)) ** 2
        compound = Compound(entry.name, 1.0, entry.rt_s / 60 if entry.rt_s else None)
        if entry.name in standards:
            compound = replace(compound, role=INTERNAL_STANDARD, amount=standards[entry.name])
        compounds.append(_with_ions(compound, mz, share, merit))
    return assign_standards(QuantMethod(tuple(compounds), amount_unit))


def _spectrum(entry: Entry) -> tuple[Floats, Floats]:
    """The ions that are strong enough to use, as shares of the base peak."""
    if not len(entry.mz):
        raise InputError(f"{entry.name} has no spectrum")
    mz, place = np.unique(np.round(entry.mz, 4) if entry.accurate_mass else nominal_mass(entry.mz), return_inverse=True)
    share = np.bincount(place, entry.intensity)
    share = share / share.max()
    return mz[share >= _WEAKEST_SHARE], share[share >= _WEAKEST_SHARE]


def _merit(mz: Floats, share: Floats) -> Floats:
    """Strong ions give a low limit, and heavy ones are rarely shared with the matrix."""
    # At accurate mass, the ions of every hydrocarbon show by their excess of mass.
    common = np.isin(nominal_mass(mz), _BACKGROUND) | (mz - nominal_mass(mz) > _HYDROCARBON_EXCESS * mz)
    return share * mz**1.5 * np.where(common, 0.2, 1.0)


def _with_ions(compound: Compound, mz: Floats, share: Floats, merit: Floats) -> Compound:
    first, *others = np.argsort(-merit)[: _QUALIFIERS + 1]
    qualifiers = tuple(Qualifier(float(mz[n]), to_figures(share[n] / share[first], 3)) for n in others if merit[n] > 0)
    return replace(compound, quantifier_mz=float(mz[first]), qualifiers=qualifiers)


def assign_standards(method: QuantMethod) -> QuantMethod:
    """An analyte without a standard gets its labelled form, or else the standard that elutes nearest."""
    standards = [item for item in method.compounds if item.is_standard]
    compounds = []
    for item in method.compounds:
        twins = [other for other in standards if names.unlabelled(other.name) == names.unlabelled(item.name)]
        options = twins or standards
        if len(options) > 1:
            timed = [other for other in options if other.rt_min and item.rt_min]
            options = sorted(timed, key=lambda other: abs((other.rt_min or 0) - (item.rt_min or 0)))
        wanted = options and not item.is_standard and not item.is_name
        compounds.append(replace(item, is_name=options[0].name) if wanted else item)
    return replace(method, compounds=tuple(compounds))


def refine_method(
    method: QuantMethod, run: Run, entries: Sequence[Entry] = (), settings: IntegrationSettings | None = None
) -> tuple[QuantMethod, list[str]]:
    """Take times and ion ratios from a calibration run, with notes on what could not be.

    A compound that has an entry also gets the ions of its spectrum that are most selective in this run.
    """
    settings, by_name = settings or IntegrationSettings(), {entry.name: entry for entry in entries}
    run, compounds = prepared(run), []
    notes = list(run.findings)
    for compound in method.compounds:
        try:
            refined, doubt = _refine(compound, by_name.get(compound.name), run, settings)
        except InputError as error:
            refined, doubt = compound, f"{error.cause}, so it is left as it was"
        compounds.append(refined)
        notes += [f"{compound.name}: {doubt}"] * bool(doubt)
    for one, other in combinations(compounds, 2):
        if one.rt_min and other.rt_min and abs(one.rt_min - other.rt_min) < 0.005 and same_quantifier(one, other):
            notes.append(f"{one.name} and {other.name} have the same peak: enter their times, or other ions")
    result = replace(method, compounds=tuple(compounds))
    # With several standards and no times, none could be assigned before.
    untimed = any(item.rt_min is None for item in method.compounds)
    return assign_standards(result) if untimed else result, notes


def _refine(compound: Compound, entry: Entry | None, run: Run, settings: IntegrationSettings) -> tuple[Compound, str]:
    mz, share = np.array(compound.ions), np.array([1.0, *(ion.ratio or np.nan for ion in compound.qualifiers)])
    if entry:
        mz, share = _spectrum(entry)
        if entry.accurate_mass and not run.accurate_mass:
            mz, share = _spectrum(replace(entry, mz=nominal_mass(entry.mz)))
    seen = run.covers(mz, 60 * compound.rt_min) if compound.rt_min else np.ones(len(mz), bool)
    if run.is_sim and not compound.rt_min:
        seen = np.isin(nominal_mass(mz), nominal_mass(run.monitored[:, 0]))
    usable = np.flatnonzero(seen & np.isfinite(share))
    if not len(usable):
        raise InputError(f"none of its ions was acquired in {run.name}")
    best = usable[np.argsort(-_merit(mz, share)[usable])[:_CANDIDATE_IONS]]
    mz, share = mz[best], share[best]
    first, stop = 0, run.scans
    if compound.rt_min:
        first, stop = run.times_s.searchsorted(60 * compound.rt_min + np.array([-2, 2]) * _SEARCH_S).tolist()
    raw = run.traces(mz, mass_window(run, mz, settings), first, stop).astype(float)
    top, width, net, doubt = _locate(compound, run, raw, share, run.times_s[first:stop])
    compound = replace(compound, rt_min=float(run.times_s[first + top]) / 60)
    if entry:
        height = net[:, top]
        merit = _merit(mz, height) * _selectivity(raw, net, share, top, width) ** 4
        compound = _with_ions(compound, mz, np.maximum(height, 1e-9), merit)
    return _measured(compound, run, settings, width * run.scan_interval_s), doubt


def _locate(compound: Compound, run: Run, raw: Floats, share: Floats, times: Floats) -> tuple[int, float, Floats, str]:
    """The scan and width of the peak that has the spectrum, the traces less their background, and any doubt."""
    profile, absent = run_profile(run), InputError(f"no peak in {run.name} has its spectrum")
    if len(times) < 5:
        raise absent
    typical = profile.fwhm_s() / run.scan_interval_s
    smooth = np.array([smoothed(trace, typical) for trace in raw])
    net = smooth - grey_opening(smooth, (1, round(max(12 * typical, 20 / run.scan_interval_s)) | 1))
    # Most of the ions have to be there, so one that belongs to something else counts for nothing.
    amount = np.quantile(net / share[:, None], 0.3, axis=0, method="lower")
    noise = profile.noise.sd(np.median(raw[0])) / share[0]
    tops, rises = find_tops(amount, float(CLEAR_SN * noise), len(amount))
    tops = tops[rises >= 0.1 * amount[tops]]
    similarity = np.sqrt(share) @ np.sqrt(net[:, tops]) / np.sqrt(share.sum() * net[:, tops].sum(axis=0))
    tops = tops[similarity**2 >= _LEAST_SIMILARITY]
    if compound.rt_min:
        tops = tops[np.abs(times[tops] - 60 * compound.rt_min) <= _SEARCH_S]
    if not len(tops):
        raise absent
    tops = tops[amount[tops] >= 0.2 * amount[tops].max()]
    top = int(tops[np.argmin(np.abs(times[tops] - 60 * compound.rt_min) if compound.rt_min else -amount[tops])])
    listed = ", ".join(f"{time / 60:.2f}" for time in times[tops][:6])
    doubt = f"peaks at {listed} min have its spectrum; check that {times[top] / 60:.2f} is right" * (len(tops) > 1)
    return top, crown(amount, top, amount[top] / 4, amount[top])[1], net, doubt


def _selectivity(raw: Floats, net: Floats, share: Floats, top: int, width: float) -> Floats:
    """For each ion, the share of its signal around the peak that is the compound's."""
    near = slice(max(top - round(2 * width), 0), top + round(2 * width) + 1)
    shape = np.median(net[:, near] / share[:, None], axis=0)
    # An ion that is stronger than the library says is shared with something that elutes at the same time.
    scale = np.minimum(net[:, top] / shape[top - near.start], 1.5 * share)
    own = np.minimum(np.outer(scale, shape), raw[:, near]).sum(axis=1)
    return own / np.maximum(raw[:, near].sum(axis=1), 1e-9)


def _measured(compound: Compound, run: Run, settings: IntegrationSettings, fwhm_s: float) -> Compound:
    """The compound with the time and ratios that integration gives, as it will in the batch."""
    unknown = (None,) * len(compound.qualifiers)
    expected = Expectation(compound.name, 60 * (compound.rt_min or 0), 2 * fwhm_s, unknown, fwhm_s=(fwhm_s, fwhm_s))
    peak = measure(extract_traces(run, compound, settings), expected, settings)
    if peak.rt_s is None:
        raise InputError(f"its peak in {run.name} is too weak to integrate")
    pairs = zip(compound.qualifiers, peak.ratios, strict=True)
    qualifiers = tuple(replace(ion, ratio=to_figures(ratio, 3)) if ratio else ion for ion, ratio in pairs)
    # Isomers that are not resolved are measured as one split peak here, and each keeps the time of its own top.
    rt_s = peak.rt_s if abs(peak.rt_s - expected.rt_s) < run_profile(run).fwhm_s(peak.rt_s) / 3 else expected.rt_s
    return replace(compound, rt_min=round(rt_s / 60, 4), qualifiers=qualifiers)
