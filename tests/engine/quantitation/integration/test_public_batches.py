"""Real runs: a published batch at unit mass, and dioxin isomers in high-resolution SIM."""

import numpy as np
import pandas as pd
import pytest

from engine.cli import main
from engine.formats.runs import read_run
from engine.quantitation.batch_table import read_batch_table
from engine.quantitation.integration.batch import integrate_batch
from engine.quantitation.integration.method import Compound, Qualifier, QuantMethod
from engine.quantitation.integration.traces import extract_run

# The main ions of the two compounds, with no retention times.
LIBRARY = """Name: Etizolam
Num Peaks: 5
224 250
266 300
313 370
342 999
344 390

Name: Standard
Num Peaks: 4
56 30
84 70
140 999
141 110
"""


@pytest.fixture(scope="module")
def etizolam(data, tmp_path_factory):
    """The batch by way of the commands, beside the published results, with amounts from a quadratic."""
    runs, folder = data / "gc" / "etizolam", tmp_path_factory.mktemp("etizolam")
    library, method, output = folder / "library.msp", folder / "method.csv", folder / "batch.csv"
    library.write_text(LIBRARY, "utf-8")
    propose = ["method", "--library", library, "--run", runs / "220223005.D", "--internal-standard", "Standard=1"]
    for command in [*propose, "-o", method], ["integrate", *sorted(runs.glob("*.D")), "--method", method, "-o", output]:
        with pytest.raises(SystemExit) as stop:
            main(["batch", *map(str, command)])
        assert not stop.value.code
    table = read_batch_table(output)[0].set_index("injection")
    published = pd.read_csv(runs / "published_results.csv", index_col="run")
    ratio, calibrants = table["area"] / table["is_area"], table["type"] == "calibration"
    a, b, c = np.polyfit(table["nominal_amount"][calibrants], ratio[calibrants], 2)
    amount = (np.sqrt(b**2 - 4 * a * (c - ratio)) - b) / (2 * a)
    return table.assign(amount=amount, published=published["concentration_ug_ml"], published_type=published["type"])


def test_types_and_levels_come_from_the_sample_names(etizolam):
    kinds = {"Blank": "blank", "Cal": "calibration", "Check Standard": "check", "Card": "sample", "Paper": "sample"}
    assert etizolam["type"].tolist() == etizolam["published_type"].map(kinds).tolist()
    assert etizolam["nominal_amount"].dropna().tolist() == [25, 50, 75, 100, 150, 200, 250, 40, 125, 40, 125]


def test_checks_and_samples_agree_with_the_published_values(etizolam):
    checks, samples = (etizolam[etizolam["type"] == kind] for kind in ("check", "sample"))
    np.testing.assert_allclose(checks["amount"], [40, 125, 40, 125], rtol=0.10)
    assert (samples["amount"] / samples["published"] - 1).abs().max() < 0.05
    assert samples.index[samples["area"].isna()].tolist() == ["220223016.D"]


def test_every_injection_has_its_internal_standard(etizolam):
    # For 018, 022, 028, 040 and 045 the published table lists another peak, at 367 or 383.5 s, in its place.
    np.testing.assert_allclose(etizolam["is_area"], etizolam["is_area"].median(), rtol=0.2)
    np.testing.assert_allclose(60 * etizolam["is_rt_min"], 390.5, atol=0.5)


def test_blanks_of_exact_zeros_get_an_mdpa_above_zero(etizolam):
    blanks = etizolam[etizolam["type"] == "blank"]
    assert set(blanks["area_source"]) == {"threshold"}
    assert blanks["area"].between(3 * 150 * 2, 3 * 160 * 4).all()


def test_high_resolution_sim(data):
    times = [2523.5, 2533.1, 2583.6, 2661.4]
    method = QuantMethod(tuple(Compound(f"{t}", 373.8207, t / 60, (Qualifier(375.8178),)) for t in [*times, 2620]))
    batch = integrate_batch([extract_run(read_run(data / "gc/andi/FISONS_A/CENTSIDH.CDF"), method)], method)
    *peaks, nothing = batch.measurements.values()
    np.testing.assert_allclose([peak.rt_s for peak in peaks], times, atol=1)
    # Six chlorines give (M+4)/(M+2) = 2.5 × 24.24 / 75.76.
    np.testing.assert_allclose([peak.ratios[0] for peak in peaks], 0.80, atol=0.03)
    assert nothing.area is None
