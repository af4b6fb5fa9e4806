import json

import pytest

from engine.cli.reading import ReadSettings, load_run
from tests.run_files import write_mzml

POSITIVE, NEGATIVE = 130, 129
SCANS = [
    {"time": 30, "mz": [50, 60, 70], "intensity": [1, 0, 2], "terms": [POSITIVE]},
    {"time": 45, "mz": [20], "intensity": [99], "terms": [POSITIVE], "level": 2},
    {"time": 90, "mz": [80.5], "intensity": [4], "terms": [NEGATIVE]},
]


def test_info_counts_ms1_points_above_zero_in_both_polarities(ionsieve, tmp_path):
    outcome = ionsieve("info", write_mzml(tmp_path / "a.mzML", SCANS))
    expected = {"format": "mzml", "scans": 2, "points": 3, "rt_start_min": 0.5, "rt_end_min": 1.5}
    expected |= {"mz_min": 50, "mz_max": 80.5, "intensity_sum": 7, "accurate_mass": False}
    assert outcome.status == 0
    assert dict(list(json.loads(outcome.out).items())[:9]) == expected
    assert outcome.err == "warning: a.mzML: Skipped 1 MS2 spectrum.\n"
    assert json.loads(ionsieve("info", tmp_path / "a.mzML", "--accurate-mass").out)["accurate_mass"] is True


def test_info_on_a_public_run(ionsieve, data):
    facts = json.loads(ionsieve("info", data / "lc/encodings/numpress_linear_slof_zlib.mzML").out)
    assert (facts["scans"], facts["points"], facts["accurate_mass"]) == (62, 23444, True)
    assert facts["intensity_sum"] == pytest.approx(2.535e9, rel=2e-4)


def test_bad_run_gives_status_2_and_no_output(ionsieve, tmp_path):
    (tmp_path / "a.cdf").write_bytes(b"CDF\x01\0\0")
    outcome = ionsieve("info", tmp_path / "a.cdf")
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err == "error: a.cdf: the file ends early: copy it again\n"


def test_commands_read_with_the_chosen_settings(tmp_path, capsys):
    run = load_run(write_mzml(tmp_path / "a.mzML", SCANS), ReadSettings(polarity="negative", accurate_mass=True))
    assert (run.mz.tolist(), run.accurate_mass) == ([80.5], True)
    assert "warning: a.mzML: Skipped" in capsys.readouterr().err
