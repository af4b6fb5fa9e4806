"""Open formats on which the first release was wrong. The vendors' own are in `test_vendors`."""

import json

import pytest

from engine.formats.runs import read_run


@pytest.mark.parametrize(
    ("name", "facts", "note"),
    [
        ("thermo_ltq_ft.mzML", {"scans": 7, "accurate_mass": True}, "Left out: ITMS (7 scans)"),
        ("ft_it.mzML", {"scans": 30, "points": 120, "accurate_mass": True}, "Left out: ITMS (30 scans)"),
        ("source_cid.mzML", {"scans": 30, "rt_start_min": 0}, "Left out: source CID 60 V (30 scans)"),
        ("unit_localised.mzML", {"rt_start_min": 0, "rt_end_min": 29}, ""),
        ("streaming.cdf", {"scans": 30, "points": 120}, ""),
        ("short_overflow.cdf", {"points": 120}, ""),
    ],
)
def test_read(cases, ionsieve, name, facts, note):
    outcome = ionsieve("info", cases / "files" / name)
    assert facts.items() <= json.loads(outcome.out).items()
    assert note in outcome.err if note else not outcome.err


def test_unsigned_apex(cases):
    assert read_run(cases / "files/short_overflow.cdf").intensity.max() == 55_000


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("combined_ims.mzML", "a point for each ion-mobility bin"),
        ("comp_1003826.mzML", "coordinate grid encoding (MS:1003826) is not supported"),
        ("precursor_ion.mzML", "no MS1 scans, only 30 MS2 spectra"),
    ],
)
def test_refused(cases, ionsieve, name, cause):
    outcome = ionsieve("info", cases / "files" / name)
    assert outcome.status == 2
    assert cause in outcome.err
