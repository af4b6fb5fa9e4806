"""Finding and numbering ladders, in public runs with peaks erased and in simulated ones."""

from dataclasses import replace

import numpy as np
import pytest

from engine.demo import model_spectra as models
from engine.demo.compounds import standards
from engine.demo.simulator import Background, Elution, Instrument, Spectrum, simulate_run
from engine.errors import InputError
from engine.formats.libraries import read_library
from engine.formats.runs import read_run
from engine.retention.finding import find_ladder
from engine.retention.settings import LadderSettings, Scale

# From the public data's notes: C10 to C17 are published, and the others and the FAMEs are model-labelled.
ALKANE_MIN = (
    "1.558 1.856 2.255 2.736 3.269 3.826 4.382 4.933 5.467 5.976 6.463 6.938 7.389 7.823 8.239 8.637 9.024 9.399 "
)
ALKANE_MIN += "9.757 10.102 10.436 10.776 11.140 11.538 11.990 12.494"
ALKANES = dict(enumerate(map(float, ALKANE_MIN.split()), 10))
FAME_MIN = [7.976, 10.697, 13.255, 15.570, 17.671, 19.586, 21.337, 22.951, 24.452, 25.847, 27.154]
FAMES = dict(zip(range(8, 30, 2), FAME_MIN, strict=True))


@pytest.fixture(scope="module")
def alkanes(data):
    return read_run(data / "gc/alkanes/ladder.mzML")


@pytest.fixture(scope="module")
def fames(data):
    return read_run(data / "gc/fames/run.D")


def keeping(run, kept):
    scan = np.repeat(np.arange(run.scans), np.diff(run.offsets))
    offsets = np.r_[0, np.cumsum(np.bincount(scan[kept], minlength=run.scans))]
    return replace(run, offsets=offsets, mz=run.mz[kept], intensity=run.intensity[kept])


def erased(run, times_min, reach_s=4):
    """Without the scans' points around these times. The feet of the peaks stay, as traces would."""
    times = np.repeat(run.times_s, np.diff(run.offsets))
    return keeping(run, np.all([np.abs(times - 60 * time) > reach_s for time in times_min], axis=0))


def without_molecular_ions(run, carbons):
    return keeping(run, np.all([np.abs(run.mz - (14.0157 * count + 2.5)) > 1.1 for count in carbons], axis=0))


def times_of(ladder):
    return {marker.carbons: marker.rt_s / 60 for marker in ladder.markers}


def test_the_public_ladder_is_c10_to_c35(alkanes):
    ladder = find_ladder(alkanes)
    assert times_of(ladder) == pytest.approx(ALKANES, abs=0.02)
    assert ladder.scale is Scale.ALKANE and all(marker.sure for marker in ladder.markers)
    assert ladder.warnings == ["The run ends on the peak of C35, whose apex may lie a little later."]


@pytest.mark.parametrize(
    "absent",
    [
        [10],
        range(10, 16),
        range(14, 21),
        range(11, 36, 2),
        range(10, 36, 2),
        range(10, 30),
        range(29, 33),
        [31, 33],
        [12, 13, 17, 22, 23, 24, 30],
        [count for count in range(10, 36) if count % 5 or count == 35],
        range(13, 36),
    ],
    ids=str,
)
def test_numbers_hold_when_alkanes_are_absent(alkanes, absent):
    ladder = find_ladder(erased(alkanes, [ALKANES[count] for count in absent]))
    left = {count: time for count, time in ALKANES.items() if count not in absent}
    assert times_of(ladder) == pytest.approx(left, abs=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_no_marker_is_wrong_whichever_are_absent(alkanes, seed):
    rng = np.random.default_rng(seed)
    absent = rng.choice(list(ALKANES), rng.integers(4, 19), replace=False)
    found = times_of(find_ladder(erased(alkanes, [ALKANES[count] for count in absent])))
    assert found == pytest.approx({count: ALKANES[count] for count in found}, abs=0.02)
    assert set(ALKANES) - {*absent, 35} <= set(found)


def test_a_far_peak_with_no_molecular_ion_is_left_out_and_named(alkanes):
    ladder = find_ladder(erased(alkanes, [ALKANES[count] for count in range(31, 35)]))
    assert ladder.span == "C10 to C30"
    assert "12.494 min" in ladder.warnings[0]


def test_one_molecular_ion_numbers_them_all(alkanes):
    ladder = find_ladder(without_molecular_ions(alkanes, set(ALKANES) - {18}))
    assert times_of(ladder) == pytest.approx(ALKANES, abs=0.02)
    assert [marker.carbons for marker in ladder.markers if marker.evidence == "molecular ion"] == [18]


def test_with_no_molecular_ion_the_numbers_are_unsure(alkanes):
    ladder = find_ladder(without_molecular_ions(alkanes, ALKANES))
    assert times_of(ladder) == pytest.approx(ALKANES, abs=0.02)
    assert not any(marker.sure for marker in ladder.markers)
    assert "No molecular ion" in ladder.warnings[0]


def test_a_first_carbon_numbers_a_run_of_light_ions(alkanes):
    light = keeping(alkanes, alkanes.mz < 90)
    assert not any(marker.sure for marker in find_ladder(light).markers)
    assert times_of(find_ladder(light, LadderSettings(first_carbon=10))) == pytest.approx(ALKANES, abs=0.02)


def test_a_first_carbon_cannot_overrule_molecular_ions(alkanes):
    with pytest.raises(InputError, match="given as 8, but the molecular ions make it 10"):
        find_ladder(alkanes, LadderSettings(first_carbon=8))


@pytest.mark.parametrize("absent", [[], [8, 10], [16, 18, 20]], ids=str)
def test_fames_are_told_from_alkanes_and_numbered_by_their_acids(fames, absent):
    ladder = find_ladder(erased(fames, [FAMES[count] for count in absent], 8) if absent else fames)
    assert ladder.scale is Scale.FAME
    assert times_of(ladder) == pytest.approx({n: time for n, time in FAMES.items() if n not in absent}, abs=0.02)


@pytest.mark.parametrize("absent", [(), ("Heptadecane", "Octadecane", "Nonadecane", "Eicosane", "Decane")])
@pytest.mark.parametrize("resolution", [8000, None])
def test_branched_alkanes_and_phenols_are_passed_over(absent, resolution):
    present = [compound for compound in standards() if compound.name not in absent]
    peaks = [Elution(compound.spectrum, compound.rt_s, 9000) for compound in present]
    calibrant = [Background(models.pftba(), lambda times: 15_000.0)]
    ladder = find_ladder(simulate_run("standards", peaks, calibrant, Instrument(resolution=resolution), seed=4))
    straight = [item for item in present if item.compound_class == "alkane" and item.retention_index % 100 == 0]
    expected = {item.retention_index // 100: item.rt_s / 60 for item in straight}
    assert times_of(ladder) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("times_s", "fwhm_s", "note"),
    [
        # The uneven times of EPA 1625C, and an isothermal run.
        (
            dict(zip(range(10, 32, 2), [720, 981, 1203, 1469, 1580, 1677, 1889, 2025, 2147, 2272, 2429], strict=True)),
            15,
            "",
        ),
        ({carbons: 60 + 12 * 1.9 ** (carbons - 6) for carbons in range(6, 14)}, 3, "isothermal"),
    ],
)
def test_measured_spectra_in_simulated_ovens(data, times_s, fwhm_s, note):
    spectra = {entry.retention_index // 100: entry for entry in read_library(data / "libraries/alkanes.msl").entries}
    peaks = [
        Elution(Spectrum(spectra[n].mz, spectra[n].intensity / spectra[n].intensity.max()), time_s, 50_000)
        for n, time_s in times_s.items()
    ]
    instrument = Instrument(20, max(times_s.values()) + 60, fwhm_s=fwhm_s, resolution=None, stray_ions_per_scan=10)
    ladder = find_ladder(simulate_run("oven", peaks, instrument=instrument))
    assert times_of(ladder) == pytest.approx({n: time_s / 60 for n, time_s in times_s.items()}, abs=0.02)
    assert note in " ".join(ladder.warnings) and bool(note) == bool(ladder.warnings)


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("gc/alkanes/sample.mzML", "molecular ions and spacing make no series"),
        ("gc/etizolam/220223003.D", "only one peak has the n-alkane fragments; no peak has the FAME"),
    ],
)
def test_a_run_with_no_ladder_is_refused(data, path, cause):
    with pytest.raises(InputError, match=f"there is no ladder: .*{cause}"):
        find_ladder(read_run(data / path))


def test_alkanes_at_random_times_are_no_ladder():
    rng = np.random.default_rng(1)
    spectra = [models.spectrum_of(models.alkane(int(count))) for count in rng.integers(10, 33, 50)]
    peaks = [Elution(spectrum, rng.uniform(260, 1900), 20_000 * rng.lognormal(0, 0.5)) for spectrum in spectra]
    with pytest.raises(InputError, match="make no series"):
        find_ladder(simulate_run("shuffled", peaks))


def test_the_other_series_is_refused_when_one_is_asked_for(alkanes):
    with pytest.raises(InputError, match="no peak has the FAME fragments"):
        find_ladder(alkanes, LadderSettings(series=Scale.FAME))
