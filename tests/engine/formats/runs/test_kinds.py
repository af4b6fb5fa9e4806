"""Kinds of scan that a file labels are kept apart, and any of them can be chosen."""

import json

import numpy as np
import pytest

from engine.errors import InputError
from engine.formats.runs import read_run, read_runs, summarise
from tests.run_files import assert_sound, term, write_mzml, write_mzxml


def scan(time, height=100, extra="", low=50, high=300, **more):
    mz = np.array([low + 7.0123, low + 41.0456, high - 9.0789]) + np.sin(time) * 1e-4
    return {"time": time, "mz": mz, "intensity": [height] * 3, "windows": [(low, high)], "extra": extra} | more


def line(text):
    return term(512, f"{text} Full ms [50.00-300.00]")


PAIRS = {
    "analyser": (line("FTMS + c ESI"), line("ITMS + c ESI"), "FTMS", "ITMS"),
    "ion source": (line("+ c EI"), line("+ c CI"), "EI", "CI"),
    "source CID": (line("FTMS + c ESI"), line("FTMS + c ESI sid=35.00"), "source CID 0 V", "source CID 35 V"),
    "cone voltage": (term(876, 20), term(876, 70), "source CID 20 V", "source CID 70 V"),
    "all ions": (term(45, 0), term(45, 40), "collision 0 eV", "collision 40 eV"),
    "FAIMS": (term(1581, -45) + term(616, 1), term(1581, -65) + term(616, 2), "FAIMS -45 V", "FAIMS -65 V"),
    "preset": (term(616, 1), term(616, 2), "event 1", "event 2"),
}


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize("count", [2, 30])
def test_the_main_kind_is_read_and_the_other_can_be_chosen(tmp_path, pair, count):
    main, other, main_name, other_name = PAIRS[pair]
    # Where the labels rank the kinds, the order of recording must not.
    first = pair != "ion source"
    scans = [scan(time, 100, main) if time % 2 == first else scan(time, 7, other) for time in range(2 * count)]
    path = write_mzml(tmp_path / "run", scans)
    run, facts = read_run(path), summarise(path)
    assert run.tic.tolist() == [300] * count
    assert f"Read: {main_name} ({count} scans). Left out: {other_name} ({count} scans)" in run.notes[0]
    assert (facts["scans"], facts["intensity_sum"]) == (count, 300 * count)
    assert facts["scan_kinds"] == {main_name: count, other_name: count}
    assert read_run(path, scan_kind=other_name.upper()).tic.tolist() == [21] * count
    assert [each.name for each in read_runs(path, every_kind=True)] == ["run", f"run ({other_name})"]


def test_analysers_are_told_by_the_instrument_configuration(tmp_path):
    path = write_mzml(tmp_path / "run", [scan(time, 100 if time % 2 else 7) for time in range(8)])
    setups = "".join(
        f'<instrumentConfiguration id="{id}"><componentList><analyzer>{term(number)}</analyzer></componentList>'
        "</instrumentConfiguration>"
        for id, number in [("A", 83), ("B", 484)]
    )
    text = path.read_text().replace('<run id="r">', f'{setups}<run id="r" defaultInstrumentConfigurationRef="A">')
    parts = text.split("<scan>")
    marked = (
        f'<scan instrumentConfigurationRef="B">{part}' if at % 2 else f"<scan>{part}"
        for at, part in enumerate(parts[1:])
    )
    path.write_text(parts[0] + "".join(marked))
    assert read_run(path).tic.tolist() == [300] * 4
    assert read_run(path, scan_kind="itms").tic.tolist() == [21] * 4


@pytest.mark.parametrize(
    "label", ['filterLine="ITMS + c Full ms"', 'compensationVoltage="-40"', 'collisionEnergy="30"']
)
def test_kinds_in_mzxml(tmp_path, label):
    labels = ['filterLine="FTMS + c Full ms"' * ("ITMS" in label), label]
    scans = [scan(time, 7 if time % 2 else 100, labels[time % 2]) for time in range(20)]
    assert read_run(write_mzxml(tmp_path / "run", scans)).tic.tolist() == [300] * 10


def test_time_segments_stay_one_run_and_a_changed_setting_is_noted(tmp_path):
    scans = [scan(time, extra=term(616, 1 + time // 30) + term(876, 20 + time // 30 * 10)) for time in range(60)]
    run = read_run(write_mzml(tmp_path / "run", scans))
    assert run.times_s.tolist() == list(range(60))
    assert run.notes == ("The method changes with time, mass range or polarity: source CID 20 V, source CID 30 V.",)


def test_a_voltage_that_wavers_is_one_kind(tmp_path):
    run = read_run(
        write_mzml(tmp_path / "run", [scan(time, extra=term(876, 29.9 + time % 3 / 10)) for time in range(30)])
    )
    assert (run.scans, run.notes) == (30, ())


def test_each_segment_gives_its_main_kind(tmp_path):
    labels = [term(616, time // 40 * 2 + time % 2 + 1) + term(876, time % 2 * 60) for time in range(80)]
    path = write_mzml(tmp_path / "run", [scan(time, extra=extra) for time, extra in enumerate(labels)])
    assert read_run(path).times_s.tolist() == list(range(0, 80, 2))
    assert read_run(path, scan_kind="60").times_s.tolist() == list(range(1, 80, 2))


def test_presets_of_other_masses_or_polarity_lose_nothing(tmp_path):
    ranges = [scan(time, 100, term(616, 1 + time % 2), *((300, 600) if time % 2 else (50, 300))) for time in range(40)]
    run = read_run(write_mzml(tmp_path / "ranges", ranges))
    assert_sound(run)
    assert run.tic.tolist() == [600] * 20
    signs = [scan(time, 1 + time, term(616, 1 + time % 2), terms=[127, 130 - time % 2]) for time in range(40)]
    positive, negative = read_runs(write_mzml(tmp_path / "signs", signs))
    assert (positive.tic.tolist(), negative.tic.tolist()) == (list(range(3, 120, 6)), list(range(6, 121, 6)))


def test_analysers_never_share_a_run_even_one_after_the_other(tmp_path):
    scans = [scan(time, extra=line("ITMS + c" if time < 30 else "FTMS + c")) for time in range(50)]
    assert read_run(write_mzml(tmp_path / "run", scans)).times_s.tolist() == list(range(30, 50))


def test_the_choice_on_the_command_line(tmp_path, ionsieve):
    scans = [scan(time, extra=term(1581, -45 - 10 * (time % 3))) for time in range(31)]
    path = write_mzml(tmp_path / "run", scans)
    assert json.loads(ionsieve("info", path, "--scan-kind", "FAIMS -55").out)["rt_start_min"] == 1 / 60
    for wanted, cause in ("FAIMS", "several kinds of scan fit"), ("-5", "no kind of scan fits"):
        refused = ionsieve("ladder", path, f"--scan-kind={wanted}", "-o", tmp_path / "out.csv")
        assert refused.status == 2
        assert f"{cause} '{wanted}': it has 'FAIMS -45 V', 'FAIMS -55 V', 'FAIMS -65 V'" in refused.err


def test_a_choice_is_checked_against_a_file_of_one_kind(tmp_path):
    path = write_mzml(tmp_path / "run", [scan(time, extra=line("FTMS + c ESI")) for time in range(9)])
    assert read_run(path, scan_kind="FTMS").scans == 9
    with pytest.raises(InputError, match="no kind of scan fits 'ITMS'"):
        read_run(path, scan_kind="ITMS")
