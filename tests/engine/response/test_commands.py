import json

import numpy as np
import pandas as pd
import pytest

from engine.errors import InputError
from engine.formats.runs import write_andi
from engine.formats.text import NamedContent
from engine.response.properties import read_properties
from engine.response.standards import in_pg_ul, read_standards
from tests.support import make_run

TABLE = (
    "name,mw,logp,psa,fractional_abundance,response\nphenanthrene,178.23,4.68,0,0.45,5415000\nx,350.59,,82.5,0.05,1\n"
)


def text(content):
    return NamedContent("table.csv", content.encode())


@pytest.mark.parametrize("content", [TABLE, "\ufeff" + TABLE.replace(",", ";").replace(".", ",").replace("mw", "MW ")])
def test_predict(ionsieve, tmp_path, content):
    (tmp_path / "in.csv").write_text(content, encoding="utf-8")
    outcome = ionsieve("response", "predict", tmp_path / "in.csv", "-o", tmp_path / "out.csv")
    assert outcome.status == 0
    assert "instrument of Bergmann 2018" in outcome.err
    table = pd.read_csv(tmp_path / "out.csv")
    assert np.log10(table.predicted_response[0]) == pytest.approx(6.7336, abs=5e-5)
    assert table.concentration_pg_ul.tolist() == pytest.approx([500, np.nan], rel=1e-3, nan_ok=True)
    assert table.psa.tolist() == [0, 82.5]
    assert "no logP" in table.reason[1]
    assert ionsieve("response", "predict", tmp_path / "out.csv", "-o", tmp_path / "again.csv").status == 0
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again.csv"), table)


@pytest.mark.parametrize(
    ("content", "message"),
    [(TABLE.replace("4.68", "high"), "line 2, column logp"), (TABLE.replace("psa", "other"), "no column 'psa'")],
)
def test_predict_refuses_a_bad_table(ionsieve, tmp_path, content, message):
    (tmp_path / "in.csv").write_text(content)
    outcome = ionsieve("response", "predict", tmp_path / "in.csv", "-o", tmp_path / "out.csv")
    assert (outcome.status, message in outcome.err, (tmp_path / "out.csv").exists()) == (2, True, False)


@pytest.mark.parametrize("content", ["", "[]", '{"kind": "refit"}'])
def test_a_damaged_model_is_refused(ionsieve, tmp_path, content):
    (tmp_path / "in.csv").write_text(TABLE)
    (tmp_path / "m.json").write_text(content)
    outcome = ionsieve(
        "response", "predict", tmp_path / "in.csv", "--model", tmp_path / "m.json", "-o", tmp_path / "o.csv"
    )
    assert outcome.status == 2
    assert "m.json: this is not a response model" in outcome.err or "JSON: the file is empty" in outcome.err


def test_a_refit_on_the_88_public_standards(data, ionsieve, tmp_path):
    source, model = data / "quant/response/calibration88.csv", tmp_path / "model.json"
    outcome = ionsieve("response", "fit", source, "-o", model, "--points", tmp_path / "points.csv")
    summary, points = json.loads(outcome.out), pd.read_csv(tmp_path / "points.csv", index_col="name")
    assert summary["model"] == "refit on 88 standards"
    assert "fractional abundance" in outcome.err
    assert summary["leave_one_out_rmse"] < points.measured.std()
    # Aniline's four areas at 5, 10, 20 and 50 ppm, each brought to 0.5 ppm.
    assert 10 ** points.measured["aniline"] == pytest.approx((17296.2 * 18467.6 * 21220.2 * 21610.08) ** 0.25)
    assert ionsieve("response", "limits", source, "--model", model, "-o", tmp_path / "limits.csv").status == 0
    slope, intercept = np.polyfit([5e3, 1e4, 2e4, 5e4], [172962, 369352, 848808, 2161008], 1)
    limits = pd.read_csv(tmp_path / "limits.csv", index_col="name")
    assert limits.loq_extrapolation_pg_ul["aniline"] == pytest.approx(-intercept / slope)


@pytest.mark.parametrize(
    ("heading", "pg_ul"),
    [("concentration_pg_ul", 2), ("Conc. (ng/µL)", 2000), ("ng/mL", 2), ("Amount", 2), ("ppm", 2000)],
)
def test_concentrations_are_read_in_their_unit(heading, pg_ul):
    assert read_standards(text(f"name,level,{heading},area\na,1,2,10\n")).standards.nominal_pg_ul.tolist() == [pg_ul]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,concentration (nmol/L),area\na,2,10", "the unit of"),
        ("name,ppm,ppb,area\na,2,3,10", "could each be"),
        ("name,ppm,area\na,2,-10", "below zero"),
        ("name,ppm\na,2", "no column 'response'"),
        ("name,dose,area\na,2,10", "no column of concentrations"),
    ],
)
def test_bad_standards_are_refused(content, message):
    with pytest.raises(InputError, match=message):
        read_standards(text(content))


def test_units_and_contradictions():
    assert [in_pg_ul(2, unit) for unit in ("µg/mL", "ug/L", "pg/μL", "%", "")] == [2000, 2, 2, None, None]
    with pytest.raises(InputError, match=r"line 3, column logp: 'A' has 1\.5"):
        read_properties(text("name,logp\na,1.5\nA,2\n"))


def test_from_runs_to_a_cohort(ionsieve, tmp_path):
    spectra = {f"c{n}": {100 + n: 100, 120 + n: 60, 150 + n: 40} for n in range(4)}
    for name, heights in (("std", (1e4, 1e4, 1e4)), ("sample", (2e4, 0, 0, 3e4))):
        peaks = [
            (ions, 30 + 40 * n, height) for n, (ions, height) in enumerate(zip(spectra.values(), heights, strict=False))
        ]
        write_andi(make_run(peaks, seed=1, accurate_mass=False), tmp_path / f"{name}.cdf")
    records = (
        f"Name: {name}\nFormula: C14H10\nRetentionTime: {(30 + 40 * n) / 60}\nNum Peaks: 3\n"
        + "".join(f"{mz} {share}\n" for mz, share in ions.items())
        for n, (name, ions) in enumerate(spectra.items())
    )
    (tmp_path / "lib.msp").write_text("\n".join(records))
    (tmp_path / "props.csv").write_text("name,logp,psa\n" + "".join(f"{name},4.5,0\n" for name in spectra))
    (tmp_path / "levels.csv").write_text("run,concentration_pg_ul\nstd.cdf,100\n")
    library, found, model = ("--library", tmp_path / "lib.msp"), tmp_path / "found.csv", tmp_path / "model.json"
    known, levels = (*library, "--properties", tmp_path / "props.csv"), ("--levels", tmp_path / "levels.csv")
    for arguments in (
        ("deconvolve", tmp_path / "std.cdf", tmp_path / "sample.cdf", *library, "-o", found),
        ("response", "fit", found, *levels, *known, "--kind", "scaled", "-o", model),
        (
            "response",
            "quantify",
            found,
            *known,
            "--model",
            model,
            "--cohort",
            tmp_path / "cohort.csv",
            "-o",
            tmp_path / "q.csv",
        ),
    ):
        assert ionsieve(*arguments).status == 0
    cohort = pd.read_csv(tmp_path / "cohort.csv", index_col="run")
    assert cohort.loc["sample.cdf", list(spectra)].tolist() == pytest.approx(
        [200, np.nan, np.nan, 300], rel=0.03, nan_ok=True
    )
    assert pd.read_csv(tmp_path / "q.csv").basis.tolist()[-2:] == ["measured", "predicted"]
    recovery = ionsieve("response", "recovery", found, *levels, *known, "--model", model, "-o", tmp_path / "r.csv")
    assert json.loads(recovery.out)[0]["median_recovery_pct"] == pytest.approx(100, abs=3)
    compared = ionsieve("response", "compare", found, found, *levels, "-o", tmp_path / "c.csv")
    assert json.loads(compared.out) == {"chemicals": 3, "mean_difference_pct": 0, "largest_difference_pct": 0}
    # Without the levels, the sample would pass for a standard.
    assert ionsieve("response", "fit", found, *known, "--kind", "scaled", "-o", model).status == 2
