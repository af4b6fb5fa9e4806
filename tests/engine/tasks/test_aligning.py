from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from engine.alignment.settings import AlignmentSettings
from engine.chromatography.calibration_settings import CalibrationSettings
from engine.deconvolution.settings import IdentificationSettings
from engine.errors import InputError
from engine.formats.runs import write_andi
from engine.library.extraction_settings import ExtractionSettings
from engine.library.standards import Standard
from engine.separation.settings import DeconvolutionSettings
from engine.tasks.library_build import build_work, limits_work, save_build
from engine.tasks.quantitative.aligning import StoredAlignment, alignment_work, alignments_of
from engine.tasks.quantitative.deconvolving import deconvolution_work
from engine.tasks.spectra import add_to_library, library_entry
from engine.workspace import Workspace
from engine.workspace.verifying import Verdict, check_result
from engine.workspace.work import perform
from tests.engine.alignment.test_alignment import SPECTRA, TIMES, sample
from tests.engine.library.test_several_runs import sub_mixes
from tests.support import make_entry

pytestmark = pytest.mark.slow
HEIGHTS = {"a": [1e4, 1e4, 1e4], "bb": [1e4, 2e4, 60], "blank": [5e3]}
STRICT = DeconvolutionSettings(100)


@pytest.fixture
def workspace(tmp_path):
    with closing(Workspace(tmp_path / "workspace")) as opened:
        yield opened


def deconvolved(workspace, folder, libraries=(), **labels):
    ids = []
    for name, heights in HEIGHTS.items():
        write_andi(sample(name, heights), path := folder / f"{name}.cdf")
        ids.append(workspace.runs.import_file(path, role="blank" if name == "blank" else "sample", **labels).runs[0].id)
    return perform(workspace, deconvolution_work(workspace, ids, libraries, IdentificationSettings(), STRICT))["result"]


def aligned(workspace, result):
    work = alignment_work(workspace, result, AlignmentSettings(min_runs=1))
    return StoredAlignment(workspace, perform(workspace, work)["result"])


def test_the_stored_table_is_the_commands_and_leads_to_what_was_measured(workspace, ionsieve, tmp_path):
    stored = aligned(workspace, deconvolved(workspace, tmp_path))
    files = tmp_path / "a.cdf", tmp_path / "bb.cdf", "--blank", tmp_path / "blank.cdf", "-o", tmp_path / "out.csv"
    ionsieve("deconvolve", *files, "--aligned", tmp_path / "al.csv", "--min-runs", 1, "--min-sn", 100, "--workers", 1)
    numbers = ["rt_min", "mz", "blank_ratio", *stored.runs.run]
    pd.testing.assert_frame_equal(stored.table[numbers], pd.read_csv(tmp_path / "al.csv")[numbers], check_dtype=False)
    evidence = stored.evidence(3, 1)
    assert evidence.cell["found"] == "measured again"
    assert np.trapezoid(*evidence.profile[::-1]) == pytest.approx(stored.table["bb.cdf"][2])
    assert check_result(workspace, stored.result).verdict is Verdict.SAME
    with pytest.raises(InputError, match="no row 4"):
        stored.evidence(4, 0)


def test_a_rejected_name_is_not_carried_into_a_later_alignment(workspace, tmp_path):
    library = workspace.libraries.create("L", [make_entry("third", SPECTRA[2], rt_s=TIMES[2])]).id
    result = deconvolved(workspace, tmp_path, [library])
    assert aligned(workspace, result).table.name.tolist() == ["", "", "third"]
    for row in workspace.results.frame(result, "components").query("name == 'third'").index:
        workspace.reviews.save(result, str(row), "rejected", "")
    assert aligned(workspace, result).table.name.tolist() == ["", "", ""]
    assert len(alignments_of(workspace, result)) == 2


def test_a_simulated_unknown_goes_only_into_a_simulated_library(workspace, tmp_path):
    measured = workspace.libraries.create("Measured").id
    stored = aligned(workspace, deconvolved(workspace, tmp_path, simulated=True))
    shown = stored.shown(1)
    entry = library_entry(shown, "first", None, None)
    with pytest.raises(InputError, match="not mixed with measured"):
        add_to_library(workspace, entry, shown.simulated, measured)
    library = add_to_library(workspace, entry, shown.simulated, None, "New")
    assert (library.simulated, workspace.libraries.load(library.id)[0].source[-11:]) == (True, "(simulated)")


def test_a_build_from_sub_mixes_keeps_limits_to_the_run_that_they_were_drawn_on(workspace):
    ids = [workspace.runs.add(run).id for run in sub_mixes()]
    listed = [Standard("Toluene", 50, "C7H8"), Standard("Chlorobenzene", 50.5, "C6H5Cl")]
    first = perform(workspace, build_work(workspace, ids, listed, ExtractionSettings(), CalibrationSettings()))
    again = perform(workspace, limits_work(workspace, first["result"], 1, (47, 50.25, 54)))["result"]
    entries = workspace.libraries.load(save_build(workspace, again, "Both").id)
    assert [(entry.source[:5], len(entry.mz)) for entry in entries] == [("a.cdf", 3), ("b.cdf", 4)]
    assert entries[1].rt_s == 50.25
