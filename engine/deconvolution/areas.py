"""A component's areas, from the shared measurement of one ion. The fit gives only the ratios between its ions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.chromatography.measurement import COMPANIONS, AreaMethod, MeasuredPeak, measure_in_run
from engine.chromatography.preparation import PreparedRun
from engine.separation.components import Component
from engine.spectra.comparing import align, cosine
from engine.tolerance import Tolerance

# An ion of which the fit gives a component less than this share is divided with another, whatever its trace shows.
_OWN_PART = 0.85
# Below this share, the fit says too little of an ion to be scaled up.
_LEAST_PART = 0.3
# Components in one peak, whose spectra have this cosine, are pieces of one compound.
_SAME_SPECTRUM = 0.9
# A piece is another compound if so many ions, with this share of its signal, are this many times higher in it.
_FEWEST_OWN_IONS, _OWN_SHARE, _OWN_ION = 3, 0.02, 5.0


def measured_components(run: PreparedRun, components: Sequence[Component], tolerance: Tolerance) -> list[Component]:
    """The components, measured. An overloaded, split-topped or tailing peak that came apart is one again."""
    times = np.array([component.rt_s for component in components])
    left: list[Component | None] = list(components)
    done = np.zeros(len(components), bool)
    for number in np.argsort([-component.area for component in components]).tolist():
        if (component := left[number]) is None:
            continue
        done[number], base_mz = True, _strongest(component)
        peak = _measure(run, component, base_mz, tolerance)
        if peak is not None and not peak.shared:
            for other in range(*times.searchsorted(peak.times_s[[0, -1]])):
                piece = left[other]
                if piece and not done[other] and _is_piece(piece, component, tolerance):
                    component, left[other] = _joined(component, piece, tolerance), None
        left[number] = _scaled(component, base_mz, peak)
    return sorted(filter(None, left), key=lambda component: component.rt_s)


def measured(run: PreparedRun, component: Component, tolerance: Tolerance) -> Component:
    base_mz = _strongest(component)
    return _scaled(component, base_mz, _measure(run, component, base_mz, tolerance))


def base_peak(
    run: PreparedRun, component: Component, mz: float, area: float, tolerance: Tolerance
) -> MeasuredPeak | None:
    """The measurement of the ion that a name is quantified on. The fit gave it `area`."""
    ion = int(np.abs(component.mz - mz).argmin())
    if component.peak and component.mz[ion] == _strongest(component) and np.isclose(area, component.areas[ion]):
        return component.peak
    peak = _measure(run, component, mz if tolerance.is_unit else float(component.mz[ion]), tolerance)
    return peak and _settled(peak, component, ion, area)


def _is_piece(piece: Component, whole: Component, tolerance: Tolerance) -> bool:
    """Relatives share their large ions, and differ in small ones that only one of them has."""
    if cosine(piece.spectrum, whole.spectrum, tolerance) < _SAME_SPECTRUM:
        return False
    mz, own, other = align(piece.spectrum, (whole.mz, whole.areas), tolerance)
    weight, lacking = mz * own, own / own.max() > _OWN_ION * other / other.max()
    return bool(lacking.sum() < _FEWEST_OWN_IONS or weight[lacking].sum() < _OWN_SHARE * weight.sum())


def _strongest(component: Component) -> float:
    mz, areas = component.spectrum
    return float(mz[areas.argmax()])


def _measure(run: PreparedRun, component: Component, mz: float, tolerance: Tolerance) -> MeasuredPeak | None:
    low, high = tolerance.bounds(np.array([mz]))
    masses = component.mz[np.argsort(-component.areas * component.part * component.certain)[: 1 + COMPANIONS]]
    ions = np.r_[mz, masses[(masses < low) | (masses >= high)][:COMPANIONS]]
    return measure_in_run(run, *tolerance.bounds(ions), component.rt_s, component.width_s)


def _settled(peak: MeasuredPeak, component: Component, ion: int, area: float) -> MeasuredPeak:
    """Where an ion is shared, deconvolution knows every neighbour's shape, and its division stands."""
    # A peak that came apart gives up a like share of every ion. A neighbour leaves some ions alone.
    strongest = np.argsort(-component.areas)[: 1 + COMPANIONS]
    if not peak.shared and (component.part[ion] >= _OWN_PART * np.median(component.part[strongest]) or peak.saturated):
        return peak
    height = area * component.shape.max()
    return replace(
        peak,
        apex_s=component.rt_s,
        fwhm_s=component.width_s,
        area=area,
        height=height,
        area_method=AreaMethod.MODELLED,
        shared=True,
    )


def _scaled(component: Component, mz: float, peak: MeasuredPeak | None) -> Component:
    if peak is None:
        return component
    ion = int(np.abs(component.mz - mz).argmin())
    peak = _settled(peak, component, ion, float(component.areas[ion]))
    areas = component.areas
    if not peak.shared:
        # What the fit gave away of this ion was its own, and so was as much of any other. The rest lost nothing.
        areas = areas / np.clip(np.maximum(component.part, component.part[ion]), _LEAST_PART, 1.0)
    scale = peak.area / areas[ion]
    areas, least_area = scale * areas, scale * component.least_area
    return replace(component, rt_s=peak.apex_s, width_s=peak.fwhm_s, areas=areas, least_area=least_area, peak=peak)


def _joined(component: Component, piece: Component, tolerance: Tolerance) -> Component:
    """With the piece's share of each of its ions."""
    ion = np.searchsorted((component.mz[1:] + component.mz[:-1]) / 2, piece.mz)
    low, high = tolerance.bounds(component.mz[ion])
    added = np.bincount(ion, piece.areas * ((low <= piece.mz) & (piece.mz < high)), len(component.mz))
    areas = component.areas + added
    times = np.union1d(component.times_s, piece.times_s)
    own, other = (
        np.interp(times, item.times_s, item.shape * item.area, left=0, right=0) for item in (component, piece)
    )
    part = np.minimum(component.part * areas / component.areas, 1.0)
    return replace(
        component, areas=areas, part=part, times_s=times, shape=(own + other) / (component.area + piece.area)
    )
