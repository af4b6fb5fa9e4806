import pandas as pd
import pytest


def test_on_a_spiked_sample_most_is_found_between_the_widest_and_narrowest_bins(ionsieve, spiked, tmp_path):
    folder, output = spiked("tof"), tmp_path / "bins.csv"
    arguments = ["--library", folder / "library.msp", "--widths", "1,0.1,0.01,0.001", "-o", output]
    assert ionsieve("bins", folder / "sample.cdf", *arguments).status == 0
    table, truth = pd.read_csv(output), pd.read_csv(folder / "truth.csv")
    assert list(table.columns[:6]) == ["name", "width", "similarity", "background", "contrast", "verdict"]
    assert len(table) == 4 * len(truth)
    present = table.name.isin(truth.name[truth.present == 1])
    found = (table.verdict == "detected")[present].groupby(table.width).mean()
    assert found[0.01] > 0.7
    assert found[0.01] > 1.4 * max(found[1], found[0.001])
    assert (table.verdict == "detected")[~present & (table.width == 0.01)].mean() <= 0.05
    contrast = table[present].groupby("width").contrast.median()
    assert contrast[1] < contrast[0.1] < contrast[0.01]


def test_narrow_bins_of_a_unit_mass_run_give_a_warning_and_no_number(ionsieve, data, tmp_path):
    folder, output = data / "gc" / "volatiles", tmp_path / "bins.csv"
    run, library = (next(path for path in folder.iterdir() if path.suffix.lower() == end) for end in (".cdf", ".msl"))
    outcome = ionsieve("bins", run, "--library", library, "-o", output)
    assert outcome.status == 0
    assert "nominal-mass run, so bins narrower than 1 Da mean nothing" in outcome.err
    table = pd.read_csv(output)
    assert set(table[table.width < 1].verdict) == {"not_searched"}
    assert table[table.width < 1].contrast.isna().all()
    assert (table[table.width == 1].verdict == "detected").sum() >= 7


@pytest.mark.parametrize(
    ("widths", "cause"), [("0", "below the minimum"), ("1,abc", "'abc' is not a number"), ("", "at least one width")]
)
def test_bad_widths_are_refused(ionsieve, tmp_path, widths, cause):
    outcome = ionsieve("bins", "run.cdf", "--library", "a.msp", "--widths", widths, "-o", tmp_path / "bins.csv")
    assert outcome.status == 2
    assert cause in outcome.err
    assert not (tmp_path / "bins.csv").exists()
