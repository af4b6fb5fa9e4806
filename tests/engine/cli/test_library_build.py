import pandas as pd
import pytest

from engine.formats.libraries import read_library


@pytest.fixture
def listed(tmp_path):
    path = tmp_path / "standards.csv"
    path.write_text("name,rt_min,formula,cas,log_kow\nEtizolam,10.25,C17H15ClN4S,40054-69-1,2.9\nAbsent,8.3,,,\n")
    return path


def test_etizolam_is_built_from_a_real_run(ionsieve, data, listed, tmp_path):
    run, output, report = data / "gc/etizolam/220223007.D", tmp_path / "library.msp", tmp_path / "report.csv"
    outcome = ionsieve("library", "build", run, "--standards", listed, "-o", output, "--report", report)
    assert (outcome.status, outcome.out) == (0, "")
    assert "Absent is left out: There is no peak" in outcome.err
    (entry,) = read_library(output).entries
    assert (entry.cas, entry.log_kow, entry.mz[entry.intensity.argmax()]) == ("40054-69-1", 2.9, 342)
    # One chlorine and one sulfur atom.
    assert entry.intensity[entry.mz == 344] / 999 == pytest.approx(0.39, abs=0.04)
    assert entry.rt_s == pytest.approx(615, abs=4)
    assert pd.read_csv(report).status.tolist() == ["built", "not_found"]


def test_nothing_is_written_from_a_blank(ionsieve, data, listed, tmp_path):
    outcome = ionsieve(
        "library", "build", data / "gc/etizolam/220223001.D", "--standards", listed, "-o", tmp_path / "l.msp"
    )
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [listed])
    assert "none of the standards" in outcome.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--average-scans", "4"], "odd number"),
        (["--calibrant", "listed"], "list at least one"),
        (["-o", "l.txt"], ".msp or .msl"),
    ],
)
def test_bad_options_are_refused_before_any_work(ionsieve, listed, options, message):
    outcome = ionsieve("library", "build", "absent.cdf", "--standards", listed, "-o", "l.msp", *options)
    assert (outcome.status, message in outcome.err) == (2, True)
